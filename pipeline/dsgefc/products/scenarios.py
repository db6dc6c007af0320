"""Forecasts under scenarios, the shocks that each scenario needs, and how plausible those shocks are."""

import dataclasses
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import ClassVar

import pandas as pd

from dsgefc.errors import ComputationError
from dsgefc.forecasting.layers import UNCONDITIONAL
from dsgefc.products.forecasts import Forecasts, labelled, of_quarterly_rates
from dsgefc.products.plausibility import ScenarioPlausibility
from dsgefc.products.posteriors import Posteriors
from dsgefc.products.product import SPREAD, Parts, Planner, Product, Task, plan_task
from dsgefc.products.track_records import adjusted
from dsgefc.quarters import format_quarter
from dsgefc.store.artifacts import Store
from dsgefc.study.assumed import Assumed, PublishedError, assume
from dsgefc.study.design import Design
from dsgefc.study.followers import obstacle
from dsgefc.study.measures import measure_of
from dsgefc.study.provisional import ProvisionalDesign
from dsgefc.study.study import Study

_COUNTS = ("draws", "failed_draws", "runaway_draws")

Wanted = tuple[str, str, int]  # a scenario, a model and an origin


class Scenarios(Product):
    """Each scenario from the vintage that it names, or else from the last origin or from those of --vintage."""

    stage = "forecast"
    daily = True
    works = (ScenarioPlausibility,)
    columns: ClassVar = {
        "conditional_forecasts": f"scenario model vintage target horizon variable | {SPREAD} conditioned "
        f"later_information real_time baseline difference {' '.join(_COUNTS)} converged",
        "conditional_annual_forecasts": f"scenario model vintage target horizon variable measure | {SPREAD} "
        "later_information real_time baseline difference converged",
        "scenario_shocks": "scenario model vintage target horizon shock | mean q05 q50 q95 standardised "
        "later_information real_time",
        "scenario_plausibility": "scenario model vintage | conditions distance p_value divergence q modesty variable "
        "target horizon later_information real_time",
    }

    def __init__(self, planner: Planner) -> None:
        super().__init__(planner)
        self._forecasts: dict[Wanted, Task | None] = {}
        self.assumed: dict[Wanted, Assumed] = {}  # of each forecast from the data that has been planned
        self._plausibilities: dict[Wanted, Task] = {}
        self._notes: list[str] = []  # on what is left out

    @property
    def origins(self) -> Sequence[int]:
        """The origins from which a scenario starts unless it names one, and for which a forecast is issued."""
        return self.design.origins if self.design.is_narrowed else self.design.origins[-1:]

    @property
    def forecasts(self) -> list[Task]:
        """The tasks of the forecasts under scenarios."""
        return [task for task in self.tasks if task.address.kind != "plausibility"]

    def of(self, scenario: str, model: str, origin: int) -> Task | None:
        """Return the task of a model's forecast under a scenario, which may be UNCONDITIONAL; None if it has none."""
        unconditional = self.planner[Forecasts].of(model, origin)
        if scenario == UNCONDITIONAL or unconditional is None:
            return unconditional
        if model not in self._followers[scenario] or self.of(self.study.base_of(scenario), model, origin) is None:
            return None
        key = scenario, model, origin
        if key not in self._forecasts:
            plain = self._pooled(*key) if self.study.forecasters[model].needs.members else self._conditioned(*key)
            self._forecasts[key] = plain and adjusted(self.design, plain, self.planner[Forecasts].unadjusted)
        return self._forecasts[key]

    def plan(self) -> list[Task]:
        wanted = list(dict.fromkeys(self._wanted()))
        forecasts = [self.of(*key) for key in wanted]
        return [task for task in (*forecasts, *map(self._plausibilities.get, wanted)) if task]

    def review(self, to_do: Sequence[Task]) -> list[str]:
        waiting = {task.address for task in to_do if task.address.kind == "plausibility"}
        for task in self.tasks:
            if task.address not in waiting:
                continue
            try:
                task.work.require_feasible()
            except ComputationError as problem:
                raise self.study.document.error(("scenarios", task.name), f"in '{task.model}', {problem}") from None
        return self._notes

    def tables(self, store: Store, made: Parts) -> Parts:
        if not self.forecasts:
            return {}
        design, done = self.design, self.done(store)
        measured = [task for task in done if task.address.kind == "plausibility"]
        forecasts = [task for task in done if task.address.kind != "plausibility"]
        usual = [self.of(UNCONDITIONAL, *key) for key in dict.fromkeys((x.model, x.vintage) for x in forecasts)]
        bases = [*forecasts, *(task for task in usual if task and store.has(task.address))]

        def beside(table: str, **more: Sequence[object]) -> list[pd.DataFrame]:
            parts = labelled(design, forecasts, store, table, **more)
            return [beside_base(self.study, x, pd.concat(scenario_rows(design, bases, store, table))) for x in parts]

        counts = {name: [store.facts(task.address)[name] for task in forecasts] for name in _COUNTS}
        return {
            "conditional_forecasts": [rows.drop(columns="steady_state") for rows in beside("summary", **counts)],
            "conditional_annual_forecasts": of_quarterly_rates(design, beside("growth")),
            "scenario_shocks": labelled(design, measured, store, "shocks"),
            "scenario_plausibility": labelled(design, measured, store, "plausibility"),
        }

    @cached_property
    def _followers(self) -> dict[str, list[str]]:
        return {name: self.study.followers(name) for name in self.study.scenarios}

    def _wanted(self) -> Iterator[Wanted]:
        """Yield each scenario and its bases, with each model that follows it and each origin from which it starts."""
        design = self.design
        for name, scenario in self.study.scenarios.items():
            origins = self._origins_of(name)
            if not origins:
                continue
            for model in design.models:
                if model in self._followers[name]:
                    yield from ((layer, model, origin) for layer in self.study.layers(name) for origin in origins)
                elif model in design.structural_models and not scenario.models:
                    why = obstacle(scenario, self.study.forecasters[model])
                    if why:
                        self._notes.append(f"scenario '{name}' leaves out '{model}': {why}")

    def _origins_of(self, name: str) -> Sequence[int]:
        """Return the origins of a scenario. Raises InputError if it is issued, and is for another vintage."""
        design, scenario = self.design, self.study.scenarios[name]
        if scenario.vintage is None:
            return [] if design.as_of and scenario.uses_later_information else self.origins
        if not design.as_of:
            design.require_vintage(scenario.vintage, "scenarios", name, "vintage")
        is_latest_round = design.as_of or not design.is_narrowed
        if name == self.study.issued.scenario and is_latest_round and scenario.vintage not in self.origins:
            raise self.study.document.error(
                ("issued",),
                f"'{name}' is for vintage {format_quarter(scenario.vintage)}, but the latest forecast starts from "
                f"{format_quarter(self.origins[-1])}. Bring the scenario up to date, or set `origins.last` or `as_of`.",
            )
        is_made = name in self.study.issued.layers or not design.as_of
        return [origin for origin in design.origins if origin == scenario.vintage and is_made]

    def _conditioned(self, name: str, model: str, origin: int) -> Task | None:
        """Return the task of a forecast from the data under a scenario, and note that of its plausibility."""
        design, settings = self.design, self.study.settings
        scenario, forecaster = self.study.scenarios[name], self.study.forecasters[model]
        sample, economy = design.sample(model, origin), forecaster.structural_model

        def actual(variable: str, target: int) -> float:
            return design.published.actual(variable, target, settings.evaluation.actuals_rule)[0]

        def overtaken(text: str) -> None:
            # A release may overtake a dated value overnight, which must not stop the day's run.
            # Bases are planned first, so the note names the lowest layer that has the value.
            if not any(note.endswith(text) for note in self._notes):
                self._notes.append(f"scenario '{name}' in the provisional {format_quarter(origin)}: {text}")

        measures, horizon = partial(measure_of, design, model, origin), settings.forecast.horizon
        try:
            assumed = assume(
                scenario, forecaster, sample, horizon, measures, actual, overtaken if design.as_of else None
            )
        except ValueError as problem:
            if self._is_for_the_day(name, model, origin, problem):
                self._notes.append(
                    f"scenario '{name}' is made for the provisional forecast, but not from the whole vintage "
                    f"{format_quarter(origin)}, which its values do not fit."
                )
                return None
            if not design.as_of or name in self.study.issued.layers:
                raise self.study.document.error(("scenarios", name), str(problem)) from None
            # A scenario that is not issued must not stop the day's run.
            self._notes.append(f"scenario '{name}' is left out of the provisional {format_quarter(origin)}: {problem}")
            return None
        self.assumed[name, model, origin] = assumed
        if economy:
            posterior, draws = self.planner[Posteriors].behind(model, origin), settings.analysis.draws
            work = ScenarioPlausibility(
                economy, posterior.address, sample, assumed.conditions, assumed.assumptions, draws
            )
            task = plan_task(work, model, origin, [posterior], forecaster.algorithm(), name)
            self._plausibilities[name, model, origin] = task
        forecasts = self.planner[Forecasts]
        return forecasts.plan_one(model, origin, name, assumed.conditions, assumed.for_forecast)

    def _is_for_the_day(self, name: str, model: str, origin: int, problem: ValueError) -> bool:
        """Whether a scenario that does not fit a whole vintage is written for the provisional forecast, which it fits.

        A vintage that was complete on that day and holds an assumed quarter has begun a new round, and is no such case.
        """
        today = self.planner.provisional
        if today is None or (name, model, today.design.origins[-1]) not in today[Scenarios].assumed:
            return False
        assert isinstance(today.design, ProvisionalDesign)
        return origin > today.design.provisional.anchor or not isinstance(problem, PublishedError)

    def _pooled(self, name: str, model: str, origin: int) -> Task | None:
        """Return the task that mixes the members' forecasts under a scenario, with the weights of the pool's own."""
        usual = self.planner[Forecasts].unadjusted(model, origin)
        assert usual, "`of` has found the pool's own forecast"
        members = [self.of(name, member, origin) for member in self.study.forecasters[model].needs.members]
        if list(map(bool, members)) != list(map(bool, usual.work.members)):
            return None
        work = dataclasses.replace(usual.work, members=[task and task.address for task in members])
        task = plan_task(work, model, origin, [*members, *usual.needs], usual.algorithm, name)
        return dataclasses.replace(task, step=usual.step)


def scenario_rows(design: Design, tasks: Sequence[Task], store: Store, table: str) -> list[pd.DataFrame]:
    """As `labelled`, for the tasks of scenarios and of unconditional forecasts, whose scenario is UNCONDITIONAL."""
    own = labelled(design, [task for task in tasks if not task.name], store, table)
    parts = [rows.assign(scenario=UNCONDITIONAL, later_information=False) for rows in own]
    parts += labelled(design, [task for task in tasks if task.name], store, table)
    return [pd.concat(parts, ignore_index=True)] if parts else []


def beside_base(study: Study, rows: pd.DataFrame, bases: pd.DataFrame) -> pd.DataFrame:
    """Add to the rows of scenarios the `baseline`, which is their base's mean in `bases`, and the `difference`."""
    keys = ["base", "model", "vintage", "horizon", "variable", *rows.columns.intersection(["measure"])]
    means = bases.rename(columns={"scenario": "base", "mean": "baseline"})[[*keys, "baseline"]]
    base_of = {UNCONDITIONAL: ""} | {name: study.base_of(name) for name in study.scenarios}
    rows = rows.assign(base=rows["scenario"].map(base_of))
    rows = rows.merge(means, "left", keys).drop(columns="base")
    return rows.assign(difference=rows["mean"] - rows["baseline"])
