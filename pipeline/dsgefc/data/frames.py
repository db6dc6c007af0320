"""Data frames from a program, in place of files."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow

from dsgefc.base import limits
from dsgefc.base.arrays import Floats
from dsgefc.errors import InputError, suggest
from dsgefc.quarters import format_quarter, parse_quarter
from dsgefc.store.files import write_atomically

_EPOCH = 4 * 1970  # the quarter that pandas numbers 0
_BY_QUARTER = "Index it by quarter, as with pd.period_range('2000Q1', periods=len(data), freq='Q')."


def saved_frame(frame: pd.DataFrame | pd.Series, folder: Path) -> Path:
    """Save a frame in the folder, under a name that its content decides, so that it is read like any other file."""
    try:
        content = pd.DataFrame(frame).rename(columns=str).to_parquet()
    except (pyarrow.ArrowException, ValueError) as error:
        raise InputError(f"a data frame has a repeated column, or one of mixed types ({error}). Correct it.") from None
    path = folder.resolve() / f"data-frame-{hashlib.sha256(content).hexdigest()[:16]}.parquet"
    if not path.is_file() or path.read_bytes() != content:
        folder.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
    return path


def quarterly_values(data: pd.DataFrame, columns: Sequence[str]) -> tuple[int, Floats]:
    """Return the first quarter, and these columns as [quarter, column], with NaN in any quarter that has no row."""
    data = data.to_frame() if isinstance(data, pd.Series) else data
    if not isinstance(data, pd.DataFrame) or data.empty:
        raise InputError(f"data: is not a data frame with rows. {_BY_QUARTER}")
    names = list(data.columns)
    for name in columns:
        if names.count(name) != 1:
            raise InputError(f"data: needs exactly one column '{name}'. {suggest(name, list(map(str, names)))}")
    quarters = _quarters(data.index)
    first, last = int(quarters.min()), int(quarters.max())
    if last - first >= limits.MOST_QUARTERS:
        raise InputError(f"data: span over {limits.MOST_QUARTERS:,} quarters. Look for a wrong date.")
    if (counts := np.bincount(quarters - first)).max() > 1:
        raise InputError(f"data: has {counts.max()} rows in {format_quarter(first + int(counts.argmax()))}. Keep one.")
    values = np.full((last - first + 1, len(columns)), np.nan)
    for k, name in enumerate(columns):
        try:
            values[quarters - first, k] = data[name].to_numpy(float, na_value=np.nan)
        except (ValueError, TypeError) as error:
            raise InputError(f"data: the column '{name}' holds more than numbers ({error}). Correct it.") from None
        if np.isinf(values[:, k]).any():
            raise InputError(f"data: the column '{name}' holds an infinite value. Correct it, or make it NaN.")
    return first, values


def _quarters(index: pd.Index) -> np.ndarray:
    """Return each row's quarter. Rows that are merely numbered count as consecutive quarters."""
    if index.hasnans or isinstance(index, pd.MultiIndex):
        raise InputError(f"data: a row has no single date. {_BY_QUARTER}")
    if isinstance(index, pd.DatetimeIndex):
        return 4 * index.year.to_numpy(int) + index.quarter.to_numpy(int) - 1
    if isinstance(index, pd.PeriodIndex):
        return index.asfreq("Q-DEC").asi8 + _EPOCH
    if pd.api.types.is_integer_dtype(index) and (np.diff(index) == 1).all():
        return 4 * 2000 + np.arange(len(index))
    try:
        return np.array([parse_quarter(label) for label in index])
    except ValueError as problem:
        raise InputError(f"data: in its index, {problem} {_BY_QUARTER}") from None
