"""Columns of dates and periods, as publishers and spreadsheets write them."""

import calendar
import datetime as dt
import functools
import math
import re
import zoneinfo
from collections.abc import Sequence
from pathlib import Path

from dsgefc.base import limits
from dsgefc.data.files.grid import Grid
from dsgefc.data.files.spellings import FIRST_YEAR, ORDERS, Unit, dated_together, is_decimal_year

_CLOCK = re.compile(r"[t ](\d{1,2})(:\d\d(?::\d\d(?:\.\d+)?)?) ?([ap]m)? ?(?:utc|gmt)?([+-]\d\d(?::?\d\d)?)?", re.I)
_EARLIEST_MIDNIGHT = 10  # the hour in UTC at which the next day begins furthest east
_LATEST_MIDNIGHT = 12  # the hour in UTC at which the previous day ends furthest west
_LONG_RUN = 8  # periods, after which a late one can be called stray
_STRAY_YEARS = 5


def read_dates(grid: Grid, rows: Sequence[int], column: int, are_periods: bool = True) -> list[dt.date]:
    """Return the dates in these rows of a column, with one order of day and month for all of them.

    If they `are_periods`, an order that puts each on a month's first or last day is preferred. Raises InputError for a
    cell that is no date or is ambiguous.
    """
    cells: dict[object, int] = {}  # the first row of each distinct cell
    for row in sorted(rows):
        cells.setdefault(grid.cell(row, column), row)
    known = {cell: found.days for cell, found in dated_together(cells).items()}
    orders = [grid.date_order] if grid.date_order else list(ORDERS)
    for cell, row in cells.items():
        orders = [order for order in orders if order in known[cell]]
        if not orders:
            other = "`date_order`" if grid.date_order else "the rows above"
            cause = f"has day and month in another order than {other}" if known[cell] else "is no date"
            if not known[cell] and any(map(is_decimal_year, cells)):
                cause = "is no date, since this column runs neither like 2009.1 to 2009.4 nor like 2009.0 to 2009.75"
            raise grid.error(row, column, f"'{cell}' {cause}. Write it like 2009Q1 or 2009-01-31.")
    years = {dates[orders[0]].year: cell for cell, dates in known.items()}
    cell = years.get(FIRST_YEAR + 99)
    if cell and FIRST_YEAR in years and str(FIRST_YEAR + 99) not in str(cell):
        raise grid.error(cells[cell], column, f"the century of '{cell}' is in doubt. Write years with four digits.")
    if are_periods:
        known = {cell: _in_time_zone(grid, row, column, known[cell]) for cell, row in cells.items()}
        preferred = [order for order in orders if all(_is_first_or_last_day(x[order]) for x in known.values())]
        orders = preferred or orders
    for cell, dates in known.items():
        if dates[orders[0]] != dates[orders[-1]]:
            message = (
                f"'{cell}' can be {dates[orders[0]]} or {dates[orders[-1]]}. Write dates like 2009-01-31, or give a "
                "study's data or a recipe's source `date_order: day first` or `month first`."
            )
            raise grid.error(cells[cell], column, message)
    days = [known[grid.cell(row, column)][orders[0]] for row in rows]
    if are_periods:
        _require_short_span(grid, rows, column, days)
    return days


def read_release_days(grid: Grid, rows: Sequence[int], column: int) -> list[dt.date]:
    """Return the days of the releases in these rows. One dated by its month counts only from that month's end."""
    days = read_dates(grid, rows, column, are_periods=False)
    units = date_units(grid, rows, column)
    _require_short_span(grid, rows, column, days)
    return [last_day(month_of(day)) if unit == "month" else day for day, unit in zip(days, units, strict=True)]


def read_instants(grid: Grid, rows: Sequence[int], column: int) -> list[dt.datetime]:
    """Return the timestamps in these rows of a column. They are UTC unless they say, and a bare date is midnight."""
    days = read_dates(grid, rows, column, are_periods=False)
    return [_instant(str(grid.cell(row, column)), day) for row, day in zip(rows, days, strict=True)]


def date_units(grid: Grid, rows: Sequence[int], column: int) -> list[Unit]:
    """Return whether each of these rows names a day, a month or a quarter."""
    cells = [grid.cell(row, column) for row in rows]
    known = dated_together(set(cells))
    return [known[cell].unit for cell in cells]


def require_quarters_or_months(grid: Grid, rows: Sequence[int], column: int, periods: Sequence[dt.date]) -> None:
    """Raise InputError if dates mark years or half-years, whose values would pass for those of single quarters."""
    months = sorted(set(map(month_of, periods)))
    step = math.gcd(*(month - months[0] for month in months))
    if len(months) <= 3 or step not in (6, 12):
        return
    if is_decimal_year(grid.cell(rows[0], column)) or date_units(grid, rows[:1], column) != ["quarter"]:
        message = (
            f"these dates lie {step} months apart, so the series are not quarterly or monthly. If each value does "
            "belong to one quarter, write that like 2009Q4."
        )
        raise grid.error(rows[0], column, message)


def require_no_stray_period(grid: Grid, rows: Sequence[int], column: int, periods: Sequence[dt.date]) -> None:
    """Raise InputError if the last period lies years after a long run of others, since forecasts would start there."""
    distinct = sorted(set(periods))
    if len(distinct) > _LONG_RUN and month_of(distinct[-1]) - month_of(distinct[-2]) > 12 * _STRAY_YEARS:
        row = rows[periods.index(distinct[-1])]
        message = (
            f"'{grid.cell(row, column)}' lies more than {_STRAY_YEARS} years after all other periods. Correct it, or "
            "add empty rows for the periods in between."
        )
        raise grid.error(row, column, message)


def month_in_name(path: Path) -> int | None:
    """Return the month in a file name such as quarterly_200903.csv, 2024-03.csv or FRED-QD_2019m2.csv, or None."""
    found = re.search(r"(?<!\d)((?:19|20)\d\d)(?:[-_]?(0[1-9]|1[0-2])|[-_]?m(0?[1-9]|1[0-2]))(?!\d)", path.name.lower())
    return 12 * int(found[1]) + int(found[2] or found[3]) - 1 if found else None


def month_of(date: dt.date) -> int:
    """Return a date's month as the whole number 12 × year + month - 1."""
    return 12 * date.year + date.month - 1


def can_know(day: dt.date, month: int) -> bool:
    """Return whether a release of this day can hold a month. A quarter's first day stands for the whole quarter."""
    return month <= month_of(day) + (2 if (day.day, day.month % 3) == (1, 1) else 0)


def last_day(month: int) -> dt.date:
    """Return the last day of a month that is numbered as `month_of` does."""
    year, index = divmod(month, 12)
    return dt.date(year, index + 1, calendar.monthrange(year, index + 1)[1])


def format_month(month: int) -> str:
    """Write a month that is numbered as `month_of` does like 2009-03."""
    return f"{month // 12}-{month % 12 + 1:02}"


def _require_short_span(grid: Grid, rows: Sequence[int], column: int, days: Sequence[dt.date]) -> None:
    """Refuse too long a span: vintages have a cell for every quarter, so a mistyped year could take all the memory."""
    if days and month_of(max(days)) - month_of(min(days)) >= 3 * limits.MOST_QUARTERS:
        middle = sorted(days)[len(days) // 2]
        row = rows[days.index(max(days, key=lambda day: abs(day - middle)))]
        message = (
            f"with '{grid.cell(row, column)}' the dates span more than {limits.MOST_QUARTERS:,} quarters. Correct it, "
            "or keep only the rows that are needed."
        )
        raise grid.error(row, column, message)


def _in_time_zone(grid: Grid, row: int, column: int, dates: dict[str, dt.date]) -> dict[str, dt.date]:
    """Return the possible dates of a period's timestamp in the grid's time zone. A time without an offset is in UTC.

    If the grid has no time zone, a timestamp that could belong to either of two months is refused.
    """
    text = str(grid.cell(row, column))
    if not _CLOCK.search(text):
        return dates
    instants = {order: _instant(text, day) for order, day in dates.items()}
    if not grid.time_zone:
        if any(_could_be_another_month(instant, text) for instant in instants.values()):
            message = (
                f"the month of '{text}' depends on the time zone. Write periods like 2009Q1, or give a study's data "
                "or a recipe's source the `time_zone`, such as Europe/Berlin or UTC."
            )
            raise grid.error(row, column, message)
        return dates
    zone = zoneinfo.ZoneInfo(grid.time_zone)
    # Midnight is a bare date, whichever zone it is written in.
    return {order: (x if x.time() == dt.time() else x.astimezone(zone)).date() for order, x in instants.items()}


def _could_be_another_month(instant: dt.datetime, text: str) -> bool:
    """Whether the instant begins the next month in a zone further east, or ends the previous one further west."""
    if instant.day == 1:
        return instant.hour < _LATEST_MIDNIGHT and instant.minute % 15 == 14 and instant.second == 59
    is_plain_noon = text.endswith(("12:00", "12:00:00")) and not instant.utcoffset()
    is_late = instant.hour >= _EARLIEST_MIDNIGHT and instant.minute % 15 == instant.second == 0
    return instant.date() == last_day(month_of(instant)) and is_late and not is_plain_noon


@functools.lru_cache(maxsize=2**12)
def _instant(text: str, day: dt.date) -> dt.datetime:
    if not (clock := _CLOCK.search(text)):
        return dt.datetime.combine(day, dt.time(), dt.UTC)
    hour = int(clock[1]) % 12 + (12 if clock[3].lower() == "pm" else 0) if clock[3] else int(clock[1])
    try:
        time = dt.time.fromisoformat(f"{hour:02}{clock[2]}{clock[4] or ''}")
    except ValueError:
        time = dt.time()
    return dt.datetime.combine(day, time, time.tzinfo or dt.UTC)


def _is_first_or_last_day(date: dt.date) -> bool:
    return date.day == 1 or date == last_day(month_of(date))
