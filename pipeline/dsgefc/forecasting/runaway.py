"""Forecasts that some of their draws have spoilt: explosive ones carry off the mean, failed ones are left out."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

_OF_A_VINTAGE = ("forecasts", "annual_forecasts", "conditional_forecasts", "conditional_annual_forecasts")
_FORECAST_TABLES = (*_OF_A_VINTAGE, *(f"provisional_{name}" for name in _OF_A_VINTAGE))
_ROUNDING = 1e-6  # of single precision, as a share of the mean


def has_run_away(rows: pd.DataFrame) -> pd.Series:
    """Return which forecasts have a mean outside their 90% band. Those without a band of some width never do."""
    rounding = (_ROUNDING * rows["mean"].abs()).where(rows["mean"].abs() < math.inf, 0.0)
    # A rate that is almost surely at its lower bound has a mean above its band, and nothing is amiss.
    highest = (rows["q95"] + rounding).mask(rows["q05"] == rows["q50"], math.inf)
    is_outside = ~rows["mean"].between(rows["q05"] - rounding, highest)
    return is_outside & rows["q05"].notna() & (rows["q95"] > rows["q05"])


def forecast_notices(tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """Yield warnings about means that explosive draws carry off, and about more than 1% of draws failing."""
    if notice := _runaway_notice(tables):
        yield notice
    if given := [rows for rows in _run_away(tables) if "scenario" in rows]:
        for scenario, model in pd.concat(given)[["scenario", "model"]].drop_duplicates().to_numpy():
            yield (
                f"Under scenario '{scenario}', a few draws of '{model}' carry its mean outside its 90% band: they are "
                "explosive, or need huge shocks. The report and the terminal show the median there. Letting more "
                "shocks move may help."
            )
    if len(rows := tables.get("forecasts", pd.DataFrame())) and (rows["failed_draws"] > 0.01 * rows["draws"]).any():
        worst = rows.loc[rows["failed_draws"].idxmax()]
        yield (
            f"{worst['failed_draws']} posterior draws of '{worst['model']}' have no likelihood on vintage "
            f"{worst['vintage']} and are left out; see `failed_draws` in the forecasts table. Re-estimate more often."
        )


def with_medians(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the forecasts with the median in place of each runaway mean, also in a scenario's difference."""
    rows = rows.assign(mean=rows["mean"].mask(has_run_away(rows), rows["q50"]))
    return rows.assign(difference=rows["mean"] - rows["baseline"]) if "baseline" in rows else rows


def as_shown(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Return the tables for a reader, with the median in place of each runaway mean."""
    return {x: with_medians(rows) if x in _FORECAST_TABLES and len(rows) else rows for x, rows in tables.items()}


def _run_away(tables: Mapping[str, pd.DataFrame]) -> list[pd.DataFrame]:
    return [rows[has_run_away(rows)] for name in _FORECAST_TABLES if len(rows := tables.get(name, pd.DataFrame()))]


def _runaway_notice(tables: Mapping[str, pd.DataFrame]) -> str | None:
    found = [rows for rows in _run_away(tables) if "scenario" not in rows]
    vintages = sorted({vintage for rows in found for vintage in rows["vintage"]})
    if not vintages:
        return None
    models = ", ".join(sorted({f"'{model}'" for rows in found for model in rows["model"]}))
    where = f"vintage {vintages[0]}" if len(vintages) == 1 else f"{len(vintages)} vintages from {vintages[0]}"
    return (
        f"Explosive draws carry some mean forecasts of {models} outside their 90% bands, in {where}. The report and "
        "the terminal show the median there; the tables, the workbook and the scores keep the mean. Under learning, "
        "`projection: skip` prevents this."
    )
