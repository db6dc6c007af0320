"""Why a forecast moved between two vintages: revisions, new releases by series, and re-estimation."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from dsgefc.arrays import Floats
from dsgefc.forecasting.sample import Sample
from dsgefc.hashing import fingerprint

# Brackets keep these apart from the names of series.
PREVIOUS, REVISIONS, ESTIMATION, CURRENT = "[previous forecast]", "[revisions]", "[re-estimation]", "[current forecast]"
SIGNALS = "[signals]"

# Mean forecasts by quarter, as far as the new vintage's last target. `is_rough` allows fewer draws.
Means = Callable[[Sample, bool], pd.DataFrame]


def decompose(old: Sample, new: Sample, variables: Sequence[str], means: Means, current: pd.DataFrame) -> pd.DataFrame:
    """Split the move of each forecast in `current` since the `old` vintage into (target, variable, component, value).

    `means` uses the old parameters. A series' news is the effect of its new values differing from what was expected
    of them once the revisions were known (Bańbura and Modugno 2014). Those effects add up in a linear model with
    known parameters; otherwise what is left over is shared equally, so that no order of the series is favoured.
    """
    quarters, ends = new.first + np.arange(len(new.values)), old.last - old.steps_ahead(0)
    is_new = np.isfinite(new.values) & (quarters[:, None] > ends)
    revised = _truncated(new, np.where(is_new, np.nan, new.values), quarters[:, None] <= ends, old.last)
    before, after_news = means(old, False), means(new, False)
    after_revisions = before if fingerprint(revised) == fingerprint(old) else means(revised, False)

    expected = after_revisions.reindex(quarters).to_numpy()
    filled = np.where(is_new & np.isfinite(expected), expected, new.values)
    released = [k for k in range(len(variables)) if is_new[:, k].any()]
    effects = {variables[k]: 0 * after_news for k in released}
    if len(released) > 1:
        base = means(dataclasses.replace(new, values=filled), True)
        for k in released:
            own = np.where(np.arange(len(variables)) == k, new.values, filled)
            effects[variables[k]] = means(dataclasses.replace(new, values=own), True) - base
    rest = (after_news - after_revisions - sum(effects.values())) / max(len(released), 1)
    parts = {PREVIOUS: before, REVISIONS: after_revisions - before + (0 if released else rest)}
    parts |= {name: effect + rest for name, effect in effects.items()}
    parts |= {ESTIMATION: current - after_news, CURRENT: current}
    table = pd.concat({name: part.reindex(current.index).stack() for name, part in parts.items()}, axis=1).dropna()
    return table.rename_axis(["target", "variable"]).melt(var_name="component", ignore_index=False).reset_index()


def _truncated(sample: Sample, values: Floats, held: np.ndarray, last: int) -> Sample:
    """Return the sample up to the quarter `last`, with these values and only the published cells that are `held`."""
    count = last - sample.first + 1
    published = None if sample.published is None else np.where(held, sample.published, np.nan)[:count]
    scales = None if sample.scales is None else sample.scales[:count]
    return dataclasses.replace(sample, values=values[:count], published=published, scales=scales)
