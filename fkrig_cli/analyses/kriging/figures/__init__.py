"""The figures of kriging's part of the report."""
