"""A file of other people's forecasts: a table with a row per forecast, or the Survey of Professional Forecasters."""

import dataclasses
import math
import re
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from dsgefc.data.files.dates import month_of, read_dates
from dsgefc.data.files.formats import read_grid
from dsgefc.data.files.grid import Grid
from dsgefc.data.files.layout import NAME_LABELS, Layout, data_rows
from dsgefc.data.readers.forecast_columns import DECIDE, statistics_of
from dsgefc.errors import InputError, suggest
from dsgefc.quarters import format_quarter

IGNORE = "ignore"  # under `columns`
SAY_QUARTERS = "If each stands for its whole quarter, say `targets: quarters` (with `score`: --targets quarters)"

_ORIGINS, _TARGETS, _HORIZONS = ("vintage", "origin"), ("target", "quarter", "period", "date"), ("horizon", "h")
# These cannot change a score: remarks, outcomes, and the rest of our own table `forecasts`.
_HARMLESS = {IGNORE, "", *_HORIZONS, "note", "notes", "comment", "comments", "remark", "remarks", "actual", "outcome"}
_HARMLESS |= {"real_time", "estimated", "steady_state", "draws", "failed_draws", "explosive_draws"}
_COLUMNS = ["model", "vintage", "horizon", "variable", "statistic", "level", "value"]

Cell = tuple[str, int, int, str, str, float, float]
Stated = dict[tuple[str, float], tuple[int, int, float]]  # one forecast: by statistic and level, row, column and value


class ForecastFile(NamedTuple):
    """What a file of forecasts holds."""

    rows: pd.DataFrame  # (model, vintage, horizon, variable, statistic, level, value); absent names are empty
    notes: list[str]  # on what was not read
    dated_target: str = ""  # an example, if targets are written as months or days and not said to be quarters


def read_forecasts(
    path: Path, columns: Mapping[str, str] | None = None, are_quarters: bool = False, sheet: str | None = None
) -> ForecastFile:
    """`columns` renames headings, and `are_quarters` says that each target's date stands for its quarter."""
    grid = read_grid(path, sheet=sheet)
    surveys = [each for each in grid.sheets or [grid] if each.find_header("year", "quarter") is not None]
    if surveys:
        found = ForecastFile(pd.DataFrame([cell for each in surveys for cell in _survey(each)], columns=_COLUMNS), [])
    else:
        found = _table(_layout(_only_sheet(grid, columns or {}), columns or {}), are_quarters)
    if found.rows.empty:
        raise InputError(f"{path}: holds no forecasts. Give a row for each, with its vintage, its target and a number.")
    return found


def _survey(grid: Grid) -> Iterator[Cell]:
    """Yield a survey sheet's forecasts. A column that ends in 2 is its own quarter, and one in 6 is four on."""
    header = grid.find_header("year", "quarter") or 0
    labels = grid.labels(header)
    if "id" in labels:
        raise grid.error(header, labels.index("id"), "these are individual responses. Use the mean or median file.")
    columns = {k: found for k, label in enumerate(labels) if (found := re.fullmatch(r"(\w+)([1-6])", label))}
    for row in range(header + 1, len(grid.rows)):
        if not re.match(r"\d{4}(\.0)?$", str(grid.cell(row, labels.index("year")))):
            continue
        year, quarter = (grid.number(row, labels.index(name)) for name in ("year", "quarter"))
        if quarter not in (1, 2, 3, 4):
            raise grid.error(row, labels.index("quarter"), "this is no quarter. Write 1, 2, 3 or 4.")
        for column, found in columns.items():
            if not math.isnan(value := grid.number(row, column)):
                name = grid.sheet or found[1].removeprefix("d").upper()
                yield "", int(4 * year + quarter - 1), int(found[2]) - 2, name, "mean", 0.0, value


def _only_sheet(grid: Grid, renamed: Mapping[str, str]) -> Grid:
    """The one sheet of a workbook that has a column of origins."""
    origins = {*_ORIGINS, *(old.lower() for old, new in renamed.items() if new.lower() in _ORIGINS)}
    fitting = [each for each in grid.sheets if any(origins & set(each.labels(row)) for row in each.top())]
    if len(fitting) > 1:
        names = ", ".join(f"'{each.sheet}'" for each in fitting)
        raise InputError(
            f"{grid.path}: the sheets {names} all hold forecasts. Name one under `sheet` (with `score`: --sheet)."
        )
    return fitting[0] if fitting else grid


def _layout(grid: Grid, renamed: Mapping[str, str]) -> Layout:
    """The header, with its new names, and the rows below it."""
    names = {" ".join(old.lower().split()): new for old, new in renamed.items()}
    for header in grid.top():
        labels = grid.labels(header)
        if set(_ORIGINS) & {names.get(label, label).lower() for label in labels}:
            for name in names.keys() - set(labels):
                raise grid.error(header, 0, f"`columns` names '{name}', which is no heading. {suggest(name, labels)}")
            own = [names.get(label, cell) for label, cell in zip(labels, grid.rows[header], strict=True)]
            grid = dataclasses.replace(grid, rows=[*grid.rows[:header], own, *grid.rows[header + 1 :]])
            origin = Layout(grid, header, 0, []).find(*_ORIGINS) or 0
            return Layout(grid, header, origin, data_rows(grid, header, origin))
    raise InputError(f"{grid.path}: no column is called 'vintage'. Add one, with the quarter of each forecast.")


def _table(layout: Layout, are_quarters: bool) -> ForecastFile:
    grid, target = layout.grid, layout.find(*_TARGETS)
    vintages = [month_of(day) // 3 for day in read_dates(grid, layout.rows, layout.period_column, are_periods=False)]
    horizons = _horizons(layout, vintages)
    dated = "" if target is None or are_quarters else _dated_target(layout, target, horizons)
    names, statistics = (layout.find("model"), layout.find(*NAME_LABELS)), statistics_of(layout)
    forecasts: dict[tuple[str, int, int, str], Stated] = {}
    numbers: dict[str, float] = {}  # of the draws, by their labels
    for row, vintage, horizon in zip(layout.rows, vintages, horizons, strict=True):
        model, variable = ("" if column is None else str(grid.cell(row, column)) for column in names)
        own = forecasts.setdefault((model, vintage, horizon, variable), {})
        for column, (statistic, level, level_column) in statistics.items():
            if math.isnan(value := grid.number(row, column)):
                continue
            if statistic == "variance":
                statistic, value = "sd", math.copysign(math.sqrt(abs(value)), value)
            elif statistic == "draw":
                level = numbers.setdefault(str(grid.cell(row, level_column or 0)), float(len(numbers)))
            elif level_column is not None:
                level = grid.number(row, level_column)
            if own.setdefault((statistic, level), (row, column, value))[:2] != (row, column):
                message = (
                    f"the forecast of {format_quarter(vintage + horizon)} from {format_quarter(vintage)} is in row "
                    f"{own[statistic, level][0] + 1} already. Keep one, or number them in a column called 'draw'."
                )
                raise grid.error(row, column, message)
    for own in forecasts.values():
        _drop_lone_median(grid, own)
        _require_distribution(grid, own)
    # In the file's order, so that models and variables keep theirs.
    cells = [(row, (*keys, *what, value)) for keys, own in forecasts.items() for what, (row, _, value) in own.items()]
    rows = pd.DataFrame([cell for _, cell in sorted(cells, key=lambda pair: pair[0])], columns=_COLUMNS)
    used = {layout.period_column, target, *names, *statistics, *(x.level_column for x in statistics.values())}
    return ForecastFile(rows, list(_unread(layout, used)), dated)


def _unread(layout: Layout, used: set[int | None]) -> Iterator[str]:
    grid, labels = layout.grid, layout.grid.labels(layout.header)
    unread = [
        f"'{layout.names[column]}'"
        for column, label in enumerate(labels)
        if column not in used and label not in _HARMLESS and any(grid.cell(row, column) != "" for row in layout.rows)
    ]
    if unread:
        subject = f"the column {unread[0]} is" if len(unread) == 1 else f"the columns {', '.join(unread)} are"
        yield f"{grid.path.name}: {subject} not read. {DECIDE}, or `{IGNORE}` it there."


def _dated_target(layout: Layout, column: int, horizons: list[int]) -> str:
    """The first target that is not written as a quarter. Raises InputError if they look like months or years."""
    grid = layout.grid
    if not (rows := [row for row in layout.rows if "q" not in str(grid.cell(row, column)).lower()]):
        return ""
    months = [month_of(day) for day in read_dates(grid, rows, column)]
    if other := next((row for row, month in zip(rows, months, strict=True) if (month - months[0]) % 3), None):
        message = f"the targets fall in different months of their quarters, as if they were monthly. {SAY_QUARTERS}."
        raise grid.error(other, column, message)
    # Yearly forecasts are dated to the first or the last day of the year, from origins all through it.
    if len(set(months)) > 1 and {month % 12 for month in months} in ({0}, {11}) and len(set(horizons)) > 1:
        message = f"the targets are whole years apart, as if they were yearly. {SAY_QUARTERS}."
        raise grid.error(rows[0], column, message)
    return str(grid.cell(rows[0], column))


def _horizons(layout: Layout, vintages: list[int]) -> list[int]:
    grid, target, horizon = layout.grid, layout.find(*_TARGETS), layout.find(*_HORIZONS)
    if target is not None:
        return [month_of(day) // 3 - x for day, x in zip(read_dates(grid, layout.rows, target), vintages, strict=True)]
    if horizon is None:
        raise grid.error(layout.header, 0, "no column is called 'target' or 'horizon'. Add one.")
    for row in layout.rows:
        if not grid.number(row, horizon).is_integer() or abs(grid.number(row, horizon)) > 400:
            raise grid.error(row, horizon, "this is no horizon. Count quarters from the vintage, with 0 for its own.")
    return [int(grid.number(row, horizon)) for row in layout.rows]


def _drop_lone_median(grid: Grid, own: Stated) -> None:
    """Beside a mean and a standard deviation, it adds nothing to a normal distribution, or else contradicts it."""
    if own.keys() == {("mean", 0.0), ("sd", 0.0), ("quantile", 0.5)}:
        row, column, median = own.pop(("quantile", 0.5))
        if abs(median - own["mean", 0.0][2]) > 0.05 * abs(own["sd", 0.0][2]):
            message = (
                f"the median differs from the mean, so this is no normal distribution. Add quantiles, or `{IGNORE}` "
            )
            raise grid.error(row, column, message + "it under `columns` (with `score`: --column).")


def _require_distribution(grid: Grid, own: Stated) -> None:
    quantiles = sorted((level, *cell) for (statistic, level), cell in own.items() if statistic == "quantile")
    for level, row, column, _ in quantiles:
        if not 0 < level < 1:
            raise grid.error(row, column, f"its probability is {level:g}. Give one between 0 and 1.")
        if len(quantiles) < 2:
            raise grid.error(row, column, "one quantile makes no distribution. Add another, or call it 'point'.")
    for (*_, lower), (_, row, column, upper) in pairwise(quantiles):
        if upper <= lower:
            raise grid.error(row, column, "this quantile is not above the one before it. Correct them.")
    if (sd := own.get(("sd", 0.0))) and not quantiles and (sd[2] <= 0 or ("mean", 0.0) not in own):
        raise grid.error(*sd[:2], "a standard deviation must be positive, and have a mean beside it. Correct it.")
