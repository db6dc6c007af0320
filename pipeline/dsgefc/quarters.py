"""Quarters as whole numbers, 4 × year + (quarter - 1), so that horizons are differences."""

import re
from collections.abc import Iterable
from itertools import groupby
from typing import Any

_FORMS = (
    re.compile(r"(?P<year>\d{4})\s*[-:/_. ]?\s*q(?P<quarter>[1-4])"),
    re.compile(r"q(?P<quarter>[1-4])\s*[-:/_. ]?\s*(?P<year>\d{4})"),
)


def parse_quarter(text: str) -> int:
    """Return the number of a quarter written like 2009Q1, 2009-q1 or Q1 2009. Raises ValueError otherwise."""
    for form in _FORMS:
        if match := form.fullmatch(str(text).strip().lower()):
            return 4 * int(match["year"]) + int(match["quarter"]) - 1
    raise ValueError(f"'{text}' is no quarter. Write it like 2009Q1.")


def parse_quarters(text: Any) -> frozenset[int]:
    """Return the quarters in a text like '2015Q1-2015Q4, 2016Q2', or in a list of such texts."""
    quarters: set[int] = set()
    for piece in (",".join(map(str, text)) if isinstance(text, list) else str(text)).split(","):
        ends = [parse_quarter(end) for end in re.split(r"(?<=[qQ][1-4])\s*-\s*(?=\d{4}\W?[qQ])", piece)]
        if ends[0] > ends[-1] or len(ends) > 2:
            raise ValueError(f"'{piece}' is no span of quarters. Write it like 2015Q1-2016Q2.")
        quarters.update(range(ends[0], ends[-1] + 1))
    return frozenset(quarters)


def format_quarter(quarter: int) -> str:
    """Write a quarter's number like 2009Q1."""
    return f"{quarter // 4}Q{quarter % 4 + 1}"


def format_span(first: int, last: int) -> str:
    """Write a span of quarters like 2009Q1-2010Q4, or like 2009Q1 if it has only one."""
    return format_quarter(first) + ("" if first == last else f"-{format_quarter(last)}")


def consecutive_runs(numbers: Iterable[int]) -> list[list[int]]:
    """Split rising numbers into runs of consecutive ones: 1, 2, 5 gives [[1, 2], [5]]."""
    return [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]


def format_quarters(quarters: Iterable[int], most: int = 4) -> str:
    """Write quarters as a list of spans. Those beyond the first `most` spans are only counted."""
    runs = consecutive_runs(sorted(set(quarters)))
    spans = [format_span(run[0], run[-1]) for run in runs[:most]]
    return ", ".join(spans) + (f" and {sum(map(len, runs[most:]))} more" if runs[most:] else "")
