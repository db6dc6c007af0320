"""A linear model with its priors, and its structural matrices."""
