"""One module per stage. Its `run` writes the output tables and returns the result to store."""
