"""One module per file format. Each has `recognises(grid)` and `read(grid, column)`."""

from dsgefc.data.grid import Grid
from dsgefc.data.readers import ecb_bulk, ecb_history, eurostat, plain
from dsgefc.data.releases import Releases

_READERS = (ecb_bulk, ecb_history, eurostat, plain)


def read_releases(grid: Grid, column: str | int | None) -> Releases:
    """One series of a file, whose format is told from its content."""
    return next(reader for reader in _READERS if reader.recognises(grid)).read(grid, column)
