"""From rows to a network: one module for each kind of data."""
