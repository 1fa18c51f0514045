"""The HTML page, its markup, and a kit of maps and charts. It knows no analysis."""
