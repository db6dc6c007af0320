"""A large study's technical figures become PDF files for its leading variables and shocks, and lose nothing else."""

import pytest

import dsgefc
from benchmarks.sweep.inputs import write_study
from dsgefc.report import leading


@pytest.mark.exhaustive
def test_the_files_of_many_variables_and_shocks_are_those_that_explain_the_key_variables(tmp_path, monkeypatch):
    monkeypatch.setattr(leading, "_FEW", 3)
    monkeypatch.setattr(leading, "_LEADING", 3)
    evaluation = {"variables": ["y2", "y3", "y4"]}
    models = {"m": {"file": "m.mod"}}
    write_study(tmp_path, 5, 3, 40, models=models, forecast={"horizon": 1, "paths": 50}, evaluation=evaluation)
    results = dsgefc.run(tmp_path / "study.yaml", out=tmp_path / "out", jobs=1, warn=print)
    # Each variable is moved mostly by its own shock.
    files = sorted(path.stem for path in (tmp_path / "out/figures").glob("responses-*.pdf"))
    assert files == ["responses-e2", "responses-e3", "responses-e4"]
    assert len(results.figure("responses-e0").axes) == 5
    assert "responses-e0" in (tmp_path / "out/report.html").read_text("utf-8")
