"""The readers of the St. Louis Fed's layouts. ALFRED's wide tables are read by vintage_columns.py."""

import dataclasses
import datetime as dt
import math
from itertools import pairwise

from dsgefc.data.files.dates import last_day, month_in_name, read_dates
from dsgefc.data.files.grid import Grid
from dsgefc.data.files.header import NAME_LABELS, find_header
from dsgefc.data.files.layout import Layout, choose_series, data_rows, find_layout, rows_of
from dsgefc.data.releases import Change, Release, Releases, named_after, release_from, replay

_STARTS, _ENDS = ("realtime_start", "realtime_start_date"), ("realtime_end", "realtime_end_date")
_OPEN = ("", ".", "#na", "#n/a", "na")  # the end of an interval whose value still holds
_CODES = ("factors", "transform")  # the rows of FRED-MD and FRED-QD that hold no data


class Intervals:
    """ALFRED's long downloads and FRED's replies: a row per value, with the first and last day on which it held."""

    def recognises(self, grid: Grid) -> bool:
        """Return whether the grid's header has a column for the start of each real-time interval."""
        found = find_header(grid)
        return found is not None and not set(_STARTS).isdisjoint(grid.labels(found[0]))

    def series_names(self, grid: Grid) -> list[str]:
        """Return the names of the file's series."""
        layout = find_layout(grid)
        _, _, name, series = _columns(layout)
        return list(series if name is None else dict.fromkeys(layout.texts(name)))

    def read(self, grid: Grid, column: str | int | None) -> Releases:
        """Return a release of the series `column` for each day on which a value began or ceased to hold."""
        layout = find_layout(grid)
        start, end, name, series = _columns(layout)
        rows = layout.rows if name is None else rows_of(grid, layout.rows, name, column)
        position = series[choose_series(grid, series, column if name is None else None)]
        closed = [] if end is None else [row for row in rows if str(grid.cell(row, end)).lower() not in _OPEN]
        ends = dict(zip(closed, read_dates(grid, closed, end or 0, are_periods=False), strict=True))
        # Intervals are clipped to the period that was asked for, so its last day withdraws nothing.
        last_asked = max(ends.get(row, dt.date.max) for row in rows)
        periods = read_dates(grid, rows, layout.period_column)
        starts = read_dates(grid, rows, start, are_periods=False)
        intervals = sorted(zip(periods, starts, rows, strict=True))
        for (period, first, row), (next_period, next_first, next_row) in pairwise(intervals):
            if period == next_period and first < next_first <= ends.get(row, first):
                message = f"this interval overlaps that of row {row + 1}. Remove one of the two."
                raise grid.error(next_row, start, message)
        changes = []
        for period, first, row in intervals:
            changes.append(Change(_midnight(first), period, grid.number(row, position), row))
            if ends.get(row, first) < first:
                raise grid.error(row, start, "this interval ends before it starts. Correct its dates.")
            if ends.get(row, last_asked) < last_asked:
                changes.append(Change(_midnight(ends[row] + dt.timedelta(1)), period, math.nan, row))
        return replay(grid, position, changes)


class Database:
    """FRED-MD and FRED-QD (McCracken and Ng): one release, dated to the end of the month in the file's name."""

    def recognises(self, grid: Grid) -> bool:
        """Return whether the grid has the "sasdate" heading of FRED-MD and FRED-QD."""
        return grid.find_header("sasdate") is not None

    def series_names(self, grid: Grid) -> list[str]:
        """Return the names of the file's series."""
        header = grid.find_header("sasdate") or 0
        return [str(name) for name in grid.rows[header] if str(name).lower() not in ("", "sasdate")]

    def read(self, grid: Grid, column: str | int | None) -> Releases:
        """Return the one release of the series in `column`. It is undated if the file's name has no month."""

        def release() -> Release:
            layout, periods = grid.once(_database_layout)
            position = layout.column(choose_series(grid, self.series_names(grid), None) if column is None else column)
            return release_from(layout.grid, layout.rows, periods, position)

        month = month_in_name(grid.path)
        if month is None:
            return Releases(undated=release())
        return Releases({last_day(month): lambda: named_after(grid, release(), month)})


def _database_layout(grid: Grid) -> tuple[Layout, list[dt.date]]:
    """Return the layout of a file of FRED-MD or FRED-QD without its rows of codes, and the period of each row."""
    header = grid.find_header("sasdate") or 0
    period = grid.labels(header).index("sasdate")
    rows = [[] if str(grid.cell(k, period)).lower().rstrip(":") in _CODES else row for k, row in enumerate(grid.rows)]
    grid = dataclasses.replace(grid, rows=rows)
    layout = Layout(grid, header, period, data_rows(grid, header, period))
    return layout, read_dates(grid, layout.rows, period)


def _columns(layout: Layout) -> tuple[int, int | None, int | None, dict[str, int]]:
    """Return the columns of the intervals' starts and ends and of the series' names, and those of values by name."""
    start, end, name = layout.find(*_STARTS) or 0, layout.find(*_ENDS), layout.find(*NAME_LABELS)
    keys = (layout.period_column, start, end, name)
    others = [k for k, label in enumerate(layout.names) if label and k not in keys]
    others = [k for k in others if not layout.holds_remarks(k)] or others
    # The API's replies do not name their series.
    unnamed = layout.grid.path.stem
    return start, end, name, {unnamed if layout.labels[k] == "value" else layout.names[k]: k for k in others}


def _midnight(day: dt.date) -> dt.datetime:
    return dt.datetime.combine(day, dt.time(), dt.UTC)
