"""The two ways in which work stops with a message instead of a traceback."""

import difflib
from collections.abc import Iterable, Sequence

_MOST_LISTED = 12


class InputError(ValueError):
    """Something the user gave is wrong. The message names the place, the cause and the remedy."""


class ComputationError(RuntimeError):
    """One unit of work cannot be done, though its input was well formed."""


def in_words(items: Iterable[str]) -> str:
    """Return one or more items as "a, b and c"."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a sentence that proposes the known name nearest to `name`, or else lists the choices."""
    choices = [str(choice) for choice in known]
    by_lower_case = {choice.lower(): choice for choice in choices}
    if near := difflib.get_close_matches(str(name).lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[near[0]]}'?"
    if not choices:
        return "There is none to choose from."
    return f"Choose from: {', '.join(choices[:_MOST_LISTED])}{', ...' if len(choices) > _MOST_LISTED else '.'}"


def some_in_words(items: Sequence[str], most: int) -> str:
    """List at most so many items as `in_words` does, and count the others: "a, b and 3 more"."""
    return in_words(items if len(items) <= most else [*items[:most], f"{len(items) - most} more"])
