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
        return not any(_looks_numeric(self.grid.cell(row, column)) for row in self.rows)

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
        return Layout(grid, *found, data_rows(grid, *found))
    raise InputError(
        f"{grid.path}: no header row names the periods. Call that column 'quarter' or 'date', "
        "with a row per period below."
    )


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
        numbers = (_looks_numeric(cell) for k, cell in enumerate(cells) if k != period_column)
        # A comma splits a sentence such as "Source: Eurostat, 2010" into cells.
        is_note = first.startswith("#") or _FOOTNOTE.match(first)
        if not is_note and (readings(grid.cell(row, period_column)) or any(numbers)):
            rows.append(row)
    if not rows:
        raise grid.error(header, period_column, "no periods follow this header. Write them like 2009Q1.")
    return rows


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


def _looks_numeric(cell: object) -> bool:
    return isinstance(cell, int | float) or str(cell).lstrip("+-−").replace(".", "").replace(",", "").isdigit()


def _find(labels: Sequence[str], wanted: Iterable[str]) -> int | None:
    return next((labels.index(label) for label in wanted if label in labels), None)
