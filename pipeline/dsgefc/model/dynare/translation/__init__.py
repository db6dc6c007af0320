"""Turns the MATLAB code beside a model into formulas. Nothing is run: what has no formula is kept as a refusal."""
