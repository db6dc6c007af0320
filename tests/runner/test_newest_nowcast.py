"""A study with a nowcaster forecasts from the newest months that its files hold, unless it says otherwise."""

import pandas as pd
import pytest

import dsgefc
from tests.products.test_nowcast_news import forecast, indicators, study

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def revised(monthly):
    return monthly.sort_values("vintage").groupby(["month", "variable"])["value"].last().unstack().reset_index()


@pytest.mark.parametrize(("form", "day"), [(lambda table: table, "2000-08-31"), (revised, "2000-09-30")])
def test_months_that_came_after_the_last_quarterly_release_are_used(tmp_path, form, day):
    today = forecast(tmp_path, form(indicators()), origins={})["provisional_forecasts"]
    assert set(today["as_of"]) == {day}
    dated = forecast(tmp_path, origins={}, as_of="2000-08-31")["provisional_forecasts"]
    assert today["mean"].tolist() == pytest.approx(dated["mean"].tolist())


@pytest.mark.parametrize("keys", [{"origins": {"last": "2000Q3"}}, {"origins": {}, "as_of": "none"}])
def test_a_study_with_an_end_stays_at_its_last_vintage(tmp_path, keys):
    assert "provisional_forecasts" not in forecast(tmp_path, **keys)


def test_the_warning_of_an_autoregression_concerns_the_newest_day(tmp_path):
    monthly = indicators()
    (warning,) = forecast(tmp_path, monthly[monthly["month"] < "2000"], origins={}, as_of="2000-10-15").warnings
    assert "on 2000-10-15 by an autoregression alone" in warning


def test_a_single_quarterly_release_is_enough(tmp_path):
    path = study(tmp_path, origins={})
    every = dsgefc.forecast(path, out=tmp_path / "out", jobs=1)["provisional_forecasts"]
    pd.read_csv(tmp_path / "data.csv").query("vintage == '2000-08-15'").to_csv(tmp_path / "data.csv", index=False)
    pd.testing.assert_frame_equal(dsgefc.forecast(path, out=tmp_path / "out", jobs=1)["provisional_forecasts"], every)
