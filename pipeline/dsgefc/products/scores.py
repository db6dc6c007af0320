"""The scores of each forecast whose outcome has been published, and the tests on those scores."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from dsgefc.base.hashing import digest, generator
from dsgefc.base.work import Address, Artifact, Work, Workspace
from dsgefc.evaluation.scores import SCORES, score, unit_warnings
from dsgefc.evaluation.tables import evaluation_tables
from dsgefc.forecasters.forecaster import floors_reached
from dsgefc.forecasting.distribution import Predictive
from dsgefc.forecasting.stored import load_predictive
from dsgefc.products.forecasts import Forecasts, labelled
from dsgefc.products.product import Parts, Product, Task, plan_task
from dsgefc.quarters import format_quarters
from dsgefc.store.artifacts import Store
from dsgefc.study.design import Design

_SCORES = [score.column for score in SCORES]
_SUMS = " ".join(name for score in SCORES for name in score.summaries)
_REFERENCE_SUMS = " ".join(f"reference_{name}" for name in _SUMS.split())
_SUMMARY = f"model variable horizon | n {_SUMS} real_time ranked n_own reference {_REFERENCE_SUMS}"


class Outcome(NamedTuple):
    """What was published for one horizon and one variable or group."""

    horizon: int
    variables: tuple[str, ...]
    actuals: tuple[float, ...]
    steps: int  # quarters since the variables' last values
    real_time: bool


@dataclass(frozen=True)
class ForecastScores(Work):
    """Scores one forecaster's forecasts from one origin against the outcomes known so far."""

    kind = "scores"
    version = 5
    causes: ClassVar = {"outcomes": "outcomes", "columns": "algorithm", "stream": "seed"}

    forecast: Address
    outcomes: Sequence[Outcome]
    columns: Sequence[str]  # the scores
    paths: int
    stream: str  # what its random numbers derive from
    floors: Mapping[str, float] = field(default_factory=dict)  # the lower bounds that some outcome reached

    def cost(self) -> float:
        return len(self.outcomes) * self.paths / 2e7

    def compute(self, workspace: Workspace) -> Artifact:
        predictive = load_predictive(workspace, self.forecast)
        return Artifact({"scores": pd.DataFrame([self._row(predictive, outcome) for outcome in self.outcomes])})

    def _row(self, predictive: Predictive, outcome: Outcome) -> dict[str, Any]:
        horizon, variables, actuals, steps, real_time = outcome
        # A seed per cell, so that a score stays the same when later outcomes arrive.
        rng = generator(self.stream, horizon, variables)
        floors = [self.floors.get(name) for name in variables]
        scores = score(predictive.at(horizon, variables), np.array(actuals), self.paths, rng, floors)
        labels = {"horizon": horizon, "variable": "+".join(variables), "steps": steps, "real_time": real_time}
        return labels | {column: scores[column] for column in self.columns}


class Scores(Product):
    """One task for each forecast that has an outcome. The summaries and tests follow from the table `scores`."""

    stage = "evaluate"
    works = (ForecastScores,)
    columns: ClassVar = {
        "scores": f"model vintage target horizon variable | {' '.join(_SCORES)} steps real_time converged",
        "summary": _SUMMARY,
        "summary_excluding": _SUMMARY,
        "summary_own": f"model variable horizon | n {_SUMS} real_time",
        "comparisons": "model baseline variable horizon loss test | n statistic cdf p_value note real_time",
        "calibration": "model variable horizon test | n statistic p_value steps real_time",
        "coverage": "model variable horizon level | n share p_value real_time",
        "confidence_set": "variable horizon loss model | n mean_loss p_value included real_time",
        "fluctuation": "model baseline variable horizon loss vintage | n statistic critical_value p_value real_time",
    }

    def plan(self) -> list[Task]:
        return plan_scores(self.design, self.planner[Forecasts].tasks)

    def tables(self, store: Store, made: Parts) -> Parts:
        (scores,) = labelled(self.design, self.done(store), store, "scores") or [pd.DataFrame()]
        settings = self.study.settings
        tables = evaluation_tables(scores, self.study.baseline, settings.evaluation, settings.excluded_targets)
        return {name: [table] for name, table in tables.items()}

    def warnings(self, tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
        yield from outcome_warnings(self.design, self.planner[Forecasts].tasks)
        # Only forecasts that were made elsewhere are in doubt. A model's own units are checked by its review.
        stated = [name for name, x in self.study.forecasters.items() if not (x.needs.data or x.needs.members)]
        yield from unit_warnings(tables["scores"][tables["scores"]["model"].isin(stated)])


def plan_scores(design: Design, forecasts: Sequence[Task]) -> list[Task]:
    """Return a task for each of these forecasts that has an outcome."""
    settings = design.study.settings
    tasks = []
    for forecast in forecasts:
        if outcomes := list(_published_outcomes(design, forecast)):
            values = [pair for x in outcomes for pair in zip(x.variables, x.actuals, strict=True)]
            floors = floors_reached(design.study.forecasters.values(), forecast.vintage, values)
            # All forecasts of a vintage are scored with the same random numbers, which sharpens their comparison.
            stream = digest([settings.seed, forecast.vintage])
            work = ForecastScores(forecast.address, outcomes, _SCORES, settings.forecast.paths, stream, floors)
            tasks.append(plan_task(work, forecast.model, forecast.vintage, [forecast]))
    return tasks


def outcome_warnings(design: Design, tasks: Sequence[Task]) -> Iterator[str]:
    """Name the targets of these forecasts for which the data lack the release that `evaluation.actuals` asks for."""
    data, rule = design.published, design.study.settings.evaluation.actuals_rule
    targets = {(name, x.vintage + h) for x in tasks for h, group, _ in _scored_cells(design, x) for name in group}
    replaced, lost = [], []
    for name, target in sorted(targets):
        found = data.outcome(name, target, rule)
        if found and found.stands_in:
            replaced.append((name, target))
        elif not found and (latest := data.outcome(name, target, "latest")):
            is_due = not isinstance(rule, int) or target + rule <= latest.vintage
            if is_due:
                lost.append((name, target))
    for cells, fate in ((replaced, "are scored on the next vintage that has them"), (lost, "are not scored")):
        if cells:
            names = ", ".join(f"'{name}'" for name in dict(cells))
            yield (
                f"the data lack the release that `evaluation.actuals` names for {names} in "
                f"{format_quarters(target for _, target in cells)}, so those quarters {fate}."
            )


def _published_outcomes(design: Design, forecast: Task) -> Iterator[Outcome]:
    rule = design.study.settings.evaluation.actuals_rule
    for horizon, group, steps in _scored_cells(design, forecast):
        found = [design.outcomes.actual(name, forecast.vintage + horizon, rule) for name in group]
        actuals, real_time = zip(*found, strict=True)
        if all(map(math.isfinite, actuals)):
            yield Outcome(horizon, group, actuals, steps, all(real_time))


def _scored_cells(design: Design, forecast: Task) -> Iterator[tuple[int, tuple[str, ...], int]]:
    """Yield each horizon and group of variables with its steps ahead. A group is scored if all of it was forecast."""
    origin, sample = forecast.vintage, design.sample(forecast.model, forecast.vintage)
    if not len(sample.values):
        return
    evaluation, last = design.study.settings.evaluation, design.study.settings.forecast.horizon
    if evaluation.last_target:
        last = min(last, evaluation.last_target - origin)
    variables = design.study.forecasters[forecast.model].variables
    lag = dict(zip(variables, sample.steps_ahead(0).tolist(), strict=True))
    groups = [(name,) for name in evaluation.variables or variables] + [tuple(group) for group in evaluation.joint]
    lags = [(group, sorted(lag[name] for name in group)) for group in groups if lag.keys() >= set(group)]
    for horizon in range(sample.first_horizon(), last + 1):
        for group, own in lags:
            if own[0] + horizon > 0 and forecast.work.covers(horizon, group):
                yield horizon, group, own[-1] + horizon
