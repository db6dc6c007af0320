import json
import subprocess
import sys

import pandas as pd
import pytest

from dsgefc.base import bundled
from dsgefc.study.study import load_study
from tests.support.models import AR1, NK, ar1_series
from tests.support.studies import command, quarters, write_study

INDETERMINATE = NK.replace("phi = 1.5", "phi = 0.2")
EXPLOSIVE = AR1.replace("rho = 0.5", "rho = 1.1")
SINGULAR = AR1.replace("var y;", "var y z;").replace("+ e;", "+ e; z = 2*y(-1);").replace("varobs y", "varobs y z")
FAULTS = [
    (INDETERMINATE, "indeterminate"),
    (EXPLOSIVE, "explosive"),
    (SINGULAR, "more observables (2) than shocks (1)"),
]


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def wide_table():
    columns = ["y", "z", "output_growth", "inflation", "rate"]
    return pd.DataFrame(
        {"quarter": quarters("1990Q1", 60)} | {name: ar1_series(60, seed=k) for k, name in enumerate(columns)}
    )


def test_help_loads_no_heavy_library():
    code = "import sys, dsgefc_cli.main; sys.exit(bool({'numpy', 'pandas', 'numba'} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
    assert "evaluate" in command("--help").stdout


@pytest.mark.parametrize("name", bundled.names("model"))
def test_bundled_models_solve(name):
    assert "unique stable solution" in command("check", name).stdout


@pytest.mark.parametrize("name", bundled.names("study"))
def test_bundled_studies_load_and_can_be_copied(name, request):
    data = (
        request.getfixturevalue("raw_data") if name in ("us-pool", "us-robust", "us-nowcast", "uk-official") else None
    )
    assert command("init", "mine", "--from", name).exit_code == 0
    copy, original = load_study("mine/study.yaml", None, data), load_study(name, None, data)
    assert {key: x.fingerprint for key, x in copy.forecasters.items()} == {
        key: x.fingerprint for key, x in original.forecasters.items()
    }
    folders = {x.economy.model.path.parent.resolve() for x in copy.forecasters.values() if hasattr(x, "economy")}
    assert folders == (set() if name in ("uk-official", "us-nowcast", "euro-area-nowcast") else {copy.folder.resolve()})
    assert "exists already" in command("init", "mine").stderr


def test_check_reports_the_moments(tmp_path):
    (tmp_path / "m.mod").write_text(AR1.replace("mu = 0", "mu = 2") + "steady; check;")
    found = json.loads(command("check", "m.mod", "--json").stdout)
    assert found["observables"]["y"] == pytest.approx({"steady_state": 2, "sd": 0.75**-0.5})
    assert (found["largest_root"], len(found["skipped"])) == (pytest.approx(0.5), 2)


@pytest.mark.parametrize(("text", "cause"), FAULTS, ids=["indeterminate", "explosive", "singular"])
def test_unusable_models_name_the_cause(tmp_path, text, cause):
    study = write_study(tmp_path, wide_table(), {"bad.mod": text}, models={"m": {"file": "bad.mod"}})
    for result in (command("check", "bad.mod"), command("run", study)):
        assert (result.exit_code, result.stdout) == (2, "")
        assert cause in result.stderr
        assert "bad.mod" in result.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--set", "forcast.horizon=4"], "--set forcast: unknown key. Did you mean 'forecast'?"),
        (
            ["--set", "models.free.expectations={scheme: kalman, rh: 1}"],
            "models.free.expectations.rh: unknown key. Did you mean 'rho'?",
        ),
        (["--set", "models.free.expectations.scheme=kalmann"], "Did you mean 'kalman'?"),
        (["--set", "models.free.observables={y: gdp}"], "'gdp' is missing from the data"),
        (["--set", "models.free.calibrate.roh=1"], "Did you mean 'rho'?"),
        (["--set", "models.free.priors.rho={shape: beta, mean: 2, sd: 1}"], "between 0 and 1"),
        (["--set", "models.free.file=nope.mod"], "no such file"),
        (["--set", "estimation.schedule=yearly"], "Choose from: q1, every, once"),
        (["--set", "estimation={sampler: rwm, draws: 100, burn_in: 100}"], "includes the burn-in"),
        (["--set", "forecast.draws=0"], "forecast.draws: should be greater than or equal to 1"),
        (["--set", "origins.last=2030Q1"], "no vintage 2030Q1"),
        (["--set", "origins.first=2009"], "is no quarter"),
        (["--set", "sample.presample=500"], "no data are left"),
        (["--set", "evaluation.baseline=fre"], "Did you mean 'free'?"),
        (["--set", "evaluation.joint=[y, y]"], "evaluation.joint"),
        (["--set", "scenarios.s.paths.y=[1, 2, 3, 4]"], "is given for 2003Q3"),
        (["--set", "data.file=gone.csv"], "'gone.csv' cannot be read"),
        (["--set", "seed"], "needs a name and a value"),
        (["--model", "fix"], "Did you mean 'fixed'?"),
        (["--vintage", "1995Q1"], "not among the origins"),
        (["--data", "nowhere"], "is no folder"),
        (["--out", "data.csv"], "cannot be used"),
    ],
)
def test_bad_input_gets_a_message_and_status_2(tmp_path, options, message):
    result = command("run", write_study(tmp_path), *options)
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "data: {file: data.csv}\nmodels:\n\tm: {file: fixed.mod}\nsampel: {}",
            "study.yaml:4: sampel: unknown key. Did you mean 'sample'?",
        ),
        ("seed: 1\ndata: {file: data.csv}\nseed: 2", "study.yaml:3: 'seed' is given twice"),
        ("data: {file: data.csv}", "models: is required"),
        ("data: [\nmodels: 1", "not valid YAML"),
        ("a: &a [*a]", "levels"),
        ("a: !!python/object/apply:os.getcwd []\nb: !!python/name:os.getcwd", "not valid YAML"),
    ],
)
def test_bad_study_files(tmp_path, text, message):
    write_study(tmp_path).write_text(text)
    assert message in command("status", "study.yaml").stderr


@pytest.mark.parametrize(("scale", "level", "warns"), [(1, 0, False), (1, 1e6, True), (1, 100, True), (0.01, 0, True)])
def test_data_on_another_scale_draw_a_warning(tmp_path, scale, level, warns):
    table = pd.DataFrame({"quarter": quarters("1990Q1", 60), "y": level + scale * ar1_series(60)})
    result = command("estimate", write_study(tmp_path, table), "--model", "fixed")
    assert result.exit_code == 0
    assert ("'y' is far from the model's scale" in result.stderr) == warns


def test_a_short_chain_fails_and_keeps_its_tables(tmp_path):
    study = write_study(tmp_path, estimation={"sampler": "rwm", "draws": 400, "burn_in": 80})
    result = command("estimate", study, "--model", "free")
    assert result.exit_code == 1
    assert "did not converge" in result.stderr
    assert not pd.read_csv("runs/study/tables/fit.csv")["converged"].any()
    assert "did not converge" in command("status", study).stdout


def test_stages_status_and_output_modes(tmp_path):
    study = write_study(tmp_path)
    assert "waits for its posterior" in command("status", study).stdout
    assert not (tmp_path / "runs").exists()
    assert "60 vintages" in command("ingest", study).stdout
    computed = json.loads(command("forecast", study, "--json").stdout)["computed"]
    assert computed == {"posterior": 4, "forecast": 12, "measures": 2}
    assert command("evaluate", study, "--quiet").output == ""
    assert "Computed nothing" in command("evaluate", study).stdout
    work = pd.DataFrame(json.loads(command("status", study, "--json").stdout)["work"])
    assert set(work[work["state"] != "done"]["stage"]) == {
        "analysis",
        "mode_forecast",
        "news",
        "predictive_check",
        "story",
    }


@pytest.mark.parametrize("path", ["2,null,1", "2002Q4:2,2003Q2:1", "{2002Q4: 2, 2003Q2: 1}"])
def test_conditions_and_paths_from_the_command_line(tmp_path, path):
    result = command("forecast", write_study(tmp_path), "--model", "fixed", "--condition", f"y={path}", "--paths")
    assert "Scenario 'command-line'" in result.stdout
    assert pd.read_csv("runs/study/tables/conditional_forecasts.csv")["mean"].tolist() == pytest.approx([2, 1.2, 1])
    assert len(pd.read_parquet("runs/study/paths/fixed-2002Q4.parquet")) == 2000 * 3
