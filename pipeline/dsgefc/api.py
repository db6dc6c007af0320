"""The commands as Python functions."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

import pandas as pd

from dsgefc.errors import ComputationError
from dsgefc.stages.forecast import simulated_paths, write_paths
from dsgefc.stages.plan import Plan, Request, Stage, make_plan
from dsgefc.stages.run import Results, run_stage
from dsgefc.stages.task import Task

if TYPE_CHECKING:
    from dsgefc.stages.check import Findings

Study = str | Path


class Options(TypedDict, total=False):
    out: str | Path | None  # default: runs/<study name>
    data: str | Path | None  # the folder of raw files; default: DSGEFC_DATA
    jobs: int | None  # default: the usable cores
    models: Sequence[str]  # default: all
    vintages: Sequence[str]  # default: all origins
    overrides: Mapping[str, Any] | None  # such as {"origins.last": "2003Q4"}
    progress: bool  # show a bar, on a terminal
    warn: Callable[[str], None]  # default: warnings.warn


def run(study: Study, **options: Unpack[Options]) -> Results:
    """Every stage and the report, computing only what is missing."""
    return _stage(study, "report", options)[1]


def ingest(study: Study, **options: Unpack[Options]) -> Results:
    """The table `observables`."""
    return _stage(study, "ingest", options)[1]


def estimate(study: Study, **options: Unpack[Options]) -> Results:
    """Adds `fit` and `posterior`."""
    return _stage(study, "estimate", options)[1]


def forecast(study: Study, *, save_paths: bool = False, **options: Unpack[Options]) -> Results:
    """Adds `forecasts`, `annual_forecasts` and, for a study with scenarios, their conditional counterparts."""
    plan, results = _stage(study, "forecast", options)
    for task in plan.forecasts if save_paths else ():
        if task.vintage == plan.design.origins[-1] and plan.store.has(task.address):
            results.files.append(write_paths(task, plan.store, plan.out / "paths"))
    return results


def evaluate(study: Study, **options: Unpack[Options]) -> Results:
    """Adds `scores`, `summary`, `comparisons` and `calibration`."""
    return _stage(study, "evaluate", options)[1]


def analyse(study: Study, **options: Unpack[Options]) -> Results:
    """Impulse responses, decompositions, smoothed states and beliefs, on one vintage."""
    return _stage(study, "analyse", options)[1]


def simulate(study: Study, **options: Unpack[Options]) -> Results:
    """Long simulations of each model: moments, the projection facility's hits, and escapes."""
    return _stage(study, "simulate", options)[1]


def status(study: Study, **options: Unpack[Options]) -> pd.DataFrame:
    """A row per unit of work: stage, model, vintage, state (done, missing or failed) and reason."""
    from dsgefc.stages.status import study_status

    return study_status(_request(study, options))


def draws(study: Study, model: str, vintage: str, **options: Unpack[Options]) -> pd.DataFrame:
    """The stored posterior draws that forecasts from this origin use."""
    plan, task = _single(study, "estimate", model, vintage, options)
    return plan.store.table(task.address, "draws")


def paths(study: Study, model: str, vintage: str, **options: Unpack[Options]) -> pd.DataFrame:
    """The simulated paths from this origin: a row per path and target, a column per observable."""
    plan, task = _single(study, "forecast", model, vintage, options)
    return simulated_paths(task, plan.store)


def check(file: str | Path, define: Mapping[str, float | str] | None = None) -> "Findings":
    """What a model file holds. Raises InputError unless it has a unique stable solution."""
    from dsgefc.stages.check import check_model

    return check_model(file, define)


def init(folder: str | Path, template: Study = "demo") -> list[Path]:
    """Writes a study, its recipe and its models to edit, and returns their paths."""
    from dsgefc.stages.init import initialise

    return initialise(Path(folder), template)


def _request(study: Study, options: Options) -> Request:
    for name in options.keys() - Options.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument '{name}'")
    models, vintages = (
        [x] if isinstance(x, str) else x for x in (options.get("models", ()), options.get("vintages", ()))
    )
    return Request(study, options.get("out"), options.get("data"), models, vintages, options.get("overrides"))


def _stage(study: Study, stage: Stage, options: Options) -> tuple[Plan, Results]:
    warn = options.get("warn", warnings.warn)
    return run_stage(_request(study, options), stage, options.get("jobs"), options.get("progress", False), warn)


def _single(study: Study, stage: Stage, model: str, vintage: str, options: Options) -> tuple[Plan, Task]:
    """The task for one model and origin, with its posterior computed. The study's tables are left as they are."""
    from dsgefc.stages.executor import execute, missing

    def ended(task: Task, reason: str | None) -> None:
        if reason:
            raise ComputationError(f"the {task.label} failed: {reason}")

    plan = make_plan(_request(study, {**options, "models": [model], "vintages": [vintage]}), stage)
    execute(missing(plan.posteriors, plan.store), plan.store, 1, options.get("progress", False), ended)
    return plan, (plan.forecasts or plan.posteriors)[0]
