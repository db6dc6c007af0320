"""Why a nowcast moved between two days: each indicator's new values and revisions, the quarterly data, and the refit.

The later day's model is applied to the earlier day's data, and the difference from the earlier nowcast is the refit.
The data are then brought up to date piece by piece. A new value moves the nowcast by as much as it differs from what
the model expected of it (Bańbura and Modugno 2014). The model is linear but for its limits on extreme values, so the
order of the indicators matters only in extreme months, and the parts always add up.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dsgefc.base.arrays import Bools, Floats
from dsgefc.data.indicators.panel import Panel
from dsgefc.forecasters.monthly_news import CURRENT, PREVIOUS, QUARTERLY, REFIT, RELEASE, REVISION
from dsgefc.forecasters.nowcast.cleaning import clean
from dsgefc.forecasters.nowcast.model import Fitted
from dsgefc.forecasters.nowcast.rule import from_quarter


class Part(NamedTuple):
    """One row of the explanation of a target's nowcast."""

    target: int
    component: str
    indicator: str
    value: float
    surprise: float = np.nan  # a release's newest value less what was expected, in standard deviations of the series


def explain(old: Fitted, new: Fitted, old_panel: Panel, new_panel: Panel) -> Iterator[Part]:
    """Yield the parts for each quarter that is within the indicators' reach on the later day.

    A quarter that was out of reach before has only its `current` value.
    """
    before = {old.start + ahead: step.mean for ahead, step in enumerate(old.nowcast.steps)}
    nowcast, indicators = new.nowcast, new.indicators
    if not (nowcast.steps and nowcast.rule):
        return
    # What the earlier day knew or expected of the quarter before the first that is now forecast.
    old_lag = old.nowcast.lag if old.start == new.start else before.get(new.start - 1, nowcast.lag)
    months = (3 * new.first, 3 * new.first + len(indicators.values) - 1)
    old_values, new_values = (_columns(panel, new.names, *months) for panel in (old_panel, new_panel))
    # An indicator that the earlier day lacked altogether changes the model, and counts as refitting.
    was_out = np.logical_or.accumulate(np.isfinite(old_values)[::-1])[::-1] | np.isnan(old_values).all(axis=0)
    is_known, was_known, revisions, now = (
        from_quarter(x, new.start - new.first)
        for x in (
            np.isfinite(indicators.values),
            np.isfinite(indicators.values) & was_out,
            _revisions(old_values, new_values, new),
            indicators.filled,
        )
    )
    revisions, is_new = revisions * was_known, is_known & ~was_known
    surprises = (now - nowcast.rule.monthly.completed(now[None], was_known)[0]) * is_new
    revised, released = np.flatnonzero(revisions.any(axis=0)), np.flatnonzero(is_new.any(axis=0))

    refitted = nowcast.means((now - revisions)[None], was_known, old_lag)[0]
    revising = nowcast.means(_one_by_one(now, revisions, revised), was_known, nowcast.lag)
    releasing = nowcast.means(_one_by_one(now, surprises, released), is_known, nowcast.lag)
    for ahead, step in enumerate(nowcast.steps):
        target = new.start + ahead
        if target in before:
            yield Part(target, PREVIOUS, "", before[target])
            # Values that come as expected change nothing, unless they fill an old gap. That is counted here too.
            gaps = releasing[0, ahead] - revising[-1, ahead]
            yield Part(target, REFIT, "", refitted[ahead] - before[target] + gaps)
            yield Part(target, QUARTERLY, "", revising[0, ahead] - refitted[ahead])
            for k, effect in zip(revised, np.diff(revising[:, ahead]), strict=True):
                yield Part(target, REVISION, new.names[k], effect)
            for k, effect in zip(released, np.diff(releasing[:, ahead]), strict=True):
                yield Part(target, RELEASE, new.names[k], effect, surprises[is_new[:, k], k][-1])
        yield Part(target, CURRENT, "", step.mean)


def _columns(panel: Panel, names: tuple[str, ...], first: int, last: int) -> Floats:
    """Return these months of the named indicators, with NaN for one that the panel lacks."""
    window = np.column_stack([panel.window(first, last), np.full(last + 1 - first, np.nan)])
    return window[:, [panel.names.index(name) if name in panel.names else -1 for name in names]]


def _revisions(old: Floats, new: Floats, fit: Fitted) -> Floats:
    """Return the change in the standardised values of the months that both days had. A new base changes none."""
    in_both: Bools = np.isfinite(old + new)
    standardised = np.full((2, *old.shape), np.nan)
    for own, published in zip(standardised, (old, new), strict=True):
        cleaned = clean(np.where(in_both, published, np.nan), fit.indicators.codes)
        own[:, cleaned.columns] = cleaned.values
    changes = np.nan_to_num(standardised[1] - standardised[0])
    return np.where(np.abs(changes) > 1e-9, changes, 0.0)


def _one_by_one(final: Floats, changes: Floats, columns: np.ndarray) -> Floats:
    """Return the cases that lead from `final - changes` to `final`, each with one more of these columns changed."""
    is_pending = np.zeros((len(columns) + 1, final.shape[1]), bool)
    is_pending[:, columns] = np.arange(len(columns) + 1)[:, None] <= np.arange(len(columns))
    return final - changes * is_pending[:, None]
