"""`signals` and `recalibrate` in whole studies. The data are an AR(1) with ρ = 0.5 and shocks of sd 1."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dsgefc
from dsgefc.forecasters.combination import width
from tests.support.models import ar1_series
from tests.support.studies import command, quarters, real_vintages, write_study

COUNT, LAST = 14, "2004Q2"
WIDE = {"file": "fixed.mod", "calibrate": {"stderr e": 3}}
BOUND = {"variable": "y", "shock": "e", "value": 0}
MODELS = {
    "wide": WIDE,
    "narrowed": WIDE | {"recalibrate": True},
    "informed": WIDE | {"signals": ["staff"]},
    "both": WIDE | {"signals": "staff", "recalibrate": True},
    "staff": {"forecasts": "staff.csv"},
    "pool": {"pool": ["wide", "both"]},
    "narrowed-pool": {"pool": ["wide", "both"], "recalibrate": True},
}


def study_of(folder, table=None, later_error=0.0, models=MODELS, **more):
    """The staff know each quarter's value to within 0.1, and have no nowcast from 2001Q3."""
    said = ar1_series(80)[44 : 44 + COUNT] + 0.1 * (-1) ** np.arange(COUNT)
    staff = pd.DataFrame({"vintage": quarters("2001Q1", COUNT), "horizon": 0, "variable": "y", "mean": said})
    staff.loc[staff["vintage"] >= "2003Q1", "mean"] += later_error
    sections = {"origins": {"first": "2001Q1"}, "forecast": {"horizon": 1, "paths": 20_000, "growth": ["y"]}}
    sections |= {"evaluation": {"actuals": "first"}, "scenarios": {"high": {"paths": {"y": {"2004Q3": 2}}}}}
    table = real_vintages(count=COUNT) if table is None else table
    return write_study(
        folder, table, {"staff.csv": staff.drop(2).to_csv(index=False)}, models=models, **sections | more
    )


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("adjustments")
    results = dsgefc.run(study_of(folder), out=folder / "out", jobs=1)
    assert not results.failures
    return results


def last(results, table, model):
    return results[table].query("model == @model and vintage == @LAST").reset_index(drop=True)


def test_the_width_follows_from_the_errors_that_were_known(results):
    errors = results["scores"].query("model == 'wide' and horizon == 1")["error"].to_numpy()
    factor, plain = width(errors / (3 * np.sqrt(1.25))), last(results, "forecasts", "wide").iloc[1]
    assert last(results, "widths", "narrowed").iloc[1][["factor", "outcomes"]].tolist() == pytest.approx([factor, 12])
    np.testing.assert_allclose(
        last(results, "forecasts", "narrowed").iloc[1][["mean", "sd", "q95"]].astype(float),
        [plain["mean"], factor * plain["sd"], stats.norm.ppf(0.95, plain["mean"], factor * plain["sd"])],
    )
    assert results["widths"].query("vintage == '2001Q1'")["factor"].eq(1).all()


def test_a_nowcast_moves_its_quarter_and_the_model_carries_it_on(results):
    plain, informed = (last(results, "forecasts", model) for model in ("wide", "informed"))
    said = last(results, "signal_weights", "informed").iloc[0]
    assert said["signal"] == "staff"
    assert said["outcomes"] == COUNT - 2
    assert 0.2 < said["weight"] < 1
    shift, variance = said["weight"] * (said["value"] - plain["mean"][0]), 9 * said["sd_ratio"] ** 2
    np.testing.assert_allclose(informed["mean"] - plain["mean"], [shift, shift / 2])
    np.testing.assert_allclose(informed["sd"] ** 2, [variance, 9 + variance / 4])
    means = results["forecasts"].query("vintage in ('2001Q1', '2001Q3')").set_index("model")["mean"]
    assert means["informed"].tolist() == means["wide"].tolist()


@pytest.mark.parametrize("model", ["narrowed", "informed", "both"])
def test_scores_are_those_of_the_published_distribution_and_improve(results, model):
    rows = results["scores"].merge(results["forecasts"], on=["model", "vintage", "horizon"]).set_index("model")
    own = rows.loc[model]
    np.testing.assert_allclose(own["log_score"], stats.norm.logpdf(own["actual"], own["mean"], own["sd"]))
    assert own["log_score"].sum() > rows["log_score"]["wide"].sum()


@pytest.mark.parametrize("model", ["both", "narrowed-pool"])
def test_paths_and_annual_growth_follow(results, model):
    paths = dsgefc.paths(results.out.parent / "study.yaml", model, LAST, out=results.out)
    stated = last(results, "forecasts", model)
    np.testing.assert_allclose(paths.groupby("horizon")["y"].agg(["mean", "std"]), stated[["mean", "sd"]], atol=0.05)
    known = results["observables"].query("vintage == @LAST and quarter >= '2003Q4'")["value"].sum()
    growth, row = (
        100 * np.expm1((known + paths.groupby("path")["y"].sum()) / 100),
        last(results, "annual_forecasts", model),
    )
    tolerance = 1e-9 if model == "both" else 0.05
    assert row[["sd", "q95"]].iloc[-1].tolist() == pytest.approx(
        [growth.std(ddof=0), growth.quantile(0.95)], rel=tolerance
    )


def test_a_pool_takes_adjusted_members_and_keeps_its_weights_when_rescaled(results):
    densities = np.exp(results["scores"].pivot(index=["vintage", "horizon"], columns="model", values="log_score"))
    np.testing.assert_allclose(densities["pool"], (densities["wide"] + densities["both"]) / 2)
    assert last(results, "pool_weights", "narrowed-pool")["weight"].tolist() == [0.5] * 4


def test_a_scenario_starts_from_the_informed_forecast(results):
    (m0, m1), (s0, s1) = last(results, "forecasts", "informed")[["mean", "sd"]].to_numpy().T
    slope, factor = 0.5 * s0**2 / s1**2, last(results, "widths", "both")["factor"][0]
    expected = [[m0 + slope * (2 - m1), factor * np.sqrt(s0**2 - slope**2 * s1**2)], [2, 0]]
    np.testing.assert_allclose(last(results, "conditional_forecasts", "both")[["mean", "sd"]], expected, atol=1e-9)


@pytest.mark.parametrize("model", ["both", "narrowed-pool"])
def test_the_news_lead_from_one_published_forecast_to_the_next(results, model):
    parts = results["news"].query("model == @model and target == @LAST").set_index("component")["value"]
    means = results["forecasts"].query("model == @model and target == @LAST")["mean"]
    np.testing.assert_allclose(parts[["[previous forecast]", "[current forecast]"]], means)
    assert parts.drop("[current forecast]").sum() == pytest.approx(means.iloc[-1])
    assert abs(parts["[signals]"]) > 0.01
    assert parts["[re-estimation]"] == pytest.approx(0, abs=1e-9)
    assert "signals" in results.report.read_text()


def test_later_vintages_and_surveys_move_no_earlier_forecast(results, tmp_path):
    table = real_vintages(count=COUNT)
    changed = study_of(tmp_path, table.assign(y=table["y"] + 5 * (table["vintage"] >= "2003Q1")), later_error=7.0)
    work = dsgefc.status(changed, out=results.out).query("stage == 'forecast' and state != 'done'")
    assert set(work["vintage"]) == set(quarters("2003Q1", 6))


def test_asking_for_it_reuses_the_forecasts_and_unusual_quarters_do_not_count(results, tmp_path):
    assert results.computed["posterior"] == 4  # one a year, for all four entries
    assert results.computed["forecast"] == 8 * COUNT - 1
    study = study_of(tmp_path, models={"both": MODELS["both"], "staff": MODELS["staff"]}, sample={"missing": "2002Q1"})
    found = dsgefc.forecast(study, vintages=LAST, out=tmp_path / "out", jobs=1)
    assert found["widths"]["outcomes"].tolist() == [COUNT - 2, COUNT - 3]


def test_a_lower_bound_stays_and_revised_data_are_labelled(tmp_path):
    models = {"m": MODELS["both"] | {"lower_bound": BOUND}, "staff": MODELS["staff"]}
    table = pd.DataFrame({"quarter": quarters("1990Q1", 58), "y": ar1_series(80)[:58]})
    study = study_of(tmp_path, table, models=models, origins={"first": "2003Q1", "last": LAST})
    found = dsgefc.evaluate(study, out=tmp_path / "out", jobs=1, models="m")
    assert found["forecasts"]["q05"].eq(0).all()
    assert found["widths"]["factor"].eq(1).all()
    assert found["signal_weights"]["weight"].max() > 0
    assert not (found["forecasts"]["real_time"].any())


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("{file: fixed.mod, signals: [staf]}", "Did you mean 'staff'?"),
        ("{file: fixed.mod, signals: [x]}", "'x' is not among the other models"),
        ("{file: fixed.mod, signals: [both]}", "signals do not chain"),
        ("{file: fixed.mod, signals: [pool]}", "'pool' rests on the signals of 'both'"),
        ("{file: fixed.mod, observables: {y: z}, signals: [wide]}", "forecasts nothing that this model observes"),
        ("{benchmark: ar, signals: [staff]}", "models.x.signals: unknown key"),
        ("{forecasts: staff.csv, recalibrate: true}", "no densities to rescale"),
    ],
)
def test_bad_entries(results, entry, message):
    assert message in command("status", results.out.parent / "study.yaml", "--set", f"models.x={entry}").stderr
