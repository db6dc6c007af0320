"""The stores under tests/fixtures were written by releases. Every later release must open them whole."""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import dsgefc
from dsgefc.commands.upgrade import Upgrade, _was_corrected
from dsgefc.expectations.schemes import Rational
from dsgefc.forecasting.stored import load_predictive
from dsgefc.store import artifacts
from dsgefc.store.artifacts import FORMAT, Store
from dsgefc.work import ALGORITHM_VERSIONS, Address, Artifact
from tests.support.models import AR1, economy_of
from tests.support.studies import command

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(params=range(1, FORMAT + 1))
def out(request, tmp_path):
    return Path(shutil.copytree(FIXTURES / f"store-{request.param}", tmp_path / "out"))


def test_every_artifact_opens(out):
    store, distributions = Store(out / "store"), set()
    for address in store.addresses():
        tables = store.tables(address)
        assert set(tables) == {path.stem for path in store.folder(address).glob("*.parquet")}
        if address.kind == "forecast":
            distributions.add(store.facts(address)["distribution"])
            predictive, rows = load_predictive(store, address), tables["summary"]
            means = [predictive.at(row.horizon, [row.variable]).mean()[0] for row in rows.itertuples()]
            assert means == pytest.approx(rows["mean"].tolist(), abs=1e-6)
    kinds = "data posterior forecast scenario track_record scores news analysis simulation"
    assert {address.kind for address in store.addresses()} >= set(kinds.split())
    assert distributions >= {"normal_mixture", "bounded", "pool", "stated"}


# Under `sampler: rwm` the release did not track a benchmark's `ess`, and never a shock's size apart from its equation.
UNTRACKED = {
    "ar": "`estimation.ess`",
    "pool": "`estimation.ess`",
    "analysis": "standard deviations",
    "data": "raw file",
}
# The kinds whose results have changed since. Raising an algorithm's version costs users their stored work, so it must
# be admitted here, with all that rests on it.
CHANGED = {"data", "scores"}


@pytest.mark.filterwarnings("ignore:the posterior")
def test_its_study_goes_on_from_it(out, tmp_path):
    study = out / "study.yaml"
    said, before = dsgefc.history(study, out=out), dsgefc.status(study, out=out)
    before = before[~before["stage"].isin(["track_record", "plausibility", "story"])]  # which are new
    for row in before.itertuples():
        is_bounded = row.model == "held" and row.stage in ("forecast", "news")
        why = "computes it differently" if row.stage in CHANGED - {"data"} or is_bounded else None
        why = why or UNTRACKED.get(row.stage, UNTRACKED.get(row.model))
        assert (row, row.state) == (row, "stale" if why else "done")
        assert (why or "") in row.reason
    dsgefc.clean(study, out=out, only_this=True)  # which must spare what can still be used

    results, fresh = (dsgefc.evaluate(study, out=folder) for folder in (out, tmp_path / "fresh"))
    stale = before.query("state == 'stale' and stage not in ('analysis', 'news')")
    assert results.computed == {**stale["stage"].value_counts(), "track_record": 1, "plausibility": 1}
    for name in ("posterior", "forecasts", "annual_forecasts", "conditional_forecasts", "scores", "pool_weights"):
        # Another processor may round differently from the one that wrote the store.
        pd.testing.assert_frame_equal(results[name], fresh[name], rtol=1e-4)
    now = dsgefc.history(study, out=out)
    assert (len(said), now[: len(said)]["mean"].tolist()) == (17, said["mean"].tolist())
    assert set(now[len(said) :]["model"]) == {"ar", "held", "pool"}  # what was carried over is not issued again
    assert set(said.columns) == set(now.columns)
    assert "simulation" in CHANGED or not dsgefc.simulate(study, out=out).computed


def test_a_result_with_unit_roots_counts_as_corrected(load):
    for rho, expected in ((0.5, False), (1, True)):
        economy = economy_of(load(AR1, calibrate={"rho": rho}), Rational())
        assert _was_corrected(SimpleNamespace(economy=economy)) == expected


@pytest.mark.parametrize("kind", ["forecast", "scenario"])
def test_a_forecast_whose_variance_had_exploded_counts_as_corrected(out, monkeypatch, kind):
    def exploded(self, address, name, table=Store.table):
        rows = table(self, address, name)
        return rows.assign(sd=rows["sd"] * 1e6) if (address.kind, name) == (kind, "summary") else rows

    monkeypatch.setattr(Store, "table", exploded)
    states = dsgefc.status(out / "study.yaml", out=out, models="free").set_index("stage")["state"]
    assert {x: set(states[[x]]) for x in ("forecast", "scenario")} == {
        x: {"stale" if x == kind else "done"} for x in ("forecast", "scenario")
    }


def test_each_raised_version_is_admitted(out):
    written_with = json.loads((out / "algorithms.json").read_text())
    assert {kind for kind, version in written_with.items() if ALGORITHM_VERSIONS[kind] != version} <= CHANGED


@pytest.mark.filterwarnings("ignore:the posterior")
def test_a_raised_version_makes_its_own_results_stale_and_those_that_rest_on_them(out, monkeypatch):
    monkeypatch.setitem(ALGORITHM_VERSIONS, "forecast", 99)
    work = dsgefc.status(out / "study.yaml", out=out, models="free").set_index("stage")
    assert set(work["state"][["forecast", "scores", "news"]]) == {"stale"}
    assert set(work["reason"][["forecast", "scores", "news"]]) == {"this version of dsgefc computes it differently"}
    assert set(work["state"][["posterior", "scenario"]]) == {"done"}


@pytest.mark.filterwarnings("ignore:the posterior")
def test_a_pool_that_was_carried_over_finds_its_members_after_cleaning(out, monkeypatch):
    monkeypatch.setattr(Upgrade, "_omitted", lambda self, task: "")
    assert dsgefc.evaluate(out / "study.yaml", out=out).computed["forecast"] == 2  # those under the lower bound
    assert "forecast" in set(dsgefc.clean(out / "study.yaml", out=out, only_this=True)["kind"])
    results = dsgefc.evaluate(out / "study.yaml", out=out, overrides={"evaluation.last_target": "2001Q3"})
    assert (results.failures, "pool" in set(results["scores"]["model"])) == ({}, True)


@pytest.mark.parametrize("pattern", ["store/format.json", "record/format.json", "store/posterior/*/manifest.json"])
def test_a_newer_format_is_refused_and_left_alone(out, pattern):
    path = next(out.glob(pattern))
    path.write_text(newer := json.dumps(json.loads(path.read_text()) | {"format": FORMAT + 1}))
    for name, *flags in [["evaluate"], ["status"], *[["clean", "--record"]] * (path.name == "format.json")]:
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
