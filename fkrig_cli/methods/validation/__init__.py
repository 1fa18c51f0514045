"""Holding sites out, and scoring what is predicted for them."""
