"""Dynare's data file in MATLAB's language. Its lists of numbers are read; nothing in it is run."""

import re
from collections.abc import Iterator
from pathlib import Path

from dsgefc.data.files.grid import Grid
from dsgefc.data.files.vectors import vector_grid
from dsgefc.errors import InputError

_OPENING = re.compile(r"^[ \t]*[A-Za-z]\w*[ \t]*=[ \t]*(\.\.\.\s*)?\[", re.M)
_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$|('[^'\n]*')|[%#][^\n]*", re.M | re.S)
_STATEMENT = re.compile(r"(?:\[[^\]]*\]|\{[^}]*\}|[^;\n])+")
_ASSIGNMENT = re.compile(r"([A-Za-z]\w*)\s*=\s*(.*)", re.S)
_MATRIX = re.compile(r"\[([^\[\]]*)\]\s*(\.?')?", re.S)
_COLUMN = re.compile(r"(\w+)\s*\(\s*:\s*,\s*(\d{1,6})\s*\)")
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|nan)", re.I)
_HARMLESS = re.compile(r"(clear|clc|close)( all)?|\w+\s*=\s*(\{[^}]*\}|'[^']*')", re.S)
_CONTINUED = "\v"  # stands for a line break that `...` has undone, so that lines can still be counted

Matrix = list[list[float]]


def is_matlab_text(text: str) -> bool:
    """Return whether a line near the top assigns a list in square brackets."""
    return _OPENING.search(text, 0, 20_000) is not None


def matlab_text_grid(path: Path, text: str, first_quarter: int | None) -> Grid:
    """Return the vectors that the file lists, or takes from the columns of a matrix that it lists."""
    matrices, start = dict[str, Matrix](), ""
    for line, statement in _statements(text):
        name, value = found.groups() if (found := _ASSIGNMENT.fullmatch(statement)) else ("", "")
        if name == "INIT__":
            start = re.sub(r"^dates\(|\)$", "", value).strip("'\"")
        elif found := _MATRIX.fullmatch(value):
            rows = _numbers(path, line + _breaks(statement[: statement.index("[")]), found[1])
            matrices[name] = [list(column) for column in zip(*rows, strict=True)] if found[2] else rows
        elif (found := _COLUMN.fullmatch(value)) and 0 < int(found[2]) <= len((matrices.get(found[1]) or [[]])[0]):
            matrices[name] = [[row[int(found[2]) - 1]] for row in matrices[found[1]]]
        elif _NUMBER.fullmatch(value) or _HARMLESS.fullmatch(statement):
            matrices.pop(name, None)
        else:
            shown = "".join(filter(str.isprintable, " ".join(statement.split())))[:40]
            raise InputError(
                f"{path}: line {line}: '{shown}' is no list of numbers, and a file's code is never run. Save the "
                "series from MATLAB as a .mat file, or compute them under `data.observables`."
            )
    vectors = {name: [x for row in m for x in row] for name, m in matrices.items() if m and 1 in (len(m), len(m[0]))}
    return vector_grid(path, {name: x for name, x in vectors.items() if len(x) > 1}, first_quarter, start)


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement without its comments, after the number of its first line."""
    text = _COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)
    text = re.sub(r"\.\.\.[^\n]*\n", _CONTINUED, text)
    line, position = 1, 0
    for found in _STATEMENT.finditer(text):
        line, position = line + _breaks(text[position : found.start()]), found.start()
        if statement := found[0].strip():
            yield line, statement


def _breaks(text: str) -> int:
    return text.count("\n") + text.count(_CONTINUED)


def _numbers(path: Path, line: int, text: str) -> Matrix:
    rows: Matrix = []
    for part in text.split("\n"):
        for words in filter(None, (row.replace(",", " ").split() for row in part.split(";"))):
            for word in (word for word in words if not _NUMBER.fullmatch(word)):
                raise InputError(f"{path}: line {line}: {word[:40]!r} is not a number. Correct it, or write NaN.")
            if rows and len(words) != len(rows[0]):
                message = f"has {len(words)} numbers, and the rows above {len(rows[0])}. Is there a decimal comma?"
                raise InputError(f"{path}: line {line}: {message}")
            rows.append([float(word.lower().replace("d", "e")) for word in words])
        line += 1 + _breaks(part)
    return rows
