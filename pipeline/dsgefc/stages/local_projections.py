"""Local projections on the user's shock series, beside each model's responses."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dsgefc.arrays import Floats
from dsgefc.data.files.formats import read_grid
from dsgefc.data.readers import plain
from dsgefc.errors import InputError
from dsgefc.study.design import Design
from dsgefc.study.study import Study

_NINETY_PERCENT = 1.6448536269514722
_KEYS = ("analysis", "local_projections")


def read_shock_series(study: Study) -> pd.Series | None:
    """By quarter. Monthly surprises are summed."""
    if (settings := study.settings.analysis.local_projections) is None:
        return None
    with study.blaming(*_KEYS):
        release = plain.read(read_grid(study.folder / settings.file), settings.column).undated
    assert release is not None
    return pd.Series(release.values).groupby(release.months // 3).sum()


def projection_tables(
    design: Design, series: pd.Series, responses: Sequence[pd.DataFrame]
) -> dict[str, list[pd.DataFrame]]:
    """From each model's rows of `impulse_responses`."""
    settings = design.study.settings.analysis.local_projections
    assert settings is not None
    tables = []
    for rows in responses:
        if len(rows := rows[rows["shock"] == settings.shock]):
            with design.study.blaming(*_KEYS):
                tables.append(_beside(design, series, rows, settings.lags, settings.normalise))
    fits = [
        table.assign(rmse=(table["model_response"] - table["estimate"]) ** 2)
        .groupby(["model", "vintage", "shock", "variable", "real_time"], as_index=False)
        .agg(horizons=("rmse", "count"), rmse=("rmse", lambda squares: np.sqrt(squares.mean())))
        for table in tables
    ]
    return {"local_projections": tables, "local_projection_fit": fits}


def _beside(design: Design, series: pd.Series, rows: pd.DataFrame, lags: int, normalise: str | None) -> pd.DataFrame:
    from dsgefc.analysis.local_projections import local_projections

    model, vintage = rows["model"].iloc[0], int(rows["vintage"].iloc[0])
    sample, variables = design.sample(model, vintage, for_estimation=True), design.study.forecasters[model].variables
    shock: Floats = series.reindex(range(sample.first, sample.last + 1)).to_numpy()
    estimates = {
        name: local_projections(y, shock, lags, int(rows["horizon"].max()))
        for name, y in zip(variables, sample.values.T, strict=True)
    }
    if np.isnan([own[0, 0] for own in estimates.values()]).all():
        raise InputError(
            f"the series varies in too few quarters of the sample ({np.isfinite(shock).sum()} have a "
            "value). Check its dates."
        )
    responses = {name: rows[rows["variable"] == name].sort_values("horizon") for name in variables}
    size, model_size = float(np.nanstd(shock, ddof=1)), 1.0
    if normalise is not None:
        impacts = (
            (estimates[normalise][0, 0], responses[normalise]["mode"].iloc[0]) if normalise in variables else (0, 0)
        )
        if not np.abs(impacts).min() > 1e-12:
            raise InputError(
                f"'{normalise}' does not move on impact, in the data or in '{model}'. Normalise on another."
            )
        size, model_size = 1 / impacts[0], 1 / impacts[1]
    parts = []
    for name, own in responses.items():
        estimate, error, count = estimates[name].T * [[size], [abs(size)], [1]]
        band = {"q05": estimate - _NINETY_PERCENT * error, "q95": estimate + _NINETY_PERCENT * error}
        parts.append(
            own.assign(
                estimate=estimate, se=error, n=count.astype(int), model_response=model_size * own["mode"], **band
            )
        )
    return pd.concat(parts)
