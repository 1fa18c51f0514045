"""Sites, targets and what is known about them."""
