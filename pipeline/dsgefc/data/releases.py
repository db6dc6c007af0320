"""What a reader gives: one series as it stood on each release date."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dsgefc.arrays import Floats, Ints
from dsgefc.data.dates import month_of
from dsgefc.data.grid import Grid


@dataclass(frozen=True)
class Release:
    """The whole series, by month (12 × year + month - 1). A quarterly value sits in any one of its months."""

    months: Ints
    values: Floats
    monthly: bool


@dataclass
class Releases:
    dated: dict[dt.date, Release] = field(default_factory=dict)
    undated: Release | None = None  # a file with one vintage does not say when it was published

    def as_of(self, day: dt.date) -> tuple[dt.date, Release] | None:
        """The last release on or before the day."""
        latest = max((date for date in self.dated if date <= day), default=None)
        return None if latest is None else (latest, self.dated[latest])


def release_from(grid: Grid, rows: Sequence[int], periods: Sequence[dt.date], column: int) -> Release:
    values: dict[int, float] = {}
    first_rows: dict[int, int] = {}
    for row, period in zip(rows, periods, strict=True):
        month = month_of(period)
        if first_rows.setdefault(month, row) != row:
            raise grid.error(
                row, column, f"this period is in row {first_rows[month] + 1} already. Remove one of the two."
            )
        values[month] = grid.number(row, column)
    months = np.array(sorted(month for month, value in values.items() if not math.isnan(value)), np.int64)
    monthly = len({month // 3 for month in values}) < len(values)
    return Release(months, np.array([values[month] for month in months.tolist()]), monthly)
