"""One vintage, with a row per period and a column per series."""

from dsgefc.data.dates import read_dates
from dsgefc.data.grid import Grid
from dsgefc.data.layout import find_layout
from dsgefc.data.releases import Releases, release_from
from dsgefc.errors import InputError, suggest


def recognises(grid: Grid) -> bool:
    return True


def read(grid: Grid, column: str | int | None) -> Releases:
    layout = find_layout(grid)
    names = [name for k, name in enumerate(layout.names) if name and k != layout.period_column]
    if column is None and len(names) != 1:
        raise InputError(f"{grid.path}: holds several series, so the recipe must give a `column`. {suggest('', names)}")
    periods = read_dates(grid, layout.rows, layout.period_column)
    return Releases(
        undated=release_from(grid, layout.rows, periods, layout.column(names[0] if column is None else column))
    )
