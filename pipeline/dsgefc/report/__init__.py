"""The HTML page, its figures and its tables."""
