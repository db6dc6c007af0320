"""Text whose cells are separated by commas, tabs, semicolons or bars."""

import csv
import io
import re
from pathlib import Path

import numpy as np

from dsgefc.data.files.grid import Grid
from dsgefc.errors import InputError

_PADDING = " \t\r\v\f\x1c\x1d\x1e\x1f"  # what `str.strip` removes of ASCII, beside the line's end


def delimited_grid(path: Path, text: str, first_quarter: int | None) -> Grid:
    """Return the cells, without the white space around them. The delimiter is the one that most lines hold."""
    lines = [re.sub(r'"[^"]*"', "", line) for line in text.split("\n", 200)[:200] if line.strip()]
    delimiter = next((mark for mark in "\t;|" if 2 * sum(mark in line for line in lines) > len(lines)), ",")
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's own hint
        delimiter, text = declared[1], text[declared.end() - 1 :]
    return Grid(path, _rows(path, text, delimiter), delimiter, first_quarter=first_quarter)


def _rows(path: Path, text: str, delimiter: str) -> list[list[str]]:
    """Below the last quotation mark, which is usually in the header, plain splitting is several times quicker."""
    stream, rows = io.StringIO(text), []
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    last_quoted = len(text) if delimiter == " " else text.rfind('"')
    try:
        while stream.tell() <= last_quoted and (row := next(reader, None)) is not None:
            rows.append(list(map(str.strip, row)))
    except csv.Error as error:
        raise InputError(f"{path}: row {reader.line_num}: {error}. Look for a quotation mark left open.") from None
    return rows + _unquoted_rows(rest, delimiter) if (rest := text[stream.tell() :]) else rows


def _unquoted_rows(text: str, delimiter: str) -> list[list[str]]:
    text = text.removesuffix("\n")
    lines = text.split("\n")
    if (tight := _without_padding(text, delimiter)) is None:
        return [list(map(str.strip, line.split(delimiter))) if line else [] for line in lines]
    return [cells.split(delimiter) if line else [] for line, cells in zip(lines, tight.split("\n"), strict=True)]


def _without_padding(text: str, delimiter: str) -> str | None:
    """The text without white space, or None if some is inside a cell: then removing it joins two words."""

    def words(text: str) -> int:
        is_letter = np.frombuffer(f" {text}".encode().translate(letters), bool)
        return int(np.count_nonzero(is_letter[1:] > is_letter[:-1]))

    if not text.isascii():
        return None
    letters = bytes(chr(code) not in f"{_PADDING}\n{delimiter}" for code in range(256))
    tight = text.encode().translate(None, _PADDING.replace(delimiter, "").encode()).decode()
    return tight if words(tight) == words(text) else None
