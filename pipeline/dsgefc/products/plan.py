"""All the work of a study up to some stage, and the tables that follow from it: a loop over the products."""

import dataclasses
import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import pandas as pd

from dsgefc.base.hashing import fingerprint
from dsgefc.base.work import Address
from dsgefc.products import INCLUDES, Stage
from dsgefc.products.catalogue import COLUMNS, PRODUCTS, tidy, versions
from dsgefc.products.forecasts import Forecasts, forecaster_warnings
from dsgefc.products.past_issues import PastIssues
from dsgefc.products.posteriors import (
    Posteriors,
    accepted_departures,
    posterior_warnings,
    rests_on_converged,
    review_models,
    why_rejected,
)
from dsgefc.products.product import PROVISIONAL, Parts, Planner, Task, with_needs
from dsgefc.store.artifacts import Store
from dsgefc.study.design import Design
from dsgefc.study.labels import require_units
from dsgefc.study.measures import require_measures
from dsgefc.study.optional_entries import absent_entries


def make_plan(
    design: Design, data: Address, stage: Stage, issues: PastIssues | None = None, provisional: "Plan | None" = None
) -> "Plan":
    """Plan a stage and those that it includes. Nothing is computed, and the store is not read.

    A provisional design gets only the daily products, and the design of a month's ends only the monthly ones. The news
    start from one of the record's `issues`. The whole vintages are planned after any `provisional` one.
    """
    require_units(design.study)
    require_measures(design)
    return Plan(design, data, stage, issues, provisional)


class Plan(Planner):
    """The products that a run delivers, with their tasks."""

    def __init__(
        self, design: Design, data: Address, stage: Stage, issues: PastIssues | None, provisional: Self | None
    ) -> None:
        super().__init__(design, data, stage, issues, provisional)
        self.products = [self[product] for product in PRODUCTS if self[product].applies()]
        self.own_tasks = with_needs(task for product in self.products for task in product.tasks)
        self.posteriors = self[Posteriors].tasks
        self.forecasts = self[Forecasts].tasks
        self.data_addresses = [data]  # of the whole vintages, to which planning adds those of the dated ones

    @cached_property
    def tasks(self) -> list[Task]:
        """Its own tasks, and whatever else the months' ends and the provisional vintage need."""
        dated: list[tuple[Plan, dict[str, Any]]] = [(plan, {"month": month}) for month, plan in self.months.items()]
        if self.provisional:
            dated.append((self.provisional, {"is_provisional": True}))
        tasks, known = list(self.own_tasks), {task.address for task in self.own_tasks}
        for plan, labels in dated:
            further = {task.address: task for task in plan.own_tasks if task.address not in known}
            tasks += [dataclasses.replace(task, **labels) for task in further.values()]
            known.update(further)
        return tasks

    def with_provisional(self) -> list["Plan"]:
        """Return this plan, and the plan of the provisional vintage if there is one."""
        return [self, self.provisional] if self.provisional else [self]

    def review(self, to_do: Sequence[Task]) -> Iterator[str]:
        """Yield the warnings that need no result. Raises InputError, before any work, for what cannot be done."""
        # These three concern every posterior and forecast, also one that a product needs and no table shows.
        yield from accepted_departures(self.design, self.tasks)
        yield from review_models(self.design, self.own_tasks)
        yield from forecaster_warnings(self.design, self.tasks)
        yield from absent_entries(self.design.study)
        if isinstance(self.design.study.settings.as_of, dt.date) and self.stage != "ingest" and not self.provisional:
            yield "`as_of` concerns forecasts and their news. This stage uses whole vintages alone."
        wants_months = self.design.study.settings.origins.months and "forecast" in INCLUDES[self.stage]
        if wants_months and not any(plan.design.origins for plan in self.months.values()):
            yield (
                "`origins.months` gives no forecast, since none of those months lies between the first complete "
                "vintage and the latest release. Choose other months or other origins."
            )
        for plan in self.with_provisional():
            for product in plan.products:
                yield from product.review(to_do)

    def tables(self, store: Store) -> dict[str, pd.DataFrame]:
        """Return the result tables of the work that is done."""
        parts = self._parts(store)
        for plan in self.months.values():
            for name, pieces in plan._parts(store).items():
                parts.setdefault(name, []).extend(pieces)
        if today := self.provisional:
            for name, pieces in today._parts(store).items():
                parts[PROVISIONAL + name] = [rows.assign(as_of=str(today.design.as_of)) for rows in pieces]
        return {name: tidy(name, pieces) for name, pieces in parts.items()}

    def warnings(self, tables: Mapping[str, pd.DataFrame], store: Store) -> Iterator[str]:
        """Yield the warnings about the stored posteriors and about the finished tables."""
        for task in self._stored_posteriors(store):
            yield from posterior_warnings(task, store, self.design.study)
        for product in self.products:
            yield from product.warnings(tables)

    def rejected(self, store: Store) -> dict[str, str]:
        """Return the labels of the stored posteriors that count as failures, each with the reason."""
        reasons = {task.label: why_rejected(task, store, self.design.study) for task in self._stored_posteriors(store)}
        return {label: reason for label, reason in reasons.items() if reason}

    def fit_to_issue(self, store: Store) -> list[Task]:
        """Return the finished forecasts, less those that rest on an unconverged posterior which the study rejects."""
        study = self.design.study
        is_lenient = "unconverged" in study.settings.accept
        return [task for task in self[Forecasts].done(store) if is_lenient or rests_on_converged(task, store, study)]

    def owner(self) -> str:
        """Return a hash of the study, data and selection. Stages with one owner leave each other's tables in place."""
        design, study = self.design, self.design.study
        # A simulation's size and the news' start are often given on the command line, and concern no other table.
        analysis = study.settings.analysis.model_copy(update={"news_since": None})
        settings = study.settings.model_copy(update={"simulation": None, "analysis": analysis})
        return fingerprint([settings, study.forecasters, versions(study), self.data, design.models, design.origins])

    def _parts(self, store: Store) -> Parts:
        parts: Parts = {}
        for product in self.products:
            parts |= product.tables(store, parts)
        # Each row that comes from a forecast says whether the posteriors behind that forecast converged.
        doubtful = [(x.model, x.vintage) for x in self.forecasts if not rests_on_converged(x, store, self.design.study)]

        def flagged(rows: pd.DataFrame) -> pd.DataFrame:
            if rows.empty or "converged" in rows:
                return rows
            return rows.assign(converged=~pd.MultiIndex.from_frame(rows[["model", "vintage"]]).isin(doubtful))

        return parts | {name: list(map(flagged, parts[name])) for name in parts if "converged" in COLUMNS[name].split()}

    def _stored_posteriors(self, store: Store) -> list[Task]:
        return [task for task in self.tasks if task.address.kind == "posterior" and store.has(task.address)]
