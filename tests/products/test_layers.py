"""Scenarios in layers: their differences, the walk, and which forecast of which model is issued."""

import numpy as np
import pandas as pd
import pytest

import dsgefc
from dsgefc.forecasters.from_data import DataForecast
from dsgefc.runner import reporting
from dsgefc.study.study import load_study
from tests.support.rounds import ECONOMY, LAYERS, TARGETS, column, forecast_round, history, write_round
from tests.support.studies import command

DECAY = 0.5 ** np.arange(5)
DESK, CALM = {"file": "desk.mod"}, {"file": "calm.mod"}
FILES = {
    "calm.mod": ECONOMY.replace("0.25*gap", "0.05*gap"),
    "survey.csv": "vintage,variable,horizon,mean,sd\n2005Q1,inflation,0,0.7,0.2\n",
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    scenarios = {"wild": {"base": "central", "paths": {"rate": {"2005Q2": 6}}}} | LAYERS
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reporting, "write_pages", lambda *arguments: [])
        folder = tmp_path_factory.mktemp("layers")
        study = write_round(folder, scenarios=scenarios, shock_groups={"Supply": ["cost"]})
        return dsgefc.run(study, out=folder / "out", jobs=1, warn=lambda message: None)


def test_the_walk_is_what_each_layer_adds_by_hand(results):
    def added(variable):
        rows = results["walk"].query("variable == @variable and measure == 'quarter'")
        return rows.pivot(index="target", columns="scenario", values="value")

    inflation, rate = added("inflation"), added("rate")
    np.testing.assert_allclose(inflation["[unconditional]"], 0.5 + 0.25 * 0.8 * DECAY)
    np.testing.assert_allclose(inflation["market"], 0, atol=1e-10)
    np.testing.assert_allclose(inflation["staff"], 0.25 * 1.2 * DECAY)
    np.testing.assert_allclose(inflation["central"], [0.3, 0.1, 0, 0, 0], atol=1e-10)
    np.testing.assert_allclose(rate["market"], [-0.6, 0.2, 0, 0, 0], atol=1e-10)
    # The market's path stays under the staff's nowcast, which moves the rate only after that path has ended.
    np.testing.assert_allclose(rate["staff"], [0, 0, 0.6, 0.3, 0.15], atol=1e-10)
    np.testing.assert_allclose(added("gap")["staff"], 1.2 * DECAY)


def test_the_walk_adds_up_to_the_issued_forecast_in_every_measure(results):
    cell = ["variable", "measure", "target"]
    issued = results["issued_forecast"].set_index(cell).sort_index()
    assert set(issued["scenario"]) == {"central"}
    assert set(issued.index.get_level_values("measure")) == {"quarter", "four_quarter", "calendar_year", "level"}
    total = results["walk"].groupby(cell)["value"].sum()
    pd.testing.assert_series_equal(total, issued["mean"], check_names=False, rtol=0, atol=1e-12)
    assert results["walk"]["scenario"].unique().tolist() == ["[unconditional]", "market", "staff", "central"]


def test_a_difference_is_from_the_base_and_a_layer_replaces_single_quarters(results):
    wild = results["conditional_forecasts"].query("scenario == 'wild' and variable == 'rate'")
    np.testing.assert_allclose(wild["mean"][:2], [4, 6])
    np.testing.assert_allclose(wild["baseline"][:2], [4, 4])
    np.testing.assert_allclose(wild["difference"], [0, 2, 0, 0, 0], atol=1e-10)
    annual = results["conditional_annual_forecasts"]
    np.testing.assert_array_equal(column(annual, "baseline", scenario="central"), column(annual, scenario="staff"))
    assumed = results["scenario_assumptions"].query("scenario == 'wild' and name == 'rate'")
    assert assumed[["target", "value", "layer"]].to_numpy().tolist() == [["2005Q1", 4, "market"], ["2005Q2", 6, "wild"]]


def test_the_scenarios_are_listed_in_the_order_of_the_study(results):
    listed = results["scenarios"]
    assert listed["scenario"].tolist() == ["[unconditional]", "wild", "market", "staff", "central"]
    assert listed["base"].tolist() == ["", "central", "[unconditional]", "market", "staff"]
    np.testing.assert_array_equal(listed["layer"], [0, np.nan, 1, 2, 3])
    assert listed.query("issued")[["scenario", "model"]].to_numpy().tolist() == [["central", "desk"]]


@pytest.mark.parametrize("variable", ["inflation", "gap"])
def test_the_drivers_of_the_issued_forecast_add_up_to_it(results, variable):
    rows = results["conditional_forecast_decomposition"].query("scenario == 'central' and variable == @variable")
    parts = rows.pivot_table("value", "quarter", "group", "sum").loc[TARGETS]
    issued = column(results["issued_forecast"], variable=variable, measure="quarter")
    np.testing.assert_allclose(parts.sum(axis=1), issued)
    np.testing.assert_allclose(parts["[assumptions: staff]"], (0.25 if variable == "inflation" else 1) * 1.2 * DECAY)
    np.testing.assert_allclose(parts["[other]"], 0, atol=1e-8)


def test_a_pool_issues_the_mixture_of_its_members_under_the_scenario(tmp_path):
    models = {"desk": DESK, "calm": CALM | {"recalibrate": True}, "both": {"pool": ["desk", "calm"]}}
    results = forecast_round(tmp_path, None, FILES, models=models)
    assert set(results["issued_forecast"]["model"]) == {"both"}
    rows = results["measures"].query("scenario == 'central' and measure == 'quarter' and variable == 'inflation'")
    desk, calm, both = (column(rows, model=model) for model in models)
    np.testing.assert_allclose(desk - calm, 0.2 * 2.0 * DECAY)
    np.testing.assert_allclose(both, (desk + calm) / 2)
    variances = [column(rows, "sd", model=model) ** 2 for model in models]
    np.testing.assert_allclose(variances[2], (variances[0] + variances[1]) / 2 + (desk - calm) ** 2 / 4)
    rate = results["conditional_forecasts"].query("scenario == 'central' and model == 'both' and variable == 'rate'")
    assert rate["conditioned"].tolist() == [True, True, False, False, False]


@pytest.mark.parametrize(
    ("issued", "model"),
    [
        (None, "mixed"),
        ("central", "desk"),  # the pool has a member without named shocks
        ("plain", "mixed"),
        ({"scenario": "central", "model": "calm"}, "calm"),
        ({"model": "ar"}, "ar"),
    ],
)
def test_the_issued_model_is_the_named_one_or_else_a_pool_or_else_a_structural_model(tmp_path, issued, model):
    models = {"ar": {"benchmark": "ar"}, "desk": DESK, "calm": CALM, "mixed": {"pool": ["ar", "desk"]}}
    scenarios = LAYERS | {"plain": {"paths": {"rate": [4]}}}
    study = write_round(tmp_path, None, FILES, models=models, scenarios=scenarios, issued=issued)
    assert load_study(study).issued.model == model


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"issued": "centrl"}, r"issued: 'centrl' is not among the scenarios. Did you mean 'central'\?"),
        ({"issued": {"model": "dsk"}}, "issued.model: 'dsk' is not among the models"),
        ({"scenarios": LAYERS | {"staff": {"base": "markt"}}}, "staff.base: 'markt' is not among the scenarios"),
        (
            {"scenarios": LAYERS | {"market": LAYERS["market"] | {"base": "central"}}},
            "in a circle: 'market' on 'central' on 'staff' on 'market'",
        ),
        (
            {"scenarios": LAYERS | {f"s{k}": {"base": f"s{k - 1}" if k else "central"} for k in range(48)}},
            "'s47' has more than 50 layers",
        ),
        ({"scenarios": {"central": {"base": "central"}}}, "in a circle: 'central' on 'central'"),
        ({"scenarios": {"[unconditional]": LAYERS["market"]}, "issued": None}, "is the name of a model's own forecast"),
        (
            {"scenarios": LAYERS | {"market": LAYERS["market"] | {"later_information": True}}},
            "'central' rests on later information",
        ),
        (
            {"scenarios": {"central": {"paths": {"rate": {"2004Q4": 4}}, "vintage": "2004Q4"}}},
            "'central' is for vintage 2004Q4, but the latest forecast starts from 2005Q1",
        ),
        (
            {"issued": {"scenario": "central", "model": "mixed"}},
            "a pool needs all its members, and 'survey' cannot follow: its forecasts are not made from the data",
        ),
        (
            {"scenarios": {"a": LAYERS["market"] | {"models": "desk"}, "central": {"base": "a", "models": "calm"}}},
            "'calm' does not forecast its base 'a'",
        ),
    ],
)
def test_layers_that_do_not_fit_are_refused_before_any_work(tmp_path, sections, message):
    models = {"desk": DESK, "calm": CALM, "survey": {"forecasts": "survey.csv"}, "mixed": {"pool": ["desk", "survey"]}}
    with pytest.raises(dsgefc.InputError, match=message):
        forecast_round(tmp_path, None, FILES, models=models, **sections)
    assert not list(tmp_path.glob("out/store/posterior/*"))


def daily_round(folder, **sections):
    """On 2005-04-10 growth is out for 2005Q1, for which the staff's nowcast was given."""
    before = history().melt("quarter").assign(vintage="2005-02-15")
    release = pd.DataFrame({"quarter": ["2005Q1"], "variable": "growth", "value": 1.4})
    after = pd.concat([before, release]).assign(vintage="2005-04-08")
    scenarios = LAYERS | {"staff": LAYERS["staff"] | {"paths": {"growth": {"2005Q1": 2.4}}}}
    keys = {"scenarios": scenarios, "origins": {"last": "2005Q1"}, "as_of": "2005-04-10"} | sections
    return write_round(folder, pd.concat([before, after]), **keys)


def test_a_release_takes_the_place_of_an_assumption_and_the_scenario_is_still_issued(tmp_path):
    result = command("forecast", daily_round(tmp_path), "--out", tmp_path / "out", "--jobs", 1)
    assert result.exit_code == 0
    assert result.stdout.startswith("The issued forecast: 'central' of desk, from provisional 2005Q2")
    assert result.stderr.count("'growth' is given for 2005Q1, which is published already") == 1
    walk = pd.read_parquet(tmp_path / "out/tables/provisional_walk.parquet").query("measure == 'quarter'")
    np.testing.assert_allclose(column(walk, "value", variable="growth", layer=0), 0.4 + 0.5 * DECAY)
    np.testing.assert_allclose(column(walk, "value", scenario="staff"), 0, atol=1e-10)


@pytest.mark.parametrize(
    ("sections", "unfit"),
    [
        ({"origins": {}}, "2005Q2"),  # the vintage of the quarter under way holds the release too
        ({"origins": {}, "as_of": "2005-04-05"}, "2005Q2"),  # a day is replayed from files that have moved on
        ({"scenarios": {"central": {"paths": {"rate": {"2006Q2": 4}}}}}, "2005Q1"),  # whose forecast ends in 2006Q1
    ],
)
def test_a_whole_vintage_that_is_not_the_round_does_not_stop_the_day(tmp_path, sections, unfit):
    result = command("forecast", daily_round(tmp_path, **sections), "--out", tmp_path / "out", "--jobs", 1)
    assert result.stdout.startswith("The issued forecast: 'central' of desk, from provisional 2005Q2")
    assert f"is made for the provisional forecast, but not from the whole vintage {unfit}" in result.stderr
    assert result.exit_code == 0


def test_a_complete_vintage_that_holds_an_assumed_quarter_stops_the_day_too(tmp_path):
    with pytest.raises(dsgefc.InputError, match="published already: vintage 2005Q2"):
        dsgefc.forecast(daily_round(tmp_path, origins={}, as_of="2005-07-02"), out=tmp_path / "out", jobs=1)


def test_an_issued_scenario_that_does_not_fit_the_day_stops_the_run(tmp_path):
    scenarios = {"central": {"paths": {"rate": [4]}, "vintage": "2005Q1"}}
    with pytest.raises(dsgefc.InputError, match="but the latest forecast starts from 2005Q2"):
        dsgefc.forecast(daily_round(tmp_path, scenarios=scenarios), out=tmp_path / "out", jobs=1)


def test_no_other_forecast_passes_for_an_issued_one_that_failed(tmp_path, monkeypatch):
    compute = DataForecast.compute

    def fail_under_judgement(work, workspace):
        if work.assumptions and work.assumptions.judgement:
            raise dsgefc.ComputationError("it broke.")
        return compute(work, workspace)

    monkeypatch.setattr(DataForecast, "compute", fail_under_judgement)
    result = command("forecast", write_round(tmp_path), "--out", tmp_path / "out", "--jobs", 1)
    assert result.exit_code == 1
    assert result.stdout.startswith("The issued forecast, 'central' of desk, was not made from 2005Q1")
    assert pd.read_parquet(tmp_path / "out/tables/issued_forecast.parquet").empty
    assert pd.read_parquet(tmp_path / "out/tables/walk.parquet").empty


def test_a_layer_that_failed_is_reported_though_the_next_one_succeeds(tmp_path, monkeypatch):
    compute = DataForecast.compute

    def fail_in_the_middle(work, workspace):
        if work.assumptions and len(work.assumptions.conditions) == 3 and not work.assumptions.judgement:
            raise dsgefc.ComputationError("it broke.")
        return compute(work, workspace)

    monkeypatch.setattr(DataForecast, "compute", fail_in_the_middle)
    result = command("forecast", write_round(tmp_path), "--out", tmp_path / "out", "--jobs", 1)
    assert result.exit_code == 1
    assert "the scenario 'staff' of 'desk' for 2005Q1 failed: it broke." in result.stderr
    assert "There is no walk" in result.stdout
    assert "Its effects are unknown" in result.stdout


def test_a_layer_may_have_the_name_of_another_driver(tmp_path, monkeypatch):
    monkeypatch.setattr(reporting, "write_pages", lambda *arguments: [])
    study = write_round(tmp_path, scenarios={"other": {"judgement": {"demand": [1]}}}, issued="other")
    results = dsgefc.run(study, out=tmp_path / "out", jobs=1, warn=lambda message: None)
    rows = results["conditional_forecast_decomposition"].query("variable == 'growth' and quarter in @TARGETS")
    np.testing.assert_allclose(column(rows, "value", component="[other]"), 0, atol=1e-8)
    np.testing.assert_allclose(column(rows, "value", component="[assumptions: other]"), DECAY)


def test_a_quarterly_rate_and_its_annual_rate_are_one_path(tmp_path):
    market = {"paths": {"growth.annualised": [8, 8]}, "shocks": {"growth": "demand"}, "sd": {"growth.annualised": 0.4}}
    scenarios = {
        "market": market,
        "central": {"base": "market", "paths": {"growth": [1]}},
        "none": {"base": "central", "paths": {"growth": "free"}, "judgement": {"cost": [1]}},
    }
    results = forecast_round(tmp_path, scenarios=scenarios)
    rows = results["conditional_forecasts"].query("variable == 'growth' and horizon <= 1")
    np.testing.assert_allclose(column(rows, scenario="central"), [1, 2])
    np.testing.assert_allclose(column(rows, "sd", scenario="central"), [0.1, 0.1])
    np.testing.assert_allclose(column(rows, scenario="none"), [1.2, 0.8])
    assert set(column(results["scenario_assumptions"], "shocks", scenario="central")) == {"demand"}
    assert column(results["scenarios"], "assumes", scenario="market")[0].count("The path") == 1


def test_among_the_models_own_forecasts_the_terminal_names_the_issued_one_or_says_that_it_is_missing(tmp_path):
    study = write_round(
        tmp_path, None, FILES, models={"desk": DESK, "calm": CALM}, scenarios=None, issued={"model": "calm"}
    )
    arguments = "forecast", study, "--out", tmp_path / "out", "--jobs", 1
    assert "The issued forecast is that of calm." in command(*arguments).stdout
    assert "the unconditional one of calm, was not made from 2005Q1" in command(*arguments, "--model", "desk").stdout
