"""Each thing that a scenario may assume, against a closed form; and assumptions that contradict each other."""

import numpy as np
import pandas as pd
import pytest
import yaml

import dsgefc
from dsgefc.forecasting.scenario import Scenario
from tests.support.docs import blocks
from tests.support.models import ar1_series
from tests.support.studies import command, quarters, write_study

# The shocks a, b and c have the standard deviations 2, 1 and 0.5. The data reveal all but the level of `gap`.
MODEL = """
var growth prices rate gap twice before; varexo a b c d; parameters rho mean smooth;
rho = 0.6; mean = 1; smooth = 0;
model(linear);
  growth = (1 - rho)*mean + rho*growth(-1) + a;
  prices = 0.25*growth + b;
  rate = smooth*rate(-2) + c;
  gap = 0.5*gap(-1) + a + d;
  twice = 2*growth;
  before = growth(-1);
end;
shocks; var a; stderr 2; var b; stderr 1; var c; stderr 0.5; var d; stderr 1; end;
varobs growth prices rate;
"""
LAST = {"growth": [0, 2, 1, 6], "prices": [0.3, 0.2, 0.6, 0.7], "rate": [1, 2, 3, 4]}  # the quarters of 1999
GROWTH, PRICES = np.array([4, 2.8, 2.08, 1.648]), np.array([1, 0.7, 0.52, 0.412])  # the model's own forecast
SD_PRICES = 1.25**0.5
SCENARIOS = {
    "judged": {"judgement": {"a": [1]}},
    "certain": {"base": "judged", "exact": True},
    "market": {"paths": {"growth": [5]}, "shocks": {"growth": "a"}},
    "central": {"base": "market", "judgement": {"b": [1]}},
    "blurred": {"base": "market", "sd": {"growth": 0.001}},
    "by-a": {"paths": {"prices": [2]}, "shocks": ["a"]},
    "then-all": {"base": "by-a", "paths": {"growth": [6]}},
    "mixed": {"paths": {"prices": [2], "growth": [6]}, "shocks": {"prices": ["a"]}},
    "each": {"paths": {"prices": [2], "growth": [6]}, "shocks": {"prices": "b", "growth": "a"}},
    "continued": {"base": "by-a", "paths": {"prices": [None, 1]}, "sd": {"prices": 0.1}},
    "withdrawn": {"base": "then-all", "paths": {"prices": "free"}},
    "year-on-year": {"paths": {"prices.four_quarter": [100 * np.expm1(0.045).item()]}},
    "later": {"paths": {"prices.four_quarter": {"2000Q2": 100 * np.expm1(0.05).item()}}, "shocks": ["b"]},
    "soft": {"paths": {"prices.four_quarter": [4]}, "sd": {"prices.four_quarter": 2}},
    "level": {"paths": {"prices.level": [None, 100 * np.exp(0.037).item()]}, "shocks": ["b"]},
    "year": {"paths": {"growth.calendar_year": {2000: 9}, "growth": [3]}},
    "average": {"paths": {"rate.calendar_year": [1], "rate.four_quarter": [2]}},
    "repeated": {"paths": {"prices": [3], "prices.four_quarter": [4.603]}},
    "hidden": {"paths": {"twice": [10]}},
    "gap": {"paths": {"gap": [3]}},
    "gap-average": {"paths": {"gap.four_quarter": [3]}},
    "persistent": {"calibrate": {"rho": 0.9}},
    "richer": {"calibrate": {"mean": 3}},
    "permanent": {"calibrate": {"rho": 1}},
    "new-state": {"calibrate": {"smooth": 0.5}},
    "calmer": {"base": "judged", "calibrate": {"stderr a": 0.5}},
    "ruled": {"base": "market", "calibrate": {"rho": 0.9}},
}


def write(folder, scenarios, text=MODEL, ragged=None, **sections):
    table = pd.DataFrame({name: [*ar1_series(36, seed=k), *last] for k, (name, last) in enumerate(LAST.items())})
    table["quarter"] = quarters("1990Q1", 40)
    if ragged:
        table.loc[39, ragged] = np.nan
    keys = {
        "origins": {},
        "models": {"m": {"file": "m.mod"}},
        "sample": {"extremes": "keep"},
        "forecast": {"horizon": 3, "draws": 50, "paths": 20_000, "growth": ["growth", "prices"]},
        "scenarios": scenarios,
    }
    return write_study(folder, table, {"m.mod": text}, **keys | sections)


def run(folder, scenarios, **keys):
    results = dsgefc.forecast(write(folder, scenarios, **keys), out=folder / "out", jobs=1, warn=lambda message: None)
    assert not results.failures
    return results


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return run(tmp_path_factory.mktemp("assumptions"), SCENARIOS)


def moments(results, scenario, variable, measure="quarter", model="m"):
    """The means and the standard deviations, by quarter."""
    own = "scenario == @scenario and variable == @variable and measure == @measure and model == @model"
    return results["measures"].query(own)[["mean", "sd"]].to_numpy().T


def first(results, scenario, variable, measure="quarter"):
    return pytest.approx(moments(results, scenario, variable, measure)[:, 0].tolist(), abs=1e-7)


def shocks(results, scenario):
    rows = results["scenario_shocks"].query("scenario == @scenario")
    return rows.pivot(index="target", columns="shock", values="mean").to_numpy()


def test_a_judgement_keeps_its_uncertainty_unless_it_is_exact(results):
    assert first(results, "judged", "growth") == [5, 2]
    assert first(results, "certain", "growth") == [5, 0]
    np.testing.assert_allclose(*(moments(results, name, "prices")[0] for name in ("judged", "certain")))


def test_a_judgement_on_a_base(results):
    assert first(results, "central", "prices") == [1.25 + 1, 1]
    assert first(results, "central", "growth") == [5, 0]


def test_each_path_has_its_own_shocks(results):
    np.testing.assert_allclose(shocks(results, "each"), [[2, 0.5, 0, 0]], atol=1e-9)
    # The shock a offsets b, so growth is 4 × (2 - b).
    assert first(results, "by-a", "growth") == [8, 4]


def test_a_path_stays_with_its_shock_when_all_shocks_meet_another(results):
    for name in ("then-all", "mixed"):
        np.testing.assert_allclose(shocks(results, name), [[2, 0.5, 0, 0]], atol=1e-9)
    assert first(results, "withdrawn", "prices") == [1.5, 1]


def test_a_layer_that_continues_a_path_keeps_its_shock_and_leaves_the_base_exact(results):
    np.testing.assert_allclose(moments(results, "continued", "prices")[:, :2], [[2, 1], [0, 0.1]], atol=1e-9)
    np.testing.assert_allclose(shocks(results, "continued"), [[4, 0, 0, 0], [4 - (2.8 + 2.4), 0, 0, 0]], atol=1e-9)


def test_growth_over_four_quarters_counts_the_published_ones(results):
    assert first(results, "year-on-year", "prices") == [4.5 - 1.5, 0]
    # Of the gap of 2, the shock a closes a share of 0.25² × 4 / 1.25.
    assert first(results, "year-on-year", "growth") == [4 + 2 * 0.2 / 0.25, 2 * 0.8**0.5]
    # Two quarters share the work, and only their sum is certain.
    np.testing.assert_allclose(moments(results, "later", "prices")[0, :2], PRICES[:2] + (5 - 1.3 - 1.7) / 2)
    np.testing.assert_allclose(moments(results, "later", "prices", "four_quarter")[:, 1], [5.12711, 0], atol=1e-5)


def test_a_soft_measure_has_its_own_mean_and_sd(results):
    mean, sd = moments(results, "soft", "prices")[:, 0] / 100
    level = np.exp(0.015 + mean + sd**2 / 2)
    assert [100 * (level - 1), 100 * level * np.expm1(sd**2) ** 0.5] == pytest.approx([4, 2])


def test_a_soft_path_uses_the_random_numbers_of_its_base(results):
    """So its layer's effect on a simulated measure is not lost in Monte Carlo error."""
    rows = results["measures"].query("scenario == 'blurred' and measure == 'four_quarter'")
    assert 0 < rows["difference"].abs().max() < 1e-4


def test_a_level(results):
    np.testing.assert_allclose(moments(results, "level", "prices")[0, :2], PRICES[:2] + 1)


def test_the_growth_of_a_calendar_year_holds_at_the_mean_and_in_every_path(results):
    levels = np.exp(np.cumsum([*LAST["growth"], *moments(results, "year", "growth")[0]]) / 100)
    assert 100 * (levels[4:].sum() / levels[:4].sum() - 1) == pytest.approx(9, abs=1e-6)
    assert first(results, "year", "growth", "calendar_year") == [9, 0]
    assert first(results, "year", "growth") == [3, 0]


def test_the_measures_of_a_variable_that_is_no_growth_rate_are_averages(results):
    np.testing.assert_allclose(moments(results, "average", "rate")[0], [8 - 9, 5 / 3, 5 / 3, 5 / 3])


def test_a_value_that_repeats_another_is_accepted(results):
    assert first(results, "repeated", "prices") == [3, 0]


def test_a_path_of_an_unobserved_variable(results):
    assert first(results, "hidden", "growth") == [5, 0]
    # The gap is its part from a, which the data reveal, and an independent AR(1) with the variance 4/3.
    usual = moments(results, "[unconditional]", "gap")[0, 0]
    assert first(results, "gap", "gap") == [3, 0]
    assert first(results, "gap", "growth") == [4 + (3 - usual) * 0.75, 1]


def test_the_average_of_an_unobserved_variable_reaches_into_its_uncertain_past(results):
    growth = np.array([*ar1_series(36), *LAST["growth"], 4])
    known = np.zeros(41)
    for t in range(1, 41):
        known[t] = 0.5 * known[t - 1] + growth[t] - 0.4 - 0.6 * growth[t - 1]
    variance = 4 + 4 / 3 * (0.5 ** np.abs(np.subtract.outer(range(4), range(4)))).sum()  # of the sum of four quarters
    expected = 4 + (12 - known[-4:].sum()) * 4 / variance, 2 * (1 - 4 / variance) ** 0.5
    assert first(results, "gap-average", "growth") == expected


@pytest.mark.parametrize(
    ("name", "variable", "means"),
    [
        ("persistent", "growth", 1 + 5 * 0.9 ** np.arange(1, 5)),
        ("richer", "growth", 3 + 3 * 0.6 ** np.arange(1, 5)),
        ("permanent", "growth", [6] * 4),
        ("new-state", "rate", [1.5, 2, 0.75, 1]),
        ("ruled", "growth", 1 + 4 * 0.9 ** np.arange(4)),
    ],
)
def test_other_parameters_act_on_todays_state(results, name, variable, means):
    np.testing.assert_allclose(moments(results, name, variable)[0], means, atol=1e-7)


def test_a_judgement_is_in_the_shocks_units_also_when_its_size_changes(results):
    assert first(results, "calmer", "growth") == [5, 0.5]


def test_other_parameters_start_after_the_ragged_edge(tmp_path):
    scenario = {"calibrate": {"rho": 0.9, "mean": 0, "stderr a": 1}}
    results = run(tmp_path, {"s": scenario}, ragged="growth")
    usual, changed = (moments(results, name, "growth") for name in ("[unconditional]", "s"))
    np.testing.assert_allclose(changed[:, 0], usual[:, 0])
    np.testing.assert_allclose(changed[:, 1], [0.9 * usual[0, 0], np.hypot(0.9 * usual[1, 0], 1)])


@pytest.mark.parametrize("more", [{}, {"shocks": ["a", "b"]}, {"sd": {"prices": 0.3}}], ids=str)
def test_a_judgement_has_the_means_of_an_exact_one_and_the_bands_of_none(tmp_path, more):
    scenarios = {
        "none": {"paths": {"prices": {"2000Q1": 3}}} | more,
        "judged": {"base": "none", "judgement": {"a": {"1999Q4": 1, "2000Q1": -1}}},
        "exact": {"base": "judged", "exact": True},
    }
    results = run(tmp_path, scenarios, ragged="growth")
    none, judged, exact = (moments(results, name, "growth") for name in scenarios)
    np.testing.assert_allclose(judged[0, :2], [0.4 + 0.6 + 1, 0.4 + 0.6 * 2 - 1])
    np.testing.assert_allclose(judged, [exact[0], none[1]])
    assert (exact[1] < 0.99 * none[1]).all()


def test_benchmarks_follow_the_measures_of_observables(tmp_path):
    models = {"walk": {"benchmark": "random-walk"}, "drift": {"benchmark": "drift", "variables": ["prices"]}}
    scenarios = {"s": {"paths": {"prices.four_quarter": [None, 5], "prices.calendar_year": [6]}}}
    results = run(tmp_path, scenarios, models=models, estimation={"ess": 1})
    for model in models:
        assert moments(results, "s", "prices", "four_quarter", model)[:, 1] == pytest.approx([5, 0], abs=1e-6)
        assert moments(results, "s", "prices", "calendar_year", model)[:, 0] == pytest.approx([6, 0], abs=1e-6)


def test_recalibration_leaves_a_measure_on_its_path(tmp_path):
    models = {"m": {"file": "m.mod", "recalibrate": True}, "n": {"file": "m.mod"}}
    models["pool"] = {"pool": ["m", "n"], "recalibrate": True}
    scenarios = {"s": {"paths": {"growth.four_quarter": [None, 9]}}}
    settings = {"horizon": 2, "paths": 200, "growth": ["growth"]}
    results = run(tmp_path, scenarios, models=models, origins={"first": "1998Q1"}, forecast=settings)
    for model in ("m", "pool"):
        assert moments(results, "s", "growth", "four_quarter", model)[:, 1] == pytest.approx([9, 0], abs=1e-5)
    assert abs(moments(results, "s", "growth")[1, 2] / moments(results, "s", "growth", model="n")[1, 2] - 1) > 0.02


PRIORS = "estimated_params; rho, beta_pdf, 0.6, 0.1; end;"


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (
            {"paths": {"prices": [1], "prices.four_quarter": [5]}},
            "'prices.four_quarter' in 2000Q1 is given as 5, but 'prices' in 2000Q1 makes it 2.5315",
        ),
        ({"paths": {"rate": [1, 1, 1, 1], "rate.calendar_year": [2]}}, "make it 1. Remove one"),
        ({"paths": {"growth": [1, 1, 1, 1], "growth.calendar_year": [2]}}, "'growth.calendar_year' in 2000Q4 is given"),
        ({"paths": {"prices": [1], "prices.level": [101]}, "sd": {"prices": 1}}, "so an `sd` cannot hold"),
        ({"paths": {"growth": [1], "twice": [3]}}, "'twice' in 2000Q1 follows from 'growth' in 2000Q1"),
        ({"paths": {"before": [3]}}, "'before' in 2000Q1 does not respond"),
        ({"paths": {"growth": [1]}, "judgement": {"a": [1]}}, "the shocks that are neither judged nor chosen cannot"),
        ({"base": "market", "judgement": {"a": [1]}}, "only 0 free to meet them, since 'a' is judged in 2000Q1"),
        ({"paths": {"growth": [1], "prices": [1]}, "shocks": {"growth": "b", "prices": "a"}}, "'b' cannot move"),
        ({"paths": {"growth": {"1999Q4": 1}}}, "'growth' is given for 1999Q4, which is published already"),
        ({"paths": {"growth.calendar_year": {1999: 1}}}, "published already"),
        ({"paths": {"growth.calendar_year": {"2000Q2": 1}}}, "Date it by the year, as 2000"),
        ({"paths": {"growth.level": [-1]}}, "since a level is positive"),
        ({"paths": {"gap": "actual"}}, "'gap' is not observed"),
        ({"paths": {"growth": [1]}, "shocks": {"prices": "a"}}, "`shocks` names 'prices', which has no path"),
        ({"base": "market", "paths": {"prices": "free"}}, "no base gives it values"),
        ({"base": "market", "exact": True}, "`exact` concerns a `judgement`"),
        ({"calibrate": {"rho": 1.2}}, "with rho = 1.2, the model is explosive"),
        ({"calibrate": {"smooth": 2}}, "with smooth = 2, the model is explosive"),
        ({"calibrate": {"roh": 0.5}}, "no parameter 'roh'. Did you mean 'rho'?"),
        ({"calibrate": {"stderr a": -1}}, "sets 'stderr a' to -1"),
    ],
    ids=str,
)
def test_a_contradiction_is_refused_before_any_estimation(tmp_path, scenario, message):
    study = write(tmp_path, {"market": SCENARIOS["market"], "s": scenario}, MODEL + PRIORS)
    result = command("forecast", study, "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert "scenarios.s" in result.stderr
    assert message in result.stderr
    assert not (tmp_path / "out/store/posterior").exists()


def test_a_layer_in_words():
    layer = Scenario.model_validate(
        {
            "paths": {"rate": [1, None, 0.5], "prices.four_quarter": {"2000Q2": 3.5}, "gap.calendar_year": {2001: 1}},
            "shocks": {"rate": "c"},
            "sd": {"prices.four_quarter": 0.2},
            "judgement": {"b": 0.4},
            "calibrate": {"rho": 0.9},
        }
    )
    assert layer.in_words(str.upper, factor=lambda variable: 4) == (
        "The path of RATE is 4 at the start of the forecast, then open and 2, and is brought about by C. "
        "The path of PRICES over four quarters is 3.5 in 2000Q2, give or take 0.2. "
        "The path of GAP over the calendar year is 1 in 2001. "
        "The judgement on B is 0.4 at the start of the forecast. From now on, RHO is 0.9."
    )


def test_the_manuals_scenarios_can_be_followed():
    scenarios = yaml.safe_load(blocks("assumptions.md", "yaml")[0])
    dsgefc.check_study("demo", overrides=scenarios)
    with pytest.raises(dsgefc.InputError, match=r"with r_pi = 0\.2, the model is indeterminate"):
        dsgefc.check_study("demo", overrides=scenarios | {"scenarios.hawk.calibrate.r_pi": 0.2})
