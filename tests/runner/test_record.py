"""What goes into the record, whose it is, and what happens when it is damaged."""

import json
import shutil

import pandas as pd
import pytest
import yaml

import dsgefc
from dsgefc.store.artifacts import Store
from tests.runner.test_as_of import study_of
from tests.support.desk import Desk
from tests.support.models import AR1, ar1_series
from tests.support.studies import command, quarters, write_study

FIXED = {"m": {"file": "fixed.mod"}}
TOO_SHORT = {"sampler": "rwm", "draws": 400, "burn_in": 80, "schedule": "once"}


def country(folder, seed):
    table = pd.DataFrame({"quarter": quarters("1990Q1", 60), "y": ar1_series(60, seed=seed)})
    return write_study(folder, table, models=FIXED, origins={}, title=folder.name)


def test_two_studies_with_one_name_do_not_share_the_default_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = country(tmp_path / "ea", 1), country(tmp_path / "us", 2)
    assert command("forecast", first).exit_code == 0
    refused = command("forecast", second)
    assert refused.exit_code == 2
    assert str(first) in refused.stderr
    assert dsgefc.history(second).empty


def test_in_a_folder_that_they_are_given_they_have_a_record_each(tmp_path):
    studies, out = [country(tmp_path / "ea", 1), country(tmp_path / "us", 2)], tmp_path / "out"
    results = [dsgefc.forecast(study, out=out, warn=print) for study in studies * 2]
    assert [each.issued for each in results] == [1, 1, 0, 0]
    for study, own in zip(studies, results, strict=False):
        assert dsgefc.history(study, out=out)["mean"].tolist() == own["forecasts"]["mean"].tolist()
    dsgefc.clean(studies[0], out=out, record=True)
    assert [dsgefc.history(study, out=out).empty for study in studies] == [True, False]


def test_a_study_keeps_its_record_when_it_moves_and_a_stranger_does_not_inherit_it(tmp_path):
    study = country(tmp_path / "desk/ea", 1)
    dsgefc.forecast(study, out=tmp_path / "desk/out")
    copy = shutil.copytree(tmp_path / "desk", tmp_path / "copy")
    assert len(dsgefc.history(copy / "ea/study.yaml", out=copy / "out")) == 3
    moved = study.parent.rename(tmp_path / "euro") / "study.yaml"
    assert len(dsgefc.history(moved, out=tmp_path / "desk/out")) == 3
    assert dsgefc.history(country(tmp_path / "us", 2), out=tmp_path / "desk/out").empty


@pytest.mark.parametrize("file", ["forecasts.parquet", "annual_forecasts.parquet", "manifest.json"])
def test_a_damaged_record_is_reported_by_a_run_with_nothing_else_to_do(tmp_path, file):
    study, out = country(tmp_path, 1), tmp_path / "out"
    dsgefc.forecast(study, out=out)
    path = next(out.glob(f"record/forecasts/*/{file}"))
    path.write_bytes(path.read_bytes()[:50])
    for name in ("forecast", "forecast", "history", "status"):
        assert f"{path} was damaged" in command(name, study, "--out", out).stderr


def test_a_posterior_that_did_not_converge_fails_and_nothing_on_it_is_issued(tmp_path):
    models = {"free": {"file": "free.mod"}, **FIXED, "both": {"pool": ["free", "m"]}}
    scenarios = {"high": {"paths": {"y": [2]}}}
    study, out = write_study(tmp_path, models=models, estimation=TOO_SHORT, scenarios=scenarios), tmp_path / "out"
    for _ in range(2):
        result = command("run", study, "--out", out, "--quiet")
        assert result.exit_code == 1
        assert "--set accept=unconverged" in result.stderr
    for table in ("forecasts", "conditional_forecasts", "scores"):
        rows = pd.read_parquet(out / f"tables/{table}.parquet")
        assert rows["converged"].tolist() == (rows["model"] == "m").tolist()
    assert set(dsgefc.history(study, out=out)["model"]) == {"m"}
    assert "no forecast that rests on it is issued" in (out / "report.html").read_text()
    assert dsgefc.status(study, out=out).query("state == 'failed'")["model"].tolist() == ["free"]
    with pytest.raises(dsgefc.ComputationError, match="did not converge"):
        dsgefc.paths(study, "both", "2002Q4", out=out)

    result = command("forecast", study, "--out", out, "--set", "accept=unconverged", "--json")
    assert result.exit_code == 0
    assert "did not converge" in json.loads(result.stdout)["warnings"][0]
    issued = dsgefc.history(study, out=out)
    assert issued.groupby("model")["converged"].all().to_dict() == {"both": False, "free": False, "m": True}


def test_warnings_stand_in_every_run_in_the_report_and_in_the_workbook(tmp_path):
    table = pd.DataFrame({"quarter": quarters("1990Q1", 60), "y": ar1_series(60)}).drop(index=20)
    idle = AR1.replace("varexo e", "varexo e idle")
    study = write_study(tmp_path, table, {"fixed.mod": idle}, models=FIXED, origins={})
    first = dsgefc.run(study, out=tmp_path / "out", warn=print)
    assert [warning.split(":")[0] for warning in first.warnings] == ["data.csv", "model 'm'"]
    for overrides in ({}, {"seed": 2}):
        later = dsgefc.run(study, out=tmp_path / "out", warn=print, overrides=overrides)
        assert later.warnings == first.warnings
    about = pd.read_excel(later.workbook, "About", engine="calamine").to_numpy()
    shown = [text.lower() for label, text in about if label == "Warning"]
    assert {warning.lower() for warning in first.warnings} <= set(shown)
    assert "2 warnings about the data and the models" in later.report.read_text()


def test_a_benchmark_fitted_at_every_origin_forecasts_from_a_day_whose_quarter_has_no_vintage_yet(tmp_path):
    models = {"ar": {"benchmark": "ar"}}
    study = study_of(tmp_path, "files", until="2001-10-25", models=models)
    recipe = yaml.safe_load((tmp_path / "recipe.yaml").read_text())
    (tmp_path / "recipe.yaml").write_text(yaml.safe_dump(recipe | {"vintages": {"last": "2001Q3"}}))
    results = dsgefc.forecast(study, out=tmp_path / "out", as_of="2001-10-25", warn=print)
    assert set(results["provisional_forecasts"]["vintage"]) == {"2001Q4"}


def test_a_changed_judgement_leaves_a_trace_with_its_numbers_and_those_of_a_curve(tmp_path):
    desk = Desk(tmp_path)
    (tmp_path / "curve.csv").write_text("month,y\n2019-10,1\n2019-11,2\n2019-12,6\n")
    counts = []
    for u in (0.3, 0.3, 1):
        desk.assume(u=u)
        desk.keys["scenarios"]["market"]["paths"]["y"] = "curve.csv"
        desk.set()
        counts.append(desk.run().issued)
    (tmp_path / "curve.csv").write_text("quarter,y\n2019Q4,4\n")
    assert [*counts, desk.run().issued] == [1, 0, 1, 1]
    assumed = desk.history("scenario_assumptions").query("scenario == 'central'")
    assert assumed.pivot(index="name", columns="issue", values="value").to_numpy().tolist() == [[0.3, 1, 1], [3, 3, 4]]
    said = desk.history().query("variable == 'p' and horizon == 0")
    assert said["mean"].tolist() == [0.25] * 3
    assert said["issued_mean"].tolist() == pytest.approx([1.8, 2.5, 3])
    assert said["counts"].tolist() == [False, False, True]
    shown = command("history", desk.study, "--out", desk.out).stdout
    for text in ("central (issued)", "judgement of u: 2019Q4 0.3", "market: as before", "path of y: 2019Q4 4", "1.80"):
        assert text in shown
    assert "is_issued" in command("history", desk.study, "--out", desk.out, "--table", "scenarios").stdout


@pytest.mark.exhaustive
def test_a_round_that_passes_is_not_issued_again_without_its_scenarios(tmp_path):
    desk = Desk(tmp_path, origins={"first": "2019Q4"})
    desk.assume(y=1, u=1)
    desk.run()
    desk.publish("2019Q4")
    desk.run()
    assert desk.history().groupby("issue")["vintage"].unique().map(list).tolist() == [["2019Q4"], ["2020Q1"]]


@pytest.mark.exhaustive
def test_a_day_without_news_adds_no_issue(tmp_path):
    study = study_of(tmp_path, until="2001-06-30", origins={"first": "2001Q1"})
    days = {"2001-04-19": 3, "2001-04-20": 1, "2001-04-21": 0, "2001-05-09": 0, "2001-05-10": 1, "none": 1}
    days |= {"2001-06-30": 0}  # which has the data of the whole vintage
    counts = {day: dsgefc.forecast(study, out=tmp_path / "out", as_of=day, jobs=1, warn=print).issued for day in days}
    assert counts == days


@pytest.mark.exhaustive
def test_a_run_opens_only_the_issues_that_it_needs_and_its_index_can_be_lost(tmp_path, monkeypatch):
    desk, opened = Desk(tmp_path), set()
    for u in range(5):
        desk.set(scenarios={"central": {"judgement": {"u": [u]}}}, issued="central")
        desk.run()
    manifest = Store.manifest
    monkeypatch.setattr(Store, "manifest", lambda self, address: opened.add(address) or manifest(self, address))
    desk.publish("2019Q4")
    desk.run(dsgefc.evaluate)
    assert sum(address.kind == "forecasts" for address in opened) == 2
    said = desk.history()
    (desk.out / ".record-index").write_bytes((desk.out / ".record-index").read_bytes()[:-9])
    pd.testing.assert_frame_equal(desk.history(), said)
    store = Store(desk.out / "record")
    shutil.rmtree(store.folder(next(x for x in store.addresses() if store.facts(x)["number"] == 5)))
    assert desk.run(dsgefc.news)["news"]["since_issue"].unique().tolist() == [4]


@pytest.mark.exhaustive
def test_the_news_start_from_the_issue_before_a_damaged_one(tmp_path):
    desk = Desk(tmp_path)
    for mu in (0, 1):
        desk.edit_model("mu = 0", f"mu = {mu}")
        desk.run()
    store = Store(desk.out / "record")
    last = max(store.addresses(), key=lambda address: store.facts(address)["number"])
    (store.folder(last) / "measures.parquet").write_bytes(b"")
    desk.publish("2019Q4")
    for _ in range(2):
        results = desk.run(dsgefc.news)
        assert results["news"]["since_issue"].unique().tolist() == [1]
        assert "measures.parquet was damaged" in results.warnings[0]
