"""A table file as rows of cells, whether it was text, a workbook, parquet, JSON or .mat."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from pathlib import Path
from typing import Any, TypeVar

from dsgefc.data.files.spellings import is_decimal_year
from dsgefc.errors import InputError

Found = TypeVar("Found")

_MISSING = {"", ".", "..", "...", "…", ":", "-", "--", "–", "—"}
_MISSING |= {"na", "n/a", "n.a.", "#n/a", "#na", "#nv", "nan", "null", "none"}
_MOST_TITLE_ROWS = 30
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_UNMISTAKABLE = re.compile(r"-?[0-9]{1,300}(?:\.[0-9]+)?")  # more digits could be infinite
_SPACING = re.compile(r"(?<=\d)[\s'’](?=\d{3})")
_NUMBER = re.compile(r"[+-]*[.,]*\d[\d.,]*([eE][+-]?\d+)?")
_ACCOUNTED = re.compile(r"\( ?([\d.,]+) ?\)|([\d.,]+) ?-")  # a negative, as accountants write it
_AS_ASCII = str.maketrans("−–‐‑－＋．，０１２３４５６７８９", "-----+.,0123456789")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([.,]\d*)?") for mark in ",."}

FIRST_QUARTER_REMEDY = "Give the quarter of its first row as `first_quarter`, as in --set data.first_quarter=1990Q1."


class NoDatesError(InputError):
    """A file seems to have no dates, and was given no `first_quarter`."""


class DecimalMarkError(InputError):
    """A cell is a number, but its mark could stand for decimals or for thousands."""


@dataclass(frozen=True)
class Grid:
    """The cells of a table file, which a `Reader` is given. Rows and columns count from 0.

    A reader finds its header with `find_header`, takes cells with `cell` and `number`, and reports a bad cell with
    `error`, which names its place in the file.
    """

    path: Path  # the file, for messages
    rows: list[list[Any]]  # text is stripped; a workbook's numbers and dates keep their types
    delimiter: str = ""  # the mark between cells, if the file is text
    is_workbook: bool = False
    sheet: str = ""  # its name, in a workbook that has several
    sheets: tuple["Grid", ...] = ()  # all the sheets of the workbook
    turned_from: int | None = None  # the file's row, if the grid is that one row as a column
    is_turned: bool = False  # whether its rows are the file's columns
    first_quarter: int | None = None  # the quarter of its first row of numbers, if the user has given one
    left_out: Mapping[str, str] = field(default_factory=dict)  # why each of the file's other series is not in it
    alternatives: tuple["Grid", ...] = ()  # the tables that a MATLAB file's vectors of other lengths make
    corner: tuple[int, int] = (0, 0)  # the file's row and column of its first cell, if it is a range
    date_order: str | None = None  # "day first" or "month first", if the user has said which
    time_zone: str | None = None  # the time zone of the periods, if the user has given one
    decimal: str | None = None  # "point" or "comma", if the user has said which

    def cell(self, row: int, column: int) -> Any:
        """Return a cell's content, which is empty text past the end of its row."""
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""

    def once(self, find: Callable[["Grid"], Found]) -> Found:
        """Return `find(self)`, and keep it for the file's other series, which share its header and its dates."""
        if find not in self._found:
            self._found[find] = find(self)
        return self._found[find]

    def labels(self, row: int) -> list[str]:
        """Return a row's cells as text in lower case, with white space reduced to single spaces."""
        return [" ".join(str(cell).lower().split()) for cell in self.rows[row]]

    def find_header(self, *labels: str) -> int | None:
        """Return the first row near the top that has all these labels, or None."""
        return next((row for row in self.top() if set(labels) <= set(self.labels(row))), None)

    def top(self) -> range:
        """Return the rows in which a publisher's header can stand, below any titles."""
        return range(min(len(self.rows), _MOST_TITLE_ROWS))

    def row_as_column(self, row: int) -> "Grid":
        """Return a row as a grid of one column, to read a header's dates. Errors still name the place in the file."""
        cells = [[cell] for cell in self.rows[row]]
        return replace(self, rows=cells, turned_from=row, sheets=())

    def turned(self) -> "Grid":
        """Return the grid with rows and columns exchanged. Errors still name the place in the file."""
        rows = [list(cells) for cells in zip_longest(*self.rows, fillvalue="")]
        return replace(self, rows=rows, is_turned=not self.is_turned, sheets=())

    def row_name(self, row: int) -> str:
        """Return what a message calls a row, which in a turned grid is one of the file's columns."""
        return f"{'column' if self.is_turned else 'row'} {row + 1 + self.corner[self.is_turned]}"

    def is_missing(self, row: int, column: int) -> bool:
        """Return whether a cell is empty, or holds a mark for a missing value."""
        return str(self.cell(row, column)).lower() in _MISSING

    def error(self, row: int, column: int, message: str) -> InputError:
        """Return an InputError that names the file, the sheet and this cell before the message."""
        if self.turned_from is not None:
            row, column = self.turned_from, row
        if self.is_turned:
            row, column = column, row
        top, left = self.corner
        sheet = f"sheet '{self.sheet}', " if self.sheet else ""
        # A quoted cell may hold line breaks, or codes that a terminal would obey.
        shown = "".join(x if x.isprintable() else repr(x)[1:-1] for x in message)
        return InputError(f"{self.path}: {sheet}row {row + top + 1}, column {column + left + 1}: {shown}")

    def number(self, row: int, column: int) -> float:
        """Return a cell's number, or NaN if it is marked as missing. Raises InputError for anything else."""
        cell = self.cell(row, column)
        value = self._parse(cell, row, column) if isinstance(cell, str) else cell
        if isinstance(value, bool) or not isinstance(value, int | float) or math.isinf(value):
            remedy = "Correct it, or leave it empty if it is missing"
            if str(cell).endswith("%"):
                remedy = "Save it without the percent sign, in the units that are meant"
            raise self.error(row, column, f"'{cell}' is not a number. {remedy}.")
        return float(value)

    def numbers(self, rows: Sequence[int], column: int) -> list[float]:
        """Return the `number` in this column for each of these rows."""
        parsed: dict[str, float] = {}  # a column has many rows, and often few distinct texts
        found = []
        for row in rows:
            cell = self.cell(row, column)
            if isinstance(cell, str):
                if cell not in parsed:
                    parsed[cell] = self.number(row, column)
                found.append(parsed[cell])
            else:
                found.append(cell if type(cell) is float and math.isfinite(cell) else self.number(row, column))
        return found

    def _parse(self, text: str, row: int, column: int) -> float | None:
        if text.lower() in _MISSING:
            return math.nan
        if _UNMISTAKABLE.fullmatch(text) and ("." not in text or self._decimal_mark == "."):
            return float(text)
        if text.startswith("(") and looks_numeric(text) and column in self._with_minus_signs:
            message = (
                f"'{text}' may be negative or only provisional, since {self.row_name(self._with_minus_signs[column])} "
                "has a minus sign. Write all negatives in one way."
            )
            raise self.error(row, column, message)
        text = _normalised(text)
        if self._decimal_mark is None and ("," in text or (self._may_group_by_points and _is_grouped(text, "."))):
            message = (
                f"the {'comma' if ',' in text else 'point'} in '{text}' could mark decimals or thousands. Save numbers "
                "as in 1234.5, or give a study's data or a recipe's source `decimal: point` or `comma`."
            )
            raise DecimalMarkError(str(self.error(row, column, message)))
        decimal, grouping = ",." if self._decimal_mark == "," else ".,"
        if _GROUPED[grouping].fullmatch(text):
            text = text.replace(grouping, "")
        elif grouping in text and _PLAIN.fullmatch(text.replace(",", ".")):
            raise self.error(row, column, f"'{text}' differs from the file's decimal mark '{decimal}'. Use only one.")
        text = text.replace(decimal, ".")
        return float(text) if _PLAIN.fullmatch(text) else None

    @cached_property
    def _found(self) -> dict[object, Any]:
        return {}

    @cached_property
    def _with_minus_signs(self) -> dict[int, int]:
        """For each column that has a negative written with a leading minus sign, the row of one such cell."""
        return {
            column: row
            for row, cells in enumerate(self.rows)
            for column, cell in enumerate(cells)
            if isinstance(cell, str) and re.match(r"[-−–][0.,]*[1-9]", cell)
        }

    @cached_property
    def _may_group_by_points(self) -> bool:
        """Whether the points in the file's numbers could mark thousands, as where decimals take a comma.

        Every number with a point must then be like 1.361. The file must also have semicolons between its cells, or
        a whole number like 944 in the same column as one like 1.062.
        """
        if self.delimiter == "," or not (self.delimiter or self.is_workbook):
            return False
        grouped, whole = set(), set()
        for cells in self.rows:
            for column, text in ((k, _normalised(x)) for k, x in enumerate(cells) if isinstance(x, str)):
                if _is_grouped(text, "."):
                    grouped.add(column)
                elif re.fullmatch(r"[+-]?\d{3}", text):
                    whole.add(column)
                elif "." in text and _PLAIN.fullmatch(text) and not is_decimal_year(text):
                    return False
        return bool(grouped if self.delimiter == ";" else grouped & whole)

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The file's decimal mark, or None if it is in doubt. Each number that allows only one mark votes for it."""
        if self.decimal:
            return "." if self.decimal == "point" else ","
        votes = {".": 0, ",": 0}
        rows = (row for row in self.rows if not self.delimiter or "," in "".join(row))  # quicker than cell by cell
        with_comma = (cell for row in rows for cell in row if isinstance(cell, str) and "," in cell)
        if not any(not cell[-1].isalpha() and _normalised(cell)[-1].isdigit() for cell in with_comma):
            return None if self._may_group_by_points else "."
        cells = {cell for row in self.rows for cell in row if isinstance(cell, str)}
        texts = [text for text in map(_normalised, cells) if text[-1:].isdigit()]
        for text in texts:
            if found := re.fullmatch(r"[+-]?[\d.,]*([.,])\d+([eE][+-]?\d+)?", text):
                mark = found[1]
                votes[mark] += text.count(mark) == 1 and not _GROUPED[mark].fullmatch(text)
        if votes["."] != votes[","]:
            return max(votes, key=votes.__getitem__)
        has_comma = any(re.fullmatch(r"\S*\d,\d+", text) for text in texts)
        return "," if self.delimiter == ";" and has_comma else None


def looks_numeric(cell: object) -> bool:
    """Return whether a cell is a number, with whichever marks for decimals, thousands and the sign."""
    if isinstance(cell, str):
        return bool(_NUMBER.fullmatch(cell) or (cell and _NUMBER.fullmatch(_normalised(cell))))
    return isinstance(cell, int | float)


def _is_grouped(text: str, mark: str) -> bool:
    return mark in text and bool(_GROUPED[mark].fullmatch(text))


def _normalised(text: str) -> str:
    """Remove the spaces or apostrophes that group thousands, and put a plain minus sign before a negative."""
    text = _SPACING.sub("", text.translate(_AS_ASCII))
    negative = _ACCOUNTED.fullmatch(text)
    return f"-{negative[1] or negative[2]}" if negative else text
