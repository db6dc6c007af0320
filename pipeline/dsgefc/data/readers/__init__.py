"""From a grid of cells to releases. Each publisher's layout has a `Reader`, and other packages may add more."""

import functools
from collections.abc import Sequence
from typing import Any, Protocol

from dsgefc.base import plugins
from dsgefc.data.files.arrangement import upright_if_possible
from dsgefc.data.files.grid import Grid, looks_numeric
from dsgefc.data.files.header import NAME_LABELS, VALUE_LABELS, find_header
from dsgefc.data.readers import ecb, fred, plain, vintage_columns
from dsgefc.data.releases import Releases
from dsgefc.errors import InputError


class Reader(Protocol):
    """A module or an object that reads one publisher's layout.

    Another package offers one under the entry point `dsgefc.readers`. It may declare a `version`, and raising that
    makes studies read their files again. With a function `series_names(grid)`, its files can serve as indicators
    without a list of `columns`.
    """

    def recognises(self, grid: Grid) -> bool:
        """Return whether the `grid` of a file has this layout, judged by its content."""
        ...

    def read(self, grid: Grid, column: str | int | None) -> Releases:
        """Return the `Releases` of the series `column`: a name, a position from 0, or None for the only series."""
        ...


_BUILT_IN: Sequence[Reader] = (
    *(ecb.BulkFile(), ecb.ChangeLog(), ecb.RevisionHistory()),
    *(fred.Database(), fred.Intervals(), vintage_columns, plain),
)


def read_releases(grid: Grid, column: str | int | None) -> Releases:
    """Return one series of a file, from the first reader that recognises the file, or else from a plain table."""
    reader = _reader_of(grid)
    if grid.first_quarter is not None and reader not in (plain, vintage_columns):
        raise InputError(f"{grid.path}: carries its own dates. Remove `first_quarter`.")
    return reader.read(grid, column)


def series_names(grid: Grid) -> list[str] | None:
    """Return the names of the series in a publisher's file, or None if its reader does not list them."""
    lister = getattr(_reader_of(grid), "series_names", None)
    return lister(grid) if lister else None


def is_named_release(grid: Grid) -> bool:
    """Return whether the file is one release of a whole database, which only the month in its name dates."""
    return isinstance(_reader_of(grid), fred.Database | ecb.BulkFile)


def is_plain(grid: Grid) -> bool:
    """Return whether the file is a plain table, which no publisher's reader recognises."""
    return _reader_of(grid) is plain


def on_fitting_sheet(grid: Grid, wanted: Sequence[str | int | None]) -> Grid:
    """Return the one sheet of a workbook that holds any of the `wanted` series. Raises InputError if several do.

    Any table fits unless the series are wanted by name. Sheets with a column per release count as one, since their
    reader joins them. If no sheet fits, or another package's reader knows the file, the choice is left to the reader.
    """
    if len(grid.sheets) < 2 or any(reader.recognises(grid) for reader in outside_readers()):
        return grid
    names = {name.lower() for name in wanted if isinstance(name, str)}
    is_named = bool(wanted) and all(isinstance(name, str) for name in wanted)
    triangles = [sheet for sheet in grid.sheets if vintage_columns.recognises(sheet)]
    others = [sheet for sheet in grid.sheets if not vintage_columns.recognises(sheet)]
    fits = functools.partial(_holds, names=names) if is_named else _is_table
    fitting = [sheet for sheet in others if fits(upright_if_possible(sheet))]
    if len(fitting) + bool(triangles) > 1:
        listed = ", ".join(f"'{sheet.sheet}'" for sheet in (*fitting, *triangles))
        raise InputError(f"{grid.path}: the sheets {listed} all fit. Name one with `sheet`, or remove the others.")
    return fitting[0] if fitting else grid


def may_list_changes(grid: Grid) -> bool:
    """Return whether the layout leaves it open if a release lists every period, or only new and revised values."""
    return _reader_of(grid) in (plain, vintage_columns)


def reader_versions() -> list[Any]:
    """Return the versions of all readers, for the key of the data."""
    return [plugins.algorithm_of(reader) for reader in (*outside_readers(), *_BUILT_IN)]


@functools.cache
def outside_readers() -> list[Reader]:
    """Return other packages' readers. They are asked first, since a special layout often resembles a general one."""
    readers = []
    for name, point in plugins.installed("readers").items():
        reader = plugins.load(point)
        readers.append(reader() if isinstance(reader, type) else reader)
        if not all(hasattr(reader, function) for function in ("recognises", "read")):
            raise InputError(f"the reader '{name}' is {point.value}, which lacks `recognises` or `read`. Add them.")
    return readers


def _reader_of(grid: Grid) -> Reader:
    return grid.once(_first_to_recognise)


def _first_to_recognise(grid: Grid) -> Reader:
    return next(reader for reader in (*outside_readers(), *_BUILT_IN) if reader.recognises(grid))


def _is_table(sheet: Grid) -> bool:
    found = find_header(sheet)
    return found is not None and any(looks_numeric(cell) for row in sheet.rows[found[0] + 1 :] for cell in row)


def _holds(sheet: Grid, names: set[str]) -> bool:
    """Whether one of the names heads a column of numbers, dated or not, or stands in a long table's column of names."""
    found = find_header(sheet)
    for header in [found[0]] if found else sheet.top():
        is_long = found and not set(VALUE_LABELS).isdisjoint(sheet.labels(header))
        for column, label in enumerate(sheet.labels(header)):
            below = (sheet.cell(row, column) for row in range(header + 1, len(sheet.rows)))
            if label in names and any(map(looks_numeric, below)):
                return True
            if found and (is_long or label in NAME_LABELS) and any(str(cell).lower() in names for cell in below):
                return True
    return False
