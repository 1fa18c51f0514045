"""Filling what sites missed from what the others measured."""
