"""A file of other people's forecasts, as rows of numbers with what each of them states."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

import pandas as pd

from dsgefc.base.limits import LONGEST_FILE_HORIZON
from dsgefc.data.files.formats import read_grid
from dsgefc.data.files.grid import looks_numeric
from dsgefc.data.files.layout import Layout, rows_where
from dsgefc.data.forecast_files.layout import (
    HORIZONS,
    Cell,
    KeyColumns,
    RoundDays,
    dated_target,
    forecast_layout,
    horizons_of,
    key_columns,
    only_sheet,
    round_days,
)
from dsgefc.data.forecast_files.philadelphia import is_philadelphia_sheet, is_staff, published_cells
from dsgefc.data.forecast_files.statistics import (
    IGNORE,
    RENAME_REMEDY,
    Number,
    Stated,
    Statistic,
    stated_in,
    statistics_of,
    tidy_and_check,
)
from dsgefc.errors import InputError
from dsgefc.quarters import format_quarter

# These cannot change a score: remarks, outcomes, and the rest of our own table `forecasts`.
_HARMLESS = {IGNORE, "", *HORIZONS, "note", "notes", "comment", "comments", "remark", "remarks", "actual", "outcome"}
_HARMLESS |= {"converged", "round"}  # beside a column of days, `round` only numbers them
_HARMLESS |= {"real_time", "estimated", "steady_state", "draws", "failed_draws", "explosive_draws", "runaway_draws"}
_FREQUENCIES, _QUARTERLY = ("frequency", "freq"), ("q", "quarterly", "quarter", "")


class ForecastFile(NamedTuple):
    """What a file of forecasts holds."""

    rows: pd.DataFrame  # with the fields of a `Cell`; absent names are empty
    notes: list[str]  # warnings about what was not read
    dated_target: str = ""  # one target, if targets are written as months or days and not said to be quarters
    is_month: bool = False  # whether that target is written as a month
    publisher: Literal["", "survey", "staff"] = ""  # if it has the layout of one of the Philadelphia Fed's workbooks


def read_forecasts(
    path: Path,
    columns: Mapping[str, str] | None = None,
    are_quarters: bool = False,
    sheet: str | None = None,
    *,
    where: Mapping[str, str] | None = None,
    model: str | None = None,
    variables: Collection[str] = (),
) -> ForecastFile:
    """Read a file of forecasts. Raises InputError if it holds none, or if its meaning is in doubt.

    `columns` renames headings, and `are_quarters` says that each target's date stands for its quarter. Only the rows
    that `where` names are read. Rows of another `model` or of other `variables` may be passed over.
    """
    grid = read_grid(path, sheet=sheet)
    if published := [each for each in grid.sheets or [grid] if is_philadelphia_sheet(each)]:
        if where or columns:
            raise InputError(f"{path}: its layout is its publisher's, and takes no `where` or `columns`. Remove them.")
        rows = pd.DataFrame(published_cells(published, variables), columns=Cell._fields)
        found = ForecastFile(rows, [], publisher="staff" if any(map(is_staff, published)) else "survey")
    else:
        layout = forecast_layout(only_sheet(grid, columns or {}), columns or {})
        layout, notes = _quarterly(_narrowed(layout, where or {}, model))
        found = _table(layout, are_quarters, notes, [layout.column(name) for name in where or {}])
    if found.rows.empty:
        raise InputError(f"{path}: holds no forecasts. Give a row for each, with its vintage, its target and a number.")
    return found


def _narrowed(layout: Layout, where: Mapping[str, str], model: str | None) -> Layout:
    """Return the layout with only the rows that `where` keeps, and only those of the `model` if it has any."""
    grid = rows_where(layout, where) if where else layout.grid
    rows = [row for row in layout.rows if grid.rows[row]]
    if model and (column := key_columns(layout).model) is not None:
        rows = [row for row in rows if str(grid.cell(row, column)).lower() == model.lower()] or rows
    return replace(layout, rows=rows)


def _quarterly(layout: Layout) -> tuple[Layout, list[str]]:
    """Return the layout without the rows that a column marks as of another frequency, and a warning about them."""
    grid = layout.grid
    if (column := layout.find(*_FREQUENCIES)) is None:
        return layout, []
    rows = [row for row in layout.rows if str(grid.cell(row, column)).lower() in _QUARTERLY]
    if not rows:
        message = f"the frequency is '{grid.cell(layout.rows[0], column)}', and only quarters are scored. Give those."
        raise grid.error(layout.rows[0], column, message)
    others = len(layout.rows) - len(rows)
    note = f"{grid.path.name}: {others} row(s) are not quarterly, and are not read. Leave them out with `where`."
    return replace(layout, rows=rows), [note] if others else []


def _table(layout: Layout, are_quarters: bool, notes: list[str], chosen_by: list[int]) -> ForecastFile:
    """Read the forecasts of a plain table. `chosen_by` has the columns that `where` used."""
    grid = layout.grid
    keys = key_columns(layout)
    statistics = statistics_of(layout, keys)
    days = round_days(layout, keys.published)
    is_wide = all(x.horizon is not None or x.target is not None for x in statistics.values())
    horizons = [0] * len(days) if is_wide else horizons_of(layout, keys, [x.vintage for x in days])
    columns = [k for k, x in statistics.items() if x.target is not None]
    dated = "", False
    if keys.target is not None and not are_quarters:
        dated = dated_target(grid, layout.rows, keys.target, len(set(horizons)) > 1)
    elif columns and not are_quarters:
        dated = dated_target(grid.row_as_column(layout.header), columns, 0, True)
    forecasts, passed_over = _forecasts(layout, keys, statistics, days, horizons)
    for own in forecasts.values():
        tidy_and_check(grid, own)
    # In the file's order, so that models and variables keep theirs.
    cells = [
        (row, (model, *dates, horizon, variable, *what, value))
        for (model, dates, horizon, variable), own in forecasts.items()
        for what, (row, _, value) in own.items()
    ]
    rows = pd.DataFrame([cell for _, cell in sorted(cells, key=lambda pair: pair[0])], columns=Cell._fields)
    if passed_over:
        remedy = "Give means, quantiles or samples instead."
        notes.append(f"{grid.path.name}: rows of the type {', '.join(map(repr, passed_over))} are not read. {remedy}")
    used = {layout.period_column, layout.find(*_FREQUENCIES), *keys, *statistics, *chosen_by}
    notes += _unread(layout, used | {k for x in statistics.values() for k in (x.level_column, x.type_column)})
    return ForecastFile(rows, notes, *dated)


def _forecasts(
    layout: Layout, keys: KeyColumns, statistics: Mapping[int, Statistic], days: list[RoundDays], horizons: list[int]
) -> tuple[dict[tuple[str, RoundDays, int, str], Stated], list[str]]:
    """Return the forecasts by model, round, horizon and variable, and the types of the rows that are not read."""
    grid = layout.grid
    forecasts: dict[tuple[str, RoundDays, int, str], Stated] = {}
    draws: dict[str, float] = {}
    passed_over: dict[str, None] = {}
    names = ([""] * len(days) if k is None else layout.texts(k) for k in (keys.model, keys.variable))
    numbers = (grid.numbers(layout.rows, column) for column in statistics)
    for row, dates, row_horizon, model, variable, *values in zip(
        layout.rows, days, horizons, *names, *numbers, strict=True
    ):
        vintage = dates.vintage
        for (column, statistic), value in zip(statistics.items(), values, strict=True):
            if math.isnan(value):
                continue
            if (stated := stated_in(grid, row, statistic, value, draws)) is None:
                passed_over[str(grid.cell(row, statistic.type_column or 0))] = None
                continue
            name, level, value = stated
            horizon = row_horizon + (statistic.horizon or 0) if statistic.target is None else statistic.target - vintage
            if abs(horizon) > LONGEST_FILE_HORIZON:
                message = (
                    f"the target {format_quarter(vintage + horizon)} is over {LONGEST_FILE_HORIZON} quarters from its "
                    f"round, {format_quarter(vintage)}. Correct the dates."
                )
                raise grid.error(row, column, message)
            own = forecasts.setdefault((model, dates, horizon, statistic.variable or variable), {})
            if first := own.get((name, level)):
                message = (
                    f"the forecast of {format_quarter(vintage + horizon)} from {format_quarter(vintage)} is in "
                    f"{grid.row_name(first.row)} already. {_repeat_remedy(layout, first.row, row, statistics)}"
                )
                raise grid.error(row, column, message)
            own[name, level] = Number(row, column, value)
    return forecasts, list(passed_over)


def _repeat_remedy(layout: Layout, one: int, other: int, statistics: Collection[int]) -> str:
    for column, name in enumerate(layout.names):
        if name and column not in statistics and layout.grid.cell(one, column) != layout.grid.cell(other, column):
            remedy = "choose with `where` (with `score`: --where), or rename it 'model' or 'draw'."
            return f"They differ in '{name}': {remedy}"
    return "Keep one, or number them in a column called 'draw'."


def _unread(layout: Layout, used: set[int | None]) -> Iterator[str]:
    """Yield a warning of unread columns of text. Unread numbers are an error, since they may be forecasts."""
    grid = layout.grid
    model = key_columns(layout).model
    models = None if model is None else layout.texts(model)
    texts = {k: layout.texts(k) for k, label in enumerate(layout.labels) if k not in used and label not in _HARMLESS}
    # A column is harmless too if it is empty, says that the numbers are levels, or repeats the models' names.
    others = [column for column, own in texts.items() if set(own) - {"", "levels"} and own != models]
    for column in others:
        if all(looks_numeric(grid.cell(row, column)) or grid.is_missing(row, column) for row in layout.rows):
            message = (
                f"the numbers under '{layout.names[column]}' are not read, and may be part of the forecasts. "
                f"{RENAME_REMEDY}, or `{IGNORE}` it there."
            )
            raise grid.error(layout.header, column, message)
    unread = [f"'{layout.names[column]}'" for column in others]
    if unread:
        subject = f"the column {unread[0]} is" if len(unread) == 1 else f"the columns {', '.join(unread)} are"
        yield f"{grid.path.name}: {subject} not read. {RENAME_REMEDY}, or `{IGNORE}` it there."
