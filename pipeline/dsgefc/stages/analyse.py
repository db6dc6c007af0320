"""What each model says about the economy, on one vintage."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from dsgefc.analysis.settings import Analysis
from dsgefc.estimation.draws import parameter_draws
from dsgefc.execution.task import Task, inputs_of
from dsgefc.forecasters.dsge.forecaster import DsgeForecaster
from dsgefc.forecasting.forecaster import Sample
from dsgefc.progress import Progress
from dsgefc.quarters import format_quarter
from dsgefc.stages.estimate import posterior_task
from dsgefc.store.artifacts import Address, Artifact, Store
from dsgefc.store.keys import key_of
from dsgefc.study.design import Design


def analysis_tasks(design: Design) -> list[Task]:
    """On the vintage that the study or --vintage names; otherwise on the last one estimated."""
    settings, tasks = design.study.settings.analysis, []
    if settings.vintage is not None and settings.vintage not in design.all_origins:
        message = f"{format_quarter(settings.vintage)} is not among the origins. Choose one of them."
        raise design.study.document.error(("analysis", "vintage"), message)
    for model in design.models:
        if isinstance(forecaster := design.study.forecasters[model], DsgeForecaster):
            vintage = design.origins[-1] if design.origins != design.all_origins else design.estimated(model)[-1]
            vintage = settings.vintage if settings.vintage in design.origins else vintage
            posterior = posterior_task(design, model, design.estimated_on(model, vintage))
            sample = design.sample(model, vintage, for_estimation=True)
            inputs = {"posterior": posterior.address.key, "sample": sample.identity()}
            own = settings.model_dump(exclude={"vintage", "local_projections", "news_since"})
            address = Address("analysis", key_of("analysis", settings=own, **inputs))
            hashes = inputs_of("analysis", [posterior], data=sample.identity(), settings=own)
            compute = partial(_analyse, forecaster, sample, settings, posterior.address)
            tasks.append(Task(address, model, vintage, compute, forecaster.cost() / 10, (posterior,), hashes))
    return tasks


def analysis_tables(design: Design, tasks: Sequence[Task], store: Store) -> dict[str, list[pd.DataFrame]]:
    tables: dict[str, list[pd.DataFrame]] = {}
    for task in tasks:
        estimated = design.estimated_on(task.model, task.vintage)
        real_time = all(design.is_real_time(task.model, vintage, True) for vintage in (task.vintage, estimated))
        for name, rows in store.tables(task.address).items():
            tables.setdefault(name, []).append(rows.assign(model=task.model, vintage=task.vintage, real_time=real_time))
    return tables


def _analyse(
    forecaster: DsgeForecaster, sample: Sample, settings: Analysis, posterior: Address, store: Store, progress: Progress
) -> Artifact:
    from dsgefc.analysis.tables import analyse

    estimates = store.tables(posterior)
    mode, draws = (
        estimates["summary"]["mode"].to_numpy(float, copy=True)[None],
        parameter_draws(estimates["draws"], settings.draws),
    )
    return Artifact(analyse(forecaster.estimated(estimates), sample, mode, draws, settings))
