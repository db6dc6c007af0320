"""The posterior draws and the simulated paths of one model and origin, which no result table holds."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from dsgefc.errors import ComputationError, InputError
from dsgefc.estimation.result import CHAIN, LOG_POSTERIOR
from dsgefc.products import Stage
from dsgefc.products.path_sources import path_source
from dsgefc.products.posteriors import accepted_departures, posterior_warnings, rests_on_converged, why_rejected
from dsgefc.products.product import Task, with_needs
from dsgefc.quarters import format_quarter
from dsgefc.runner.executor import execute, missing
from dsgefc.runner.planning import plan_stage
from dsgefc.runner.results import Results
from dsgefc.runner.run import repairing
from dsgefc.runner.setup import Setup
from dsgefc.store.artifacts import Store, parquet_bytes
from dsgefc.store.files import file_name
from dsgefc.store.folder import Failure, locked, log, logging_faults
from dsgefc.store.outputs import Outputs


def draws_or_paths(setup: Setup, stage: Stage, progress: bool, warn: Callable[[str], None]) -> pd.DataFrame:
    """Return the draws for the stage "estimate", or the paths for "forecast", after computing what they need."""
    store = setup.store

    def ended(task: Task, failure: Failure | None) -> None:
        if failure:
            log(setup.out, f"{task.label}: {failure.reason}", failure.traceback)
            raise ComputationError(f"the {task.label} failed: {failure.reason}")

    def attempt() -> pd.DataFrame:
        plan, request = plan_stage(setup, stage), setup.request
        own = plan.posteriors if stage == "estimate" else plan.forecasts
        if not own:
            model, vintage = request.models[0], request.vintages[0]
            raise InputError(f"the model '{model}' has no such result for {vintage}. Name another.")
        # Paths from data are drawn again from the seed, so they need no stored forecast.
        needed = with_needs(own[0].needs if stage == "forecast" and own[0].work.from_data else own)
        for warning in accepted_departures(plan.design, with_needs(own)):
            warn(warning)
        execute(missing(needed, store), store, 1, progress, ended)
        posteriors = [task for task in needed if task.address.kind == "posterior"]
        for task in posteriors:
            reason = why_rejected(task, store, setup.study)
            if reason and stage == "forecast" and not rests_on_converged(own[0], store, setup.study):
                raise ComputationError(f"the {task.label} failed: {reason}")
            if reason:  # the draws are what one looks at to find the cause
                warn(f"the {task.label} failed: {reason}")
            for warning in posterior_warnings(task, store, setup.study):
                warn(warning)
        return store.table(own[0].address, "draws") if stage == "estimate" else _paths(own[0], store)

    with logging_faults(setup.out), locked(setup.out):
        return repairing(setup, attempt, warn)


def save_last_paths(setup: Setup, results: Results, warn: Callable[[str], None]) -> None:
    """Writes the last origin's and any provisional paths for each model that has some, and lists them in `results`."""
    with logging_faults(setup.out), locked(setup.out):
        outputs = Outputs(setup.out, warn)
        for plan in plan_stage(setup, "forecast", read_only=True).with_provisional():
            day = f"-as-of-{plan.design.as_of}" if plan.design.as_of else ""
            for task in plan.fit_to_issue(setup.store):
                if task.vintage == plan.design.origins[-1] and path_source(task):
                    name = f"paths/{file_name(task.model)}-{format_quarter(task.vintage)}{day}.parquet"
                    results.files += outputs.write({name: parquet_bytes(_paths(task, setup.store))})
        results.failures |= outputs.failures


def inference_data(draws: pd.DataFrame, model: str) -> Any:
    """Return a model's draws as the groups `posterior` and `sample_stats`, each by chain and draw."""
    try:
        import arviz
    except ImportError:
        raise InputError("to_arviz: needs ArviZ. Install dsgefc with its extra `arviz`.") from None
    names = list(draws.columns.drop([CHAIN, LOG_POSTERIOR]))
    if not names:
        raise InputError(f"the model '{model}' has no posterior draws, since it has no priors. Name another.")
    by_chain = {name: column.to_numpy().reshape(draws[CHAIN].nunique(), -1) for name, column in draws.items()}
    groups = {"posterior": {name: by_chain[name] for name in names}, "sample_stats": {"lp": by_chain[LOG_POSTERIOR]}}
    # ArviZ 0.x takes the groups as keywords, and later versions as one mapping.
    return arviz.from_dict(**groups) if arviz.__version__.startswith("0.") else arviz.from_dict(groups)


def _paths(task: Task, store: Store) -> pd.DataFrame:
    source = path_source(task)
    if not source:
        raise InputError(f"'{task.model}' rests on forecasts from a file, which have no paths. Name another model.")
    return source.paths(store)
