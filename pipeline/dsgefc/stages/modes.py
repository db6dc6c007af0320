"""The modes of each posterior, and the forecast under each of them from the last origin."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dsgefc.analysis.mode_forecasts import PredictingByMode
from dsgefc.analysis.modes import describe_modes
from dsgefc.estimation.draws import DRAW_MODES, MODES
from dsgefc.execution.task import Task, plan_task
from dsgefc.stages.estimate import posterior_labels
from dsgefc.stages.forecast import Forecasts
from dsgefc.store.artifacts import Store
from dsgefc.study.design import Design
from dsgefc.work import ALGORITHM_VERSIONS


def mode_tables(design: Design, posteriors: Sequence[Task], store: Store) -> dict[str, list[pd.DataFrame]]:
    """The parts of `modes` and `mode_parameters`, from the posteriors whose sampler told their modes apart."""
    tasks = [task for task in posteriors if DRAW_MODES in store.manifest(task.address)["tables"]]
    tables: dict[str, list[pd.DataFrame]] = {"modes": [], "mode_parameters": []}
    for task in tasks:
        (modes, parameters), labels = _described(store, task), posterior_labels(design, task)
        tables["modes"].append(modes.assign(**labels))
        tables["mode_parameters"].append(parameters.assign(**labels))
    return tables


def _described(store: Store, task: Task) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One posterior's modes, and the parameters in each."""
    modes = store.table(task.address, MODES)[["mode", "share", "share_se", "log_posterior"]]
    if len(modes) > 1:
        return describe_modes(modes, store.table(task.address, "draws"), store.table(task.address, DRAW_MODES)["mode"])
    # The usual case, which is not worth reading the draws for.
    parameters = store.table(task.address, "summary")[["parameter", "mean", "sd"]]
    return modes.assign(distinguished_by=""), parameters.assign(mode=1, separation=np.nan)


def mode_forecast_tasks(design: Design, forecasts: Forecasts, posteriors: Sequence[Task]) -> list[Task]:
    """One per model with priors whose forecast from the last origin rests on one of these `posteriors`.

    So they never cost an estimation of their own.
    """
    origin, planned, tasks = design.origins[-1], {task.address for task in posteriors}, []
    for model in design.models:
        if not design.study.forecasters[model].priors or design.study.estimation(model).sampler == "rwm":
            continue
        if (
            (task := forecasts.unadjusted(model, origin))
            and (whole := task.work.from_data)
            and whole.posterior in planned
        ):
            horizon, draws = whole.settings.horizon, whole.settings.draws
            work = PredictingByMode(whole.forecaster, whole.posterior, whole.sample, horizon, draws, whole.seed)
            # It forecasts with the same code, so a new version of that must make it stale too.
            tasks.append(plan_task(work, model, origin, task.needs, [task.algorithm, ALGORITHM_VERSIONS["forecast"]]))
    return tasks


def mode_forecast_tables(design: Design, tasks: Sequence[Task], store: Store) -> dict[str, list[pd.DataFrame]]:
    """The parts of `mode_forecasts`."""
    parts = [
        rows.assign(
            model=task.model,
            vintage=task.vintage,
            target=rows["horizon"] + task.vintage,
            estimated=design.estimated_on(task.model, task.vintage),
            real_time=design.is_real_time(task.model, task.vintage),
        )
        for task in tasks
        for rows in store.tables(task.address).values()
    ]
    return {"mode_forecasts": parts}
