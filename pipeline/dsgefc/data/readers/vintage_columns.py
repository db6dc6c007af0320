"""Periods in rows and a column per release, on one sheet or several.

The Philadelphia Fed heads them ROUTPUT65Q4 or EMPLOY64M12, ALFRED heads them FPI_19650819, and people use bare dates.
A triangle with a row per release, as the ONS publishes it, has been turned by the time it gets here.
"""

import dataclasses
import datetime as dt
import re
from functools import partial

from dsgefc.data.files.arrangement import upright_if_possible
from dsgefc.data.files.dates import read_dates, read_release_days, require_quarters_or_months
from dsgefc.data.files.grid import Grid
from dsgefc.data.files.header import find_header
from dsgefc.data.files.layout import Layout, choose_series, find_layout
from dsgefc.data.files.spellings import looks_dated, possible_dates
from dsgefc.data.releases import Releases, release_from

version = 3

_PHILADELPHIA = re.compile(r"([a-z]\w*?)(\d\d)(?:q([1-4])|m(0?[1-9]|1[0-2]))", re.IGNORECASE)
_NAME_AND_DATE = re.compile(r"(.+?)[_ ]((?:19|20)\d\d\W?(?:q[1-4]|\d\d\W?\d\d))", re.IGNORECASE)
_AFTER_DATE = re.compile(r"(?<=\d\d)(\s*\[[^\]]*\])+(\s+\w+)?$|(?<=\d\d)\s+(qna|1st)$|(?<=[a-z]-\d\d)\s+m[123]$", re.I)
_FIRST_YEAR = 1960  # the earliest year that two digits stand for
_MID_MONTH = 15
# The Philadelphia Fed waited for the first release of 2018Q4, which a shutdown of the government had delayed.
_LATE_VINTAGES = {dt.date(2019, 2, _MID_MONTH): dt.date(2019, 2, 28)}


def recognises(grid: Grid) -> bool:
    """Return whether some sheet has a header that consists mostly of release dates."""
    return any(map(_has_release_columns, grid.sheets or [grid]))


def series_names(grid: Grid) -> list[str]:
    """Return the names of the series on all sheets."""
    return list(dict.fromkeys(name for _, headings in grid.once(_sheets) for name, _ in headings.values()))


def read(grid: Grid, column: str | int | None) -> Releases:
    """Return a release for each dated column of the series `column`, over all sheets."""
    chosen = choose_series(grid, series_names(grid), column)
    releases = Releases()
    for layout, headings in grid.once(_sheets):
        sheet = layout.grid
        periods = read_dates(sheet, layout.rows, layout.period_column)
        require_quarters_or_months(sheet, layout.rows, layout.period_column, periods)
        own = {position: day for position, (name, day) in headings.items() if name == chosen}
        days = own.values()
        if days and releases.dated and min(days) <= max(releases.dated) and min(releases.dated) <= max(days):
            message = "its releases overlap those of an earlier sheet, as if of another series. Name one with `sheet`."
            raise sheet.error(layout.header, min(headings), message)
        for position, day in own.items():
            if day in releases.dated:
                line = "row" if sheet.is_turned else "column"
                raise sheet.error(layout.header, position, f"the release of {day} has a {line} already. Remove one.")
            releases.dated[day] = partial(release_from, sheet, layout.rows, periods, position)
    return releases


def _sheets(grid: Grid) -> list[tuple[Layout, dict[int, tuple[str, dt.date]]]]:
    layouts = [find_layout(sheet) for sheet in grid.sheets or [grid] if _has_release_columns(sheet)]
    return [(layout, _headings(layout)) for layout in layouts]


def _has_release_columns(grid: Grid) -> bool:
    """Whether most of the header is dated; a misspelt heading is then an error, not another format."""
    grid = upright_if_possible(grid)
    if (found := find_header(grid)) is None:
        return False
    cells = [cell for k, cell in enumerate(grid.rows[found[0]]) if k != found[1] and cell != ""]
    return 2 * sum(bool(_named(str(cell)) or looks_dated(_bare(cell))) for cell in cells) > len(cells)


def _headings(layout: Layout) -> dict[int, tuple[str, dt.date]]:
    """Map each column to its series and its release day."""
    grid, header = layout.grid, layout.header
    cells = {k: _bare(cell) for k, cell in enumerate(grid.rows[header]) if k != layout.period_column and cell != ""}
    named = {k: found for k, cell in cells.items() if not possible_dates(cell) and (found := _named(str(cell)))}
    bare = [k for k in cells if k not in named and (looks_dated(cells[k]) or not layout.holds_remarks(k))]
    dates = dataclasses.replace(grid.row_as_column(header), rows=[[_bare(cell)] for cell in grid.rows[header]])
    days = read_release_days(dates, bare, 0)
    return named | {k: (grid.path.stem, day) for k, day in zip(bare, days, strict=True)}


def _bare(heading: object) -> object:
    """Return a release's date without the base year and the stage of the estimate, which the ONS writes after it."""
    return _AFTER_DATE.sub("", heading) if isinstance(heading, str) else heading


def _named(heading: str) -> tuple[str, dt.date] | None:
    """Return the series and the day that a heading like FPI_19650819 or ROUTPUT65Q4 gives, or None."""
    if (found := _NAME_AND_DATE.fullmatch(heading)) and possible_dates(found[2]):
        return found[1].upper(), min(possible_dates(found[2]).values())
    if found := _PHILADELPHIA.fullmatch(heading):
        # The Philadelphia Fed's quarterly vintages hold what was known in the middle of the quarter.
        month = int(found[4]) if found[4] else 3 * int(found[3]) - 1
        day = dt.date(_FIRST_YEAR + (int(found[2]) - _FIRST_YEAR) % 100, month, _MID_MONTH)
        return found[1].upper(), _LATE_VINTAGES.get(day, day)
    return None
