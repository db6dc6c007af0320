import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import dsgefc
from dsgefc.forecasters.pool import Pool
from tests.support.studies import command, real_vintages, write_study

MEMBERS = ["narrow", "wide"]
MODELS = {
    "narrow": {"file": "fixed.mod", "calibrate": {"stderr e": 0.5}},
    "wide": {"file": "fixed.mod", "calibrate": {"stderr e": 2, "mu": 1}},
} | {kind: {"pool": MEMBERS, "weights": kind} for kind in ("equal", "bma", "optimal", "discounted")}


def study_of(folder, table):
    forecast = {"horizon": 1, "paths": 20_000, "growth": ["y"]}
    return write_study(
        folder, table, models=MODELS, origins={"first": "2001Q1"}, forecast=forecast, evaluation={"actuals": "first"}
    )


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pools")
    return dsgefc.evaluate(study_of(folder, real_vintages(count=7)), out=folder / "out", jobs=1)


def test_a_pool_is_the_mixture_of_its_members(results):
    scores = results["scores"].pivot(index=["vintage", "horizon"], columns="model")
    for pool in ("equal", "bma", "optimal"):
        weights = results["pool_weights"].query("model == @pool").pivot(index=["vintage", "horizon"], columns="member")
        weights = weights["weight"].reindex(scores.index)
        np.testing.assert_allclose(
            np.exp(scores["log_score"][pool]), (weights * np.exp(scores["log_score"][MEMBERS])).sum(axis=1)
        )
        np.testing.assert_allclose(scores["pit"][pool], (weights * scores["pit"][MEMBERS]).sum(axis=1))
    rows = results["forecasts"].query("vintage == '2002Q1' and horizon == 1").set_index("model")
    assert stats.norm.cdf(rows["q15"]["equal"], rows["mean"][MEMBERS], rows["sd"][MEMBERS]).mean() == pytest.approx(
        0.15
    )


def test_its_paths_and_annual_growth_are_mixtures_too(results):
    paths = dsgefc.paths(results.out.parent / "study.yaml", "equal", "2002Q3", out=results.out)
    known = results["observables"].query("vintage == '2002Q3' and quarter > '2002'")["value"].sum()
    growth = 100 * np.expm1((known + paths.groupby("path")["y"].sum()) / 100)
    row = results["annual_forecasts"].query("model == 'equal' and vintage == '2002Q3' and horizon == 1").iloc[-1]
    np.testing.assert_allclose(
        row[["mean", "sd", "q05", "q85"]].astype(float),
        [growth.mean(), growth.std(), *growth.quantile([0.05, 0.85])],
        atol=0.1,
    )


@pytest.mark.parametrize(("pool", "discount"), [("bma", 1), ("discounted", 0.95)])
def test_weights_follow_from_the_scores_that_were_known(results, pool, discount):
    known = results["scores"].query("horizon == 1 and target < '2002Q2'").pivot(index="target", columns="model")
    totals = discount ** np.arange(len(known))[::-1] @ known["log_score"][MEMBERS].to_numpy()
    weights = results["pool_weights"].query("model == @pool and horizon == 1")
    np.testing.assert_allclose(weights.query("vintage == '2002Q2'")["weight"], special.softmax(totals))
    assert weights.query("vintage < '2001Q3'")["weight"].tolist() == [0.5] * 4


def test_optimal_weights_in_closed_form():
    # Each outcome is possible under one member only, so the best weights are the members' shares of them.
    log_scores = np.where(np.eye(3)[[0, 0, 0, 1]], 0.0, -np.inf)
    weights = Pool(pool=["a", "b", "c"], weights="optimal").weigh(log_scores, np.zeros(4))
    np.testing.assert_allclose(weights, [0.75, 0.25, 0], atol=1e-6)


def test_no_weight_looks_ahead(results, tmp_path):
    table = real_vintages(count=7)
    changed = study_of(tmp_path, table.assign(y=table["y"] + 5 * (table["vintage"] >= "2002Q2")))
    options = {"out": tmp_path / "out", "models": ["bma", "optimal", "discounted"], "warn": print}
    for vintage, is_same in (("2002Q1", True), ("2002Q2", False)):
        found = dsgefc.forecast(changed, vintages=vintage, **options)["pool_weights"]
        before = results["pool_weights"].query("vintage == @vintage and model != 'equal'").reset_index(drop=True)
        assert found.equals(before) == is_same


def test_a_new_vintage_invalidates_no_pool(results, tmp_path):
    study = study_of(tmp_path, real_vintages(count=8))
    work = dsgefc.status(study, out=results.out).query("stage == 'forecast' and state != 'done'")
    assert set(work["vintage"]) == {"2002Q4"}


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("{pool: [narrow, wid]}", "Did you mean 'wide'?"),
        ("{pool: [narrow, bma]}", "is a pool itself"),
        ("{pool: [narrow], weigths: bma}", "Did you mean 'weights'?"),
        ("{benchmrk: ar}", "Did you mean 'benchmark'?"),
        ("{benchmark: arr}", "Did you mean 'ar'?"),
        ("{benchmark: random-walk, lags: 2}", "`lags` goes with"),
        ("{benchmark: ar, variables: z}", "'z' is missing from the data"),
        ("{forecasts: points.csv}", "is neither beside the study"),
    ],
)
def test_bad_entries(results, entry, message):
    assert message in command("status", results.out.parent / "study.yaml", "--set", f"models.x={entry}").stderr


def test_a_report_of_benchmarks_a_pool_and_point_forecasts(tmp_path):
    models = {"ar": {"benchmark": "ar"}, "rw": {"benchmark": "random-walk"}, "points": {"forecasts": "points.csv"}}
    models |= {"pool": {"pool": ["ar", "rw"], "weights": "bma"}}
    sections = {"origins": {"first": "2000Q1", "last": "2004Q1"}, "forecast": {"horizon": 0, "draws": 32, "paths": 200}}
    study = write_study(
        tmp_path,
        models=models,
        estimation={"schedule": "once"},
        evaluation={"actuals": "first", "exclude": "2001Q1"},
        **sections,
    )
    pd.DataFrame({"vintage": ["2003Q4", "2004Q1"], "horizon": 0, "point": 0.1}).to_csv(
        tmp_path / "points.csv", index=False
    )
    results = dsgefc.run(study, out=tmp_path / "out", jobs=1)
    page = results.report.read_text("utf-8")
    assert not results.failures
    for title in (
        "that from vintage 2003Q4, recomputed",
        "The weights of pool",
        "Model confidence set",
        "without 2001Q1",
    ):
        assert title in page
