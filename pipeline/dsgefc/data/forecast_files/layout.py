"""Which columns of a table of forecasts say who forecast what, when, and for which quarter."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dsgefc.base.limits import LONGEST_FILE_HORIZON
from dsgefc.data.files.arrangement import joined_years
from dsgefc.data.files.dates import date_units, last_day, month_of, read_dates
from dsgefc.data.files.grid import Grid
from dsgefc.data.files.header import NAME_LABELS, dated_columns, find_label, with_spaces
from dsgefc.data.files.layout import Layout, data_rows
from dsgefc.data.files.spellings import looks_dated
from dsgefc.data.releases import surely_published
from dsgefc.data.vintage_days import quarter_end
from dsgefc.errors import InputError, suggest

SAY_QUARTERS = "If each stands for its whole quarter, say `targets: quarters` (with `score`: --targets quarters)"
UNDATED = 0  # stands for a day's ordinal where the day is not known

# In each list of labels, the first label that the header has is used.
_PUBLISHED = with_spaces("published", "publication_date", "release_date", "issue_date")
_MADE = with_spaces("forecast_date", "survey_date")
ORIGINS = (
    *with_spaces(
        "vintage", "origin", "vintage_date", "origin_date", "forecast_origin", "forecast_date", "reference_date"
    ),
    *with_spaces("round", "survey_date"),
    *_PUBLISHED,
)
HORIZONS = with_spaces("horizon", "h", "forecast_horizon")
_OWN_TARGETS = with_spaces("target", "target_date", "target_end_date", "target_period", "target_quarter")
_OWN_TARGETS += ("quarter being forecasted",)  # GDPNow's
_TARGETS = (*_OWN_TARGETS, "quarter", "period", "date", "time_period", "time period")
_MODELS = with_spaces("model", "model_id", "forecaster", "source", "institution")
# The New York Fed's workbook of its Staff Nowcast has the same forecasts in two arrangements.
_NEW_YORK_SHEETS = ["forecasts by quarter", "forecasts by horizon"]


class Cell(NamedTuple):
    """One number of a file of forecasts. Days are ordinals; `day` and `published` tell a quarter's rounds apart."""

    model: str
    vintage: int
    day: int  # the date of its round; for a month or a quarter, the first day
    made: int  # the day by which it was surely made, or UNDATED if only its quarter is known
    published: int  # the day on which the file says that it came out, or UNDATED
    horizon: int
    variable: str
    statistic: str
    level: float
    value: float


class RoundDays(NamedTuple):
    """The fields of a `Cell` that date its round."""

    vintage: int
    day: int
    made: int
    published: int


class KeyColumns(NamedTuple):
    """The columns that tell forecasts apart, beside the column of their origins. Any may be absent."""

    model: int | None
    variable: int | None
    target: int | None
    horizon: int | None
    published: int | None  # the day on which the round came out


def only_sheet(grid: Grid, renamed: Mapping[str, str]) -> Grid:
    """Return the one sheet of a workbook that has a column of origins."""
    origins = {*ORIGINS, *(old.lower() for old, new in renamed.items() if new.lower() in ORIGINS)}
    fitting = [each for each in grid.sheets if any(origins & set(each.labels(row)) for row in each.top())]
    if [each.sheet.lower() for each in fitting] == _NEW_YORK_SHEETS:
        return fitting[0]
    if len(fitting) > 1:
        names = ", ".join(f"'{each.sheet}'" for each in fitting)
        raise InputError(
            f"{grid.path}: the sheets {names} all hold forecasts. Name one under `sheet` (with `score`: --sheet)."
        )
    return fitting[0] if fitting else grid


def forecast_layout(grid: Grid, renamed: Mapping[str, str]) -> Layout:
    """Return the header, with its new names, and the rows below it. The layout's periods are the origins."""
    names = {" ".join(old.lower().split()): new for old, new in renamed.items()}
    for header in grid.top():
        labels = grid.labels(header)
        if set(ORIGINS) & {names.get(label, label).lower() for label in labels} and sum(map(bool, labels)) > 1:
            if absent := names.keys() - set(labels):
                name = min(absent)
                raise grid.error(header, 0, f"`columns` names '{name}', which is no heading. {suggest(name, labels)}")
            own = [names.get(label, cell) for label, cell in zip(labels, grid.rows[header], strict=True)]
            grid = dataclasses.replace(grid, rows=[*grid.rows[:header], own, *grid.rows[header + 1 :]])
            grid = joined_years(grid)
            origin = _origin_column(grid, header)
            return Layout(grid, header, origin, data_rows(grid, header, origin))
    for header in grid.top():
        # A row per target, and a column per origin.
        if grid.labels(header)[:1] in ([x] for x in _OWN_TARGETS) and dated_columns(grid, header):
            rows = [*([] for _ in range(header)), ["vintage", *grid.rows[header][1:]], *grid.rows[header + 1 :]]
            grid = dataclasses.replace(grid, rows=rows).turned()
            return Layout(grid, 0, header, data_rows(grid, 0, header))
    raise InputError(
        f"{grid.path}: no column is called 'vintage'. Add one, with the quarter of each forecast, or say which it is "
        "under `columns` (with `score`: --column)."
    )


def _origin_column(grid: Grid, header: int) -> int:
    """Return the column of the origins. A column `round` that only numbers the rounds gives way to one of days."""
    labels = grid.labels(header)
    column = find_label(labels, ORIGINS) or 0
    other = find_label(labels, tuple(label for label in ORIGINS if label != "round"))
    is_dated = any(looks_dated(grid.cell(row, column)) for row in range(header + 1, len(grid.rows)))
    return column if other is None or is_dated else other


def key_columns(layout: Layout) -> KeyColumns:
    """Return the columns of the keys. In the forecast hubs' layout, `target` names the variable."""
    variable, named = layout.find(*NAME_LABELS), layout.find("target")
    other, horizon = layout.find(*_TARGETS[1:]), layout.find(*HORIZONS)
    is_variable = (
        named is not None
        and variable is None
        and (other is not None or horizon is not None)
        and all(text[:1].isalpha() and not looks_dated(text) for text in layout.texts(named))
    )
    # If no column says when a forecast came out, the day on which it was made serves.
    days = (layout.find(label) for label in (*_PUBLISHED, *_MADE))
    published = next((column for column in days if column not in (None, layout.period_column)), None)
    model = layout.find(*_MODELS)
    if is_variable:
        return KeyColumns(model, named, other, horizon, published)
    return KeyColumns(model, variable, layout.find(*_TARGETS), horizon, published)


def horizons_of(layout: Layout, keys: KeyColumns, vintages: list[int]) -> list[int]:
    """Return each row's horizon. A target decides, since people count horizons from different quarters."""
    grid = layout.grid
    if keys.target is not None:
        targets = read_dates(grid, layout.rows, keys.target)
        return [month_of(day) // 3 - vintage for day, vintage in zip(targets, vintages, strict=True)]
    if keys.horizon is None:
        raise grid.error(layout.header, 0, "no column is called 'target' or 'horizon'. Add one.")
    horizons = grid.numbers(layout.rows, keys.horizon)
    for row, horizon in zip(layout.rows, horizons, strict=True):
        if not horizon.is_integer() or abs(horizon) > LONGEST_FILE_HORIZON:
            message = "this is no horizon. Count quarters from the vintage, with 0 for its own."
            raise grid.error(row, keys.horizon, message)
    return list(map(int, horizons))


def dated_target(grid: Grid, rows: list[int], column: int, has_many_horizons: bool) -> tuple[str, bool]:
    """Return the first target that is not written as a quarter, if any, and whether it is written as a month.

    Raises InputError if the targets look monthly or yearly.
    """
    units = dict(zip(rows, date_units(grid, rows, column), strict=True))
    rows = [row for row in rows if units[row] != "quarter"]
    if not rows:
        return "", False
    months = [month_of(day) for day in read_dates(grid, rows, column)]
    if other := next((row for row, month in zip(rows, months, strict=True) if (month - months[0]) % 3), None):
        message = f"the targets fall in different months of their quarters, as if they were monthly. {SAY_QUARTERS}."
        raise grid.error(other, column, message)
    # Yearly forecasts are dated to the first or the last day of the year, from origins all through it.
    if len(set(months)) > 1 and {month % 12 for month in months} in ({0}, {11}) and has_many_horizons:
        message = f"the targets are whole years apart, as if they were yearly. {SAY_QUARTERS}."
        raise grid.error(rows[0], column, message)
    return str(grid.cell(rows[0], column)), units[rows[0]] == "month"


def round_days(layout: Layout, published_column: int | None) -> list[RoundDays]:
    """Return the days of each row's round. A round whose cell under `published` is empty is undated."""
    grid, columns = layout.grid, [k for k in (layout.period_column, published_column) if k is not None]
    # Many rows share a round, so only the first with each pair of dates is read.
    cells = list(zip(*([grid.cell(row, column) for row in layout.rows] for column in columns), strict=True))
    first_rows = dict(zip(reversed(cells), reversed(layout.rows), strict=True))
    rows = sorted(first_rows.values())
    days = read_dates(grid, rows, layout.period_column, are_periods=False)
    units = date_units(grid, rows, layout.period_column)
    # Days that are all the first of a quarter are only labels of their quarters.
    are_quarters = all((day.day, day.month % 3) == (1, 1) for day in days)
    latest = _latest_days(grid, rows, layout.period_column)
    published = {}
    if published_column is not None:
        filled = [row for row in rows if not grid.is_missing(row, published_column)]
        published = dict(zip(filled, _latest_days(grid, filled, published_column), strict=True))
    found = {}
    for row, day, unit, latest_day in zip(rows, days, units, latest, strict=True):
        is_dated = unit != "quarter" and not are_quarters
        is_pending = published_column is not None and row not in published
        made = latest_day if is_dated and not is_pending else UNDATED
        found[row] = RoundDays(month_of(day) // 3, day.toordinal(), made, published.get(row, UNDATED))
    return [found[first_rows[own]] for own in cells]


def _latest_days(grid: Grid, rows: Sequence[int], column: int) -> list[int]:
    """Return the ordinal of the last day that each date can stand for, such as the end of a month that it names."""
    days = read_dates(grid, rows, column, are_periods=False)
    latest = {
        "day": surely_published(set(days)),
        "month": {day: last_day(month_of(day)) for day in set(days)},
        "quarter": {day: quarter_end(month_of(day) // 3) for day in set(days)},
    }
    return [latest[unit][day].toordinal() for day, unit in zip(days, date_units(grid, rows, column), strict=True)]
