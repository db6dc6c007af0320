"""One module per file format. Each has `recognises(grid)` and `read(grid, column)`."""

from dsgefc.data.files.grid import Grid
from dsgefc.data.readers import ecb_bulk, ecb_changes, ecb_history, fred_database, intervals, plain, vintage_columns
from dsgefc.data.releases import Releases

_PUBLISHERS = (ecb_bulk, ecb_changes, ecb_history, fred_database, intervals, vintage_columns)


def read_releases(grid: Grid, column: str | int | None) -> Releases:
    """One series of a file, whose format is told from its content."""
    return next((reader for reader in _PUBLISHERS if reader.recognises(grid)), plain).read(grid, column)


def is_plain(grid: Grid) -> bool:
    return not any(reader.recognises(grid) for reader in _PUBLISHERS)
