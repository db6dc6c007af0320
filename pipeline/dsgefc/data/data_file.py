"""The vintages in the one file that a study names, and that file's rows as Dynare's `first_obs` counts them."""

import datetime as dt
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from dsgefc.base import limits
from dsgefc.data.arithmetic import Expression, Series
from dsgefc.data.files.arrangement import within_range
from dsgefc.data.files.dates import month_of, read_dates
from dsgefc.data.files.formats import read_grid
from dsgefc.data.files.grid import Grid, NoDatesError
from dsgefc.data.files.header import VALUE_LABELS
from dsgefc.data.files.layout import Layout, find_layout, matching_name
from dsgefc.data.readers import is_plain, may_list_changes, read_releases, vintage_columns
from dsgefc.data.readers.plain import read_own_table
from dsgefc.data.readers.unread_columns import column_warnings
from dsgefc.data.releases import CHANGES_REMEDY, Aggregate, Release, seem_to_list_changes, surely_published
from dsgefc.data.settings import Data
from dsgefc.data.vintage_days import quarter_end, split_off_days
from dsgefc.data.vintages import Vintages, as_rows
from dsgefc.errors import InputError, suggest
from dsgefc.quarters import format_quarter, parse_quarter

UNDATED = "has no release dates, so nothing tells what was known on a day. Use --vintage instead."
FIRST_UNDATED = parse_quarter("2000Q1")  # what the first row of a file without dates is called
NUMBERING = (
    "The data have no dates, so their rows are numbered as quarters: row 1 is called 2000Q1, row 5 is 2001Q1, and so "
    "on. No date in the results is a real one."
)
NUMBERED = f"{NUMBERING} Give the first row's true quarter as `data.first_quarter`, or set that to `unknown`."
_DEFAULT_LAG = 1


def read_data_file(
    path: Path,
    settings: Data,
    variables: Sequence[str],
    warn: Callable[[str], None] = lambda warning: None,
    days: Sequence[dt.date] = (),
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Read a study's one data file, and return its tables and the names of the series that were monthly.

    The tables are `observables`, the `series` behind any formulas, and the vintages' `days` if the file dates them.
    Columns take the letter case of `variables`. `warn` is told of what was assumed, and of unread columns that could
    matter. With `days`, each in a quarter of its own, the vintages are of all that had been published by those days.
    """
    formulas = settings.observables
    names = series_names(settings, variables)
    grid, is_numbered = read_table(path, settings, names)
    if is_numbered and settings.first_quarter is None:
        warn(NUMBERED)
    lists_changes = settings.releases == "changes"
    if lists_changes and not may_list_changes(grid):
        raise InputError(f"{path}: its layout says itself what each release holds. Remove `releases`.")
    if is_plain(grid):
        rows, monthly = read_own_table(grid, names, settings.rename, settings.aggregate, lists_changes, days)
        for warning in column_warnings(grid, [*names, *settings.rename] if names else []):
            warn(warning)
    else:
        rows, monthly = _read_published(grid, *_published_names(grid, names, settings.rename, warn), settings, days)
    rows, day_tables = split_off_days(rows)
    if days and "vintage" not in rows:
        raise InputError(f"{path}: {UNDATED}")
    if days and rows.empty:
        raise InputError(f"{path}: has no release by {days[-1]}. Give a later day.")
    if rows.empty:
        raise InputError(f"{path}: holds no numbers. Give one column per observable beside the quarters.")
    if "vintage" not in rows:
        if lists_changes:
            raise InputError(f"{path}: holds one release, so `releases: changes` has no meaning. Remove it.")
        lag = settings.publication_lag
        rows = _pseudo_vintages(path, rows, _DEFAULT_LAG if lag is None else lag)
    elif settings.publication_lag is not None:
        raise InputError(f"{path}: has real vintages, so `publication_lag` has no meaning. Remove it from the study.")
    if not formulas:
        return {"observables": rows, **day_tables}, monthly
    computed = _computed(path, Vintages(rows), formulas)
    kept = rows[rows["variable"].isin(set(variables) - set(formulas))]
    return {"observables": pd.concat([kept, computed], ignore_index=True), "series": rows, **day_tables}, monthly


def series_names(settings: Data, variables: Sequence[str]) -> list[str]:
    """Return the series that these variables are, or that their formulas need."""
    formulas = settings.observables
    ready = [name for name in variables if name not in formulas]
    return list(dict.fromkeys([*ready, *(name for formula in formulas.values() for name in formula.names)]))


def read_table(path: Path, settings: Data, names: Sequence[str]) -> tuple[Grid, bool]:
    """Return the table that holds these series, and whether its rows are merely numbered from FIRST_UNDATED."""
    wanted = [*names, *settings.rename] if names else []

    def table(first_quarter: int | None) -> Grid:
        grid = read_grid(path, first_quarter, settings.sheet)
        grid = settings.table(within_range(grid, settings.range) if settings.range else grid, wanted)
        if is_plain(grid):
            find_layout(grid)  # which raises NoDatesError if the table has no dates
        return grid

    try:
        return table(None if settings.first_quarter == "unknown" else settings.first_quarter), False
    except NoDatesError:
        return table(FIRST_UNDATED), True


def require_whole_releases(path: Path, rows: pd.DataFrame, names: Collection[str]) -> None:
    """Raise InputError if the vintages of a named series look like lists of changes, which would make tiny samples."""
    for name, own in rows[rows["variable"].isin(names)].groupby("variable", sort=False):
        if seem_to_list_changes([set(quarters) for _, quarters in own.groupby("vintage")["quarter"]]):
            raise InputError(f"{path}: releases of '{name}' hold only a few of its quarters. {CHANGES_REMEDY}")


def _published_names(
    grid: Grid, names: list[str], rename: dict[str, str], warn: Callable[[str], None]
) -> tuple[list[str], dict[str, str]]:
    """Return the series to read from a publisher's file, and their renamings. An unnamed series is the wanted one."""
    if not vintage_columns.recognises(grid):
        if not names and not rename:
            raise InputError(f"{grid.path}: is a publisher's file, so its series must be named. List the `variables`.")
        return names or list(rename.values()), rename
    own = vintage_columns.series_names(grid)
    if not names:
        renamed = {old.lower(): new for old, new in rename.items()}
        return [renamed.get(name.lower(), name) for name in own], rename
    if own == [grid.path.stem] and len(names) == 1 and not rename and names[0].lower() != own[0].lower():
        warn(
            f"column: the file does not name its one series, which is taken to be '{names[0]}'. Confirm "
            f"that with `rename: {{{own[0]}: {names[0]}}}`, or name the file after it."
        )
        return names, {own[0]: names[0]}
    return names, rename


def _read_published(
    grid: Grid, names: Sequence[str], rename: Mapping[str, str], settings: Data, days: Sequence[dt.date]
) -> tuple[pd.DataFrame, list[str]]:
    """Return a publisher's rows and monthly series. Each vintage is the last release by the end of its quarter."""
    rule = settings.aggregate
    originals = {new.lower(): old for old, new in rename.items()}
    parts, monthly, single = [], [], []
    for name in names:
        try:
            releases = read_releases(grid, originals.get(name.lower(), name))
        except InputError as error:
            remedy = " To use a series under another name, list it under `data.rename` or `data.observables`."
            raise InputError(f"{error}{remedy if 'has no' in str(error) else ''}") from None
        releases = releases.accumulated() if settings.releases == "changes" and releases.dated else releases
        newest = releases.newest()
        if newest.monthly:
            monthly.append(name)
        if len(releases.dated) <= 1:
            last = int(newest.months.max(initial=0)) // 3
            parts.append(_vintage(name, newest, last + 1, rule).drop(columns="vintage"))
            single.append(name)
            continue
        sure = surely_published(releases.dated)
        if days:
            if min(sure.values()) > days[-1]:
                raise InputError(f"{grid.path}: has no release of '{name}' by {days[-1]}. Give a later day.")
            for as_of in days:
                if out := [day for day in sure if sure[day] <= as_of]:
                    parts.append(_vintage(name, releases.dated[max(out)](), month_of(as_of) // 3, rule))
            continue
        for vintage in range(month_of(min(releases.dated)) // 3, month_of(max(releases.dated)) // 3 + 1):
            if found := releases.as_of(quarter_end(vintage)):
                parts.append(_vintage(name, found[1], vintage, rule).assign(day=sure[found[0]].toordinal()))
    if 0 < len(single) < len(names):
        raise InputError(
            f"{grid.path}: has one release of '{single[0]}', but vintages of other series. Read it with a recipe, "
            "which says how to cut that series."
        )
    return pd.concat(parts, ignore_index=True), monthly


def _vintage(name: str, release: Release, vintage: int, rule: Aggregate) -> pd.DataFrame:
    quarters = np.arange(release.months.min(initial=3 * vintage) // 3, vintage + 1)
    return as_rows([(quarters, {name: Series(release.quarterly(quarters, rule), np.ones(len(quarters), bool))})])


def _pseudo_vintages(path: Path, rows: pd.DataFrame, lag: int | Mapping[str, int]) -> pd.DataFrame:
    """Cut a table of one release into vintages that each lack their last `lag` quarters. None is real time."""
    variables = list(rows["variable"].unique())
    lags = dict.fromkeys(variables, _DEFAULT_LAG)
    given = dict.fromkeys(variables, lag) if isinstance(lag, int) else lag
    for name, quarters in given.items():
        if (variable := matching_name(name, variables)) is None:
            raise InputError(f"{path}: has no column '{name}', which `publication_lag` names. {suggest(name, lags)}")
        lags[variable] = quarters
    published = (rows["quarter"] + rows["variable"].map(lags)).to_numpy()
    vintages = np.arange(published.min(), rows["quarter"].max() + min(lags.values()) + 1)
    if np.maximum(vintages[-1] + 1 - published, 0).sum() > limits.MOST_PSEUDO_VALUES:
        raise InputError(
            f"{path}: its {len(vintages):,} pseudo-vintages of {len(variables):,} series would hold more than "
            f"{limits.MOST_PSEUDO_VALUES:,} values. Keep only the series and the quarters that are needed."
        )
    which_vintage, which_row = np.nonzero(published <= vintages[:, None])
    rows = rows.iloc[which_row].assign(real_time=False).reset_index(drop=True)
    rows.insert(0, "vintage", vintages[which_vintage])
    return rows


def _computed(path: Path, data: Vintages, formulas: Mapping[str, Expression]) -> pd.DataFrame:
    """Return the rows of the observables that are formulas, in every vintage."""
    for name, formula in formulas.items():
        if absent := [used for used in formula.names if used not in data.variables]:
            remedy = suggest(absent[0], data.variables)
            raise InputError(f"{path}: has no column '{absent[0]}', which '{name}' needs. {remedy}")
    parts = []
    for vintage in data.dates:
        quarters = np.arange(data.first, vintage + 1)
        window = (vintage, data.variables, data.first, vintage)
        columns = map(Series, data.values(*window).T, data.real_time(*window).T)
        series = dict(zip(data.variables, columns, strict=True))
        try:
            parts.append((quarters, {name: x.in_vintage(series, quarters) for name, x in formulas.items()}))
        except ValueError as problem:
            raise InputError(f"{path}: {problem}") from None
    return as_rows(parts)


@dataclass(frozen=True)
class FileRows:
    """The rows that Dynare counts: from the first with a number or a written NaN to the last, in whichever column."""

    first: int  # the quarter of row 1
    last: int  # the quarter of the last row
    last_value: int  # the last quarter that has a number
    lag: int  # the quarters from there to the newest vintage
    has_real_vintages: bool
    empty: frozenset[int]  # the quarters that have none of the observables
    is_numbered: bool  # whether the file has no dates
    misdated: str  # where and how its dates differ from the count of its rows, if they do


def read_rows(path: Path, settings: Data, observables: Sequence[str]) -> FileRows:
    """Return the rows of a study's data file. A layout that Dynare cannot read counts one row per quarter."""
    tables, _ = read_data_file(path, settings, observables)
    data = Vintages(tables["observables"])
    everything = tables.get("series", tables["observables"])
    first, last_value = int(everything["quarter"].min()), int(everything["quarter"].max())
    last = last_value
    misdated = ""
    grid, is_numbered = read_table(path, settings, series_names(settings, observables))
    layout = find_layout(grid) if is_plain(grid) else None
    if layout and layout.vintage_column is None and layout.find(*VALUE_LABELS) is None:
        quarters = _counted_rows(layout)
        first, last = min(quarters.values()), max(quarters.values())
        misdated = _misdated(layout, quarters)
    observed = [name for name in observables if name in data.variables] or data.variables
    is_held = np.isfinite(data.values(data.dates[-1], observed, first, last)).any(axis=1)
    empty = frozenset((first + np.flatnonzero(~is_held)).tolist())
    is_real = bool(data.rows["real_time"].any())
    lag = data.dates[-1] - last_value
    return FileRows(first, last, last_value, lag, is_real, empty, is_numbered, misdated)


def _counted_rows(layout: Layout) -> dict[int, int]:
    """Return the quarter of each row of the grid that has more than a date."""
    grid, periods = layout.grid, layout.period_column
    dates = read_dates(grid, layout.rows, periods)
    return {
        row: month_of(date) // 3
        for row, date in zip(layout.rows, dates, strict=True)
        if any(cell != "" for column, cell in enumerate(grid.rows[row]) if column != periods)
    }


def _misdated(layout: Layout, quarters: dict[int, int]) -> str:
    """Describe the first row whose date differs from Dynare's count, which takes every row for the next period."""
    grid, first_row = layout.grid, min(quarters)
    for row, quarter in quarters.items():
        counted = quarters[first_row] + row - first_row
        if quarter != counted:
            return (
                f"{grid.path}: {grid.row_name(row)} is dated '{grid.cell(row, layout.period_column)}', but Dynare "
                f"counts the rows, and so would take it for the period {row - first_row} after "
                f"{format_quarter(quarters[first_row])}."
            )
    return ""
