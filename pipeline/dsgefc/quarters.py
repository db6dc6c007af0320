"""Quarters as whole numbers, 4 × year + (quarter - 1), so that horizons are differences."""

import re

_FORMS = (
    re.compile(r"(?P<year>\d{4})\s*[-:/_. ]?\s*q(?P<quarter>[1-4])"),
    re.compile(r"q(?P<quarter>[1-4])\s*[-:/_. ]?\s*(?P<year>\d{4})"),
)


def parse_quarter(text: str) -> int:
    for form in _FORMS:
        if match := form.fullmatch(str(text).strip().lower()):
            return 4 * int(match["year"]) + int(match["quarter"]) - 1
    raise ValueError(f"'{text}' is no quarter. Write it like 2009Q1.")


def format_quarter(quarter: int) -> str:
    return f"{quarter // 4}Q{quarter % 4 + 1}"


def format_span(first: int, last: int) -> str:
    return format_quarter(first) + ("" if first == last else f"-{format_quarter(last)}")
