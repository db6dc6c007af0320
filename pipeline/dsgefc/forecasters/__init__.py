"""The kinds of forecaster, one module or folder each."""
