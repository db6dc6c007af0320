"""Agents whose beliefs explode, and scenarios with named shocks in an unusual quarter of the ragged edge."""

import numpy as np
import pandas as pd
import pytest

import dsgefc
from tests.support.models import ar1_series
from tests.support.studies import quarters, write_study

LEARNING = """
var y; varexo e; parameters b; b = 0.5;
model(linear); y = b*y(+1) + 0.2*y(-1) + e; end;
shocks; var e; stderr 1; end;
estimated_params; b, beta_pdf, 0.4, 0.15; end;
varobs y;
"""


def test_the_news_and_the_drivers_add_up_to_the_stored_forecasts_when_beliefs_explode(tmp_path):
    y = np.append(ar1_series(46), 3 * 1.6 ** np.arange(4))
    expectations = {"scheme": "kalman", "projection": "none", "rho": 0.97, "innovation_scale": 0.03}
    study = write_study(
        tmp_path,
        pd.DataFrame({"quarter": quarters("1990Q1", 50), "y": y}),
        {"m.mod": LEARNING},
        models={"m": {"file": "m.mod", "expectations": expectations}},
        origins={"first": "2002Q2"},
        sample={"extremes": "keep"},
        forecast={"horizon": 12, "draws": 200, "paths": 200},
        analysis={"draws": 200},
    )
    results = dsgefc.run(study, out=tmp_path / "out", jobs=1, warn=print)
    assert results["forecasts"]["runaway_draws"].between(10, 190).all()
    means = results["forecasts"].pivot(index="target", columns="vintage", values="mean").loc["2002Q3":]

    drivers = results["forecast_decomposition"].query("quarter >= '2002Q3' and component != '[other]'")
    np.testing.assert_allclose(drivers.groupby("quarter")["value"].sum(), means["2002Q3"], rtol=1e-5)

    news = results["news"].pivot(index="target", columns="component", values="value")
    np.testing.assert_allclose(news.drop(columns="[current forecast]").sum(axis=1), means["2002Q3"])
    np.testing.assert_allclose(news["[previous forecast]"][:-1], means["2002Q2"][:-1])


TWO_SERIES = """
var y z; varexo e u v;
model(linear); y = 0.5*y(-1) + e + u; z = u + v; end;
shocks; var e; stderr 1; var u; stderr 1; var v; stderr 1; end;
varobs y z;
"""
LAST_Y, RAGGED_Z = 1.0, -2.0  # in 1999Q3, and in 1999Q4, for which y is not yet published


def ragged_study(folder, scenarios, model=TWO_SERIES, entry=None, **sections):
    table = pd.DataFrame({"quarter": quarters("1990Q1", 40), "y": ar1_series(40), "z": ar1_series(40, 0, seed=1)})
    table.loc[38, "y"] = LAST_Y
    table.loc[39, ["y", "z"]] = np.nan, RAGGED_Z
    models = {"m": {"file": "m.mod"} | (entry or {})}
    return write_study(folder, table, {"m.mod": model}, models=models, origins={}, scenarios=scenarios, **sections)


@pytest.mark.parametrize(
    ("block", "sample", "sds"),
    [
        ("", {"scale": {"1999Q4": 3}}, {"e": 3, "u": 3, "v": 3}),
        ("heteroskedastic_shocks; var u; periods 40; scales 3; end;", {}, {"e": 1, "u": 3, "v": 1}),
    ],
    ids=["by the study", "by the model file"],
)
def test_named_shocks_in_a_rescaled_ragged_quarter_have_their_closed_form(tmp_path, block, sample, sds):
    scenarios = {
        "judged": {"exact": True, "judgement": {"e": {"1999Q4": 1.5}}},
        "steered": {"paths": {"y": {"1999Q4": 2.0}}, "shocks": ["u"]},
    }
    study = ragged_study(tmp_path, scenarios, TWO_SERIES + block, sample=sample)
    results = dsgefc.forecast(study, out=tmp_path / "out", jobs=1, warn=print)
    y = results["conditional_forecasts"].query("variable == 'y'").set_index(["scenario", "target"])
    shocks = results["scenario_shocks"].query("target == '1999Q4'").set_index(["scenario", "shock"])

    # Given z = u + v, the shock u has the mean `share` z and the variance `share` var(v).
    share = sds["u"] ** 2 / (sds["u"] ** 2 + sds["v"] ** 2)
    baseline = 0.5 * LAST_Y + share * RAGGED_Z
    assert y.loc[("judged", "1999Q4"), "mean"] == pytest.approx(baseline + 1.5)
    assert y.loc[("judged", "1999Q4"), "sd"] == pytest.approx(np.sqrt(share) * sds["v"])
    assert shocks.loc[("judged", "e"), "standardised"] == pytest.approx(1.5 / sds["e"])

    # To meet the path, u moves, and v offsets it so that z stays as published.
    needed = 2.0 - baseline
    assert shocks.loc["steered", "mean"].to_dict() == pytest.approx({"e": 0, "u": needed, "v": -needed}, abs=1e-9)
    assert shocks.loc[("steered", "u"), "standardised"] == pytest.approx(needed / sds["u"])
    assert y.loc[("steered", "2000Q1"), ["mean", "sd"]].tolist() == pytest.approx([1.0, np.sqrt(2)])


@pytest.mark.parametrize("value", [RAGGED_Z, {"1999Q4": RAGGED_Z}], ids=["still in force", "no longer in force"])
def test_in_a_ragged_quarter_at_the_lower_bound_the_policy_shock_keeps_the_published_rate(tmp_path, value):
    scenario = {"paths": {"y": {"1999Q4": -3.0}}, "shocks": ["u"], "models": ["m"]}
    entry = {"lower_bound": {"variable": "z", "shock": "v", "value": value}}
    results = dsgefc.forecast(ragged_study(tmp_path, {"steered": scenario}, entry=entry), out=tmp_path / "out", jobs=1)
    y = results["conditional_forecasts"].query("variable == 'y' and target == '1999Q4'").iloc[0]
    shocks = results["scenario_shocks"].set_index("shock")["mean"].to_dict()
    assert y["mean"] == -3.0
    assert shocks == pytest.approx({"e": 0, "u": y["difference"], "v": -y["difference"]}, abs=1e-5)
