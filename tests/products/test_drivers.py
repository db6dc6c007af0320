"""Groups of shocks in the past and in the forecast, unobserved variables, and the words for them."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import dsgefc
from dsgefc.base import bundled
from dsgefc.data.recipe import load_recipe
from dsgefc.model.dynare.load import load_model
from dsgefc.model.priors import SHAPES, make_prior
from dsgefc.products.posteriors import prior_table
from dsgefc.runner import reporting
from tests.support.models import NK, NK_PRIORS, ar1_series, nk_data
from tests.support.studies import quarters, write_study

# The gap is an AR(1), seen through noise of its own.
GAP = """var y $y$ (long_name='Output', unit='% per quarter') x (long_name='Output  gap');
varexo a (long_name="Demand") b c;
model(linear); x = 0.5*x(-1) + a; y = 2 + x + b + c; end;
shocks; var a = 1; var b = 0.75; var c = 0.25; end;
shock_groups; 'Short lived' = b, c; end;
varobs y;
"""


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr(reporting, "write_pages", lambda *arguments: [])


def run(folder, text, table=None, entry=None, **sections):
    models = {"m": {"file": "m.mod"} | (entry or {})}
    study = write_study(folder, table, {"m.mod": text}, **{"origins": {}, "models": models} | sections)
    return dsgefc.run(study, out=folder / "out", jobs=1, warn=lambda message: None)


def test_parts_and_the_gap_are_those_of_the_joint_normal(tmp_path):
    results, lags = run(tmp_path, GAP), np.abs(np.subtract.outer(range(63), range(63)))
    V = 0.5**lags / 0.75
    gain = np.linalg.solve(V[:60, :60] + np.eye(60), V[:60]).T
    mean, sd = gain @ (ar1_series(60) - 2), np.sqrt(np.diag(V - gain @ V[:60]))
    gap = results["unobserved"]
    assert set(gap["variable"]) == {"x"}
    assert gap["quarter"].iloc[-1] == "2005Q3"
    np.testing.assert_allclose(gap[["mean", "sd", "q85"]].T, [mean, sd, mean + sd * norm.ppf(0.85)], atol=1e-8)

    parts = (
        results["forecast_decomposition"]
        .query("variable == 'y'")
        .groupby(["quarter", "group"])["value"]
        .sum()
        .unstack()
    )
    np.testing.assert_allclose(parts["Short lived"], np.append(ar1_series(60) - 2 - mean[:60], [0] * 3), atol=1e-8)
    np.testing.assert_allclose(parts["Other shocks"] + parts["[initial state]"], mean, atol=1e-8)
    np.testing.assert_allclose(parts["[other]"][-3:], 0, atol=1e-8)


def test_the_study_overrules_the_files_words_without_new_work(tmp_path):
    run(tmp_path, GAP)
    results = run(tmp_path, GAP, shock_groups={"Lasting": "a"}, labels={"y": "GDP", "b": "Weather"}, annual_rates=True)
    assert not results.computed
    groups = results["forecast_decomposition"].groupby("component")["group"].first()
    assert groups[["a", "b", "c"]].tolist() == ["Lasting", "Other shocks", "Other shocks"]
    labels = results["labels"].set_index("name")[["label", "unit", "annual_rate"]].T.to_dict("list")
    assert labels == {"y": ["GDP", "% per quarter", True], "x": ["Output gap", "", False]} | {
        "a": ["Demand", "", False],
        "b": ["Weather", "", False],
    }


def test_a_new_long_name_reaches_the_tables(tmp_path):
    run(tmp_path, GAP)
    assert "Spending" in set(run(tmp_path, GAP.replace("Demand", "Spending"))["labels"]["label"])


@pytest.mark.parametrize(
    "entry", [{"expectations": "kalman"}, {"lower_bound": {"variable": "rate", "shock": "e_r", "value": 3}}]
)
def test_parts_add_up_to_the_data_and_then_to_the_forecast(tmp_path, entry):
    table = pd.DataFrame(nk_data(40), columns=["output_growth", "inflation", "rate"]).assign(
        quarter=quarters("1990Q1", 40)
    )
    results = run(tmp_path, NK + NK_PRIORS * ("expectations" in entry), table, entry, analysis={"draws": 100})
    parts = results["forecast_decomposition"]
    known = table.melt("quarter").dropna().set_index(["quarter", "variable"])["value"]
    expected = pd.concat([known, results["forecasts"].set_index(["target", "variable"])["mean"]])
    np.testing.assert_allclose(
        parts.groupby(["quarter", "variable"])["value"].sum()[expected.index], expected, atol=1e-7
    )
    # With the forecast's own draws, only the simulation of the bound leaves anything over.
    assert parts.query("component == '[other]'")["value"].abs().max() < (0.1 if "lower_bound" in entry else 1e-5)


def test_the_bound_moves_an_unobserved_variable_as_it_does_an_observed_one(tmp_path):
    """The gap is twice the rate, which is a Tobit autoregression."""
    text = (
        """var r gap; varexo e; model(linear); r = 0.5*r(-1) + e; gap = 2*r; end; shocks; var e = 1; end; varobs r;"""
    )
    table = pd.DataFrame({"quarter": quarters("1990Q1", 40), "r": np.append(np.maximum(ar1_series(39), 0), 0)})
    results = run(tmp_path, text, table, {"lower_bound": {"variable": "r", "shock": "e"}})
    gap = results["unobserved"].set_index("quarter").loc["2000Q1"]
    expected = 2 * np.array([norm.pdf(0), np.sqrt(0.5 - norm.pdf(0) ** 2), 0, norm.ppf(0.85)])
    np.testing.assert_allclose(gap[["mean", "sd", "q15", "q85"]].astype(float), expected, atol=0.06)
    parts = results["forecast_decomposition"].query("variable == 'gap' and quarter == '2000Q1'")
    assert parts["value"].sum() == pytest.approx(gap["mean"])


def test_an_announced_path_is_in_the_story_and_under_a_scenario(tmp_path):
    text = (
        GAP.replace("b c;", "b c; varexo_det tax;")
        .replace("+ a;", "+ a + tax;")
        .replace("var a = 1;", "var a = 1; var tax; periods 1; values 8;")
    )
    plain, taxed = (
        run(tmp_path / name, x, scenarios={"s": {"paths": {"y": [0]}, "shocks": "b"}})
        for name, x in {"a": GAP, "b": text}.items()
    )
    np.testing.assert_allclose(
        (taxed["unobserved"]["mean"] - plain["unobserved"]["mean"])[-4:], [0, 8, 4, 2], atol=1e-8
    )
    needed = (x["scenario_shocks"].query("shock == 'b'")["mean"].item() for x in (taxed, plain))
    assert np.subtract(*needed) == pytest.approx(-8)


@pytest.mark.parametrize(
    ("line", "message"), [("g = b, d;", "m.mod:5.*'d' is not declared"), ("g b;", "m.mod:5.*no group")]
)
def test_a_wrong_group_in_the_file(tmp_path, line, message):
    with pytest.raises(dsgefc.InputError, match=message):
        run(tmp_path, GAP.replace("'Short lived' = b, c;", line))


def test_all_that_is_bundled_has_words_and_units():
    for name in bundled.names("model"):
        model = load_model(bundled.locate("model", name))
        assert all(model.labels[x].name and model.labels[x].unit for x in model.variables), name
        assert all(model.labels[x].name for x in model.shocks), name
    for name in bundled.names("recipe"):
        recipe = load_recipe(bundled.locate("recipe", name)).settings
        assert all(recipe.labels[x].name and recipe.labels[x].unit for x in recipe.observables), name


@pytest.mark.parametrize("shape", SHAPES)
def test_the_priors_moments_are_those_that_were_asked_for(shape):
    row = prior_table({"x": make_prior(shape, 1.4, 0.2, (None, None) if shape == "uniform" else (1, 3))}).iloc[0]
    assert (row["mean"], row["sd"]) == pytest.approx((1.4, 0.2))


def test_of_many_gaps_the_first_four_are_shown_unless_the_study_names_others(tmp_path):
    gaps = [f"gap{k}" for k in range(6)]
    equations = " ".join(f"{name} = {k + 1}*y;" for k, name in enumerate(gaps))
    text = f"var y {' '.join(gaps)}; varexo e; model(linear); y = 0.5*y(-1) + e; {equations} end;"
    text += "shocks; var e = 1; end; varobs y;"
    assert set(run(tmp_path, text)["unobserved"]["variable"]) == set(gaps[:4])
    assert set(run(tmp_path, text, analysis={"variables": gaps})["unobserved"]["variable"]) == set(gaps)
