import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import dsgefc
from dsgefc.base import caches
from dsgefc.kernels import compiler
from tests.support.models import AR1
from tests.support.processes import tables_in
from tests.support.studies import command, real_vintages, write_study

FIXED = {"m": {"file": "fixed.mod"}}


@pytest.mark.exhaustive
def test_eight_quarters_of_cron_end_like_one_run(tmp_path):
    recipe = {"sources": {"s": {"file": "in/*.csv"}}, "series": {"y": {"source": "s"}}, "observables": {"y": "y"}}
    study = write_study(
        tmp_path,
        files={"recipe.yaml": yaml.safe_dump(recipe)},
        data={"recipe": "recipe.yaml"},
        origins={"first": "2001Q2", "last": "latest"},
    )
    (tmp_path / "in").mkdir()
    outcomes = []
    for vintage, rows in real_vintages("2001Q2", 8).groupby("vintage"):
        rows.assign(vintage=f"{vintage[:4]}-{3 * int(vintage[-1]):02}-10").to_csv(
            tmp_path / f"in/{vintage}.csv", index=False
        )
        outcomes.append(json.loads(command("evaluate", study, "--out", tmp_path / "cron", "--json").stdout))
        assert (outcomes[-1]["latest_origin"], outcomes[-1]["new_forecasts"]) == (vintage, 2)
    assert [x["computed"].get("posterior", 0) for x in outcomes] == [2, 0, 0, 2, 0, 0, 0, 2]
    assert [x["computed"].get("scores", 0) for x in outcomes] == [0, 0, 0, 0, 2, 4, 6, 6]
    dsgefc.evaluate(study, out=tmp_path / "once")
    assert tables_in(tmp_path / "cron") == tables_in(tmp_path / "once")
    assert dsgefc.history(study, out=tmp_path / "cron").groupby("issue")["vintage"].nunique().tolist() == [1] * 8


@pytest.mark.exhaustive
def test_cron_has_a_bare_environment_and_hears_nothing_when_nothing_is_new(tmp_path):
    study = write_study(tmp_path, models=FIXED, origins={}, forecast={"horizon": 1, "paths": 100})
    (tmp_path / "fixed.mod").write_text(AR1.replace("varexo e", "varexo e idle"))
    arguments = [sys.executable, "-m", "dsgefc_cli", "run", study, "--fetch", "--quiet", "--out", tmp_path / "out"]
    # A file where the home folder should be: not even root can write below it.
    bare = {"HOME": str(study), "TMPDIR": str(tmp_path), "NUMBA_CACHE_DIR": str(compiler._CACHE_FOLDER.parent)}
    first, second = (subprocess.run(arguments, env=bare, cwd="/", capture_output=True, check=True) for _ in range(2))
    assert (first.stdout, len(first.stderr.splitlines()), b"'idle' has no variance" in first.stderr) == (b"", 1, True)
    assert second.stdout + second.stderr == b""
    log = (tmp_path / "out/dsgefc.log").read_text()
    assert ("forecast of 'm' for 2005Q1: done" in log, log.count(" ended in ")) == (True, 2)
    page = (tmp_path / "out/report.html").read_bytes()
    assert b"has no variance" in page
    (tmp_path / "out/report.html").write_bytes(page[:100])
    assert dsgefc.run(study, out=tmp_path / "out", warn=print).report.read_bytes() == page


def test_a_cache_that_cannot_be_written_is_copied_to_a_private_one(tmp_path, monkeypatch):
    (tmp_path / "fixed/kernels").mkdir(parents=True)
    (tmp_path / "fixed/kernels/code").write_text("compiled")
    can_write = caches.is_writable
    monkeypatch.setattr(caches, "is_writable", lambda folder: "fixed" not in folder.parts and can_write(folder))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    spare = caches.cache_folder("kernels", str(tmp_path / "fixed"))
    assert (spare.parent.parent, (spare / "code").read_text()) == (tmp_path, "compiled")
    spare.parent.chmod(0o777)
    assert caches.cache_folder("kernels", str(tmp_path / "fixed")) is None or os.name != "posix"


def test_a_standing_warning_is_repeated_unless_quiet(tmp_path):
    study = write_study(
        tmp_path, estimation={"sampler": "rwm", "draws": 400, "burn_in": 80, "schedule": "once"}, accept="unconverged"
    )
    runs = [command("estimate", study, "--out", tmp_path / "out", *flags) for flags in (["-q"], ["-q"], [])]
    assert ["did not converge" in run.stderr for run in runs] == [True, False, True]


def test_json_reports_bad_input_too(tmp_path):
    result = command("run", write_study(tmp_path), "--json", "--set", "sed=1")
    assert (result.exit_code, json.loads(result.stdout)["status"]) == (2, "error")


@pytest.fixture
def rewritten(tmp_path):
    """A study that has run, after which the publisher rewrote vintage 2002Q3."""
    table, options = real_vintages(), {"out": tmp_path / "out"}
    first = dsgefc.evaluate(write_study(tmp_path, table, models=FIXED), **options)
    table.loc[table["vintage"] == "2002Q3", "y"] += 0.1
    return write_study(tmp_path, table, models=FIXED), options, first


def reasons(study, options, state):
    rows = dsgefc.status(study, **options).query("state == @state and reason != ''")
    return {(row.stage, row.vintage): row.reason for row in rows.itertuples()}


def test_status_explains_and_the_record_keeps_what_was_said(rewritten, tmp_path):
    study, options, first = rewritten
    stale = reasons(study, options, "stale")
    assert set(stale) == {("data", ""), ("forecast", "2002Q3"), ("scores", "2002Q3"), ("scores", "2001Q3")}
    assert stale["forecast", "2002Q3"].startswith("the data of this vintage changed since 20")
    assert stale["scores", "2001Q3"].startswith("its outcomes changed")
    second = dsgefc.evaluate(study, **options)
    assert "because the data of this vintage changed" in reasons(study, options, "done")["forecast", "2002Q3"]
    (tmp_path / "fixed.mod").write_text(AR1.replace("0.5", "0.6"))
    assert reasons(study, options, "stale")["posterior", "2002Q1"].startswith("the model or its priors changed")
    third = dsgefc.evaluate(study, **options)
    dsgefc.clean(study, **options)

    said = dsgefc.history(study, vintages=["2002q3"], **options)
    expected = [results["forecasts"].query("vintage == '2002Q3'")["mean"] for results in (first, second, third)]
    np.testing.assert_array_equal(said["mean"], np.concatenate(expected))
    issues = said.drop_duplicates("issue")
    assert issues["current"].tolist() == [False, False, True]
    assert [issues[name].nunique() for name in ("data_hash", "model_hash", "settings_hash")] == [2, 2, 1]
    assert set(issues["version"]) == {dsgefc.__version__}
    assert "Mean forecasts" in command("history", study, "--out", options["out"], "--vintage", "2002Q3").stdout


def test_a_damaged_record_is_reported_and_left_alone(rewritten):
    study, options, _ = rewritten
    path = next(options["out"].glob("record/forecasts/*/inputs.parquet"))
    path.write_bytes(b"?")
    with pytest.warns(UserWarning, match="the record lacks those forecasts"):
        assert dsgefc.evaluate(study, **options).issued == 6
    assert path.read_bytes() == b"?"


def test_clean_spares_what_any_study_or_variant_uses(rewritten, tmp_path):
    study, options, _ = rewritten
    other = study.with_name("other.yaml")
    other.write_text(study.read_text().replace("horizon: 2", "horizon: 1"))
    runs = [(study, {}), (other, {}), (study, {"models.m.calibrate.rho": 0.1})]
    for path, overrides in runs:
        dsgefc.evaluate(path, overrides=overrides, **options)
    shown = command("clean", study, "--out", options["out"], "--dry-run").stdout
    assert "Would remove 4 artifacts" in shown
    assert sorted(dsgefc.clean(study, **options)["kind"]) == ["data", "forecast", "scores", "scores"]
    assert not any(dsgefc.evaluate(path, overrides=overrides, **options).computed for path, overrides in runs)

    other.write_text("half: [an edit")
    with pytest.warns(UserWarning, match="cannot be planned"):
        assert dsgefc.clean(study, **options).empty
    other.unlink()
    assert (dsgefc.clean(study, **options)["kind"] == "study note").tolist() == [True] + 13 * [False]
    assert set(dsgefc.clean(study, only_this=True, **options)["kind"]) == {
        "study note",
        "posterior",
        "forecast",
        "measures",
        "scores",
    }
    assert len(dsgefc.history(study, **options))
    assert set(dsgefc.clean(study, record=True, **options)["kind"]) == {"record"}
    assert dsgefc.history(study, **options).empty
    assert not dsgefc.evaluate(study, **options).computed


@pytest.mark.exhaustive
def test_the_documented_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = (Path(__file__).parents[2] / "docs/python.md").read_text().split("```python\n")[1].split("```")[0]
    exec(code, names := {})
    posterior = names["results"]["posterior"].query("model == 're'").set_index("parameter")["mean"]
    assert float(names["inference"].posterior["xi_p"].mean()) == pytest.approx(posterior["xi_p"], abs=0.01)
    assert names["inference"].posterior.sizes["chain"] == 16
    assert 0 < names["chance"] < 1


def test_shell_completion_knows_commands_and_studies():
    from click.shell_completion import ShellComplete

    from dsgefc_cli.main import main

    def offers(*words):
        return [item.value for item in ShellComplete(main, {}, "dsgefc", "").get_completions([*words[:-1]], words[-1])]

    assert (offers("fe"), offers("run", "us-r"), offers("run", "--sch")) == (
        ["fetch"],
        ["us-real-time", "us-robust"],
        ["--scheduler"],
    )
    assert "_DSGEFC_COMPLETE" in command("completion", "zsh").stdout
