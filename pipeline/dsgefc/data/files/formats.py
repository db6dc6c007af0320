"""Turns a file into grids of cells. Its format is told from its content, never from its name."""

import csv
import dataclasses
import io
import json
import re
import warnings
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd
import pyarrow
from pyarrow import parquet

from dsgefc.base.textfile import decode
from dsgefc.data.files import limits
from dsgefc.data.files.archives import NOT_DATA, WORKBOOK_PARTS, ZIP
from dsgefc.data.files.arrangement import column_number
from dsgefc.data.files.grid import Grid
from dsgefc.data.files.matlab import matlab_grid
from dsgefc.data.files.matlab_text import is_matlab_text, matlab_text_grid
from dsgefc.errors import InputError, suggest

FRED_FIELDS = ("realtime_start", "realtime_end", "date", "value")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")  # from its version 13, and before
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>/]*>')


def read_grid(path: Path, first_quarter: int | None = None, sheet: str | None = None) -> Grid:
    """Read a file that holds one table. Raises InputError if it holds several."""
    first, *others = read_grids(path, first_quarter, sheet)
    if others:
        raise InputError(f"{path}: holds {len(others) + 1} tables. Unpack it and name one, or read it with a recipe.")
    return first


def read_grids(path: Path, first_quarter: int | None = None, sheet: str | None = None) -> list[Grid]:
    """Read a file as one grid, or a zip archive as one per table.

    `first_quarter` dates the rows of a file that has no dates, and `sheet` picks one from a workbook.
    """
    raw = limits.gunzipped(path, limits.read_limited(path))
    members = limits.unzipped(path, raw) if raw.startswith(ZIP) else {}
    if not members or WORKBOOK_PARTS & members.keys():
        return [parse_grid(path, raw, first_quarter, sheet, members)]
    tables = {name: content for name, content in sorted(members.items()) if not NOT_DATA.search(name)}
    if not tables:
        raise InputError(f"{path}: this archive holds no table. Name the file with the data.")
    grids = []
    size = cells = 0
    for name, content in tables.items():
        inside = path / PurePosixPath(name).name
        parts = limits.unzipped(inside, content) if content.startswith(ZIP) else {}
        size += sum(map(len, parts.values()))
        limits.require_size(path, size, "expands to")
        grids.append(parse_grid(inside, content, first_quarter, sheet, parts))
        cells += sum(map(len, grids[-1].rows))
        limits.require_small_table(path, cells=cells)
    return grids


def table_grid(path: Path, raw: bytes, sheet: str | None = None) -> Grid:
    """Turn the bytes of one table, which may be a workbook, into a grid."""
    return parse_grid(path, raw, None, sheet, limits.unzipped(path, raw) if raw.startswith(ZIP) else {})


def parse_grid(
    path: Path,
    raw: bytes,
    first_quarter: int | None = None,
    sheet: str | None = None,
    parts: Mapping[str, bytes] | None = None,
) -> Grid:
    """Turn the bytes of one table into a grid. `parts` are its members, if it is a zipped workbook."""
    if raw.startswith((ZIP, _OLD_EXCEL)):
        return _workbook(path, raw, first_quarter, sheet, parts or {})
    if sheet is not None:
        raise InputError(f"{path}: is no workbook, so it has no sheet '{sheet}'. Remove `sheet`.")
    if raw.startswith(b"MATLAB"):
        return matlab_grid(path, raw, first_quarter)
    if raw.startswith(b"PAR1"):
        return Grid(path, _stripped(_parquet(path, raw)), first_quarter=first_quarter)
    if _STATA.match(raw):
        return Grid(path, _stripped(_stata(path, raw)), first_quarter=first_quarter)
    text = decode(raw, path)
    if not text.strip():
        raise InputError(f"{path}: is empty. Save or download it again.")
    if re.match(r"\s*<(!doctype|html|\?xml)", text, re.IGNORECASE):
        raise InputError(f"{path}: is a web page or XML, not a table. Download it again, as CSV or Excel.")
    if re.match(r'\s*\{\s*"', text):
        limits.require_small_table(path, cells=text.count(","))
        return Grid(path, _stripped(_fred_reply(path, text)), first_quarter=first_quarter)
    limits.require_small_text(path, text)
    if is_matlab_text(path, text):
        limits.require_small_table(path, cells=text.count(" "))
        return matlab_text_grid(path, text, first_quarter)
    return delimited_grid(path, text, first_quarter)


def delimited_grid(path: Path, text: str, first_quarter: int | None) -> Grid:
    """Return the cells of a CSV text, without white space around them. The delimiter is the one in most lines."""
    lines = [re.sub(r'"[^"]*"', "", line) for line in text.split("\n", 200)[:200] if line.strip()]
    delimiter = next((mark for mark in "\t;|" if 2 * sum(mark in line for line in lines) > len(lines)), ",")
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's own hint
        delimiter = declared[1]
        text = text[declared.end() - 1 :]  # its line stays, empty, so that the rows keep their numbers
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [list(map(str.strip, row)) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}: row {reader.line_num}: {error}. Look for a quotation mark left open.") from None
    return Grid(path, rows, delimiter, first_quarter=first_quarter)


def _fred_reply(path: Path, text: str) -> list[list[Any]]:
    try:
        reply = json.loads(text)
        rows = [[str(observation[field]) for field in FRED_FIELDS] for observation in reply["observations"]]
    except (ValueError, RecursionError):
        raise InputError(f"{path}: is JSON that is damaged or cut short. Download it again.") from None
    except (KeyError, TypeError):
        raise InputError(f"{path}: is JSON, but no reply of FRED's series/observations. Download that.") from None
    if reply.get("count", len(rows)) != len(rows):
        raise InputError(
            f"{path}: holds {len(rows)} of {reply['count']} observations, so it is one page of a longer reply. "
            "Use `dsgefc fetch`, which joins the pages."
        )
    return [list(FRED_FIELDS), *rows]


def _workbook(path: Path, raw: bytes, first_quarter: int | None, sheet: str | None, parts: Mapping[str, bytes]) -> Grid:
    """Return the named sheet, or else the longest, with the others beside it for a reader to choose from."""
    from python_calamine import CalamineError, CalamineWorkbook

    _require_small_sheets(path, [content for name, content in parts.items() if name.endswith(".xml")])
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        names = [name for name in book.sheet_names if sheet is None or name.lower() == sheet.lower()]
        sheets = {}
        cells = 0
        for name in names:
            found = book.get_sheet_by_name(name, load_merged_cells=False)
            last_row, last_column = found.end or (0, 0)
            cells += last_row * last_column
            limits.require_small_table(path, rows=last_row, cells=cells)
            sheets[name] = found.to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(f"{path}: cannot be read as a workbook ({error}). Save it as .xlsx or .csv.") from None
    if not sheets:
        raise InputError(f"{path}: has no sheet '{sheet}'. {suggest(sheet or '', book.sheet_names)}")
    is_alone = len(book.sheet_names) == 1
    grids = [
        Grid(path, _stripped(rows), is_workbook=True, sheet="" if is_alone else name, first_quarter=first_quarter)
        for name, rows in sheets.items()
    ]
    return dataclasses.replace(max(grids, key=lambda grid: len(grid.rows)), sheets=tuple(grids))


def _require_small_sheets(path: Path, sheets: list[bytes]) -> None:
    """Refuse sheets that span too many cells. Calamine allocates the whole rectangle, even for one stray cell."""
    cells = 0
    for xml in sheets:
        letters, rows = {b"A"}, 0
        for cell in _FILLED_CELL.finditer(xml):
            letters.add(cell[1])
            rows = max(rows, int(cell[2][:18]))
        last = max((x[:8].decode() for x in letters), key=column_number)
        cells += column_number(last) * rows
        hint = f", since a sheet reaches to row {rows:,} and column {last}"
        limits.require_small_table(path, rows=rows, cells=cells, hint=hint)


def _parquet(path: Path, raw: bytes) -> list[list[Any]]:
    try:
        about = parquet.read_metadata(io.BytesIO(raw))
        limits.require_small_table(path, rows=about.num_rows, cells=about.num_rows * about.num_columns)
        size = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        limits.require_size(path, size, "expands to")
        table = pd.read_parquet(io.BytesIO(raw))
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{path}: cannot be read as parquet ({error}). Write it again.") from None
    is_dated = table.index.names != [None] or isinstance(table.index, pd.PeriodIndex | pd.DatetimeIndex)
    table = table.rename_axis([name or "period" for name in table.index.names]).reset_index(drop=not is_dated)
    return _cells(table)


def _stata(path: Path, raw: bytes) -> list[list[Any]]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the encoding of labels
            table = pd.read_stata(io.BytesIO(raw))
    except Exception as error:  # pandas raises a different kind for each way in which a file can be broken
        raise InputError(f"{path}: cannot be read as a Stata file ({error}). Save it again, or as CSV.") from None
    limits.require_small_table(path, rows=len(table), cells=table.size)
    # Stata's default type has seven digits, and 2009.1 must not become 2009.09998.
    for name in table.select_dtypes("float32"):
        table[name] = table[name].to_numpy().astype(str).astype(float)
    return _cells(table)


def _cells(table: pd.DataFrame) -> list[list[Any]]:
    return [list(table.columns), *table.astype(object).where(table.notna(), None).to_numpy().tolist()]


def _stripped(rows: list[list[Any]]) -> list[list[Any]]:
    return [[cell.strip() if isinstance(cell, str) else "" if cell is None else cell for cell in row] for row in rows]
