"""Forecasts under scenarios, the shocks that each scenario needs, and how plausible those shocks are."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np
import pandas as pd

from dsgefc.errors import ComputationError
from dsgefc.products.forecasts import Forecasts, labelled, of_quarterly_rates
from dsgefc.products.plausibility import ScenarioPlausibility
from dsgefc.products.posteriors import Posteriors
from dsgefc.products.product import SPREAD, Parts, Product, Task, plan_task
from dsgefc.products.track_records import adjusted
from dsgefc.quarters import format_quarter
from dsgefc.store.artifacts import Store
from dsgefc.study.followers import followers, obstacle

_TRIED_DRAWS = 8  # the parameter values at which a scenario's feasibility is checked


class Scenarios(Product):
    """Each scenario from the vintage that it names, or else from the last origin or from those of --vintage."""

    stage = "forecast"
    daily = True
    works = (ScenarioPlausibility,)
    columns: ClassVar = {
        "conditional_forecasts": f"scenario model vintage target horizon variable | {SPREAD} conditioned "
        "later_information real_time baseline difference draws runaway_draws converged",
        "conditional_annual_forecasts": f"scenario model vintage target horizon variable measure | {SPREAD} "
        "later_information real_time baseline difference converged",
        "scenario_shocks": "scenario model vintage target horizon shock | mean q05 q50 q95 standardised "
        "later_information real_time",
        "scenario_plausibility": "scenario model vintage | conditions distance p_value divergence q modesty variable "
        "target horizon later_information real_time",
    }

    @property
    def forecasts(self) -> list[Task]:
        """The tasks of the forecasts under scenarios."""
        return [task for task in self.tasks if task.address.kind != "plausibility"]

    def plan(self) -> list[Task]:
        self._notes: list[str] = []  # on what is left out
        return [task for name, model, origin in self._wanted() for task in self._plan_one(name, model, origin)]

    def review(self, to_do: Sequence[Task]) -> list[str]:
        waiting = {task.address for task in to_do if task.address.kind == "plausibility"}
        for task in self.tasks:
            if task.address in waiting:
                self._require_feasible(task)
        return self._notes

    def tables(self, store: Store, made: Parts) -> Parts:
        if not self.forecasts:
            return {}
        tables: Parts = {name: [] for name in self.columns}
        for task in self.done(store):
            baseline = self.planner[Forecasts].of(task.model, task.vintage)
            if task.address.kind == "plausibility":
                tables["scenario_shocks"] += labelled(self.design, [task], store, "shocks")
                tables["scenario_plausibility"] += labelled(self.design, [task], store, "plausibility")
            elif baseline and store.has(baseline.address):
                counts = {name: store.facts(task.address)[name] for name in ("draws", "runaway_draws")}
                for rows in self._beside(baseline, task, store, "summary"):
                    tables["conditional_forecasts"].append(rows.drop(columns="steady_state").assign(**counts))
                annual = self._beside(baseline, task, store, "growth", "measure")
                tables["conditional_annual_forecasts"] += of_quarterly_rates(self.design, annual)
        return tables

    def _wanted(self) -> Iterator[tuple[str, str, int]]:
        """Yield each scenario's name with each model that follows it and each origin from which it starts."""
        design = self.design
        for name, scenario in self.study.settings.scenarios.items():
            if design.as_of and (scenario.vintage is not None or scenario.uses_later_information):
                continue
            if scenario.vintage is None:
                origins = design.origins if design.is_narrowed else design.origins[-1:]
            else:
                design.require_vintage(scenario.vintage, "scenarios", name, "vintage")
                origins = [origin for origin in design.origins if origin == scenario.vintage]
            able = followers(scenario, self.study.forecasters)
            for model in design.models:
                if model in able:
                    yield from ((name, model, origin) for origin in origins)
                elif model in design.structural_models and not scenario.models:
                    why = obstacle(scenario, self.study.forecasters[model])
                    if why:
                        self._notes.append(f"scenario '{name}' leaves out '{model}': {why}")

    def _plan_one(self, name: str, model: str, origin: int) -> Iterator[Task]:
        """Yield the task of a model's forecast under a scenario, and the task of the scenario's plausibility."""
        design, settings = self.design, self.study.settings
        scenario, forecaster = settings.scenarios[name], self.study.forecasters[model]
        sample, economy = design.sample(model, origin), forecaster.structural_model

        def actual(variable: str, target: int) -> float:
            return design.published.actual(variable, target, settings.evaluation.actuals_rule)[0]

        try:
            conditions = scenario.conditions(sample, forecaster.variables, settings.forecast.horizon, actual)
            shocks, own_shocks = (economy.model.shocks, economy.own_shocks) if economy else ((), ())
            assumptions = scenario.assumptions(sample, conditions, shocks, own_shocks)
        except ValueError as problem:
            if not design.as_of:
                raise self.study.document.error(("scenarios", name), str(problem)) from None
            # A release may overtake a dated path overnight, which must not stop the day's run.
            self._notes.append(f"scenario '{name}' is left out of the provisional {format_quarter(origin)}: {problem}")
            return
        forecasts = self.planner[Forecasts]
        task = forecasts.plan_one(model, origin, name, conditions, assumptions if scenario.special_keys else None)
        if task and forecasts.of(model, origin):
            yield adjusted(design, task, forecasts.unadjusted)
        if economy and not forecaster.lower_bounds(origin):
            posterior, draws = self.planner[Posteriors].behind(model, origin), settings.analysis.draws
            work = ScenarioPlausibility(economy, posterior.address, sample, conditions, assumptions, draws)
            yield plan_task(work, model, origin, [posterior], forecaster.algorithm(), name)

    def _require_feasible(self, task: Task) -> None:
        """Raise InputError, before anything is estimated, if the model's shocks cannot bring a scenario about."""
        economy, sample = task.work.economy, task.work.sample
        # Several draws are tried, since one value of a parameter, such as a zero, may rule out what all others allow.
        theta = np.vstack([economy.model.reference_values(), economy.model.prior_draws(_TRIED_DRAWS - 1, 0.05)])
        (history,) = economy.histories(theta, sample, sample.first_forecast_row())
        problems = []
        for draw in theta[history.status == 0]:
            try:
                task.work.measure(economy, draw[None])
                return
            except ComputationError as problem:
                problems.append(problem)
        if problems:
            raise self.study.document.error(("scenarios", task.name), f"in '{task.model}', {problems[0]}")

    def _beside(self, baseline: Task, task: Task, store: Store, table: str, *more_keys: str) -> list[pd.DataFrame]:
        """Return a scenario's stored `table`, with the baseline's means and the differences from them."""
        keys = ["horizon", "variable", *more_keys]
        usual = store.table(baseline.address, table)[[*keys, "mean"]].rename(columns={"mean": "baseline"})
        parts = [rows.merge(usual, "left", keys) for rows in labelled(self.design, [task], store, table)]
        return [rows.assign(difference=rows["mean"] - rows["baseline"]) for rows in parts]
