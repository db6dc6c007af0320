"""Forecast means that a few explosive draws have carried off."""

from collections.abc import Mapping

import pandas as pd

FORECAST_TABLES = ("forecasts", "annual_forecasts", "conditional_forecasts", "conditional_annual_forecasts")
_ROUNDING = 1e-4  # a value that is given has a band of no width


def has_run_away(rows: pd.DataFrame) -> pd.Series:
    return ~rows["mean"].between(rows["q05"] - _ROUNDING, rows["q95"] + _ROUNDING)


def runaway_notice(tables: Mapping[str, pd.DataFrame]) -> str | None:
    found = [rows[has_run_away(rows)] for name in FORECAST_TABLES if len(rows := tables.get(name, pd.DataFrame()))]
    vintages = sorted({vintage for rows in found for vintage in rows["vintage"]})
    if not vintages:
        return None
    models = ", ".join(sorted({f"'{model}'" for rows in found for model in rows["model"]}))
    where = f"vintage {vintages[0]}" if len(vintages) == 1 else f"{len(vintages)} vintages from {vintages[0]}"
    return (
        f"Explosive draws carry some mean forecasts of {models} outside their 90% bands, in {where}. The report shows "
        "the median there; the tables and scores keep the mean. Under learning, `projection: skip` prevents this."
    )
