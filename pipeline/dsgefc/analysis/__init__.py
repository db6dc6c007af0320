"""Impulse responses, decompositions and beliefs."""
