"""Each kind of scenario against a closed form, and against Dynare."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy

import dsgefc
from tests.support.models import NK, NK_PRIORS, ar1_series, nk_data
from tests.support.studies import command, quarters, write_study

POLICY = (Path(__file__).parent / "dynare/policy.mod").read_text()
DYNARE = json.loads((Path(__file__).parent / "dynare/policy.json").read_text())

# y = 0.5 y(-1) + a + b and z = a - c, with standard deviations 2, 1 and 0.5.
TWO = """var y z; varexo a b c;
model(linear); y = 0.5*y(-1) + a + b; z = a - c; end;
shocks; var a; stderr 2; var b; stderr 1; var c; stderr 0.5; end;
varobs y z;
"""
# Foreseen shocks give y(t) = Σ 0.5^k e(t+k); surprises give y = e + u.
FORWARD = """var y; varexo e u;
model(linear); y = 0.5*y(+1) + e + u; end;
shocks; var e; stderr 2; var u; stderr 1; end;
varobs y;
"""
LAST = 4.0  # of y, so that its baseline is 2, 1, 0.5


def two_series(ragged=None):
    table = pd.DataFrame({"quarter": quarters("1990Q1", 41), "y": ar1_series(41), "z": ar1_series(41, seed=1)})
    table.loc[39, "y"], table.loc[40, ["y", "z"]] = LAST, np.nan if ragged is None else (np.nan, ragged)
    return table


def forecast(folder, text, scenario, table=None, entry=None, **sections):
    table = two_series() if table is None else table
    lags = {"publication_lag": {"z": 0}} if "z" in table and pd.notna(table["z"].iloc[-1]) else {}
    keys = {"data": {"file": "data.csv"} | lags, "origins": {}, "models": {"m": {"file": "m.mod"} | (entry or {})}}
    study = write_study(folder, table, {"m.mod": text}, **keys | {"scenarios": {"s": scenario}} | sections)
    results = dsgefc.forecast(study, out=folder / "out", jobs=1, warn=lambda message: None)
    assert not results.failures
    return results


def of(results, variable, column="mean"):
    return results["conditional_forecasts"].query("variable == @variable")[column].to_numpy()


def shocks(results):
    return results["scenario_shocks"].pivot(index="target", columns="shock", values="mean")


def test_only_the_chosen_shock_moves(tmp_path):
    results = forecast(tmp_path, TWO, {"paths": {"y": [5, 1]}, "shocks": ["b"]})
    np.testing.assert_allclose(of(results, "y"), [5, 1, 0.5])
    np.testing.assert_allclose(of(results, "y", "difference"), [3, 0, 0], atol=1e-12)
    np.testing.assert_allclose(of(results, "y", "sd"), [0, 0, 5**0.5])
    # z does not hear of b, and the other shocks keep their distribution.
    np.testing.assert_allclose([of(results, "z"), of(results, "z", "sd")], [[0] * 3, [4.25**0.5] * 3], atol=1e-12)
    np.testing.assert_allclose(shocks(results), [[0, 3, 0], [0, -1.5, 0]], atol=1e-12)
    row, square = results["scenario_plausibility"].iloc[0], 3**2 + 1.5**2
    assert row["distance"] == pytest.approx(square**0.5)
    assert row["modesty"] == pytest.approx(3)
    assert row["variable"] == "y"
    assert row["target"] == "2000Q1"
    # By its definition, q makes 3 shocks × 2 quarters of tosses diverge as much as the shocks do.
    tosses = np.arange(7)
    assert scipy.stats.entropy(*(scipy.stats.binom.pmf(tosses, 6, p) for p in (0.5, row["q"]))) == pytest.approx(
        square / 2
    )


@pytest.mark.parametrize("keys", [{}, {"shocks": ["a", "b"]}])
def test_several_shocks_share_the_work_by_their_variances(tmp_path, keys):
    results = forecast(tmp_path, TWO, {"paths": {"y": [7]}} | keys)
    np.testing.assert_allclose(shocks(results), [[4, 1, 0]], atol=1e-12)
    assert (of(results, "z")[0], of(results, "z", "sd")[0]) == pytest.approx((4, (4.25 - 16 / 5) ** 0.5))
    assert results["scenario_plausibility"]["distance"].item() == pytest.approx(5**0.5)


def test_a_chosen_shock_moves_without_those_that_are_correlated_with_it(tmp_path):
    text = TWO.replace("var c; stderr 0.5;", "var c; stderr 0.5; corr a, b = 0.6; corr b, c = 0.5;")
    results = forecast(tmp_path, text, {"paths": {"y": [5]}, "shocks": ["b"]})
    np.testing.assert_allclose(shocks(results), [[0, 3, 0]], atol=1e-12)


def test_judgement_is_in_the_shocks_own_units(tmp_path):
    results = forecast(tmp_path, TWO, {"judgement": {"a": [1, None, 0.5]}, "exact": True})
    np.testing.assert_allclose(of(results, "y"), [3, 1.5, 1.25])
    np.testing.assert_allclose(of(results, "y", "sd") ** 2, [1, 5.25, 1 + 5.25 / 4])
    np.testing.assert_allclose(results["scenario_shocks"].query("shock == 'a'")["standardised"], [0.5, 0, 0.25])


def test_judgement_beside_a_path(tmp_path):
    results = forecast(tmp_path, TWO, {"judgement": {"a": [1]}, "paths": {"y": [5]}, "shocks": ["a", "b"]})
    np.testing.assert_allclose(shocks(results), [[1, 2, 0]], atol=1e-12)


def test_at_a_ragged_edge_what_is_published_stays(tmp_path):
    results = forecast(tmp_path, TWO, {"judgement": {"a": [1]}}, two_series(ragged=3.0))
    # The baseline has a = 3 × 4/4.25, and c makes up the rest of z = 3.
    assert of(results, "y")[0] == pytest.approx(2 + 1)
    change = 1 - 3 * 4 / 4.25
    np.testing.assert_allclose(shocks(results), [[change, 0, change]], atol=1e-12)


@pytest.mark.parametrize(
    ("keys", "slope", "variance"),
    [({}, 0.8, 4.25 - 16 / 5), ({"shocks": ["a"]}, 1, 1 + 0.25), ({"shocks": ["b"]}, 0, 4.25)],
)
def test_a_soft_condition_has_its_mean_and_its_sd(tmp_path, keys, slope, variance):
    results = forecast(tmp_path, TWO, {"paths": {"y": [5]}, "sd": {"y": 0.2}} | keys)
    np.testing.assert_allclose([of(results, "y")[:2], of(results, "y", "sd")[:2] ** 2], [[5, 2.5], [0.04, 5.01]])
    assert of(results, "y", "q95")[0] == pytest.approx(5 + 0.2 * scipy.stats.norm.ppf(0.95))
    assert (of(results, "z")[0], of(results, "z", "sd")[0] ** 2) == pytest.approx(
        (3 * slope, variance + 0.04 * slope**2)
    )


def test_benchmarks_and_recalibrated_models_take_a_soft_condition(tmp_path):
    models = {"ar": {"benchmark": "ar"}, "drift": {"benchmark": "drift"}, "m": {"file": "m.mod", "recalibrate": True}}
    scenario = {"paths": {"y": [5]}, "sd": {"y": 0.2}}
    sections = {"origins": {"first": "1999Q3"}, "estimation": {"ess": 1, "schedule": "once"}}
    rows = forecast(tmp_path, TWO, scenario, models=models, **sections)["conditional_forecasts"].query("conditioned")
    assert list(rows["model"]) == list(models)
    np.testing.assert_allclose(rows[["mean", "sd", "q05"]], [[5, 0.2, 5 - 0.2 * 1.6448536]] * 3, rtol=1e-5)


@pytest.mark.parametrize(("anticipated", "expected"), [(False, [0, 0, 4]), (True, [1, 2, 4])])
def test_a_foreseen_shock_acts_before_it_comes(tmp_path, anticipated, expected):
    scenario = {"judgement": {"e": [None, None, 4]}, "anticipated": anticipated, "exact": True}
    results = forecast(tmp_path, FORWARD, scenario)
    np.testing.assert_allclose([of(results, "y"), of(results, "y", "sd") ** 2], [expected, [5, 5, 1]], atol=1e-12)


def test_an_announced_path_needs_other_shocks_than_surprises_do(tmp_path):
    results = forecast(tmp_path, FORWARD, {"paths": {"y": [1, 2, 2]}, "shocks": ["e"], "anticipated": True})
    np.testing.assert_allclose(shocks(results)["e"], [1 - 0.5 * 2, 2 - 0.5 * 2, 2], atol=1e-12)


def test_an_announcement_cannot_know_later_surprises(tmp_path):
    # w looks ahead at the shock alone, so any knowledge of next quarter's u would give it a variance.
    text = (
        FORWARD.replace("var y;", "var y w v;")
        .replace("e + u;", "v + u; v = e; w = v(+1);")
        .replace("obs y", "obs y w")
    )
    text = text.replace("stderr 1; end", "stderr 1; var w; stderr 0.5; end")
    table = two_series().rename(columns={"z": "w"})
    results = forecast(tmp_path, text, {"paths": {"y": [1, 2]}, "shocks": ["e"], "anticipated": True}, table)
    assert (of(results, "w")[0], of(results, "w", "sd")[0]) == pytest.approx((2, 0.5))


def at_rest():
    table = pd.DataFrame(np.random.default_rng(0).normal(0, 0.5, (40, 3)), columns=["y", "pi", "r"])
    table.iloc[-1] = 0.0
    return table.assign(quarter=quarters("1990Q1", 40))


def by_quarter(results, column):
    return np.transpose([of(results, name, column) for name in ("y", "pi", "r")])


def test_as_dynares_conditional_forecast(tmp_path):
    scenario = {"paths": {"r": [0.5, 0.25, -0.1]}, "shocks": ["e_r"]}
    results = forecast(tmp_path, POLICY, scenario, at_rest(), forecast={"horizon": 5, "paths": 2})
    np.testing.assert_allclose(by_quarter(results, "mean"), DYNARE["mean"], atol=1e-9)
    np.testing.assert_allclose(shocks(results)["e_r"], DYNARE["shocks"], atol=1e-9)
    # The 5% quantile of Dynare's 100,000 paths has a standard error of 0.0067 standard deviations.
    errors = (by_quarter(results, "q05")[:, :2] - DYNARE["q05"]) / by_quarter(results, "sd")[:, :2]
    assert np.abs(errors[:3]).max() < 4 * 0.0067
    # After the paths Dynare keeps the controlled shock at zero, so its bands are narrower.
    assert (errors[4:] < -4 * 0.0067).all()


def test_as_dynares_perfect_foresight(tmp_path):
    scenario = {"judgement": {"e_r": [None, 1, None, -0.5], "e_y": {"2000Q3": 0.3}}, "anticipated": True}
    results = forecast(tmp_path, POLICY, scenario, at_rest(), forecast={"horizon": 5, "paths": 2})
    np.testing.assert_allclose(by_quarter(results, "mean"), DYNARE["foreseen"], atol=1e-9)


def nk_table():
    return pd.DataFrame(nk_data(40), columns=["output_growth", "inflation", "rate"]).assign(
        quarter=quarters("1990Q1", 40)
    )


@pytest.mark.parametrize("entry", [{"expectations": "kalman"}, {"errors": "t", "calibrate": {"tail_dof": 6}}])
def test_the_shocks_of_a_path_give_it_back_as_a_judgement(tmp_path, entry):
    path, table = {"2000Q1": 3.5, "2000Q2": 4.0}, nk_table() if "expectations" in entry else nk_table().ffill()
    given = forecast(tmp_path / "a", NK, {"paths": {"rate": path}, "shocks": ["e_r"]}, table, entry)
    needed = shocks(given)["e_r"][list(path)].to_dict()
    judged = forecast(tmp_path / "b", NK, {"judgement": {"e_r": needed}}, table, entry)
    assert np.abs(of(given, "inflation", "difference")).max() > 0.01
    for name in ("rate", "inflation"):
        np.testing.assert_allclose(of(judged, name), of(given, name), atol=1e-5)


def test_under_learning_a_judgement_adds_the_impulse_response(tmp_path):
    table = nk_table().ffill()
    results = forecast(
        tmp_path, NK, {"judgement": {"e_r": [0.3]}}, table, {"expectations": {"scheme": "constant-gain", "gain": 0.02}}
    )
    responses = dsgefc.analyse(tmp_path / "study.yaml", out=tmp_path / "out", jobs=1)["impulse_responses"]
    own = responses.query("shock == 'e_r' and variable == 'inflation' and horizon < 3")["mode"]
    np.testing.assert_allclose(of(results, "inflation", "difference"), 0.3 / 0.1 * own, atol=1e-10)


def test_signals_move_the_baseline_and_the_scenario_alike(tmp_path):
    stated = pd.DataFrame({"vintage": quarters("1997Q1", 13), "horizon": 0, "variable": "y"})
    (tmp_path / "f.csv").write_text(stated.assign(mean=[*two_series()["y"][28:40], 9]).to_csv(index=False))
    models = {"m": {"file": "m.mod", "signals": ["f"]}, "f": {"forecasts": "f.csv"}}
    results = forecast(tmp_path, TWO, {"judgement": {"b": [None, 1]}}, models=models, origins={"first": "1997Q1"})
    assert of(results, "y", "baseline")[0] > 5
    np.testing.assert_allclose(of(results, "y", "difference"), [0, 1, 0.5], atol=1e-9)


BOUND = {"lower_bound": {"variable": "rate", "shock": "e_r"}}
LEARNS = {"expectations": "kalman"}


@pytest.mark.parametrize(
    ("scenario", "entry", "message"),
    [
        ({"paths": {"rate": [3], "inflation": {"2000Q1": 1}}, "shocks": ["e_r"]}, {}, "2 values, but 'e_r' has only 1"),
        ({"paths": {"rate": [3]}, "shocks": ["e_r"], "judgement": {"e_r": {"2000Q1": 1}}}, {}, "has only 0 free"),
        ({"paths": {"rate": [3]}, "shocks": ["e_x"]}, {}, "no shock 'e_x'. Did you mean"),
        ({"paths": {"rate": [3]}, "shocks": ["idle"]}, {}, "'idle' cannot move all the given values"),
        ({"judgement": {"none": [1]}}, {}, "'none' has no variance"),
        ({"judgement": {"e_r": {"1999Q1": 1}}}, {}, "'e_r' is given for 1999Q1"),
        ({"judgement": {"e_r": ["actual"]}}, {}, "'actual' is no number"),
        ({"paths": {"rate": [10**400]}}, {}, "is no number"),
        ({"judgement": {"e_r": [None, 1]}, "anticipated": True}, LEARNS, "forecast from past data alone"),
        ({"judgement": {"led": [None, 1]}, "anticipated": True}, {}, "lead of the shock 'led'"),
        ({"paths": {"rate": [-1]}, "shocks": ["e_r"]}, BOUND, "puts 'rate' below its bound of 0"),
        ({"judgement": {"e_r": [1]}, "models": ["ar"]}, {}, "needs shocks that have names"),
        ({"paths": {"rate": [3]}, "sd": {"rates": 1}}, {}, "no path to be its mean"),
        ({"paths": {"rate": [3]}, "sd": {"rate": -1}}, {}, "sd.rate"),
        ({"shocks": ["e_r"]}, {}, "there are none"),
        ({"anticipated": True}, {}, "assumes nothing"),
    ],
)
def test_bad_input_is_refused_before_any_estimation(tmp_path, scenario, entry, message):
    text = NK.replace("e_u e_r;", "e_u e_r idle none led;").replace("var e_r =", "var idle = 1; var led = 1; var e_r =")
    text = text.replace("+ e_u;", "+ e_u" + " + led(+1)" * ("led" in message or "lead" in message) + ";") + NK_PRIORS
    models = {"m": {"file": "m.mod"} | entry, "ar": {"benchmark": "ar"}}
    study = write_study(tmp_path, nk_table(), {"m.mod": text}, origins={}, models=models, scenarios={"s": scenario})
    result = command("run", study, "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert "study.yaml:" in result.stderr
    assert "scenarios.s" in result.stderr
    assert message in result.stderr
    assert not (tmp_path / "out/store/posterior").exists()


def test_a_model_that_cannot_follow_is_left_out_by_name(tmp_path):
    models = {"re": {"file": "m.mod"}, "al": {"file": "m.mod"} | LEARNS, "ar": {"benchmark": "ar"}}
    results = forecast(tmp_path, NK, {"judgement": {"e_r": [None, 1]}, "anticipated": True}, nk_table(), models=models)
    assert set(results["conditional_forecasts"]["model"]) == {"re"}
    assert [text[:28] for text in results.warnings if "scenario" in text] == ["scenario 's' leaves out 'al'"]
