"""The stores under tests/fixtures were written by releases. Every later release must open them whole."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import dsgefc
from dsgefc.base.work import Address, Artifact
from dsgefc.forecasting.stored import load_predictive
from dsgefc.store import artifacts
from dsgefc.store.artifacts import FORMAT, Store
from dsgefc.store.checkpoints import has_journal
from tests.support.studies import command, write_study

FIXTURES = Path(__file__).parents[1] / "fixtures"


COMPLETE = FIXTURES / "store-1-complete"


@pytest.fixture(params=sorted(path.name for path in FIXTURES.glob("store-*")))
def out(request, tmp_path):
    return Path(shutil.copytree(FIXTURES / request.param, tmp_path / "out"))


def stored_forms(out):
    """Each kind of file in a folder's store and record, and each family of distributions."""
    files = (path.relative_to(out).as_posix() for name in ("store", "record") for path in (out / name).rglob("*.*"))
    store = Store(out / "store")
    families = {store.facts(address)["distribution"] for address in store.addresses() if address.kind == "forecast"}
    return {re.sub(r"[0-9a-f]{32}(/\d+)?", "*", name) for name in files} | families


def test_every_format_has_a_fixture():
    formats = {json.loads(path.read_text())["format"] for path in FIXTURES.glob("store-*/store/format.json")}
    assert formats == set(range(1, FORMAT + 1))


def test_every_artifact_opens(out):
    store = Store(out / "store")
    for address in (x for x in store.addresses() if x.kind != "checkpoints"):
        tables = store.tables(address)
        assert {name for name in tables if tables[name] is not None} == {
            path.stem for path in store.folder(address).glob("*.parquet")
        }
        if address.kind == "forecast":
            predictive, rows = load_predictive(store, address), tables["summary"]
            means = [predictive.at(row.horizon, [row.variable]).mean()[0] for row in rows.itertuples()]
            assert means == pytest.approx(rows["mean"].tolist(), abs=1e-5)


def test_status_says_that_the_version_has_changed(tmp_path):
    out = Path(shutil.copytree(COMPLETE, tmp_path / "out"))
    work = dsgefc.status(out / "study.yaml", out=out).query("stage in ('data', 'posterior')")
    assert set(work["state"]) == {"stale"}
    assert work["reason"].str.contains("the version of dsgefc changed").all()


def test_the_provisional_issue_and_the_checkpoints_open(tmp_path):
    out = Path(shutil.copytree(COMPLETE, tmp_path / "out"))
    issued = dsgefc.history(out / "study.yaml", out=out)
    assert set(issued["as_of"]) == {"", "2001-07-25"}
    for folder in out.glob("store/checkpoints/*"):
        own = Store(folder.parent)
        assert len(own.table(Address(folder.name, "0"), "numbers"))
        assert has_journal(Store(out / "store"), folder.name)


def test_the_files_that_the_release_wrote_are_known_as_ours_unless_they_were_edited(tmp_path):
    out = Path(shutil.copytree(COMPLETE, tmp_path / "out"))
    (out / "tables/fit.csv").write_text("my own notes")
    overrides = {"models": {"ar": {"benchmark": "ar"}}, "scenarios": {}}
    results = dsgefc.run(out / "study.yaml", out=out, overrides=overrides, warn=print)
    assert not results.failures
    assert [path.read_text() for path in out.glob("kept/**/*.*")] == ["my own notes"]
    assert results.workbook.read_bytes() != (COMPLETE / "forecast.xlsx").read_bytes()


def test_the_release_s_record_does_not_pass_to_another_study_with_its_name(tmp_path):
    out = Path(shutil.copytree(COMPLETE, tmp_path / "out"))
    for path in out.glob("store/studies/*.json"):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"study": str(out / "study.yaml")}))
    assert dsgefc.history(write_study(tmp_path / "other"), out=out).empty
    assert len(dsgefc.history(out / "study.yaml", out=out))


def test_its_study_goes_on_from_it_and_stores_no_form_that_the_fixtures_lack(out, tmp_path):
    study, options = out / "study.yaml", {"overrides": {"accept": "unconverged"}, "warn": print}
    said = dsgefc.history(study, out=out)
    assert "failed" not in set(dsgefc.status(study, out=out)["state"])
    assert not dsgefc.run(study, out=out, **options).failures
    assert not dsgefc.simulate(study, out=out, **options).failures
    now = dsgefc.history(study, out=out)
    assert len(now) >= len(said) > 0
    lasting = said.columns.drop(["current", "counts"])
    pd.testing.assert_frame_equal(now[: len(said)][lasting], said[lasting], check_dtype=False)
    held = set().union(*map(stored_forms, FIXTURES.glob("store-*")))
    assert stored_forms(out) - held == set()


@pytest.mark.parametrize("pattern", ["store/format.json", "record/format.json", "record/forecasts/*/manifest.json"])
def test_a_newer_format_is_refused_and_left_alone(out, pattern):
    path = next(out.glob(pattern))
    path.write_text(newer := json.dumps(json.loads(path.read_text()) | {"format": FORMAT + 1}))
    for name, *flags in [["evaluate"], ["status"], ["clean", "--record"]]:
        result = command(name, out / "study.yaml", "--out", out, *flags)
        assert (name, result.exit_code, "from a newer dsgefc" in result.stderr) == (name, 2, True)
    assert path.read_text() == newer


def test_tables_are_checked_at_once_decoded_on_use_and_joined_like_a_dict(tmp_path, monkeypatch):
    store, address, decoded = Store(tmp_path), Address("forecast", 32 * "0"), []
    store.write(address, Artifact({name: pd.DataFrame({"x": [k]}) for k, name in enumerate("ab")}))
    monkeypatch.setattr(
        artifacts, "parquet_table", lambda x, read=artifacts.parquet_table: decoded.append(x) or read(x)
    )
    tables = store.tables(address)
    assert ("a" in tables, tables["b"] is tables["b"], len(decoded)) == (True, True, 1)
    joined = tables | {"c": pd.DataFrame({"x": [2]})}
    assert {name: table["x"][0] for name, table in joined.items()} == {"a": 0, "b": 1, "c": 2}
    (store.folder(address) / "a.parquet").write_bytes(b"")
    with pytest.raises(artifacts.DamagedArtifactError):
        store.tables(address)


def test_the_news_and_the_scores_start_from_what_a_release_without_scenarios_issued(tmp_path):
    out = Path(shutil.copytree(FIXTURES / "store-1-days", tmp_path / "out"))
    said = dsgefc.history(out / "study.yaml", out=out).set_index(["as_of", "target", "variable"])["mean"]
    options = {"out": out, "overrides": {"models.fixed.calibrate.rho": 0.9}, "jobs": 1, "warn": print}
    news = dsgefc.news(out / "study.yaml", as_of="2001-10-26", **options)["provisional_news"]
    previous = news.query("kind == 'previous'").set_index(["target", "variable"])["value"]
    assert previous.to_dict() == said["2001-10-25"].to_dict()
    assert "[model changes]" in set(news["component"])
    scores = dsgefc.evaluate(out / "study.yaml", as_of="2001-10-26", **options)["issued_scores"]
    assert scores.query("measure == 'quarter'")["mean"].tolist() == [said["", "2001Q3", "growth"]]


@pytest.mark.exhaustive
def test_an_archive_of_the_first_format_runs_and_gives_its_means(tmp_path):
    again = dsgefc.run(FIXTURES / "archive-1.zip", out=tmp_path, jobs=1, warn=print)
    then = pd.read_csv(tmp_path / "archive/results/tables/news.csv")
    assert again["news"]["value"].tolist() == pytest.approx(then["value"].tolist())
