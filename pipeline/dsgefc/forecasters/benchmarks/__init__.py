"""Time-series models to measure the others against."""
