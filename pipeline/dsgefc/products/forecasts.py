"""Each model's predictive distributions from every origin."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import ClassVar

import pandas as pd

from dsgefc.base import limits
from dsgefc.base.arrays import Floats
from dsgefc.forecasters.forecaster import ForecastWork, Origin, PlannedForecast
from dsgefc.forecasters.long_run import LONG_RUN, gap_warnings
from dsgefc.forecasting.inputs import Assumptions
from dsgefc.forecasting.runaway import runaway_warnings
from dsgefc.forecasting.summary import DRAW_COUNTS
from dsgefc.products.posteriors import Posteriors
from dsgefc.products.product import SPREAD, Parts, Planner, Product, Task, plan_task
from dsgefc.products.track_records import RECORD_WORKS, TrackRecord, adjusted, before_recalibration
from dsgefc.quarters import format_quarters
from dsgefc.store.artifacts import Store
from dsgefc.study.design import Design
from dsgefc.study.labels import quarterly_rates


class Forecasts(Product):
    """The forecasts of the selected models and origins. Other products get theirs from `of`, each planned once."""

    stage = "forecast"
    daily = True
    works = (ForecastWork, *RECORD_WORKS)
    columns: ClassVar = {
        "forecasts": f"model vintage target horizon variable | {SPREAD} real_time "
        "estimated steady_state draws failed_draws explosive_draws runaway_draws converged",
        "annual_forecasts": f"model vintage target horizon variable measure | {SPREAD} real_time converged",
        "forecast_rounds": "model vintage | day round known embargoed real_time",
        "widths": "model vintage target horizon variable | factor outcomes real_time",
        "signal_weights": "model vintage target horizon variable signal | value weight sd_ratio outcomes real_time",
        "long_run": "model vintage variable | expectation gap anchor sd quarters real_time",
        "pool_weights": "model vintage horizon variable member | weight real_time",
    }

    def __init__(self, planner: Planner) -> None:
        super().__init__(planner)
        self._adjusted: dict[tuple[str, int], Task | None] = {}
        self._unadjusted: dict[tuple[str, int], Task | None] = {}
        self._records = {model: TrackRecord(self.design, model, self.of) for model in self.study.forecasters}

    def plan(self) -> list[Task]:
        self.require_sizes()
        return self.of_all()

    def of_all(self) -> list[Task]:
        """Return the tasks of the forecasts that the selected models issue from the selected origins."""
        tasks = [self.of(model, origin) for model in self.design.models for origin in self.design.origins]
        return [task for task in tasks if task]

    def of(self, model: str, origin: int) -> Task | None:
        """Return the task of the forecast that a model issues from an origin, or None if it issues none."""
        if (model, origin) not in self._adjusted:
            plain = self.unadjusted(model, origin)
            self._adjusted[model, origin] = plain and adjusted(self.design, plain, self.unadjusted)
        return self._adjusted[model, origin]

    def unadjusted(self, model: str, origin: int) -> Task | None:
        """As `of`, before any signals and recalibration."""
        if (model, origin) not in self._unadjusted:
            self._unadjusted[model, origin] = self.plan_one(model, origin)
        return self._unadjusted[model, origin]

    def plan_one(
        self,
        model: str,
        origin: int,
        scenario: str = "",
        conditions: Floats | None = None,
        assumptions: Assumptions | None = None,
    ) -> Task | None:
        """Plan an unadjusted forecast, under any scenario. The forecaster gets just what it declares that it needs."""
        design, study = self.design, self.study
        forecaster, day = study.forecasters[model], design.day_of(origin)
        needs = forecaster.needs
        # What a forecaster from another package holds for this quarter may have been made after the day.
        if day.is_early and not (needs.reads_data or needs.members or needs.day):
            return None
        posterior = self.planner[Posteriors].behind(model, origin) if needs.posterior else None
        members = [self.of(name, origin) for name in needs.members]
        record = self._records[model].known_by(origin) if needs.track_record else []
        given = Origin(
            vintage=origin,
            sample=design.sample(model, origin),
            settings=study.settings.forecast,
            seed=study.settings.seed,
            cells=design.cells(model, origin),
            conditions=conditions,
            posterior=posterior.address if posterior else None,
            estimation_sample=posterior.work.sample if posterior else None,
            members=[PlannedForecast(task.address, task.work) if task else None for task in members],
            track_record=[task.address for task in record],
            raw_series=design.raw_series(origin) if needs.raw_series else {},
            assumptions=assumptions,
            day=day if needs.day or needs.indicators else None,
            indicators=design.indicators_at(origin) if needs.indicators else None,
        )
        with study.blaming("models", model):
            work = forecaster.plan(given)
        if work is None:
            return None
        task = plan_task(work, model, origin, [posterior, *members, *record], forecaster.algorithm(), scenario)
        return dataclasses.replace(task, step="unadjusted") if study.settings.models[model].is_adjusted() else task

    def require_sizes(self) -> None:
        """Raise InputError if a forecast from the last origin would not fit into memory."""
        settings = self.study.settings.forecast
        for model, forecaster in self.study.forecasters.items():
            if not forecaster.needs.data or self.design.as_of:  # a late release must not stop a day's run
                continue
            sample = self.design.sample(model, self.design.origins[-1])
            quarters = settings.horizon + 1 - (sample.first_horizon() if len(sample.values) else 0)
            count = len(forecaster.variables)
            shocks = len(forecaster.structural_model.model.shocks) if forecaster.structural_model else count
            loadings = {"quarters squared": quarters**2, "observables": count, "shocks": shocks}
            self.require_size(model, ("forecast", "horizon"), limits.MOST_LOADINGS, loadings)
            values = {"paths": settings.paths, "quarters": quarters, "observables": count}
            self.require_size(model, ("forecast", "paths"), limits.MOST_PATH_VALUES, values)
            covariances = {"draws": settings.draws, "quarters": quarters, "pairs of observables": count**2}
            self.require_size(model, ("forecast", "draws"), limits.MOST_COVARIANCES, covariances)

    def review(self, to_do: Sequence[Task]) -> Iterable[str]:
        newest = self.planner.provisional or self.planner
        return () if self.design.as_of else _missing_rounds(self.design, newest.design)

    def tables(self, store: Store, made: Parts) -> Parts:
        design, tasks = self.design, self.done(store)
        facts = [store.facts(task.address) for task in tasks]
        counts = {name: [own[name] for own in facts] for name in DRAW_COUNTS}
        estimated = [design.estimated_on(task.model, task.vintage) for task in tasks]
        summaries = labelled(design, tasks, store, "summary", estimated=estimated, **counts)
        tables = {
            "forecasts": [rows.drop(columns="conditioned") for rows in summaries],
            "annual_forecasts": of_quarterly_rates(design, labelled(design, tasks, store, "growth")),
        }
        # The other tables exist only in a study that has an entry of their kind.
        for model, entry in self.study.settings.models.items():
            members = dict(enumerate(self.study.forecasters[model].needs.members))
            own = [task for task in tasks if task.model == model]
            originals = [before_recalibration(task) for task in own]
            if rounds := list(self._rounds_used(own)):
                tables.setdefault("forecast_rounds", []).append(pd.DataFrame(rounds))
            if self.study.forecasters[model].anchoring:
                parts = labelled(design, originals, store, LONG_RUN)
                tables.setdefault("long_run", []).extend(rows.drop(columns=["horizon", "target"]) for rows in parts)
            if entry.recalibrate:
                tables.setdefault("widths", []).extend(labelled(design, own, store, "widths"))
            if signals := dict(enumerate(entry.informed_by())):
                tables.setdefault("signal_weights", []).extend(
                    rows.assign(signal=rows["signal"].map(signals))
                    for rows in labelled(design, originals, store, "signal_weights")
                )
            if weighted := [task for task in originals if members and has_weights(task, store)]:
                tables.setdefault("pool_weights", []).extend(
                    rows.drop(columns="target").assign(member=rows["member"].map(members))
                    for rows in labelled(design, weighted, store, "weights")
                )
        return tables

    def warnings(self, tables: Mapping[str, pd.DataFrame]) -> Iterable[str]:
        yield from runaway_warnings(tables)
        if "long_run" in tables:
            yield from gap_warnings(tables["long_run"])

    def _rounds_used(self, tasks: Sequence[Task]) -> Iterator[dict[str, object]]:
        """Yield a row of `forecast_rounds` for each forecast that comes from a file."""
        for task in tasks:
            origin = self.design.day_of(task.vintage)
            if used := self.study.forecasters[task.model].round_at(origin):
                days = {"day": str(origin.day), "known": str(used.day or "")}
                yield self.labels(task) | days | {"round": used.quarter, "embargoed": used.is_embargoed}


def labelled(
    design: Design, tasks: Sequence[Task], store: Store, table: str, **more: Sequence[object]
) -> list[pd.DataFrame]:
    """Stack the stored `table` of these tasks into one part, or into none if it has no rows.

    Each row gets its model, vintage, target and `real_time`, and its task's value of each column in `more`.
    If the tasks are those of scenarios, it also gets `scenario` and `later_information`.
    """
    rows, counts = store.stacked([task.address for task in tasks], table)
    if rows.empty:
        return []
    own = [(task.model, task.vintage, design.is_real_time(task.model, task.vintage)) for task in tasks]
    by_task = pd.DataFrame(own, columns=["model", "vintage", "real_time"]).assign(**more)
    if tasks[0].name:
        by_task["scenario"] = [task.name for task in tasks]
        by_task["later_information"] = [design.study.scenarios[x.name].uses_later_information for x in tasks]
        by_task["real_time"] &= ~by_task["later_information"]
    labels = by_task.loc[by_task.index.repeat(counts)].reset_index(drop=True)
    labels["target"] = labels["vintage"] + rows["horizon"]
    labels["real_time"] &= rows.get("real_time", True)
    return [pd.DataFrame(dict(rows.items()) | dict(labels.items()))]


def of_quarterly_rates(design: Design, parts: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """Keep those rows of a table of annual growth whose variables are known to be quarterly growth rates."""
    return [rows[rows["variable"].isin(quarterly_rates(design.study))] for rows in parts]


def stored_means(task: Task, store: Store) -> pd.Series:
    """Return a stored forecast's means, by target and variable."""
    summary = store.table(task.address, "summary")
    return summary.assign(target=summary["horizon"] + task.vintage).set_index(["target", "variable"])["mean"]


def has_weights(task: Task, store: Store) -> bool:
    """Whether a forecast is stored, and is a weighted mixture of its members' forecasts."""
    return store.has(task.address) and "weights" in store.manifest(task.address)["tables"]


def forecaster_warnings(design: Design, tasks: Sequence[Task]) -> Iterator[str]:
    """Yield the notes of the forecasters that forecast in these tasks, and name the variables that they leave out."""
    forecasts = [task for task in tasks if task.address.kind == "forecast"]
    for model in dict.fromkeys(task.model for task in forecasts):
        yield from (f"model '{model}': {note}" for note in design.study.forecasters[model].notes)
    omitted: dict[tuple[str, str, str], list[int]] = {}
    for task in forecasts:
        if task.work.from_data:
            for name, reason in task.work.forecaster.left_out.items():
                omitted.setdefault((task.model, name, reason), []).append(task.vintage)
    for (model, name, reason), vintages in omitted.items():
        yield f"model '{model}' has no forecast of '{name}' from {format_quarters(vintages)}, because {reason}"


def _missing_rounds(regular: Design, newest: Design) -> Iterator[str]:
    """Warn of the files of forecasts that a signal or a pool lacks at the newest origin, or are old or unused.

    `newest` is the provisional design, if there is one. Without one, a signal or a member that no origin has is an
    InputError. With one, the day may just lie before the file's first round.
    """
    study, today = regular.study, newest.day_of(newest.all_origins[-1])
    days = [today, *map(regular.day_of, reversed(regular.all_origins))]
    for model in regular.models:
        entry = study.settings.models[model]
        for name in (model, *entry.informed_by(), *entry.members()):
            forecaster = study.forecasters[name]
            yield from (f"model '{name}': {warning}" for warning in forecaster.warnings_at(today))
            if not forecaster.needs.day or forecaster.round_at(today):
                continue
            if not any(map(forecaster.round_at, days)):
                problem = f"'{name}' has no recent round that was out by the day of any origin. Check its dates."
                if "embargoed" in forecaster.Settings.model_fields:
                    problem += " If its rounds are published long after they are made, give it `embargoed: true`."
                if name == model:
                    yield f"model {problem}"
                elif newest is regular:
                    raise study.document.error(("models", model), problem)
            if name != model and today.vintage in newest.origins:
                yield f"model '{model}' goes without '{name}', which had no recent round out by {today.day}."
        signals = [study.forecasters[name] for name in entry.informed_by()]
        if signals and len(newest.all_origins) == 1 and not any(signal.has_densities for signal in signals):
            yield (
                f"model '{model}': its signals change nothing, since their weights are learnt from earlier origins, "
                "and there is none. Set `origins.first` some years earlier."
            )
