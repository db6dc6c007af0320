"""A DSGE model as a forecaster."""
