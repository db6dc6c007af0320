import numpy as np
import pandas as pd
import pytest

import dsgefc
from dsgefc.quarters import format_quarter
from tests.support.models import NK, NK_PRIORS, nk_data
from tests.support.studies import command, quarters, write_study

NAMES = ["output_growth", "inflation", "rate"]
ENDS = ["[previous forecast]", "[current forecast]"]


def test_the_ar1_example(tmp_path):
    table = pd.DataFrame(
        {"vintage": ["2001Q1", "2001Q2", "2001Q2"], "quarter": ["2000Q4", "2000Q4", "2001Q1"], "y": [1, 2, 3]}
    )
    study = write_study(tmp_path, table, models={"m": {"file": "fixed.mod"}}, origins={})
    assert "new y" in command("analyse", "news", study, "--out", tmp_path).stdout
    parts = pd.read_csv(tmp_path / "tables/news.csv").query("horizon == 0").set_index("component")["value"]
    expected = {ENDS[0]: 0.25, "[revisions]": 0.25, "y": 1.0, "[re-estimation]": 0.0, ENDS[1]: 1.5}
    assert parts.to_dict() == pytest.approx(expected, abs=1e-12)
    page = dsgefc.run(study, out=tmp_path, warn=print, overrides={"origins.first": "2001Q1"}).report.read_text("utf-8")
    assert "y in 2001Q2 has gone from 0.25 to 1.50: releases +1.00, revisions +0.25, re-estimation +0.00." in page
    assert (
        "no vintage before 2001Q2" in command("analyse", "news", study, "--since", "2001Q2", "--out", tmp_path).stderr
    )


def vintages(last_row):
    """2001Q4 has a ragged edge. 2002Q1 revises the past, fills that edge and adds `last_row`."""
    old, new = nk_data(60)[:48].copy(), nk_data(60)[:48] + 0.05
    old[-1, :2], new[-1] = np.nan, last_row
    tables = [
        pd.DataFrame(values, columns=NAMES).assign(vintage=vintage, quarter=quarters("1990Q1", 48))
        for vintage, values in (("2001Q4", old), ("2002Q1", new))
    ]
    return pd.concat(tables)


def parts_of(folder, table, models):
    files, sizes = {"nk.mod": NK, "free.mod": NK + NK_PRIORS}, {"sampler": "rwm", "draws": 600, "ess": 1}
    study = write_study(folder, table, files, models=models, origins={"first": "2001Q4"}, estimation=sizes)
    options = {"out": folder / "out", "warn": print, "jobs": 1}
    news, forecasts = dsgefc.news(study, **options)["news"], dsgefc.forecast(study, **options)["forecasts"]
    return news.pivot(index=["model", "target", "variable"], columns="component", values="value"), forecasts


def test_the_parts_add_up_to_the_change_in_the_published_forecasts(tmp_path):
    models = {
        "re": {"file": "free.mod"},
        "al": {"file": "nk.mod", "expectations": "kalman"},
        "var": {"benchmark": "bvar"},
    }
    models |= {"pool": {"pool": list(models), "weights": "bma"}}
    parts, forecasts = parts_of(tmp_path, vintages([2.0, -1.0, 3.0]), models)
    np.testing.assert_allclose(parts.drop(columns=ENDS).sum(axis=1), parts[ENDS[1]] - parts[ENDS[0]], atol=1e-12)
    means = forecasts.pivot(index=parts.index.names, columns="vintage", values="mean").dropna()
    np.testing.assert_allclose(parts.loc[means.index, ENDS], means, atol=1e-6)
    assert len(parts) == 4 * 3 * 3
    assert (parts["[re-estimation]"].abs().groupby("model").max() > 1e-9).to_dict() == {
        "al": False,
        "pool": True,
        "re": True,
        "var": True,
    }


def test_a_release_that_was_expected_is_no_news(tmp_path):
    models, table = {"m": {"file": "nk.mod"}}, vintages([np.nan, np.nan, 3.0])
    _, forecasts = parts_of(tmp_path / "unreleased", table, models)
    expected = forecasts.query("vintage == '2002Q1' and variable == 'inflation'").set_index("target")["mean"]
    parts, _ = parts_of(tmp_path / "released", vintages([2.0, expected[format_quarter(4 * 2001 + 3)], 3.0]), models)
    assert parts["inflation"].abs().max() < 1e-10
    assert parts["output_growth"].abs().min() > 1e-4
