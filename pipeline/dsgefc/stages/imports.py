"""Other people's forecasts, as the forecasts of a study."""

from functools import partial

import numpy as np
import pandas as pd

from dsgefc.errors import InputError, suggest
from dsgefc.execution.task import Task, inputs_of
from dsgefc.forecasters.imported import ImportedForecaster, StatedForecasts, fingerprint
from dsgefc.progress import Progress
from dsgefc.quarters import format_quarter
from dsgefc.stages.predictives import STATISTICS, open_cells, summary
from dsgefc.store.artifacts import Address, Artifact, Store
from dsgefc.store.keys import key_of
from dsgefc.study.design import Design

_RECENT = 8  # quarters; their median growth is free of the jumps that a census makes


def imported_task(design: Design, model: str, origin: int, forecaster: ImportedForecaster) -> Task | None:
    """None if the file has nothing from this origin that the vintage lacks."""
    rows = forecaster.of_vintage(origin)
    wanted = set(open_cells(design.sample(model, origin), forecaster.variables, design.study.settings.forecast.horizon))
    rows = rows[np.array([cell in wanted for cell in zip(rows["horizon"], rows["variable"], strict=True)], bool)]
    if rows.empty:
        return None
    with design.study.blaming("models", model, "per"):
        growth = {name: _recent_growth(design, series, origin) for name, series in forecaster.settings.per.items()}
    rows = rows.assign(value=rows["value"] - rows["variable"].map(growth).fillna(0.0) * (rows["statistic"] != "sd"))
    stated, identity = StatedForecasts(rows), fingerprint(rows)
    address, inputs = Address("forecast", key_of("forecast", stated=identity)), inputs_of("forecast", model=identity)
    return Task(address, model, origin, partial(_store, rows), 0.02, (), inputs, covers=stated.covers)


def _recent_growth(design: Design, name: str, origin: int) -> float:
    series = design.raw_series
    if series is None or name not in series.variables:
        known = suggest(name, series.variables if series else ())
        raise InputError(f"'{name}' is not among the raw series of the data. {known}")
    levels = series.values(origin, [name], series.first, origin)[:, 0]
    with np.errstate(all="ignore"):
        rates = 100 * np.diff(np.log(levels))
    if not np.isfinite(rates).any():
        raise InputError(f"'{name}' has no growth rate in vintage {format_quarter(origin)}. Name a series in levels.")
    return float(np.median(rates[np.isfinite(rates)][-_RECENT:]))


def _store(rows: pd.DataFrame, store: Store, progress: Progress) -> Artifact:
    stated, cells = StatedForecasts(rows), sorted(set(zip(rows["horizon"], rows["variable"], strict=True)))
    tables = {"summary": summary(cells, lambda horizon, name: stated.at(horizon, [name])), "stated": rows}
    tables["growth"] = pd.DataFrame(columns=["horizon", "variable", "measure", *STATISTICS])
    return Artifact(tables, {"distribution": "stated", "draws": 0, "failed_draws": 0, "explosive_draws": 0})
