"""Tables of sampled curves, long or wide, and of other records."""
