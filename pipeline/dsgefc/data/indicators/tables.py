"""From one table of indicators, in any layout, to the releases of each of its series."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from dsgefc.base.arrays import Floats, Ints
from dsgefc.data.files.dates import format_month, last_day, month_in_name
from dsgefc.data.files.formats import table_grid
from dsgefc.data.files.grid import Grid, looks_numeric
from dsgefc.data.files.header import find_header
from dsgefc.data.files.layout import find_layout, matching_name
from dsgefc.data.indicator_keys import TRANSFORMATIONS
from dsgefc.data.indicators.changes import FRAGMENT, UNDATED, ChangeLog, ReleaseFacts
from dsgefc.data.indicators.large_tables import fred_md_panel, long_table_cells
from dsgefc.data.indicators.panel import NO_CODE
from dsgefc.data.readers import is_named_release, is_plain, may_list_changes, read_releases, series_names
from dsgefc.data.readers.plain import read_cells
from dsgefc.data.readers.unread_columns import column_warnings
from dsgefc.data.recipe import Reading
from dsgefc.data.releases import surely_published
from dsgefc.errors import InputError

_CODE_ROWS = ("transform", "tcode", "transformation")


class TableReader:
    """Reads the `wanted` series, or all if none is named, and collects what it saw on the way."""

    def __init__(self, reading: Reading, wanted: Sequence[str]) -> None:
        self._reading, self._wanted = reading, wanted
        self.offered: dict[str, None] = {}  # the names of all the tables' series, wanted or not
        self.warnings: dict[str, None] = {}

    def releases(self, path: Path, raw: bytes) -> Iterator[tuple[str, ChangeLog]]:
        """Yield each release of each series, under the series' name."""
        reading = self._reading
        is_as_usual = not (reading.where or reading.sheet) and reading.decimal != "comma"
        if is_as_usual and (panel := fred_md_panel(raw)):
            day = _day_of_name(path, panel.last, must_fit=True)
            for name, column in self._chosen(panel.names).items():
                held = np.flatnonzero(np.isfinite(panel.values[:, column]))
                facts = ReleaseFacts(day, panel.codes[column], is_dated_by_name=day != UNDATED)
                yield from _if_any(name, facts, panel.first + held, panel.values[held, column])
        elif is_as_usual and (cells := long_table_cells(path, raw, reading)) is not None:
            yield from self._of_cells(path, cells, {})
        else:
            grid = reading.table(table_grid(path, raw, reading.sheet), self._wanted)
            yield from self._of_plain_table(grid) if is_plain(grid) else self._of_publisher(grid)

    def _chosen(self, names: Sequence[str]) -> dict[str, int]:
        """Return the positions of the wanted series, each under its name as it is wanted."""
        self.offered |= dict.fromkeys(names)
        positions = {name: position for position, name in enumerate(names)}
        found = {name: matching_name(name, positions) for name in self._wanted or names}
        return {name: positions[own] for name, own in found.items() if own is not None}

    def _of_plain_table(self, grid: Grid) -> Iterator[tuple[str, ChangeLog]]:
        layout = find_layout(grid)
        cells = read_cells(layout, self._wanted, {})
        self.warnings |= {f"{grid.path.name}: {text}": None for text in column_warnings(grid, self._wanted)}
        return self._of_cells(grid.path, cells, _codes(layout.grid))

    def _of_cells(self, path: Path, cells: pd.DataFrame, codes: Mapping[str, int]) -> Iterator[tuple[str, ChangeLog]]:
        """Yield the releases in rows of (variable, value, real_time, day, month)."""
        if cells.empty:
            raise InputError(f"{path}: holds no numbers. Give the columns vintage, month, variable and value.")
        stated = set(map(dt.date.fromordinal, cells["day"].unique().tolist()))
        days = {day.toordinal(): sure.toordinal() for day, sure in surely_published(stated).items()}
        if UNDATED in days:
            days = {UNDATED: _day_of_name(path, int(cells["month"].max()), must_fit=False)}
        which, names = pd.factorize(cells["variable"])
        order = np.lexsort((cells["month"], cells["day"], which))
        day, month, value, real_time = (cells[x].to_numpy()[order] for x in ("day", "month", "value", "real_time"))
        series_starts = np.searchsorted(which[order], np.arange(len(names) + 1))
        for name, position in self._chosen(list(names)).items():
            start, end = series_starts[position : position + 2]
            cuts = [start, *(start + 1 + np.flatnonzero(np.diff(day[start:end]))), end]
            rows = list(map(slice, cuts, cuts[1:]))
            scope = self._scope([month[own] for own in rows])
            for own in rows:
                ordinal = int(day[own.start])
                code = codes.get(name.lower(), NO_CODE)
                is_named = ordinal == UNDATED and days[ordinal] != UNDATED
                facts = ReleaseFacts(days[ordinal], code, bool(real_time[own].all()), is_named)
                yield name, ChangeLog.of_release(facts, month[own], value[own].astype(float), scope)

    def _of_publisher(self, grid: Grid) -> Iterator[tuple[str, ChangeLog]]:
        names, codes, is_named = series_names(grid), _codes(grid), is_named_release(grid)
        if names is None:  # only the reader of that layout can tell
            columns: dict[str, str | None] = {x: x for x in self._wanted} or {grid.path.stem: None}
        else:
            # A table that does not name its series is called after its file, or after its sheet if one was chosen.
            called = [self._reading.sheet] if self._reading.sheet and names == [grid.path.stem] else names
            columns = {name: names[position] for name, position in self._chosen(called).items()}
        for name, column in columns.items():
            releases = read_releases(grid, column)
            sure = surely_published(releases.dated)
            found = {sure[day].toordinal(): releases.dated[day]() for day in sorted(sure)}
            if is_named and found:
                found = {last_day(month_in_name(grid.path) or 0).toordinal(): releases.newest()}
            if releases.undated:
                found = {UNDATED: releases.undated}
            scope = self._scope([x.months for x in found.values()]) if may_list_changes(grid) else "complete"
            for day, release in found.items():
                code = codes.get(name.lower(), NO_CODE)
                facts = ReleaseFacts(day, code, not release.cut, is_named and day != UNDATED)
                yield from _if_any(name, facts, release.months, release.values, scope)

    def _scope(self, releases: Sequence[Ints]) -> str | None:
        """Return what a series' releases list, given the months of each. Most being fragments means `changes`."""
        # A short release that begins where the first one did is a young series, and no fragment.
        fragments = sum(0 < len(months) <= FRAGMENT and months[0] not in releases[0][:1] for months in releases[1:])
        return self._reading.releases or ("changes" if 2 * fragments >= len(releases) else None)


def _if_any(
    name: str, facts: ReleaseFacts, months: Ints, values: Floats, scope: str | None = "complete"
) -> Iterator[tuple[str, ChangeLog]]:
    if len(months):
        yield name, ChangeLog.of_release(facts, months, values, scope)


def _day_of_name(path: Path, last_month: int, must_fit: bool) -> int:
    """Return the last day of the month in a file's name, or UNDATED if it has none that can be that of its release."""
    month = month_in_name(path)
    if month is not None and last_month > month and must_fit:
        raise InputError(
            f"{path}: its name dates it to {format_month(month)}, but it holds {format_month(last_month)}. Name it "
            "after the month of its release."
        )
    return UNDATED if month is None or last_month > month else last_day(month).toordinal()


def _codes(grid: Grid) -> dict[str, int]:
    """Return the codes in a row like FRED-MD's "Transform:" under the header, by the series' lower-case names."""
    header = grid.find_header("sasdate")
    found = find_header(grid) if header is None else (header, grid.labels(header).index("sasdate"))
    if found is None:
        return {}
    header, periods = found
    rows = (row for row in grid.top()[header:] if str(grid.cell(row, periods)).lower().rstrip(":") in _CODE_ROWS)
    codes = {}
    for row, (column, name) in product(rows, enumerate(grid.labels(header))):
        if name and looks_numeric(grid.cell(row, column)):
            code = grid.number(row, column)
            if code not in TRANSFORMATIONS.values():
                raise grid.error(row, column, f"'{code:g}' is none of FRED-MD's codes. Give 1 to 7, or none.")
            codes[name] = int(code)
    return codes
