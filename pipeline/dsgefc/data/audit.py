"""What the vintages hold, and what in them looks wrong. Nothing is changed here."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dsgefc.data.vintages import Vintages
from dsgefc.errors import in_words
from dsgefc.quarters import format_quarter, format_quarters

_REVISIONS_KEPT = 5  # for each variable
_RESCALED = 2.5  # a factor above any rebasing, and below a change from quarterly to annual rates
_FEWEST_COMMON = 8  # quarters that two vintages must share to be compared
_LATE = 4  # quarters by which a series may trail its vintage
_STALLED = 2  # vintages in a row without a new quarter; one is common, when a release slips past a vintage's day


class DataWarning(NamedTuple):
    """Something that looks wrong. It need not be shown if it is about one observable alone, which no model uses."""

    text: str
    observable: str | None = None


def summary(data: Vintages) -> pd.DataFrame:
    """Return a row per variable: its ends in the last vintage that has it, its lags, and its share of real time."""
    rows = []
    for name in data.variables:
        has = np.flatnonzero(data.last_quarters(name) >= 0)
        ends = data.last_quarters(name)[has]
        lags = np.array(data.dates)[has] - ends
        flags = data.rows["real_time"][data.rows["variable"] == name]
        first = data.first + np.isfinite(data.triangle(name)[has[-1]]).argmax()
        rows.append((name, len(has), first, ends[-1], lags.min(), lags.max(), flags.mean(), flags.all()))
    columns = "variable vintages first_quarter last_quarter shortest_lag longest_lag real_time_share real_time"
    return pd.DataFrame(rows, columns=columns.split())


def largest_revisions(data: Vintages) -> pd.DataFrame:
    """Return each variable's largest revisions from one vintage to the next, a row for each."""
    rows = []
    for name in data.variables:
        values = data.triangle(name)
        sizes = np.abs(np.nan_to_num(np.diff(values, axis=0)))
        for position in np.argsort(-sizes, axis=None, kind="stable")[:_REVISIONS_KEPT]:
            k, t = np.unravel_index(position, sizes.shape)
            if sizes[k, t] > 1e-12:
                quarter = data.first + t
                before, after = values[k : k + 2, t]
                real_time = all(data.real_time(x, [name], quarter, quarter).all() for x in data.dates[k : k + 2])
                rows.append((name, quarter, data.dates[k + 1], before, after, after - before, real_time))
    return pd.DataFrame(rows, columns=["variable", "quarter", "vintage", "previous", "value", "revision", "real_time"])


def find_warnings(
    data: Vintages,
    used: Sequence[str],
    series: pd.DataFrame | None,
    dropped: pd.DataFrame,
    regular: Collection[str] = (),
) -> Iterator[DataWarning]:
    """Yield warnings of gaps and changes of unit in the `used` variables and the raw `series`.

    Each begins with its kind, such as "gap:". Gaps at the `dropped` outliers are intended. The `regular` series should
    gain a quarter with each vintage. They are among the raw series, or among the variables if there are none.
    """
    if lost := set(range(data.dates[0], data.dates[-1])) - set(data.dates):
        yield DataWarning(f"gap: there is no vintage {format_quarters(lost)}.")
    changes = {name: list(_unit_changes(data, name)) for name in data.variables if name in used}
    for name in changes:
        gaps = _gaps(data, name, intended=set(dropped.loc[dropped["variable"] == name, "quarter"]))
        yield from (DataWarning(text, name) for text in (*gaps, *changes[name]))
    raw = Vintages(series) if series is not None and len(series) else data
    # A raw series that is rebased does no harm by itself, but it may explain the change in an observable.
    if raw is not data and any(changes.values()):
        for name in raw.variables:
            if name not in used:
                yield from map(DataWarning, _unit_changes(raw, name, is_raw=True))
    for name in raw.variables:
        if name in regular:
            yield from map(DataWarning, _stale(raw, name))


def as_facts(warnings: Sequence[DataWarning]) -> dict[str, Any]:
    """Return the facts under which the data's artifact keeps its warnings, and the observable that each is about."""
    return {"doubts": [each.text for each in warnings], "doubts_about": [each.observable for each in warnings]}


def warnings_except(facts: Mapping[str, Any], unused: Collection[str]) -> list[str]:
    """Return the warnings in the data's facts, except those about `unused` observables, on which no result rests."""
    return [text for text, about in zip(facts["doubts"], facts["doubts_about"], strict=True) if about not in unused]


def _stale(data: Vintages, name: str) -> Iterator[str]:
    """Yield a warning if the series gains no quarter for half a year or more."""
    dates, ends = np.array(data.dates), data.last_quarters(name)
    # A spell is a run of vintages in which the series ends with the same quarter.
    spells = np.split(np.flatnonzero(ends >= 0), np.flatnonzero(np.diff(ends[ends >= 0])) + 1)
    if stalled := [spell for spell in spells if len(spell) > _STALLED]:
        stops = in_words(f"at {format_quarter(ends[spell[0]])} in {_vintages(dates[spell])}" for spell in stalled)
        is_stale_now = stalled[-1][-1] == len(dates) - 1
        remedy = "Get a newer file, or another source." if is_stale_now else "Those forecasts lack its news."
        yield f"stale: '{name}' {'is' if is_stale_now else 'was'} not updated, and stops {stops}. {remedy}"


def _gaps(data: Vintages, name: str, intended: set[int]) -> Iterator[str]:
    """Yield warnings of holes in a series, and of vintages in which it is absent, ends early or starts late."""
    dates, ends = np.array(data.dates), data.last_quarters(name)
    held = np.isfinite(data.triangle(name))
    seen = np.logical_or.accumulate(held, axis=1)
    holes = ~held & seen & np.logical_or.accumulate(held[:, ::-1], axis=1)[:, ::-1]
    holes[:, [quarter - data.first for quarter in intended if 0 <= quarter - data.first < held.shape[1]]] = False
    if holes.any():
        quarters = format_quarters((data.first + np.flatnonzero(holes.any(axis=0))).tolist())
        yield f"gap: '{name}' lacks {quarters} in {_vintages(dates[holes.any(axis=1)])}."
    has = held.any(axis=1)
    absent = ~has & np.logical_or.accumulate(has)
    if absent.any():
        yield f"gap: '{name}' is absent from {_vintages(dates[absent])}."
    late = has & (dates - ends > _LATE)
    if late.any():
        yield f"gap: '{name}' ends more than {_LATE} quarters early in {_vintages(dates[late])}."
    # A start that moves for good is the publisher's choice; one that later vintages undo is a gap.
    starts = seen.argmax(axis=1)[has]
    around = np.maximum(np.minimum.accumulate(starts), np.minimum.accumulate(starts[::-1])[::-1])
    short = np.flatnonzero(starts - around > (ends[has] - data.first - around) / 2)
    if short.size:
        start = format_quarter(data.first + starts[short[0]])
        yield f"gap: '{name}' starts only in {start} in {_vintages(dates[has][short])}."


def _unit_changes(data: Vintages, name: str, is_raw: bool = False) -> Iterator[str]:
    """Yield a warning if a series is rescaled from one vintage to the next, or if an observable shifts."""
    values = data.triangle(name)
    changes = {}
    is_common = np.isfinite(values[:-1]) & np.isfinite(values[1:])
    compared = np.flatnonzero(is_common.sum(axis=1) >= _FEWEST_COMMON)
    old, new = (np.where(is_common[compared], values[k], np.nan) for k in (compared, compared + 1))
    medians = (np.nanmedian(x, axis=1) for x in (np.abs(old), np.abs(new), new - old))
    for k, before, after, shift, sd in zip(compared, *medians, np.nanstd(old, axis=1), strict=True):
        if before > 0 and after > 0 and not 1 / _RESCALED < after / before < _RESCALED:
            changes[data.dates[k + 1]] = f"is {after / before:.3g} times as large"
        elif not is_raw and abs(shift) > sd > 0:
            changes[data.dates[k + 1]] = f"shifts by {shift:.3g}"
    if changes:
        (vintage, change), *later = changes.items()
        again = f" It changes again in {format_quarters(dict(later))}." if later else ""
        remark = " That does no harm where only its growth rate is used." if is_raw else ""
        yield f"units: '{name}' {change} in vintage {format_quarter(vintage)}. Has its unit changed?{again}{remark}"


def _vintages(dates: np.ndarray) -> str:
    return f"vintage{'s' if len(dates) > 1 else ''} {format_quarters(dates.tolist())}"
