"""Finds the header and the rows of data in a plain table, between its titles and its footnotes."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from dsgefc.data.dates import readings
from dsgefc.data.grid import Grid
from dsgefc.errors import InputError, suggest

PERIOD_LABELS = ("quarter", "period", "observation_date", "time_period", "date", "time")
_FOOTNOTE = re.compile(r"\*|(sources?|notes?)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    grid: Grid
    header: int
    period_column: int
    rows: list[int]

    @property
    def names(self) -> list[str]:
        return [str(cell) for cell in self.grid.rows[self.header]]

    def find(self, *labels: str) -> int | None:
        """The column with one of these labels, in any letter case."""
        return _find(self.grid.labels(self.header), labels)

    def column(self, wanted: str | int) -> int:
        """By name, or by position from 0."""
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
    for header in range(len(grid.rows) - 1):
        labels = grid.labels(header)
        column = _find(labels, PERIOD_LABELS)
        if column is None and any(labels) and not labels[0]:
            below = next((row for row in grid.rows[header + 1 : header + 5] if any(row)), [""])
            column = 0 if readings(below[0]) else None
        if column is not None and any(labels[:column] + labels[column + 1 :]):
            return Layout(grid, header, column, data_rows(grid, header, column))
    raise InputError(
        f"{grid.path}: no header row names the periods. Call that column 'quarter' or 'date', "
        "with a row per period below."
    )


def data_rows(grid: Grid, header: int, period_column: int) -> list[int]:
    """Rows without a period are notes, unless they hold numbers: those are kept, so that their date is reported."""
    rows = []
    for row in range(header + 1, len(grid.rows)):
        first, cells = str(grid.cell(row, 0)), grid.rows[row]
        has_number = any(_looks_numeric(cell) for k, cell in enumerate(cells) if k != period_column)
        # A comma splits a sentence such as "Source: Eurostat, 2010" into cells.
        is_note = first.startswith("#") or _FOOTNOTE.match(first)
        if not is_note and (has_number or readings(grid.cell(row, period_column))):
            rows.append(row)
    if not rows:
        raise grid.error(header, period_column, "no periods follow this header. Write them like 2009Q1.")
    return rows


def _looks_numeric(cell: object) -> bool:
    return isinstance(cell, int | float) or str(cell).lstrip("+-−").replace(".", "").replace(",", "").isdigit()


def _find(labels: Sequence[str], wanted: Iterable[str]) -> int | None:
    return next((labels.index(label) for label in wanted if label in labels), None)
