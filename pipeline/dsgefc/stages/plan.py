"""All the work of a study up to some stage."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal

import pandas as pd

from dsgefc.commands.setup import Setup
from dsgefc.execution.task import Task
from dsgefc.stages import analyse, estimate, evaluate, forecast, local_projections, news, pools, simulate
from dsgefc.stages.ingest import Ingestion
from dsgefc.store.artifacts import Store
from dsgefc.store.keys import digest
from dsgefc.store.tables import tidy
from dsgefc.study.design import Design, make_design

Stage = Literal["ingest", "estimate", "forecast", "evaluate", "analyse", "news", "simulate", "report"]

_INCLUDES = {
    "ingest": (),
    "estimate": ("estimate",),
    "forecast": ("estimate", "forecast"),
    "evaluate": ("estimate", "forecast", "evaluate"),
    "analyse": ("estimate", "analyse"),
    "news": ("news",),
    "simulate": ("simulate",),
    "report": ("estimate", "forecast", "evaluate", "analyse", "news"),
}


@dataclass
class Plan:
    """Its lists hold the work that the tables show."""

    design: Design
    out: Path
    store: Store
    ingestion: Ingestion
    ingested: bool  # whether the raw files had to be read
    stages: Sequence[str]
    posteriors: list[Task] = field(default_factory=list)
    forecasts: list[Task] = field(default_factory=list)
    scenarios: list[Task] = field(default_factory=list)
    scores: list[Task] = field(default_factory=list)
    analyses: list[Task] = field(default_factory=list)
    news: list[Task] = field(default_factory=list)
    simulations: list[Task] = field(default_factory=list)
    compared: tuple[int, int] | None = None  # the vintages of the news
    shock_series: pd.Series | None = None

    @cached_property
    def tasks(self) -> list[Task]:
        """With all that they need, such as the earlier forecasts behind a pool's weights."""
        pooled = news.pools_needed(self.design, *self.compared) if self.compared else []
        lists = self.posteriors, self.forecasts, self.scenarios, self.scores, self.analyses, self.news, self.simulations
        return with_needs(task for tasks in (*lists, pooled) for task in tasks)

    def identity(self) -> str:
        """The same for the same study, data and selection, at any stage."""
        design = self.design
        # A simulation's size and the news' start are often given on the command line, and concern no other table.
        analysis = design.study.settings.analysis.model_copy(update={"news_since": None})
        settings = design.study.settings.model_copy(update={"simulation": None, "analysis": analysis})
        models = list(map(design.digest, design.models))
        return digest([repr(settings), self.ingestion.address.key, design.models, design.origins, models])

    def tables(self) -> dict[str, pd.DataFrame]:
        """Of the work that is done."""
        design, store = self.design, self.store

        def done(tasks: Sequence[Task]) -> list[Task]:
            return [task for task in tasks if store.has(task.address)]

        parts = {"observables": [design.data.rows]}
        parts |= {name: [store.table(self.ingestion.address, name)] for name in ("data_summary", "revisions")}
        if "estimate" in self.stages:
            parts |= estimate.posterior_tables(design, done(self.posteriors), store)
        if "forecast" in self.stages:
            parts |= forecast.forecast_tables(design, done(self.forecasts), store)
            parts |= pools.weight_tables(design, done(self.forecasts), store)
        if self.scenarios:
            parts |= forecast.scenario_tables(design, done(self.scenarios), store)
        if "evaluate" in self.stages:
            parts |= evaluate.score_tables(design, done(self.scores), store)
        if "analyse" in self.stages:
            parts |= analyse.analysis_tables(design, done(self.analyses), store)
        if self.compared:
            parts |= news.news_tables(design, *self.compared, done(self.news), store)
        if self.shock_series is not None:
            parts |= local_projections.projection_tables(design, self.shock_series, parts.get("impulse_responses", []))
        if "simulate" in self.stages:
            parts |= simulate.simulation_tables(design, done(self.simulations), store)
        return {name: tidy(name, pieces) for name, pieces in parts.items()}


def with_needs(tasks: Iterable[Task]) -> list[Task]:
    found = list(dict.fromkeys(tasks))
    known = set(found)
    for task in found:
        found += (new := [need for need in dict.fromkeys(task.needs) if need not in known])
        known.update(new)
    return found


def make_plan(setup: Setup, stage: Stage, read_only: bool = False, afresh: bool = False) -> Plan:
    """Reads the raw files if it must, or with `afresh`, since what else there is to do depends on the data."""
    request, store, ingestion = setup.request, setup.store, setup.ingestion
    if is_new := afresh or not store.has(ingestion.address):
        artifact = ingestion.compute()
        if not read_only:
            store.write(ingestion.address, artifact, {"source": ingestion.source.name})
    tables = artifact.tables if is_new else store.tables(ingestion.address)
    design = make_design(setup.study, tables, ingestion.source, request.models, request.vintages)
    plan = Plan(design, setup.out, store, ingestion, is_new, _INCLUDES[stage])
    if "estimate" in plan.stages:
        plan.posteriors = estimate.posterior_tasks(design)
    if "forecast" in plan.stages:
        plan.forecasts, plan.scenarios = forecast.forecast_tasks(design), forecast.scenario_tasks(design)
    if "evaluate" in plan.stages:
        plan.scores = evaluate.score_tasks(design, plan.forecasts)
    if "analyse" in plan.stages:
        plan.analyses = analyse.analysis_tasks(design)
        plan.shock_series = local_projections.read_shock_series(design.study)
    if "news" in plan.stages and (compared := news.vintages_compared(design, stage == "news")):
        plan.compared, plan.news = compared, news.news_tasks(design, *compared)
    if "simulate" in plan.stages:
        plan.simulations = simulate.simulation_tasks(design)
    if stage == "analyse":
        plan.posteriors = [need for task in plan.analyses for need in task.needs]
    return plan
