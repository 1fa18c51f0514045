"""Bands around predicted curves."""
