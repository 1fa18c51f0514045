"""Sizes that are refused before memory is taken for them. docs/reference/inputs.md lists them."""

MOST_NUMBERS = 250_000_000
"""In one array that is held whole, which is then 2 GB."""
MOST_ROWS = 1_000_000_000
"""In an output that is written in pieces."""
MOST_ROWS_AT_ONCE = 50_000_000
