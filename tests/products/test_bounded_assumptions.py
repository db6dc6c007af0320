"""What a scenario may assume under the lower bound, against simulations of the model's own equations."""

import numpy as np
import pandas as pd
import pytest

import dsgefc
from tests.support.models import NK, nk_data
from tests.support.studies import quarters, write_study

MODEL = """
var y r percent; varexo e_y e_r; parameters smooth; smooth = 0.85;
model(linear); r = smooth*r(-1) + 0.3*y(-1) + e_r; y = 0.6*y(-1) - 0.9*r + e_y; percent = 100*r; end;
shocks; var e_y; stderr 0.5; var e_r; stderr 0.6; end;
varobs y r;
"""
BOUND, QUARTERS, DRAWS, RUNS = -0.1, 4, 600, 200_000
PAST = pd.DataFrame({"quarter": quarters("1999Q1", 4), "y": [0.2, 0.1, 0.3, -0.5], "r": [0.5, 0.4, 0.3, 0.2]})


def simulate(change=lambda t, shadow, y_rest, e_y, noise: (shadow, e_y), smooth=0.85):
    """[run, quarter, (y, r)]. `change` gives a quarter's rate before the bound and its e_y, from the usual ones."""
    rng, y, r, runs = np.random.default_rng(5), -0.5, 0.2, []
    for t in range(QUARTERS):
        e_y, e_r, noise = rng.standard_normal((3, RUNS)) * [[0.5], [0.6], [1]]
        shadow, e_y = change(t, smooth * r + 0.3 * y + e_r, 0.6 * y, e_y, noise)
        r = np.maximum(shadow, BOUND) * np.ones(RUNS)
        y = 0.6 * y - 0.9 * r + e_y
        runs.append([y, r])
    return np.array(runs).transpose(2, 0, 1)


def by_demand(t, shadow, y_rest, e_y, noise, sd=0.0):
    """e_y keeps y at -1 for two quarters, whatever the rate is."""
    return shadow, -1 + sd * noise - y_rest + 0.9 * np.maximum(shadow, BOUND) if t < 2 else e_y


def by_policy():
    """e_r puts y at -0.5, in the futures in which that leaves the rate above its bound."""
    runs = simulate(lambda t, shadow, y_rest, e_y, noise: ((y_rest + e_y + 0.5) / 0.9 if t == 0 else shadow, e_y))
    return runs[runs[:, 0, 1] > BOUND]


def near(runs, values, target):
    return runs[np.abs(values - target) < 0.02]


def on_a_curve_with_an_average():
    runs = simulate(lambda t, shadow, y_rest, e_y, noise: (0.3 if t == 0 else shadow, e_y))
    return near(runs, (0.3 - 0.5 + runs[:, 0, 0] + runs[:, 1, 0]) / 4, -0.5)


def with_an_average_rate():
    """The last quarter of the average is above the bound."""
    runs = simulate()
    runs = runs[runs[:, 1, 1] > BOUND]
    return near(runs, 0.3 + 0.2 + runs[:, 0, 1] + runs[:, 1, 1], 4 * 0.25)


CASES = {
    "judged": (
        {"judgement": {"e_y": [-1, -1]}},
        lambda: simulate(lambda t, shadow, y_rest, e_y, noise: (shadow, e_y - (t < 2))),
    ),
    "certain-policy": (
        {"judgement": {"e_r": [-1]}, "exact": True},
        lambda: simulate(lambda t, shadow, y_rest, e_y, noise: (0.02 - 1 if t == 0 else shadow, e_y)),
    ),
    "curve": (
        {"paths": {"r": [0.3, BOUND]}, "shocks": ["e_r"]},
        lambda: simulate(lambda t, shadow, y_rest, e_y, noise: ([0.3, BOUND][t] if t < 2 else shadow, e_y)),
    ),
    "soft-curve": (
        {"paths": {"r": [0, 0]}, "sd": {"r": 0.3}},
        lambda: simulate(lambda t, shadow, y_rest, e_y, noise: (0.3 * noise if t < 2 else shadow, e_y)),
    ),
    "by-demand": ({"paths": {"y": [-1, -1]}, "shocks": ["e_y"]}, lambda: simulate(by_demand)),
    "soft-by-demand": (
        {"base": "by-demand", "sd": {"y": 0.4}},
        lambda: simulate(lambda *arguments: by_demand(*arguments, sd=0.4)),
    ),
    "by-policy": ({"paths": {"y": [-0.5]}, "shocks": ["e_r"]}, by_policy),
    "average": (
        {"paths": {"r": [0.3], "y.four_quarter": [None, -0.5]}, "shocks": {"r": "e_r"}},
        on_a_curve_with_an_average,
    ),
    "unobserved-rate": (
        {"paths": {"percent": [None, 50]}},
        lambda: near(runs := simulate(), runs[:, 1, 1], 0.5),
    ),
    "average-rate": ({"paths": {"r.four_quarter": [None, 0.25]}}, with_an_average_rate),
    "rule": ({"calibrate": {"smooth": 0.2}}, lambda: simulate(smooth=0.2)),
}


def forecast(folder, scenarios, text=MODEL, table=PAST, bound=("r", "e_r", BOUND), draws=DRAWS, **entry):
    entry = {"file": "m.mod"} | entry
    models = {"m": entry | {"lower_bound": dict(zip(("variable", "shock", "value"), bound, strict=True))}}
    settings = {
        "horizon": QUARTERS - 1,
        "draws": draws,
        "paths": 10 * draws,
        "growth": ["output_growth"] * (text == NK),
    }
    keys = {"models": models | {"free": entry}, "origins": {}, "forecast": settings, "scenarios": scenarios}
    results = dsgefc.forecast(write_study(folder, table, {"m.mod": text}, **keys), out=folder / "out", jobs=1)
    assert not results.failures
    return results


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return forecast(tmp_path_factory.mktemp("bounded"), {name: keys for name, (keys, _) in CASES.items()})


@pytest.mark.parametrize("name", CASES)
def test_a_scenario_under_the_bound_is_that_of_the_simulated_equations(results, name):
    runs = CASES[name][1]()
    assert len(runs) > 2000
    assert (runs[..., 1] == BOUND).mean() > 0.05
    rows = results["conditional_forecasts"].query("scenario == @name and model == 'm'")
    for row in rows.itertuples():
        x = runs[:, row.horizon, "yr".index(row.variable)]
        error = 4 * x.std() * (1 / DRAWS + 1 / len(x)) ** 0.5 + 1e-3
        expected = [x.mean(), x.std(), *np.quantile(x, [0.15, 0.85])]
        assert [row.mean, row.sd, row.q15, row.q85] == pytest.approx(expected, abs=error + 0.02 * (x.std() < 0.02)), row
    assert rows.query("variable == 'r'")["q05"].min() >= BOUND - 1e-7


def test_there_is_a_p_value_only_where_the_bound_is_unlikely_to_bind(tmp_path):
    scenarios = {name: {"paths": {"r": [value]}, "shocks": ["e_r"]} for name, value in (("high", 2), ("low", BOUND))}
    p = forecast(tmp_path, scenarios, draws=8)["scenario_plausibility"].set_index(["model", "scenario"])["p_value"]
    assert p["m", "high"] == pytest.approx(p["free", "high"])
    assert np.isnan(p["m", "low"])


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"paths": {"y": [2]}, "shocks": ["e_r"]}, "the paths need 'r' at -2.56 in 2000Q1, below its bound"),
        ({"paths": {"percent": [-50]}}, "the paths need 'r' at -0.5 in 2000Q1, below its bound"),
        ({"paths": {"r.four_quarter": [None, 0.05]}}, "puts 'r' below its bound"),
        ({"paths": {"r": [-0.2]}, "sd": {"r": 1}}, "puts 'r' below its bound"),
    ],
    ids=str,
)
def test_paths_that_need_a_rate_below_the_bound_are_refused(tmp_path, scenario, message):
    with pytest.raises(dsgefc.InputError, match=message):
        forecast(tmp_path, {"s": scenario})


LAYERS = {
    "market": {"paths": {"rate": {"2000Q1": 2.0, "2000Q2": 1.8}}, "shocks": ["e_r"]},
    "staff": {"base": "market", "paths": {"inflation": {"2000Q4": 0.2}}, "shocks": ["e_u"]},
    "central": {
        "base": "staff",
        "paths": {"output_growth.four_quarter": {"2000Q3": 0}, "x": {"2000Q1": -1}},
        "judgement": {"e_g": {"2000Q2": -0.3}},
        "calibrate": {"phi": 2.0},
    },
}


def nk_table():
    table = pd.DataFrame(nk_data(40), columns=["output_growth", "inflation", "rate"]).ffill()
    table.loc[39, "output_growth"] = np.nan
    return table.assign(quarter=quarters("1990Q1", 40))


@pytest.mark.parametrize("keys", [{"anticipated": True}, {"expectations": "kalman"}], ids=str)
def test_all_assumptions_at_once_hold_at_the_bound_and_one_far_below_changes_nothing(tmp_path, keys):
    entry = {name: value for name, value in keys.items() if name == "expectations"}
    layers = LAYERS | {"market": LAYERS["market"] | {"anticipated": "anticipated" in keys}}
    tables = [
        forecast(tmp_path / str(k), layers, NK, nk_table(), ("rate", "e_r", {"2000Q1": value}), 64, **entry)["measures"]
        for k, value in enumerate([-1000, 1.5])
    ]
    far, near = (x.query("scenario == 'central'").set_index(["model", "variable", "measure", "target"]) for x in tables)
    quarterly = far.xs("quarter", level="measure")
    np.testing.assert_allclose(quarterly["mean"]["m"], quarterly["mean"]["free"], atol=0.1 * quarterly["sd"].max())
    given = {
        ("rate", "quarter", "2000Q2"): 1.8,
        ("inflation", "quarter", "2000Q4"): 0.2,
        ("output_growth", "four_quarter", "2000Q3"): 0,
        ("x", "quarter", "2000Q1"): -1,
    }
    for cell, value in given.items():
        assert near.loc[("m", *cell), ["mean", "sd"]].tolist() == pytest.approx([value, 0], abs=1e-6)
    lowest = near["q05"].xs(("rate", "quarter", "2000Q4"), level=[1, 2, 3])
    assert lowest["free"] < 1.4
    assert lowest["m"] == pytest.approx(1.5)


def test_a_shock_that_acts_too_late_to_offset_the_bound_is_refused(tmp_path):
    text = MODEL.replace("e_y e_r;", "e_y e_r late;").replace("+ e_y;", "+ e_y + late(-1);")
    with pytest.raises(dsgefc.InputError, match="binds in 2000Q2, it is too late for the chosen shocks to keep 'y'"):
        forecast(tmp_path, {"s": {"paths": {"y": [None, 0]}, "shocks": ["late"]}}, text + "shocks; var late = 1; end;")
