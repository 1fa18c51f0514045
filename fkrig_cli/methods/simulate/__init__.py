"""Seeded synthetic data with a known truth."""
