"""Other parameters from today on, for agents who keep their beliefs, and for draws that lose their solution."""

import numpy as np
import pandas as pd
import pytest

import dsgefc
from tests.support.models import NK, NK_PRIORS, ar1_series, nk_data
from tests.support.studies import quarters, write_study

FORWARD = """var y; varexo e; parameters c gamma beta belief_rho; c = 0.2; gamma = 0.3; beta = 0.5; belief_rho = 0.9;
model(linear); y = c + gamma*y(-1) + beta*y(+1) + e; end;
shocks; var e; stderr 1; end;
varobs y;
"""
CONSTANT_GAIN = {"scheme": "constant-gain", "gain": 0.03}


def forecast(folder, text, table, models, scenarios, **sections):
    entries = {name: {"file": "m.mod", "expectations": expectations} for name, expectations in models.items()}
    table = table.assign(quarter=quarters("1990Q1", len(table)))
    study = write_study(folder, table, {"m.mod": text}, models=entries, scenarios=scenarios, origins={}, **sections)
    return dsgefc.forecast(study, out=folder / "out", jobs=1, warn=lambda message: None)


def nk_table():
    return pd.DataFrame(nk_data(40), columns=["output_growth", "inflation", "rate"])


def test_agents_keep_their_beliefs_while_the_equations_and_the_steady_state_change(tmp_path):
    """They expect E = a + b y, with b = 0 if they do not yet see y. The model's own forecast tells a and b."""
    models = {name: name for name in ("kalman", "sac", "ble", "fixed")} | {"cg": CONSTANT_GAIN | {"beliefs": "ar2"}}
    table = pd.DataFrame({"y": ar1_series(40)})
    results = forecast(tmp_path, FORWARD, table, models, {"s": {"calibrate": {"c": 1, "gamma": 0.1, "beta": 0.7}}})
    usual, changed = (
        results[x].query("horizon == 0").set_index("model") for x in ("forecasts", "conditional_forecasts")
    )
    last = table["y"].iloc[-1]
    b = (1 - 1 / usual["sd"]) / 0.5
    a = (usual["mean"] - 0.2 - 0.3 * last) / 0.5 - b * usual["mean"]
    assert b["kalman"] > 0.1
    assert set(changed.index) == set(models)
    np.testing.assert_allclose(changed["mean"], (1 + 0.1 * last + 0.7 * a) / (1 - 0.7 * b))
    np.testing.assert_allclose(changed["sd"], 1 / (1 - 0.7 * b))


def test_rational_agents_know_the_new_rule_at_once(tmp_path):
    """The data reveal the state, so the forecast is that of a model that always had the rule."""
    table, values = pd.DataFrame({"y": ar1_series(40)}), {"c": 1, "gamma": 0.1, "beta": 0.7}
    guidance = {"judgement": {"e": [None, 1]}, "anticipated": True}
    changed = forecast(tmp_path / "a", FORWARD, table, {"m": "rational"}, {"s": guidance | {"calibrate": values}})
    text = FORWARD.replace("c = 0.2; gamma = 0.3; beta = 0.5;", "c = 1; gamma = 0.1; beta = 0.7;")
    always = forecast(tmp_path / "b", text, table, {"m": "rational"}, {"s": guidance})
    np.testing.assert_allclose(*(x["conditional_forecasts"][["mean", "sd"]] for x in (changed, always)))


def test_the_same_values_change_nothing_under_any_scheme(tmp_path):
    models = {name: name for name in ("rational", "kalman", "sac")}
    models["smoothed"] = {"scheme": "kalman", "lagged_regressors": "smoothed", "lags": 3}
    models |= {name: CONSTANT_GAIN | {"beliefs": name} for name in ("msv", "pseudo-msv", "var")}
    results = forecast(tmp_path, NK, nk_table(), models, {"same": {"calibrate": {"phi": 1.5}}})
    assert not results.failures
    np.testing.assert_allclose(*(results[x][["mean", "sd"]] for x in ("forecasts", "conditional_forecasts")), atol=1e-8)


def test_an_estimated_persistence_can_become_permanent(tmp_path):
    text, table = FORWARD + "estimated_params; gamma, uniform_pdf, , , 0.1, 0.4; end;", pd.DataFrame({"y": [1, 3, 2]})
    scenarios = {"s": {"calibrate": {"gamma": 1, "beta": 0, "c": 0}}}
    rows = forecast(tmp_path, text, table, {"m": "rational"}, scenarios, estimation={"ess": 10})[
        "conditional_forecasts"
    ]
    np.testing.assert_allclose([rows["mean"], rows["sd"] ** 2], [[2, 2, 2], [1, 2, 3]], rtol=1e-6)


def test_draws_without_a_solution_are_left_out_and_counted(tmp_path):
    """The model has a unique stable solution if γ + β < 1."""
    text = FORWARD + "estimated_params; gamma, uniform_pdf, , , 0.1, 0.4; end;"
    table, sections = pd.DataFrame({"y": ar1_series(12)}), {"estimation": {"ess": 100}}
    scenarios = {"some": {"calibrate": {"beta": 0.65}}, "most": {"calibrate": {"beta": 0.8}}}
    results = forecast(tmp_path, text, table, {"m": "rational"}, scenarios, **sections)
    gamma = dsgefc.draws(tmp_path / "study.yaml", "m", "1993Q1", out=tmp_path / "out", jobs=1)["gamma"]
    row = results["conditional_forecasts"].query("scenario == 'some'").iloc[0]
    assert row["failed_draws"] == pytest.approx(100 * (gamma > 0.35).mean(), abs=10)
    assert 0 < row["failed_draws"] == 100 - row["draws"] - row["runaway_draws"]
    assert any("'some'" in text and "no solution" in text for text in results.warnings)
    assert all("of the parameter draws" in reason for reason in results.failures.values())
    assert "most" not in set(results["conditional_forecasts"]["scenario"])


@pytest.mark.parametrize(
    ("expectations", "values", "message"),
    [
        ("rational", {"phi": 0.5}, "with phi = 0.5, the model is indeterminate"),
        ("kalman", {"phi": 0.5}, "with phi = 0.5, the model is indeterminate"),
        ("kalman", {"belief_rho": 0.5}, "'belief_rho' governs how agents learn"),
        ("rational", {"stderr inflation": 0.5}, "cannot change a measurement error"),
    ],
)
def test_a_rule_that_cannot_be_followed_is_refused_before_any_estimation(tmp_path, expectations, values, message):
    with pytest.raises(dsgefc.InputError, match=message):
        forecast(tmp_path, NK + NK_PRIORS, nk_table(), {"m": expectations}, {"s": {"calibrate": values}})
    assert not (tmp_path / "out/store/posterior").exists()


@pytest.mark.parametrize(
    ("text", "values", "means"),
    [
        ("model; log(y) = (1 - rho)*log(a) + rho*log(y(-1)) + e; end; initval; y = 2; end;", {"a": 5}, [4, 4.5]),
        (
            "varexo_det g; model(linear); y = rho*y(-1) + e + g; end; shocks; var g; periods 2; values 1; end;",
            {},
            [2.7, 3.43],
        ),
        ("model(linear); y = rho*y(-1) + e; end; estimation(datafile=data, prefilter=1);", {}, [2.9, 2.81]),
    ],
    ids=["nonlinear", "announced path", "prefilter"],
)
def test_another_rule_follows_the_model_file(tmp_path, text, values, means):
    head = "var y; varexo e; parameters a rho; a = 2; rho = 0.5; shocks; var e; stderr 0.1; end; varobs y;"
    scenarios = {"s": {"calibrate": values or {"rho": 0.9}}}
    results = forecast(tmp_path, head + text, pd.DataFrame({"y": [1, 2, 3]}), {"m": "rational"}, scenarios)
    np.testing.assert_allclose(results["conditional_forecasts"]["mean"][:2], means)


@pytest.mark.parametrize("is_ragged", [False, True])
def test_another_trend_bends_the_path_and_leaves_its_level(tmp_path, is_ragged):
    text = """var y p; varexo e u; parameters g; g = 0.1;
    model(linear); y = y(-1) + e; p = u; end;
    shocks; var e = 1; var u = 1; end;
    varobs y p; observation_trends; y (g); end;"""
    table = pd.DataFrame({"y": [*ar1_series(38), 2.0, np.nan if is_ragged else 2.1], "p": ar1_series(40)})
    results = forecast(tmp_path, text, table, {"m": "rational"}, {"s": {"calibrate": {"g": 0.3}}})
    means = results["conditional_forecasts"].query("variable == 'y' and horizon <= 2")["mean"]
    np.testing.assert_allclose(means, [2.1] * is_ragged + [2.4, 2.7, 3.0], atol=1e-6)
