"""The change in each model's forecast between two vintages, and its parts."""

import dataclasses
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from dsgefc.analysis.news import CURRENT, ESTIMATION, decompose
from dsgefc.errors import InputError
from dsgefc.execution.task import Task, inputs_of
from dsgefc.forecasters.pool import PoolForecaster
from dsgefc.forecasting.forecaster import Sample
from dsgefc.progress import Progress
from dsgefc.quarters import format_quarter
from dsgefc.stages.forecast import Forecasting, forecast_task
from dsgefc.stages.predictives import open_cells
from dsgefc.store.artifacts import Address, Artifact, Store
from dsgefc.store.keys import key_of
from dsgefc.study.design import Design

_ROUGH_DRAWS = 256


def vintages_compared(design: Design, is_asked: bool) -> tuple[int, int] | None:
    """The earlier vintage and the last origin. Unless news is asked for, the earlier must be an origin of this run."""
    last, since = design.origins[-1], design.study.settings.analysis.news_since
    if since is not None and (since not in design.data.dates or (since >= last and is_asked)):
        message = f"{format_quarter(since)} is no vintage before {format_quarter(last)}. Choose an earlier one."
        raise design.study.document.error(("analysis", "news_since"), message)
    earlier = [vintage for vintage in design.data.dates if vintage < last and since in (None, vintage)]
    if is_asked and not earlier:
        raise InputError(
            f"{design.study.document.path}: has no vintage before {format_quarter(last)}. Name a later one."
        )
    return (earlier[-1], last) if earlier and (is_asked or since is not None or earlier[-1] in design.origins) else None


def news_tasks(design: Design, since: int, origin: int) -> list[Task]:
    """For the models, and for the members of pools; a pool's parts follow from theirs and from its two forecasts."""
    tasks, forecasters = [], design.study.forecasters
    members = [name for model in design.models for name in getattr(forecasters[model], "members", ())]
    for model in dict.fromkeys([*design.models, *members]):
        old, new = (forecast_task(design, model, vintage) for vintage in (since, origin))
        if old and new and isinstance(old.compute, Forecasting) and isinstance(new.compute, Forecasting):
            address = Address("news", key_of("news", old=old.address.key, new=new.address.key))
            compute, inputs = partial(_news, old.compute, new.compute, new.address), inputs_of("news", [old, new])
            tasks.append(Task(address, model, origin, compute, 4 * new.cost, (*old.needs, new), inputs))
    return tasks


def pools_needed(design: Design, since: int, origin: int) -> list[Task]:
    pools = [model for model in design.models if isinstance(design.study.forecasters[model], PoolForecaster)]
    return [task for model in pools for vintage in (since, origin) if (task := forecast_task(design, model, vintage))]


def news_tables(
    design: Design, since: int, origin: int, tasks: Sequence[Task], store: Store
) -> dict[str, list[pd.DataFrame]]:
    tables = {task.model: store.table(task.address, "news") for task in tasks}
    for model in design.models:
        if isinstance(pool := design.study.forecasters[model], PoolForecaster) and tables.keys() >= pool.members.keys():
            old, new = (forecast_task(design, model, vintage) for vintage in (since, origin))
            if old and new and store.has(old.address) and store.has(new.address):
                tables[model] = _pooled([tables[name] for name in pool.members], old, new, store)
    parts = [
        rows.assign(model=model, vintage=origin, since=since, horizon=rows["target"] - origin, real_time=real_time)
        for model, rows in tables.items()
        if model in design.models
        for real_time in [design.is_real_time(model, since) and design.is_real_time(model, origin)]
    ]
    return {"news": parts}


def _pooled(members: Sequence[pd.DataFrame], old: Task, new: Task, store: Store) -> pd.DataFrame:
    """The members' parts under the old weights. The change of weights counts as re-estimation."""
    weights, current = store.table(old.address, "weights"), store.table(new.address, "summary")
    rows = pd.concat([table.assign(member=k) for k, table in enumerate(members)])
    # A target beyond the old forecast's reach takes the weights of its last horizon.
    rows["horizon"] = np.minimum(rows["target"] - old.vintage, weights["horizon"].max())
    rows = rows.merge(weights, on=["horizon", "variable", "member"])
    wide = (
        (rows["value"] * rows["weight"]).groupby([rows["target"], rows["variable"], rows["component"]]).sum().unstack()
    )
    wide = wide.fillna(0.0)
    means = current.assign(target=current["horizon"] + new.vintage).set_index(["target", "variable"])["mean"]
    wide[ESTIMATION] += means.reindex(wide.index) - wide[CURRENT]
    wide[CURRENT] = means.reindex(wide.index)
    return wide.dropna().melt(var_name="component", ignore_index=False).reset_index()


def _news(old: Forecasting, new: Forecasting, latest: Address, store: Store, progress: Progress) -> Artifact:
    variables, end = new.forecaster.variables, new.sample.last + new.settings.horizon

    def means(sample: Sample, is_rough: bool) -> pd.DataFrame:
        draws = min(old.settings.draws, _ROUGH_DRAWS) if is_rough else old.settings.draws
        settings = old.settings.model_copy(update={"horizon": end - sample.last, "paths": 2, "draws": draws})
        # On the new vintage its own seed, so that unchanged parameters leave no trace as re-estimation.
        seed = new.seed if sample.last == new.sample.last else old.seed
        predictive = dataclasses.replace(old, sample=sample, settings=settings, seed=seed).predict(store).predictive
        table = pd.DataFrame(sample.values, sample.first + np.arange(len(sample.values)), variables, copy=True)
        table = table.reindex(range(sample.first, end + 1))
        for horizon, name in open_cells(sample, variables, settings.horizon):
            table.loc[sample.last + horizon, name] = predictive.at(horizon, [name]).mean()[0]
        return table

    current = store.table(latest, "summary").pivot(index="horizon", columns="variable", values="mean")
    current = (
        current.set_axis(current.index + new.sample.last).reindex(columns=list(variables)).rename_axis(columns=None)
    )
    return Artifact({"news": decompose(old.sample, new.sample, variables, means, current)})
