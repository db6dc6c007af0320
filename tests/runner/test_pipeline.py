import json
import os
import signal
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dsgefc
from dsgefc.base.work import Artifact, Work
from dsgefc.products.product import plan_task
from dsgefc.runner import executor
from dsgefc.store.artifacts import Store
from tests.support.models import AR1, AR1_PRIORS, ar1_series
from tests.support.studies import real_vintages, write_study

PROMISED = {
    "observables": "vintage quarter variable value real_time",
    "fit": "model vintage log_likelihood log_posterior log_ml log_ml_se log_ml_mhm log_ml_laplace min_ess max_rhat "
    "evaluations seconds",
    "posterior": "model vintage parameter mode mean sd q05 q95 ess rhat",
    "forecasts": "model vintage target horizon variable mean sd q05 q15 q50 q85 q95",
    "scores": "model vintage target horizon variable actual error log_score crps pit",
    "summary": "model variable horizon n mean_error rmse log_score crps",
    "comparisons": "model baseline variable horizon loss test n statistic cdf p_value",
    "calibration": "model variable horizon test n statistic p_value",
}


def evaluate(study, out="out", **options):
    return dsgefc.evaluate(study, out=study.parent / out, **{"jobs": 1} | options)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return evaluate(write_study(tmp_path_factory.mktemp("study")))


@pytest.mark.parametrize("name", PROMISED)
def test_tables_have_their_columns_and_full_precision(results, name):
    columns = PROMISED[name].split()
    assert list(results[name].columns[: len(columns)]) == columns
    assert not results[name]["real_time"].any()
    exact = dict.fromkeys(results[name].select_dtypes(float), lambda cell: float(cell or "nan"))
    text = pd.read_csv(results.out / f"tables/{name}.csv", converters=exact)
    pd.testing.assert_frame_equal(text[columns], results[name][columns], check_dtype=False, check_exact=True)
    pd.testing.assert_frame_equal(
        pd.read_parquet(results.out / f"tables/{name}.parquet"), results[name], check_dtype=False
    )


def test_a_calibrated_ar1_is_scored_in_closed_form(results):
    y = ar1_series(60)
    row = results["scores"].query("model == 'fixed' and vintage == '2002Q1' and horizon == 1").iloc[0]
    normal = stats.norm(0.25 * y[47], np.sqrt(1.25))
    assert (row["target"], row["actual"], row["steps"]) == ("2002Q2", y[49], 2)
    assert [row["error"], row["log_score"], row["pit"]] == pytest.approx(
        [y[49] - normal.mean(), normal.logpdf(y[49]), normal.cdf(y[49])], abs=1e-10
    )


def test_summary_and_comparisons_follow_from_the_scores(results):
    scores = results["scores"].query("horizon == 0").pivot(index="vintage", columns="model")
    summary = results["summary"].query("horizon == 0").set_index("model")
    np.testing.assert_allclose(summary["crps"], scores["crps"].sum())
    np.testing.assert_allclose(summary["rmse"], np.sqrt((scores["error"] ** 2).mean()))
    for loss, losses in (
        ("log_score", -scores["log_score"]),
        ("crps", scores["crps"]),
        ("squared_error", scores["error"] ** 2),
    ):
        row = results["comparisons"].set_index(["horizon", "test", "loss"]).loc[0, "dm", loss]
        assert row["cdf"] == pytest.approx(stats.ttest_rel(losses["free"], losses["fixed"], alternative="less").pvalue)


@pytest.mark.parametrize(("schedule", "count"), [("once", 1), ("q1", 2), ("every", 6)])
def test_schedules(tmp_path, schedule, count):
    results = evaluate(write_study(tmp_path, estimation={"schedule": schedule}), models=["fixed"])
    assert len(results["fit"]) == count
    assert (results["forecasts"]["estimated"] <= results["forecasts"]["vintage"]).all()
    assert results["fit"]["vintage"][0] == "2001Q3"


def test_sample_end_limits_estimation_only(tmp_path):
    study = write_study(
        tmp_path, sample={"start": "1985Q1", "presample": 22, "end": "1990Q4"}, origins={"last": "2002Q1"}
    )
    results, y = evaluate(study, models="fixed"), ar1_series(60)
    assert results["fit"]["log_likelihood"][0] == pytest.approx(stats.norm.logpdf(y[2:4], 0.5 * y[1:3]).sum())
    assert results["forecasts"]["mean"][0] == pytest.approx(0.5 * y[47])


def test_only_what_changed_is_computed_again(tmp_path):
    study = write_study(tmp_path)
    evaluate(study)
    (tmp_path / "free.mod").write_text("// a remark\n" + AR1 + AR1_PRIORS)
    assert not evaluate(study).computed
    assert evaluate(study, overrides={"origins.last": "2003Q1"}).computed == {
        "posterior": 2,
        "forecast": 2,
        "measures": 2,
        "scores": 2,
    }
    assert evaluate(study, overrides={"evaluation.last_target": "2003Q1"}).computed == {"scores": 2}
    (tmp_path / "free.mod").write_text(AR1 + AR1_PRIORS.replace("0.2", "0.1"))
    assert evaluate(study).computed == {"posterior": 2, "forecast": 6, "measures": 1, "scores": 6}
    renamed = evaluate(write_study(tmp_path, models={"other": {"file": "fixed.mod"}}))
    assert not renamed.computed
    assert set(renamed["forecasts"]["model"]) == {"other"}


def test_another_studys_tables_do_not_linger(tmp_path):
    study = write_study(tmp_path, models={"fixed": {"file": "fixed.mod"}})
    scores = evaluate(study).out / "tables/scores.csv"
    dsgefc.estimate(study, out=tmp_path / "out")
    assert scores.exists()
    dsgefc.estimate(study, out=tmp_path / "out", overrides={"models.fixed.calibrate.rho": 0.1})
    assert not scores.exists()


def test_a_later_vintage_changes_no_earlier_forecast(tmp_path):
    table = real_vintages()
    changed = table.assign(y=table["y"] + 3 * (table["vintage"] >= "2002Q3"))
    before, after = (
        evaluate(write_study(tmp_path / name, x))["forecasts"] for name, x in (("a", table), ("b", changed))
    )
    early = before["vintage"] < "2002Q3"
    pd.testing.assert_frame_equal(before[early], after[early], check_exact=True)
    assert (before["mean"] != after["mean"])[~early].all()
    assert before["real_time"].all()


def test_results_do_not_depend_on_the_workers_or_the_selection(results, tmp_path, monkeypatch):
    monkeypatch.setattr(executor, "_WORTH_A_POOL", 0)
    study = write_study(tmp_path)
    parallel = evaluate(study, jobs=2)
    for name in ("posterior", "forecasts", "scores"):
        pd.testing.assert_frame_equal(parallel[name], results[name], check_exact=True)
    alone = evaluate(study, "alone", models=["free"], vintages=["2002Q3"])["forecasts"]
    expected = results["forecasts"].query("model == 'free' and vintage == '2002Q3'").reset_index(drop=True)
    pd.testing.assert_frame_equal(alone, expected, check_exact=True)


def test_one_failed_vintage_does_not_stop_the_others(tmp_path):
    table = real_vintages()
    table = table.assign(other=1.0, y=table["y"].where(table["vintage"] != "2002Q1"))
    study = write_study(
        tmp_path, table, origins={"first": "2001Q3", "last": "2003Q2"}, models={"m": {"file": "fixed.mod"}}
    )
    results = evaluate(study)
    assert list(results.failures) == ["posterior of 'm' for 2002Q1"]
    assert sorted(set(results["forecasts"]["vintage"])) == ["2001Q3", "2001Q4", "2003Q1", "2003Q2"]
    work = dsgefc.status(study, out=results.out).set_index(["stage", "vintage"])
    assert work.loc[("posterior", "2002Q1"), "state"] == "failed"
    assert work.loc[("forecast", "2002Q3"), "reason"] == "the posterior of 'm' for 2002Q1 failed"


def test_a_killed_worker_fails_only_its_own_task_and_blas_has_one_thread(tmp_path):
    @dataclass(frozen=True)
    class Probe(Work):
        kind = "analysis"
        number: int

        def cost(self):
            return 10

        def compute(self, workspace):
            from threadpoolctl import threadpool_info

            if self.number == 0:
                os.kill(os.getpid(), signal.SIGTERM)
            return Artifact({}, {"threads": sorted({pool["num_threads"] for pool in threadpool_info()})})

    tasks = [plan_task(Probe(k), "m", 8000) for k in range(3)]
    store, ended = Store(tmp_path), {}
    executor.execute(tasks, store, 2, False, lambda task, failure: ended.update({task.work.number: failure}))
    assert "killed" in ended.pop(0).reason
    assert ended == {1: None, 2: None}
    assert store.facts(tasks[2].address) == {"threads": [1]}


def test_a_damaged_artifact_is_computed_again_and_a_newer_one_refused(tmp_path):
    study = write_study(tmp_path, models={"fixed": {"file": "fixed.mod"}})
    before = evaluate(study)
    path = next(before.out.glob("store/forecast/*/summary.parquet"))
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.warns(UserWarning, match="damaged"):
        after = evaluate(study)
    pd.testing.assert_frame_equal(before["forecasts"], after["forecasts"], check_exact=True)
    manifest = path.with_name("manifest.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": 99}))
    with pytest.raises(dsgefc.InputError, match="format 99"):
        evaluate(study)


def test_scenarios_are_labelled_and_never_scored(tmp_path):
    scenarios = {"hindsight": {"vintage": "2002Q1", "paths": {"y": "actual"}}, "guess": {"paths": {"y": {"2003Q1": 2}}}}
    plain = evaluate(write_study(tmp_path, real_vintages(count=16)))
    results = evaluate(write_study(tmp_path, real_vintages(count=16), scenarios=scenarios))
    pd.testing.assert_frame_equal(results["scores"], plain["scores"])
    table = results["conditional_forecasts"].query("model == 'fixed'")
    hindsight, guess = (table[table["scenario"] == name] for name in scenarios)
    assert (
        hindsight["mean"].tolist()
        == plain["scores"].query("model == 'fixed' and vintage == '2002Q1'")["actual"].tolist()
    )
    assert (hindsight["later_information"] & ~hindsight["real_time"]).all()
    assert (guess["real_time"] & ~guess["later_information"]).all()
    assert guess["mean"].tolist()[1:] == pytest.approx([2, 1])


def test_paths_and_draws_are_those_behind_the_tables(tmp_path):
    study = write_study(tmp_path, forecast={"horizon": 3, "paths": 20_000, "growth": ["y"]})
    results = evaluate(study, models="free", vintages="2002Q1")
    paths = dsgefc.paths(study, "free", "2002Q1", out=results.out).pivot(index="path", columns="target", values="y")
    annual = results["annual_forecasts"].query("measure == 'four_quarter' and target == '2002Q4'")
    assert (100 * np.expm1(paths.sum(axis=1) / 100)).mean() == pytest.approx(annual["mean"].item(), abs=1e-10)
    draws = dsgefc.draws(study, "free", "2002Q1", out=results.out)
    assert draws["rho"].mean() == pytest.approx(results["posterior"]["mean"][0])
