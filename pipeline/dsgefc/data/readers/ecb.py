"""The readers of the ECB's three layouts of real-time data."""

import dataclasses
import datetime as dt
import math
from functools import partial

from dsgefc.data.files.dates import month_in_name, read_dates, read_instants
from dsgefc.data.files.grid import Grid
from dsgefc.data.files.layout import Layout, choose_series, data_rows, rows_of
from dsgefc.data.releases import Change, Release, Releases, named_after, release_from, replay
from dsgefc.errors import InputError

_LOG_COLUMNS = ("time_period", "obs_value", "action", "valid_from", "valid_to")
_WITHDRAWN = ("x", "X")  # how a revision history marks a value that was withdrawn
_HISTORY_LABELS = ("period", "current value")


class ChangeLog:
    """A change log from the ECB's data service: `Replace` rows dated by VALID_FROM, `Delete` rows by VALID_TO."""

    def recognises(self, grid: Grid) -> bool:
        """Return whether the grid has the columns of a change log."""
        return grid.find_header(*_LOG_COLUMNS) is not None

    def series_names(self, grid: Grid) -> list[str]:
        """Return the keys of the file's series, or the file's name if it has no column of keys."""
        header = grid.find_header(*_LOG_COLUMNS) or 0
        labels = grid.labels(header)
        if "key" not in labels:
            return [grid.path.stem]
        rows = data_rows(grid, header, labels.index("time_period"))
        return list(dict.fromkeys(str(grid.cell(row, labels.index("key"))) for row in rows))

    def read(self, grid: Grid, column: str | int | None) -> Releases:
        """Return a release for each day on which the series changed. `column` picks it by key if there are several."""
        header = grid.find_header(*_LOG_COLUMNS) or 0
        labels = grid.labels(header)
        period, value, action, valid_from, valid_to = map(labels.index, _LOG_COLUMNS)
        rows = data_rows(grid, header, period)
        # A last row that ends before its period would pass for a footnote.
        rows += [k for k in range(rows[-1] + 1, len(grid.rows)) if grid.cell(k, 0) == grid.cell(rows[-1], 0)]
        if "key" in labels:
            rows = rows_of(grid, rows, labels.index("key"), column)
        by_action: dict[str, list[int]] = {"replace": [], "delete": []}
        for row in rows:
            if (word := str(grid.cell(row, action)).lower()) not in by_action:
                message = f"the action is '{word}', not Replace or Delete. Was the file cut short? Download it again."
                raise grid.error(row, action, message)
            by_action[word].append(row)
        changes: list[Change] = []
        for word, own in by_action.items():
            periods = read_dates(grid, own, period)
            instants = read_instants(grid, own, valid_from if word == "replace" else valid_to)
            values = grid.numbers(own, value) if word == "replace" else [math.nan] * len(own)
            changes += map(Change, instants, periods, values, own)
        return replay(grid, value, changes)


class BulkFile:
    """A bulk file of the ECB's Real Time Database: one release, whose month is in the file's name."""

    def recognises(self, grid: Grid) -> bool:
        """Return whether the grid has the "Name:" and "Description:" rows of a bulk file."""
        return grid.once(_bulk_header) is not None

    def series_names(self, grid: Grid) -> list[str]:
        """Return the names of the file's series."""
        return [str(name) for name in grid.rows[grid.once(_bulk_header) or 0][1:] if name != ""]

    def read(self, grid: Grid, column: str | int | None) -> Releases:
        """Return the one release of the series in `column`, dated to the first day of the month in the file's name."""
        month = month_in_name(grid.path)
        header = grid.once(_bulk_header) or 0
        if month is None or column is None:
            message = "a bulk file needs its name, as in quarterly_200903.csv, and a `column` in the recipe."
            raise InputError(f"{grid.path}: {message}")

        def release() -> Release:
            rows, periods = grid.once(_bulk_rows)
            found = release_from(grid, rows, periods, Layout(grid, header, 0, rows).column(column))
            return named_after(grid, found, month)

        return Releases({dt.date(month // 12, month % 12 + 1, 1): release})


class RevisionHistory:
    """A revision history exported from the ECB's data warehouse: periods in rows, one column per release."""

    def recognises(self, grid: Grid) -> bool:
        """Return whether the grid has the "Period" and "Current value" headings of a revision history."""
        return grid.find_header(*_HISTORY_LABELS) is not None

    def read(self, grid: Grid, column: str | int | None) -> Releases:
        """Return a release for each dated column. If `column` is given, it must name the file's one series."""
        header = grid.find_header(*_HISTORY_LABELS) or 0
        words = (word for row in grid.rows[:header] for cell in row for word in str(cell).split())
        choose_series(grid, [next((word for word in words if word.count(".") > 2), grid.path.stem)], column)
        grid = dataclasses.replace(
            grid, rows=[["" if cell in _WITHDRAWN else cell for cell in row] for row in grid.rows]
        )
        rows = data_rows(grid, header, 0)
        # Some exports of quarterly series end in stray monthly rows.
        rows = [row for row in rows if "q" in str(grid.cell(row, 0)).lower()] or rows
        periods = read_dates(grid, rows, 0)
        positions = [k for k, cell in enumerate(grid.rows[header]) if k > 1 and cell != ""]
        if not positions:
            raise grid.error(header, 2, "no release dates follow. Export the history again.")
        # Of two releases on one day the later is kept, and of two at one time the one listed first.
        instants = dict(zip(positions, read_instants(grid.row_as_column(header), positions, 0), strict=True))
        ordered = sorted(positions, key=lambda k: (instants[k], -k))
        return Releases({instants[k].date(): partial(release_from, grid, rows, periods, k) for k in ordered})


def _bulk_rows(grid: Grid) -> tuple[list[int], list[dt.date]]:
    rows = data_rows(grid, (grid.once(_bulk_header) or 0) + 1, 0)
    rows = [row for row in rows if not str(grid.cell(row, 0)).endswith(":")]
    return rows, read_dates(grid, rows, 0)


def _bulk_header(grid: Grid) -> int | None:
    firsts = {row: str(grid.cell(row, 0)).lower() for row in grid.top() if any(grid.rows[row])}
    return next((row for row in firsts if firsts[row] == "name:" and "description:" in firsts.values()), None)
