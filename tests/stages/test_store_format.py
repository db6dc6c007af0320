"""The stores under tests/fixtures were written by releases. Every later release must open them whole."""

import json
import shutil
from pathlib import Path

import pytest

import dsgefc
from dsgefc.stages.predictives import load_predictive
from dsgefc.store.artifacts import FORMAT, Store
from dsgefc.store.keys import ALGORITHM_VERSIONS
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


@pytest.mark.filterwarnings("ignore:the posterior")
def test_its_study_goes_on_from_it(out):
    said = dsgefc.history(out / "study.yaml", out=out)
    results = dsgefc.evaluate(out / "study.yaml", out=out)
    assert (len(said), results.failures) == (17, {})
    assert dsgefc.history(out / "study.yaml", out=out)[: len(said)]["mean"].tolist() == said["mean"].tolist()
    # Only a raised algorithm version may cost a user the stored work.
    written_with = json.loads((out / "algorithms.json").read_text())
    if written_with.items() <= ALGORITHM_VERSIONS.items():
        assert not results.computed


@pytest.mark.parametrize("pattern", ["store/format.json", "record/format.json", "store/posterior/*/manifest.json"])
def test_a_newer_format_is_refused_and_left_alone(out, pattern):
    path = next(out.glob(pattern))
    path.write_text(newer := json.dumps(json.loads(path.read_text()) | {"format": FORMAT + 1}))
    for name, *flags in [["evaluate"], ["status"], *[["clean", "--record"]] * (path.name == "format.json")]:
        result = command(name, out / "study.yaml", "--out", out, *flags)
        assert (name, result.exit_code, "from a newer dsgefc" in result.stderr) == (name, 2, True)
    assert path.read_text() == newer
