"""A row per period: wide, with a column per series, or long, with a column of names and one of values.

With a column of release dates, as in Eurostat's SDMX-CSV vintage tables, each date's rows are a whole release.
"""

import datetime as dt
from collections import defaultdict
from functools import partial

from dsgefc.data.files.dates import read_dates
from dsgefc.data.files.grid import Grid
from dsgefc.data.files.layout import NAME_LABELS, VALUE_LABELS, VINTAGE_LABELS, Layout, find_layout
from dsgefc.data.readers.choice import choose, rows_of
from dsgefc.data.releases import Releases, release_from


def recognises(grid: Grid) -> bool:
    """Accept any grid: this is the reader of last resort."""
    return True


def read(grid: Grid, column: str | int | None) -> Releases:
    """Return the series `column` as a release per release date, or as one undated release if there are none."""
    layout = find_layout(grid)
    rows, position = _series(layout, column)
    periods = read_dates(grid, rows, layout.period_column)
    if (vintage_column := layout.find(*VINTAGE_LABELS)) is None:
        return Releases(undated=release_from(grid, rows, periods, position))
    by_release: dict[dt.date, list[int]] = defaultdict(list)
    for k, date in enumerate(read_dates(grid, rows, vintage_column, are_periods=False)):
        by_release[date].append(k)
    releases = Releases()
    for date, own in by_release.items():
        release = partial(release_from, grid, [rows[k] for k in own], [periods[k] for k in own], position)
        # In a wide table, a date on which only other series were released leaves this one's column empty.
        if len(release().months):
            releases.dated[date] = release
    if not releases.dated:
        raise grid.error(layout.header, position, "this column holds no numbers. Name another.")
    return releases


def _series(layout: Layout, column: str | int | None) -> tuple[list[int], int]:
    """Return the rows of the wanted series, and the column of its values."""
    names, values = layout.find(*NAME_LABELS), layout.find(*VALUE_LABELS)
    if values is not None and names is not None:
        return rows_of(layout.grid, layout.rows, names, column), values
    if column is None and values is not None:
        return layout.rows, values
    dates = layout.period_column, layout.find(*VINTAGE_LABELS)
    series = [name for k, name in enumerate(layout.names) if name and k not in dates]
    return layout.rows, layout.column(choose(layout.grid, series, None) if column is None else column)
