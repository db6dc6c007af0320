"""The draws whose forecasts run away, which every forecast leaves out and counts.

If a posterior has any mass on explosive laws, or a scenario divides by a response that can be zero, the predictive mean
and variance rest on the few most extreme draws, or do not exist. Rejecting every unstable draw (Cogley and Sargent
2005) would also lose those with a root just above one, which forecast well. So a draw is judged by its forecast.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from dsgefc.base.arrays import Bools, Floats
from dsgefc.errors import ComputationError

_FAR = 10.0  # spreads
_FAR_FOR_A_STABLE_DRAW = 50.0  # fat tails and changing volatilities make some draws many times wider on purpose
_LEAST_SHARE = 0.25  # of a variable's largest spread, since a quarter that is given or nearly known has none
_ROUNDING = 1e-7  # as a share of a variable's size
_MANY_RUNAWAY, _MANY_FAILED = 0.05, 0.01  # shares of the draws


def sound_draws(means: Floats, variances: Floats, is_suspect: Bools, past: Floats) -> Bools:
    """Return which draws stay, from their forecasts' means and variances [draw, quarter, variable].

    With m the median of the draws' means μ, the spread of a forecast is the median of √((μ - m)² + σ²). A draw is
    left out if, in any quarter and variable, |μ - m| exceeds 10 spreads or σ exceeds 50. For a draw that `is_suspect`,
    because its law is unstable or chosen shocks must meet a scenario, σ may not exceed 10 spreads either.

    past[quarter, variable] tells rounding from a spread. Raises ComputationError if no draw is left.
    """
    sds = np.sqrt(np.maximum(variances, 0.0))
    kept = np.isfinite(np.maximum(np.abs(means), sds).max(axis=(1, 2)))
    if kept.any():
        distances = np.abs(means - np.median(means[kept], axis=0))
        spreads = np.median(np.hypot(distances[kept], sds[kept]), axis=0)
        least = np.maximum(_LEAST_SHARE * spreads.max(axis=0), _ROUNDING * np.abs(np.nan_to_num(past)).max(axis=0))
        spreads = np.maximum(spreads, np.maximum(least, _ROUNDING**2 * spreads.max()))
        widest = np.where(is_suspect, _FAR, _FAR_FOR_A_STABLE_DRAW)[:, None, None]
        kept &= ((distances <= _FAR * spreads) & (sds <= widest * spreads)).all(axis=(1, 2))
    if not kept.any():
        raise ComputationError("the forecast of every draw explodes. Shorten `forecast.horizon`, or change the model.")
    return kept


def runaway_warnings(tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """Yield warnings about posteriors of which a forecast had to leave out many draws."""
    for row in _worst(tables, "forecasts", "runaway_draws", _MANY_RUNAWAY, ["model"]):
        yield (
            f"{row['share']:.0%} of the draws of '{row['model']}' explode in the forecast from vintage "
            f"{row['vintage']}, which rests on the others; see `runaway_draws` in the forecasts table. Use a longer "
            "sample, tighter priors or a shorter horizon, or under learning `projection: both`."
        )
    for row in _worst(tables, "conditional_forecasts", "runaway_draws", _MANY_RUNAWAY, ["scenario", "model"]):
        yield (
            f"Under scenario '{row['scenario']}', {row['share']:.0%} of the draws of '{row['model']}' explode or need "
            "huge shocks, so its forecast rests on the others. Letting more shocks move may help."
        )
    unsolved = _worst(tables, "conditional_forecasts", "failed_draws", _MANY_FAILED, ["scenario", "model"])
    failed = _worst(tables, "forecasts", "failed_draws", _MANY_FAILED, ["model"])
    usual = {row["model"]: row["failed_draws"] for row in failed}
    for row in unsolved:
        if row["failed_draws"] <= usual.get(row["model"], 0):
            continue
        yield (
            f"Under scenario '{row['scenario']}', {row['share']:.0%} of the draws of '{row['model']}' have no "
            "solution. Its forecast rests on the others, and so differs from its base for that reason too."
        )
    for row in failed:
        yield (
            f"{row['failed_draws']} posterior draws of '{row['model']}' have no likelihood on vintage "
            f"{row['vintage']} and are left out; see `failed_draws` in the forecasts table. Re-estimate more often."
        )


def _worst(tables: Mapping[str, pd.DataFrame], name: str, count: str, limit: float, by: list[str]) -> list[pd.Series]:
    """Return each group's row with the largest `share` of the draws in the column `count`, if it exceeds the limit."""
    found = [tables[each] for each in (name, f"provisional_{name}") if len(tables.get(each, ()))]
    rows = pd.concat(found, ignore_index=True) if found else pd.DataFrame()
    if count not in rows:
        return []
    rows = rows.assign(share=rows[count] / (rows["draws"] + rows[count]))
    many = rows[rows["share"] > limit].sort_values("share", ascending=False, kind="stable")
    return [row for _, row in many.drop_duplicates(by).iterrows()]
