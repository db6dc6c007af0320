"""Forecasts from the ends of months, and their scores."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
import scipy

import dsgefc
from dsgefc.data import data_file, sources
from tests.runner.test_as_of import QUARTERS, VALUES, releases, run, study_of
from tests.support.models import AR1, AR1_PRIORS
from tests.support.studies import command, write_study

MONTHS = {"first": "2000Q2", "months": [1, 2, 3]}
KEYS = ["model", "as_of", "target", "month", "variable"]


def slow(case):
    return pytest.param(case, marks=pytest.mark.exhaustive)


def value(name, quarter):
    return VALUES[name][QUARTERS.index(quarter)]


@pytest.mark.parametrize("kind", ["file", "recipe", slow("files")])
def test_each_months_end_forecasts_from_what_was_out_and_is_scored_by_its_month(tmp_path, kind):
    evaluation = {"actuals": 1, "joint": [["y", "z"]]}
    results = run(study_of(tmp_path, kind, origins=MONTHS, evaluation=evaluation), None, dsgefc.evaluate)
    scores = results["nowcast_scores"]
    assert list(scores) == [*KEYS, "mean", "actual", "error", "log_score", "crps", "pit", "real_time"]
    assert scores["real_time"].all()

    own = scores.query("target == '2001Q1' and variable == 'y'").set_index("month")
    # y is an AR(1) with a root of 0.5. Each quarter comes out in the next one's second month, at first one too low.
    expected = {
        -1: ("2000-11-30", (value("y", "2000Q3") - 1) / 4, 1.25),
        0: ("2000-12-31", value("y", "2000Q3") / 4, 1.25),
        1: ("2001-01-31", value("y", "2000Q3") / 4, 1.25),
        2: ("2001-02-28", (value("y", "2000Q4") - 1) / 2, 1),
        3: ("2001-03-31", value("y", "2000Q4") / 2, 1),
        4: ("2001-04-30", value("y", "2000Q4") / 2, 1),
    }
    assert own.index.tolist() == list(range(-5, 5))
    for month, (day, mean, variance) in expected.items():
        row, density = own.loc[month], scipy.stats.norm(mean, variance**0.5)
        assert row["as_of"] == day
        actual = value("y", "2001Q1")
        exact = [mean, actual, actual - mean, density.logpdf(actual), density.cdf(actual)]
        assert row[["mean", "actual", "error", "log_score", "pit"]].tolist() == pytest.approx(exact, abs=1e-5)

    # z is out by the end of the first month, so neither it nor the pair has a backcast.
    assert scores.groupby("variable")["month"].max().to_dict() == {"y": 4, "y+z": 3, "z": 3}
    by_variable = scores[scores["month"] < 4].pivot(index=KEYS[:-1], columns="variable", values="log_score").dropna()
    np.testing.assert_allclose(by_variable["y+z"], by_variable["y"] + by_variable["z"], atol=1e-5)
    both = scores.merge(results["dated_forecasts"], on=KEYS)
    np.testing.assert_allclose(both["mean_x"], both["mean_y"], atol=1e-6)


def test_the_other_tables_stay_as_they_are(tmp_path):
    models = {"m": {"file": "pair.mod", "recalibrate": True}}
    plain = run(study_of(tmp_path / "a", models=models, origins={"first": "2000Q2"}), None, dsgefc.evaluate)
    dated = run(study_of(tmp_path / "b", models=models, origins=MONTHS), None, dsgefc.evaluate)
    assert set(dated) - set(plain) == {"dated_forecasts", "nowcast_scores", "nowcast_summary"}
    for name in set(plain) - {"fit"}:  # which holds timings
        pd.testing.assert_frame_equal(dated[name], plain[name])


@pytest.mark.parametrize("kind", ["file", "recipe"])
@pytest.mark.parametrize("day", [slow("2001-07-31"), "2001-08-31", slow("2001-09-30")])
def test_the_daily_forecast_of_a_months_last_day_is_that_months_forecast(tmp_path, kind, day):
    models = {"m": {"file": "pair.mod", "signals": ["ar"], "recalibrate": True}, "ar": {"benchmark": "ar"}}
    models["pool"] = {"pool": ["m", "ar"], "weights": "bma"}
    origins = {"first": "2000Q4", "last": "2001Q3", "months": [int(day[6]) - 6]}
    results = run(study_of(tmp_path, kind, models=models, origins=origins, forecast={"horizon": 0, "paths": 100}), day)
    columns = ["model", "target", "variable", "mean", "sd", "q05"]
    month_end = results["dated_forecasts"].query("as_of == @day")[columns].reset_index(drop=True)
    pd.testing.assert_frame_equal(results["provisional_forecasts"][columns], month_end)
    assert results["provisional_widths"]["outcomes"].max() > 0


def test_a_width_is_learnt_from_the_same_month_of_earlier_quarters(tmp_path):
    models = {"m": {"file": "pair.mod", "recalibrate": True}}
    forecasts = run(study_of(tmp_path, models=models, origins=MONTHS | {"months": [2]}), None)["dated_forecasts"]
    # At the end of month 2, the newest y is one too low: both the last one that was known, and the outcome.
    errors = np.array([VALUES["y"][k] - 1 - (VALUES["y"][k - 1] - 1) / 2 for k in range(41, 47)])
    sd = forecasts.query("as_of == '2001-11-30' and month == 2 and variable == 'y'")["sd"].item()
    assert sd == pytest.approx(np.sqrt((8 + errors @ errors) / (8 + len(errors))), abs=1e-5)


def test_a_months_end_keeps_the_posterior_of_the_last_complete_vintage(tmp_path):
    keys = {"models": {"m": {"file": "free.mod"}}, "estimation": {"ess": 100, "schedule": "every"}}
    origins = {"first": "2001Q2", "last": "2001Q2", "months": [2]}
    table = releases().query("variable == 'y'")
    results = run(write_study(tmp_path, table, {"free.mod": AR1 + AR1_PRIORS}, origins=origins, **keys), None)
    rho = dsgefc.estimate(tmp_path / "study.yaml", out=tmp_path / "out", overrides={"origins.first": "2001Q1"}, jobs=1)
    assert rho.computed["posterior"] == 0
    draws = dsgefc.draws(
        tmp_path / "study.yaml", "m", "2001Q1", out=tmp_path / "out", overrides={"origins.first": "2001Q1"}
    )
    mean = results["dated_forecasts"].query("month == 2")["mean"].item()
    assert mean == pytest.approx(draws["rho"].mean() * (value("y", "2001Q1") - 1), rel=0.03)


def test_a_new_month_redoes_no_earlier_one_and_no_month_is_made_ahead_of_the_releases(tmp_path):
    before = run(study_of(tmp_path, "recipe", until="2001-07-25", origins=MONTHS), None)
    assert before["dated_forecasts"]["as_of"].max() == "2001-07-31"
    after = run(study_of(tmp_path, "recipe", until="2001-08-25", origins=MONTHS), None)
    assert after["dated_forecasts"]["as_of"].max() == "2001-08-31"
    assert after.computed["forecast"] == 1


@pytest.mark.parametrize(
    ("kind", "module", "name"), [("recipe", sources, "read_grids"), ("file", data_file, "read_grid")]
)
def test_raw_files_are_not_read_for_each_day_nor_by_a_second_run(tmp_path, monkeypatch, kind, module, name):
    calls, read = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: calls.append(arguments) or read(*arguments))
    study = study_of(tmp_path, kind, origins=MONTHS | {"months": [2]})
    assert run(study, None)["dated_forecasts"]["as_of"].nunique() == 7
    run(study, None, dsgefc.evaluate)
    assert len(calls) == 2


def test_a_file_of_forecasts_joins_by_its_days_and_the_summary_takes_shared_targets(tmp_path):
    models = {"m": {"file": "pair.mod"}, "staff": {"forecasts": "staff.csv"}}
    study = study_of(tmp_path, models=models, origins=MONTHS)
    rows = [
        {"vintage": day.date(), "target": f"{day.year}Q{day.quarter}", "variable": "y", "mean": day.day_of_year}
        for day in pd.date_range("2000-07-01", "2001-12-31", freq="W-FRI")
    ]
    pd.DataFrame(rows).to_csv(tmp_path / "staff.csv", index=False)
    results = run(study, None, dsgefc.evaluate)
    scores = results["nowcast_scores"].query("variable == 'y' and month == 2")
    staff = scores[scores["model"] == "staff"].set_index("as_of")["mean"]
    assert staff["2001-02-28"] == dt.date(2001, 2, 23).timetuple().tm_yday
    assert staff["2001-08-31"] == dt.date(2001, 8, 31).timetuple().tm_yday

    shared = scores[(scores["model"] == "m") & scores["as_of"].isin(staff.index)]
    row = results["nowcast_summary"].query("model == 'm' and variable == 'y' and month == 2").iloc[0]
    assert row[["n", "n_own"]].tolist() == [5, 6]
    inside = shared["pit"].between(0.15, 0.85).mean()
    expected = [np.sqrt((shared["error"] ** 2).mean()), shared["log_score"].sum(), inside]
    assert row[["rmse", "log_score", "coverage"]].tolist() == pytest.approx(expected)
    printed = command("evaluate", study, "--out", results.out).stdout.split("Accuracy by month: y\n")[1].splitlines()
    assert printed[0].split()[5] == "2"
    assert printed[2].split()[:2] + printed[2].split()[6:7] == ["RMSE", "m", f"{expected[0]:.3f}"]


def test_months_need_release_dates_or_indicators(tmp_path):
    keys = {
        "models": {"fixed": {"file": "fixed.mod"}},
        "origins": {"first": "2001Q3", "last": "2001Q3", "months": [1, 2]},
    }
    with pytest.raises(dsgefc.InputError, match=r"origins\.months.*has no release dates"):
        run(write_study(tmp_path, **keys), None)
    months = pd.period_range("1990-01", "2004-12", freq="M")
    monthly = pd.DataFrame({"month": months, "x": np.arange(len(months)) % 7}).to_csv(index=False)
    data = {"file": "data.csv", "indicators": {"file": "monthly.csv", "published_after": "15 days"}}
    forecasts = run(write_study(tmp_path, files={"monthly.csv": monthly}, data=data, **keys), None)["dated_forecasts"]
    assert forecasts.groupby("as_of")["target"].min().to_dict() == {"2001-07-31": "2001Q2", "2001-08-31": "2001Q3"}
    assert not forecasts["real_time"].any()


@pytest.mark.parametrize("months", [[0], [4], [2, 2], ["May"]])
def test_other_months_are_refused(tmp_path, months):
    with pytest.raises(dsgefc.InputError, match=r"origins\.months"):
        run(study_of(tmp_path, origins={"months": months}), None)
