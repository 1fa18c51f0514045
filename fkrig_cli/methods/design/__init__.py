"""Which sites to add to a network, and which it could spare (Mateu and Giraldo 2022, section 13.4)."""
