"""Predictive distributions, conditioning, simulated paths and growth rates."""
