"""Long-run anchors, and signals that state their uncertainty. The model is an AR(1) with ρ = 0.5 around zero."""

import numpy as np
import pandas as pd
import pytest
import yaml

import dsgefc
from dsgefc.forecasters.long_run import lasting_gap, robust_size
from tests.support.studies import command, quarters, write_study

QUARTERS = quarters("1990Q1", 60)
# The data swing between 0.5 and 1.5, so their mean is 1, and their distance from it 0.5.
Y = 1 + 0.5 * (-1.0) ** np.arange(60)
VINTAGES = pd.concat(
    pd.DataFrame({"vintage": QUARTERS[k], "quarter": QUARTERS[:k], "y": Y[:k]}) for k in range(44, 52)
).reset_index(drop=True)
FIRST, HORIZONS = "2001Q1", np.arange(5)
MODEL = 0.5 * 0.5 ** (HORIZONS + 1)  # its means from the first origin
MODEL_SD = np.sqrt((1 - 0.25 ** (HORIZONS + 1)) / 0.75)


def run(folder, anchor=None, signals=("anchor",), files=None, model=None, last=FIRST, **sections):
    models = {"m": {"file": "fixed.mod", "signals": list(signals), **(model or {})}}
    models |= {"anchor": {"variable": "y", **anchor}} if anchor else {}
    models |= {"staff": {"forecasts": "staff.csv"}} if "staff" in signals else {}
    forecast = {"horizon": 4, "paths": 20_000, "growth": ["y"]}
    keys = {"models": models, "origins": {"first": FIRST, "last": last}, "forecast": forecast}
    results = dsgefc.forecast(
        write_study(folder, VINTAGES, files, **keys | sections), out=folder / "out", jobs=1, warn=str
    )
    assert not results.failures
    return results


def own(results, table="forecasts", vintage=FIRST):
    return results[table].query("model == 'm' and vintage == @vintage")


def staff(mean, sd):
    return {"staff.csv": f"vintage,horizon,variable,mean,sd\n{FIRST},0,y,{mean},{sd}\n"}


def test_a_small_mean_difference_is_discounted_and_a_large_one_lasts():
    swings = (-1.0) ** np.arange(40)
    noise = 1 / 40 + 1 / 4
    assert [lasting_gap(m + swings) for m in (0.0, 0.3, -9.0)] == pytest.approx(
        [0, 0.3**3 / (0.09 + noise), -(9**3) / (81 + noise)]
    )
    calm = 2 + np.random.default_rng(0).normal(size=40)
    assert abs(lasting_gap(np.append(calm, -15)) - lasting_gap(calm)) < 0.2  # the mean would move by 0.4
    assert robust_size(np.append(swings, 50.0)) ** 2 == pytest.approx(40 / (41 - 9), rel=1e-3)


@pytest.mark.parametrize(("keys", "weight"), [({}, 2 / 3), ({"weight": 1}, 1)])
def test_the_anchor_draws_the_later_quarters_from_the_first_origin_on(tmp_path, keys, weight):
    results = run(tmp_path, {"long_run": 1, **keys})
    weights = weight * (1 - 0.7**HORIZONS)
    rows = own(results)
    np.testing.assert_allclose(rows["mean"][1:], ((1 - weights) * MODEL + weights)[1:])
    np.testing.assert_allclose(rows["sd"][1:], ((1 - weights) * MODEL_SD + weights * 0.5)[1:])
    assert results["long_run"][["expectation", "gap", "anchor", "sd", "quarters"]].to_numpy().tolist() == [
        [1, 0, 1, 0.5, 40]
    ]
    assert rows["real_time"].all()
    assert not results.warnings


def test_the_gap_is_learnt_unless_it_is_given_and_a_huge_one_draws_a_warning(tmp_path):
    learnt = run(tmp_path, {"long_run": 4})
    assert learnt["long_run"]["anchor"].item() == pytest.approx(4 - 27 / (9 + 0.25 * 0.275))
    assert "Check `units` and `per`" in " ".join(learnt.warnings)
    given = run(tmp_path, {"long_run": 100 * np.expm1(0.08).item(), "units": "annualised", "gap": 0})
    assert given["long_run"][["anchor", "sd"]].iloc[0].tolist() == pytest.approx([2, np.sqrt(1.25)])


def test_a_round_counts_from_its_day_and_total_growth_becomes_growth_per_head(tmp_path):
    rounds = pd.DataFrame({"quarter": QUARTERS, "value": np.where(np.arange(60) < 45, 1.25, 3.25)})
    population = VINTAGES.assign(people=np.exp(0.0025 * VINTAGES["quarter"].map(QUARTERS.index)))
    recipe = {
        "vintages": {"first": FIRST, "last": "2001Q3"},
        "sources": {"all": {"file": "both.csv"}},
        "series": {name: {"source": "all", "column": name} for name in ("y", "people")},
        "observables": {"y": "y"},
    }
    files = {"rounds.csv": rounds.to_csv(index=False), "both.csv": population.to_csv(index=False)}
    anchor = {"long_run": "rounds.csv", "per": "people", "published_after": "100 days"}
    files["recipe.yaml"] = yaml.safe_dump(recipe)
    results = run(tmp_path, anchor, files=files, last="2001Q3", data={"recipe": "recipe.yaml"})
    # The round of 2001Q2 comes out in 2001Q3.
    assert results["long_run"]["expectation"].tolist() == pytest.approx([1, 1, 3])
    assert results["forecast_rounds"]["round"].tolist() == ["2000Q4", "2001Q1", "2001Q2"]
    assert own(results)["real_time"].all()

    recipe["sources"]["survey"] = {"file": "rounds.csv", "survey": True, "published_after": "100 days"}
    recipe["series"]["asked"] = {"source": "survey"}
    files["recipe.yaml"], keys = yaml.safe_dump(recipe), {"long_run": {"series": "asked"}, "per": "people"}
    by_recipe = run(tmp_path, keys, files=files, last="2001Q3", data={"recipe": "recipe.yaml"})
    pd.testing.assert_frame_equal(by_recipe["long_run"], results["long_run"])

    del anchor["published_after"]
    assert not own(run(tmp_path, anchor, files=files, data={"recipe": "recipe.yaml"}))["real_time"].any()


def test_a_survey_that_has_ended_still_counts_but_draws_a_warning(tmp_path):
    files = {"rounds.csv": pd.DataFrame({"quarter": QUARTERS[:37], "value": 1.0}).to_csv(index=False)}
    results = run(tmp_path, {"long_run": "rounds.csv", "published_after": "1 month"}, files=files, last="2001Q2")
    assert results["long_run"]["vintage"].tolist() == [FIRST, "2001Q2"]
    assert "its latest round is that of 1999Q1" in " ".join(results.warnings)


@pytest.mark.parametrize(
    ("dates", "days"),
    [
        (["1995-03-10", "2001-04-01"], ["1995-03-10", "2001-04-01"]),
        (["2001-03", "2001-05"], ["2001-03-31", "2001-05-31"]),
    ],
)
def test_a_file_of_ones_own_counts_from_its_days_or_the_ends_of_its_months(tmp_path, dates, days):
    files = {"own.csv": f"date,target\n{dates[0]},1\n{dates[1]},2\n"}
    results = run(tmp_path, {"long_run": "own.csv"}, files=files, last="2001Q2")
    assert results["long_run"]["expectation"].tolist() == [1, 2]
    assert results["forecast_rounds"]["known"].tolist() == days
    assert results["forecasts"]["real_time"].all()


def test_a_nowcast_with_a_distribution_helps_at_the_first_origin_and_reaches_the_anchored_quarters(tmp_path):
    alone = run(tmp_path, signals=["staff"], files=staff(2, 0.4))
    np.testing.assert_allclose(own(alone)["mean"], 2 * 0.5**HORIZONS)
    assert own(alone)["sd"].iloc[0] == pytest.approx(0.4)
    assert not alone.warnings
    both = run(tmp_path, {"long_run": 1}, ["staff", "anchor"], staff(2, 0.4))
    weights = 2 / 3 * (1 - 0.7**HORIZONS)
    np.testing.assert_allclose(own(both)["mean"], (1 - weights) * 2 * 0.5**HORIZONS + weights)


def test_recalibration_does_not_correct_an_anchored_width_twice(tmp_path):
    plain, both = (
        own(run(tmp_path, {"long_run": 1}, model=keys, last="2002Q4"), vintage="2002Q4")
        for keys in ({"calibrate": {"stderr e": 4}}, {"calibrate": {"stderr e": 4}, "recalibrate": True})
    )
    np.testing.assert_allclose(both[["mean", "sd"]][1:], plain[["mean", "sd"]][1:])
    assert both["sd"].iloc[0] < 0.9 * plain["sd"].iloc[0]


def test_paths_annual_growth_and_scenarios_start_from_the_anchored_forecast(tmp_path):
    results = run(tmp_path, {"long_run": 1, "weight": 1}, scenarios={"high": {"paths": {"y": {"2001Q3": 3}}}})
    rows = own(results)
    paths = dsgefc.paths(tmp_path / "study.yaml", "m", FIRST, out=results.out).pivot(
        index="path", columns="horizon", values="y"
    )
    np.testing.assert_allclose([paths.mean(), paths.std()], rows[["mean", "sd"]].T, atol=0.02)
    growth = own(results, "annual_forecasts").query("horizon == 4 and measure == 'four_quarter'")["mean"].item()
    assert growth == pytest.approx(100 * np.expm1(paths[[1, 2, 3, 4]].sum(axis=1) / 100).mean())
    slopes = paths.cov()[2] / paths[2].var()
    expected = rows["mean"].to_numpy() + slopes * (3 - rows["mean"].iloc[2])
    np.testing.assert_allclose(own(results, "conditional_forecasts")["mean"], expected, atol=0.08)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,value\n1990,2\n1995,3\n", "no column dates the rounds"),
        ("value\n2\n3\n", "no column dates the rounds"),
        ("date,a,b\n1990-01-15,2,3\n", "so `column` must name one"),
        ("date,value\n1990-01-15,2\n1990-01-20,3\n", "row 3, column 1: this month has a round already"),
        ("date,value\n2020-01-15,2\n", "Check its dates.\n"),
    ],
)
def test_a_bad_file_is_told_of_in_the_entrys_own_keys(tmp_path, text, message):
    models = {"m": {"file": "fixed.mod", "signals": ["anchor"]}, "anchor": {"long_run": "rounds.csv", "variable": "y"}}
    study = write_study(tmp_path, VINTAGES, {"rounds.csv": text}, models=models, origins={"first": FIRST})
    assert message in command("forecast", study, "--out", tmp_path / "out").stderr


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("{long_run: 2}", "variable"),
        ("{long_run: [2], variable: y}", "neither a number nor a file"),
        ("{long_run: .nan, variable: y}", "neither a number nor a file"),
        pytest.param(f"{{long_run: {10**400}, variable: y}}", "neither a number nor a file", id="huge"),
        ("{long_run: 2, variable: x}", "'x' is missing from the data"),
        ("{long_run: 2, variable: y, column: a}", "`column` goes with a file"),
        ("{long_run: 2, variable: y, weight: 1.5}", "weight"),
        ("{long_run: 2, variable: y, per: people}", "'people' is not among the raw series"),
        ("{long_run: -100, variable: y, units: annualised}", "no annualised growth rate"),
        ("{long_run: {series: asked}, variable: y}", "'asked' is not among the raw series"),
        ("{long_run: absent.csv, variable: y}", "absent.csv"),
    ],
)
def test_bad_entries(tmp_path, entry, message):
    study = write_study(tmp_path, VINTAGES, models={"m": {"file": "fixed.mod"}}, origins={"first": FIRST})
    assert message in command("status", study, "--out", tmp_path / "out", "--set", f"models.anchor={entry}").stderr
