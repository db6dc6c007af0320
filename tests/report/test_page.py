"""The page in a real browser, and the workbook beside it, for a study whose names are all awkward."""

import datetime as dt
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

import dsgefc
from dsgefc.report.render.latex import escape
from tests.support.models import NK, NK_PRIORS, nk_data
from tests.support.pages import Page, hovered, opened
from tests.support.studies import quarters, write_study

NAMES = ["<script>", "50%_a&b", "=$x^{$"]
LABEL, FORMULA = '<a href="x">Growth</a> %{y}', "=HYPERLINK(1)"


def make_study(folder):
    table = pd.DataFrame(nk_data(60), columns=["output_growth", "inflation", "rate"])
    entries = [{"file": "free.mod"}, {"file": "nk.mod", "expectations": "kalman"}, {"file": "nk.mod"}]
    return write_study(
        folder,
        table.assign(quarter=quarters("1990Q1", 60)),
        {"nk.mod": NK, "free.mod": NK + NK_PRIORS},
        title="</title><i>",
        description="<b>bold</b>",
        models=dict(zip(NAMES, entries, strict=True)),
        forecast={"horizon": 4, "draws": 100, "paths": 2000},
        evaluation={"variables": ["output_growth"], "joint": [["output_growth", "inflation"]]},
        scenarios={"../up": {"paths": {"rate": "actual"}}, FORMULA: {"judgement": {"e_r": [0.1]}}},
        events={"+1": {"variable": "output_growth", "below": 0}},
        labels={"output_growth": {"name": LABEL, "unit": "% per quarter"}, "rate": FORMULA, "e_r": "@policy"},
        analysis={"draws": 20, "variables": ["x"]},
    )


@pytest.mark.draws
@pytest.mark.exhaustive
def test_the_report_as_its_readers_meet_it(browser, tmp_path):
    """One test, since tests run in several processes and each would make the report again."""
    study = make_study(tmp_path)
    results = dsgefc.run(study, out=tmp_path / "out", jobs=1, warn=lambda message: None)
    check_files(results)
    check_workbook(results)
    with opened(browser, results.report) as (page, faults):
        check_choices(page, results)
        check_every_chart(page)
        assert faults == []
    assert not dsgefc.run(study, out=results.out, quiet=True).computed


def check_files(results):
    html = results.report.read_text("utf-8")
    page = Page(html)
    assert page.tags.count("script") == 3
    assert {"a", "b", "i", "link"} & set(page.tags) == {"a"}
    assert not re.search(r'(src|href)="(?!#)', html)
    for text in [*NAMES, LABEL, "<b>bold</b>", "</title><i>", "Not real time", "Conditioned on later information"]:
        assert text in page.text
    assert len(page.ids) == len(set(page.ids))
    assert {path.stem for path in results.out.glob("figures/*.pdf")} > {"latest-forecast", "events", "posteriors"}
    latex = "".join(path.read_text("utf-8") for path in results.out.glob("latex/*.tex"))
    assert all(name not in latex and escape(name) in latex for name in NAMES)
    assert "'=$x^{$" in set(pd.read_csv(results.out / "tables/fit.csv")["model"])


def forecast_of(results, model, vintage):
    return results["forecasts"].query("model == @model and vintage == @vintage and variable == 'output_growth'")


def check_workbook(results):
    book = openpyxl.load_workbook(results.workbook)
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.value is not None]
    assert {cell.data_type for cell in cells} == {"s", "n", "d"}
    assert {cell.value for cell in cells} >= {*NAMES, LABEL, FORMULA, "+1", "@policy"}

    def across(sheet, *labels):
        periods, dates, *rows = book[sheet].iter_rows(values_only=True)
        (row,) = [row for row in rows if set(labels) <= set(row)]
        return {name: (day, x) for name, day, x in zip(periods, dates, row, strict=True) if isinstance(day, dt.date)}

    own, path = forecast_of(results, NAMES[0], "2002Q4"), across("Forecast", "output_growth", NAMES[0])
    assert list(path) == quarters("1999Q4", 17)
    assert path["2002Q3"] == (dt.datetime(2002, 7, 1), pytest.approx(nk_data(60)[50, 0]))
    np.testing.assert_allclose([path[target][1] for target in own["target"]], own["mean"])
    band = across("Bands", "output_growth", NAMES[0], "95%")
    np.testing.assert_allclose([band[target][1] for target in own["target"]], own["q95"])
    annual = results["annual_forecasts"].query("vintage == '2002Q4' and measure == 'calendar_year'")
    year = annual[(annual["model"] == NAMES[0]) & (annual["variable"] == "output_growth")]["mean"].iloc[-1]
    assert across("Annual", "output_growth", NAMES[0], "calendar year", "mean")[2003][1] == pytest.approx(year)
    rates = results["forecasts"].query("vintage == '2002Q4' and variable == 'rate' and target >= '2003'")
    assert across("Annual", "rate", NAMES[2])[2003][1] == pytest.approx(
        rates[rates["model"] == NAMES[2]]["mean"].mean()
    )
    assert across("Scenario shocks", FORMULA, "e_r", NAMES[2], "its own")["2002Q4"][1] == pytest.approx(0.1)
    given = results["conditional_forecasts"].query("scenario == @FORMULA and variable == 'inflation'").iloc[0]
    found = across("Scenarios", FORMULA, "inflation", given["model"], "difference")
    assert found[given["target"]][1] == pytest.approx(given["difference"])
    header, *rows = book["Estimates"].iter_rows(values_only=True)
    kappa = dict(zip(header, next(row for row in rows if "kappa" in row), strict=True))
    mean = results["posterior"].query("vintage == '2002Q1' and parameter == 'kappa'")["mean"].item()
    assert kappa["prior"] == "gamma"
    assert kappa["prior mean"] == pytest.approx(0.1)
    assert kappa["mean"] == pytest.approx(mean)


def check_choices(page, results):
    def titles():
        return page.locator("#chosen-fans .panel p").all_text_contents()

    page.select_option("[name=variable]", label=LABEL)
    page.select_option("[name=measure]", "quarter")
    assert titles() == [f"{LABEL}: {NAMES[0]} (% per quarter)"]
    row = forecast_of(results, NAMES[0], "2002Q4").iloc[2]
    lines = hovered(page, "#chosen-fans .plot", row.target)
    assert {f"forecast: {row['mean']:.2f}", f"90% band: {row.q05:.2f} to {row.q95:.2f}"} <= set(lines)

    page.select_option("[name=model]", label=NAMES[1])
    page.select_option("[name=vintage]", label="2001Q4")
    page.check("[name=annual]")
    row = forecast_of(results, NAMES[1], "2001Q4").iloc[1]
    (mean,) = (text for text in hovered(page, "#chosen-fans .plot", row.target) if text.startswith("forecast: "))
    assert float(mean.split()[-1]) == pytest.approx(4 * row["mean"], abs=0.0051)
    assert titles() == [f"{LABEL}: {NAMES[1]} (% per year)"]

    page.select_option("[name=model]", label="All models")
    page.select_option("[name=variable]", label=FORMULA)
    assert titles() == [f"{FORMULA}: {name} " for name in NAMES]
    assert page.locator("main :is(a, b, script)").count() == 0


def check_every_chart(page):
    """On a phone nothing is wider than the screen; and for paper every chart that is unfolded gets drawn."""
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")
    page.select_option("[name=variable]", label="All variables")
    page.evaluate("document.querySelectorAll('details').forEach((part) => { part.open = true; })")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    drawn = page.locator(".plot:has(.trace)").count()
    assert drawn == page.locator(".plot").count() > 100
    assert page.locator(".plot a").count() == 0
    assert (
        page.evaluate(
            "Math.max(...[...document.querySelectorAll('.main-svg')].map((x) => x.getBoundingClientRect().right))"
        )
        < 701
    )
