"""Monthly indicators: how their files are read, and what they held on any day."""
