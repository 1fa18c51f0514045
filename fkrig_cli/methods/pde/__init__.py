"""Regression with a differential penalty, within walls (Mateu and Giraldo 2022, chapter 11)."""
