"""A large study gets PDF files only of the figures for readers, and loses nothing else."""

import pytest

import dsgefc
from benchmarks.sweep.inputs import write_study
from dsgefc.report import write


@pytest.mark.exhaustive
@pytest.mark.parametrize("limit", ["_MOST_OBSERVABLES", "_MOST_SHOCKS", "_MOST_VARIABLES"])
def test_the_figures_for_modellers_are_on_the_page_and_become_files_by_analyse(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(write, limit, 1)
    write_study(tmp_path, 2, 3, 40, models={"m": {"file": "m.mod"}}, forecast={"horizon": 1, "paths": 50})
    out = tmp_path / "out"
    results = dsgefc.run(tmp_path / "study.yaml", out=out, jobs=1, warn=print)
    assert list(out.glob("figures/*.pdf"))
    assert not list(out.glob("figures/responses-*.pdf"))
    assert len(results.figure("responses-e0").axes) >= 2
    assert "responses-e0" in (out / "report.html").read_text("utf-8")
    dsgefc.analyse(tmp_path / "study.yaml", out=out, jobs=1, warn=print)
    assert (out / "figures/responses-e0.pdf").exists()
