"""What the page shows, gathered from the results. Nothing here loads Matplotlib."""
