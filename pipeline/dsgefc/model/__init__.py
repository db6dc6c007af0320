"""Dynare files, priors and structural matrices."""
