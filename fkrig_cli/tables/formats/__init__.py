"""File formats. Each gives a `Table`: column names, and rows in pieces."""
