"""From the entries under a study's `models` to forecasters."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from dsgefc import bundled
from dsgefc.errors import InputError, suggest
from dsgefc.forecasters.benchmarks.drift import DriftingBenchmark
from dsgefc.forecasters.benchmarks.linear import LinearBenchmark
from dsgefc.forecasters.benchmarks.settings import Benchmark
from dsgefc.forecasters.dsge.forecaster import DsgeForecaster
from dsgefc.forecasters.dsge_var.forecaster import DsgeVarForecaster
from dsgefc.forecasters.imported import Imported, ImportedForecaster, in_our_terms
from dsgefc.forecasters.pool import Pool, PoolForecaster
from dsgefc.forecasting.forecaster import Forecaster
from dsgefc.model.dynare.load import load_model
from dsgefc.store.files import find_file
from dsgefc.study.study_file import ModelEntry


def dsge_forecaster(entry: ModelEntry, folder: Path) -> Forecaster:
    model = load_model(
        bundled.locate("model", entry.file, folder),
        entry.define,
        entry.calibrate,
        {name: prior.prior() for name, prior in entry.priors.items()},
        None if entry.observables is None else list(entry.observables),
        entry.expectations.parameter_names() + (entry.dsge_var.parameter_names() if entry.dsge_var else []),
    )
    columns = tuple(entry.observables.values()) if entry.observables else model.observables
    if not columns:
        raise InputError(f"{model.path} observes nothing. Add a varobs statement, or `observables` to the study.")
    if len(set(columns)) < len(columns):
        raise InputError("`observables` maps two variables to one column of the data. Give each its own.")
    if bound := entry.lower_bound:
        for key, name, known in (("variable", bound.variable, columns), ("shock", bound.shock, model.shocks)):
            if name not in known:
                raise InputError(f"lower_bound.{key}: the model has no '{name}'. {suggest(name, known)}")
    forecaster = DsgeForecaster(entry.expectations.extend(model), entry.expectations, columns, entry.lower_bound)
    return DsgeVarForecaster(forecaster, entry.dsge_var) if entry.dsge_var else forecaster


def benchmark_forecaster(entry: Benchmark, usual: Sequence[str]) -> Forecaster:
    variables = tuple(entry.variables or usual)
    for name in (entry.persistent or ()) if variables else ():
        if name not in variables:
            raise InputError(f"persistent: '{name}' is not among its variables. {suggest(name, variables)}")
    return (DriftingBenchmark if entry.benchmark == "drift" else LinearBenchmark)(entry, variables)


def imported_forecaster(entry: Imported, usual: Sequence[str], folder: Path, data_folder: Path | None) -> Forecaster:
    from dsgefc.data.readers.forecast_file import read_forecasts

    path = find_file(entry.forecasts, folder, data_folder, entry.origin)
    rows = read_forecasts(path)
    if len(models := list(rows["model"].unique())) > 1 and entry.model is None:
        raise InputError(f"{path}: holds several models, so the entry must name its `model`. {suggest('', models)}")
    rows = stated_rows(path, rows, entry).drop(columns="model")
    if (rows["variable"] == "").any() and len(usual) > 1:
        raise InputError(f"{path}: does not say what it forecasts. Add a column called 'variable'.")
    ours = {name.lower(): name for name in usual} | {"": usual[0]} if usual else {}
    forecaster = ImportedForecaster(entry, rows.assign(variable=[ours.get(x.lower(), x) for x in rows["variable"]]))
    for name in entry.per.keys() - set(forecaster.variables) if forecaster.variables else ():
        raise InputError(f"per: '{name}' is not among its variables. {suggest(name, forecaster.variables)}")
    return forecaster


def stated_rows(path: Path, rows: pd.DataFrame, entry: Imported) -> pd.DataFrame:
    """Those that the entry chooses, under its names and in its units."""
    if len(entry.variables) == 1:
        rows = rows.assign(variable=rows["variable"].replace("", *entry.variables.values()))
    for column, names in (("model", filter(None, [entry.model])), ("variable", entry.variables.values())):
        for name in names:
            if name.lower() not in set(rows[column].str.lower()):
                raise InputError(
                    f"{path}: has no {column} '{name}'. {suggest(name, filter(None, rows[column].unique()))}"
                )
    try:
        return in_our_terms(rows[rows["model"].str.lower() == entry.model.lower()] if entry.model else rows, entry)
    except ValueError as problem:
        raise InputError(f"{path}: {problem}") from None


def pool_forecaster(entry: Pool, others: Mapping[str, Forecaster]) -> Forecaster:
    """`others` are all the study's forecasters but its pools."""
    for name in entry.pool:
        if name not in others:
            raise InputError(f"pool: '{name}' is not among the models, or is a pool itself. {suggest(name, others)}")
        if isinstance(member := others[name], ImportedForecaster) and not member.has_densities():
            raise InputError(f"pool: '{name}' has no densities to mix. Give it an sd or quantiles, or leave it out.")
    pool = PoolForecaster(entry, {name: others[name] for name in entry.pool})
    if all(member.variables for member in pool.members.values()):
        if not pool.variables:
            raise InputError("pool: its members have no variable in common. Give them one.")
        for name in set(entry.weights_from or ()) - set(pool.variables):
            raise InputError(f"weights_from: not every member forecasts '{name}'. {suggest(name, pool.variables)}")
    return pool
