"""The data, the sample and the forecasts that a Dynare file asks for, against an AR(1)'s closed forms."""

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from scipy import stats

import dsgefc
from tests.support.studies import command, quarters, write_study

MODEL = """
var y; varexo e; parameters rho; rho = 0.5;
model(linear); y = rho*y(-1) + e; end;
shocks; var e; stderr 1; end;
varobs y;
"""
Y = np.random.default_rng(5).normal(size=24).round(3)
TREND = "observation_trends; y (0.5); end;"
PATHS = "conditional_forecast_paths; var y; periods 1:2; values (6/2); end;"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"quarter": quarters("1990Q1", 24), "y": Y}).to_csv("dated.csv", index=False)
    pd.DataFrame({"y": Y}).to_csv("rows.csv", index=False)
    return tmp_path


@pytest.fixture
def forecast(folder):
    def forecast(commands, **overrides):
        (folder / "m.mod").write_text(MODEL + commands)
        return dsgefc.forecast("m.mod", overrides={"forecast.paths": 100, **overrides}, jobs=1, warn=lambda _: None)

    return forecast


def log_likelihood(y):
    return stats.norm.logpdf(y[0], scale=0.75**-0.5) + stats.norm.logpdf(y[1:] - 0.5 * y[:-1]).sum()


def test_a_trend_counts_from_the_first_row_of_the_file(forecast):
    results = forecast(f"{TREND} estimation(datafile=dated, first_obs=11, forecast=2);", **{"sample.extremes": "keep"})
    gap = Y - 0.5 * np.arange(1, 25)
    assert results["fit"]["log_likelihood"].item() == pytest.approx(log_likelihood(gap[10:]))
    assert list(results["forecasts"]["mean"]) == pytest.approx([12.5 + gap[-1] / 2, 13 + gap[-1] / 4])


@pytest.mark.parametrize(
    ("options", "samples"),
    [
        ("first_obs=[1:3], nobs=18", [(0, 18), (1, 19), (2, 20)]),
        ("first_obs=[2 5], nobs=12", [(1, 13), (4, 16)]),
        ("nobs=[20, 12 16]", [(0, 12), (0, 16), (0, 20)]),
        ("first_obs=3, nobs=[12:5:22]", [(2, 14), (2, 19), (2, 24)]),
    ],
)
def test_rolling_and_recursive_samples(forecast, options, samples):
    results = forecast(f"estimation(datafile=dated, {options}, forecast=1);")
    assert list(results["fit"]["vintage"]) == [quarters("1990Q1", 25)[end] for _, end in samples]
    assert list(results["fit"]["log_likelihood"]) == pytest.approx([log_likelihood(Y[a:b]) for a, b in samples])
    assert list(results["forecasts"]["mean"]) == pytest.approx([Y[end - 1] / 2 for _, end in samples])
    assert not results.warnings


def test_the_range_and_the_first_sheet_of_a_workbook(forecast):
    with xlsxwriter.Workbook("book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column("A1", ["y", *100 + Y])
        sheet.write_column("C2", ["y", *Y, Y.mean()])
        book.add_worksheet().write_column("C2", ["y", *-Y])
    results = forecast("estimation(datafile=book, xls_range=C2:C26, forecast=1);")
    assert results["fit"]["log_likelihood"].item() == pytest.approx(log_likelihood(Y))


def test_rows_of_nan_at_either_end_are_counted(forecast, folder):
    (folder / "nan.m").write_text(f"y = [NaN {' '.join(map(str, Y))} NaN];")
    results = forecast("estimation(datafile=nan, first_obs=3, forecast=1);")
    assert results["fit"]["log_likelihood"].item() == pytest.approx(log_likelihood(Y[1:]))
    assert results["forecasts"].query("horizon == 0")["mean"].item() == pytest.approx(Y[-1] / 4)


@pytest.mark.parametrize("change", [("1991Q1", "\n1991Q1"), (f"1991Q1,{Y[4]}\n", "")], ids=["blank row", "lost row"])
def test_dates_that_contradict_dynares_count_of_rows(forecast, folder, change):
    (folder / "dated.csv").write_text((folder / "dated.csv").read_text().replace(*change))
    with pytest.raises(dsgefc.InputError, match=r"Dynare counts the rows.*accept=unfollowed_options"):
        forecast("estimation(datafile=dated);")
    assert "Dynare counts the rows" in "".join(
        forecast("estimation(datafile=dated);", accept="unfollowed_options").warnings
    )


def test_a_conditional_forecast_is_a_scenario(forecast):
    commands = f"{PATHS} conditional_forecast(parameter_set=calibration, controlled_varexo=(e), periods=4);"
    results = forecast(f"estimation(datafile=dated); {commands} forecast(periods=16);")
    assert list(results["forecasts"]["target"]) == quarters("1996Q1", 16)
    assert list(results["conditional_forecasts"]["mean"][:4]) == pytest.approx([3, 3, 1.5, 0.75])
    shorter = forecast(f"estimation(datafile=dated); {commands}", **{"forecast.horizon": 0, "origins.last": "1995Q1"})
    assert list(shorter["conditional_forecasts"]["mean"]) == pytest.approx([3])
    # As in Dynare, the controlled shock is zero in the other periods.
    assert list(results["conditional_forecasts"]["sd"][:5]) == pytest.approx([0, 0, 0, 0, 1])


def test_a_conditional_forecast_of_an_unobserved_variable(folder):
    commands = PATHS.replace("var y", "var twice") + " conditional_forecast(controlled_varexo=(e), periods=2);"
    text = MODEL.replace("var y;", "var y twice;").replace("+ e;", "+ e; twice = 2*y;")
    (folder / "twice.mod").write_text(f"{text} estimation(datafile=dated); {commands}")
    results = dsgefc.forecast("twice.mod", overrides={"forecast.paths": 100}, jobs=1, warn=lambda _: None)
    assert list(results["conditional_forecasts"]["mean"][:2]) == pytest.approx([1.5, 1.5])


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ("estimation(datafile=dated, first_obs=[1:4]);", "a rolling window needs one length"),
        ("estimation(datafile=rows, first_obs=30);", "outside the data, row 1 to row 24"),
        ("estimation(datafile=rows, nobs=[1:999999999]);", "not a whole number from 1 to 2,000"),
        ("data(file='rows.csv', first_obs=1991Q1); estimation;", "this is a date, but the data have none"),
        ("histval; y(0) = 1; end; estimation(datafile=dated); forecast;", "`histval` is not followed"),
        ("estimation(datafile=dated); conditional_forecast(controlled_varexo=(e));", "has no paths to meet"),
        (
            f"estimation(datafile=dated); {PATHS.replace('6/2', 'rho')} conditional_forecast(controlled_varexo=(e));",
            "the path of 'y' is not followed",
        ),
    ],
)
def test_what_cannot_be_followed_is_named(forecast, commands, message):
    with pytest.raises(dsgefc.InputError, match=message):
        forecast(commands)


def test_a_name_that_fits_two_data_files(forecast, folder):
    (folder / "rows.m").write_text("y = [1 2 3];")
    with pytest.raises(dsgefc.InputError, match=r"could be rows\.m and rows\.csv"):
        forecast("estimation(datafile=rows);")


def test_undated_data_are_numbered_and_the_output_says_so(folder):
    (folder / "m.mod").write_text(MODEL + "estimation(datafile=rows, forecast=1);")
    result = command("forecast", "m.mod", "--jobs", 1)
    assert result.exit_code == 0
    assert result.stderr == ""
    assert "row 1 is called 2000Q1" in result.stdout
    assert "from vintage 2006Q1" in result.stdout
    refused = command("forecast", "m.mod", "--set", "sample.start=2001Q1")
    assert refused.exit_code == 2
    assert "sample.start: needs true dates" in refused.stderr


@pytest.mark.parametrize(
    ("commands", "key", "sections"),
    [
        ("estimation(datafile=data, presample=4);", "sample.presample", {"sample": {"presample": 0}}),
        ("estimation(datafile=data, first_obs=5);", "sample.start", {"sample": {"start": "1990Q3"}}),
        ("estimation(datafile=data, nobs=20);", "sample.end", {"origins": {"last": "2000Q1"}}),
    ],
)
def test_a_study_must_settle_the_sample_that_its_model_file_asks_for(folder, commands, key, sections):
    def estimate(**own):
        keys = {"models": {"m": {"file": "m.mod"}}, "origins": {}} | own
        return dsgefc.estimate(write_study(folder, files={"m.mod": MODEL + commands}, **keys), jobs=1)

    assert not estimate(**sections).warnings
    with pytest.raises(dsgefc.InputError, match=f"is not followed.*Set `{key}`"):
        estimate()


def test_a_study_must_say_from_when_the_trend_of_a_later_sample_counts(folder):
    files = {"m.mod": f"{MODEL} {TREND} estimation(datafile=data, first_obs=5);"}
    study = write_study(folder, files=files, models={"m": {"file": "m.mod"}}, sample={"start": "1991Q1"})
    with pytest.raises(dsgefc.InputError, match=r"`sample\.first_row`"):
        dsgefc.estimate(study)
