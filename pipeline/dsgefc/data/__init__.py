"""Readers, recipes and the table of vintages."""
