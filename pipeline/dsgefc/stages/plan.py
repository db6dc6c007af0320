"""All the work of a study up to some stage."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pandas as pd

from dsgefc.data.vintages import Vintages
from dsgefc.stages import analyse, estimate, evaluate, forecast, local_projections, simulate
from dsgefc.stages.design import Design, make_design
from dsgefc.stages.ingest import Ingestion
from dsgefc.stages.keys import digest
from dsgefc.stages.setup import Setup
from dsgefc.stages.store import Store
from dsgefc.stages.tables import tidy
from dsgefc.stages.task import Task

Stage = Literal["ingest", "estimate", "forecast", "evaluate", "analyse", "simulate", "report"]

_INCLUDES = {
    "ingest": (),
    "estimate": ("estimate",),
    "forecast": ("estimate", "forecast"),
    "evaluate": ("estimate", "forecast", "evaluate"),
    "analyse": ("estimate", "analyse"),
    "simulate": ("simulate",),
    "report": ("estimate", "forecast", "evaluate", "analyse"),
}


@dataclass
class Plan:
    design: Design
    out: Path
    store: Store
    ingestion: Ingestion
    ingested: bool  # whether the raw files had to be read
    stages: Sequence[str]
    posteriors: list[Task] = field(default_factory=list)
    forecasts: list[Task] = field(default_factory=list)
    scenarios: list[tuple[str, Task]] = field(default_factory=list)
    scores: list[Task] = field(default_factory=list)
    analyses: list[Task] = field(default_factory=list)
    simulations: list[Task] = field(default_factory=list)
    shock_series: pd.Series | None = None

    @property
    def tasks(self) -> list[Task]:
        return [
            *self.posteriors,
            *self.forecasts,
            *(task for _, task in self.scenarios),
            *self.scores,
            *self.analyses,
            *self.simulations,
        ]

    def identity(self) -> str:
        """The same for the same study, data and selection, at any stage."""
        design = self.design
        models = [design.study.forecasters[model].identity() for model in design.models]
        # A simulation's size is often given on the command line, and concerns no other table.
        settings = design.study.settings.model_copy(update={"simulation": None})
        return digest([repr(settings), self.ingestion.address.key, design.models, design.origins, models])

    def tables(self) -> dict[str, pd.DataFrame]:
        """Of the work that is done."""
        design, store = self.design, self.store

        def done(tasks: Sequence[Task]) -> list[Task]:
            return [task for task in tasks if store.has(task.address)]

        parts = {"observables": [design.data.rows]}
        parts |= {name: [store.table(self.ingestion.address, name)] for name in ("coverage", "revisions")}
        if "estimate" in self.stages:
            parts |= estimate.posterior_tables(design, done(self.posteriors), store)
        if "forecast" in self.stages:
            parts |= forecast.forecast_tables(design, done(self.forecasts), store)
        if self.scenarios:
            parts |= forecast.scenario_tables(design, [pair for pair in self.scenarios if done(pair[1:])], store)
        if "evaluate" in self.stages:
            parts |= evaluate.score_tables(design, done(self.scores), store)
        if "analyse" in self.stages:
            parts |= analyse.analysis_tables(design, done(self.analyses), store)
        if self.shock_series is not None:
            parts |= local_projections.projection_tables(design, self.shock_series, parts.get("impulse_responses", []))
        if "simulate" in self.stages:
            parts |= simulate.simulation_tables(design, done(self.simulations), store)
        return {name: tidy(name, pieces) for name, pieces in parts.items()}


def make_plan(setup: Setup, stage: Stage, read_only: bool = False, afresh: bool = False) -> Plan:
    """Reads the raw files if it must, or with `afresh`, since what else there is to do depends on the data."""
    request, study, out, store, ingestion = setup.request, setup.study, setup.out, setup.store, setup.ingestion
    if is_new := afresh or not store.has(ingestion.address):
        artifact = ingestion.compute()
        if not read_only:
            store.write(ingestion.address, artifact, {"source": ingestion.source.name})
    data = Vintages(artifact.tables["observables"] if is_new else store.table(ingestion.address, "observables"))
    design = make_design(study, data, ingestion.source, request.models, request.vintages)
    plan = Plan(design, out, store, ingestion, is_new, _INCLUDES[stage])
    if "estimate" in plan.stages:
        plan.posteriors = estimate.posterior_tasks(design)
    if "forecast" in plan.stages:
        plan.forecasts = forecast.forecast_tasks(design, plan.posteriors)
        plan.scenarios = forecast.scenario_tasks(design, plan.posteriors)
    if "evaluate" in plan.stages:
        plan.scores = evaluate.score_tasks(design, plan.forecasts)
    if "analyse" in plan.stages:
        plan.analyses = analyse.analysis_tasks(design, plan.posteriors)
        plan.shock_series = local_projections.read_shock_series(study)
    if "simulate" in plan.stages:
        plan.simulations = simulate.simulation_tasks(design)
        plan.posteriors = list({need.model: need for task in plan.simulations for need in task.needs}.values())
    if stage == "analyse":
        plan.posteriors = [task for task in plan.posteriors if any(task in each.needs for each in plan.analyses)]
    return plan
