"""A file of other people's forecasts: a table with a row per forecast, or the Survey of Professional Forecasters."""

import math
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import pandas as pd

from dsgefc.data.files.dates import month_of, read_dates
from dsgefc.data.files.formats import read_grid
from dsgefc.data.files.grid import Grid
from dsgefc.data.files.layout import NAME_LABELS, Layout, data_rows
from dsgefc.errors import InputError
from dsgefc.quarters import format_quarter

_ORIGINS, _TARGETS = ("vintage", "origin"), ("target", "quarter", "period", "date")
_MEANS = ("mean", "point", "forecast")
_QUANTILE = re.compile(r"[qp]_?(\d+(?:\.\d+)?)|(\d+(?:\.\d+)?) ?%")
_COLUMNS = ["model", "vintage", "horizon", "variable", "statistic", "level", "value"]

Cell = tuple[str, int, int, str, str, float, float]


def read_forecasts(path: Path) -> pd.DataFrame:
    """Read a file as rows of (model, vintage, horizon, variable, statistic, level, value). Absent names are empty."""
    grid = read_grid(path)
    surveys = [sheet for sheet in grid.sheets or [grid] if sheet.find_header("year", "quarter") is not None]
    cells = [cell for sheet in surveys for cell in _survey(sheet)] if surveys else list(_table(grid))
    if not cells:
        raise InputError(f"{path}: holds no forecasts. Give a row for each, with its vintage, its target and a number.")
    return pd.DataFrame(cells, columns=_COLUMNS)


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


def _table(grid: Grid) -> Iterator[Cell]:
    header = next((row for row in grid.top() if set(_ORIGINS) & set(grid.labels(row))), None)
    if header is None:
        raise InputError(f"{grid.path}: no column is called 'vintage'. Add one, with the quarter of each forecast.")
    origin = Layout(grid, header, 0, []).find(*_ORIGINS) or 0
    layout = Layout(grid, header, origin, data_rows(grid, header, origin))
    vintages = [month_of(day) // 3 for day in read_dates(grid, layout.rows, origin, are_periods=False)]
    names, statistics = (layout.find("model"), layout.find(*NAME_LABELS)), _statistics(layout)
    seen: dict[tuple[str, int, int, str], dict[tuple[str, float], tuple[int, int, float]]] = {}
    numbers: dict[str, float] = {}  # of the draws, by their labels
    for row, vintage, horizon in zip(layout.rows, vintages, _horizons(layout, vintages), strict=True):
        model, variable = ("" if column is None else str(grid.cell(row, column)) for column in names)
        own = seen.setdefault((model, vintage, horizon, variable), {})
        for column, (statistic, level) in statistics.items():
            if math.isnan(value := grid.number(row, column)):
                continue
            if isinstance(level, int):
                label = str(grid.cell(row, level))
                level = (
                    numbers.setdefault(label, float(len(numbers))) if statistic == "draw" else grid.number(row, level)
                )
            if own.setdefault((statistic, level), (row, column, value))[:2] != (row, column):
                message = (
                    f"the forecast of {format_quarter(vintage + horizon)} from {format_quarter(vintage)} is in row "
                    f"{own[statistic, level][0] + 1} already. Keep one, or number them in a column called 'draw'."
                )
                raise grid.error(row, column, message)
            yield model, vintage, horizon, variable, statistic, level, value
    for own in seen.values():
        _require_distribution(grid, own)


def _horizons(layout: Layout, vintages: list[int]) -> list[int]:
    grid, target, horizon = layout.grid, layout.find(*_TARGETS), layout.find("horizon", "h")
    if target is not None:
        return [month_of(day) // 3 - x for day, x in zip(read_dates(grid, layout.rows, target), vintages, strict=True)]
    if horizon is None:
        raise grid.error(layout.header, 0, "no column is called 'target' or 'horizon'. Add one.")
    for row in layout.rows:
        if not grid.number(row, horizon).is_integer() or abs(grid.number(row, horizon)) > 400:
            raise grid.error(row, horizon, "this is no horizon. Count quarters from the vintage, with 0 for its own.")
    return [int(grid.number(row, horizon)) for row in layout.rows]


def _statistics(layout: Layout) -> dict[int, tuple[str, float | int]]:
    """Map each column of forecasts to its statistic and its level, or the column that holds the level."""
    value, draw, level = layout.find("value"), layout.find("draw", "path"), layout.find("quantile", "probability")
    if value is not None and (draw is not None or level is not None):
        return {value: ("draw", draw) if draw is not None else ("quantile", level or 0)}
    found: dict[int, tuple[str, float | int]] = {}
    for column, label in enumerate(layout.grid.labels(layout.header)):
        if (probability := _probability(label)) is not None:
            found[column] = "quantile", probability
    for name, place in (("mean", layout.find(*_MEANS, "value")), ("sd", layout.find("sd", "std"))):
        found |= {} if place is None else {place: (name, 0.0)}
    if not found:
        message = "no column holds the forecasts. Call it mean (with sd), q05, q50 and so on, or value beside draw."
        raise layout.grid.error(layout.header, 0, message)
    return found


def _probability(label: str) -> float | None:
    """Return the probability of a column called median, 5%, q05, q0.05 or q975, and None for any other."""
    if not (found := _QUANTILE.fullmatch(label)):
        return 0.5 if label == "median" else None
    if found[2] or found[1].startswith("0."):
        return float(found[2]) / 100 if found[2] else float(found[1])
    return float(found[1]) / 10 ** max(len(found[1].partition(".")[0]), 2)


def _require_distribution(grid: Grid, own: dict[tuple[str, float], tuple[int, int, float]]) -> None:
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
