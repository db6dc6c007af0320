"""Brings a table into the arrangement that the readers expect: a header above one column of periods.

The file may have years and quarters in two columns, periods along a row, no dates at all (as Dynare reads it), or its
table in one range of cells.
"""

import re
from dataclasses import replace
from itertools import zip_longest

from dsgefc.base import limits
from dsgefc.data.files.dates import month_of, read_dates
from dsgefc.data.files.grid import Grid, looks_numeric
from dsgefc.data.files.header import PERIOD_LABELS, dated_columns, find_header, find_label
from dsgefc.data.files.spellings import ROMAN, cell_text, dated_together, looks_dated, month_number
from dsgefc.errors import InputError
from dsgefc.quarters import format_quarter

NO_HEADER = "this cell has no header. Is there a decimal comma in a comma-separated file?"
_YEARS = ("year", "yr", "jahr", "année", "annee", "año", "anno")
_MONTHS = ("month", "monat", "mois")
_QUARTERS = ("quarter", "qtr", "q", "quartal", "trimestre")
_YEAR = re.compile(r"(1[89]|20)\d\d")
_PART = re.compile(r"([qtm]?) ?0?(\d{1,2}|i{1,3}|iv)")
# A revisions triangle also has rows of first and latest estimates, which are no releases.
_SUMMARY = re.compile(r"estimate|latest|later|revision|current", re.IGNORECASE)
_COUNT = re.compile(r"\d{1,3}(\.0)?|\d{1,4}Y")
_LIKE_A_DATE = re.compile(r"[^\W\deE].*\d|\d.*[^\W\deE]|\d[-/:]\d|^(19|20)\d\d(\.0)?$")
_ROWS_TO_JUDGE = 100
_RANGE = re.compile(r"([A-Z]{1,3})([1-9]\d{0,6})?:([A-Z]{1,3})([1-9]\d{0,6})?")


def upright(grid: Grid) -> Grid:
    """Return the table with its periods in one column. They may be in two columns, in a row or in `first_quarter`."""
    grid = joined_years(grid)
    if grid.first_quarter is not None:
        return _dated_from(grid, grid.first_quarter)
    if (found := find_header(grid)) and not grid.is_turned and _has_periods_in_header(grid, *found):
        return _turned(grid, *found)
    return grid


def upright_if_possible(grid: Grid) -> Grid:
    """Return the table `upright`, or as it is if that fails. Whoever goes on to read it will meet the error."""
    try:
        return grid.once(upright)
    except InputError:
        return grid


def joined_years(grid: Grid) -> Grid:
    """Return the grid with a column of years and one of quarters or months made into one of periods.

    A year may stand only beside its first period.
    """
    if (found := _year_and_part(grid)) is None:
        return grid
    header, years, parts = found
    label = "".join(grid.labels(header)[parts : parts + 1])
    rows = [cells + [""] * (max(years, parts) + 1 - len(cells)) for cells in grid.rows[header:]]
    rows[0][years], rows[0][parts] = "", "quarter"
    year = ""
    previous = 0  # the number of the quarter or the month in the row above
    for cells in rows[1:]:
        own_year, part = cell_text(cells[years]), cell_text(cells[parts])
        number, suffix = _part_of_year(part, label)
        year = own_year or (year if number > previous or not part else "")
        if _YEAR.fullmatch(year) and part:
            cells[years], cells[parts] = "", year + suffix
            previous = number
        elif _YEAR.fullmatch(own_year):  # a heading for the rows below, or a yearly figure, which is then reported
            cells[years], cells[parts] = "", own_year
            previous = 0
    return replace(grid, rows=grid.rows[:header] + rows)


def within_range(grid: Grid, text: str) -> Grid:
    """Return the cells of a range, on each sheet. Errors still name their places in the file."""
    rows, columns = parse_range(text)

    def cut(sheet: Grid) -> Grid:
        cells = [row[columns] for row in sheet.rows[rows]]
        return replace(sheet, rows=cells, corner=(rows.start, columns.start), sheets=tuple(map(cut, sheet.sheets)))

    found = cut(grid)
    if not any(cell != "" for sheet in (found, *found.sheets) for row in sheet.rows for cell in row):
        raise InputError(f"{grid.path}: the range {text} is empty. Correct it, or name another `sheet`.")
    return found


def parse_range(text: str) -> tuple[slice, slice]:
    """Return the rows and the columns of a range like B2:D41, or like B:D. Raises ValueError for anything else."""
    if found := _RANGE.fullmatch(re.sub(r"[\s$]", "", text).upper()):
        rows = slice(int(found[2] or 1) - 1, int(found[4]) if found[4] else None)
        columns = slice(column_number(found[1]) - 1, column_number(found[3]))
        if columns.start < columns.stop and (rows.stop is None or rows.start < rows.stop):
            return rows, columns
    raise ValueError(f"'{text}' is no range of cells. Write it like B2:D41, from the top left to the bottom right.")


def column_number(letters: str) -> int:
    """Return 1 for A, 26 for Z and 27 for AA."""
    return sum((ord(letter) - ord("A") + 1) * 26**k for k, letter in enumerate(reversed(letters)))


def counts_rows(grid: Grid, header: int, column: int) -> bool:
    """Return whether a column of periods merely counts them: 1, 2, 3, or 1Y, 2Y, 3Y as Dynare's dseries writes it."""
    cells = [str(grid.cell(row, column)) for row in range(header + 1, min(header + 4, len(grid.rows)))]
    return len(cells) > 1 and all(map(_COUNT.fullmatch, cells))


def may_have_dates(grid: Grid) -> bool:
    """Return whether a table without known dates has a column that looks like dates, or no numbers to tell by."""
    rows = [row for row in range(min(len(grid.rows), _ROWS_TO_JUDGE)) if _holds_values(grid, row)]
    if not rows:
        return True
    for cells in zip_longest(*(grid.rows[row] for row in rows), fillvalue=""):
        texts = [str(cell) for cell in cells if not _COUNT.fullmatch(str(cell))]
        if 2 * sum(bool(_LIKE_A_DATE.search(text)) for text in texts) > len(rows):
            return True
    return False


def _year_and_part(grid: Grid) -> tuple[int, int, int] | None:
    """Return the header's row and the columns of the years and of their parts, or None if periods have one column."""
    found = _columns_of_years(grid)
    whole = found and find_header(grid)
    if whole and any(looks_dated(grid.cell(row, whole[1])) for row in range(whole[0] + 1, len(grid.rows))):
        return None
    return found


def _columns_of_years(grid: Grid) -> tuple[int, int, int] | None:
    for header in grid.top():
        labels = grid.labels(header)
        years, parts = find_label(labels, _YEARS), find_label(labels, (*_MONTHS, *_QUARTERS, "period"))
        if years is not None and parts is not None:
            return header, years, parts
        if any(labels) and not any(labels[:2]) and header + 1 < len(grid.rows):
            year, part = (cell_text(grid.cell(header + 1, column)) for column in (0, 1))
            if _YEAR.fullmatch(year) and re.fullmatch("q[1-4]|i{1,3}|iv", part):
                return header, 0, 1
    return None


def _part_of_year(text: str, label: str) -> tuple[int, str]:
    """Return the number of a quarter or a month, and the suffix that makes a period of a year, such as Q1 or M3."""
    if (found := _PART.fullmatch(text)) is None:
        return month_number(text) or 0, f" {text}"
    number = ROMAN.get(found[2]) or int(found[2])
    if found[1] == "m" or label in _MONTHS:
        return number, f"M{number}"
    is_quarter = found[1] or found[2] in ROMAN or label in _QUARTERS
    return number, f"Q{number}" if is_quarter else f".{number}"


def _has_periods_in_header(grid: Grid, header: int, corner: int) -> bool:
    """Whether the dates in the header are periods, with a row per series or per release below them."""
    columns = [column for column in dated_columns(grid, header) if column > corner]
    if len(columns) < 2 or 2 * len(columns) <= sum(cell != "" for cell in grid.rows[header][columns[0] :]):
        return False
    below = range(header + 1, len(grid.rows))
    across = _months({column: grid.cell(header, column) for column in columns})
    down = _months({row: grid.cell(row, corner) for row in below if looks_dated(grid.cell(row, corner))})
    if not down:
        # The rows are then series, unless their names hold years: those are dates in an unknown spelling.
        names = [str(grid.cell(row, corner)) for row in below if any(map(looks_numeric, grid.rows[row][columns[0] :]))]
        return 2 * sum(bool(re.match(r"\W*\d|.*\d{4}$", name)) for name in names) < len(names)
    # A value is released after its period.
    gaps = [down[r] - across[k] for r in down for k in across if not grid.is_missing(r, k)]
    return sum(gap > 0 for gap in gaps) > sum(gap < 0 for gap in gaps)


def _months(cells: dict[int, object]) -> dict[int, int]:
    known = dated_together(set(cells.values()))
    return {place: month_of(min(known[cell].days.values())) for place, cell in cells.items() if known[cell].days}


def _turned(grid: Grid, header: int, corner: int) -> Grid:
    """Return the table with rows and columns exchanged, and without its titles, notes and further captions."""
    # 2009.0 is no date by itself.
    first = next(k for k, x in enumerate(grid.rows[header]) if k > corner and (looks_dated(x) or looks_numeric(x)))
    is_triangle = any(looks_dated(grid.cell(row, corner)) for row in range(header + 1, len(grid.rows)))
    rows: list[list[object]] = [[] for _ in grid.rows]
    for row in range(header, len(rows)):
        name = "period" if row == header else grid.cell(row, corner)
        values = grid.rows[row][first:]
        is_summary = is_triangle and _SUMMARY.search(str(name)) and not looks_dated(name)
        if row == header or (any(map(looks_numeric, values)) and not is_summary):
            if name == "":
                raise grid.error(row, corner, "this row of numbers has no name or date. Add one, or remove the row.")
            rows[row] = [*[""] * corner, name, *[""] * (first - corner - 1), *values]
    return replace(grid, rows=rows).turned()


def _dated_from(grid: Grid, first_quarter: int) -> Grid:
    """Return the grid with a last column of quarters. Raises InputError if it is in doubt which row is which.

    As in Dynare, a blank row between the numbers is a quarter whose values are missing, and one above or below is none.
    """
    if _has_dates(grid, first_quarter):
        return replace(grid, first_quarter=None)
    rows = [row for row in range(len(grid.rows)) if _holds_values(grid, row)]
    if len(rows) > limits.MOST_QUARTERS:
        raise InputError(
            f"{grid.path}: has {len(rows):,} rows, and so more than {limits.MOST_QUARTERS:,} quarters. Keep only the "
            "rows that are needed."
        )
    above = range(rows[0] if rows else 0)
    # Of a title and a header that are equally wide, the header is the lower.
    header = max(reversed(above), key=lambda row: sum(cell != "" for cell in grid.rows[row]), default=None)
    if header is None or not any(grid.rows[header]):
        raise InputError(f"{grid.path}: has no row of names above rows of numbers. Put each series' name at its top.")
    width = len(grid.rows[header])
    # A column such as `period` that merely counts the rows gives up its name.
    names = [f"{x} (original)" if str(x).lower() in PERIOD_LABELS else x for x in grid.rows[header]]
    table = [*([] for _ in range(header)), [*names, "quarter"]]
    first = next((row for row in rows if row > header), header)
    if set(grid.rows[first]) <= {"", "-", "--", "–", "—"}:
        message = "this row may be the first quarter or a part of the header. Remove it, or write NaN."
        raise grid.error(first, 0, message)
    table += [[] for _ in range(header + 1, first)]
    for row in range(first, rows[-1] + 1):
        cells = grid.rows[row]
        if any(cell != "" for cell in cells) and not _holds_values(grid, row):
            message = (
                "without dates, a row of words may or may not be a quarter. Remove it, or write NaN if the values are "
                "missing."
            )
            raise grid.error(row, 0, message)
        if any(cell != "" for cell in cells[width:]):
            raise grid.error(row, width, NO_HEADER)
        table.append([*cells[:width], *[""] * (width - len(cells)), format_quarter(first_quarter + row - first)])
    return replace(grid, rows=table, first_quarter=None)


def _holds_values(grid: Grid, row: int) -> bool:
    """Whether a row has numbers, or only marks of missing ones. A note such as "Source: ONS, 2010" has neither."""
    filled = [column for column, cell in enumerate(grid.rows[row]) if cell != ""]
    values = [k for k in filled if looks_numeric(grid.cell(row, k)) or grid.is_missing(row, k)]
    if len(values) < len(filled):
        return any(looks_numeric(grid.cell(row, k)) for k in values) and ": " not in str(grid.cell(row, 0))
    return bool(values)


def _has_dates(grid: Grid, first_quarter: int) -> bool:
    """Whether the table has dates of its own. Raises InputError if they do not begin in `first_quarter`."""
    if (found := find_header(grid)) is None:
        return False
    header, column = found
    rows = [row for row in range(header + 1, len(grid.rows)) if _holds_values(grid, row)]
    if not any(looks_dated(grid.cell(row, column)) for row in rows[:2]):
        return False
    if (own := month_of(min(read_dates(grid, rows, column))) // 3) != first_quarter:
        raise InputError(f"{grid.path}: carries its own dates, from {format_quarter(own)}. Remove `first_quarter`.")
    return True
