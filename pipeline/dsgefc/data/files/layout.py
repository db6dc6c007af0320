"""Finds the header and the rows of data in a plain table, between its titles and its footnotes."""

import dataclasses
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from dsgefc.data.files.dates import readings
from dsgefc.data.files.grid import Grid
from dsgefc.errors import InputError, suggest

PERIOD_LABELS = ("quarter", "period", "observation_date", "period_start_date", "time_period", "date", "time")
VINTAGE_LABELS = ("vintage", "vintage_date", "release", "release_date", "revdate")
NAME_LABELS = ("variable", "series", "series_id", "key")
VALUE_LABELS = ("value", "obs_value")
_FOOTNOTE = re.compile(r"\*|(sources?|notes?)\b", re.IGNORECASE)

_NUMBER = re.compile(r"[+\-−]*[.,]*\d[\d.,]*([eE][+-]?\d+)?")


@dataclass(frozen=True)
class Layout:
    """Where a grid's header row, its column of periods and its rows of data are."""

    grid: Grid
    header: int
    period_column: int
    rows: list[int]

    @property
    def names(self) -> list[str]:
        """The header's cells as text."""
        return [str(cell) for cell in self.grid.rows[self.header]]

    def find(self, *labels: str) -> int | None:
        """Return the column of the first of these lower-case labels that the header has, or None."""
        return _find(self.grid.labels(self.header), labels)

    def holds_remarks(self, column: int) -> bool:
        """Return whether a column has no number, and so is no series."""
        return not any(looks_numeric(self.grid.cell(row, column)) for row in self.rows)

    def column(self, wanted: str | int) -> int:
        """Return the column with this name, or at this position from 0. Raises InputError unless there is just one."""
        if isinstance(wanted, int) and wanted < len(self.names):
            return wanted
        alike = [k for k, name in enumerate(self.names) if name.lower() == str(wanted).lower()]
        exact = [k for k in alike if self.names[k] == wanted] or alike
        if len(exact) > 1:
            raise self.grid.error(self.header, exact[1], f"'{wanted}' heads two columns. Rename or remove one.")
        if not exact:
            raise InputError(
                f"{self.grid.path}: has no column '{wanted}'. {suggest(str(wanted), filter(None, self.names))}"
            )
        return exact[0]


def find_layout(grid: Grid) -> Layout:
    """Find a grid's header and its rows of data. Raises InputError if no header names the periods."""
    if found := find_header(grid):
        layout = Layout(grid, *found, data_rows(grid, *found))
        _require_one_calendar(layout)
        return layout
    raise InputError(
        f"{grid.path}: no header row names the periods. Call that column 'quarter' or 'date', "
        "with a row per period below."
    )


def _require_one_calendar(layout: Layout) -> None:
    """Refuse tables side by side whose periods differ, since all would take those of the first."""
    grid, labels = layout.grid, layout.grid.labels(layout.header)
    for column in range(layout.period_column + 1, len(labels)):
        for row in layout.rows if labels[column] == labels[layout.period_column] else ():
            if (own := readings(grid.cell(row, column))) and own != readings(grid.cell(row, layout.period_column)):
                message = f"this period is not that of column {layout.period_column + 1}. Keep one column of periods."
                raise grid.error(row, column, message)


def find_header(grid: Grid) -> tuple[int, int] | None:
    """Return the header's row and the column of the periods, or None if there is no such header."""
    for header in range(len(grid.rows) - 1):
        labels = grid.labels(header)
        column = _find(labels, PERIOD_LABELS)
        if column is None and any(labels) and not labels[0]:
            below = next((row for row in grid.rows[header + 1 : header + 5] if any(row)), [""])
            column = 0 if readings(below[0]) else None
        if column is not None and any(labels[:column] + labels[column + 1 :]):
            return header, column
    return None


def data_rows(grid: Grid, header: int, period_column: int) -> list[int]:
    """Return the rows of data below the header.

    A row without a period is a note, unless it holds numbers: then it is kept, so that its date is reported as wrong.
    """
    rows = []
    for row in range(header + 1, len(grid.rows)):
        first, cells = str(grid.cell(row, 0)), grid.rows[row]
        numbers = (looks_numeric(cell) for k, cell in enumerate(cells) if k != period_column)
        if first.startswith("#") and not grid.is_missing(row, 0):
            continue
        if readings(grid.cell(row, period_column)):
            rows += [row] * (not _FOOTNOTE.match(first) or any(numbers))
        elif str(grid.cell(row, period_column)).lower() in PERIOD_LABELS and rows:
            _require_same_header(grid, header, row)
        # A comma splits a sentence such as "Source: Eurostat, 2010" into cells.
        elif not _FOOTNOTE.match(first) and any(numbers):
            rows.append(row)
    if not rows:
        raise grid.error(header, period_column, "no periods follow this header. Write them like 2009Q1.")
    return rows


def _require_same_header(grid: Grid, header: int, row: int) -> None:
    """Refuse a second table with other columns, whose rows would be read under the first one's header."""
    is_followed = any(looks_numeric(cell) for cells in grid.rows[row + 1 :] for cell in cells)
    for column, (ours, theirs) in enumerate(zip(grid.labels(header), grid.labels(row), strict=False)):
        if ours != theirs and is_followed:
            message = (
                f"a second table begins here, with other columns than in row {header + 1}. Keep one, or join them."
            )
            raise grid.error(row, column, message)


def repeat_remedy(grid: Grid, header: int, one: int, other: int) -> str:
    """Return what to do about two rows for one period: it names a column that tells them apart, if there is one."""
    labels = grid.labels(header)
    is_long = _find(labels, VALUE_LABELS) is not None
    for column, name in enumerate(grid.rows[header]):
        cells = grid.cell(one, column), grid.cell(other, column)
        is_label = is_long or all(map(readings, cells)) or not any(map(looks_numeric, cells))
        if cells[0] != cells[1] and is_label and labels[column] not in ("", *PERIOD_LABELS, *VALUE_LABELS):
            return f"They differ in '{name}': choose with `where`, or call it 'vintage' if it dates the releases."
    return "Keep one row per period and vintage."


def only_rows_where(grid: Grid, wanted: Mapping[str, str]) -> Grid:
    """Return the grid with only the rows that hold the wanted value in each named column.

    The other rows are emptied, not removed, so that errors still name the right one.
    """
    if not wanted:
        return grid
    layout = find_layout(grid)
    kept = set(layout.rows)
    for name, value in wanted.items():
        column = layout.column(name)
        found = {row: str(grid.cell(row, column)) for row in kept}
        if not (kept := {row for row, text in found.items() if text.lower() == value.lower()}):
            message = f"no row has '{value}' under '{name}'. {suggest(value, sorted(set(found.values())))}"
            raise grid.error(layout.header, column, message)
    rows = [cells if row <= layout.header or row in kept else [] for row, cells in enumerate(grid.rows)]
    return dataclasses.replace(grid, rows=rows, sheets=())


def looks_numeric(cell: object) -> bool:
    """Return whether a cell is a number, with whichever marks for decimals and thousands."""
    return isinstance(cell, int | float) or _NUMBER.fullmatch(str(cell)) is not None


def _find(labels: Sequence[str], wanted: Iterable[str]) -> int | None:
    return next((labels.index(label) for label in wanted if label in labels), None)
