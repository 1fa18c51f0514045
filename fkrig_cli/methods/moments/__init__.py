"""Means, covariances between sites, drift and principal components."""
