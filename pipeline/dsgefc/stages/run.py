"""Carries out a plan: computes what is missing, then writes the tables."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from dsgefc.errors import InputError
from dsgefc.forecasting.runaway import runaway_notice
from dsgefc.stages import estimate
from dsgefc.stages.executor import execute, missing
from dsgefc.stages.plan import Plan, Request, Stage, make_plan
from dsgefc.stages.store import DamagedArtifactError
from dsgefc.stages.tables import write_tables
from dsgefc.stages.task import Task

_MOST_REPAIRS = 1000


@dataclass
class Results(Mapping[str, pd.DataFrame]):
    """The tables by name, and what the run did."""

    study: str = ""
    description: str = ""
    out: Path = Path()
    tables: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False)
    computed: Counter[str] = field(default_factory=Counter)  # artifacts by kind
    cached: Counter[str] = field(default_factory=Counter)
    failures: dict[str, str] = field(default_factory=dict)  # what failed, and why
    warnings: list[str] = field(default_factory=list)
    report: Path | None = None
    files: list[Path] = field(default_factory=list)  # anything else that was saved

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def __len__(self) -> int:
        return len(self.tables)


def run_stage(
    request: Request, stage: Stage, jobs: int | None, progress: bool, warn: Callable[[str], None]
) -> tuple[Plan, Results]:
    results = Results()

    def note(message: str) -> None:
        if message not in results.warnings:
            results.warnings.append(message)
            warn(message)

    for _ in range(_MOST_REPAIRS):
        try:
            plan = make_plan(request, stage)
            _carry_out(plan, results, jobs, progress, note)
            if stage == "report":
                from dsgefc.stages.report import write_report

                results.report, is_new = write_report(plan, results.tables, results.failures, jobs)
                (results.computed if is_new else results.cached)["report"] += 1
            elif stage in ("analyse", "simulate"):
                from dsgefc.stages.report import write_figures

                results.files.append(write_figures(plan, results.tables, jobs))
            return plan, results
        except DamagedArtifactError as damage:
            note(str(damage))
        except OSError as error:
            place = error.filename or request.out or "runs"
            raise InputError(
                f"{place}: cannot be used ({error.strerror}). Check the disk, or name another --out."
            ) from None
    raise InputError(f"{results.out}: its files keep failing their checksums. Check the disk, or name another --out.")


def _carry_out(plan: Plan, results: Results, jobs: int | None, progress: bool, warn: Callable[[str], None]) -> None:
    def ended(task: Task, reason: str | None) -> None:
        if reason is None:
            results.computed[task.address.kind] += 1
        else:
            results.failures[task.label] = reason

    study, store = plan.design.study, plan.store
    results.study, results.description, results.out = study.name, study.settings.description, plan.out
    results.computed += Counter({"data": int(plan.ingested)})
    to_do = missing(plan.tasks, store)
    for warning in estimate.review(plan.design, to_do):
        warn(warning)
    execute(to_do, store, jobs, progress, ended)
    stored = {plan.ingestion.address, *(task.address for task in plan.tasks if store.has(task.address))}
    results.cached = Counter(address.kind for address in stored) - results.computed
    for task in plan.posteriors:
        if task.address in stored and (problem := estimate.convergence_warning(task, store, study.settings.estimation)):
            warn(problem)
    results.tables = plan.tables()
    write_tables(plan.out / "tables", results.tables, plan.identity())
    if notice := runaway_notice(results.tables):
        warn(notice)
    if "forecasts" in results.tables and (lost := results["forecasts"].query("failed_draws > 0.01 * draws")).size:
        worst = lost.loc[lost["failed_draws"].idxmax()]
        warn(
            f"{worst['failed_draws']} posterior draws of '{worst['model']}' have no likelihood on vintage "
            f"{worst['vintage']} and are left out; see `failed_draws` in the forecasts table. Re-estimate more often."
        )
