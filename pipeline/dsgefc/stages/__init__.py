"""The stages of a study, the store that keeps their work, and the executor that does it."""
