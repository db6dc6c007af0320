"""The nowcaster in a study: its news, its place in the report, and the checks of its entry."""

import datetime as dt
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import dsgefc
from dsgefc.data.files.dates import format_month, last_day
from dsgefc.errors import InputError
from dsgefc.quarters import format_quarter
from dsgefc.report.sections import nowcast_errors
from tests.support.monthly_panels import FIRST_MONTH, economy
from tests.support.pages import Page, opened
from tests.support.studies import command, write_study

WORLD = economy("few", seed=1, quarters=48)
NAMES = ("production", "sales", "unemployment", "balance", "managers")
MONTHS = range(3 * 40, 3 * 42 + 2)  # January 2000 to August 2000
ENTRY = {"benchmark": "nowcast"}


def indicators(change=lambda month, panel: panel):
    """Production comes out on the 12th, and the others at the month's end. `change` may alter a month's panel."""
    parts = []
    for month in MONTHS:
        end, panel = last_day(FIRST_MONTH + month), change(month, WORLD.panel_at(month))
        wide = pd.DataFrame(panel, [format_month(FIRST_MONTH + row) for row in range(len(panel))], NAMES)
        rows = wide.rename_axis("month").melt(ignore_index=False).dropna().reset_index()
        parts.append(rows.assign(vintage=np.where(rows["variable"] == NAMES[0], str(end.replace(day=12)), str(end))))
    return pd.concat(parts)


def study(folder, monthly=None, models=None, **sections):
    releases = [
        {
            "vintage": last_day(FIRST_MONTH + month).replace(day=15),
            "quarter": format_quarter(FIRST_MONTH // 3 + k),
            "y": y,
        }
        for month in MONTHS[1::3]
        for k, y in enumerate(WORLD.growth[: month // 3])
    ]
    keys = {
        "data": {"file": "data.csv", "indicators": "monthly.csv"},
        "origins": {"first": "2000Q1", "last": "2000Q3", "months": [1, 2, 3]},
        "models": models or {"nowcast": ENTRY},
        "forecast": {"horizon": 1, "draws": 20, "paths": 40},
        "evaluation": {"actuals": "first"},
    }
    files = {"monthly.csv": (indicators() if monthly is None else monthly).to_csv(index=False)}
    return write_study(folder, pd.DataFrame(releases), files, **keys | sections)


def forecast(folder, *arguments, **sections):
    return dsgefc.forecast(study(folder, *arguments, **sections), out=folder / "out", jobs=1)


def sums(news):
    return news.groupby(["target", "day", "component"])["value"].sum().unstack()


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return forecast(tmp_path_factory.mktemp("plain"))


def test_the_parts_lead_from_each_days_nowcast_to_the_next_and_end_at_the_forecasts(plain):
    table = sums(plain["nowcast_news"])
    moved = table.dropna(subset="previous")
    assert len(moved) > 20
    assert moved.drop(columns="current").sum(axis=1).to_numpy() == pytest.approx(moved["current"].to_numpy(), abs=1e-9)
    before = table["current"].groupby("target").shift().reindex(moved.index).dropna()
    assert moved["previous"][before.index].to_numpy() == pytest.approx(before.to_numpy())
    issued = plain["dated_forecasts"].rename(columns={"as_of": "day"}).set_index(["target", "day"])["mean"]
    assert len(both := table.index.intersection(issued.index)) > 10
    assert table["current"][both].to_numpy() == pytest.approx(issued[both].to_numpy(), abs=1e-6)


def test_each_release_is_credited_on_its_own_day_and_nothing_counts_as_revised(plain):
    news = plain["nowcast_news"]
    releases = news[news["component"] == "release"]
    assert set(releases[releases["day"].str.endswith("-12")]["indicator"]) == {"production"}
    assert set(releases[~releases["day"].str.endswith("-12")]["indicator"]) == set(NAMES[1:])
    assert "revision" not in set(news["component"])
    assert set(news[(news["component"] == "quarterly data") & (news["value"] != 0)]["day"].str[-2:]) == {"15"}
    assert sums(news)["refit"].abs().mean() < 0.5 * sums(news)["release"].abs().mean()


def test_a_revision_is_told_from_a_release_and_a_new_base_is_neither(plain, tmp_path):
    def change(month, panel):
        if month == MONTHS[-1]:
            panel[month - 2 :, 0] *= 1.01  # June's growth, which was out, and not July's
            panel[:, 1] *= 0.8
        return panel

    news = forecast(tmp_path, indicators(change))["nowcast_news"]
    revised = news[(news["component"] == "revision") & (news["target"] == "2000Q3")]
    assert revised[["day", "indicator"]].to_numpy().tolist() == [["2000-08-12", "production"]]
    ours, theirs = (sums(x).loc["2000Q3", "2000-08-12"] for x in (news, plain["nowcast_news"]))
    assert ours["revision"] > 0.05
    assert ours["revision"] + ours["release"] - theirs["release"] == pytest.approx(
        ours["current"] - theirs["current"], abs=0.02
    )


def test_a_days_forecast_has_the_news_up_to_that_day_whatever_came_later(plain, tmp_path):
    monthly = indicators()
    results = forecast(tmp_path, monthly[monthly["vintage"] <= "2000-07-20"], as_of=dt.date(2000, 7, 20))
    today = sums(results["provisional_nowcast_news"])
    assert today.index.get_level_values("day").max() == "2000-07-12"
    pd.testing.assert_frame_equal(today, sums(plain["nowcast_news"]).loc[today.index])
    means = results["provisional_forecasts"].set_index("target")["mean"]
    assert today["current"]["2000Q3", "2000-07-12"] == pytest.approx(means["2000Q3"], abs=1e-6)


def test_a_list_of_indicators_is_followed_and_a_name_that_the_data_lack_is_warned_of(tmp_path):
    models = {"nowcast": ENTRY | {"indicators": {"y": ["production", "sails"]}}}
    with pytest.warns(UserWarning, match="without the indicator 'sails'.*sales"):
        results = forecast(tmp_path, models=models, origins={"first": "2000Q2", "last": "2000Q3"})
    assert set(results["nowcast_news"]["indicator"]) == {"", "production"}


@pytest.mark.filterwarnings("ignore:.*leaves out")
def test_indicators_that_are_too_short_leave_an_autoregression_and_a_warning(tmp_path):
    monthly = indicators()
    with pytest.warns(UserWarning, match="forecast 'y' on 2000-08-15 by an autoregression alone"):
        results = forecast(tmp_path, monthly[monthly["month"] > "1999"], origins={"first": "2000Q2", "last": "2000Q3"})
    assert results["forecasts"]["sd"].between(0.2, 1).all()


def test_a_study_with_one_origin_has_the_news_since_the_vintages_before(plain, tmp_path):
    news = sums(forecast(tmp_path, origins={"first": "2000Q3", "last": "2000Q3"})["nowcast_news"])
    days = [("2000Q3", day) for day in ("2000-06-12", "2000-07-31", "2000-08-15")]
    assert news["current"][days].tolist() == pytest.approx(sums(plain["nowcast_news"])["current"][days].tolist())
    with pytest.warns(UserWarning, match="leaves out|autoregression alone"):
        assert not forecast(tmp_path, origins={"last": "2000Q3"}, sample={"start": "1999Q1"}).failures


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_indicators_that_are_left_out_or_cannot_take_their_transformation_are_named(plain, tmp_path):
    monthly = indicators()
    sales = monthly[monthly["variable"] == "sales"]
    useless = [sales.assign(variable="flat", value=5), sales[sales["month"] > "1999"].assign(variable="new")]
    models = {"nowcast": ENTRY | {"transformations": {"balance": "growth", "sales": "growth"}}}
    left_out, in_logs = forecast(tmp_path, pd.concat([monthly, *useless]), models, origins={"last": "2000Q3"}).warnings
    assert "on 2000-08-15 leaves out 'flat' and 'new'" in left_out
    assert "takes no logarithm of 'balance', " in in_logs
    assert not plain.warnings


def test_a_track_record_from_before_the_indicators_first_release_is_warned_of(tmp_path):
    monthly = indicators()
    with pytest.warns(UserWarning, match="2 of its 3 origins.*first release, on 2000-07-12"):
        forecast(tmp_path, monthly[monthly["vintage"] > "2000-07"], origins={"first": "2000Q1", "last": "2000Q3"})


@pytest.mark.parametrize(
    ("keys", "data", "message"),
    [
        ({}, {"file": "data.csv"}, "has no monthly indicators. Name their file under `data.indicators`"),
        ({"indicators": ["sails"]}, None, "'sails' is not among the data's.*sales"),
        ({"indicators": []}, None, "names no indicator"),
        ({"indicators": {"z": ["sales"]}, "variables": ["y"]}, None, "'z' is not among its variables"),
        ({"transformations": {"sales": "grwth"}}, None, "'grwth' is no transformation.*growth"),
    ],
)
def test_a_wrong_entry_is_refused(tmp_path, keys, data, message):
    with pytest.raises(InputError, match=message):
        forecast(tmp_path, models={"nowcast": ENTRY | keys}, **({"data": data} if data else {}))


def test_an_optional_entry_waits_for_its_file_unless_another_needs_it(tmp_path):
    models = {"nowcast": ENTRY, "staff": {"forecasts": "staff.csv", "optional": True}}
    keys = {"origins": {"first": "2000Q3", "last": "2000Q3"}}
    with pytest.warns(UserWarning, match="'staff' is left out until staff"):
        results = forecast(tmp_path, models=models, **keys)
    assert set(results["forecasts"]["model"]) == {"nowcast"}
    with pytest.raises(InputError, match=r"staff\.csv"):
        forecast(tmp_path, models=models | {"both": {"pool": list(models)}}, **keys)
    (tmp_path / "staff.csv").write_text("vintage,target,variable,mean\n2000-08-03,2000Q3,y,0.5\n")
    assert set(forecast(tmp_path, models=models, **keys)["forecasts"]["model"]) == {"nowcast", "staff"}


@pytest.mark.exhaustive
def test_the_report_tells_the_nowcast_and_its_misses_as_the_tables_have_them(tmp_path, monkeypatch):
    # The figure then rests on the one quarter that was forecast in all months. The sentence must still count both.
    monkeypatch.setattr(nowcast_errors, "_LEAST_SHARE", 0.5)
    path = study(tmp_path, models={"nowcast": ENTRY, "ar": {"benchmark": "ar"}})
    assert command("run", path, "--out", tmp_path / "out", "--jobs", 1).exit_code == 0
    text = Page((tmp_path / "out/report.html").read_text()).text
    news, scores = (pd.read_csv(tmp_path / f"out/tables/{name}.csv") for name in ("nowcast_news", "nowcast_scores"))
    last = sums(news).loc["2000Q3", "2000-08-31"]
    assert f"out on 31 August 2000, nowcast expects {last['current']:.2f}" in text
    assert f"new monthly figures ({last['release']:+.2f})" in text
    misses = scores[scores["month"] == 3].groupby("model")["error"].apply(lambda errors: errors.abs().mean())
    assert f"at the quarter's end, nowcast has missed by {misses['nowcast']:.2f}" in text
    assert f"{1 - misses['nowcast'] / misses['ar']:.0%} less than ar" in text


@pytest.mark.exhaustive
def test_the_days_under_the_figure_do_not_overlap_on_a_phone(browser, tmp_path):
    results = dsgefc.run(study(tmp_path, origins={"last": "2000Q3"}), out=tmp_path / "out", jobs=1)
    with opened(browser, results.report, viewport={"width": 390, "height": 800}) as (page, _):
        figure = page.locator("#nowcast-news-nowcast")
        figure.scroll_into_view_if_needed()
        figure.locator(".xtick text").first.wait_for()
        boxes = [label.bounding_box() for label in figure.locator(".xtick text").all()]
    assert len(boxes) > 3
    assert all(left["x"] + left["width"] < right["x"] for left, right in pairwise(boxes))


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "rivals", "real_time"),
    [("us-nowcast", {"ar", "new-york-fed"}, True), ("euro-area-nowcast", {"ar"}, False)],
)
def test_the_bundled_studies_see_the_recession_of_2008_coming(raw_data, tmp_path, name, rivals, real_time):
    overrides = {"origins": {"first": "2008Q3", "last": "2008Q4", "months": [3]}, "as_of": "none"}
    rows = dsgefc.forecast(name, data=raw_data, out=tmp_path, jobs=1, overrides=overrides)["dated_forecasts"]
    rows = rows.query("as_of == '2008-12-31' and target == '2008Q4' and variable == 'gdp_growth'").set_index("model")
    assert set(rows.index) == {"nowcast", *rivals}
    assert rows.loc["nowcast", "mean"] < min(rows.loc["ar", "mean"] - 0.2, -0.2)
    assert rows.loc["nowcast", "real_time"] == real_time
