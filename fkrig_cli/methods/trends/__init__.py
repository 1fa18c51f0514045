"""Tests for curves that are replicated over years or days (Mateu and Giraldo 2022, chapter 14)."""
