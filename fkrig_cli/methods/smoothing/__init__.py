"""From measurements and event times to basis coefficients."""
