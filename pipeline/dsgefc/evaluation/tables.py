"""The summary, comparisons and calibration tables, from the table of scores."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from dsgefc.evaluation import calibration
from dsgefc.evaluation.comparison import amisano_giacomini, diebold_mariano, outcome_weights
from dsgefc.evaluation.settings import Evaluation

Row = dict[str, Any]
Columns = dict[str, np.ndarray]


def summary_rows(scores: pd.DataFrame) -> Iterator[Row]:
    for keys, cell in _cells(scores):
        yield keys | {
            "mean_error": cell["error"].mean(),
            "rmse": np.sqrt((cell["error"] ** 2).mean()),
            "log_score": cell["log_score"].sum(),
            "crps": cell["crps"].sum(),
        }


def comparison_rows(scores: pd.DataFrame, baseline: str, settings: Evaluation) -> Iterator[Row]:
    """Each model against the baseline, on the origins that they share."""
    is_baseline = scores["model"] == baseline
    pairs = scores[~is_baseline].merge(
        scores[is_baseline], on=["vintage", "horizon", "variable"], suffixes=("", "_base")
    )
    for keys, cell in _cells(pairs.assign(real_time=pairs["real_time"] & pairs["real_time_base"])):
        overlaps = {"horizon": keys["horizon"], "steps": cell["steps"].max()}
        H = max(int(overlaps.get(str(settings.dm_horizon), settings.dm_horizon)), 1)
        is_joint = np.isnan(cell["actual"]).any()
        gains = {"log_score": cell["log_score"] - cell["log_score_base"], "crps": cell["crps_base"] - cell["crps"]}
        if not is_joint:
            gains["squared_error"] = cell["error_base"] ** 2 - cell["error"] ** 2
        results = {(loss, "dm"): diebold_mariano(d, H) for loss, d in gains.items()}
        weights = outcome_weights(cell["actual"], "equal" if is_joint else settings.ag_weight)
        results["log_score", "ag"] = amisano_giacomini(weights * gains["log_score"], settings.ag_lags)
        for (loss, test), result in results.items():
            yield keys | {"baseline": baseline, "loss": loss, "test": test} | result._asdict()


def calibration_rows(scores: pd.DataFrame) -> Iterator[Row]:
    for keys, cell in _cells(scores):
        pit, steps = cell["pit"], int(cell["steps"].max())
        results = {
            "amisano_geweke": calibration.amisano_geweke(pit),
            "amisano_geweke_overlapping": calibration.amisano_geweke_overlapping(pit, steps),
            "ks_uniform": calibration.kolmogorov_smirnov_uniform(pit),
            "ks_normal_approximation": calibration.kolmogorov_smirnov_two_sample(
                cell["log_score"], cell["log_score_normal"]
            ),
        }
        for test, (statistic, p_value) in results.items():
            yield keys | {"test": test, "statistic": statistic, "p_value": p_value, "steps": steps}


def _cells(scores: pd.DataFrame) -> Iterator[tuple[Row, Columns]]:
    """Each model, variable and horizon, with its origins in order."""
    ordered = scores.sort_values("vintage", kind="stable")
    columns = {name: ordered[name].to_numpy() for name in ordered}
    for (model, variable, horizon), rows in ordered.groupby(["model", "variable", "horizon"]).indices.items():
        cell = {name: values[rows] for name, values in columns.items()}
        keys = {"model": model, "variable": variable, "horizon": horizon, "n": len(rows)}
        yield keys | {"real_time": bool(cell["real_time"].all())}, cell
