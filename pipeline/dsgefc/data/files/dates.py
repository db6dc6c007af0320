"""Columns of dates and periods, as publishers and spreadsheets write them."""

import calendar
import datetime as dt
import functools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dsgefc.data.files.grid import Grid
from dsgefc.quarters import parse_quarter

_EXCEL_EPOCH = dt.date(1899, 12, 30)
_EXCEL_SERIALS = range(10_000, 100_000)  # 1927 to 2173; smaller numbers are years
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_TIME = r"(?:[t ]\d{1,2}:\d{2}.*)?"
_ISO = re.compile(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})" + _TIME)
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4})" + _TIME)
_MONTH = re.compile(r"(\d{4})(?:[-:/]|[-:]?m)(\d{1,2})")
_NAMED_MONTH = re.compile(r"(?:(\d{1,2})[-. ]+)?([a-z]{3})[a-z]*[-. ]*(?:(\d{1,2}), *)?(\d{4})|(\d{4})[- ]?([a-z]{3})")


@functools.lru_cache(maxsize=2**14)
def readings(cell: Any) -> dict[str, dt.date]:
    """Return the dates that a cell can mean, under "day first" and "month first". A period gives its first day."""
    if isinstance(cell, dt.date):
        return _in_both_orders(cell.year, cell.month, cell.day)
    text = str(cell).lower().removesuffix(".0")
    try:
        year, quarter = divmod(parse_quarter(text), 4)
        return _in_both_orders(year, 3 * quarter + 1, 1)
    except ValueError:
        pass
    if re.fullmatch("[0-9]{5}", text) and int(text) in _EXCEL_SERIALS:
        return readings(_EXCEL_EPOCH + dt.timedelta(int(text)))
    if match := _ISO.fullmatch(text) or re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        return _in_both_orders(*map(int, match.groups()))
    if match := _MONTH.fullmatch(text):
        return _in_both_orders(int(match[1]), int(match[2]), 1)
    if (match := _NAMED_MONTH.fullmatch(text)) and (month := match[2] or match[6]) in _MONTHS:
        return _in_both_orders(int(match[4] or match[5]), _MONTHS.index(month) + 1, int(match[1] or match[3] or 1))
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        options = {
            "day first": _in_both_orders(year, second, first),
            "month first": _in_both_orders(year, first, second),
        }
        return {order: dates[order] for order, dates in options.items() if dates}
    return {}


def read_dates(grid: Grid, rows: Sequence[int], column: int, are_periods: bool = True) -> list[dt.date]:
    """Return the dates in these rows of a column, with one order of day and month for all of them.

    If they `are_periods`, an order that puts each on a month's first or last day is preferred. Raises InputError for a
    cell that is no date or is ambiguous.
    """
    cells = {grid.cell(row, column): row for row in reversed(rows)}
    known = {cell: readings(cell) for cell in cells}
    orders = ["day first", "month first"]
    for cell, row in sorted(cells.items(), key=lambda item: item[1]):
        if not (orders := [order for order in orders if order in known[cell]]):
            cause = "has day and month in another order than the rows above" if known[cell] else "is no date"
            raise grid.error(row, column, f"'{cell}' {cause}. Write it like 2009Q1 or 2009-01-31.")
    if are_periods:
        orders = [
            order for order in orders if all(_is_first_or_last_day(dates[order]) for dates in known.values())
        ] or orders
    for cell, dates in sorted(known.items(), key=lambda item: cells[item[0]]):
        if dates[orders[0]] != dates[orders[-1]]:
            message = f"'{cell}' can be {dates[orders[0]]} or {dates[orders[-1]]}. Write dates like 2009-01-31."
            raise grid.error(cells[cell], column, message)
    return [known[grid.cell(row, column)][orders[0]] for row in rows]


def read_instants(grid: Grid, rows: Sequence[int], column: int) -> list[dt.datetime]:
    """Return the timestamps in these rows of a column. They are UTC unless they say, and a bare date is midnight."""
    days = read_dates(grid, rows, column, are_periods=False)
    return [_instant(str(grid.cell(row, column)), day) for row, day in zip(rows, days, strict=True)]


@functools.lru_cache(maxsize=2**12)
def _instant(text: str, day: dt.date) -> dt.datetime:
    clock = re.search(r"(\d{1,2})(:\d{2}\S*)$", text.upper())
    try:
        time = dt.time.fromisoformat(clock[1].zfill(2) + clock[2]) if clock else dt.time()
    except ValueError:
        time = dt.time()
    return dt.datetime.combine(day, time, time.tzinfo or dt.UTC)


def month_in_name(path: Path) -> int | None:
    """Return the month in a file name such as quarterly_200903.csv, 2024-03.csv or FRED-QD_2019m2.csv, or None."""
    found = re.search(r"(?<!\d)((?:19|20)\d\d)(?:[-_]?(0[1-9]|1[0-2])|[-_]?m(0?[1-9]|1[0-2]))(?!\d)", path.name.lower())
    return 12 * int(found[1]) + int(found[2] or found[3]) - 1 if found else None


def month_of(date: dt.date) -> int:
    """Return a date's month as the whole number 12 × year + month - 1."""
    return 12 * date.year + date.month - 1


def last_day(month: int) -> dt.date:
    """Return the last day of a month that is numbered as `month_of` does."""
    year, index = divmod(month, 12)
    return dt.date(year, index + 1, calendar.monthrange(year, index + 1)[1])


def _is_first_or_last_day(date: dt.date) -> bool:
    return date.day == 1 or date == last_day(month_of(date))


def _in_both_orders(year: int, month: int, day: int) -> dict[str, dt.date]:
    try:
        return dict.fromkeys(["day first", "month first"], dt.date(year, month, day))
    except ValueError:
        return {}
