"""Simulated paths, drawn again from the seed: they are too large to keep."""

from pathlib import Path

import numpy as np
import pandas as pd

from dsgefc.errors import InputError
from dsgefc.execution.task import Task
from dsgefc.forecasters.pool import shares_of
from dsgefc.quarters import format_quarter
from dsgefc.stages.forecast import Forecasting
from dsgefc.stages.pools import Pooling
from dsgefc.store.artifacts import Store, parquet_bytes
from dsgefc.store.files import file_name, write_atomically


def has_paths(task: Task) -> bool:
    return all(isinstance(each.compute, Forecasting) for each in _sources(task))


def simulated_paths(task: Task, store: Store) -> pd.DataFrame:
    """A pool takes whole paths from its members, by their mean weights over horizons and variables."""
    if not has_paths(task):
        raise InputError(f"'{task.model}' rests on forecasts from a file, which have no paths. Name another model.")
    tables = [_own_paths(each.compute, store) for each in _sources(task) if isinstance(each.compute, Forecasting)]
    if not isinstance(task.compute, Pooling):
        return tables[0]
    weights, count = store.table(task.address, "weights"), tables[0]["path"].max() + 1
    shares, first = shares_of(count, weights.groupby("member")["weight"].mean().to_numpy()), weights["horizon"].min()
    chosen = [
        table[table["path"].isin(np.linspace(0, count - 1, own).round()) & (table["horizon"] >= first)]
        for table, own in zip(tables, shares, strict=True)
    ]
    rows = pd.concat([table.assign(path=table["path"] + k * count) for k, table in enumerate(chosen)], join="inner")
    return rows.assign(path=pd.factorize(rows["path"])[0]).reset_index(drop=True)


def write_paths(task: Task, store: Store, folder: Path) -> Path:
    path = folder / f"{file_name(task.model)}-{format_quarter(task.vintage)}.parquet"
    write_atomically(path, parquet_bytes(simulated_paths(task, store)))
    return path


def _sources(task: Task) -> list[Task]:
    return (
        [need for need in task.needs if need.address.kind == "forecast"]
        if isinstance(task.compute, Pooling)
        else [task]
    )


def _own_paths(work: Forecasting, store: Store) -> pd.DataFrame:
    paths = work.predict(store).paths
    count, quarters, n = paths.shape
    horizons, steps = work.sample.first_horizon() + np.arange(quarters), np.tile(np.arange(quarters), count)
    targets = pd.Categorical.from_codes(steps, [format_quarter(work.sample.last + h) for h in horizons.tolist()])
    keys = pd.DataFrame({"path": np.repeat(np.arange(count), quarters), "target": targets, "horizon": horizons[steps]})
    return pd.concat([keys, pd.DataFrame(paths.reshape(-1, n), columns=work.forecaster.variables)], axis=1)
