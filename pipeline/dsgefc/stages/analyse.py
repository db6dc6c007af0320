"""What each model says about the economy, on one vintage."""

from collections.abc import Sequence

import pandas as pd

from dsgefc.analysis.projection_tables import beside_responses, distances
from dsgefc.analysis.work import Analysing
from dsgefc.execution.task import Task, plan_task
from dsgefc.quarters import format_quarter
from dsgefc.stages.estimate import Posteriors
from dsgefc.store.artifacts import Store
from dsgefc.study.design import Design


def analysis_tasks(design: Design, posteriors: Posteriors) -> list[Task]:
    """One per structural model, on the vintage that the study or --vintage names, or else on the last one estimated."""
    settings, tasks = design.study.settings.analysis, []
    if settings.vintage is not None and settings.vintage not in design.all_origins:
        message = f"{format_quarter(settings.vintage)} is not among the origins. Choose one of them."
        raise design.study.document.error(("analysis", "vintage"), message)
    own = settings.model_copy(update=dict.fromkeys(["vintage", "local_projections", "news_since"]))
    for model in design.models:
        forecaster = design.study.forecasters[model]
        if economy := forecaster.structural_model:
            vintage = design.origins[-1] if design.origins != design.all_origins else design.estimated(model)[-1]
            vintage = settings.vintage if settings.vintage in design.origins else vintage
            posterior = posteriors.behind(model, vintage)
            work = Analysing(economy, posterior.address, design.sample(model, vintage, for_estimation=True), own)
            tasks.append(plan_task(work, model, vintage, [posterior], forecaster.algorithm()))
    return tasks


def analysis_tables(design: Design, tasks: Sequence[Task], store: Store) -> dict[str, list[pd.DataFrame]]:
    """The parts of the analyses' tables."""
    tables: dict[str, list[pd.DataFrame]] = {}
    for task in tasks:
        estimated = design.estimated_on(task.model, task.vintage)
        real_time = all(design.is_real_time(task.model, vintage, True) for vintage in (task.vintage, estimated))
        for name, rows in store.tables(task.address).items():
            tables.setdefault(name, []).append(rows.assign(model=task.model, vintage=task.vintage, real_time=real_time))
    return tables


def projection_tables(
    design: Design, series: pd.Series, responses: Sequence[pd.DataFrame]
) -> dict[str, list[pd.DataFrame]]:
    """The parts of `local_projections` and their fit, from each model's rows of `impulse_responses`."""
    study, settings, tables = design.study, design.study.settings.analysis.local_projections, []
    assert settings is not None
    for rows in responses:
        if len(rows := rows[rows["shock"] == settings.shock]):
            model = rows["model"].iloc[0]
            sample = design.sample(model, int(rows["vintage"].iloc[0]), for_estimation=True)
            with study.blaming("analysis", "local_projections"):
                tables.append(beside_responses(rows, sample, study.forecasters[model].variables, series, settings))
    return {"local_projections": tables, "local_projection_fit": list(map(distances, tables))}
