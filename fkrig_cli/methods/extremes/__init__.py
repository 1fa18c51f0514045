"""How likely a spell beyond a threshold is, from the most extreme spell of each replicate."""
