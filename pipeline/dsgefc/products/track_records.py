"""The planning of what forecasts learn from earlier ones: a pool's weights, the weights of signals, and widths."""

import dataclasses
from collections.abc import Callable, Sequence

import pandas as pd

from dsgefc.base.work import Address
from dsgefc.forecasters.adjustments import WINDOW, InformedForecast, OwnRecord, RecalibratedForecast
from dsgefc.forecasters.forecaster import PlannedForecast, floors_reached
from dsgefc.forecasters.from_data import DataForecast
from dsgefc.forecasters.track_record import FirstRelease, MemberScores, PastForecasts
from dsgefc.forecasting.inputs import LONGEST_BACKCAST, conditions_of
from dsgefc.products.product import Task, plan_task
from dsgefc.study.design import Design

RECORD_WORKS = (MemberScores, InformedForecast, RecalibratedForecast)
ForecastOf = Callable[[str, int], Task | None]  # gives a model's forecast from an origin


def adjusted(design: Design, plain: Task, unadjusted: ForecastOf) -> Task:
    """Return the task that applies its entry's `signals` and `recalibrate` to `plain`; without them, `plain` itself.

    Both adjustments learn from `unadjusted` forecasts alone, so that neither feeds on its own corrections.
    """
    model, origin = plain.model, plain.vintage
    entry = design.study.settings.models[model]
    if not entry.is_adjusted():
        return plain
    names = [model, *entry.informed_by()]
    earlier = {x: [unadjusted(name, x) for name in names] for x in design.all_origins if origin - WINDOW <= x < origin}
    past = [task for tasks in earlier.values() for task in tasks]
    outcomes = _usual_outcomes(design, model, origin)
    sources = [design.study.forecasters[name] for name in (model, *entry.members())]
    bounded = sorted({name for forecaster in sources for name in forecaster.lower_bounds(origin)})
    task = plain
    if entry.informed_by():
        own, *signals = [unadjusted(name, origin) for name in names]
        assert own, "a model file forecasts from every origin"
        record = OwnRecord({x: _addresses(tasks) for x, tasks in earlier.items()}, outcomes)
        anchorings = [design.study.forecasters[name].anchoring for name in entry.informed_by()]
        anchors = {k: anchoring for k, anchoring in enumerate(anchorings) if anchoring}
        recalibrated = [name for name in sources[0].variables if entry.recalibrate and name not in bounded]
        informed = InformedForecast(plain.work, own.address, _addresses(signals), record, anchors, recalibrated)
        task = plan_task(informed, model, origin, [*plain.needs, own, *signals, *past], plain.algorithm, plain.name)
    if entry.recalibrate:
        record = OwnRecord({x: _addresses(tasks[:1]) for x, tasks in earlier.items()}, outcomes)
        work = RecalibratedForecast(PlannedForecast(task.address, task.work), record, bounded, _measured_cells(plain))
        step = task if task.step else dataclasses.replace(task, step="informed")
        task = plan_task(work, model, origin, [step, *step.needs, *past], plain.algorithm, plain.name)
    return task


def _measured_cells(task: Task) -> list[tuple[int, str]]:
    """Return the (horizon, variable) that make up the measures which a scenario gives, also to a pool's members."""
    if not isinstance(task.work, DataForecast):
        members = [need for need in task.needs if task.name and need.name == task.name]
        return sorted({cell for member in members for cell in _measured_cells(member)})
    conditions = conditions_of(task.work.assumptions)
    return sorted({(q - task.vintage, x.measure.variable) for x in conditions for q in x.measure.quarters(x.quarter)})


def before_recalibration(task: Task) -> Task:
    """Return the forecast that a task rescales, or the task itself if it rescales none."""
    if not isinstance(task.work, RecalibratedForecast):
        return task
    return next(need for need in task.needs if need.address == task.work.original.address)


class TrackRecord:
    """The log scores of one model's members, in one task for each vintage that brought new outcomes."""

    def __init__(self, design: Design, model: str, forecast_of: ForecastOf) -> None:
        self._design = design
        self._model = model
        self._forecast_of = forecast_of
        self._needs = design.study.forecasters[model].needs
        self._releases: dict[int, dict[int, list[FirstRelease]]] = {}
        self._tasks: dict[int, Task | None] = {}

    def known_by(self, origin: int) -> list[Task]:
        """Return the tasks that an origin may use: those of its own vintage and of all earlier ones."""
        vintages = [x for x in self._design.data.dates if self._design.all_origins[0] < x <= origin]
        self._tasks |= {vintage: self._plan(vintage) for vintage in vintages if vintage not in self._tasks}
        return list(filter(None, map(self._tasks.get, vintages)))

    def _plan(self, vintage: int) -> Task | None:
        design = self._design
        forecasters = [design.study.forecasters[name] for name in self._needs.members]
        # One extreme outcome would decide the weights for years, by the tails of the members' forecasts.
        extreme = {(x.quarter, x.variable) for x in design.extremes(self._model, vintage)}
        forecasts, offered = [], []
        for origin in (x for x in design.all_origins if x < vintage):
            releases = self._first_releases(origin).get(vintage, [])
            releases = [x for x in releases if extreme.isdisjoint((origin + x.horizon, name) for name in x.variables)]
            if releases:
                members = self._members(origin)
                values = [pair for x in releases for pair in zip(x.variables, x.values, strict=True)]
                floors = floors_reached(forecasters, origin, values)
                forecasts.append(PastForecasts(origin, _addresses(members), releases, floors))
                offered += members
        return plan_task(MemberScores(forecasts), self._model, vintage, offered) if forecasts else None

    def _members(self, origin: int) -> list[Task | None]:
        return [self._forecast_of(name, origin) for name in self._needs.members]

    def _first_releases(self, origin: int) -> dict[int, list[FirstRelease]]:
        """Return the outcomes of an origin's forecasts, by the first later vintage that knows them."""
        if origin in self._releases:
            return self._releases[origin]
        design, members = self._design, self._members(origin)
        cells = design.cells(self._model, origin)
        if group := self._needs.track_record_of:
            horizons = sorted({horizon for horizon, _ in cells})
            cells = [(h, group) for h in horizons if all((h, (name,)) in cells for name in group)]
        found = self._releases[origin] = {}
        for horizon, group in cells:
            releases = [design.published.outcome(name, origin + horizon, "first") for name in group]
            if None not in releases:
                vintages, values = zip(*((x.vintage, x.value) for x in releases if x), strict=True)
                covered = [task is not None and task.work.covers(horizon, group) for task in members]
                known = next((x for x in design.data.dates if x > origin and x >= max(vintages)), origin)
                found.setdefault(known, []).append(FirstRelease(horizon, group, values, max(vintages), covered))
        return found


def _addresses(tasks: Sequence[Task | None]) -> list[Address | None]:
    return [task.address if task else None for task in tasks]


def _usual_outcomes(design: Design, model: str, origin: int) -> pd.DataFrame:
    """Return the recent first releases that an origin knows, less those that it finds extreme or the study marks."""
    limits, extremes = design.study.settings.sample, design.extremes(model, origin)
    rows = []
    for name in design.study.forecasters[model].variables:
        unusual = {*limits.scale, *limits.missing.get("", ()), *limits.missing.get(name, ())}
        unusual |= {x.quarter for x in extremes if x.variable == name}
        for target in range(origin - WINDOW - LONGEST_BACKCAST, origin + 1):
            release = None if target in unusual else design.published.outcome(name, target, "first")
            if release and release.vintage <= origin:
                rows.append((target, name, release.value))
    return pd.DataFrame(rows, columns=["target", "variable", "actual"]).astype({"target": int, "actual": float})
