"""How long computations say where they are."""

from collections.abc import Callable

Progress = Callable[[float], None]  # takes the share done, from 0 to 1


def silent(share: float) -> None:
    """Reports to nobody."""


def part(progress: Progress, start: float, end: float) -> Progress:
    """The progress of a step that takes up [start, end] of the whole."""
    return lambda share: progress(start + (end - start) * min(share, 1.0))
