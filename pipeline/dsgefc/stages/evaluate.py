"""Scores of each forecast whose outcome has been published, and the tests on them."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsgefc.evaluation.tables import evaluation_tables
from dsgefc.execution.task import Task, inputs_of
from dsgefc.progress import Progress
from dsgefc.stages.predictives import load_predictive
from dsgefc.store.artifacts import Address, Artifact, Store
from dsgefc.store.keys import generator, key_of
from dsgefc.study.design import Design


class Outcome(NamedTuple):
    horizon: int
    variables: tuple[str, ...]
    actuals: tuple[float, ...]
    steps: int  # quarters since the variables' last values
    real_time: bool


def score_tasks(design: Design, forecasts: Sequence[Task]) -> list[Task]:
    paths, tasks = design.study.settings.forecast.paths, []
    for forecast in forecasts:
        if outcomes := _outcomes(design, forecast):
            address = Address("scores", key_of("scores", forecast=forecast.address.key, outcomes=outcomes))
            compute = partial(_score, forecast.address, outcomes, paths)
            cost, inputs = len(outcomes) * paths / 2e7, inputs_of("scores", [forecast], outcomes=outcomes)
            tasks.append(Task(address, forecast.model, forecast.vintage, compute, cost, (forecast,), inputs))
    return tasks


def score_tables(design: Design, tasks: Sequence[Task], store: Store) -> dict[str, list[pd.DataFrame]]:
    parts = []
    for task in tasks:
        rows = store.table(task.address, "scores")
        real_time = rows["real_time"] & design.is_real_time(task.model, task.vintage)
        parts.append(
            rows.assign(
                model=task.model, vintage=task.vintage, target=rows["horizon"] + task.vintage, real_time=real_time
            )
        )
    scores = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    settings = design.study.settings
    tables = evaluation_tables(scores, design.study.baseline, settings.evaluation, settings.excluded_targets)
    return {name: [table] for name, table in tables.items()}


def _outcomes(design: Design, forecast: Task) -> list[Outcome]:
    """A group is scored where every one of its variables was forecast."""
    model, origin = forecast.model, forecast.vintage
    settings, variables = design.study.settings, design.study.forecasters[model].variables
    evaluation, sample = settings.evaluation, design.sample(model, origin)
    if not len(sample.values):
        return []
    groups = [(name,) for name in evaluation.variables or variables] + [tuple(group) for group in evaluation.joint]
    last = min(settings.forecast.horizon, (evaluation.last_target or origin + settings.forecast.horizon) - origin)
    outcomes = []
    for horizon in range(sample.first_horizon(), last + 1):
        steps = {name: int(k) for name, k in zip(variables, sample.steps_ahead(horizon), strict=True) if k > 0}
        for group in groups:
            if steps.keys() >= set(group) and forecast.covers(horizon, group):
                found = [design.data.actual(name, origin + horizon, evaluation.actuals_rule) for name in group]
                actuals, real_time = zip(*found, strict=True)
                if np.isfinite(actuals).all():
                    outcomes.append(
                        Outcome(horizon, group, actuals, max(map(steps.__getitem__, group)), all(real_time))
                    )
    return outcomes


def _score(forecast: Address, outcomes: Sequence[Outcome], paths: int, store: Store, progress: Progress) -> Artifact:
    from dsgefc.evaluation.scores import score

    predictive = load_predictive(store, forecast)
    rows = []
    for horizon, variables, actuals, steps, real_time in outcomes:
        # A seed per cell, so that a score stays the same when later outcomes arrive.
        rng = generator(forecast.key, horizon, variables)
        labels = {"horizon": horizon, "variable": "+".join(variables), "steps": steps, "real_time": real_time}
        rows.append(labels | score(predictive.at(horizon, variables), np.array(actuals), paths, rng))
    return Artifact({"scores": pd.DataFrame(rows)})
