"""The tutorial's commands and edits, in order."""

import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

from tests.support.docs import ROOT, blocks
from tests.support.pages import Page
from tests.support.studies import command

_FEWER = ("estimation.schedule=once", "forecast.draws=200", "forecast.paths=2000", "analysis.draws=32")
BRIEF = [f"--set={setting}" for setting in _FEWER]


def typed(block):
    program, *arguments = shlex.split(block)
    assert program == "dsgefc"
    if arguments[0] in ("run", "archive", "analyse"):
        arguments += ["--jobs", "1", *([] if arguments[1].endswith(".zip") else BRIEF)]
    result = command(*arguments)
    assert (result.exit_code, result.stderr) == (0, "")
    return result.stdout


def table(name):
    return pd.read_parquet(f"runs/economy/tables/{name}.parquet")


@pytest.mark.exhaustive
def test_two_rounds(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    alone, init, issue, archive, again, news, history, reproduce, track_record = blocks("tutorial.md", "sh")
    first_curve, new_data, second_curve = blocks("tutorial.md", "csv")
    first_keys, second_scenarios = blocks("tutorial.md", "yaml")
    study, curve, data = Path("round/study.yaml"), Path("round/curve.csv"), Path("round/euro_area.csv")

    printed = typed(alone)
    assert printed.index("Prior and posterior") < printed.index("2008Q1", printed.index("Prior and posterior"))
    typed(init)
    curve.write_text(first_curve)
    study.write_text(study.read_text() + first_keys)
    assert "posterior (1)" in typed(issue).partition("reused")[2]
    first = (
        table("issued_forecast")
        .query("measure == 'quarter' and variable != 'gap'")
        .set_index(["target", "variable"])["mean"]
    )
    assert (first["2008Q2", "interest_rate"], first["2008Q1", "gdp_growth"]) == (4.3, 0.6)
    assert "issued now" not in typed(archive)

    data.write_text(data.read_text() + new_data)
    curve.write_text(second_curve)
    study.write_text(study.read_text().partition("scenarios:")[0] + second_scenarios)
    assert "Errors of the forecasts as issued, in 1 round" in typed(again)
    growth = table("issued_scores").query("variable == 'gdp_growth' and measure == 'quarter' and role == 'issued'")
    assert growth["error"].tolist() == pytest.approx([float(new_data.split(",")[1]) - 0.6])
    typed(news)
    parts = table("news").set_index(["component", "target", "variable"])["value"]
    assert parts["[previous forecast]"].to_dict() == pytest.approx(first.drop("2008Q1").to_dict())
    assert parts["[assumptions: central]", "2008Q4", "gdp_growth"] < 0
    assert "path of interest_rate: 2008Q1 4.45" in typed(history)
    assert "Reproduced: all" in typed(reproduce)

    typed(track_record)
    page = Page(Path("runs/economy/report.html").read_text("utf-8")).text
    titles = ("From the model to the forecast", "What changed", "How far to trust it", "Has judgement helped?", "Risks")
    assert [title for title in titles if title not in page] == []
