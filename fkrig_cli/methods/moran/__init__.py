"""Spatial association between curves (Mateu and Giraldo 2022, chapter 6)."""
