"""Vintages, and the recipes that make them from raw series."""
