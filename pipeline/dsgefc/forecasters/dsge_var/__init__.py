"""A VAR with a DSGE model as its prior."""
