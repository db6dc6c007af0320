"""Reads Dynare's language, its macros, and the arithmetic of MATLAB statements."""
