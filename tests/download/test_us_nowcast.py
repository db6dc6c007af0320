"""The bundled study us-nowcast, from an empty folder to its nowcast, with a simulated economy at the publishers'."""

import datetime as dt
import io
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pytest
import yaml

import dsgefc
from dsgefc.base import bundled
from dsgefc.commands import fetch
from dsgefc.data.files.dates import last_day
from dsgefc.data.indicators.panel import Panel
from tests.support.indicator_files import fred_md_files, zipped
from tests.support.monthly_panels import FIRST_MONTH, economy

WORLD = economy("few", seed=1, quarters=145)  # to 2026Q1
NAMES, CODES = ("INDPRO", "RETAILx", "UNRATE", "UMCSENTx", "AWHMAN"), (5, 5, 2, 1, 1)
LAST = 12 * 2026 + 1 - FIRST_MONTH  # February 2026
SMALL = {"origins.first": "2025Q4", "forecast": {"horizon": 1, "draws": 20, "paths": 40}}


def philadelphia_workbook(name, growth):
    """A column for each vintage: that of each quarter's middle month from 1998, and every month's from 2025."""
    levels, columns = 100 * np.exp(growth.cumsum() / 100), {}
    for month in range(12 * 8 + 10, LAST + 1):
        day = last_day(FIRST_MONTH + month)
        if month % 3 == 1 or day.year >= 2025:
            columns[f"{name}{day:%y}M{day.month}"] = np.where(3 * np.arange(len(levels)) + 4 <= month, levels, np.nan)
    quarters = pd.Index([f"{1990 + k // 4}:Q{k % 4 + 1}" for k in range(len(levels))], name="DATE")
    content = io.BytesIO()
    pd.DataFrame(columns, quarters).dropna(how="all").to_excel(content)
    return content.getvalue()


def site():
    """The publishers' files by their addresses, as they stand in March 2026."""
    sources = yaml.safe_load(bundled.locate("recipe", "us-nowcast").read_text("utf-8"))["sources"]
    monthly = sources["fred_md_vintages"]["monthly_files"]
    months = range(LAST - 4, LAST + 1)
    panels = {last_day(FIRST_MONTH + month): Panel(NAMES, FIRST_MONTH, WORLD.levels[:month], CODES) for month in months}
    files = list(fred_md_files(panels).items())
    return {
        sources["output"]["url"]: philadelphia_workbook("ROUTPUT", WORLD.growth),
        sources["prices"]["url"]: philadelphia_workbook("P", economy("few", seed=2, quarters=145).growth),
        monthly["archives"][0]: zipped(dict(files[:1])),
        monthly["archives"][1]: zipped(dict(files[1:3])),
        monthly["url"][0].format(year=2026, month="01"): files[3][1],
        monthly["url"][1].format(year=2026, month="02"): files[4][1],
    }


@pytest.mark.exhaustive
def test_it_runs_from_fetch_alone_up_to_the_latest_month_and_a_rival_joins_with_its_file(
    services, tmp_path, monkeypatch
):
    monkeypatch.setattr(fetch, "_today", lambda: dt.date(2026, 3, 10))
    monkeypatch.delenv("FRED_API_KEY")
    services.files = {urlsplit(url).path: content for url, content in site().items()}
    fetched = dsgefc.fetch("us-nowcast", out=tmp_path, retries=0, warn=print)
    assert (fetched.failures, fetched.missing) == ({}, [])

    def today(**options):
        results = dsgefc.forecast("us-nowcast", out=tmp_path, jobs=1, overrides=SMALL, warn=print, **options)
        rows = results["provisional_forecasts"].query("variable == 'gdp_growth' and target == '2026Q1'")
        return results, rows.set_index("model")

    results, rows = today()
    assert set(rows.index) == {"nowcast", "ar"}
    assert rows[["as_of", "real_time"]].drop_duplicates().to_numpy().tolist() == [["2026-02-28", True]]
    assert results["dated_forecasts"]["as_of"].nunique() == 5
    assert rows.loc["nowcast", "sd"] < 0.8 * rows.loc["ar", "sd"]
    assert sum("is left out until" in warning for warning in results.warnings) == 2

    rival = tmp_path / "data/us/nowcasts/atlantafedgdpnow.csv"
    rival.parent.mkdir(parents=True)
    rival.write_text("Forecast Date,Quarter being forecasted,GDP Nowcast\n2026-02-19,2026-03-31,4\n")
    assert today(data=tmp_path / "data")[1].loc["gdpnow", "mean"] == pytest.approx(25 * np.log(1.04))
