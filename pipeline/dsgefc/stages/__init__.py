"""The plan of a study, and one module per stage: which work it needs, and which tables it gives."""
