"""All the work of a study up to some stage."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from dsgefc.execution.task import Task, with_needs
from dsgefc.hashing import fingerprint
from dsgefc.stages import INCLUDES, Stage, analyse, estimate, evaluate, forecast, modes, simulate
from dsgefc.stages.ingest import recipe_of
from dsgefc.stages.news import News, news_tables, plan_news
from dsgefc.store.artifacts import Store
from dsgefc.store.tables import tidy
from dsgefc.study.design import Design
from dsgefc.study.units import quarterly_rates
from dsgefc.work import Address


@dataclass
class Plan:
    """Its lists hold the work that the tables show."""

    design: Design
    data: Address
    stages: Sequence[str]
    posteriors: list[Task] = field(default_factory=list)
    forecasts: list[Task] = field(default_factory=list)
    scenarios: list[Task] = field(default_factory=list)
    scores: list[Task] = field(default_factory=list)
    analyses: list[Task] = field(default_factory=list)
    mode_forecasts: list[Task] = field(default_factory=list)
    simulations: list[Task] = field(default_factory=list)
    news: News | None = None
    shock_series: pd.Series | None = None

    @cached_property
    def tasks(self) -> list[Task]:
        """All of them, with all that they need, such as the earlier forecasts behind a pool's weights."""
        lists = [self.posteriors, self.forecasts, self.scenarios, self.scores, self.analyses, self.simulations]
        lists += [self.news.tasks() if self.news else [], self.mode_forecasts]
        return with_needs(task for tasks in lists for task in tasks)

    def owner(self) -> str:
        """Marks the tables of one study, data and selection, so that its stages can leave each other's in place."""
        design, study = self.design, self.design.study
        # A simulation's size and the news' start are often given on the command line, and concern no other table.
        analysis = study.settings.analysis.model_copy(update={"news_since": None})
        settings = study.settings.model_copy(update={"simulation": None, "analysis": analysis})
        return fingerprint([settings, study.forecasters, study.algorithms(), self.data, design.models, design.origins])

    def tables(self, store: Store) -> dict[str, pd.DataFrame]:
        """The result tables of the work that is done."""
        design = self.design

        def done(tasks: Sequence[Task]) -> list[Task]:
            return [task for task in tasks if store.has(task.address)]

        parts = {"observables": [design.data.rows]}
        parts |= {name: [store.table(self.data, name)] for name in ("data_summary", "revisions")}
        if "estimate" in self.stages:
            parts |= estimate.posterior_tables(design, done(self.posteriors), store)
            parts |= modes.mode_tables(design, done(self.posteriors), store)
        if "forecast" in self.stages:
            parts |= forecast.forecast_tables(design, done(self.forecasts), store)
        if self.scenarios:
            parts |= forecast.scenario_tables(design, done(self.scenarios), store)
        if "evaluate" in self.stages:
            parts |= evaluate.score_tables(design, done(self.scores), store)
        if "analyse" in self.stages:
            parts |= analyse.analysis_tables(design, done(self.analyses), store)
            parts |= modes.mode_forecast_tables(design, done(self.mode_forecasts), store)
        if self.news:
            parts |= news_tables(design, self.news, store)
        if self.shock_series is not None:
            parts |= analyse.projection_tables(design, self.shock_series, parts.get("impulse_responses", []))
        if "simulate" in self.stages:
            parts |= simulate.simulation_tables(design, done(self.simulations), store)
        if annual := parts.keys() & {"annual_forecasts", "conditional_annual_forecasts"}:
            rates = quarterly_rates(design.study, recipe_of(design.study))
            parts |= {name: [rows[rows["variable"].isin(rates)] for rows in parts[name]] for name in annual}
        return {name: tidy(name, pieces) for name, pieces in parts.items()}


def make_plan(design: Design, data: Address, stage: Stage) -> Plan:
    """The tasks of a stage and of those before it. Nothing is computed, and the store is not read."""
    plan, posteriors = Plan(design, data, INCLUDES[stage]), estimate.Posteriors(design)
    forecasts = forecast.Forecasts(design, posteriors)
    if "estimate" in plan.stages:
        plan.posteriors = posteriors.selected()
    if "forecast" in plan.stages:
        plan.forecasts, plan.scenarios = forecasts.selected(), list(forecasts.scenarios())
    if "evaluate" in plan.stages:
        plan.scores = evaluate.score_tasks(design, plan.forecasts)
    if "analyse" in plan.stages:
        plan.analyses, plan.shock_series = analyse.analysis_tasks(design, posteriors), design.study.shock_series()
    if "news" in plan.stages:
        plan.news = plan_news(design, forecasts, is_asked=stage == "news")
    if "simulate" in plan.stages:
        plan.simulations = simulate.simulation_tasks(design, posteriors)
    if stage == "analyse":
        plan.posteriors = [need for task in plan.analyses for need in task.needs]
    if "analyse" in plan.stages:
        plan.mode_forecasts = modes.mode_forecast_tasks(design, forecasts, plan.posteriors)
    return plan
