"""Reads a scenario's path from a table by quarter, month or day, such as the market's curve of interest rates."""

import datetime as dt
import math
import re
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import groupby, pairwise
from pathlib import Path

from dsgefc.data.files import dates
from dsgefc.data.files.formats import read_grid
from dsgefc.data.files.grid import Grid, NoDatesError, looks_numeric
from dsgefc.data.files.layout import Layout, find_layout, matching_name
from dsgefc.data.readers import on_fitting_sheet, plain
from dsgefc.errors import InputError, in_words
from dsgefc.forecasting.assumed_paths import Curve
from dsgefc.forecasting.measures import split_measure
from dsgefc.quarters import format_quarter

_LONGEST_GAP = 10  # days between the values of a daily or weekly curve, which allows for holidays
_SMALLEST_TELLING = 0.1  # a ratio to a smaller value says nothing about units
_UNIT_RATIOS = (4, 1 / 4, 100, 1 / 100, 400, 1 / 25)  # annual and quarterly rates, basis points and fractions

ByDay = Mapping[dt.date, float]
DateReader = Callable[[Grid, Sequence[int], int], list[dt.date]]


def read_curve(folder: Path, file: str, key: str) -> Curve:
    """Return the quarterly averages of the column that is named like the path's `key`, or else like its variable."""
    path = folder / Path(file).expanduser()
    values = _read_values(path, key)
    if _is_by_year(key):
        return Curve(_by_year(path, key, values), {}, file)
    months = set(map(dates.month_of, values))
    by_quarter = {
        quarter: {day: values[day] for day in days}
        for quarter, days in groupby(sorted(values), lambda day: dates.month_of(day) // 3)
    }
    if len(months) < len(values):
        parts = {quarter: _days_covered(quarter, own) for quarter, own in by_quarter.items()}
    elif len(by_quarter) < len(months):
        parts = {quarter: _months_covered(own) for quarter, own in by_quarter.items()}
    else:
        parts = {}
    averages = {quarter: _average(own) for quarter, own in by_quarter.items()}
    return Curve(averages, {quarter: part for quarter, part in parts.items() if part}, file)


def unit_doubt(key: str, curve: Curve, known: Mapping[int, float], is_per_quarter: bool) -> str:
    """Warn if a curve continues the `known` data at a multiple that suggests other units; else return nothing."""
    last = max(known, default=0)
    quarter = min((each for each in curve.values if each >= last), default=None)
    if quarter is None or abs(known.get(last, 0.0)) < _SMALLEST_TELLING:
        return ""
    value, ratio = curve.values[quarter], curve.values[quarter] / known[last]
    if not any(0.75 < ratio / factor < 1.33 for factor in _UNIT_RATIOS):
        return ""
    remedy = "Are their units the same?"
    if is_per_quarter and 3 < ratio < 6:
        remedy = f"If the file has annual rates, call the path `{key}.annualised`."
    return (
        f"{curve.file} gives '{key}' as {value:.4g} in {format_quarter(quarter)}, where the data end with "
        f"{known[last]:.4g}. {remedy}"
    )


def _read_values(path: Path, key: str) -> dict[dt.date, float]:
    variable, _ = split_measure(key)
    layout, days_of = _find_dates(on_fitting_sheet(read_grid(path), [key, variable]), key)
    grid, name = layout.grid, key if matching_name(key, layout.names) else variable
    rows, column = plain.series_cells(layout, name)
    if layout.vintage_column is not None and len({grid.cell(row, layout.vintage_column) for row in rows}) > 1:
        raise grid.error(layout.header, layout.vintage_column, "the file holds the curves of several days. Keep one.")
    days = days_of(grid, rows, layout.period_column)
    if not _is_by_year(key):
        dates.require_quarters_or_months(grid, rows, layout.period_column, days)
    first_rows: dict[dt.date, int] = {}
    for row, day in zip(rows, days, strict=True):
        if first_rows.setdefault(day, row) != row:
            message = f"this date is in {grid.row_name(first_rows[day])} already. Keep one row for each date."
            raise grid.error(row, layout.period_column, message)
    values = {day: value for day, value in zip(days, grid.numbers(rows, column), strict=True) if not math.isnan(value)}
    if not values:
        raise InputError(f"{path}: has no numbers for '{name}'. Fill them in, or name another file.")
    return values


def _is_by_year(key: str) -> bool:
    return split_measure(key)[1] == "calendar_year"


def _find_dates(grid: Grid, key: str) -> tuple[Layout, DateReader]:
    """Return a table's layout and the reader of its dates. Only a calendar year's path may have mere years."""
    try:
        return find_layout(grid), dates.read_dates
    except InputError as error:
        header = grid.find_header("year")
        if header is None or {"quarter", "month"} & set(grid.labels(header)):
            if isinstance(error, NoDatesError):
                raise InputError(f"{grid.path}: has no column of dates. Add one, called 'quarter' or 'date'.") from None
            raise
    if not _is_by_year(key):
        by_year = f"{split_measure(key)[0]}.calendar_year"
        raise InputError(f"{grid.path}: has a row for each year. Give quarters, or call the path `{by_year}`.")
    column = grid.labels(header).index("year")
    rows = [row for row in range(header + 1, len(grid.rows)) if any(map(looks_numeric, grid.rows[row]))]
    return Layout(grid, header, column, rows), _read_years


def _read_years(grid: Grid, rows: Sequence[int], column: int) -> list[dt.date]:
    days = []
    for row in rows:
        year = str(grid.cell(row, column)).removesuffix(".0")
        if not re.fullmatch("[12][0-9]{3}", year):
            raise grid.error(row, column, f"'{year}' is no year. Write it like 2025.")
        days.append(dt.date(int(year), 12, 31))
    return days


def _by_year(path: Path, key: str, values: ByDay) -> dict[int, float]:
    """Return each year's value under its fourth quarter, whichever of its days date it."""
    years: dict[int, float] = {}
    for day, value in sorted(values.items()):
        if years.setdefault(day.year, value) != value:
            raise InputError(
                f"{path}: has different values for {day.year}, and '{key}' takes one. Keep one for each year."
            )
    return {dates.month_of(dt.date(year, 12, 31)) // 3: value for year, value in years.items()}


def _average(values: ByDay) -> float:
    """Return the mean of a quarter's values. Where days are followed by months, each month counts the same."""
    if not _has_gap(values):
        return statistics.fmean(values.values())
    months = groupby(values, dates.month_of)
    return statistics.fmean(statistics.fmean(values[day] for day in days) for _, days in months)


def _months_covered(values: ByDay) -> str:
    """Name the months that a quarter has; empty if it has all three."""
    months = sorted(set(map(dates.month_of, values)))
    return "" if len(months) == 3 else in_words(map(dates.format_month, months))


def _days_covered(quarter: int, values: ByDay) -> str:
    """Name the part of a quarter that a daily curve covers; empty if that is all of it."""
    if _has_gap(values):
        return _months_covered(values)
    first, last = min(values), max(values)
    if _has_gap([dates.last_day(3 * quarter - 1), *values, dates.last_day(3 * quarter + 2)]):
        return f"{first} to {last}" if first < last else str(first)
    return ""


def _has_gap(days: Iterable[dt.date]) -> bool:
    return any((later - earlier).days > _LONGEST_GAP for earlier, later in pairwise(days))
