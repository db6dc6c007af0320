"""The probabilities of the events that a study names, from every forecast, and their scores."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from dsgefc.evaluation.events import event_tables
from dsgefc.execution.task import Task, plan_task, with_needs
from dsgefc.forecasters.forecaster import ForecastWork, PlannedForecast
from dsgefc.forecasters.paths import Counting, PathSource
from dsgefc.forecasting.events import Event
from dsgefc.forecasting.sample import LONGEST_BACKCAST
from dsgefc.study.design import Design


def path_source(task: Task) -> PathSource | None:
    """What a forecast's paths are drawn from. None if it has none, or rests on a forecast that has none."""
    by_address = {need.address: need for need in task.needs}
    members = [path_source(by_address[address]) for address in task.work.path_sources() if task.work.has_paths]
    if not task.work.has_paths or None in members:
        return None
    return PathSource(PlannedForecast(task.address, task.work), list(filter(None, members)))


def event_tasks(design: Design, forecasts: Sequence[Task]) -> list[Task]:
    """One for each forecast that has paths of some event's variable."""
    tasks = []
    for task in forecasts:
        if (events := list(_events_of(design, task.model, task.work).values())) and (source := path_source(task)):
            first = task.vintage - LONGEST_BACKCAST - max(event.reach for event in events)
            names = list(dict.fromkeys(event.variable for event in events))
            known = dict(zip(names, design.published.values(task.vintage, names, first, task.vintage).T, strict=True))
            work = Counting(source, events, task.vintage, known)
            tasks.append(plan_task(work, task.model, task.vintage, with_needs([task]), name=task.name))
    return tasks


def event_warnings(design: Design, forecasts: Sequence[Task]) -> Iterator[str]:
    """Name the models that forecast an event's variable, but cannot give its probability."""
    for model in dict.fromkeys(
        x.model for x in forecasts if _events_of(design, x.model, x.work) and not path_source(x)
    ):
        yield f"model '{model}' gives `events` no probability where it rests on a file, which has no paths."


def named(design: Design, tasks: Sequence[Task], parts: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """These tasks' labelled tables, with each event's name in place of its number."""
    names = {(x.model, x.vintage): list(_events_of(design, x.model, x.work.source.forecast.work)) for x in tasks}
    keys = (zip(rows["model"], rows["vintage"], rows["event"], strict=True) for rows in parts)
    return [
        rows.assign(event=[names[model, vintage][place] for model, vintage, place in own])
        for rows, own in zip(parts, keys, strict=True)
    ]


def event_score_tables(design: Design, parts: Sequence[pd.DataFrame]) -> dict[str, list[pd.DataFrame]]:
    """The parts of `event_scores` and `event_summary`, from those of `event_probabilities`."""
    if not parts:
        return {"event_scores": [], "event_summary": []}
    rows, events = pd.concat(parts).drop(columns="cumulative"), design.study.settings.events
    cells = list(zip(rows["event"], rows["target"], strict=True))
    found = {(name, target): _outcome(design, events[name], target) for name, target in set(cells)}
    outcomes, is_real_time = map(np.array, zip(*map(found.__getitem__, cells), strict=True))
    rows = rows.assign(outcome=outcomes, real_time=rows["real_time"] & is_real_time).dropna(subset="outcome")
    return {name: [table] for name, table in event_tables(rows).items()}


def _events_of(design: Design, model: str, work: ForecastWork) -> dict[str, Event]:
    """Those whose variable it forecasts. A benchmark leaves out a series while it is constant."""
    horizon, variables = design.study.settings.forecast.horizon, design.study.forecasters[model].variables
    return {
        name: event
        for name, event in design.study.settings.events.items()
        if event.variable in variables and any(work.covers(h, [event.variable]) for h in range(horizon + 1))
    }


def _outcome(design: Design, event: Event, target: int) -> tuple[float, bool]:
    """Whether it happened, by the one vintage that gives the outcome of its last quarter; and if that is real time."""
    evaluation, data = design.study.settings.evaluation, design.published
    found = data.outcome(event.variable, target, evaluation.actuals_rule)
    if found is None or target > (evaluation.last_target or target):
        return np.nan, True
    values = data.values(found.vintage, [event.variable], target - event.reach + 1, target)
    return float(event.happens(values, target)[0]), data.actual(event.variable, target, evaluation.actuals_rule)[1]
