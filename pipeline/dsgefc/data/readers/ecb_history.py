"""A revision history exported from the ECB's data warehouse: periods in rows, one column per release."""

from dsgefc.data.dates import read_dates, readings
from dsgefc.data.grid import Grid
from dsgefc.data.releases import Releases, release_from

_WITHDRAWN = "x"


def recognises(grid: Grid) -> bool:
    return _header(grid) is not None


def read(grid: Grid, column: str | int | None) -> Releases:
    header = _header(grid) or 0
    grid = Grid(grid.path, [["" if cell == _WITHDRAWN else cell for cell in row] for row in grid.rows], grid.delimiter)
    rows = [row for row in range(header + 1, len(grid.rows)) if grid.cell(row, 0)]
    # Some exports of quarterly series end in stray monthly rows.
    rows = [row for row in rows if "Q" in str(grid.cell(row, 0))] or rows
    periods = read_dates(grid, rows, 0)
    releases = Releases()
    for position, cell in enumerate(grid.rows[header][2:], 2):
        if cell and not readings(cell):
            raise grid.error(header, position, f"'{cell}' is no release date. Export the history again.")
        if cell:
            # Newest first, so of two releases on one day the later is kept.
            releases.dated.setdefault(min(readings(cell).values()), release_from(grid, rows, periods, position))
    return releases


def _header(grid: Grid) -> int | None:
    return next(
        (row for row in range(min(len(grid.rows), 5)) if grid.labels(row)[:2] == ["period", "current value"]), None
    )
