"""Orthonormal bases, in which the L² distance between curves is Euclidean."""
