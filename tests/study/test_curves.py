"""A scenario's path from a file: its quarterly averages, its warnings, and its place among the study's inputs."""

import numpy as np
import pandas as pd
import pytest

import dsgefc
from dsgefc.quarters import format_quarter
from dsgefc.study.curves import read_curve
from tests.support.rounds import column, write_round

DAYS = pd.bdate_range("2004-10-01", "2009-12-31")
DAILY = pd.Series(6 - np.arange(len(DAYS)) / 500, DAYS)


def curve_of(folder, text, key="rate"):
    (folder / "curve.csv").write_text(text)
    curve = read_curve(folder, "curve.csv", key)
    return ({format_quarter(quarter): x for quarter, x in each.items()} for each in (curve.values, curve.partial))


def as_text(values, date_format="%Y-%m-%d"):
    return values.rename_axis("date").rename("rate").to_csv(date_format=date_format)


def run(folder, text, key="rate", **sections):
    scenarios = {"central": {"paths": {key: "curve.csv"}, "shocks": ["policy"]}}
    study = write_round(folder, None, {"curve.csv": text}, scenarios=scenarios, **sections)
    return dsgefc.forecast(study, out=folder / "out", jobs=1, warn=lambda message: None)


@pytest.mark.parametrize(
    "values",
    [DAILY, DAILY.resample("W-FRI").last().dropna()[:-1], DAILY.resample("ME").last(), DAILY.resample("QS").last()],
)
def test_days_weeks_months_and_quarters_are_averaged_over_the_quarter(tmp_path, values):
    averages, partial = curve_of(tmp_path, as_text(values, "%d/%m/%Y"))
    assert averages == pytest.approx(values.groupby(values.index.to_period("Q")).mean().rename(index=str).to_dict())
    assert not partial


@pytest.mark.parametrize(
    ("text", "averages", "partial"),
    [
        ("month,rate\n2005-02,1\n2005-03,2\n2005-04,\n2005-05,4\n", [1.5, 4], ["2005-02 and 2005-03", "2005-05"]),
        ("day,rate\n2005-03-29,1\n2005-03-30,2\n2005-03-31,6\n", [3], ["2005-03-29 to 2005-03-31"]),
        # The days of the past month are followed by one value for each month to come.
        ("day,rate\n2005-01-03,1\n2005-01-04,1\n2005-01-05,4\n2005-02-28,3\n2005-03-31,7\n", [4], []),
        ("quarter,variable,value\n2005Q1,other,9\n2005Q1,Rate,2\n2005Q2,Rate,3\n", [2, 3], []),
    ],
)
def test_a_quarter_that_is_covered_in_part_is_the_average_of_that_part(tmp_path, text, averages, partial):
    assert [list(each.values()) for each in curve_of(tmp_path, text)] == [averages, partial]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("quarter,rat\n2005Q1,4\n", "scenarios.central.paths.rate: .*curve.csv: has no column 'rate'"),
        ("quarter,rate\n2005Q1,4\n2005Q1,5\n", "this date is in (line|row) 2 already"),
        ("quarter,rate,other\n2005Q1,,1\n", "has no numbers for 'rate'"),
        ("vintage,quarter,rate\n2005-01-10,2005Q1,4\n2005-01-11,2005Q1,5\n", "the curves of several days"),
        ("quarter,rate\n2003Q1,4\n2003Q2,4\n", "curve.csv has 'rate' for 2003Q1-2003Q2, but vintage 2005Q1 forecasts"),
    ],
)
def test_a_curve_that_cannot_be_used_is_refused(tmp_path, text, message):
    with pytest.raises(dsgefc.InputError, match=message):
        run(tmp_path, text)


def test_only_the_quarters_of_the_forecast_are_taken_and_a_new_curve_is_noticed(tmp_path):
    results = run(tmp_path, as_text(DAILY))
    expected = DAILY["2005-01":"2006-03"].resample("QE").mean().to_numpy()
    np.testing.assert_allclose(column(results["issued_forecast"], variable="rate", measure="quarter"), expected)
    assert not results.warnings
    assert not run(tmp_path, as_text(DAILY)).computed

    later = run(tmp_path, as_text(DAILY["2005-02-14":] + 1))
    assert column(later["issued_forecast"], variable="rate", measure="quarter")[1] == pytest.approx(expected[1] + 1)
    (warning,) = later.warnings
    assert "for 2005Q1, curve.csv has 'rate' only for 2005-02-14 to 2005-03-31" in warning


def test_a_curve_of_annual_rates_is_named_so_or_draws_a_warning(tmp_path):
    sections = {"labels": {"rate": {"unit": "% per quarter"}}, "annual_rates": True}
    text = "quarter,rate\n2005Q1,24\n"
    (warning,) = run(tmp_path, text, **sections).warnings
    assert "call the path `rate.annualised`" in warning
    results = run(tmp_path, text, "rate.annualised", **sections)
    assert column(results["issued_forecast"], variable="rate", measure="quarter")[0] == pytest.approx(6)
    assert not results.warnings


def test_no_result_replaces_a_curve(tmp_path):
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables/walk.csv").write_text("quarter,rate\n2005Q1,6\n")
    study = write_round(tmp_path, scenarios={"central": {"paths": {"rate": "tables/walk.csv"}}})
    with pytest.raises(dsgefc.InputError, match=r"walk.csv: is an input"):
        dsgefc.forecast(study, out=tmp_path, jobs=1)


@pytest.mark.parametrize(
    "text",
    [
        "year,growth\n2004,9\n2005,3\n2006,2\n",
        "date,growth\n2005-01-01,3\n2006-01-01,2\n",
        "date,growth\n2003-12-31,9\n2004-12-31,9\n2005-12-31,3\n2006-12-31,2\n",
        "quarter,growth\n2005Q3,3\n2005Q4,3\n2006Q4,2\n",
    ],
)
def test_a_calendar_year_may_be_dated_by_the_year_or_any_part_of_it(tmp_path, text):
    averages, partial = curve_of(tmp_path, text, "growth.calendar_year")
    assert (averages["2005Q4"], averages["2006Q4"], partial) == (3, 2, {})


@pytest.mark.parametrize(
    ("text", "key", "message"),
    [
        ("quarter,rate\n2005Q3,4\n2005Q4,5\n", "rate.calendar_year", "has different values for 2005"),
        ("year,rate\n2005,4\nnext,5\n", "rate.calendar_year", "'next' is no year"),
        ("year,rate\n2005,4\n2006,5\n", "rate", "call the path `rate.calendar_year`"),
        ("rate\n4\n5\n", "rate", "has no column of dates"),
    ],
)
def test_years_are_not_taken_for_quarters_nor_quarters_for_years(tmp_path, text, key, message):
    with pytest.raises(dsgefc.InputError, match=message):
        curve_of(tmp_path, text, key)


def test_a_series_can_be_a_curve_and_no_folder_of_the_desk_is_published(tmp_path):
    curve = pd.Series([4.0, 5.0], pd.period_range("2005Q1", periods=2, freq="Q"))
    overrides = {"scenarios": {"central": {"paths": {"rate": curve}}}}
    results = dsgefc.forecast(write_round(tmp_path), out=tmp_path / "out", jobs=1, overrides=overrides)
    np.testing.assert_allclose(column(results["issued_forecast"], variable="rate", measure="quarter")[:2], curve)
    assert "is taken from data-frame-" in column(results["scenarios"], "assumes", scenario="central")[0]
