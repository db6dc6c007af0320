"""The rounds in a file of forecasts: which one an origin may use, and their rows in a study's names and units."""

import datetime as dt
from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from dsgefc.base.arrays import Floats
from dsgefc.data.arithmetic import Expression, Series
from dsgefc.data.forecast_files.layout import UNDATED
from dsgefc.data.vintage_days import delayed, quarter_end
from dsgefc.errors import InputError, suggest
from dsgefc.forecasters.forecaster import OriginDay
from dsgefc.forecasting.measures import quarterly_rate
from dsgefc.quarters import format_quarter

DAYS = ["day", "made", "published"]  # the columns that date a round within its quarter
ROUND = ["model", "vintage", *DAYS]
_FORECAST = [*ROUND, "variable", "horizon"]
_RECENT = 8  # quarters; their median growth is free of the jumps that a census makes


def known_from(
    rows: pd.DataFrame, calendar: Mapping[int, dt.date], delay: str | None, is_embargoed: bool
) -> np.ndarray:
    """Return for each row the ordinal of the day from which its round counts, or UNDATED.

    That is the day of its publication: by the `calendar`, else by the `delay`, else as the file states it. Failing
    all three it is the day on which the round was made, and so it is for an embargoed round.
    """
    if is_embargoed:
        return rows["made"].to_numpy()
    if delay is None:
        known = rows["published"].where(rows["published"] != UNDATED, rows["made"])
    else:
        days = {day: delayed(dt.date.fromordinal(day), delay).toordinal() for day in rows["day"].unique().tolist()}
        known = rows["day"].map(days)
    listed = rows["vintage"].map({quarter: day.toordinal() for quarter, day in calendar.items()}).astype(float)
    known = listed.fillna(known)
    # No round is out before the day on which the file says that it was made, unless that day only labels its quarter.
    is_label = rows["day"].isin([quarter_end(quarter).toordinal() for quarter in rows["vintage"].unique().tolist()])
    is_made_on_day = (rows["made"] != UNDATED) & ~is_label
    return np.where(is_made_on_day, np.maximum(known, rows["day"]), known).astype(np.int64)


def out_by(rows: pd.DataFrame, origin: OriginDay) -> pd.DataFrame:
    """Return the rounds of the latest quarter that had any out by the origin's day. The rows have a column `known`.

    A round lapses at the end of the quarter after the one in which it came out, so that a file which ends does not
    go on forecasting. One that is dated only by its quarter is taken to belong to that quarter's own vintage.
    Nothing here depends on whether a later round exists.
    """
    last_undated = origin.vintage - 1 if origin.is_early else origin.vintage
    is_current = rows["known"].between(quarter_end(origin.vintage - 2).toordinal() + 1, origin.day.toordinal())
    is_undated = (rows["known"] == UNDATED) & (rows["vintage"] == last_undated)
    rows = rows[(is_current & (rows["vintage"] <= origin.vintage)) | is_undated]
    return rows[rows["vintage"] == rows["vintage"].max()]


def under_our_names(rows: pd.DataFrame, variables: Mapping[str, str]) -> pd.DataFrame:
    """Return the rows of these variables, which map our names to the file's."""
    names = {theirs.lower(): ours for ours, theirs in variables.items()}
    return rows.assign(variable=rows["variable"].str.lower().map(names)).dropna(subset="variable")


def by_formula(rows: pd.DataFrame, name: str, formula: Expression) -> tuple[pd.DataFrame, int]:
    """Return a formula's value along each path of point forecasts or of draws, and how many forecasts got none.

    A path is one round's own numbers, so a growth rate never spans two bases. Raises ValueError for a forecast that has
    no path, or where the formula is undefined.
    """
    own = under_our_names(rows, {used: used for used in formula.names})
    is_path = own["statistic"].isin(["mean", "draw"])
    if not is_path.all():
        raise ValueError(
            f"the formula of '{name}' needs points or draws, but '{own[~is_path]['variable'].iloc[0]}' has quantiles "
            "or standard deviations. Give those of the result itself, or `ignore` them under `columns`."
        )
    keys = [*ROUND, "statistic", "level"]
    # The paths lie end to end, with empty quarters between them for the lags, so one evaluation serves them all.
    horizons = np.arange(own["horizon"].min() - formula.most_lags, own["horizon"].max() + 1)
    paths = own[keys].drop_duplicates()
    size = len(paths) * len(horizons)
    places = (own.groupby(keys, sort=False).ngroup() * len(horizons) + own["horizon"] - horizons[0]).to_numpy()
    series = {used: Series(np.full(size, np.nan), np.ones(size, bool)) for used in formula.names}
    for used, column in series.items():
        is_used = (own["variable"] == used).to_numpy()
        column.values[places[is_used]] = own["value"].to_numpy()[is_used]
    result = paths.iloc[np.arange(size) // len(horizons)].assign(horizon=np.tile(horizons, len(paths)), variable=name)
    try:
        values = formula.evaluate(series).values
    except (FloatingPointError, OverflowError):
        low = own.loc[own["value"].idxmin()]
        raise ValueError(
            f"'{formula.text}' is undefined: '{low['variable']}' is {low['value']:g} in a forecast from "
            f"{format_quarter(low['vintage'])}. Correct the formula or the file."
        ) from None
    result = result.assign(value=values)[np.isfinite(values)]
    counts = [len(x[x["horizon"] >= 0].drop_duplicates([*ROUND, "horizon"])) for x in (own, result)]
    return result[rows.columns], counts[0] - counts[1]


def of_one_round(rows: pd.DataFrame, which: Literal["first", "last"]) -> pd.DataFrame:
    """Return the quarter's first round alone, or for each target the last round that forecast it."""
    rows = rows.assign(order=rows.groupby(DAYS).ngroup())
    if which == "first":
        chosen = rows.groupby(["model", "vintage", "variable"])["order"].transform("min")
    else:
        chosen = rows.groupby(["model", "vintage", "variable", "horizon"])["order"].transform("max")
    return rows[rows["order"] == chosen].drop(columns="order")


def as_quarterly(rows: pd.DataFrame) -> pd.DataFrame:
    """Return annualised percentages as 100 times a quarter's change in logarithms."""
    centres = rows[_FORECAST].merge(rows[rows["statistic"] == "mean"], "left", _FORECAST)["value"].to_numpy()
    values, is_sd = rows["value"].to_numpy(), (rows["statistic"] == "sd").to_numpy()
    rates = quarterly_rate(values)
    return rows.assign(value=np.where(is_sd, values / 4 / (1 + centres / 100), rates))


def usual_growth(series: Mapping[str, Floats], name: str, vintage: int, quarters: int = 1) -> Floats:
    """Return the recent growth of a raw series such as the population, to turn total growth into growth per head.

    There is a value for each of the last `quarters` up to the vintage: the median of the eight latest growth rates by
    then, or NaN if there was none.
    """
    if name not in series:
        raise InputError(f"per: '{name}' is not among the raw series of the data. {suggest(name, series)}")
    with np.errstate(all="ignore"):
        rates = 100 * np.diff(np.log(series[name]))
    held = np.flatnonzero(np.isfinite(rates))
    if not len(held):
        raise InputError(
            f"per: '{name}' has no growth rate in vintage {format_quarter(vintage)}. Name a series in levels."
        )
    medians = pd.Series(rates[held], held).rolling(_RECENT, min_periods=1).median()
    return medians.reindex(range(len(rates) - quarters, len(rates)), method="ffill").to_numpy()
