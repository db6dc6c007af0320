"""Refuses a study that names a date while its data have none: their rows are merely numbered."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from dsgefc.base.yamlfile import Document, Keys
from dsgefc.data.data_file import NUMBERED
from dsgefc.data.files.grid import FIRST_QUARTER_REMEDY

_DATE = re.compile(r"\s*(\d{4}\W?q[1-4]|q[1-4]\W?\d{4}|\d{4}-\d\d-\d\d)(?!\w)", re.IGNORECASE)
_WORDS_AND_PATHS = ("title", "description", "labels", "file", "sheet", "dynare_results")
_DATED_FILES = ("forecasts", "local_projections", "indicators")  # keys that bring in another file, which has true dates


def key_with_a_date(content: Any, under: Keys = ()) -> Keys | None:
    """Return the first key of a study that names a date or a dated file, or None."""
    if isinstance(content, list):
        return under if any(key_with_a_date(item, under) for item in content) else None
    if not isinstance(content, Mapping):
        return under if _DATE.match(str(content)) else None
    for key, value in content.items():
        if _DATE.match(str(key)) or key in _DATED_FILES:
            return (*under, key)
        if key not in _WORDS_AND_PATHS and (found := key_with_a_date(value, (*under, key))):
            return found
    return None


def require_dates_where_they_matter(study: Document, warnings_of_the_data: Collection[str]) -> None:
    """Raise InputError if a study speaks of dates while its data have none, and it has not said that it knows."""
    if NUMBERED in warnings_of_the_data and (keys := key_with_a_date(study.content)):
        raise study.error(
            keys,
            f"needs true dates, but the data file has none. {FIRST_QUARTER_REMEDY} With `unknown` there, the first row "
            "is called 2000Q1.",
        )
