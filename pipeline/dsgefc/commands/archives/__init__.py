"""One file from which a round is reproduced: `write.py` makes it, and `rerun.py` runs it. See docs/record.md."""
