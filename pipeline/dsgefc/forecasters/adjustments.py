"""Adjusts a forecast by the forecaster's own recent errors: the keys `signals` and `recalibrate`.

Signals move a model's forecast towards other forecasts, by as much as that would have helped before. Recalibration
widens or narrows any forecaster's distributions around their means.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
import scipy

from dsgefc.base.arrays import Floats
from dsgefc.base.work import Address, Artifact, Stored, Workspace
from dsgefc.forecasters.forecaster import ForecastWork, PlannedForecast, forecast_artifact
from dsgefc.forecasters.from_data import DataForecast
from dsgefc.forecasting.distribution import Prediction
from dsgefc.forecasting.inputs import Signals
from dsgefc.forecasting.rescaled import TABLE, RescaledPredictive
from dsgefc.forecasting.stored import load_predictive
from dsgefc.forecasting.summary import DRAW_COUNTS, QUANTILES

WINDOW = 40  # quarters of origins: a decade, as in the usual rolling benchmark
OUTLIER = 3.0  # standard deviations, beyond which an error counts no further
_PRIOR_OUTCOMES = 8.0  # the forecaster's own width counts for as many outcomes
CELL = ["horizon", "variable"]
WEIGHTS_TABLE = "signal_weights"
_COLUMNS = [*CELL, "signal", "value", "weight", "sd_ratio", "outcomes"]
_PRIOR_SD = 0.5  # of a weight, around zero


@dataclass(frozen=True)
class OwnRecord:
    """Earlier forecasts, and the first releases of their targets that the vintage held."""

    # By origin: the forecaster's own forecast, then its signals' forecasts, with None where there is none.
    forecasts: Mapping[int, Sequence[Address | None]]
    outcomes: pd.DataFrame  # target, variable, actual

    def errors(self, stored: Stored) -> dict[tuple[int, str], Floats]:
        """Return by (horizon, variable) the distances [outcome, 1 + signal] from the forecaster's mean.

        They are in the forecaster's standard deviations. The first column is the outcome's distance, and the others
        are the signals', or NaN where a signal had no forecast.
        """
        by_entry = zip(*self.forecasts.values(), strict=True)
        own, *signals = [self._summaries(stored, addresses) for addresses in by_entry] or [None]
        if own is None or self.outcomes.empty:
            return {}
        rows = own[own["sd"] > 0].merge(self.outcomes)
        keys = ["target", *CELL]
        values = [rows["actual"]]
        for signal in signals:
            values.append(rows["actual"] * np.nan if signal is None else rows[keys].merge(signal, "left", keys)["mean"])
        distances = (np.column_stack(values) - rows[["mean"]].to_numpy()) / rows[["sd"]].to_numpy()
        return {cell: distances[places] for cell, places in rows.groupby(CELL).indices.items()}

    def _summaries(self, stored: Stored, addresses: Sequence[Address | None]) -> pd.DataFrame | None:
        """Return the means and standard deviations of one entry's forecasts, which are given for each origin."""
        by_origin = zip(self.forecasts, addresses, strict=True)
        found = {origin: stored.table(address, "summary") for origin, address in by_origin if address}
        if not found:
            return None
        rows = pd.concat(found, names=["origin"])[[*CELL, "mean", "sd"]].reset_index("origin")
        return rows.assign(target=rows["origin"] + rows["horizon"])


def width(errors: Floats) -> float:
    """Return the factor f on a standard deviation that these standardised errors z call for.

        f² = (n₀ + Σ min(z², 9 f²)) / (n₀ + n),    n₀ = 8.

    Without the cap this is the posterior scale under a conjugate prior worth n₀ outcomes. The cap is that of Huber's
    (1964) second proposal: one crisis does not widen a decade of forecasts, but errors that are all large do.
    """
    variance = 1.0
    for _ in range(1000):
        before = variance
        capped = np.minimum(errors**2, OUTLIER**2 * variance).sum()
        variance = (_PRIOR_OUTCOMES + capped) / (_PRIOR_OUTCOMES + len(errors))
        if abs(variance - before) <= 1e-12 * variance:
            break
    return float(np.sqrt(variance))


def weigh(record: Floats) -> tuple[Floats, float]:
    """Return the weights w[signal] and the ratio by which they narrow the model's forecast, from `OwnRecord.errors`.

    With μ the model's mean, s a signal and y the outcome, it fits the combination of Granger and Ramanathan (1984),

        y - μ = Σ w (s - μ) + u,    w ≥ 0,    Σ w ≤ 1,

    with the weights shrunk towards zero (Diebold and Pauly 1990). The ratio is the `width` of u over that of y - μ.
    """
    count = record.shape[1] - 1
    usual = width(record[:, 0])
    # Outliers are scaled down, or one crisis would decide the weights for a decade.
    z = record / np.maximum(np.abs(record).max(axis=1, keepdims=True) / OUTLIER, usual)
    X, y = np.vstack([z[:, 1:], np.eye(count) / _PRIOR_SD]), np.append(z[:, 0], np.zeros(count))
    weights = scipy.optimize.nnls(X, y)[0]
    weights /= max(weights.sum(), 1.0)
    return weights, min(width(record[:, 0] - record[:, 1:] @ weights) / usual, 1.0)


@dataclass(frozen=True)
class InformedForecast(ForecastWork):
    """A forecast from data, made again in the light of its signals."""

    version = 2
    has_paths = True
    causes: ClassVar = {"signals": "members", "record": "outcomes"}

    uninformed: DataForecast
    own: Address  # the model's forecast from this origin, without signals and without a scenario
    signals: Sequence[Address | None]
    record: OwnRecord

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
        signal_means = [_means(stored, address) if address else {} for address in self.signals]
        past = self.record.errors(stored)
        rows = []
        for cell, mean in _means(stored, self.own).items():
            present = {k: means[cell] for k, means in enumerate(signal_means) if cell in means}
            if not present:
                continue
            record = past.get(cell, np.empty((0, 1 + len(self.signals))))[:, [0, *(1 + k for k in present)]]
            record = record[np.isfinite(record).all(axis=1)]
            weights, ratio = weigh(record)
            values = np.array(list(present.values()))
            rows += [(*cell, *each, ratio, len(record)) for each in zip(present, values, weights, strict=True)]
            if len(record):
                place = cell[0] - first, variables.index(cell[1])
                signals.shifts[place], signals.ratios[place] = weights @ (values - mean), ratio
        return signals, pd.DataFrame(rows, columns=_COLUMNS)


def _means(stored: Stored, forecast: Address) -> Mapping[tuple[int, str], float]:
    return stored.table(forecast, "summary").set_index(CELL)["mean"].dropna().to_dict()


@dataclass(frozen=True)
class RecalibratedForecast(ForecastWork):
    """y becomes μ + f (y - μ), with a factor f = `width` for each horizon and variable. Correlations stay."""

    version = 2
    causes: ClassVar = {"record": "outcomes"}

    original: PlannedForecast
    record: OwnRecord
    bounded: Sequence[str]  # these variables keep their width, which would otherwise move their lower bound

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
            past[x][:, 0] if x in past and not kept else np.empty(0) for x, kept in zip(cells, is_kept, strict=True)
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
