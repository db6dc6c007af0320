"""What api.py and the command line call: one module per command, and what they remember between runs."""
