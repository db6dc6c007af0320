"""Eurostat's vintage tables in SDMX-CSV: a row per revision date and period."""

import datetime as dt
from collections import defaultdict

from dsgefc.data.dates import read_dates
from dsgefc.data.grid import Grid
from dsgefc.data.releases import Releases, release_from

_COLUMNS = ("revdate", "time_period", "obs_value")


def recognises(grid: Grid) -> bool:
    return bool(grid.rows) and set(_COLUMNS) <= set(grid.labels(0))


def read(grid: Grid, column: str | int | None) -> Releases:
    revised, period, value = map(grid.labels(0).index, _COLUMNS)
    rows = [row for row in range(1, len(grid.rows)) if any(grid.rows[row])]
    periods = dict(zip(rows, read_dates(grid, rows, period), strict=True))
    by_release: dict[dt.date, list[int]] = defaultdict(list)
    for row, date in zip(rows, read_dates(grid, rows, revised, are_periods=False), strict=True):
        by_release[date].append(row)
    return Releases(
        {date: release_from(grid, own, [periods[row] for row in own], value) for date, own in by_release.items()}
    )
