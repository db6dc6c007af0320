"""Predictive distributions for every origin, unconditional and under scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from dsgefc.arrays import Floats
from dsgefc.forecasting.forecaster import Forecaster, Prediction, Sample
from dsgefc.forecasting.growth import annual_growth
from dsgefc.forecasting.settings import Forecast
from dsgefc.progress import Progress
from dsgefc.quarters import format_quarter
from dsgefc.stages.design import Design, require_data
from dsgefc.stages.files import file_name, write_atomically
from dsgefc.stages.keys import digest, generator, key_of
from dsgefc.stages.store import Address, Artifact, Store, parquet_bytes
from dsgefc.stages.task import Task, inputs_of

QUANTILES = {"q05": 0.05, "q15": 0.15, "q50": 0.5, "q85": 0.85, "q95": 0.95}
_STATISTICS = ["mean", "sd", *QUANTILES]


@dataclass(frozen=True)
class Forecasting:
    """The work of one forecast."""

    forecaster: Forecaster
    posterior: Address
    sample: Sample
    settings: Forecast
    seed: object
    conditions: Floats | None = None

    def address(self) -> Address:
        kind = "forecast" if self.conditions is None else "scenario"
        settings = self.settings.model_dump() | {"growth": self.settings.growth_rates(self.forecaster.variables)}
        inputs = {"posterior": self.posterior.key, "sample": self.sample.identity(), "conditions": self.conditions}
        return Address(kind, key_of(kind, settings=settings, seed=self.seed, **inputs))

    def predict(self, store: Store) -> Prediction:
        require_data(self.sample, self.forecaster.variables)
        estimates, rng = store.tables(self.posterior), generator(self.seed, "forecast")
        return self.forecaster.predict(estimates, self.sample, self.settings, rng, self.conditions)

    def __call__(self, store: Store, progress: Progress) -> Artifact:
        prediction = self.predict(store)
        tables = {"summary": self._summary(prediction), "growth": self._growth(prediction)}
        if self.conditions is None:
            tables["mixture"] = prediction.predictive.to_frame()
        facts = {name: getattr(prediction, name) for name in ("draws", "failed_draws", "explosive_draws")}
        return Artifact(tables, facts | {"distribution": "normal_mixture", "variables": self.forecaster.variables})

    def _summary(self, prediction: Prediction) -> pd.DataFrame:
        rows, first = [], self.sample.first_horizon()
        for horizon in range(first, self.settings.horizon + 1):
            for k in np.flatnonzero(self.sample.steps_ahead(horizon) > 0):
                name = self.forecaster.variables[k]
                given = np.nan if self.conditions is None else self.conditions[horizon - first, k]
                if np.isnan(given):
                    marginal = prediction.predictive.at(horizon, [name])
                    sd, quantiles = (
                        np.sqrt(marginal.covariance()[0, 0]),
                        marginal.quantiles(list(QUANTILES.values()))[0],
                    )
                    rows.append((horizon, name, False, marginal.mean()[0], sd, *quantiles))
                else:
                    rows.append((horizon, name, True, given, 0.0, *[given] * len(QUANTILES)))
        summary = pd.DataFrame(rows, columns=["horizon", "variable", "conditioned", *_STATISTICS])
        steady = dict(zip(self.forecaster.variables, prediction.steady_state, strict=True))
        return summary.assign(steady_state=summary["variable"].map(steady))

    def _growth(self, prediction: Prediction) -> pd.DataFrame:
        variables, probabilities = self.forecaster.variables, list(QUANTILES.values())
        rows = [
            (target - self.sample.last, name, measure, *statistics)
            for name in self.settings.growth_rates(variables)
            for k in [variables.index(name)]
            for measure, target, statistics in annual_growth(prediction.paths[:, :, k], self.sample, k, probabilities)
        ]
        return pd.DataFrame(rows, columns=["horizon", "variable", "measure", *_STATISTICS])


def forecast_tasks(design: Design, posteriors: Sequence[Task]) -> list[Task]:
    return [_task(design, posteriors, model, origin) for model in design.models for origin in design.origins]


def scenario_tasks(design: Design, posteriors: Sequence[Task]) -> list[tuple[str, Task]]:
    settings, tasks = design.study.settings, []

    def actual(variable: str, target: int) -> float:
        return design.data.actual(variable, target, settings.evaluation.actuals_rule)[0]

    for name, scenario in settings.scenarios.items():
        named = design.require_origin(scenario.vintage, "scenarios", name, "vintage")
        origins = design.origins if scenario.vintage is None and design.origins != design.all_origins else [named]
        for model in design.models:
            for origin in origins:
                if origin is None or model not in (scenario.models or [model]):
                    continue
                sample, variables = design.sample(model, origin), design.study.forecasters[model].variables
                try:
                    conditions = scenario.conditions(sample, variables, settings.forecast.horizon, actual)
                except ValueError as problem:
                    raise design.study.document.error(("scenarios", name, "paths"), str(problem)) from None
                tasks.append((name, _task(design, posteriors, model, origin, conditions, name)))
    return tasks


def forecast_tables(design: Design, tasks: Sequence[Task], store: Store) -> dict[str, list[pd.DataFrame]]:
    return {
        "forecasts": [_labelled(design, task, store, "summary") for task in tasks],
        "annual_forecasts": [_labelled(design, task, store, "growth") for task in tasks],
    }


def scenario_tables(design: Design, tasks: Sequence[tuple[str, Task]], store: Store) -> dict[str, list[pd.DataFrame]]:
    def labelled(name: str, task: Task, table: str) -> pd.DataFrame:
        later = design.study.settings.scenarios[name].uses_later_information
        rows = _labelled(design, task, store, table)
        return rows.assign(scenario=name, later_information=later, real_time=rows["real_time"] & (not later))

    return {
        "conditional_forecasts": [labelled(name, task, "summary") for name, task in tasks],
        "conditional_annual_forecasts": [labelled(name, task, "growth") for name, task in tasks],
    }


def simulated_paths(task: Task, store: Store) -> pd.DataFrame:
    """Drawn again from the seed: they are too large to keep."""
    work = cast(Forecasting, task.compute)
    paths = work.predict(store).paths
    count, quarters, n = paths.shape
    horizons, steps = work.sample.first_horizon() + np.arange(quarters), np.tile(np.arange(quarters), count)
    targets = pd.Categorical.from_codes(
        steps, [format_quarter(task.vintage + horizon) for horizon in horizons.tolist()]
    )
    keys = pd.DataFrame({"path": np.repeat(np.arange(count), quarters), "target": targets, "horizon": horizons[steps]})
    return pd.concat([keys, pd.DataFrame(paths.reshape(-1, n), columns=work.forecaster.variables)], axis=1)


def write_paths(task: Task, store: Store, folder: Path) -> Path:
    path = folder / f"{file_name(task.model)}-{format_quarter(task.vintage)}.parquet"
    write_atomically(path, parquet_bytes(simulated_paths(task, store)))
    return path


def _task(
    design: Design,
    posteriors: Sequence[Task],
    model: str,
    origin: int,
    conditions: Floats | None = None,
    name: str = "",
) -> Task:
    settings, forecaster = design.study.settings, design.study.forecasters[model]
    posterior = next(
        task for task in posteriors if (task.model, task.vintage) == (model, design.estimation_vintages[origin])
    )
    seed = settings.seed, digest(forecaster.identity()), origin
    work = Forecasting(forecaster, posterior.address, design.sample(model, origin), settings.forecast, seed, conditions)
    cost = (settings.forecast.draws / 5000 + settings.forecast.paths / 200_000) * len(forecaster.variables) / 8
    inputs = inputs_of("forecast", [posterior], data=work.sample.identity(), settings=[repr(work.settings), conditions])
    return Task(work.address(), model, origin, work, cost, (posterior,), inputs, name)


def _labelled(design: Design, task: Task, store: Store, table: str) -> pd.DataFrame:
    rows, facts = store.table(task.address, table), store.facts(task.address)
    labels = {
        "model": task.model,
        "vintage": task.vintage,
        "target": rows["horizon"] + task.vintage,
        "real_time": design.is_real_time(task.model, task.vintage),
        "estimated": design.estimation_vintages[task.vintage],
    } | {name: facts[name] for name in ("draws", "failed_draws", "explosive_draws")}
    return pd.DataFrame(dict(rows.items()) | labels)
