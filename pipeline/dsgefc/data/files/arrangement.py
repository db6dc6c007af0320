"""Brings a table into the arrangement that the readers expect: a header above one column of periods."""

import re
from dataclasses import replace

from dsgefc.data.files.dates import month_of
from dsgefc.data.files.grid import Grid, looks_numeric
from dsgefc.data.files.header import dated_columns, find_header, find_label
from dsgefc.data.files.spellings import ROMAN, dated_together, looks_dated, month_number
from dsgefc.data.files.undated import dated_from

_YEARS = ("year", "yr", "jahr", "année", "annee", "año", "anno")
_MONTHS = ("month", "monat", "mois")
_QUARTERS = ("quarter", "qtr", "q", "quartal", "trimestre")
_YEAR = re.compile(r"(1[89]|20)\d\d")
_PART = re.compile(r"([qtm]?) ?0?(\d{1,2}|i{1,3}|iv)")
# A revisions triangle also has rows of first and latest estimates, which are no releases.
_SUMMARY = re.compile(r"estimate|latest|later|revision|current", re.IGNORECASE)


def upright(grid: Grid) -> Grid:
    """Return the table with its periods in one column, be they in two, along a row, or given by `first_quarter`."""
    grid = joined_years(grid)
    if grid.first_quarter is not None:
        return dated_from(grid, grid.first_quarter)
    if (found := find_header(grid)) and not grid.is_turned and _has_periods_in_header(grid, *found):
        return _turned(grid, *found)
    return grid


def joined_years(grid: Grid) -> Grid:
    """Return the grid with a column of years and one of quarters or months made into one of periods.

    A year may stand only beside its first period.
    """
    if (found := _year_and_part(grid)) is None:
        return grid
    header, years, parts = found
    label, rows = "".join(grid.labels(header)[parts : parts + 1]), [list(cells) for cells in grid.rows]
    year, before = "", 0
    for row in range(header, len(rows)):
        cells = rows[row] = rows[row] + [""] * (max(years, parts) + 1 - len(rows[row]))
        own, part = _text(cells[years]), _text(cells[parts])
        number, period = _part_of_year(part, label)
        year = own or (year if number > before or not part else "")
        if row == header:
            cells[years], cells[parts], year = "", "quarter", ""
        elif _YEAR.fullmatch(year) and part:
            cells[years], cells[parts], before = "", year + period, number
        elif _YEAR.fullmatch(own):  # a heading for the rows below, or a yearly figure, which is then reported
            cells[years], cells[parts], before = "", own, 0
    return replace(grid, rows=rows)


def _year_and_part(grid: Grid) -> tuple[int, int, int] | None:
    """The header, and the columns of the years and of their parts, unless one column has whole periods."""
    whole = find_header(grid)
    if whole and any(looks_dated(grid.cell(row, whole[1])) for row in range(whole[0] + 1, len(grid.rows))):
        return None
    for header in grid.top():
        labels = grid.labels(header)
        years, parts = find_label(labels, _YEARS), find_label(labels, (*_MONTHS, *_QUARTERS, "period"))
        if years is not None and parts is not None:
            return header, years, parts
        if any(labels) and not any(labels[:2]) and header + 1 < len(grid.rows):
            year, part = (_text(grid.cell(header + 1, column)) for column in (0, 1))
            if _YEAR.fullmatch(year) and re.fullmatch("q[1-4]|i{1,3}|iv", part):
                return header, 0, 1
    return None


def _text(cell: object) -> str:
    return str(cell).lower().removesuffix(".0")


def _part_of_year(text: str, label: str) -> tuple[int, str]:
    """Its number, and what follows the year to spell it."""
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
    down = _months({row: cell for row in below if looks_dated(cell := grid.cell(row, corner))})
    if not down:
        # Names of series; but cells with a year in them are dates in a spelling that the reader has to refuse.
        names = [str(grid.cell(row, corner)) for row in below if any(map(looks_numeric, grid.rows[row][columns[0] :]))]
        return 2 * sum(bool(re.match(r"\W*\d|.*\d{4}$", name)) for name in names) < len(names)
    # A value is released after its period.
    gaps = [down[r] - across[k] for r in down for k in across if not grid.is_missing(r, k)]
    return sum(gap > 0 for gap in gaps) > sum(gap < 0 for gap in gaps)


def _months(cells: dict[int, object]) -> dict[int, int]:
    known = dated_together(set(cells.values()))
    return {place: month_of(min(known[cell].days.values())) for place, cell in cells.items() if known[cell].days}


def _turned(grid: Grid, header: int, corner: int) -> Grid:
    """The table alone, without its titles, notes and further captions, with rows and columns exchanged."""
    # 2009.0 is no date by itself.
    first = next(k for k, x in enumerate(grid.rows[header]) if k > corner and (looks_dated(x) or looks_numeric(x)))
    is_triangle = any(looks_dated(grid.cell(row, corner)) for row in range(header + 1, len(grid.rows)))
    rows: list[list[object]] = [[] for _ in grid.rows]
    for row in range(header, len(rows)):
        name, values = "period" if row == header else grid.cell(row, corner), grid.rows[row][first:]
        is_summary = is_triangle and _SUMMARY.search(str(name)) and not looks_dated(name)
        if row == header or (any(map(looks_numeric, values)) and not is_summary):
            if name == "":
                raise grid.error(row, corner, "this row of numbers has no name or date. Add one, or remove the row.")
            rows[row] = [*[""] * corner, name, *[""] * (first - corner - 1), *values]
    return replace(grid, rows=rows).turned()
