"""A bulk file of the ECB's Real Time Database: one release, whose month is in the file's name."""

import datetime as dt
import re

from dsgefc.data.dates import read_dates
from dsgefc.data.grid import Grid
from dsgefc.data.layout import Layout
from dsgefc.data.releases import Releases, release_from
from dsgefc.errors import InputError

_HEADER_ROWS = 4


def recognises(grid: Grid) -> bool:
    return len(grid.rows) > _HEADER_ROWS and [grid.cell(1, 0), grid.cell(2, 0)] == ["Name:", "Description:"]


def read(grid: Grid, column: str | int | None) -> Releases:
    month = re.search(r"(\d{4})(0[1-9]|1[0-2])", grid.path.stem)
    if not month or column is None:
        raise InputError(
            f"{grid.path}: a bulk file needs its name, as in quarterly_200903.csv, and a `column` in the recipe."
        )
    layout = Layout(grid, 1, 0, [row for row in range(_HEADER_ROWS, len(grid.rows)) if grid.cell(row, 0)])
    release = release_from(grid, layout.rows, read_dates(grid, layout.rows, 0), layout.column(column))
    return Releases({dt.date(int(month[1]), int(month[2]), 1): release})
