"""P-splines in space and time (Mateu and Giraldo 2022, chapter 16)."""
