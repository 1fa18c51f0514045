"""Interval-wise tests of when groups of curves differ (Mateu and Giraldo 2022, chapter 10)."""
