"""The rounds of a long-run expectation in a survey's file or a user's own, each with the day from which it counts."""

import datetime as dt
from dataclasses import dataclass

from dsgefc.data.files.dates import month_of, read_dates
from dsgefc.data.files.grid import FIRST_QUARTER_REMEDY, Grid
from dsgefc.data.files.layout import Layout, find_layout
from dsgefc.data.readers import plain
from dsgefc.data.readers.surveys import read_survey
from dsgefc.data.releases import surely_published
from dsgefc.data.vintage_days import delayed
from dsgefc.errors import InputError


@dataclass(frozen=True)
class Round:
    """One expectation."""

    quarter: int
    value: float
    known: dt.date  # the day from which it counts
    is_dated: bool  # whether that day is stated, and not just the end of its quarter


def is_philadelphia_survey(grid: Grid) -> bool:
    """Return whether the rounds are given by year and quarter, as in the Survey of Professional Forecasters."""
    return grid.find_header("year", "quarter") is not None


def read_rounds(grid: Grid, column: str | None, calendar: Grid | None, delay: str | None) -> list[Round]:
    """Return the rounds in order. The `calendar` dates them, or else a `delay` after their own dates.

    Without either, a round that has a day counts from that day, and one that has a month from the month's end.
    """
    if not is_philadelphia_survey(grid):
        layout = _layout(grid)
        days = _days(layout, column) if layout.vintage_column is None else {}
        if (release := plain.read(grid, column).undated) is None:
            raise InputError(f"{grid.path}: has both periods and release dates. Keep one date and one value per round.")
        has_only_quarters = all((day.day, day.month % 3) == (1, 1) for day in days.values())
        if calendar is None and not has_only_quarters and len(release.values):
            known = {day: delayed(day, delay) for day in days.values()} if delay else surely_published(days.values())
            own = zip(release.months.tolist(), release.values.tolist(), strict=True)
            return [Round(month // 3, value, known[days[month]], is_dated=True) for month, value in own]
    releases = read_survey([grid], column, calendar, delay)
    rounds: dict[int, Round] = {}
    for day in sorted(releases.dated):
        out = releases.dated[day]()
        for month, value in zip(out.months.tolist(), out.values.tolist(), strict=True):
            if month not in rounds:
                rounds[month] = Round(month // 3, value, day, is_dated=month not in out.cut)
    return [rounds[month] for month in sorted(rounds)]


def _layout(grid: Grid) -> Layout:
    try:
        return find_layout(grid)
    except InputError as error:
        if FIRST_QUARTER_REMEDY not in str(error):  # which only the study's data can follow
            raise
        remedy = "Call one 'date', with a day, a month or a quarter for each value, such as 2009-02-13 or 2009Q1."
        raise InputError(f"{grid.path}: no column dates the rounds. {remedy}") from None


def _days(layout: Layout, column: str | None) -> dict[int, dt.date]:
    """Return the date of each of a series' rounds, by its month."""
    rows, _ = plain.series_cells(layout, column)
    days: dict[int, dt.date] = {}
    for row, day in zip(rows, read_dates(layout.grid, rows, layout.period_column), strict=True):
        if month_of(day) in days:
            raise layout.grid.error(row, layout.period_column, "this month has a round already. Keep one.")
        days[month_of(day)] = day
    return days
