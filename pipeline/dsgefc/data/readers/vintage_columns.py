"""Periods in rows and a column per release, on one sheet or several.

The Philadelphia Fed heads them ROUTPUT65Q4 or EMPLOY64M12, ALFRED heads them FPI_19650819, and people use bare dates.
"""

import datetime as dt
import re
from functools import partial

from dsgefc.data.files.dates import read_dates, readings, require_quarters_or_months
from dsgefc.data.files.grid import Grid
from dsgefc.data.files.layout import find_header, find_layout
from dsgefc.data.readers.choice import choose
from dsgefc.data.releases import Releases, release_from

_PHILADELPHIA = re.compile(r"([a-z]\w*?)(\d\d)(?:q([1-4])|m(0?[1-9]|1[0-2]))", re.IGNORECASE)
_NAME_AND_DATE = re.compile(r"(.+?)[_ ]((?:19|20)\d\d\W?(?:q[1-4]|\d\d\W?\d\d))", re.IGNORECASE)
_FIRST_YEAR = 1960  # of those written with two digits
_MID_MONTH = 15


def recognises(grid: Grid) -> bool:
    """Return whether some sheet has a header that consists mostly of release dates."""
    return any(map(_has_release_columns, grid.sheets or [grid]))


def read(grid: Grid, column: str | int | None) -> Releases:
    """Return a release for each dated column of the series `column`, over all sheets."""
    sheets = [(sheet, _headings(sheet)) for sheet in grid.sheets or [grid] if _has_release_columns(sheet)]
    chosen = choose(grid, (name for _, headings in sheets for name, _ in headings.values()), column)
    releases = Releases()
    for sheet, headings in sheets:
        layout = find_layout(sheet)
        periods = read_dates(sheet, layout.rows, layout.period_column)
        require_quarters_or_months(sheet, layout.rows, layout.period_column, periods)
        days = [day for name, day in headings.values() if name == chosen]
        if days and releases.dated and min(days) <= max(releases.dated) and min(releases.dated) <= max(days):
            message = "its releases overlap those of an earlier sheet, as if of another series. Name one with `sheet`."
            raise sheet.error(layout.header, min(headings), message)
        for position, (name, day) in headings.items():
            if name == chosen and day in releases.dated:
                raise sheet.error(layout.header, position, f"the release of {day} has a column already. Remove one.")
            if name == chosen:
                releases.dated[day] = partial(release_from, sheet, layout.rows, periods, position)
    return releases


def _has_release_columns(grid: Grid) -> bool:
    """Whether most of the header is dated; a misspelt heading is then an error, not another format."""
    if (found := find_header(grid)) is None:
        return False
    cells = [cell for k, cell in enumerate(grid.rows[found[0]]) if k != found[1] and cell != ""]
    return 2 * sum(bool(readings(cell) or _named(str(cell))) for cell in cells) > len(cells)


def _headings(grid: Grid) -> dict[int, tuple[str, dt.date]]:
    """Map each column to its series and its release day."""
    layout = find_layout(grid)
    header = layout.header
    cells = {k: cell for k, cell in enumerate(grid.rows[header]) if k != layout.period_column and cell != ""}
    named = {k: found for k, cell in cells.items() if not readings(cell) and (found := _named(str(cell)))}
    bare = [k for k in cells if k not in named and (readings(cells[k]) or not layout.holds_remarks(k))]
    days = read_dates(grid.row_as_column(header), bare, 0, are_periods=False)
    return named | {k: (grid.path.stem, day) for k, day in zip(bare, days, strict=True)}


def _named(heading: str) -> tuple[str, dt.date] | None:
    if (found := _NAME_AND_DATE.fullmatch(heading)) and readings(found[2]):
        return found[1].upper(), min(readings(found[2]).values())
    if found := _PHILADELPHIA.fullmatch(heading):
        # Its quarterly vintages hold what was known in the middle of the quarter.
        month = int(found[4]) if found[4] else 3 * int(found[3]) - 1
        return found[1].upper(), dt.date(_FIRST_YEAR + (int(found[2]) - _FIRST_YEAR) % 100, month, _MID_MONTH)
    return None
