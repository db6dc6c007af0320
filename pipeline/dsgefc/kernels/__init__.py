"""Compiled numerics on batches of parameter draws, one draw per vector lane. Arrays in, arrays out."""
