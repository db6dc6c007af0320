"""Cuts revised data into the vintages that would have been published, by a lag or a calendar."""

import datetime as dt
import functools
from collections.abc import Mapping, Sequence
from statistics import median_high

import numpy as np

from dsgefc.data.files.dates import last_day, month_of, read_dates, read_release_days
from dsgefc.data.files.grid import Grid
from dsgefc.data.files.header import NAME_LABELS, PERIOD_LABELS, find_label
from dsgefc.data.indicator_keys import OTHERWISE
from dsgefc.data.indicators.changes import UNDATED, ChangeLog
from dsgefc.data.vintage_days import delayed
from dsgefc.errors import InputError

MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_LONGEST_LAG = 4  # months; a series that ends earlier has been discontinued
_DAY_HEADINGS = ("publi", "release")

Calendar = Mapping[tuple[str, int], dt.date]  # by the lower-case series, which is empty for all, and the month


def inferred_lags(logs: Sequence[ChangeLog]) -> dict[ChangeLog, int]:
    """Return the months by which each series trails the day of its table, which is its one release.

    An undated table is taken to be from the end of the month after its newest value, as FRED-MD's files are.
    """
    newest = max(log.span[1] for log in logs)
    lags = {}
    for log in logs:
        day = log.releases[0].day
        lags[log] = (newest + 1 if day == UNDATED else month_of(dt.date.fromordinal(day))) - log.span[1]
    usual = median_high([lag for lag in lags.values() if lag <= _LONGEST_LAG] or [1])
    return {log: lag if lag <= _LONGEST_LAG else usual for log, lag in lags.items()}


def release_days(
    name: str, months: list[int], dated: Calendar, delays: Mapping[str, str], lag: int
) -> tuple[list[dt.date], bool]:
    """Return the day on which each month of a series came out, and whether any rests on the inferred `lag`.

    The calendar decides first, and then the delay of the series, that of the month, and that of all.
    """
    days, is_inferred = [], False
    for month in months:
        day = dated.get((name.lower(), month)) or dated.get(("", month))
        delay = delays.get(name.lower()) or delays.get(MONTH_NAMES[month % 12]) or delays.get(OTHERWISE)
        is_inferred |= not day and not delay
        days.append(day or _after(month, delay or f"{lag} months"))
    return days, is_inferred


def cut_into_releases(log: ChangeLog, days: list[dt.date], is_unrevised: bool) -> ChangeLog:
    """Return the one release of a series as a release on each of its months' `days`.

    Those are real time only if the series is never revised. The release itself is, from its own day if it has one.
    """
    (own,) = log.releases
    ordinals = np.minimum([day.toordinal() for day in days], own.day)
    order = np.argsort(ordinals, kind="stable")
    distinct = np.unique(ordinals if own.day == UNDATED else [*ordinals, own.day]).tolist()
    releases = [
        own._replace(day=day, real_time=own.real_time and (is_unrevised or day == own.day), is_dated_by_name=False)
        for day in distinct
    ]
    ends = np.searchsorted(ordinals[order], distinct, side="right").tolist()
    return ChangeLog(releases, ends, log.months[order], log.values[order])


def read_calendar(grid: Grid) -> Calendar:
    """Read a table of months, or of years and months, with the days of their releases and perhaps their series."""
    for header in grid.top():
        labels = grid.labels(header)
        period = find_label(labels, ("month", *PERIOD_LABELS))
        released = next((k for k, label in enumerate(labels) if label.startswith(_DAY_HEADINGS)), None)
        if period is not None and released is not None:
            break
    else:
        raise InputError(f"{grid.path}: is no calendar of releases. Give it the columns 'month' and 'published'.")
    rows = [row for row in range(header + 1, len(grid.rows)) if not grid.is_missing(row, released)]
    if "year" in labels:
        months = [_numbered_month(grid, row, labels.index("year"), period) for row in rows]
    else:
        months = list(map(month_of, read_dates(grid, rows, period)))
    series = find_label(labels, NAME_LABELS)
    days: dict[tuple[str, int], dt.date] = {}
    for row, month, day in zip(rows, months, read_release_days(grid, rows, released), strict=True):
        if month_of(day) < month:
            raise grid.error(row, released, "this day is before its month. Correct it, or write it like 2009-02-13.")
        name = "" if series is None else str(grid.cell(row, series)).lower()
        if days.setdefault((name, month), day) != day:
            raise grid.error(row, released, "this month has another day already. Keep one.")
    return days


def _numbered_month(grid: Grid, row: int, year_column: int, month_column: int) -> int:
    year, month = grid.number(row, year_column), grid.number(row, month_column)
    if year not in range(1800, 3000) or month not in range(1, 13):
        raise grid.error(row, year_column, "this is no year and month. Write them like 2009 and 1.")
    return int(12 * year + month - 1)


@functools.cache
def _after(month: int, delay: str) -> dt.date:
    """Return the day that lies a delay after a month's end. Whole months lead to the end of a month."""
    one_day = dt.timedelta(1)
    return delayed(last_day(month) + one_day, delay) - one_day
