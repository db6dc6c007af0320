"""Scores from what a record holds of a forecast, and whether each layer of assumptions has improved on its base."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import scipy

from dsgefc.evaluation.comparison import diebold_mariano
from dsgefc.forecasting.layers import UNCONDITIONAL

ISSUED = "issued"  # the role of the forecast that was published; the others are "model" and "layer"
ISSUED_SCENARIO = "[issued]"  # in the summary, whichever scenario was issued in each round
SCORES = ("error", "log_score_normal", "crps", "in_70", "in_90")
SUMMARY = ("n", "mean_error", "rmse", *SCORES[1:], "rmse_before", "crps_before", "better", "p_value")
_BANDS = {"in_70": ("q15", "q85"), "in_90": ("q05", "q95")}
_FEWEST_TESTED = 8  # rounds
_ROUNDING = 1e-9  # errors that differ by less are equal
_FORECAST = ["model", "vintage", "target", "variable", "measure"]
_GROUP = ["model", "variable", "measure", "horizon", "hindsight", "scenario", "role"]


@np.errstate(divide="ignore", invalid="ignore")
def with_scores(rows: pd.DataFrame) -> pd.DataFrame:
    """Add the SCORES to rows that have a forecast's `mean`, `sd` and quantiles, and its outcome `actual`.

    The densities are those of a normal distribution with the issued mean and standard deviation. With z = error / sd,

        log score = log φ(z) - log sd,    CRPS = sd (z (2 Φ(z) - 1) + 2 φ(z) - 1 / √π)

    (Gneiting and Raftery 2007). A value that an assumption fixed has no density, and its CRPS is its absolute error.
    Whether the outcome fell inside a band is told from the issued quantiles themselves.
    """
    error, sd = rows["actual"] - rows["mean"], rows["sd"]
    z = error / sd.where(sd > 0)
    log_density = -(z**2 + math.log(2 * math.pi)) / 2
    crps = sd * (z * (2 * scipy.special.ndtr(z) - 1) + 2 * np.exp(log_density) - 1 / math.sqrt(math.pi))
    scores = {"error": error, "log_score_normal": log_density - np.log(sd), "crps": crps.mask(sd == 0, error.abs())}
    for name, (low, high) in _BANDS.items():
        scores[name] = rows["actual"].between(rows[low], rows[high]).astype(float).where(rows[low].notna())
    return rows.assign(**scores)


def summary_as_issued(scores: pd.DataFrame, issued_model: str) -> pd.DataFrame:
    """Average the scores over the rounds: of each model, of each layer, and of whatever was issued.

    Each layer stands beside its base in the same rounds, and the issued forecast beside its model's own. The issued
    forecasts are one series, under the name of today's `issued_model`, whichever model made them.
    """
    by_layer = scores.set_index([*_FORECAST, "layer"])[["error", "crps"]].add_suffix("_before")

    def beside(rows: pd.DataFrame, layer: Any) -> pd.DataFrame:
        return rows.assign(base=layer).join(by_layer, on=[*_FORECAST, "base"])

    layers = beside(scores, scores["layer"] - 1)
    layers["role"] = np.where(layers["scenario"] == UNCONDITIONAL, "model", "layer")
    issued = beside(scores[scores["role"] == ISSUED], 0).assign(model=issued_model, scenario=ISSUED_SCENARIO)
    rows = pd.concat([layers, issued], ignore_index=True)
    rows = rows.assign(
        squared=rows["error"] ** 2,
        squared_before=rows["error_before"] ** 2,
        better=(rows["error"].abs() < rows["error_before"].abs() - _ROUNDING).where(rows["error_before"].notna()),
    ).astype({"better": float})
    groups = rows.groupby(_GROUP)
    table = groups[["error", "squared", *SCORES[1:], "squared_before", "crps_before"]].mean(skipna=False)
    table = table.rename(columns={"error": "mean_error"}).assign(
        n=groups.size(),
        rmse=np.sqrt(table["squared"]),
        rmse_before=np.sqrt(table["squared_before"]),
        better=groups["better"].sum(min_count=1),
        real_time=groups["real_time"].all(),
        p_value=np.nan,
    )
    for group, p_value in _tests(rows[rows["error_before"].notna()]):
        table.loc[group, "p_value"] = p_value
    return table[[*SUMMARY, "real_time"]].reset_index()


def _tests(rows: pd.DataFrame) -> Iterator[tuple[Any, float]]:
    """Yield for each group with enough rounds the p-value of equal squared errors (Diebold and Mariano 1995)."""
    rows = rows[rows.groupby(_GROUP)["error"].transform("size") >= _FEWEST_TESTED].sort_values("vintage")
    for group, own in rows.groupby(_GROUP):
        steps = max(int(own["horizon"].iloc[0]), 0) + 1
        differences = (own["squared"] - own["squared_before"]).to_numpy()
        yield group, diebold_mariano(differences, steps, quarters=own["vintage"].to_numpy(), steps=steps).p_value
