"""Downloads from the ECB's and FRED's services."""
