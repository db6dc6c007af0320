"""The tables of sums and tests, from the table of scores."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from dsgefc.evaluation import calibration
from dsgefc.evaluation.comparison import amisano_giacomini, diebold_mariano, outcome_weights
from dsgefc.evaluation.confidence_set import confidence_set
from dsgefc.evaluation.coverage import LEVELS, coverage
from dsgefc.evaluation.fluctuation import fluctuation
from dsgefc.evaluation.scores import LOSSES, SCORES
from dsgefc.evaluation.settings import CONFIDENCE, Evaluation

_FEWEST_FOR_A_SET = 12  # origins

Row = dict[str, Any]
Columns = dict[str, np.ndarray]


def evaluation_tables(
    scores: pd.DataFrame, baseline: str, settings: Evaluation, excluded: frozenset[int]
) -> dict[str, pd.DataFrame]:
    """The scores and every table that follows from them. `summary_excluding` leaves out any `excluded` targets."""
    names = ["scores", "summary", "comparisons", "calibration", "coverage", "confidence_set", "fluctuation"]
    if scores.empty:
        return dict.fromkeys(names, scores)
    rows = [summary_rows(scores), comparison_rows(scores, baseline, settings), calibration_rows(scores)]
    rows += [coverage_rows(scores), confidence_rows(scores)]
    tables = dict(
        zip(names, [scores, *map(pd.DataFrame, rows), fluctuation_table(scores, baseline, settings)], strict=True)
    )
    if not (kept := ~scores["target"].isin(excluded)).all():
        tables["summary_excluding"] = pd.DataFrame(summary_rows(scores[kept]))
    return tables


def summary_rows(scores: pd.DataFrame) -> Iterator[Row]:
    """The means and sums over the origins, by model, variable and horizon."""
    for keys, cell in _cells(scores):
        yield keys | {name: total(cell[x.column]) for x in SCORES for name, total in x.summaries.items()}


def comparison_rows(scores: pd.DataFrame, baseline: str, settings: Evaluation) -> Iterator[Row]:
    """The tests of each model against the baseline: Diebold-Mariano on every loss, Amisano-Giacomini on log scores."""
    for keys, cell, gains, H in _pairs(scores, baseline, settings):
        results = {(loss, "dm"): diebold_mariano(d, H) for loss, d in gains.items()}
        weights = outcome_weights(cell["actual"], settings.ag_weight if "squared_error" in gains else "equal")
        results["log_score", "ag"] = amisano_giacomini(weights * gains["log_score"], settings.ag_lags)
        for (loss, test), result in results.items():
            yield keys | {"loss": loss, "test": test} | result._asdict()


def fluctuation_table(scores: pd.DataFrame, baseline: str, settings: Evaluation) -> pd.DataFrame:
    """The fluctuation test against the baseline: a row per window, dated by its last origin."""
    rows = []
    for keys, cell, gains, _ in _pairs(scores, baseline, settings):
        for loss in (loss.name for _, loss in LOSSES if loss.is_proper):
            if found := fluctuation(gains[loss], int(cell["steps"].max())):
                own = {"loss": loss, "vintage": cell["vintage"][-len(found.path) :], "statistic": found.path}
                rows.append(keys | own | {"critical_value": found.critical_value, "p_value": found.p_value})
    table = pd.DataFrame(rows)
    return table.explode(["vintage", "statistic"]).astype({"vintage": int, "statistic": float}) if rows else table


def confidence_rows(scores: pd.DataFrame) -> Iterator[Row]:
    """The model confidence set for each loss, on the origins that all models with that loss share."""
    losses = scores.assign(**{loss.name: loss.of(scores[column].to_numpy()) for column, loss in LOSSES})
    for (variable, horizon), rows in losses.groupby(["variable", "horizon"]):
        for loss in (loss.name for _, loss in LOSSES):
            wide = rows.pivot(index="vintage", columns="model", values=loss).dropna(axis=1, how="all").dropna()
            if wide.shape[1] < 2 or len(wide) < _FEWEST_FOR_A_SET or not np.isfinite(wide.to_numpy()).all():
                continue
            keys = {"variable": variable, "horizon": horizon, "loss": loss, "n": len(wide)}
            keys |= {"real_time": bool(rows["real_time"].all())}
            p_values = confidence_set(wide.to_numpy(), int(rows["steps"].max()))
            for (model, mean), p_value in zip(wide.mean().items(), p_values, strict=True):
                yield keys | {
                    "model": model,
                    "mean_loss": mean,
                    "p_value": p_value,
                    "included": p_value >= 1 - CONFIDENCE,
                }


def coverage_rows(scores: pd.DataFrame) -> Iterator[Row]:
    """How often the outcomes fell within each central interval."""
    for keys, cell in _cells(scores):
        for level in LEVELS:
            share, p_value = coverage(
                cell["pit_paths"], level, int(cell["steps"].max()), bool(np.isnan(cell["actual"]).any())
            )
            yield keys | {"level": level, "share": share, "p_value": p_value}


def calibration_rows(scores: pd.DataFrame) -> Iterator[Row]:
    """The tests of whether the outcomes behave like draws from their forecasts."""
    for keys, cell in _cells(scores):
        pit, steps = cell["pit"], int(cell["steps"].max())
        results = {
            "amisano_geweke": calibration.amisano_geweke(pit),
            "amisano_geweke_overlapping": calibration.amisano_geweke_overlapping(cell["pit_paths"], steps),
            "ks_uniform": calibration.kolmogorov_smirnov_uniform(pit),
            "ks_normal_approximation": calibration.kolmogorov_smirnov_two_sample(
                cell["log_score"], cell["log_score_normal"]
            ),
        }
        for test, (statistic, p_value) in results.items():
            yield keys | {"test": test, "statistic": statistic, "p_value": p_value, "steps": steps}


def _pairs(scores: pd.DataFrame, baseline: str, settings: Evaluation) -> Iterator[tuple[Row, Columns, Columns, int]]:
    """Each model against the baseline, on the origins that they share: its gains by loss, and their overlap H."""
    is_baseline = scores["model"] == baseline
    pairs = scores[~is_baseline].merge(
        scores[is_baseline], on=["vintage", "horizon", "variable"], suffixes=("", "_base")
    )
    for keys, cell in _cells(pairs.assign(real_time=pairs["real_time"] & pairs["real_time_base"])):
        overlaps = {"horizon": keys["horizon"], "steps": cell["steps"].max()}
        H = max(int(overlaps.get(str(settings.dm_horizon), settings.dm_horizon)), 1)
        is_single = not np.isnan(cell["actual"]).any()
        gains = {
            loss.name: loss.of(cell[f"{column}_base"]) - loss.of(cell[column])
            for column, loss in LOSSES
            if loss.is_proper or is_single
        }
        yield keys | {"baseline": baseline}, cell, gains, H


def _cells(scores: pd.DataFrame) -> Iterator[tuple[Row, Columns]]:
    """Each model, variable and horizon, with its origins in order."""
    ordered = scores.sort_values("vintage", kind="stable")
    columns = {name: ordered[name].to_numpy() for name in ordered}
    for (model, variable, horizon), rows in ordered.groupby(["model", "variable", "horizon"]).indices.items():
        cell = {name: values[rows] for name, values in columns.items()}
        keys = {"model": model, "variable": variable, "horizon": horizon, "n": len(rows)}
        yield keys | {"real_time": bool(cell["real_time"].all())}, cell
