"""Positions, distances and grids, on the plane or the globe."""
