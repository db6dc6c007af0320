"""The two layouts that run to millions of numbers, read a column at a time: FRED-MD's files, and long tables.

Only files that are written as programs write them are taken here. For any other these functions return None, and the
readers of cells then give the same result, or say which cell is wrong.
"""

import datetime as dt
import functools
import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

from dsgefc.base import limits
from dsgefc.base.arrays import Ints
from dsgefc.data.files import dates
from dsgefc.data.files.grid import Grid
from dsgefc.data.files.header import NAME_LABELS, PERIOD_LABELS, VALUE_LABELS, VINTAGE_LABELS, find_label
from dsgefc.data.files.limits import require_size
from dsgefc.data.indicator_keys import TRANSFORMATIONS
from dsgefc.data.indicators.panel import Panel
from dsgefc.data.recipe import Reading
from dsgefc.errors import InputError

_FRED_MD_HEAD = re.compile(rb"(?:\xef\xbb\xbf)?sasdate,([ !#-~]+)\r?\nTransform:?,([1-7](?:,[1-7])*)\r?\n")
_FIRST_OF_A_MONTH = re.compile(r"(0?[1-9]|1[0-2])/0?1/((?:19|20)\d\d)")
_LONG_LABELS = (VINTAGE_LABELS, ("month", *PERIOD_LABELS), NAME_LABELS, VALUE_LABELS)
_MISSING = ["", "NA", "NaN", "nan", "#N/A", "."]
_TEXT = pa.dictionary(pa.int32(), pa.string())


def fred_md_panel(raw: bytes) -> Panel | None:
    """Return the contents of a file of FRED-MD, if it is as its publisher issues it."""
    head = _FRED_MD_HEAD.match(raw)
    if head is None or raw.count(b",") > limits.MOST_CELLS:
        return None
    names, codes = [name.strip() for name in head[1].decode().split(",")], tuple(map(int, head[2].split(b",")))
    if not all(names) or not len(set(names)) == len(names) == len(codes) or max(codes) > len(TRANSFORMATIONS):
        return None
    table = _csv_table(raw[head.end() :], {"": pa.string()} | dict.fromkeys(names, pa.float64()))
    if table is None:
        return None
    values = np.column_stack([column.to_numpy() for column in table.columns[1:]])
    months = np.array(list(map(_month, table[0].to_pylist())), np.int64)
    is_filled = np.isfinite(values).any(axis=1)  # some files end with empty rows
    held = months[is_filled]
    if not len(held) or held.min() < 0 or (np.diff(held) != 1).any() or np.isinf(values).any():
        return None
    return Panel(tuple(names), int(held[0]), values[is_filled], codes)


def long_table_cells(path: Path, raw: bytes, reading: Reading) -> pd.DataFrame | None:
    """Return rows of (variable, value, real_time, day, month) from a table with just the four usual columns.

    Raises InputError for a wrong date, since such a table can be too large for the readers of cells.
    """
    table = _long_parquet(path, raw) if raw.startswith(b"PAR1") else _long_csv(path, raw)
    if table is None or not len(table):
        return None
    if (positions := _long_columns(table.column_names)) is None:
        return None
    vintage, period, name, value = positions
    frame = table.to_pandas(use_threads=False)
    keys = frame.iloc[:, [vintage, period, name]]
    if frame.dtypes.iloc[value].kind not in "if" or keys.isna().any(axis=None) or keys.eq("").any(axis=None):
        return None
    values = frame.iloc[:, value].to_numpy(float)
    if np.isinf(values).any():
        return None

    grid, rows, which = _distinct(path, frame, vintage, reading)
    days = np.array([day.toordinal() for day in dates.read_release_days(grid, rows, vintage)])[which]
    grid, rows, which = _distinct(path, frame, period, reading)
    periods = dates.read_dates(grid, rows, period)
    dates.require_no_stray_period(grid, rows, period, periods)
    months = np.array(list(map(dates.month_of, periods)))[which]
    which, names = pd.factorize(frame.iloc[:, name])
    variables = pd.Categorical([str(each).strip() for each in names])[which]
    cells = pd.DataFrame({"variable": variables, "value": values, "real_time": True, "day": days, "month": months})
    _require_possible(grid, period, cells)
    return cells[np.isfinite(values)]


@functools.cache
def _month(text: str) -> int:
    found = _FIRST_OF_A_MONTH.fullmatch(text)
    return 12 * int(found[2]) + int(found[1]) - 1 if found else -1


def _csv_table(body: bytes, types: Mapping[str, pa.DataType]) -> pa.Table | None:
    """Return the rows below a header, or None if a cell or the length of a row does not fit these columns."""
    try:
        return csv.read_csv(
            pa.BufferReader(body),
            csv.ReadOptions(use_threads=False, column_names=list(types), block_size=2**22),
            convert_options=csv.ConvertOptions(column_types=types, null_values=_MISSING),
        )
    except pa.ArrowInvalid:
        return None


def _long_columns(names: Sequence[str]) -> list[int] | None:
    """Return the positions of the vintage, the month, the variable and the value, if there is no other column."""
    found = [find_label([name.lower() for name in names], labels) for labels in _LONG_LABELS]
    positions = [position for position in found if position is not None]
    # R and pandas write the rows' numbers in a first column without a heading.
    return positions if len(positions) == len(_LONG_LABELS) == len(names) - (not names[0]) else None


def _long_csv(path: Path, raw: bytes) -> pa.Table | None:
    header = raw[:200].partition(b"\n")[0]
    names = [name.strip().strip('"') for name in header.decode("utf-8-sig", "replace").split(",")]
    if (positions := _long_columns(names)) is None:
        return None
    _require_few(path, raw.count(b"\n"))
    types = {name: _TEXT if name else pa.string() for name in names} | {names[positions[-1]]: pa.float64()}
    return _csv_table(raw[len(header) + 1 :], types)


def _long_parquet(path: Path, raw: bytes) -> pa.Table | None:
    try:
        about = parquet.read_metadata(io.BytesIO(raw))
        if _long_columns(about.schema.names) is None:
            return None
        _require_few(path, about.num_rows)
        require_size(path, sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups)), "expands to")
        return parquet.read_table(io.BytesIO(raw), use_threads=False, read_dictionary=about.schema.names)
    except (pa.ArrowException, OSError):
        return None


def _require_few(path: Path, rows: int) -> None:
    if rows > limits.MOST_CELLS:
        remedy = "Split it by vintage into the files of a folder, or list only the new and the revised values."
        raise InputError(f"{path}: has more than {limits.MOST_CELLS:,} rows. {remedy}")


def _distinct(path: Path, frame: pd.DataFrame, column: int, reading: Reading) -> tuple[Grid, list[int], Ints]:
    """Return a grid of a column's distinct cells, each in its first row; those rows; and which cell each row has."""
    which, cells = pd.factorize(frame.iloc[:, column])
    rows = (pd.Series(which).drop_duplicates().index + 1).tolist()
    sparse: list[list[object]] = [[]] * (rows[-1] + 1)
    for row, cell in zip(rows, cells, strict=True):
        sparse[row] = [""] * column + [cell.strip() if isinstance(cell, str) else cell]
    return Grid(path, sparse, date_order=reading.date_order, time_zone=reading.time_zone), rows, which


def _require_possible(grid: Grid, column: int, cells: pd.DataFrame) -> None:
    """Refuse a month that a release lists twice, and one that begins after the release."""
    repeated = cells.duplicated(["variable", "day", "month"])
    if repeated.any():
        row = int(repeated.argmax())
        name, month = cells["variable"].iloc[row], dates.format_month(cells["month"].iloc[row])
        raise grid.error(row + 1, column, f"this vintage has '{name}' for {month} already. Keep one row for it.")
    last_rows = cells[cells["value"].notna()].groupby("day")["month"].idxmax()
    for ordinal, row in last_rows.items():
        day, month = dt.date.fromordinal(ordinal), cells["month"].iloc[row]
        if not dates.can_know(day, month):
            message = f"the release of {day} cannot know {dates.format_month(month)}. Correct the dates."
            raise grid.error(row + 1, column, message)
