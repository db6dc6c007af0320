"""A user's table of ready observables, with real vintages or to be cut into pseudo-vintages."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from dsgefc.data.dates import month_of, read_dates
from dsgefc.data.grid import read_grid
from dsgefc.data.layout import Layout, find_layout
from dsgefc.errors import InputError, suggest
from dsgefc.quarters import format_quarter

_DEFAULT_LAG = 1


def read_observables(
    path: Path,
    publication_lag: int | Mapping[str, int] | None,
    names: Sequence[str],
    first_quarter: int | None = None,
    rename: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Rows of (vintage, quarter, variable, value, real_time). Columns take the letter case of `names`."""
    layout = find_layout(read_grid(path, first_quarter))
    renamed = {layout.column(old): new for old, new in (rename or {}).items()}
    taken = {name.lower() for name in renamed.values()}
    header = layout.grid.rows[layout.header]
    for column, name in enumerate(layout.names):
        # A column whose name was given to another steps aside.
        header[column] = renamed.get(column, f"{name} (original)" if name.lower() in taken else header[column])
    vintage_column = layout.find("vintage")
    rows = _read_cells(layout, vintage_column, names)
    if rows.empty:
        raise InputError(f"{path}: holds no numbers. Give one column per observable beside the quarters.")
    if vintage_column is None:
        return _pseudo_vintages(path, rows, _DEFAULT_LAG if publication_lag is None else publication_lag)
    if publication_lag is not None:
        raise InputError(f"{path}: has real vintages, so `publication_lag` has no meaning. Remove it from the study.")
    return rows


def _read_cells(layout: Layout, vintage_column: int | None, names: Sequence[str]) -> pd.DataFrame:
    grid, rows = layout.grid, layout.rows
    quarters = [month_of(date) // 3 for date in read_dates(grid, rows, layout.period_column)]
    vintages = quarters
    if vintage_column is not None:
        vintages = [month_of(date) // 3 for date in read_dates(grid, rows, vintage_column, are_periods=False)]
    name_column, value_column, flag_column = layout.find("variable"), layout.find("value"), layout.find("real_time")
    is_long = name_column is not None and value_column is not None
    wanted = {name.lower(): name for name in names if name not in layout.names}
    columns = _value_columns(layout, {layout.period_column, vintage_column, flag_column}, [n.lower() for n in names])

    first_rows: dict[tuple[int, int, str], int] = {}
    cells = []
    for row, vintage, quarter in zip(rows, vintages, quarters, strict=True):
        real_time = flag_column is None or str(grid.cell(row, flag_column)).lower() not in ("false", "0", "0.0", "no")
        for column in [value_column or 0] if is_long else columns:
            label = str(grid.cell(row, name_column or 0) if is_long else grid.cell(layout.header, column))
            name, value = wanted.get(label.lower(), label), grid.number(row, column)
            if (first := first_rows.setdefault((vintage, quarter, name), row)) != row:
                message = (
                    f"{format_quarter(quarter)} is in row {first + 1} already. Keep one row per quarter and vintage."
                )
                raise grid.error(row, layout.period_column, message)
            if quarter > vintage and not math.isnan(value):
                message = f"vintage {format_quarter(vintage)} cannot know {format_quarter(quarter)}. Correct the dates."
                raise grid.error(row, column, message)
            cells.append((vintage, quarter, name, value, real_time))
    return pd.DataFrame(cells, columns=["vintage", "quarter", "variable", "value", "real_time"]).dropna()


def _value_columns(layout: Layout, reserved: set[int | None], wanted: Sequence[str]) -> list[int]:
    """The named columns, but for those that hold only remarks."""
    grid, names = layout.grid, layout.names
    for row in layout.rows:
        cells = grid.rows[row]
        if any(cell != "" for cell in cells[len(names) :]):
            raise grid.error(
                row, len(names), "this cell has no header. Is there a decimal comma in a comma-separated file?"
            )
    columns = []
    for column, name in enumerate(names):
        has_digits = any(str(grid.cell(row, column)).lstrip("+-−.,")[:1].isdigit() for row in layout.rows)
        if name and column not in reserved and (name.lower() in wanted or (has_digits and _is_numeric(layout, column))):
            columns.append(layout.column(name))
    return columns


def _is_numeric(layout: Layout, column: int) -> bool:
    """Whether most cells are numbers or missing, so that the others are mistakes and not remarks."""
    failures = 0
    for row in layout.rows[:200]:
        try:
            layout.grid.number(row, column)
        except InputError:
            failures += 1
    return 2 * failures < len(layout.rows[:200])


def _pseudo_vintages(path: Path, rows: pd.DataFrame, lag: int | Mapping[str, int]) -> pd.DataFrame:
    variables = list(rows["variable"].unique())
    lags = dict.fromkeys(variables, lag if isinstance(lag, int) else _DEFAULT_LAG)
    for name, quarters in ({} if isinstance(lag, int) else lag).items():
        matches = [name] if name in lags else [variable for variable in variables if variable.lower() == name.lower()]
        if not matches:
            raise InputError(
                f"{path}: has no column '{name}', which `publication_lag` names. {suggest(name, variables)}"
            )
        lags[matches[0]] = quarters
    published = (rows["quarter"] + rows["variable"].map(lags)).to_numpy()
    vintages = np.arange(published.min(), rows["quarter"].max() + min(lags.values()) + 1)
    which_vintage, which_row = np.nonzero(published <= vintages[:, None])
    return rows.iloc[which_row].assign(vintage=vintages[which_vintage], real_time=False).reset_index(drop=True)
