"""Scores of each forecast whose outcome has been published, and the tests on them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dsgefc.evaluation.scores import SCORES
from dsgefc.evaluation.scoring import Outcome, Scoring
from dsgefc.evaluation.tables import evaluation_tables
from dsgefc.execution.task import Task, plan_task
from dsgefc.store.artifacts import Store
from dsgefc.study.design import Design


def score_tasks(design: Design, forecasts: Sequence[Task]) -> list[Task]:
    """One for each forecast that has an outcome."""
    paths, columns, tasks = design.study.settings.forecast.paths, [score.column for score in SCORES], []
    for forecast in forecasts:
        if outcomes := _outcomes(design, forecast):
            work = Scoring(forecast.address, outcomes, columns, paths, forecast.first_key)
            tasks.append(plan_task(work, forecast.model, forecast.vintage, [forecast]))
    return tasks


def score_tables(design: Design, tasks: Sequence[Task], store: Store) -> dict[str, list[pd.DataFrame]]:
    """The table `scores`, and those that follow from it."""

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
    """The published outcomes of a forecast. A group is scored where every one of its variables was forecast."""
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
            if steps.keys() >= set(group) and forecast.work.covers(horizon, group):
                found = [design.data.actual(name, origin + horizon, evaluation.actuals_rule) for name in group]
                actuals, real_time = zip(*found, strict=True)
                if np.isfinite(actuals).all():
                    outcomes.append(
                        Outcome(horizon, group, actuals, max(map(steps.__getitem__, group)), all(real_time))
                    )
    return outcomes
