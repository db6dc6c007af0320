"""The tables of sums and tests of the scores. A cell is one model's scores of one variable and horizon."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dsgefc.base.arrays import Floats
from dsgefc.base.limits import MOST_MODELS_IN_A_SET
from dsgefc.evaluation import calibration, comparison, validity
from dsgefc.evaluation.comparison import LARGEST_LOSS, Comparison, amisano_giacomini, diebold_mariano, outcome_weights
from dsgefc.evaluation.scores import LOSSES, SCORES
from dsgefc.evaluation.settings import CONFIDENCE, Evaluation
from dsgefc.evaluation.shared_origins import FEWEST_FOR_A_SET, mark_shared

_ROUNDING = 1e-10  # losses that differ by less than this share of their size are equal

Row = dict[str, Any]
Columns = dict[str, np.ndarray]


class Pair(NamedTuple):
    """A model's gains over the baseline in one loss, on the origins at which both have that loss."""

    keys: Row  # the columns that identify its rows in the tables
    gains: Floats
    quarters: np.ndarray  # the origins
    actuals: Floats  # not a number for a group of variables
    steps: int

    @property
    def overlap(self) -> int:
        """The largest number of consecutive forecasts that share a shock."""
        return _overlap(self.quarters, np.array(self.steps))

    @property
    def is_long_enough(self) -> bool:
        """Whether there are enough origins for a test. Origins at which the two forecasts are the same say nothing."""
        return validity.can_compare(int(np.count_nonzero(self.gains)), self.overlap)


def evaluation_tables(
    scores: pd.DataFrame, baseline: str, settings: Evaluation, excluded: frozenset[int]
) -> dict[str, pd.DataFrame]:
    """Return the scores and every table made from them. `summary_excluding` leaves out the `excluded` targets."""
    if scores.empty:
        names = "scores summary summary_own comparisons calibration coverage confidence_set fluctuation"
        return dict.fromkeys(names.split(), scores)
    marked = mark_shared(scores, baseline)
    pairs = list(_pairs(scores, baseline))
    cells = list(cells_of(scores))
    tables = {
        "scores": scores,
        "summary": pd.DataFrame(summary_rows(marked)),
        "summary_own": pd.DataFrame(keys | _totals(cell) for keys, cell in cells),
        "comparisons": pd.DataFrame(comparison_rows(pairs, settings)),
        "calibration": pd.DataFrame(calibration_rows(cells)),
        "coverage": pd.DataFrame(coverage_rows(cells)),
        "confidence_set": pd.DataFrame(confidence_rows(marked[marked["ranked"] & marked["shared"]])),
        "fluctuation": fluctuation_table(pairs),
    }
    is_excluded = scores["target"].isin(excluded)
    if is_excluded.any():
        tables["summary_excluding"] = pd.DataFrame(summary_rows(marked[~is_excluded]))
    return tables


def summary_rows(marked: pd.DataFrame) -> Iterator[Row]:
    """Yield each cell's means and sums over its shared origins, beside the reference model's on the same origins."""
    cells = {(keys["model"], keys["variable"], keys["horizon"]): (keys, cell) for keys, cell in cells_of(marked)}
    for (_, variable, horizon), (keys, cell) in cells.items():
        own = _select(cell, cell["shared"])
        reference = cell["reference"][0]
        theirs = own  # empty, if the reference has only excluded targets
        if len(own["vintage"]):
            theirs = cells[reference, variable, horizon][1]
            theirs = _select(theirs, np.isin(theirs["vintage"], own["vintage"]))
        yield (
            keys
            | {"n": len(own["vintage"]), "n_own": keys["n"], "ranked": bool(cell["ranked"][0]), "reference": reference}
            | {"real_time": bool(own["real_time"].all()) if len(own["vintage"]) else keys["real_time"]}
            | _totals(own)
            | {f"reference_{name}": total for name, total in _totals(theirs).items()}
        )


def comparison_rows(pairs: Sequence[Pair], settings: Evaluation) -> Iterator[Row]:
    """Yield the tests against the baseline: Diebold-Mariano on every loss, and Amisano-Giacomini on log scores."""
    for pair in pairs:
        keys, d, quarters, actuals, steps = pair
        overlaps = {"horizon": keys["horizon"], "steps": steps}
        H = max(int(overlaps.get(str(settings.dm_horizon), settings.dm_horizon)), 1)
        is_fixed_b = settings.is_fixed_b(settings.dm_horizon)
        result = diebold_mariano(d, H, quarters=quarters, steps=steps if is_fixed_b else None)
        yield _comparison_row(pair, "dm", result, H - 1, is_fixed_b)
        if keys["loss"] == "log_score":
            weights = outcome_weights(actuals, "equal" if np.isnan(actuals).any() else settings.ag_weight)
            lags = steps - 1 if settings.ag_lags == "steps" else int(settings.ag_lags)
            is_fixed_b = settings.is_fixed_b(settings.ag_lags)
            with np.errstate(invalid="ignore"):  # an infinite gain with no weight leaves the test undefined
                result = amisano_giacomini(weights * d, lags, quarters=quarters, steps=steps if is_fixed_b else None)
            yield _comparison_row(pair, "ag", result, lags, is_fixed_b)


def squared_error_p_value(scores: pd.DataFrame, rival: str) -> float:
    """Return the p-value of the default Diebold-Mariano test on squared errors; NaN if the origins are too few.

    `scores` holds one variable and one horizon, of `rival` and one other model.
    """
    pairs = [pair for pair in _pairs(scores, rival) if pair.keys["loss"] == "squared_error"]
    return next(comparison_rows(pairs, Evaluation()))["p_value"]


def _comparison_row(pair: Pair, test: str, result: Comparison, lags: int, is_fixed_b: bool) -> Row:
    """Return a test's row, without a p-value that does not hold. A cdf by a paper's convention stays, to compare."""
    if not math.isnan(result.statistic):
        if not pair.is_long_enough:
            result = result._replace(cdf=math.nan, p_value=math.nan, note="too few")
        elif not is_fixed_b and not validity.standard_values_hold(test, len(pair.gains), lags, pair.overlap):
            result = result._replace(p_value=math.nan, note="convention")
    return pair.keys | {"test": test} | result._asdict()


def fluctuation_table(pairs: Sequence[Pair]) -> pd.DataFrame:
    """Return the fluctuation tests against the baseline: a row per window, dated by the window's last origin."""
    proper = {loss.name for _, loss in LOSSES if loss.is_proper}
    pairs = [pair for pair in pairs if pair.keys["loss"] in proper and pair.is_long_enough]
    rows = []
    for pair in pairs:
        if found := comparison.fluctuation(pair.gains, pair.steps, pair.quarters):
            own = {"vintage": pair.quarters[-len(found.path) :], "statistic": found.path}
            rows.append(pair.keys | own | {"critical_value": found.critical_value, "p_value": found.p_value})
    table = pd.DataFrame(rows)
    return table.explode(["vintage", "statistic"]).astype({"vintage": int, "statistic": float}) if rows else table


def confidence_rows(shared: pd.DataFrame) -> Iterator[Row]:
    """Yield the model confidence set for each loss, from the ranked models' scores on their common origins.

    A model that lacks the loss at some origin takes no part, and one whose loss is infinite is outside the set.
    """
    columns = {name: shared[name].to_numpy() for name in shared}
    for (variable, horizon), rows in shared.groupby(["variable", "horizon"]).indices.items():
        cell = _select(columns, rows)
        origins, origin = np.unique(cell["vintage"], return_inverse=True)
        model, models = pd.factorize(cell["model"], sort=True)
        H = _overlap(origins, cell["steps"])
        if len(origins) < FEWEST_FOR_A_SET or not validity.has_enough_origins(len(origins), H):
            continue
        for column, loss in LOSSES:
            losses = np.full((len(origins), len(models)), np.nan)
            losses[origin, model] = loss.of(cell[column])
            takes_part = (losses > -LARGEST_LOSS).all(axis=0)
            losses = losses[:, takes_part]
            is_finite = (losses < LARGEST_LOSS).all(axis=0)
            p_values = np.zeros(takes_part.sum())
            if not 2 <= len(p_values) <= MOST_MODELS_IN_A_SET or not is_finite.any():
                continue
            p_values[is_finite] = comparison.confidence_set(losses[:, is_finite], H)
            keys = {"variable": variable, "horizon": horizon, "loss": loss.name, "n": len(origins)}
            for name, mean, p_value in zip(models[takes_part], losses.mean(axis=0), p_values, strict=True):
                found = {"model": name, "mean_loss": mean, "p_value": p_value, "included": p_value >= 1 - CONFIDENCE}
                yield keys | {"real_time": bool(cell["real_time"].all())} | found


def coverage_rows(cells: Sequence[tuple[Row, Columns]]) -> Iterator[Row]:
    """Yield how often the outcomes fell within each central interval."""
    for keys, cell in cells:
        H = _overlap(cell["vintage"], cell["steps"])
        for level in calibration.LEVELS:
            share, p_value = calibration.coverage(cell["pit_paths"], level, H, _is_group(cell))
            yield keys | {"level": level, "share": share, "p_value": p_value if _has_testable_pits(cell) else math.nan}


def calibration_rows(cells: Sequence[tuple[Row, Columns]]) -> Iterator[Row]:
    """Yield the tests of whether the outcomes behave like draws from their forecasts."""
    for keys, cell in cells:
        steps = int(cell["steps"].max())
        H = _overlap(cell["vintage"], cell["steps"])
        pit = cell["pit"] if _is_group(cell) else cell["pit_paths"]
        # A group's Box transform is uniform only if its forecasts are normal.
        is_uniform = not _is_group(cell) or np.allclose(cell["log_score"], cell["log_score_normal"])
        is_testable = _has_testable_pits(cell)
        is_independent = is_testable and is_uniform and H == 1
        tests = {
            "amisano_geweke": (calibration.amisano_geweke(pit), is_independent),
            "amisano_geweke_overlapping": (calibration.amisano_geweke_overlapping(cell["pit_paths"], H), is_testable),
            "ks_uniform": (calibration.kolmogorov_smirnov_uniform(pit), is_independent),
        }
        for test, ((statistic, p_value), holds) in tests.items():
            p_value = p_value if holds else math.nan
            yield keys | {"test": test, "statistic": statistic, "p_value": p_value, "steps": steps}
        distance = calibration.kolmogorov_smirnov_distance(cell["log_score"], cell["log_score_normal"])
        yield keys | {"test": "ks_normal_approximation", "statistic": distance, "p_value": math.nan, "steps": steps}


def _is_group(cell: Columns) -> bool:
    """Return whether the cell scores several variables jointly, and so has no single outcome."""
    return bool(np.isnan(cell["actual"]).any())


def _has_testable_pits(cell: Columns) -> bool:
    overlap = _overlap(cell["vintage"], cell["steps"])
    return validity.has_enough_origins(len(cell["vintage"]), overlap) and validity.is_continuous(cell["pit_step"])


def _pairs(scores: pd.DataFrame, baseline: str) -> Iterator[Pair]:
    """Yield each model against the baseline, by variable, horizon and loss, on all the origins that the two share."""
    is_baseline = scores["model"] == baseline
    pairs = scores[~is_baseline].merge(
        scores[is_baseline], on=["vintage", "horizon", "variable"], suffixes=("", "_base")
    )
    for keys, cell in cells_of(pairs.assign(real_time=pairs["real_time"] & pairs["real_time_base"])):
        steps = int(max(cell["steps"].max(), cell["steps_base"].max()))
        for column, loss in LOSSES:
            if loss.is_proper or not _is_group(cell):
                theirs, own = loss.of(cell[f"{column}_base"]), loss.of(cell[column])
                has_both = ~np.isnan(theirs) & ~np.isnan(own)
                # A loss that is never there, as a point forecast's log score, still gets its rows, as undefined.
                kept = has_both if has_both.any() else ~has_both
                labels = keys | {"baseline": baseline, "loss": loss.name, "n": int(kept.sum())}
                yield Pair(labels, _gains(theirs[kept], own[kept]), cell["vintage"][kept], cell["actual"][kept], steps)


def _gains(theirs: Floats, own: Floats) -> Floats:
    """Return the differences in loss, with zeros for rounding errors, which a test would judge like any others."""
    with np.errstate(invalid="ignore"):  # both may be infinite
        d = theirs - own
    if not np.isfinite(d).all():
        return d
    # The median, since one huge loss must not make the differences at the other origins look like rounding.
    size = np.maximum(np.abs(own), np.median(np.abs(own)))
    return np.where(np.abs(d) <= _ROUNDING * size, 0.0, d)


def _overlap(quarters: np.ndarray, steps: np.ndarray) -> int:
    """Return how many consecutive forecasts share a shock: their steps, or fewer if the origins have gaps."""
    return int(validity.origins_within(validity.from_first(quarters, len(quarters)), int(steps.max())).max())


def _totals(cell: Columns) -> Row:
    """Return each score's means and sums, which are not numbers if the cell has no origin."""
    return {
        name: total(cell[score.column]) if len(cell[score.column]) else np.nan
        for score in SCORES
        for name, total in score.summaries.items()
    }


def _select(cell: Columns, kept: np.ndarray) -> Columns:
    return {name: values[kept] for name, values in cell.items()}


def cells_of(scores: pd.DataFrame) -> Iterator[tuple[Row, Columns]]:
    """Yield the keys and the columns of each cell, with the origins in order."""
    ordered = scores.sort_values("vintage", kind="stable")
    columns = {name: ordered[name].to_numpy() for name in ordered}
    for (model, variable, horizon), rows in ordered.groupby(["model", "variable", "horizon"]).indices.items():
        cell = _select(columns, rows)
        keys = {"model": model, "variable": variable, "horizon": horizon, "n": len(rows)}
        yield keys | {"real_time": bool(cell["real_time"].all())}, cell
