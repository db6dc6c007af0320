"""A plain table with a row per period: wide, with a column per series, or long, with columns of names and of values.

With a column of release dates, as in Eurostat's SDMX-CSV vintage tables, each date's rows are a whole release.
`read` gives one series to a recipe, and `read_own_table` gives all the series of a study's own data file.
"""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from dsgefc.base import limits
from dsgefc.data.files import dates
from dsgefc.data.files.arrangement import NO_HEADER
from dsgefc.data.files.grid import DecimalMarkError, Grid
from dsgefc.data.files.header import VALUE_LABELS
from dsgefc.data.files.layout import Layout, choose_series, find_layout, matching_name, repeat_remedy, rows_of
from dsgefc.data.files.spellings import cell_text
from dsgefc.data.releases import Aggregate, Release, Releases, fills_quarters, release_from, surely_published
from dsgefc.errors import InputError, suggest
from dsgefc.quarters import format_quarter

version = 3

YES, NO = ("true", "t", "yes", "y", "1"), ("false", "f", "no", "n", "0")
_KEYS = ["vintage", "quarter", "variable"]


def recognises(grid: Grid) -> bool:
    """Accept any grid: this is the reader of last resort."""
    return True


def read(grid: Grid, column: str | int | None) -> Releases:
    """Return the series `column` as a release per release date, or as one undated release if there are none."""
    layout = find_layout(grid)
    grid = layout.grid
    rows, position = series_cells(layout, column)
    periods = dates.read_dates(grid, rows, layout.period_column)
    dates.require_quarters_or_months(grid, rows, layout.period_column, periods)

    def release(own: Sequence[int]) -> Release:
        flags = _real_time_flags(layout, [rows[k] for k in own])
        found = release_from(grid, [rows[k] for k in own], [periods[k] for k in own], position)
        return replace(
            found, cut=tuple(dates.month_of(periods[k]) for k, flag in zip(own, flags, strict=True) if not flag)
        )

    if (vintage_column := layout.vintage_column) is None:
        return Releases(undated=release(range(len(rows))))
    by_release: dict[dt.date, list[int]] = defaultdict(list)
    for k, date in enumerate(dates.read_release_days(grid, rows, vintage_column)):
        by_release[date].append(k)
    releases = Releases()
    for date, own in by_release.items():
        # In a wide table, a date on which only other series were released leaves this one's column empty.
        if len(release(own).months):
            releases.dated[date] = partial(release, own)
    if not releases.dated:
        raise grid.error(layout.header, position, "this column holds no numbers. Name another.")
    return releases


def read_own_table(
    grid: Grid,
    names: Sequence[str],
    rename: Mapping[str, str],
    rule: Aggregate,
    lists_changes: bool = False,
    days: Sequence[dt.date] = (),
) -> tuple[pd.DataFrame, list[str]]:
    """Return rows of (vintage if it has any, quarter, variable, value, real_time, day), and the monthly variables.

    Labels are changed as `rename` says and take the letter case of `names`. `rule` turns three months into a quarter.
    If the table `lists_changes`, a value holds until a later release gives another. With `days`, each in a quarter
    of its own, the releases up to a day make the vintage of its quarter.
    """
    layout = find_layout(grid)
    vintage_column = layout.vintage_column
    cells = read_cells(layout, names, rename)
    sure = surely_published(set(map(dt.date.fromordinal, cells["day"].unique().tolist())))
    cells["day"] = cells["day"].map({day.toordinal(): sure[day].toordinal() for day in sure})
    if days and vintage_column is not None:
        cells = pd.concat(_standing_on(day, cells, lists_changes) for day in days)
    elif lists_changes and len(cells):
        cells = _carried_forward(cells)
    else:  # of several releases in one quarter, the last makes the vintage
        cells = cells[cells["day"] == cells.groupby(["vintage", "variable"])["day"].transform("max")]
    quarters = cells.sort_values("month", kind="stable").groupby(_KEYS, sort=False)
    rows = quarters.agg(
        value=("value", rule), real_time=("real_time", "all"), day=("day", "max"), months=("value", "size")
    ).reset_index()
    is_monthly = rows.groupby("variable")["months"].transform("max") > 1
    monthly = list(rows.loc[is_monthly, "variable"].unique())
    rows = rows[~is_monthly | (rows["months"] == 3)].drop(columns="months").reset_index(drop=True)
    return rows.drop(columns="vintage") if vintage_column is None else rows, monthly


def holds_series(layout: Layout, column: int, however_marked: bool = False) -> bool:
    """Return whether most cells are numbers or missing, so that the others are mistakes and not remarks.

    With `however_marked`, a number whose decimal mark is in doubt counts as one.
    """
    if layout.holds_remarks(column):
        return False
    failures = 0
    for row in layout.rows[:200]:
        try:
            layout.grid.number(row, column)
        except DecimalMarkError:
            failures += not however_marked
        except InputError:
            failures += 1
    return 2 * failures < len(layout.rows[:200])


def _real_time_flags(layout: Layout, rows: Sequence[int]) -> list[bool]:
    """Return what a column `real_time` says of these rows. Without one all are real time; an empty cell says no."""
    if (column := layout.find("real_time")) is None:
        return [True] * len(rows)
    words = [cell_text(layout.grid.cell(row, column)) for row in rows]
    for row, word in zip(rows, words, strict=True):
        if word not in (*YES, *NO) and not layout.grid.is_missing(row, column):
            raise layout.grid.error(row, column, f"'{word}' does not say if this is real time. Write true or false.")
    return [word in YES for word in words]


def series_cells(layout: Layout, column: str | int | None) -> tuple[list[int], int]:
    """Return the rows of the wanted series, and the column of its values."""
    names, values = layout.name_column([column]), layout.find(*VALUE_LABELS)
    if values is not None and names is not None:
        return rows_of(layout.grid, layout.rows, names, column), values
    if column is None and values is not None:
        return layout.rows, values
    date_columns = layout.period_column, layout.vintage_column
    series = [name for k, name in enumerate(layout.names) if name and k not in date_columns]
    return layout.rows, layout.column(choose_series(layout.grid, series, None) if column is None else column)


def _standing_on(day: dt.date, cells: pd.DataFrame, lists_changes: bool) -> pd.DataFrame:
    """Return the cells that stood on a day, as the vintage of its quarter."""
    out = cells[cells["day"] <= day.toordinal()]
    if lists_changes:
        out = out.sort_values("day", kind="stable").drop_duplicates(["variable", "month"], keep="last")
    else:
        out = out[out["day"] == out.groupby("variable")["day"].transform("max")]
    return out.assign(vintage=dates.month_of(day) // 3)


def _carried_forward(cells: pd.DataFrame) -> pd.DataFrame:
    """Return for each vintage the last value that any release up to it gave to each period."""
    cells = cells.sort_values("day", kind="stable")
    return pd.concat(
        cells[cells["vintage"] <= vintage].drop_duplicates(["variable", "month"], keep="last").assign(vintage=vintage)
        for vintage in cells["vintage"].unique()
    )


def read_cells(layout: Layout, names: Sequence[str], rename: Mapping[str, str]) -> pd.DataFrame:
    """Return a row for each number in the table, with its variable, its period and its release."""
    grid, rows, vintage_column = layout.grid, layout.rows, layout.vintage_column
    periods = dates.read_dates(grid, rows, layout.period_column)
    dates.require_quarters_or_months(grid, rows, layout.period_column, periods)
    dates.require_no_stray_period(grid, rows, layout.period_column, periods)
    months = [dates.month_of(date) for date in periods]
    has_months = fills_quarters(np.array(months))  # one stray date does not make a quarterly table monthly
    months = months if has_months else [month - month % 3 for month in months]
    days = [dt.date.max] * len(rows) if vintage_column is None else dates.read_release_days(grid, rows, vintage_column)
    labelled = _labels(layout, {layout.period_column, vintage_column, layout.find("real_time")}, names, rename)
    if sum(map(len, labelled)) > limits.MOST_TABLE_VALUES:
        remedy = "Keep only the series that are needed."
        raise InputError(f"{grid.path}: has more than {limits.MOST_TABLE_VALUES:,} values. {remedy}")

    first_rows: dict[tuple[dt.date, int, str], int] = {}
    cells = []
    flags = _real_time_flags(layout, rows)
    for row, day, month, own, real_time in zip(rows, days, months, labelled, flags, strict=True):
        vintage, quarter = dates.month_of(day) // 3, month // 3
        for column, name in own:
            first = first_rows.setdefault((day, month, name), row)
            if first != row:
                period = dates.format_month(month) if has_months else format_quarter(quarter)
                remedy = repeat_remedy(grid, layout.header, first, row)
                raise grid.error(row, layout.period_column, f"{period} is in {grid.row_name(first)} already. {remedy}")
            if math.isnan(value := grid.number(row, column)):
                continue
            if quarter > vintage:
                message = f"vintage {format_quarter(vintage)} cannot know {format_quarter(quarter)}. Correct the dates."
                raise grid.error(row, column, message)
            if not dates.can_know(day, month):
                message = f"the release of {day} cannot know {dates.format_month(month)}. Correct the dates."
                raise grid.error(row, column, message)
            cells.append((vintage, quarter, name, value, real_time, day.toordinal(), month))
    return pd.DataFrame(cells, columns=[*_KEYS, "value", "real_time", "day", "month"])


def _labels(
    layout: Layout, reserved: set[int | None], names: Sequence[str], rename: Mapping[str, str]
) -> list[list[tuple[int, str]]]:
    """Return for each row the columns of its values, each with its variable."""
    name_column, value_column = layout.name_column([*names, *rename]), layout.find(*VALUE_LABELS)
    if name_column is not None and value_column is not None:
        labels = layout.texts(name_column)
        variables = _variables(layout, list(dict.fromkeys(labels)), names, rename)
        return [[(value_column, variables[label])] for label in labels]
    columns = _value_columns(layout, reserved, [name.lower() for name in (*names, *rename)])
    variables = _variables(layout, [layout.names[column] for column in columns], names, rename)
    return [[(column, variables[layout.names[column]]) for column in columns]] * len(layout.rows)


def _variables(
    layout: Layout, labels: Sequence[str], names: Sequence[str], rename: Mapping[str, str]
) -> dict[str, str]:
    """Map each label to its variable's name: as `rename` says, in the letter case of `names`."""
    renamed = {}
    for old, new in rename.items():
        if (label := matching_name(old, labels)) is None:
            raise InputError(f"{layout.grid.path}: has no column '{old}'. {suggest(old, labels)}")
        renamed[label] = new
    taken = {name.lower() for name in renamed.values()}
    # A column whose name was given to another steps aside.
    called = {x: renamed.get(x, f"{x} (original)" if x.lower() in taken else x) for x in labels}
    wanted = {name.lower(): name for name in names if name not in called.values()}
    return {label: wanted.get(name.lower(), name) for label, name in called.items()}


def _value_columns(layout: Layout, reserved: set[int | None], wanted: Sequence[str]) -> list[int]:
    """Return the columns that have a heading, except those that hold only remarks."""
    grid, names = layout.grid, layout.names
    for row in layout.rows:
        cells = grid.rows[row]
        if any(cell != "" for cell in cells[len(names) :]):
            raise grid.error(row, len(names), NO_HEADER)
    return [
        layout.column(name)
        for column, name in enumerate(names)
        if name and column not in reserved and (name.lower() in wanted or holds_series(layout, column, not wanted))
    ]
