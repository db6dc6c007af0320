"""The publishers' files behind the nowcasts: dated forecasts, GDP in monthly vintages, and the euro area's surveys."""

import datetime as dt

import pandas as pd
import pytest
import yaml

import dsgefc
from dsgefc.data.files.formats import read_grid
from dsgefc.data.forecast_files.reader import read_forecasts
from dsgefc.data.readers import read_releases
from dsgefc.errors import InputError
from dsgefc.runner.setup import Request, set_up
from tests.support.small_studies import workbook
from tests.support.studies import real_vintages, write_study


def rounds(path):
    found = read_forecasts(path)
    assert not found.notes
    return [(str(dt.date.fromordinal(x.made)), x.horizon, x.variable, x.value) for x in found.rows.itertuples()]


def test_gdpnow_is_read_with_its_days(tmp_path):
    text = "Forecast Date,Quarter being forecasted,GDP Nowcast\n6/2/14,6/30/14,3.5\n7/25/14,6/30/14,2.5\n"
    (tmp_path / "now.csv").write_text(text)
    assert rounds(tmp_path / "now.csv") == [("2014-06-02", 0, "", 3.5), ("2014-07-25", -1, "", 2.5)]


def test_the_new_york_feds_two_sheets_are_one_set_of_forecasts(tmp_path):
    by_quarter = pd.DataFrame({"Forecast Date": ["2002-03-08"], "2002Q1": [1.5], "2002Q2": [2.5]})
    by_horizon = pd.DataFrame({"Forecast date": ["2002-03-08"], "Reference quarter": "2002Q1", "Nowcast": [1.5]})
    sheets = {"Forecasts By Quarter": by_quarter, "Forecasts By Horizon": by_horizon}
    (tmp_path / "now.xlsx").write_bytes(workbook(**sheets))
    assert rounds(tmp_path / "now.xlsx") == [("2002-03-08", 0, "", 1.5), ("2002-03-08", 1, "", 2.5)]


def test_the_vintage_that_waited_for_the_shutdown_is_dated_after_it(tmp_path):
    (tmp_path / "gdp.csv").write_text("DATE,ROUTPUT19M1,ROUTPUT19M2,ROUTPUT19M3\n2018:Q3,1,1,1\n2018:Q4,#N/A,2,2\n")
    days = read_releases(read_grid(tmp_path / "gdp.csv"), None).dated
    assert list(map(str, days)) == ["2019-01-15", "2019-02-28", "2019-03-15"]


def test_a_stand_in_is_read_with_a_warning_only_while_the_file_is_missing(tmp_path):
    sources = {"y": {"file": "better.csv", "stand_in": "data.csv"}}
    recipe = yaml.safe_dump({"sources": sources, "series": {"y": {"source": "y"}}, "observables": {"y": "y"}})
    study = write_study(tmp_path, real_vintages(), {"recipe.yaml": recipe}, data={"recipe": "recipe.yaml"})
    poorer = dsgefc.ingest(study, out=tmp_path / "out", warn=print)
    assert poorer.warnings == [
        "recipe.yaml: file: 'better.csv' is missing, so data.csv stands in for it. Save it under --data."
    ]
    real_vintages().eval("y = 2 * y").to_csv(tmp_path / "better.csv", index=False)
    better = dsgefc.ingest(study, out=tmp_path / "out")
    assert better["observables"]["value"].tolist() == pytest.approx(2 * poorer["observables"]["value"])


def test_indicators_are_refused_beside_data_whose_rows_are_only_numbered(tmp_path):
    files, data = {"m.csv": "month,x\n2000-01,1\n2000-02,2\n2000-03,1\n"}, {"file": "data.csv", "indicators": "m.csv"}
    study = write_study(tmp_path, pd.DataFrame({"y": [0.5, 1.5, -1.0] * 9}), files, data=data, origins={})
    with pytest.raises(InputError, match=r"data\.indicators: needs true dates"):
        dsgefc.ingest(study, out=tmp_path / "out")


@pytest.mark.exhaustive
def test_the_commissions_surveys_are_dated_as_their_calendar_has_it(raw_data, tmp_path):
    study = write_study(tmp_path, data={"recipe": "euro-area-nowcast"}, models={"now": {"benchmark": "nowcast"}})
    setup = set_up(Request(study, tmp_path / "out", raw_data))
    indicators = setup.indicators.load(setup.store)
    calendar = pd.read_csv(raw_data / "euro/monthly/releasedates_ESIBCI_csv.csv", sep=";")
    for end in pd.date_range("2006-01", "2021-12", freq="ME"):
        year, month, _ = calendar[calendar["release_date"].str.strip() <= str(end.date())].iloc[-1]
        vintage = indicators.on(end.date())
        assert (vintage.panel().last, vintage.real_time) == (12 * year + month - 1, False)
