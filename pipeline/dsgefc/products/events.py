"""The probabilities of the events that a study names, from every forecast's simulated paths, and their scores."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from dsgefc.base.work import Artifact, Work, Workspace
from dsgefc.forecasting.events import Event
from dsgefc.forecasting.measures import Measure
from dsgefc.products.forecasts import Forecasts, labelled
from dsgefc.products.path_sources import PathSource, path_source, values_by_quarter
from dsgefc.products.product import Parts, Product, Task, plan_task, with_needs
from dsgefc.products.scenarios import Scenarios
from dsgefc.store.artifacts import Store
from dsgefc.study.measures import known_values, measure_of, shown_unobserved

YEAR_AHEAD = 3  # the last horizon of the year that begins with the vintage's own quarter


@dataclass(frozen=True)
class EventProbabilities(Work):
    """Finds the share of a forecast's paths in which an event ends in each quarter, and in which it has by then."""

    kind = "events"
    version = 3

    source: PathSource
    events: Sequence[Event]  # the table calls each by its place here, so that a new name computes nothing
    measures: Sequence[Measure]  # of each event
    origin: int
    known: Mapping[str, Mapping[int, float]]  # the published values, by variable and quarter

    def cost(self) -> float:
        return self.source.cost()

    def compute(self, workspace: Workspace) -> Artifact:
        paths = self.source.paths(workspace)
        horizons = paths["horizon"].unique().tolist()
        rows = []
        for place, (event, measure) in enumerate(zip(self.events, self.measures, strict=True)):
            known = self.known[event.variable]
            values = values_by_quarter(paths, event.variable, self.origin, known)
            ever, by_horizon = np.zeros(()), {}
            for horizon in (h for h in horizons if self.origin + h > max(known, default=0)):
                happens = event.happens(measure, values, self.origin + horizon)
                if not np.isnan(happens).any():
                    ever = np.maximum(ever, happens)
                    by_horizon[horizon] = happens.mean(), ever.mean()
            so_far = [cumulative for horizon, (_, cumulative) in by_horizon.items() if horizon <= YEAR_AHEAD]
            within_year = so_far[-1] if so_far and horizons[-1] >= YEAR_AHEAD else np.nan
            rows += [(place, horizon, *shares, within_year) for horizon, shares in by_horizon.items()]
        columns = ["event", "horizon", "probability", "cumulative", "within_year"]
        return Artifact({"events": pd.DataFrame(rows, columns=columns)})


class Events(Product):
    """The events' probabilities in each forecast, and under each scenario."""

    stage = "forecast"
    daily = True
    works = (EventProbabilities,)
    columns: ClassVar = {
        "event_probabilities": "event model vintage target horizon | probability cumulative within_year "
        "real_time converged",
        "conditional_event_probabilities": "scenario event model vintage target horizon | probability cumulative "
        "within_year later_information real_time converged",
    }

    def applies(self) -> bool:
        return super().applies() and bool(self.study.settings.events)

    def plan(self) -> list[Task]:
        self._names: dict[Task, list[str]] = {}  # of each task's events, in their order
        self._without_paths: list[str] = []
        self._unobserved = {model: shown_unobserved(self.study, model) for model in self.design.models}
        for forecast in (*self.planner[Forecasts].tasks, *self.planner[Scenarios].forecasts):
            model, origin, events = forecast.model, forecast.vintage, self._events_of(forecast)
            variables = {event.variable for event in events.values()}
            source = path_source(forecast, [name for name in self._unobserved[model] if name in variables])
            if events and source:
                measures = [measure_of(self.design, model, origin, event.key) for event in events.values()]
                known = known_values(self.design, origin, measures, max(event.quarters for event in events.values()))
                work = EventProbabilities(source, list(events.values()), measures, origin, known)
                task = plan_task(work, model, origin, with_needs([forecast]), name=forecast.name)
                self._names[task] = list(events)
            elif events:
                self._without_paths.append(forecast.model)
        return list(self._names)

    def review(self, to_do: Sequence[Task]) -> Iterator[str]:
        for model in dict.fromkeys(self._without_paths):
            yield f"model '{model}' gives `events` no probability where it rests on a file, which has no paths."

    def tables(self, store: Store, made: Parts) -> Parts:
        done = self.done(store)
        parts = {"event_probabilities": self._named([task for task in done if not task.name], store)}
        if under_scenarios := [task for task in done if task.name]:
            parts["conditional_event_probabilities"] = self._named(under_scenarios, store)
        return parts

    def _events_of(self, forecast: Task) -> dict[str, Event]:
        """Return the events whose variable a forecast covers. A benchmark leaves out a series while it is constant."""
        horizons = range(self.study.settings.forecast.horizon + 1)
        variables = self.study.forecasters[forecast.model].variables
        covered = [name for name in variables if any(forecast.work.covers(h, [name]) for h in horizons)]
        covered += self._unobserved[forecast.model]
        return {name: event for name, event in self.study.settings.events.items() if event.variable in covered}

    def _named(self, tasks: Sequence[Task], store: Store) -> list[pd.DataFrame]:
        """Return these tasks' probabilities, with each event's name in place of its number."""
        parts = labelled(self.design, tasks, store, "events", names=[self._names[task] for task in tasks])
        for rows in parts:
            rows["event"] = [names[place] for names, place in zip(rows.pop("names"), rows["event"], strict=True)]
        return parts


class EventScores(Product):
    """Scores the probabilities p against the outcomes o, which are 1 or 0, by (p - o)² (Brier 1950).

    The summary takes the origins that all of an event's models share. Its skill is 1 - Brier / (f (1 - f)), which is
    positive if the forecasts beat always stating the frequency f that the event turned out to have.
    """

    stage = "evaluate"
    columns: ClassVar = {
        "event_scores": "event model vintage target horizon | probability outcome brier real_time",
        "event_summary": "event model horizon | n frequency probability brier skill real_time",
    }

    def applies(self) -> bool:
        return super().applies() and bool(self.study.settings.events)

    def tables(self, store: Store, made: Parts) -> Parts:
        if not made["event_probabilities"]:
            return {name: [] for name in self.columns}
        rows = pd.concat(made["event_probabilities"]).drop(columns=["cumulative", "within_year"])
        forecasts = list(zip(rows["event"], rows["model"], rows["vintage"], strict=True))
        measures = {
            (name, model, origin): measure_of(self.design, model, origin, self.study.settings.events[name].key)
            for name, model, origin in set(forecasts)
        }
        cells = list(zip(rows["event"], map(measures.__getitem__, forecasts), rows["target"], strict=True))
        found = {cell: self._outcome(*cell) for cell in set(cells)}
        rows["outcome"] = [found[cell][0] for cell in cells]
        rows["real_time"] &= np.array([found[cell][1] for cell in cells])
        scores = rows.assign(brier=(rows["probability"] - rows["outcome"]) ** 2).dropna(subset="outcome")
        models = scores.groupby("event")["model"].transform("nunique")
        shared = scores[scores.groupby(["event", "vintage", "horizon"])["model"].transform("size") == models]
        summary = shared.groupby(["event", "model", "horizon"], as_index=False).agg(
            n=("brier", "size"),
            frequency=("outcome", "mean"),
            probability=("probability", "mean"),
            brier=("brier", "mean"),
            real_time=("real_time", "all"),
        )
        variance = summary["frequency"] * (1 - summary["frequency"])
        summary["skill"] = 1 - summary["brier"] / variance.mask(variance == 0)
        return {"event_scores": [scores], "event_summary": [summary]}

    def _outcome(self, name: str, measure: Measure, target: int) -> tuple[float, bool]:
        """Return whether the event ended in `target`, as 1, 0 or NaN, and whether that outcome is real time.

        All of the event's quarters are read from the one vintage that gives the outcome of its last quarter.
        """
        event, evaluation = self.study.settings.events[name], self.study.settings.evaluation
        data, rule = self.design.published, evaluation.actuals_rule
        found = data.outcome(event.variable, target, rule) if event.variable in self.study.variables else None
        if found is None or target > (evaluation.last_target or target):
            return np.nan, True
        earlier = found.vintage - target + event.quarters
        values = known_values(self.design, found.vintage, [measure], earlier)[event.variable]
        return float(event.happens(measure, values, target)), data.actual(event.variable, target, rule)[1]
