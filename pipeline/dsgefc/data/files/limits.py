"""How large a data file may be. Each limit is checked before the memory that it guards is taken."""

from pathlib import Path

from dsgefc.errors import InputError

LARGEST_FILE = 2**28  # bytes, on disk and after decompression
MOST_MEMBERS = 10_000  # of a zip archive
MOST_CELLS = 50_000_000  # of a sheet, a parquet table or a .mat file


def require_size(path: Path, size: int, verb: str = "holds") -> None:
    """Raise InputError if `size` bytes exceed LARGEST_FILE. The message says that the file `verb` that much."""
    if size > LARGEST_FILE:
        raise InputError(f"{path}: {verb} more than {LARGEST_FILE >> 20} MiB. Keep only the series that are needed.")


def require_cells(path: Path, cells: int) -> None:
    """Raise InputError if a table has more than MOST_CELLS cells."""
    if cells > MOST_CELLS:
        raise InputError(
            f"{path}: spans more than {MOST_CELLS:,} cells. Keep only the series that are needed, and no stray cells."
        )
