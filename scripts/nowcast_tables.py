"""Rewrites the tables of docs/accuracy-nowcasts.md from finished runs.

    python scripts/nowcast_tables.py [RUNS]

RUNS (default: runs) holds the folders us-nowcast and euro-area-nowcast.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import page_tables
import pandas as pd
from page_tables import TITLES, markdown, rewrite, table

from dsgefc.evaluation.by_month import BAND
from dsgefc.evaluation.calibration import amisano_geweke_overlapping

MONTHS = (1, 2, 3, 4)
PERIODS = {
    "to 2008": ("0", "2008Q4"),
    "2009-2019": ("2009", "2019Q4"),
    "2020": ("2020", "2020Q4"),
    "since": ("2021", "9"),
}
RIVALS = {"new-york-fed": "New York Fed", "gdpnow": "GDPNow"}
HEADER = [f"Month {month}" for month in MONTHS]


def scores(study: str, variable: str, first: str, last: str) -> pd.DataFrame:
    rows = table(study, "nowcast_scores", "variable").loc[variable]
    return rows[rows["target"].between(first, last)].reset_index()


def against(rows: pd.DataFrame, rival: str) -> list[str]:
    """The targets, and by month the RMSE of the nowcaster and in brackets the rival's, on the targets of both."""
    errors = rows.pivot(index=["month", "target"], columns="model", values="error")[["nowcast", rival]].dropna()
    rmse = np.sqrt((errors**2).groupby("month").mean())
    cells = [f"{rmse.loc[m, 'nowcast']:.3f} ({rmse.loc[m, rival]:.3f})" if m in rmse.index else "" for m in MONTHS]
    return [f"{errors.loc[2].index[0]}-{errors.loc[2].index[-1]}", *cells]


def on_first_releases(first: str, last: str) -> pd.DataFrame:
    """The errors of US GDP growth against the value in the first vintage that has each quarter."""
    released = table("us-nowcast", "observables", "variable", "vintage").loc["gdp_growth"].dropna(subset="value")
    rows = table("us-nowcast", "dated_forecasts", "variable").loc["gdp_growth"].reset_index()
    rows = rows[rows["target"].between(first, last)]
    return rows.assign(error=rows["target"].map(released.groupby("quarter")["value"].first()) - rows["mean"])


def professionals() -> str:
    releases = {"a year later": partial(scores, "us-nowcast", "gdp_growth"), "first": on_first_releases}
    cases = [
        *(("new-york-fed", "a year later", span) for span in (("2002", "2019Q4"), *list(PERIODS.values())[:3])),
        ("new-york-fed", "first", ("2002", "2019Q4")),
        ("gdpnow", "a year later", PERIODS["2009-2019"]),
        *(("gdpnow", "first", span) for span in list(PERIODS.values())[1:]),
    ]
    rows = [[RIVALS[rival], release, *against(releases[release](*span), rival)] for rival, release, span in cases]
    return markdown(["Rival", "Release", "Targets", *HEADER], rows)


def periods(study: str, *variables: str) -> str:
    spans = [("0", "2019Q4"), *PERIODS.values()]
    rows = [[TITLES[name], *against(scores(study, name, *span), "ar")] for name in variables for span in spans]
    return markdown(["", "Targets", *HEADER], rows)


def bands() -> str:
    """The coverage of the 70% band, with the p-value of the test in `nowcast_summary` for the longest span."""
    rows = []
    for study, name in (("us-nowcast", "gdp_growth"), ("us-nowcast", "inflation"), ("euro-area-nowcast", "gdp_growth")):
        for span in (("0", "2019Q4"), *PERIODS.values()):
            own = scores(study, name, *span).query("model == 'nowcast'")
            cells = [_coverage(own[own["month"] == month], is_tested=span == ("0", "2019Q4")) for month in MONTHS]
            area = "US" if study == "us-nowcast" else "Euro-area"
            rows.append(
                [f"{area} {TITLES[name]}", "-".join(own.query("month == 2")["target"].agg(["min", "max"])), *cells]
            )
    return markdown(["", "Targets", *HEADER], rows)


def _coverage(rows: pd.DataFrame, is_tested: bool) -> str:
    if rows.empty:
        return ""
    pits = rows.sort_values("target")["pit"].to_numpy()
    share = f"{np.mean(np.abs(pits - 0.5) <= BAND / 2):.0%}"
    steps = 2 if rows["month"].iloc[0] == 1 else 1  # at the end of month 1 the quarter before is not yet in the data
    return f"{share} ({amisano_geweke_overlapping(pits, steps)[1]:.2f})" if is_tested else share


def horizons() -> str:
    """The summed log score less the autoregression's, from the end of month 2."""
    rows = []
    for name in ("gdp_growth", "inflation"):
        logs = scores("us-nowcast", name, "0", "2019Q4").groupby(["month", "model"])["log_score"].sum()
        rows.append([TITLES[name], *(f"{logs[2 - 3 * h, 'nowcast'] - logs[2 - 3 * h, 'ar']:+.1f}" for h in range(5))])
    return markdown(["Quarters ahead", *range(5)], rows)


TABLES = {
    "us": partial(periods, "us-nowcast", "gdp_growth", "inflation"),
    "euro-area": partial(periods, "euro-area-nowcast", "gdp_growth"),
    **{f.__name__: f for f in (professionals, bands, horizons)},
}

if __name__ == "__main__":
    if len(sys.argv) > 1:
        page_tables.RUNS = Path(sys.argv[1])
    rewrite("accuracy-nowcasts.md", TABLES)
