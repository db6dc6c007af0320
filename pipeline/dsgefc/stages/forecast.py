"""Predictive distributions for every origin, unconditional and under scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from dsgefc.arrays import Floats
from dsgefc.execution.task import Task, inputs_of
from dsgefc.forecasters.imported import ImportedForecaster
from dsgefc.forecasters.pool import PoolForecaster
from dsgefc.forecasting.distribution import Distribution
from dsgefc.forecasting.forecaster import Estimable, Prediction, Sample
from dsgefc.forecasting.growth import annual_growth
from dsgefc.forecasting.settings import Forecast
from dsgefc.progress import Progress
from dsgefc.stages.estimate import posterior_task
from dsgefc.stages.imports import imported_task
from dsgefc.stages.pools import pool_task
from dsgefc.stages.predictives import QUANTILES, STATISTICS, open_cells, summary
from dsgefc.store.artifacts import Address, Artifact, Store
from dsgefc.store.keys import generator, key_of
from dsgefc.study.design import Design, require_data

_GRID = (np.arange(200) + 0.5) / 200  # the quantiles of annual growth that are kept for pools


@dataclass(frozen=True)
class Forecasting:
    """The work of one forecast."""

    forecaster: Estimable
    posterior: Address
    sample: Sample
    settings: Forecast
    seed: object
    conditions: Floats | None = None

    def identity(self) -> dict[str, object]:
        """Of its settings."""
        own = {"growth": self.settings.growth_rates(self.forecaster.variables), "conditions": self.conditions}
        bound = getattr(self.forecaster, "lower_bound", None)
        return self.settings.model_dump() | own | {"bound": bound and bound.at(self.sample.last)}

    def address(self) -> Address:
        kind = "forecast" if self.conditions is None else "scenario"
        inputs = {"posterior": self.posterior.key, "sample": self.sample.identity()}
        return Address(kind, key_of(kind, settings=self.identity(), seed=self.seed, **inputs))

    def predict(self, store: Store) -> Prediction:
        require_data(self.sample, self.forecaster.variables)
        estimates, rng = store.tables(self.posterior), generator(self.seed, "forecast")
        return self.forecaster.predict(estimates, self.sample, self.settings, rng, self.conditions)

    def __call__(self, store: Store, progress: Progress) -> Artifact:
        prediction = self.predict(store)
        tables, facts = prediction.predictive.stored() if self.conditions is None else ({}, {})
        counts = {name: getattr(prediction, name) for name in ("draws", "failed_draws", "explosive_draws")}
        return Artifact({"summary": self._summary(prediction), **self._growth(prediction), **tables}, counts | facts)

    def _summary(self, prediction: Prediction) -> pd.DataFrame:
        variables, first = self.forecaster.variables, self.sample.first_horizon()

        def marginal(horizon: int, name: str) -> Distribution | float:
            given = np.nan if self.conditions is None else self.conditions[horizon - first, variables.index(name)]
            return prediction.predictive.at(horizon, [name]) if np.isnan(given) else float(given)

        table = summary(open_cells(self.sample, variables, self.settings.horizon), marginal)
        return table.assign(
            steady_state=table["variable"].map(dict(zip(variables, prediction.steady_state, strict=True)))
        )

    def _growth(self, prediction: Prediction) -> dict[str, pd.DataFrame]:
        variables, probabilities = self.forecaster.variables, [*QUANTILES.values(), *_GRID]
        rows = [
            (target - self.sample.last, name, measure, *statistics)
            for name in self.settings.growth_rates(variables)
            for k in [variables.index(name)]
            for measure, target, statistics in annual_growth(prediction.paths[:, :, k], self.sample, k, probabilities)
        ]
        names = ["horizon", "variable", "measure", *STATISTICS]
        table = pd.DataFrame(rows, columns=[*names, *map(str, range(len(_GRID)))])
        grid = table.drop(columns=names).to_numpy(float).ravel()
        return {"growth": table[names], "growth_grid": pd.DataFrame({"quantile": grid})}


def forecast_tasks(design: Design) -> list[Task]:
    return [task for model in design.models for x in design.origins if (task := forecast_task(design, model, x))]


def forecast_task(design: Design, model: str, origin: int) -> Task | None:
    """None where a file has no forecast from this origin."""
    if ("forecast", model, origin) not in design.memo:
        forecaster = design.study.forecasters[model]
        if isinstance(forecaster, PoolForecaster):
            task = pool_task(design, model, origin, forecaster, partial(forecast_task, design))
        elif isinstance(forecaster, ImportedForecaster):
            task = imported_task(design, model, origin, forecaster)
        else:
            task = _task(design, model, origin)
        design.memo["forecast", model, origin] = task
    return design.memo["forecast", model, origin]


def scenario_tasks(design: Design) -> list[Task]:
    settings, tasks = design.study.settings, []

    def actual(variable: str, target: int) -> float:
        return design.data.actual(variable, target, settings.evaluation.actuals_rule)[0]

    for name, scenario in settings.scenarios.items():
        named = design.require_origin(scenario.vintage, "scenarios", name, "vintage")
        origins = design.origins if scenario.vintage is None and design.origins != design.all_origins else [named]
        for model in (model for model in design.models if model in design.study.scenario_models(name)):
            for origin in (origin for origin in origins if origin is not None):
                sample, variables = design.sample(model, origin), design.study.forecasters[model].variables
                try:
                    conditions = scenario.conditions(sample, variables, settings.forecast.horizon, actual)
                except ValueError as problem:
                    raise design.study.document.error(("scenarios", name, "paths"), str(problem)) from None
                tasks.append(_task(design, model, origin, conditions, name))
    return tasks


def forecast_tables(design: Design, tasks: Sequence[Task], store: Store) -> dict[str, list[pd.DataFrame]]:
    return {
        "forecasts": [_labelled(design, task, store, "summary") for task in tasks],
        "annual_forecasts": [_labelled(design, task, store, "growth") for task in tasks],
    }


def scenario_tables(design: Design, tasks: Sequence[Task], store: Store) -> dict[str, list[pd.DataFrame]]:
    def labelled(task: Task, table: str) -> pd.DataFrame:
        later = design.study.settings.scenarios[task.name].uses_later_information
        rows = _labelled(design, task, store, table)
        return rows.assign(scenario=task.name, later_information=later, real_time=rows["real_time"] & (not later))

    return {
        "conditional_forecasts": [labelled(task, "summary") for task in tasks],
        "conditional_annual_forecasts": [labelled(task, "growth") for task in tasks],
    }


def _task(design: Design, model: str, origin: int, conditions: Floats | None = None, name: str = "") -> Task:
    settings, forecaster = design.study.settings, design.study.estimable(model)
    assert forecaster is not None
    posterior = posterior_task(design, model, design.estimated_on(model, origin))
    seed = settings.seed, design.digest(model), origin
    work = Forecasting(forecaster, posterior.address, design.sample(model, origin), settings.forecast, seed, conditions)
    cost = (settings.forecast.draws / 5000 + settings.forecast.paths / 200_000) * len(forecaster.variables) / 8
    inputs = inputs_of("forecast", [posterior], data=work.sample.identity(), settings=work.identity())
    return Task(work.address(), model, origin, work, cost, (posterior,), inputs, name)


def _labelled(design: Design, task: Task, store: Store, table: str) -> pd.DataFrame:
    rows, facts = store.table(task.address, table), store.facts(task.address)
    labels = {
        "model": task.model,
        "vintage": task.vintage,
        "target": rows["horizon"] + task.vintage,
        "real_time": design.is_real_time(task.model, task.vintage),
        "estimated": design.estimated_on(task.model, task.vintage),
    } | {name: facts[name] for name in ("draws", "failed_draws", "explosive_draws")}
    return pd.DataFrame(dict(rows.items()) | labels)
