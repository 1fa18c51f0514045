"""Kriging single values in space and time (Mateu and Giraldo 2022, section 15.3.2)."""
