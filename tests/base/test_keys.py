"""What a key holds, what work may read, and what happens to faults."""

import os
import subprocess
import sys
from dataclasses import dataclass, field, make_dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dsgefc
from dsgefc.base.hashing import fingerprint
from dsgefc.base.work import Address, Artifact, Work, silent
from dsgefc.data import ingestion
from dsgefc.evaluation import scores
from dsgefc.products.catalogue import tidy
from dsgefc.products.product import plan_task
from dsgefc.runner import run as compute
from dsgefc.runner.workers import perform
from dsgefc.store.artifacts import Store
from tests.support.models import AR1, AR1_PRIORS
from tests.support.studies import command, write_study

FIXED = {"m": {"file": "fixed.mod"}}


@dataclass(frozen=True)
class Reading(Work):
    kind = "analysis"

    named: Address | None = None
    hidden: Address | None = field(default=None, compare=False)

    def compute(self, workspace):
        return Artifact({}, workspace.facts(source) if (source := self.named or self.hidden) else {"x": 1})


def test_work_reads_only_the_artifacts_that_its_key_holds(tmp_path):
    store, first = Store(tmp_path), plan_task(Reading(), "m", 8000)
    assert perform(first, store, silent) is None
    honest, other = (plan_task(x, "m", 8000, [first]) for x in (Reading(first.address), Reading(None, first.address)))
    assert (honest.needs, perform(honest, store, silent), store.facts(honest.address)) == ((first,), None, {"x": 1})
    assert "not among its inputs" in perform(other, store, silent).reason


def test_different_values_have_different_fingerprints():
    table = pd.DataFrame({"a": [1.0, 2.0], "b": ["x", "y"]})
    values = [None, 0, 0.5, "0", [0], [[0]], {"a": 1, "b": 2}, {"b": 2, "a": 1}, {0}, np.zeros(2), np.zeros((1, 2))]
    values += [table, table[::-1], table.assign(b=["x", "z"]), table.rename(columns={"a": "c"}), table["a"]]
    assert len(set(map(fingerprint, values))) == len(values)
    for value in (Path("data.csv"), len, object()):
        with pytest.raises(TypeError, match="cannot be part of a key"):
            fingerprint([value])


def test_renaming_a_class_keeps_its_keys():
    before, after = (make_dataclass(name, ["draws"], frozen=True) for name in ("Before", "After"))
    assert fingerprint(before(400)) != fingerprint(after(400))  # another package's classes go by their names
    before.__module__, after.__module__ = "dsgefc.here", "dsgefc.there"
    assert fingerprint(before(400)) == fingerprint(after(400))
    assert fingerprint(before(400)) != fingerprint(after(401))


def test_keys_are_the_same_in_every_process_and_folder(tmp_path):
    script = (
        "from dsgefc.runner.planning import plan_stage; from dsgefc.runner.setup import Request, set_up; "
        "plan = plan_stage(set_up(Request('study.yaml')), 'report', read_only=True); "
        "print(plan.data.key, *(task.address.key for task in plan.tasks))"
    )
    keys = []
    for seed in "12":
        dsgefc.init(tmp_path / seed, "demo")
        options = {"cwd": tmp_path / seed, "env": os.environ | {"PYTHONHASHSEED": seed}}
        keys.append(subprocess.check_output([sys.executable, "-c", script], text=True, **options).split())
    assert keys[0] == keys[1]
    assert len(set(keys[0])) > 100


def test_settings_that_a_posterior_does_not_read_leave_it_alone(tmp_path):
    estimation = {"sampler": "rwm", "draws": 300, "ess": 1, "schedule": "once"}
    study = write_study(tmp_path, files={"free.mod": AR1 + AR1_PRIORS}, estimation=estimation, origins={})
    options = {"out": tmp_path / "out", "models": ["free"], "warn": print}
    assert dsgefc.estimate(study, **options).computed["posterior"] == 1
    unread = {"estimation.ess": 5, "estimation.schedule": "every", "estimation.burn_in": 100}
    unread |= {"models.free.lower_bound": {"variable": "y", "shock": "e", "value": -9}, "forecast.paths": 10}
    assert not dsgefc.estimate(study, overrides=unread, **options).computed


def test_a_later_lower_bound_leaves_earlier_forecasts_alone(tmp_path):
    study = write_study(tmp_path, models={"m": {"file": "fixed.mod", "lower_bound": {"variable": "y", "shock": "e"}}})
    dsgefc.forecast(study, out=tmp_path / "out")
    later = {"models.m.lower_bound.value": {"2002Q4": -0.5, "otherwise": 0}}
    assert dsgefc.forecast(study, out=tmp_path / "out", overrides=later).computed == {"forecast": 1, "measures": 1}


def test_a_file_that_changes_while_it_is_read_is_not_stored(tmp_path, monkeypatch):
    study, read = write_study(tmp_path, models=FIXED), ingestion.read_data_file

    def interfere(path, *arguments):
        path.write_text(path.read_text() + "2005Q1,1\n")
        return read(path, *arguments)

    monkeypatch.setattr(ingestion, "read_data_file", interfere)
    with pytest.raises(dsgefc.ComputationError, match="changed while it was being read"):
        dsgefc.ingest(study, out=tmp_path / "out")
    assert not list(tmp_path.glob("out/store/data/*"))


def test_a_score_is_declared_once(tmp_path):
    study = write_study(tmp_path, models=FIXED | {"other": {"file": "fixed.mod", "calibrate": {"rho": 0.1}}})
    dsgefc.evaluate(study, out=tmp_path / "out")
    script = f"""
import numpy as np
from dsgefc.evaluation import scores
loss = scores.Loss("absolute_error", np.positive)
scores.SCORES += (scores.Score("miss", lambda x: abs(x.error[0]), {{"mae": np.mean}}, loss),)
scores.LOSSES.append(("miss", loss))
import dsgefc
dsgefc.evaluate({str(study)!r}, out={str(tmp_path / "out")!r}, jobs=1, overrides={{"description": "one more score"}})
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    tables = {x: pd.read_parquet(tmp_path / f"out/tables/{x}.parquet") for x in ("scores", "summary", "comparisons")}
    misses = tables["scores"]["error"].abs().groupby([tables["scores"]["model"], tables["scores"]["horizon"]])
    np.testing.assert_allclose(tables["summary"]["mae"], misses.mean())
    assert set(tables["comparisons"]["loss"]) == {"absolute_error", *(loss.name for _, loss in scores.LOSSES)}


def test_a_column_that_its_table_does_not_declare_is_an_error():
    row = {"model": "m", "period": 1, "variable": "y", "value": 0.0, "real_time": True}
    assert len(tidy("simulated_series", [pd.DataFrame([row])])) == 1
    with pytest.raises(ValueError, match="'forgotten'"):
        tidy("simulated_series", [pd.DataFrame([row | {"forgotten": 1}])])


def test_a_fault_outside_the_tasks_leaves_its_traceback_in_the_log(tmp_path, monkeypatch):
    monkeypatch.setattr(compute, "write_tables", lambda *arguments: {}["nothing"])
    result = command("ingest", write_study(tmp_path), "--out", tmp_path / "out")
    assert (result.exit_code, len(result.stderr.splitlines()), "unexpected KeyError" in result.stderr) == (1, 1, True)
    assert ", in _publish\n" in (tmp_path / "out/dsgefc.log").read_text()


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"draws": 800}, "models.m.estimation: `draws` (800) includes the burn-in (1000)."),
        ({"burn_in": 2900}, "models.m.estimation: `draws` (3000) includes the burn-in (2900)."),
        ({"ess": 0}, "models.m.estimation.ess: should be greater than or equal to 1"),
        ({"drawz": 9}, "models.m.estimation.drawz: unknown key. Did you mean 'draws'?"),
    ],
)
def test_a_models_own_estimation_keys_are_checked_with_the_studys(tmp_path, own, message):
    estimation = {"sampler": "rwm", "draws": 3000, "burn_in": 1000}
    study = write_study(tmp_path, models={"m": {"file": "free.mod", "estimation": own}}, estimation=estimation)
    result = command("estimate", study, "--out", tmp_path / "out")
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr


def test_its_own_keys_are_not_held_against_the_defaults(tmp_path):
    models = {"m": {"file": "free.mod", "estimation": {"sampler": "rwm", "burn_in": 900_000}}}
    assert dsgefc.load_study(write_study(tmp_path, models=models, estimation={"draws": 2_000_000})).models == ["m"]
