"""A table file as rows of cells, whether it is delimited text, a workbook, parquet or .mat."""

import csv
import gzip
import io
import math
import re
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from dsgefc.data.matlab import matlab_rows
from dsgefc.errors import InputError
from dsgefc.textfile import decode, read_bytes

LARGEST_FILE = 2**30  # bytes, after decompression
_MISSING = frozenset(["", ".", "..", ":", "-", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "nan", "null", "none"])
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_SPACING = re.compile(r"(?<=\d)[\s'’](?=\d{3})")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([.,]\d*)?") for mark in ",."}


@dataclass(frozen=True)
class Grid:
    path: Path
    rows: list[list[Any]]  # text is stripped; a workbook's numbers and dates keep their types
    delimiter: str = ""

    def cell(self, row: int, column: int) -> Any:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""

    def labels(self, row: int) -> list[str]:
        return [" ".join(str(cell).lower().split()) for cell in self.rows[row]]

    def error(self, row: int, column: int, message: str) -> InputError:
        return InputError(f"{self.path}: row {row + 1}, column {column + 1}: {message}")

    def number(self, row: int, column: int) -> float:
        """Not a number where the cell is missing."""
        cell = self.cell(row, column)
        value = self._parse(cell, row, column) if isinstance(cell, str) else cell
        if isinstance(value, bool) or not isinstance(value, int | float) or math.isinf(value):
            raise self.error(row, column, f"'{cell}' is not a number. Correct it, or leave it empty if it is missing.")
        return float(value)

    def _parse(self, text: str, row: int, column: int) -> float | None:
        if text.lower() in _MISSING:
            return math.nan
        text = _unspaced(text)
        if "," in text and self._decimal_mark is None:
            message = f"the comma in '{text}' could mark decimals or thousands. Save numbers as in 1234.5."
            raise self.error(row, column, message)
        decimal, grouping = ",." if self._decimal_mark == "," else ".,"
        if _GROUPED[grouping].fullmatch(text):
            text = text.replace(grouping, "")
        elif grouping in text and _PLAIN.fullmatch(text.replace(",", ".")):
            raise self.error(row, column, f"'{text}' differs from the file's decimal mark '{decimal}'. Use only one.")
        text = text.replace(decimal, ".")
        return float(text) if _PLAIN.fullmatch(text) else None

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that more numbers can only be read with."""
        votes = {".": 0, ",": 0}
        texts = [_unspaced(cell) for row in self.rows for cell in row if isinstance(cell, str) and cell]
        for text in texts:
            if found := re.fullmatch(r"[+-]?[\d.,]*([.,])\d+([eE][+-]?\d+)?", text):
                mark = found[1]
                votes[mark] += text.count(mark) == 1 and not _GROUPED[mark].fullmatch(text)
        if votes["."] != votes[","]:
            return max(votes, key=votes.__getitem__)
        has_comma = any(re.fullmatch(r"\S*\d,\d+", text) for text in texts)
        return "," if self.delimiter == ";" and has_comma else None


def _unspaced(text: str) -> str:
    """Without the spaces or apostrophes that group thousands, and with a plain minus sign."""
    return _SPACING.sub("", text.replace("−", "-"))


def read_grid(path: Path, first_quarter: int | None = None) -> Grid:
    """`first_quarter` dates the rows of a format that has no dates."""
    raw = read_bytes(path)
    if raw.startswith(b"\x1f\x8b"):
        try:
            raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(LARGEST_FILE + 1)
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{path}: the compressed file is damaged or cut short. Get it again.") from None
    if len(raw) > LARGEST_FILE:
        raise InputError(f"{path}: holds more than {LARGEST_FILE >> 20} MiB. Keep only the series that are needed.")
    if raw.startswith(b"MATLAB"):
        return Grid(path, matlab_rows(path, raw, first_quarter))
    if first_quarter is not None:
        raise InputError(f"{path}: is no .mat file, so it carries its own dates. Remove `data.first_quarter`.")
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return Grid(path, _stripped(_workbook(path, raw)))
    if raw.startswith(b"PAR1"):
        return Grid(path, _stripped(_parquet(path, raw)))
    text = decode(raw, path)
    lines = [re.sub(r'"[^"]*"', "", line) for line in text.split("\n", 200)[:200] if line.strip()]
    delimiter = next((mark for mark in "\t;|" if 2 * sum(mark in line for line in lines) > len(lines)), ",")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        return Grid(path, _stripped(list(reader)), delimiter)
    except csv.Error as error:
        raise InputError(f"{path}: row {reader.line_num}: {error}. Look for a quotation mark left open.") from None


def _stripped(rows: list[list[Any]]) -> list[list[Any]]:
    return [[cell.strip() if isinstance(cell, str) else "" if cell is None else cell for cell in row] for row in rows]


def _workbook(path: Path, raw: bytes) -> list[list[Any]]:
    """The sheet with the most rows: the others are notes."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = [book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names]
    except CalamineError as error:
        raise InputError(f"{path}: cannot be read as a workbook ({error}). Save it as .xlsx or .csv.") from None
    return max(sheets, key=len, default=[])


def _parquet(path: Path, raw: bytes) -> list[list[Any]]:
    import pandas as pd
    import pyarrow

    try:
        table = pd.read_parquet(io.BytesIO(raw))
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{path}: cannot be read as parquet ({error}). Write it again.") from None
    table = table.reset_index(drop=table.index.names == [None])
    return [list(table.columns), *table.astype(object).where(table.notna(), None).to_numpy().tolist()]
