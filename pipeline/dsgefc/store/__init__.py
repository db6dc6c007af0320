"""The output folder: artifacts under their keys, checkpoints, result tables, the lock and the log."""
