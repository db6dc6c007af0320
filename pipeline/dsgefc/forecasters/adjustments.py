"""Adjusts a forecast by the forecaster's own recent errors: the keys `signals` and `recalibrate`.

Signals move a model's forecast towards other forecasts, by as much as their own uncertainty and their record call for.
Recalibration widens or narrows any forecaster's distributions around their means. `combination.py` has the formulas.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from dsgefc.base.arrays import Floats
from dsgefc.base.work import Address, Artifact, Stored, Workspace
from dsgefc.forecasters.combination import combined_sd, narrowing, stated_weights, weigh, width
from dsgefc.forecasters.forecaster import Anchoring, ForecastWork, PlannedForecast, forecast_artifact
from dsgefc.forecasters.from_data import DataForecast
from dsgefc.forecasting.distribution import Prediction
from dsgefc.forecasting.inputs import Signals
from dsgefc.forecasting.rescaled import TABLE, RescaledPredictive
from dsgefc.forecasting.stored import load_predictive
from dsgefc.forecasting.summary import DRAW_COUNTS, QUANTILES

WINDOW = 40  # quarters of origins: a decade, as in the usual rolling benchmark
CELL = ["horizon", "variable"]
WEIGHTS_TABLE = "signal_weights"
_COLUMNS = [*CELL, "signal", "value", "weight", "sd_ratio", "outcomes"]


@dataclass(frozen=True)
class OwnRecord:
    """Earlier forecasts, and the first releases of their targets that the vintage held."""

    # By origin: the forecaster's own forecast, then its signals' forecasts, with None where there is none.
    forecasts: Mapping[int, Sequence[Address | None]]
    outcomes: pd.DataFrame  # target, variable, actual

    def errors(self, stored: Stored) -> dict[tuple[int, str], "PastCell"]:
        """Return by (horizon, variable) what the outcomes and the signals were, beside the forecaster's forecasts."""
        by_entry = zip(*self.forecasts.values(), strict=True)
        own, *signals = [self._summaries(stored, addresses) for addresses in by_entry] or [None]
        if own is None or self.outcomes.empty:
            return {}
        rows = own[own["sd"] > 0].merge(self.outcomes)
        keys = ["target", *CELL]
        said = np.full((len(rows), len(signals), 2), np.nan)
        for k, signal in enumerate(signals):
            if signal is not None:
                said[:, k] = rows[keys].merge(signal, "left", keys)[["mean", "sd"]]
        mean, sd = rows[["mean"]].to_numpy(), rows[["sd"]].to_numpy()
        distances, sds = (np.column_stack([rows["actual"], said[..., 0]]) - mean) / sd, said[..., 1] / sd
        return {cell: PastCell(distances[places], sds[places]) for cell, places in rows.groupby(CELL).indices.items()}

    def _summaries(self, stored: Stored, addresses: Sequence[Address | None]) -> pd.DataFrame | None:
        """Return the means and standard deviations of one entry's forecasts, which are given for each origin."""
        by_origin = zip(self.forecasts, addresses, strict=True)
        found = {origin: stored.table(address, "summary") for origin, address in by_origin if address}
        if not found:
            return None
        rows = pd.concat(found, names=["origin"])[[*CELL, "mean", "sd"]].reset_index("origin")
        return rows.assign(target=rows["origin"] + rows["horizon"])


class PastCell(NamedTuple):
    """The record of one horizon and variable, in the forecaster's standard deviations. NaN marks what was not said."""

    distances: Floats  # [outcome, 1 + signal]: from the forecaster's mean to the outcome, and then to each signal
    sds: Floats  # [outcome, signal]: the standard deviation that each signal stated

    def of(self, signals: Sequence[int]) -> "PastCell":
        """Return the record of the signals at these positions, at the outcomes that they had all forecast."""
        distances = self.distances[:, [0, *(1 + k for k in signals)]]
        is_shared = np.isfinite(distances).all(axis=1)
        return PastCell(distances[is_shared], self.sds[is_shared][:, signals])


@dataclass(frozen=True)
class InformedForecast(ForecastWork):
    """A forecast from data, made again in the light of its signals."""

    version = 3
    has_paths = True
    causes: ClassVar = {"signals": "members", "record": "outcomes"}

    uninformed: DataForecast
    own: Address  # the model's forecast from this origin, without signals and without a scenario
    signals: Sequence[Address | None]
    record: OwnRecord
    anchors: Mapping[int, Anchoring] = field(default_factory=dict)  # those signals that are long-run anchors
    recalibrated: Sequence[str] = ()  # the variables that `recalibrate` rescales afterwards

    @property
    def kind(self) -> str:  # type: ignore[override]
        return self.uninformed.kind

    def cost(self) -> float:
        return self.uninformed.cost() + 0.2

    def covers(self, horizon: int, variables: Sequence[str]) -> bool:
        return self.uninformed.covers(horizon, variables)

    def path_sources(self) -> list[Address]:
        return []

    def predict(self, stored: Stored) -> Prediction:
        """Return the informed prediction, which is the same on every call."""
        return self.uninformed.predict(stored, self._weighed(stored)[0])

    def compute(self, workspace: Workspace) -> Artifact:
        signals, weights = self._weighed(workspace)
        artifact = self.uninformed.artifact_of(self.uninformed.predict(workspace, signals))
        return Artifact({**artifact.tables, WEIGHTS_TABLE: weights}, artifact.facts)

    def paths(self, stored: Stored, own: Address, members: Sequence[pd.DataFrame]) -> pd.DataFrame:
        return self.uninformed.paths_of(self.predict(stored))

    def _weighed(self, stored: Stored) -> tuple[Signals, pd.DataFrame]:
        """Return the signals, and the table of their weights, which rest on the outcomes that they all had forecast."""
        variables, first = self.uninformed.forecaster.variables, self.uninformed.sample.first_horizon()
        shape = (self.uninformed.settings.horizon + 1 - first, len(variables))
        signals = Signals(*(np.full(shape, np.nan) for _ in Signals._fields))
        by_signal = [_moments(stored, address) if address else {} for address in self.signals]
        past = self.record.errors(stored)
        no_record = PastCell(np.empty((0, 1 + len(by_signal))), np.empty((0, len(by_signal))))
        rows = []
        for (horizon, name), (mean, sd) in _moments(stored, self.own).items():
            present = [k for k, said in enumerate(by_signal) if (horizon, name) in said]
            if not present or not sd > 0:
                continue
            values, sds = np.array([by_signal[k][horizon, name] for k in present]).T
            record = past.get((horizon, name), no_record)
            weights, ratio = self._combined(horizon, name, present, (values - mean) / sd, sds / sd, record)
            outcomes = len(record.of(present).distances)
            rows += [(horizon, name, *each, ratio, outcomes) for each in zip(present, values, weights, strict=True)]
            if weights.any() or ratio != 1:
                place = horizon - first, variables.index(name)
                signals.shifts[place], signals.ratios[place] = weights @ (values - mean), ratio
                signals.carried[place] = 1 - weights.sum() if horizon > 0 else np.nan
        return signals, pd.DataFrame(rows, columns=_COLUMNS)

    def _combined(
        self, horizon: int, name: str, present: Sequence[int], distances: Floats, sds: Floats, past: PastCell
    ) -> tuple[Floats, float]:
        """Return the weights of the signals that are `present` in a cell, and the ratio of its new sd to the model's.

        Up to the origin's own quarter, a signal that states its uncertainty starts with the weight that this calls for.
        In later quarters only a long-run anchor starts with any. All other weight is earned by the record.
        """
        record, anchors = past.of(present), [self.anchors.get(k) for k in present]
        if horizon <= 0:
            prior = stated_weights(distances, sds)
        else:
            prior = np.array([anchor.weight_at(horizon) if anchor else 0.0 for anchor in anchors])
        weights = weigh(record.distances, prior, np.array([bool(anchor and anchor.is_fixed) for anchor in anchors]))
        if not prior.any():
            return weights, narrowing(record.distances, weights)
        ratio = combined_sd(record.distances, record.sds, sds, weights)
        # This ratio already corrects the model's own width, which `recalibrate` would do a second time.
        return weights, ratio / width(past.distances[:, 0]) if name in self.recalibrated else ratio


def _moments(stored: Stored, forecast: Address) -> dict[tuple[int, str], tuple[float, float]]:
    """Return a forecast's mean and standard deviation by (horizon, variable). A point forecast's is NaN."""
    rows = stored.table(forecast, "summary").dropna(subset="mean")
    return {(row.horizon, row.variable): (row.mean, row.sd) for row in rows.itertuples()}


@dataclass(frozen=True)
class RecalibratedForecast(ForecastWork):
    """y becomes μ + f (y - μ), with a factor f = `width` for each horizon and variable. Correlations stay."""

    version = 2
    causes: ClassVar = {"record": "outcomes"}

    original: PlannedForecast
    record: OwnRecord
    bounded: Sequence[str]  # these variables keep their width, which would otherwise move their lower bound
    measured: Sequence[tuple[int, str]] = ()  # so do the cells that make up a measure which a scenario gives

    @property
    def kind(self) -> str:  # type: ignore[override]
        return self.original.address.kind

    @property
    def has_paths(self) -> bool:  # type: ignore[override]
        return self.original.work.has_paths

    def cost(self) -> float:
        return self.original.work.cost() + 0.2

    def covers(self, horizon: int, variables: Sequence[str]) -> bool:
        return self.original.work.covers(horizon, variables)

    def path_sources(self) -> list[Address]:
        return [self.original.address]

    def compute(self, workspace: Workspace) -> Artifact:
        address = self.original.address
        past = self.record.errors(workspace)
        summary, facts = workspace.table(address, "summary"), workspace.facts(address)
        cells = zip(summary["horizon"], summary["variable"], strict=True)
        # A cell that a scenario gives keeps the width that the scenario states.
        is_kept = summary["variable"].isin(self.bounded) | summary["conditioned"]
        errors = [
            past[x].distances[:, 0] if x in past and not kept and x not in self.measured else np.empty(0)
            for x, kept in zip(cells, is_kept, strict=True)
        ]
        widths = summary[CELL].assign(factor=list(map(width, errors)), outcomes=list(map(len, errors)))
        tables = {"summary": _stretched(summary, widths["factor"]), TABLE: widths}
        tables |= self._growth(workspace, widths.assign(mean=summary["mean"]))
        predictive = RescaledPredictive(load_predictive(workspace, address), widths, address.key)
        return forecast_artifact(predictive, tables, {name: facts[name] for name in DRAW_COUNTS})

    def paths(self, stored: Stored, own: Address, members: Sequence[pd.DataFrame]) -> pd.DataFrame:
        paths = members[0].copy()
        widths = stored.table(own, TABLE).assign(mean=stored.table(own, "summary")["mean"])
        for row in widths.itertuples():
            is_own = paths["horizon"] == row.horizon
            paths.loc[is_own, row.variable] += (row.factor - 1) * (paths.loc[is_own, row.variable] - row.mean)
        return paths

    def _growth(self, stored: Stored, widths: pd.DataFrame) -> Mapping[str, pd.DataFrame]:
        """Return annual growth: from rescaled paths for a forecaster from data, and else by stretching its tables."""
        work = self.original.work
        growth = stored.table(self.original.address, "growth")
        if growth.empty:
            return {"growth": growth}
        if not isinstance(work, DataForecast | InformedForecast):
            factors = [_mean_factor(widths, row.horizon, row.variable) for row in growth.itertuples()]
            tables = {"growth": _stretched(growth, pd.Series(factors))}
            if (grid := stored.tables(self.original.address).get("growth_grid")) is not None:
                means, each = (np.repeat(x, len(grid) // len(growth)) for x in (growth["mean"].to_numpy(), factors))
                tables["growth_grid"] = grid.assign(quantile=means + each * (grid["quantile"] - means))
            return tables
        plain = work.uninformed if isinstance(work, InformedForecast) else work
        paths = work.predict(stored).paths
        for row in widths.itertuples():
            cell = paths[:, row.horizon - plain.sample.first_horizon(), plain.forecaster.variables.index(row.variable)]
            cell += (row.factor - 1) * (cell - row.mean)
        return plain.growth_of(paths)


def _mean_factor(widths: pd.DataFrame, horizon: int, variable: str) -> float:
    """Return a variable's mean factor over the four quarters that end at this horizon."""
    is_spanned = widths["horizon"].between(horizon - 3, horizon) & (widths["variable"] == variable)
    return float(widths["factor"][is_spanned].mean())


def _stretched(table: pd.DataFrame, factors: pd.Series) -> pd.DataFrame:
    quantiles = {name: table[name] + (factors - 1) * (table[name] - table["mean"]) for name in QUANTILES}
    return table.assign(sd=table["sd"] * factors, **quantiles)
