"""Which of a file's series is meant."""

from collections.abc import Iterable, Sequence

from dsgefc.data.files.grid import Grid
from dsgefc.errors import InputError, suggest


def choose(grid: Grid, names: Iterable[str], wanted: str | int | None) -> str:
    """Return the name that is `wanted`, in any letter case or by position from 0. None picks the only one."""
    known = list(dict.fromkeys(names))
    if wanted is None and len(known) != 1:
        raise InputError(f"{grid.path}: holds several series, so the recipe must give a `column`. {suggest('', known)}")
    if not isinstance(wanted, str) and (wanted or 0) < len(known):
        return known[wanted or 0]
    for name in [wanted] if wanted in known else known:
        if str(name).lower() == str(wanted).lower():
            return str(name)
    raise InputError(f"{grid.path}: has no series '{wanted}'. {suggest(str(wanted), known)}")


def rows_of(grid: Grid, rows: Sequence[int], name_column: int, wanted: str | int | None) -> list[int]:
    """Return those of a long table's rows that belong to the wanted series."""
    names = [str(grid.cell(row, name_column)) for row in rows]
    chosen = choose(grid, names, wanted)
    return [row for row, name in zip(rows, names, strict=True) if name == chosen]
