"""Four quarters, calendar years and levels, with their bands, targets, events and paths, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import dsgefc
from dsgefc.forecasting.measures import Measure
from dsgefc.quarters import parse_quarter
from dsgefc.report.find_rounds import latest_round
from tests.support.rounds import ECONOMY, LAYERS, column, forecast_round, history, write_round
from tests.support.studies import command

PATHS = 40_000
# The gap of the next five quarters is GAP + LOADINGS @ the demand shocks, which are standard normal.
GAP = 0.8 * 0.5 ** np.arange(5)
LOADINGS = 0.8 * np.tril(0.5 ** np.subtract.outer(np.arange(5.0), np.arange(5)))
EVENTS = {
    "slack": {"variable": "gap", "below": 0},
    "shrunk": {"variable": "growth.level", "below": 101},
    "dear": {"variable": "rate", "measure": "calendar_year", "above": 4},
    "at-the-path": {"variable": "rate", "above": 4},
}
SECTIONS = {"bands": [90, "30%"], "targets": {"inflation": 2, "gap": 0, "rate": 4}, "events": EVENTS}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("measures")


@pytest.fixture(scope="module")
def results(folder):
    return forecast_round(folder, paths=PATHS, **SECTIONS)


def own(table, name, variable, measure):
    return column(table, name, scenario="[unconditional]", variable=variable, measure=measure)


def test_each_measure_is_that_of_the_levels():
    levels = np.exp(np.random.default_rng(0).normal(0.02, 0.03, 12).cumsum())  # of 2000Q1-2002Q4
    first, last = parse_quarter("2000Q1"), parse_quarter("2002Q4")
    rates = dict(enumerate(100 * np.diff(np.log(levels)), first + 1))
    expected = {
        "four_quarter": 100 * (levels[11] / levels[7] - 1),
        "calendar_year": 100 * (levels[8:].mean() / levels[4:8].mean() - 1),
        "level": 100 * levels[11] / levels[5],
        "annualised": 400 * np.log(levels[11] / levels[10]),
    }
    for name, value in expected.items():
        measure = Measure("x", name, True, base=first + 5)
        assert measure.at(last, rates) == pytest.approx(value)
        values = np.array([rates[quarter] for quarter in measure.quarters(last)])
        weights, total = measure.as_sum(value, values)
        assert weights @ values == pytest.approx(total)
    level, year = Measure("x", "level", True, base=first + 5), Measure("x", "calendar_year", True)
    np.testing.assert_allclose([level.at(quarter, rates) for quarter in rates], 100 * levels[1:] / levels[5])
    assert [quarter for quarter in rates if np.isfinite(year.at(quarter, rates))] == [first + 7, last]


def test_the_tangent_of_a_calendar_year_is_its_derivative():
    measure, around = Measure("x", "calendar_year", True), np.array([1.0, -3, 2, 0.5, 4, -1, 2])

    def logarithm(rates):
        return 100 * np.log1p(measure.value(list(rates)) / 100)

    slopes = [(logarithm(around + step) - logarithm(around - step)) / 2e-5 for step in 1e-5 * np.eye(7)]
    np.testing.assert_allclose(measure.as_sum(2.0, around)[0], slopes, rtol=1e-6)


def test_an_unobserved_variable_has_its_exact_bands_and_chance_of_exceeding_its_target(results):
    sd = np.linalg.norm(LOADINGS, axis=1)
    np.testing.assert_allclose(own(results["measures"], "mean", "gap", "quarter"), GAP)
    np.testing.assert_allclose(own(results["measures"], "above_target", "gap", "quarter"), norm.cdf(GAP / sd))
    assert set(results["bands"]["band"]) == {30, 90}
    narrow = results["bands"].query("band == 30")
    np.testing.assert_allclose(own(narrow, "lower", "gap", "quarter"), GAP + norm.ppf(0.35) * sd)
    np.testing.assert_allclose(own(narrow, "upper", "growth", "quarter"), 0.4 + GAP + norm.ppf(0.65) * sd)


def test_a_level_is_lognormal(results):
    mean, sd = (0.4 + GAP).cumsum() / 100, np.linalg.norm(LOADINGS.cumsum(axis=0), axis=1) / 100
    error = 4 * 100 * sd.max() / np.sqrt(PATHS)
    level = own(results["measures"], "mean", "growth", "level")
    np.testing.assert_allclose(level, 100 * np.exp(mean + sd**2 / 2), rtol=0, atol=error)
    upper = own(results["bands"].query("band == 30"), "upper", "growth", "level")
    np.testing.assert_allclose(upper, 100 * np.exp(mean + norm.ppf(0.65) * sd), rtol=0, atol=1.3 * error)
    shrunk = column(results["event_probabilities"], "probability", event="shrunk")
    np.testing.assert_allclose(shrunk, norm.cdf((np.log(1.01) - mean) / sd), atol=0.01)


def test_the_target_of_a_growth_rate_is_one_for_the_year(results):
    measures, past = results["measures"], history()["inflation"][-3:].sum()
    assert set(own(measures, "target_value", "inflation", "calendar_year")) == {2}
    np.testing.assert_allclose(own(measures, "target_value", "inflation", "quarter"), 25 * np.log(1.02))
    assert np.isnan(own(measures, "target_value", "inflation", "level")).all()
    exact = norm.sf(100 * np.log(1.02), past + 0.5 + 0.25 * GAP[0], np.hypot(0.25 * 0.8, 0.3))
    assert own(measures, "above_target", "inflation", "four_quarter")[0] == pytest.approx(exact, abs=0.01)


def test_the_year_of_a_variable_that_is_no_growth_rate_is_its_average(results):
    mean, sd = 3 + 2 * GAP[:4].mean(), np.hypot(np.linalg.norm(2 * LOADINGS[:4].mean(axis=0)), 0.5 / 2)
    assert own(results["measures"], "mean", "rate", "calendar_year").item() == pytest.approx(mean)
    assert own(results["measures"], "sd", "rate", "calendar_year").item() == pytest.approx(sd, rel=0.02)
    chance = column(results["event_probabilities"], "probability", event="dear").item()
    assert chance == pytest.approx(norm.sf(4, mean, sd), abs=0.01)
    assert own(results["measures"], "above_target", "rate", "calendar_year").item() == chance


def test_a_value_that_is_set_at_a_threshold_does_not_exceed_it(results):
    assert column(results["issued_forecast"], "above_target", variable="rate", measure="quarter")[:2].tolist() == [0, 0]
    chances = column(results["conditional_event_probabilities"], "probability", event="at-the-path", scenario="central")
    assert chances[:2].tolist() == [0, 0]
    assert chances[2] > 0.4


def test_the_tables_agree_wherever_they_give_the_same_thing(results):
    statistics, cell = ["mean", "sd", "q05", "q95"], ["scenario", "variable", "measure", "target"]
    measures = results["measures"].set_index(cell)
    for table in (results["conditional_forecasts"].assign(measure="quarter"), results["conditional_annual_forecasts"]):
        rows = table.set_index(cell)
        pd.testing.assert_frame_equal(measures.loc[rows.index, statistics], rows[statistics])
    wide = results["bands"].query("band == 90").set_index(cell).loc[measures.index]
    np.testing.assert_allclose(wide[["lower", "upper"]], measures[["q05", "q95"]], atol=1e-6)


def test_the_paths_of_a_scenario_give_its_tables_and_its_risks(results, folder):
    wanted = {"scenario": "central", "measures": ["inflation.four_quarter", "gap", "growth.calendar_year"]}
    paths = dsgefc.paths(folder / "study.yaml", "desk", "2005Q1", out=folder / "out", **wanted)
    by_target = {name: paths[name].to_numpy().reshape(PATHS, 5) for name in paths}
    np.testing.assert_allclose(by_target["rate"][:, :2], 4)
    np.testing.assert_allclose(by_target["gap"], by_target["growth"] - 0.4, atol=1e-6)
    issued = column(results["issued_forecast"], variable="inflation", measure="four_quarter")
    np.testing.assert_allclose(by_target["inflation.four_quarter"].mean(axis=0), issued)
    assert np.isfinite(by_target["growth.calendar_year"][0]).tolist() == [False, False, False, True, False]

    risks = results["conditional_event_probabilities"].query("scenario == 'central' and event == 'slack'")
    is_slack = by_target["gap"] < 0
    np.testing.assert_allclose(risks["probability"], is_slack.mean(axis=0))
    np.testing.assert_allclose(risks["cumulative"], np.maximum.accumulate(is_slack, axis=1).mean(axis=0))
    np.testing.assert_allclose(risks["within_year"], is_slack[:, :4].any(axis=1).mean())
    assert risks["cumulative"].iloc[-1] > risks["within_year"].iloc[-1]


def test_the_command_saves_the_paths_of_the_issued_scenario_or_of_a_named_one(tmp_path):
    arguments = "forecast", write_round(tmp_path), "--out", tmp_path / "out", "--jobs", 1
    command(*arguments, "--paths")
    saved = {path.relative_to(tmp_path / "out/paths").as_posix() for path in tmp_path.glob("out/paths/**/*.parquet")}
    assert saved == {"desk-2005Q1.parquet", "central/desk-2005Q1.parquet"}
    command(*arguments, "--scenario", "staff", "--measure", "growth.level")
    paths = pd.read_parquet(tmp_path / "out/paths/staff/desk-2005Q1.parquet")
    np.testing.assert_allclose(paths.query("target == '2005Q1'")["growth.level"], 100 * np.exp(0.024))
    assert "has no scenario 'staf'. Did you mean 'staff'?" in command(*arguments, "--scenario", "staf").stderr
    assert "'rate' is not known to be a quarterly growth rate" in command(*arguments, "--measure", "rate.level").stderr


def test_a_level_can_start_from_an_earlier_quarter_and_its_events_are_scored(tmp_path):
    events = {"up": {"variable": "growth", "measure": "level", "above": 100}}
    growth = history().set_index("quarter")["growth"]
    for base in (None, "2001Q1"):
        keys = {"origins": {"first": "2004Q1"}, "evaluation": {"actuals": "latest"}, "level_base": base}
        study = write_round(tmp_path, events=events, **keys)
        results = dsgefc.evaluate(study, out=tmp_path / "out", jobs=1, warn=lambda message: None)
        level = column(results["issued_forecast"], variable="growth", measure="level")[0]
        assert level == pytest.approx(100 * np.exp((2.4 + (growth["2001Q2":].sum() if base else 0)) / 100))
        scores = results["event_scores"]
        outcomes = [growth["2001Q2" if base else row.vintage : row.target].sum() > 0 for row in scores.itertuples()]
        assert scores["outcome"].tolist() == outcomes
        assert len(scores) == 10


def test_the_level_of_an_unobserved_growth_rate_is_shown_with_the_base_that_it_has(tmp_path):
    results = forecast_round(tmp_path, forecast={"horizon": 1, "draws": 5, "paths": 50, "growth": ["gap"]})
    latest = latest_round(results)
    assert latest.unit("gap", "level") == "level, 2004Q4 = 100"
    assert next(iter(latest.path("gap", "desk", "level").means.values())) == pytest.approx(100 * np.exp(0.02))


def test_the_measures_of_a_pool_follow_its_weights_for_each_variable(tmp_path):
    """The second member forecasts growth badly and inflation well, so whole paths cannot carry both weights."""
    models = {"desk": {"file": "desk.mod"}, "odd": {"file": "odd.mod"}, "pool": {"pool": ["desk", "odd"]}}
    models["pool"]["weights"] = "bma"
    files = {
        "desk.mod": ECONOMY.replace("inflation = 0.5", "inflation = 2.5"),
        "odd.mod": ECONOMY.replace("0.4 + gap", "9.4 + gap").replace("0.25*gap", "0*gap"),
    }
    keys = {"models": models, "origins": {"first": "2004Q2"}, "scenarios": None, "issued": None}
    results = forecast_round(tmp_path, None, files, 4000, bands=[30, 70], **keys)
    rows = results["issued_forecast"].query("variable == 'growth'")
    first, level = (column(rows, measure=measure)[0] for measure in ("quarter", "level"))
    assert level == pytest.approx(100 * np.exp(first / 100), abs=0.05)
    bands = results["bands"].query("model == 'pool' and variable == 'growth' and measure == 'four_quarter'")
    np.testing.assert_allclose(column(bands, "lower", band=70), column(rows, "q15", measure="four_quarter"))
    assert (column(bands, "lower", band=30) > column(bands, "lower", band=70)).all()


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"bands": [0.9]}, "'0.9' is no band. Give percentages"),
        ({"bands": [100]}, "'100' is no band"),
        ({"targets": {"inflaton": 2}}, "targets.inflaton: .* Did you mean 'inflation'"),
        ({"targets": {"inflation.four_quarters": 2}}, "is no measure. Did you mean 'four_quarter'"),
        ({"targets": {"rate.level": 100}}, "'rate' is not known to be a quarterly growth rate"),
        ({"level_base": "1990Q1"}, "level_base: .* is not known for every quarter since then"),
        ({"level_base": "2006Q1"}, "level_base: lies after the last origin"),
        # Without the list of growth rates, an average could pass for the growth that was meant.
        (
            {"forecast": {}, "scenarios": LAYERS | {"staff": {"paths": {"rate.four_quarter": [2]}}}},
            "'rate' is not known to be a quarterly growth rate",
        ),
    ],
)
def test_measures_that_do_not_exist_are_refused(tmp_path, sections, message):
    with pytest.raises(dsgefc.InputError, match=message):
        forecast_round(tmp_path, **sections)


def test_a_file_in_a_pool_counts_in_its_annual_growth_too(tmp_path):
    survey = "vintage,variable,horizon,mean,sd\n" + "".join(f"2005Q1,inflation,{h},2.5,0.2\n" for h in range(3))
    models = {"desk": {"file": "desk.mod"}, "survey": {"forecasts": "survey.csv"}, "pool": {"pool": ["desk", "survey"]}}
    results = forecast_round(tmp_path, None, {"survey.csv": survey}, 4000, models=models, scenarios=None, issued=None)
    rows = results["issued_forecast"]
    rates = dict(enumerate([*history()["inflation"], *column(rows, measure="quarter")], parse_quarter("1997Q3")))
    for name in ("four_quarter", "calendar_year"):
        found = rows[rows["measure"] == name]
        expected = [Measure("inflation", name, True).at(parse_quarter(target), rates) for target in found["target"]]
        np.testing.assert_allclose(found["mean"], expected, atol=0.05)


def test_an_average_that_is_given_is_exact_under_the_lower_bound_too(tmp_path):
    models = {"desk": {"file": "desk.mod", "lower_bound": {"variable": "rate", "shock": "policy", "value": 3}}}
    scenarios = {"central": {"paths": {"gap.calendar_year": {2005: -0.5}}}}
    files = {"desk.mod": ECONOMY.replace("+ demand", "+ demand - 0.2*(rate - 3)")}
    rows = forecast_round(tmp_path, None, files, models=models, scenarios=scenarios)["issued_forecast"]
    assert column(rows, variable="gap", measure="calendar_year").item() == pytest.approx(-0.5, abs=1e-6)
