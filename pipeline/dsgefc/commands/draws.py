"""The posterior draws and the simulated paths of one model and origin, which no result table holds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dsgefc.errors import ComputationError, InputError, in_words, suggest
from dsgefc.estimation.result import CHAIN, LOG_POSTERIOR
from dsgefc.forecasting.layers import UNCONDITIONAL
from dsgefc.forecasting.measures import misspelt_measure, split_measure
from dsgefc.products.forecasts import Forecasts
from dsgefc.products.path_sources import path_source, values_by_quarter
from dsgefc.products.plan import Plan
from dsgefc.products.posteriors import accepted_departures, posterior_warnings, rests_on_converged, why_rejected
from dsgefc.products.product import Task, with_needs
from dsgefc.products.scenarios import Scenarios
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
from dsgefc.study.design import Design
from dsgefc.study.labels import hidden_variables
from dsgefc.study.measures import known_values, measure_of, require_measure
from dsgefc.study.study import Study


@dataclass(frozen=True)
class WantedPaths:
    """Which simulated paths are asked for, beyond the observables of the unconditional forecast."""

    scenarios: Sequence[str] = ()
    measures: Sequence[str] = ()  # further columns, named like `inflation.four_quarter` or `gap`


def posterior_draws(setup: Setup, progress: bool, warn: Callable[[str], None]) -> pd.DataFrame:
    """Return the draws of the request's one model and origin, after estimating the model if need be."""

    def attempt() -> pd.DataFrame:
        plan = plan_stage(setup, "estimate")
        task = _the_one(setup, plan.posteriors)
        # The draws are what one looks at to find out why a posterior was rejected.
        for posterior, reason in _compute(setup, plan, task, [task], progress, warn):
            warn(f"the {posterior.label} failed: {reason}")
        return setup.store.table(task.address, "draws")

    with logging_faults(setup.out), locked(setup.out):
        return repairing(setup, attempt, warn)


def simulated_paths(setup: Setup, wanted: WantedPaths, progress: bool, warn: Callable[[str], None]) -> pd.DataFrame:
    """Return the paths of the request's one model and origin, under the one scenario if any is wanted."""
    study, model = setup.study, setup.request.models[0]

    def attempt() -> pd.DataFrame:
        # Only the one forecast is planned, so that the dates of other scenarios need not fit its origin.
        plan = plan_stage(setup, "estimate")
        (origin,), (name,) = plan.design.origins, wanted.scenarios or [UNCONDITIONAL]
        require_paths(plan.design.study, wanted, [model])
        vintage = None if name == UNCONDITIONAL else study.scenarios[name].vintage
        if vintage is not None and vintage != origin:
            raise InputError(f"--scenario: '{name}' is for vintage {format_quarter(vintage)}. Name that one.")
        plan[Forecasts].require_sizes()
        task = _the_one(setup, [plan[Scenarios].of(name, model, origin)])
        # Paths from data are drawn again from the seed, so they need no stored forecast.
        needed = task.needs if task.work.from_data else [task]
        for posterior, reason in _compute(setup, plan, task, needed, progress, warn):
            if not rests_on_converged(task, setup.store, study):
                raise ComputationError(f"the {posterior.label} failed: {reason}")
            warn(f"the {posterior.label} failed: {reason}")
        return _paths(plan.design, task, wanted.measures, setup.store)

    with logging_faults(setup.out), locked(setup.out):
        return repairing(setup, attempt, warn)


def save_last_paths(setup: Setup, wanted: WantedPaths, results: Results, warn: Callable[[str], None]) -> None:
    """Write the last origin's and any provisional paths of each model that has some, and list them in `results`.

    Those are the paths of the wanted scenarios; by default, of the unconditional forecast and of the issued scenario.
    """
    names = wanted.scenarios or [UNCONDITIONAL, setup.study.issued.scenario]
    with logging_faults(setup.out), locked(setup.out):
        outputs = Outputs(setup.out, warn)
        for plan in plan_stage(setup, "forecast", read_only=True).with_provisional():
            design, fit = plan.design, plan.fit_to_issue(setup.store)
            sound = {(task.model, task.vintage) for task in fit}
            day = f"-as-of-{design.as_of}" if design.as_of else ""
            for task in (*(x for x in fit if x.vintage == design.origins[-1]), *plan[Scenarios].forecasts):
                is_made = (task.model, task.vintage) in sound and setup.store.has(task.address)
                if (task.name or UNCONDITIONAL) in names and is_made and path_source(task):
                    folder = f"paths/{file_name(task.name)}" if task.name else "paths"
                    name = f"{folder}/{file_name(task.model)}-{format_quarter(task.vintage)}{day}.parquet"
                    paths = _paths(design, task, wanted.measures, setup.store)
                    results.files += outputs.write({name: parquet_bytes(paths)})
        results.failures |= outputs.failures


def require_paths(study: Study, wanted: WantedPaths, models: Sequence[str] = ()) -> None:
    """Raise InputError for a scenario or a measure that none of these models has; by default, of the study's."""
    models = [model for model in study.forecasters if model in models or not models]
    for name in (name for name in wanted.scenarios if name != UNCONDITIONAL):
        if name not in study.scenarios:
            remedy = suggest(name, study.scenarios)
            raise InputError(f"--scenario: {study.document.path} has no scenario '{name}'. {remedy}")
        if set(models).isdisjoint(study.followers(name)):
            raise InputError(f"--scenario: '{name}' is forecast only by {in_words(study.followers(name))}. Name one.")
    known = list(dict.fromkeys(name for model in models for name in _variables(study, model)))
    for key in wanted.measures:
        variable, _ = split_measure(key)
        if variable not in known:
            problem = misspelt_measure(key, known) or f"'{variable}' is not forecast. {suggest(variable, known)}"
            raise InputError(f"--measure: {problem}")
        try:
            require_measure(study, key)
        except ValueError as problem:
            raise InputError(f"--measure: {problem}") from None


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


def _the_one(setup: Setup, tasks: Sequence[Task | None]) -> Task:
    if not tasks or tasks[0] is None:
        model, vintage = setup.request.models[0], setup.request.vintages[0]
        raise InputError(f"the model '{model}' has no such result for {vintage}. Name another.")
    return tasks[0]


def _compute(
    setup: Setup, plan: Plan, task: Task, needed: Sequence[Task], progress: bool, warn: Callable[[str], None]
) -> list[tuple[Task, str]]:
    """Compute what a task needs, with the usual warnings. Return the rejected posteriors, each with the reason."""
    store, tasks = setup.store, with_needs(needed)

    def ended(task: Task, failure: Failure | None) -> None:
        if failure:
            log(setup.out, f"{task.label}: {failure.reason}", failure.traceback)
            raise ComputationError(f"the {task.label} failed: {failure.reason}")

    for warning in accepted_departures(plan.design, with_needs([task])):
        warn(warning)
    execute(missing(tasks, store), store, 1, progress, ended)
    posteriors = [each for each in tasks if each.address.kind == "posterior"]
    for posterior in posteriors:
        for warning in posterior_warnings(posterior, store, setup.study):
            warn(warning)
    reasons = {posterior: why_rejected(posterior, store, setup.study) for posterior in posteriors}
    return [(posterior, reason) for posterior, reason in reasons.items() if reason]


def _variables(study: Study, model: str) -> list[str]:
    economy = study.forecasters[model].structural_model
    return [*study.forecasters[model].variables, *(hidden_variables(economy) if economy else ())]


def _paths(design: Design, task: Task, keys: Sequence[str], store: Store) -> pd.DataFrame:
    """Return a forecast's paths, with a further column for each of these measures whose variable the model has."""
    observables, variables = design.study.forecasters[task.model].variables, _variables(design.study, task.model)
    measures = [measure_of(design, task.model, task.vintage, x) for x in keys if split_measure(x)[0] in variables]
    source = path_source(task, list(dict.fromkeys(x.variable for x in measures if x.variable not in observables)))
    if not source:
        raise InputError(f"'{task.model}' rests on forecasts from a file, which have no paths. Name another model.")
    paths, known = source.paths(store), known_values(design, task.vintage, measures)
    targets, count = task.vintage + paths["horizon"].unique(), paths["path"].nunique()
    for measure in measures:
        values = values_by_quarter(paths, measure.variable, task.vintage, known[measure.variable])
        by_target = [np.broadcast_to(measure.at(target, values), count) for target in targets.tolist()]
        paths[measure.key] = np.column_stack(by_target).ravel()
    return paths
