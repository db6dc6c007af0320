"""The modes of each posterior, and the forecast under each of them from the last origin."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dsgefc.analysis.mode_forecasts import PredictingByMode
from dsgefc.analysis.modes import describe_modes
from dsgefc.estimation.draws import DRAW_MODES, MODES
from dsgefc.execution.task import Task, plan_task
from dsgefc.spare_cores import side_by_side
from dsgefc.stages.estimate import of_posteriors
from dsgefc.stages.forecast import Forecasts
from dsgefc.store.artifacts import Store
from dsgefc.study.design import Design
from dsgefc.work import ALGORITHM_VERSIONS

_OF_A_MODE = ["mode", "share", "share_se", "log_posterior"]


def mode_tables(design: Design, posteriors: Sequence[Task], store: Store) -> dict[str, list[pd.DataFrame]]:
    """The parts of `modes` and `mode_parameters`, from the posteriors whose sampler told their modes apart."""
    tasks = [task for task in posteriors if DRAW_MODES in store.manifest(task.address)["tables"]]
    modes, counts = store.stacked([task.address for task in tasks], MODES)
    several = [task for task, count in zip(tasks, counts, strict=True) if count > 1]
    described = list(side_by_side(lambda task: _described(store, task), several))
    tables = {
        name: of_posteriors(design, several, pd.concat(parts), list(map(len, parts))) if several else []
        for name, parts in (("modes", [x for x, _ in described]), ("mode_parameters", [x for _, x in described]))
    }
    # One mode is the usual case, which is not worth reading the draws for.
    if single := [task for task in tasks if task not in several]:
        own = modes.loc[np.repeat(counts, counts) == 1, _OF_A_MODE].assign(distinguished_by="")
        tables["modes"] += of_posteriors(design, single, own, [1] * len(single))
        summary, sizes = store.stacked([task.address for task in single], "summary")
        parameters = summary[["parameter", "mean", "sd"]].assign(mode=1, separation=np.nan)
        tables["mode_parameters"] += of_posteriors(design, single, parameters, sizes)
    return tables


def _described(store: Store, task: Task) -> tuple[pd.DataFrame, pd.DataFrame]:
    tables = store.tables(task.address)
    return describe_modes(tables[MODES][_OF_A_MODE], tables["draws"], tables[DRAW_MODES]["mode"])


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
