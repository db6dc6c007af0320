"""The parts into which data and estimates divide the move of one model's own forecast."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from dsgefc.base.arrays import Floats
from dsgefc.base.hashing import fingerprint
from dsgefc.base.work import Address, Artifact, Stored, Work, Workspace
from dsgefc.forecasters.from_data import DataForecast
from dsgefc.forecasting.inputs import Sample
from dsgefc.forecasting.measures import LOOK_BACK

# Brackets keep these apart from the names of series.
PREVIOUS, REVISIONS, ESTIMATION, CURRENT = "[previous forecast]", "[revisions]", "[re-estimation]", "[current forecast]"
SIGNALS = "[signals]"

_ROUGH_DRAWS = 256  # enough for the forecasts that only divide the news among the series
# Gives the data and then the mean forecasts from a sample, by quarter and variable. The flag allows fewer draws.
Means = Callable[[Sample, bool], pd.DataFrame]


def decompose(
    old: Sample,
    new: Sample,
    variables: Sequence[str],
    means: Means,
    current: pd.DataFrame,
    added: Mapping[str, pd.DataFrame],
    are_separate: bool = False,
) -> pd.DataFrame:
    """Split the move of each forecast in `current` since the `old` vintage into (target, variable, component, value).

    `means` uses the old parameters. A series' news is the effect of its new values differing from what was expected
    of them once the revisions were known (Bańbura and Modugno 2014). Those effects add up in a linear model with
    known parameters; otherwise what is left over is shared equally, so that no order of the series is favoured.

    What was expected includes what signals and layers of assumptions had `added` to the model's forecast. So data
    that come out as they were issued are no news, and the effect that they have goes to whichever foresaw them.

    `current` also has the last published quarters, which are part of annual rates. If the series `are_separate`, none
    moves another, and one forecast gives the effects of all.
    """
    quarters = new.first + np.arange(len(new.values))
    was_out = quarters[:, None] <= old.last - old.steps_ahead(0)
    is_new = np.isfinite(new.values) & ~was_out
    revised = _truncated(new, np.where(is_new, np.nan, new.values), was_out, old.last)
    before, after_news = means(old, False), means(new, False)
    after_revisions = before if fingerprint(revised) == fingerprint(old) else means(revised, False)
    has_come_out = np.isfinite(new.held) & ~was_out  # which includes values that the model treats as missing
    is_out = pd.DataFrame(has_come_out, quarters, variables).reindex(after_news.index, fill_value=False)
    released = [k for k in range(len(variables)) if has_come_out[:, k].any()]

    def rough(values: Floats) -> pd.DataFrame:
        return means(dataclasses.replace(new, values=values), True)

    expected = after_revisions.reindex(quarters).to_numpy()
    filled = np.where(is_new & np.isfinite(expected), expected, new.values)
    base = rough(filled) if len(released) > 1 or (released and added) else after_news
    foreseen = {}
    for name, table in added.items() if released else ():
        shift = table.reindex(index=after_news.index, columns=after_news.columns).fillna(0.0)
        filled = filled + np.where(is_new, shift.reindex(quarters).to_numpy(), 0.0)
        shifted = rough(filled)
        foreseen[name], base = (shifted - base).mask(is_out, shift), shifted
    effects = {variables[k]: 0 * after_news for k in released}
    if len(released) > 1 and are_separate:
        together = rough(new.values) - base
        effects = {name: together * (together.columns == name) for name in effects}
    elif len(released) > 1:
        for k in released:
            effects[variables[k]] = rough(np.where(np.arange(len(variables)) == k, new.values, filled)) - base
    surprise = after_news - after_revisions - sum(foreseen.values())
    rest = (surprise - sum(effects.values())) / max(len(released), 1)
    parts = {PREVIOUS: before, REVISIONS: after_revisions - before + (0 if released else rest), **foreseen}
    for name, effect in effects.items():
        # A value that has just come out differs from its forecast by its own series' news alone.
        parts[name] = (effect + rest).mask(is_out, surprise * (surprise.columns == name))
    parts |= {ESTIMATION: current - after_news, CURRENT: current}
    table = pd.concat({name: part.reindex(current.index).stack() for name, part in parts.items()}, axis=1).dropna()
    return table.rename_axis(["target", "variable"]).melt(var_name="component", ignore_index=False).reset_index()


def _truncated(sample: Sample, values: Floats, held: np.ndarray, last: int) -> Sample:
    """Return the sample up to the quarter `last`, with these values and only the published cells that are `held`."""
    count = last - sample.first + 1
    published = None if sample.published is None else np.where(held, sample.published, np.nan)[:count]
    scales = None if sample.scales is None else sample.scales[:count]
    return dataclasses.replace(sample, values=values[:count], published=published, scales=scales)


@dataclass(frozen=True)
class ForecastNews(Work):
    """Splits the change between two forecasts, by forecasting from data in between with the old parameters."""

    kind = "news"
    version = 5

    old: DataForecast
    new: DataForecast
    latest: Address  # the result of `new`
    informed: tuple[Address, Address] | None  # the results of `old` without and with its signals, if it has any
    # By component, what each layer of the earlier issue added to the values that have come out since, by quarter.
    layers: Mapping[str, Mapping[str, Mapping[int, float]]]

    def cost(self) -> float:
        return 4 * self.new.cost()

    def compute(self, workspace: Workspace) -> Artifact:
        variables = self.new.forecaster.variables
        current = _stored_means(workspace, self.latest, self.new.sample.last)
        published = _published(self.new.sample, variables).loc[current.index[0] - LOOK_BACK :]
        current = current.combine_first(published)[list(variables)]
        added = {name: pd.DataFrame(values) for name, values in self.layers.items()}
        if self.informed:
            plain, informed = (_stored_means(workspace, address, self.old.sample.last) for address in self.informed)
            added = {SIGNALS: informed - plain, **added}
        means = partial(self._means, workspace)
        are_separate = self.old.forecaster.has_separate_series and self.new.forecaster.has_separate_series
        news = decompose(self.old.sample, self.new.sample, variables, means, current, added, are_separate)
        return Artifact({"news": news})

    def _means(self, stored: Stored, sample: Sample, is_rough: bool) -> pd.DataFrame:
        """Return the data and then the mean forecasts, by quarter, as far as the new forecast reaches."""
        old, new = self.old, self.new
        variables = new.forecaster.variables
        end = new.sample.last + new.settings.horizon
        draws = min(old.settings.draws, _ROUGH_DRAWS) if is_rough else old.settings.draws
        settings = old.settings.model_copy(update={"horizon": end - sample.last, "paths": 2, "draws": draws})
        # With the new vintage go its seed and its lower bound, so that unchanged parameters leave no trace.
        work = new if sample.last == new.sample.last else old
        work = dataclasses.replace(work, posterior=old.posterior, sample=sample, settings=settings)
        if old.forecaster.needs.indicators:  # which it holds in place of a posterior
            work = dataclasses.replace(work, forecaster=old.forecaster)
        longer = prediction = work.predict(stored)
        # A longer horizon leaves out other draws, so the old forecast's own horizons come from its own draws.
        if settings.horizon > old.settings.horizon and (longer.runaway_draws or longer.explosive_draws):
            shorter = settings.model_copy(update={"horizon": old.settings.horizon})
            prediction = dataclasses.replace(work, settings=shorter).predict(stored)
        table = _published(sample, variables).reindex(range(sample.first, end + 1))
        values = table.to_numpy(copy=True)
        for horizon, name in sample.open_cells(variables, settings.horizon):
            predictive = (prediction if horizon <= old.settings.horizon else longer).predictive
            values[len(sample.values) - 1 + horizon, variables.index(name)] = predictive.at(horizon, [name]).mean()[0]
        return pd.DataFrame(values, table.index, table.columns)


def _published(sample: Sample, variables: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(sample.held, sample.first + np.arange(len(sample.values)), variables, copy=True)


def _stored_means(stored: Stored, forecast: Address, origin: int) -> pd.DataFrame:
    means = stored.table(forecast, "summary").pivot(index="horizon", columns="variable", values="mean")
    return means.set_axis(means.index + origin).rename_axis(columns=None)
