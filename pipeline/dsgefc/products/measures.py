"""Every measure of the latest forecasts with its bands and its target, the issued forecast, and the walk to it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from dsgefc.base.arrays import Floats
from dsgefc.base.work import Address, Artifact, Stored, Work, Workspace
from dsgefc.forecasting.distribution import Distribution, Predictive
from dsgefc.forecasting.layers import UNCONDITIONAL
from dsgefc.forecasting.measures import TOLERANCE, Measure
from dsgefc.forecasting.stored import load_predictive
from dsgefc.forecasting.summary import QUANTILES, STATISTICS, sample_statistics, summary
from dsgefc.products.forecasts import Forecasts
from dsgefc.products.path_sources import PathSource, path_source, values_by_quarter
from dsgefc.products.product import SPREAD, Parts, Product, Task, plan_task, with_needs
from dsgefc.products.scenarios import Scenarios, beside_base, scenario_rows
from dsgefc.store.artifacts import Store
from dsgefc.study.design import Design
from dsgefc.study.measures import known_values, shown_measures, shown_unobserved, target_values

_CELL = ["horizon", "variable", "measure"]
_SET = 1e-6  # paths that differ by less have a value that a scenario sets
_KEYS = "model vintage target horizon variable measure"
_LABELS = "later_information real_time converged"
_MEASURES = f"scenario {_KEYS} | {SPREAD} baseline difference target_value above_target {_LABELS}"


@dataclass(frozen=True)
class Spread:
    """The distribution of one measure in one quarter, as the tables give it."""

    statistics: Sequence[float]  # the STATISTICS
    edges: Floats  # the quantiles at which the bands begin and end
    above_target: float


@dataclass(frozen=True)
class ForecastMeasures(Work):
    """Tabulates the measures of one forecast.

    A quarter's figures are those of its predictive distribution, and the others come from the simulated paths.
    Whatever the forecast has stored itself is repeated, so that no two tables give two numbers for one thing.
    """

    kind = "measures"
    version = 1
    causes: ClassVar = {"known": "data"}

    forecast: Address
    source: PathSource | None
    origin: int
    measures: Sequence[Measure]
    unobserved: Sequence[str]
    known: Mapping[str, Mapping[int, float]]  # the published values, by variable and quarter
    bands: Sequence[float]  # in percent
    targets: Mapping[str, float]  # by `Measure.key`

    def cost(self) -> float:
        return 0.02 + (self.source.cost() if self.source else 0.0)

    def compute(self, workspace: Workspace) -> Artifact:
        rows, bands = [], []
        for measure, horizon, spread in self._spreads(workspace):
            cell = horizon, measure.variable, measure.name
            rows.append((*cell, *spread.statistics, self.targets.get(measure.key, np.nan), spread.above_target))
            for band, lower, upper in zip(self.bands, *spread.edges.reshape(2, -1), strict=True):
                if np.isfinite(lower):
                    bands.append((*cell, band, lower, upper))
        return Artifact(
            {
                "measures": pd.DataFrame(rows, columns=[*_CELL, *STATISTICS, "target_value", "above_target"]),
                "bands": pd.DataFrame(bands, columns=[*_CELL, "band", "lower", "upper"]),
            }
        )

    def _spreads(self, stored: Stored) -> Iterator[tuple[Measure, int, Spread]]:
        """Yield each measure in each quarter for which its variable is forecast and its past is known."""
        paths, hidden = pd.DataFrame(), None
        if self.source and self.unobserved:
            paths, hidden = self.source.paths_and_predictive(stored)
        elif self.source:
            paths = self.source.paths(stored)
        quarters = self._quarters(stored, paths, hidden)
        rows = stored.table(self.forecast, "growth")[[*_CELL, *STATISTICS]].to_numpy(object).tolist()
        growth = {(horizon, variable, name): statistics for horizon, variable, name, *statistics in rows}
        for variable in dict.fromkeys(measure.variable for measure in self.measures):
            own, known = quarters.get(variable, {}), self.known[variable]
            means = {**known, **{self.origin + horizon: spread.statistics[0] for horizon, spread in own.items()}}
            simulated = values_by_quarter(paths, variable, self.origin, known) if variable in paths else {}
            means_of_paths = {quarter: np.mean(values) for quarter, values in simulated.items()}
            for measure in (each for each in self.measures if each.variable == variable):
                for horizon in own:
                    of_means = measure.at(self.origin + horizon, means)
                    if measure.name == "quarter":
                        yield measure, horizon, own[horizon]
                    elif np.isfinite(of_means):
                        values = measure.at(self.origin + horizon, simulated)
                        if self.source and self.source.is_pooled and np.ptp(values) > _SET:
                            # A pool weighs each quarter by itself, and whole paths only by its mean weights.
                            values = values + of_means - measure.at(self.origin + horizon, means_of_paths)
                        stated = growth.get((horizon, variable, measure.name)) if measure.is_growth else None
                        yield measure, horizon, self._of_paths(measure, values, of_means, stated)

    def _quarters(self, stored: Stored, paths: pd.DataFrame, hidden: Predictive | None) -> dict[str, dict[int, Spread]]:
        """Return the distribution of each variable's quarters, by horizon. `hidden` has the unobserved variables."""
        tables = [(stored.table(self.forecast, "summary"), load_predictive(stored, self.forecast))]
        if hidden:
            cells = [(horizon, name) for horizon in paths["horizon"].unique().tolist() for name in self.unobserved]
            tables.append((summary(cells, lambda horizon, name: hidden.at(horizon, [name])), hidden))
        found: dict[str, dict[int, Spread]] = {}
        for table, predictive in tables:
            for horizon, name, *statistics in table[["horizon", "variable", *STATISTICS]].to_numpy(object).tolist():
                spread = self._of_distribution(name, predictive.at(horizon, [name]), statistics)
                found.setdefault(name, {})[horizon] = spread
        return found

    def _of_distribution(self, variable: str, distribution: Distribution, statistics: Sequence[float]) -> Spread:
        mean, sd = statistics[:2]
        target = self.targets.get(variable, np.nan) + TOLERANCE
        if sd == 0:  # a value that a scenario sets
            return Spread(statistics, np.full(len(self._edges), mean), float(np.heaviside(mean - target, 0)))
        above = np.nan if np.isnan(target) else 1 - float(distribution.cdf(np.array([target]))[0])
        return Spread(statistics, distribution.quantiles(self._edges)[0], above)

    def _of_paths(self, measure: Measure, values: Any, of_means: float, stated: Sequence[float] | None) -> Spread:
        """Summarise a measure's values over the paths. A forecast without paths gets the measure of its means."""
        if np.ndim(values) == 0:
            statistics = stated or [of_means, *[np.nan] * (len(STATISTICS) - 1)]
            return Spread(statistics, np.full(len(self._edges), np.nan), np.nan)
        statistics = sample_statistics(values, [*QUANTILES.values(), *self._edges])
        statistics, edges = statistics[: len(STATISTICS)], np.array(statistics[len(STATISTICS) :])
        if stated:
            # A pool's paths are bent to pass through its stated quantiles. Any other forecast's do so already.
            quantiles, shifts = statistics[2:], np.subtract(stated[2:], statistics[2:])
            values, edges = (x + np.interp(x, quantiles, shifts) for x in (values, edges))
            statistics = list(stated)
        elif not measure.is_growth and np.ptp(values) > _SET:
            statistics[0] = of_means  # an average's mean has no Monte Carlo error
        target = self.targets.get(measure.key)
        return Spread(statistics, edges, np.nan if target is None else float((values > target + TOLERANCE).mean()))

    @property
    def _edges(self) -> list[float]:
        """The probabilities at which the bands begin, and then those at which they end."""
        return [(100 + sign * band) / 200 for sign in (-1, 1) for band in self.bands]


def plan_measures(design: Design, forecast: Task) -> Task:
    """Return the task that tabulates a forecast's measures, in the stored tables `measures` and `bands`."""
    study, model, origin = design.study, forecast.model, forecast.vintage
    measures, unobserved = shown_measures(design, model, origin), shown_unobserved(study, model)
    keys = {measure.key for measure in measures}
    work = ForecastMeasures(
        forecast.address,
        path_source(forecast, unobserved),
        origin,
        measures,
        unobserved,
        known_values(design, origin, measures),
        study.settings.bands,
        {key: value for key, value in target_values(study).items() if key in keys},
    )
    return plan_task(work, model, origin, with_needs([forecast]), name=forecast.name)


class Measures(Product):
    """The measures of every scenario, and of the unconditional forecasts from the origins that scenarios start from."""

    stage = "forecast"
    daily = True
    works = (ForecastMeasures,)
    columns: ClassVar = {
        "measures": _MEASURES,
        "bands": f"scenario {_KEYS} band | lower upper {_LABELS}",
        "issued_forecast": _MEASURES,
        "walk": f"{_KEYS} layer | scenario value mean {_LABELS}",
    }

    def plan(self) -> list[Task]:
        scenarios = self.planner[Scenarios]
        origins = {*scenarios.origins, *(task.vintage for task in scenarios.forecasts)}
        unconditional = [task for task in self.planner[Forecasts].tasks if task.vintage in origins]
        return [plan_measures(self.design, task) for task in (*unconditional, *scenarios.forecasts)]

    def tables(self, store: Store, made: Parts) -> Parts:
        done, issued = self.done(store), self.study.issued
        parts: Parts = {name: [] for name in self.columns}
        parts["bands"] = scenario_rows(self.design, done, store, "bands")
        for rows in scenario_rows(self.design, done, store, "measures"):
            measures = beside_base(self.study, rows, rows)
            is_issued = (measures["scenario"] == issued.scenario) & (measures["model"] == issued.model)
            parts["measures"].append(measures)
            parts["issued_forecast"].append(measures[is_issued & measures["vintage"].isin(self._origins)])
            parts["walk"].append(self._walk(measures))
        return parts

    @property
    def _origins(self) -> Sequence[int]:
        return self.planner[Scenarios].origins

    def _walk(self, measures: pd.DataFrame) -> pd.DataFrame:
        """Return the model's own mean and what each layer adds to it, wherever every layer has been made."""
        layers = {name: k for k, name in enumerate([UNCONDITIONAL, *self.study.issued.layers])}
        rows = measures[measures["scenario"].isin(layers) & measures["vintage"].isin(self._origins)]
        rows = rows[rows.groupby(_KEYS.split())["mean"].transform("size") == len(layers)]
        rows = rows.assign(layer=rows["scenario"].map(layers), value=rows["difference"].fillna(rows["mean"]))
        return rows.filter(self.columns["walk"].split())
