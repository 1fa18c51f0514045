"""Groups of sites with like curves (book, chapter 7 and section 9.4)."""
