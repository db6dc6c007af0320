"""What the terminal, the workbook and `check` say of an issued forecast."""

import json
import re

import openpyxl
import pandas as pd
import pytest

from tests.support.rounds import ECONOMY, LAYERS, column, history, write_round
from tests.support.studies import command

SECTIONS = {
    "scenarios": {"zero": {"base": "central", "paths": {"rate": [0]}}} | LAYERS,
    "targets": {"inflation": 2},
    "bands": [50],
    "events": {"high": {"variable": "inflation", "above": 1.1}},
}


@pytest.fixture(scope="module")
def round_(tmp_path_factory):
    folder = tmp_path_factory.mktemp("issued")
    result = command("run", write_round(folder, **SECTIONS), "--out", folder / "out", "--jobs", 1)
    assert result.exit_code == 0
    return folder, result.stdout


def cells_after(text, label):
    return re.search(rf"^ *{re.escape(label)} .*$", text, re.MULTILINE)[0].split()[-5:]


def across(sheet, *labels):
    """The cells of the one row with these labels, by quarter."""
    periods, _, *rows = sheet.iter_rows()
    (row,) = [row for row in rows if set(labels) <= {cell.value for cell in row}]
    return {period.value: cell for period, cell in zip(periods, row, strict=True) if period.value}


def test_the_terminal_opens_on_the_issued_forecast_and_its_walk(round_):
    folder, printed = round_
    first, walk, *_ = printed.split("\n\n")
    issued = pd.read_parquet(folder / "out/tables/issued_forecast.parquet")
    year_on_year = [f"{x:.2f}" for x in column(issued, variable="inflation", measure="four_quarter")]
    assert first.startswith("The issued forecast: 'central' of desk, from vintage 2005Q1")
    assert cells_after(first, "inflation.four_quarter") == year_on_year
    assert cells_after(first, "inflation")[:2] == ["1.30", "0.85"]
    assert "chance above 2" in first
    assert cells_after(walk, "issued") == year_on_year
    assert cells_after(walk[walk.index("\nrate") :], "market") == ["-0.60", "+0.20", "0.00", "0.00", "0.00"]

    risks = pd.read_parquet(folder / "out/tables/conditional_event_probabilities.parquet")
    assert cells_after(printed, "high") == [f"{100 * x:.0f}" for x in column(risks, "probability", scenario="central")]


def test_each_scenario_takes_a_few_lines_in_the_order_of_the_study(round_):
    blocks = [block for block in round_[1].split("\n\n") if block.startswith("Scenario '")]
    assert [block.split("'")[1] for block in blocks] == ["zero", "market", "staff", "central"]
    assert max(len(block.splitlines()) for block in blocks) <= 8
    assert "against 'central': rate -4.00 in 2005Q1." in blocks[0]


def test_the_workbook_opens_on_the_issued_forecast(round_):
    book = openpyxl.load_workbook(round_[0] / "out/forecast.xlsx")
    assert book.active.title == "Issued"
    assert across(book["Issued"], "inflation", "quarter", "mean")["2005Q1"].value == pytest.approx(1.3)
    assert across(book["Forecast"], "inflation")["2005Q1"].value == pytest.approx(1.3)
    past = across(book["Issued"], "growth", "level")
    assert past["2004Q4"].value == pytest.approx(100)
    assert across(book["Walk"], "inflation", "quarter", "added by central")["2005Q2"].value == pytest.approx(0.1)
    edge = across(book["Fan charts"], "inflation", "quarter", "50% band, upper edge")["2005Q1"]
    assert edge.value == pytest.approx(1.3 + 0.3 * 0.6744898)
    assert across(book["Assumptions"], "central", "cost")["2005Q2"].value == pytest.approx(0.1)
    assert across(book["Drivers"], "inflation", "[assumptions: staff]")["2005Q1"].value == pytest.approx(0.3)
    assert across(book["Unobserved"], "gap", "mean")["2005Q1"].value == pytest.approx(2.0)
    assert across(book["Events"], "high", "in that quarter")["2005Q1"].value == pytest.approx(0.75, abs=0.07)


def test_small_numbers_keep_their_digits(tmp_path):
    table = history().assign(rate=lambda rows: rows["rate"] / 1000)
    model = ECONOMY.replace("rate = 3 + 2*gap + policy", "rate = (3 + 2*gap + policy)/1000")
    study = write_round(tmp_path, table, {"desk.mod": model}, scenarios=None, issued=None)
    printed = command("run", study, "--out", tmp_path / "out", "--jobs", 1).stdout
    assert [float(x) for x in cells_after(printed, "rate")[:2]] == [0.0046, 0.0038]
    book = openpyxl.load_workbook(tmp_path / "out/forecast.xlsx")
    assert across(book["Forecast"], "rate")["2005Q1"].number_format == "0.0000"
    assert across(book["Forecast"], "growth")["2005Q1"].number_format == "0.00"


def test_the_summary_for_programs_says_what_is_issued(round_):
    arguments = "forecast", round_[0] / "study.yaml", "--out", round_[0] / "out", "--json"
    expected = {"scenario": "central", "model": "desk", "vintage": "2005Q1", "made": True}
    assert json.loads(command(*arguments).stdout)["issued"] == expected


def test_check_says_what_each_layer_assumes_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenarios = LAYERS | {"market": LAYERS["market"] | {"paths": {"rate": "curve.csv"}}}
    curve = {"curve.csv": "month,rate\n2005-01,4\n2005-02,4\n2005-03,7\n"}
    study = write_round(tmp_path, None, curve, scenarios=scenarios)
    summary, market, staff, central = command("check", study).stdout.split("\n\n")
    assert "'central' of desk, in the layers market, staff, central" in summary
    assert "is taken from curve.csv" in market
    assert market.split()[-3:] == ["2005Q1", "rate", "5"]
    assert staff.startswith("Scenario 'staff', on 'market'")
    assert central.split()[-5:] == ["2005Q1", "2005Q2", "cost", "0.3", "0.1"]
    assert not (tmp_path / "runs").exists()
    assert command("check", study, "--set", "scenarios.staff.shocks.growth=cost").exit_code == 2


def test_an_assumption_is_dated_and_in_the_unit_of_the_tables_above_it(tmp_path):
    study = write_round(tmp_path, annual_rates=["growth"])
    printed = " ".join(command("forecast", study, "--out", tmp_path / "out", "--jobs", 1).stdout.split())
    assert "growth desk 9.60" in printed
    assert "The path of growth at an annual rate is 9.6 in 2005Q1, and is brought about by demand." in printed
    assert "The judgement on cost is 0.3 in 2005Q1 and 0.1 in 2005Q2." in printed
