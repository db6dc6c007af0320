"""Posteriors on the scheduled vintages."""

import time
from collections.abc import Iterator, Sequence
from functools import partial

import pandas as pd

from dsgefc.estimation.settings import RHAT_LIMIT, Estimation
from dsgefc.execution.task import Task, inputs_of
from dsgefc.forecasting.forecaster import Estimable, Sample
from dsgefc.progress import Progress
from dsgefc.store.artifacts import Address, Artifact, Store
from dsgefc.store.checkpoints import open_journal
from dsgefc.store.keys import generator, key_of
from dsgefc.study.design import Design, require_data
from dsgefc.study.study import Study


def posterior_tasks(design: Design) -> list[Task]:
    models = filter(design.study.estimable, design.models)
    return [posterior_task(design, model, vintage) for model in models for vintage in design.estimated(model)]


def posterior_task(design: Design, model: str, vintage: int) -> Task:
    if ("posterior", model, vintage) not in design.memo:
        study, settings, forecaster = design.study, design.study.estimation(model), design.study.estimable(model)
        assert forecaster is not None
        sample, seed = design.sample(model, vintage, True), (study.settings.seed, design.digest(model), vintage)
        key = key_of("posterior", seed=seed, sample=sample.identity(), settings=settings.identity())
        compute, cost = (
            partial(_estimate, forecaster, sample, settings, seed, key),
            forecaster.cost() * len(sample.values) / 100,
        )
        own = {"model": seed[1], "estimation_data": sample.identity(), "settings": [seed[0], settings.identity()]}
        design.memo["posterior", model, vintage] = Task(
            Address("posterior", key), model, vintage, compute, cost, (), inputs_of("posterior", (), **own)
        )
    return design.memo["posterior", model, vintage]


def review(design: Design, tasks: Sequence[Task]) -> Iterator[str]:
    """Warnings about the models that are about to be estimated. Raises InputError for one that cannot be."""
    for model, vintage in {task.model: task.vintage for task in tasks if task.address.kind == "posterior"}.items():
        with design.study.blaming("models", model):
            forecaster = design.study.estimable(model)
            warnings = forecaster.review(design.sample(model, vintage, for_estimation=True)) if forecaster else []
        yield from (f"model '{model}': {warning}" for warning in warnings)


def convergence_warning(task: Task, store: Store, study: Study) -> str | None:
    facts, settings = store.facts(task.address), study.estimation(task.model)
    if settings.has_converged(facts["min_ess"], facts["max_rhat"]):
        return None
    remedy = "estimation.draws" if settings.sampler == "rwm" else "estimation.max_evaluations"
    return (
        f"the {task.label} did not converge: effective sample size {facts['min_ess']:.0f} (wanted {settings.ess}), "
        f"R-hat {facts['max_rhat']:.3f} (limit {RHAT_LIMIT}). Raise {remedy}, or tighten the priors."
    )


def posterior_tables(design: Design, tasks: Sequence[Task], store: Store) -> dict[str, list[pd.DataFrame]]:
    fits, summaries = [], []
    for task in tasks:
        facts = store.facts(task.address)
        labels = {
            "model": task.model,
            "vintage": task.vintage,
            "real_time": design.is_real_time(task.model, task.vintage, True),
        }
        converged = design.study.estimation(task.model).has_converged(facts["min_ess"], facts["max_rhat"])
        counts = facts["rejections"]
        reasons = "; ".join(f"{count}: {reason}" for reason, count in counts.items())
        fits.append(facts | labels | {"converged": converged, "rejected": sum(counts.values()), "rejections": reasons})
        summaries.append(store.table(task.address, "summary").assign(**labels))
    return {"fit": [pd.DataFrame(fits)], "posterior": summaries}


def _estimate(
    forecaster: Estimable,
    sample: Sample,
    settings: Estimation,
    seed: object,
    key: str,
    store: Store,
    progress: Progress,
) -> Artifact:
    require_data(sample, forecaster.variables)
    started = time.process_time()
    posterior = forecaster.estimate(sample, settings, generator(seed, "posterior"), progress, open_journal(store, key))
    facts = posterior.fit | {"seconds": time.process_time() - started}
    return Artifact({"draws": posterior.draws, "summary": posterior.summary, **posterior.more}, facts)
