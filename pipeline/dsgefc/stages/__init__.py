"""The plan of a study, and one module per stage: which work it needs, and which tables it gives."""

from typing import Literal

Stage = Literal["ingest", "estimate", "forecast", "evaluate", "analyse", "news", "simulate", "report"]

# The stages whose tables each one writes, besides those of the data.
INCLUDES: dict[Stage, tuple[str, ...]] = {
    "ingest": (),
    "estimate": ("estimate",),
    "forecast": ("estimate", "forecast"),
    "evaluate": ("estimate", "forecast", "evaluate"),
    "analyse": ("estimate", "analyse"),
    "news": ("news",),
    "simulate": ("simulate",),
    "report": ("estimate", "forecast", "evaluate", "analyse", "news", "story"),
}
