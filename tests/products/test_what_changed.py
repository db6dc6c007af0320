"""The news start from the forecast as it was issued."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import dsgefc
from dsgefc.products.news import CURRENT, ESTIMATION, MODEL, PREVIOUS, REVISIONS, SIGNALS, since_in_words
from tests.support.desk import Desk

MARKET, CENTRAL = "[assumptions: market]", "[assumptions: central]"


def parts(news, variable, target, model="m", **more):
    rows = news[(news["variable"] == variable) & (news["target"] == target) & (news["model"] == model)]
    for column, value in more.items():
        rows = rows[rows[column] == value]
    return {name: value for name, value in zip(rows["component"], rows["value"], strict=True) if abs(value) > 1e-9}


def by_cell(results):
    rows = pd.concat([results["news"].assign(measure="quarter"), results["annual_news"]])
    return rows.pivot(index=["model", "target", "variable", "measure"], columns="component", values="value").fillna(0)


def assert_leads_from_and_to(results, before, after):
    """The parts add up, and the ends are the means of these two tables of measures, wherever both have one."""
    news = by_cell(results)
    ends = pd.concat([x.set_index(news.index.names)["mean"] for x in (before, after)], axis=1).dropna()
    ends = ends.drop("level", level="measure").sort_index()
    assert news.index.tolist() == ends.index.tolist()
    np.testing.assert_allclose(news[[PREVIOUS, CURRENT]], ends, atol=1e-6)
    np.testing.assert_allclose(news.drop(columns=CURRENT).sum(axis=1), news[CURRENT], atol=1e-12)


def test_a_changed_model_does_not_rewrite_what_was_issued(tmp_path):
    desk = Desk(tmp_path)
    desk.run()
    desk.edit_model("mu = 0", "mu = 1")
    desk.publish("2019Q4")
    news = desk.run(dsgefc.news)["news"]
    assert parts(news, "y", "2020Q1") == pytest.approx({PREVIOUS: 0.25, MODEL: 1.5, "y": 0.25, CURRENT: 2})
    assert since_in_words(news).startswith("the forecast issued on")

    desk.out = tmp_path / "no record"
    news = desk.run(dsgefc.news)["news"]
    assert parts(news, "y", "2020Q1") == pytest.approx({PREVIOUS: 1.75, "y": 0.25, CURRENT: 2})
    assert since_in_words(news) == "vintage 2019Q4, recomputed with today's model"


@pytest.fixture(scope="module")
def two_rounds(tmp_path_factory):
    """Between them the data grow and are revised in place, and the model and both layers change."""
    desk = Desk(tmp_path_factory.mktemp("rounds"))
    desk.assume(y=1.5, u=0.3)
    first = desk.run()
    desk.publish("2019Q4", _2019Q3=1.4)
    desk.edit_model("mu = 0", "mu = 0.2")
    desk.assume(y=3, u=1)
    return desk, first, desk.run(), desk.run(dsgefc.news)


def test_each_cause_has_its_closed_form(two_rounds):
    news = two_rounds[-1]["news"]
    # y(2020Q1) = 1.5 mu + y(2019Q3) / 4 was expected, and the market's 1.5 for 2019Q4 made that 0.75.
    # The new model and the revision raise 2019Q4 to 1.9, so its outcome of 2 is a surprise of only 0.1.
    y = {PREVIOUS: 0.75, MODEL: 0.3, REVISIONS: 0.1, "y": 0.5 * 0.1, MARKET: 3 - 1.2, CURRENT: 3}
    assert parts(news, "y", "2020Q1") == pytest.approx(y)
    p = {name: value / 2 for name, value in y.items()} | {CENTRAL: 1, CURRENT: 2.5}
    assert parts(news, "p", "2020Q1") == pytest.approx(p)
    assert parts(news, "i", "2020Q1") == pytest.approx(p | {PREVIOUS: 2.375, CURRENT: 4.5})
    assert news.loc[news["kind"] == "assumptions", "component"].unique().tolist() == [MARKET, CENTRAL]


def test_data_that_come_out_as_they_were_issued_are_no_news(tmp_path):
    paths = {"y": {"2019Q4": 2, "2020Q1": 3}, "p": {"2019Q4": 1}, "i": {"2019Q4": 3.2}}
    desk = Desk(tmp_path, scenarios={"market": {"paths": paths}}, issued="market")
    desk.run()
    desk.publish("2019Q4")
    desk.set(scenarios={"market": {"paths": {"y": [3]}}})
    results = desk.run(dsgefc.news)
    moves = by_cell(results).drop(columns=[PREVIOUS, CURRENT]).abs().groupby("measure").max().max(axis=1)
    assert moves["quarter"] < 1e-9
    assert moves["four_quarter"] < 0.2  # the Monte Carlo error of 400 paths, where the market had added 1.5 and more


def test_a_layer_has_no_part_in_a_variable_that_its_base_holds_on_a_path(tmp_path):
    desk = Desk(tmp_path, issued="nowcast")
    for until, curve, nowcast in (("2019Q3", [3, 3], 1.5), ("2019Q4", [3.5], 0)):
        market = {"paths": {"i": curve}, "shocks": {"i": "v"}}
        desk.set(scenarios={"market": market, "nowcast": {"base": "market", "paths": {"y": [nowcast]}}})
        desk.publish(until)
        desk.run()
    expected = {PREVIOUS: 3, "y": 0.25 * (2 - 1.5), MARKET: 0.5 - 0.125, CURRENT: 3.5}
    assert parts(desk.run(dsgefc.news)["news"], "i", "2020Q1") == pytest.approx(expected)


def test_the_annual_measures_lead_from_one_issued_forecast_to_the_next(two_rounds):
    _, first, second, results = two_rounds
    assert_leads_from_and_to(results, first["issued_forecast"], second["issued_forecast"])
    # The revision moves y by 0.4, 0.2 and 0.1 from 2019Q3 on. Compounding adds some percent of that.
    assert parts(results["annual_news"], "y", "2020Q1", measure="four_quarter")[REVISIONS] == pytest.approx(0.7, 0.04)
    quarters = results["news"].query("variable == 'i' and target.str.startswith('2020')")
    average = quarters.groupby("component")["value"].mean()
    assert parts(results["annual_news"], "i", "2020Q4") == pytest.approx(average[average.abs() > 1e-9].to_dict())


def test_the_start_stays_while_the_round_is_drafted_and_since_gives_the_last_draft(two_rounds):
    desk = two_rounds[0]
    desk.assume(y=3, u=0.4)
    desk.run()
    assert parts(desk.run(dsgefc.news)["news"], "y", "2020Q1")[PREVIOUS] == 0.75
    news = desk.run(dsgefc.news, "2020Q1")["news"]
    assert parts(news, "p", "2020Q1") == pytest.approx({PREVIOUS: 2.5, CENTRAL: -0.6, CURRENT: 1.9})


@pytest.mark.exhaustive
def test_a_second_issue_of_the_first_round_shows_its_judgement_before_and_after_it_is_recorded(tmp_path):
    desk = Desk(tmp_path)
    for u in (5, 0.3):
        desk.assume(y=1.5, u=u)
        first = desk.run()
    desk.assume(y=1.5, u=1)
    before, second, after = desk.run(dsgefc.news), desk.run(), desk.run(dsgefc.news)
    pd.testing.assert_frame_equal(before["news"], after["news"])
    assert parts(after["news"], "p", "2019Q4") == pytest.approx({PREVIOUS: 1.05, CENTRAL: 0.7, CURRENT: 1.75})
    assert after["news"][["since", "since_issue"]].drop_duplicates().to_numpy().tolist() == [["2019Q4", 2]]
    assert_leads_from_and_to(after, first["issued_forecast"], second["issued_forecast"])


@pytest.mark.exhaustive
def test_another_issued_model_starts_from_what_was_issued_and_a_dropped_layer_is_withdrawn(tmp_path):
    desk = Desk(tmp_path, scenarios={"market": {"judgement": {"e": [0, 0.5]}}}, issued="market")
    desk.run()
    desk.publish("2019Q4")
    desk.set(models={"new": {"file": "m.mod", "calibrate": {"rho": 0.9}}}, scenarios=None, issued=None)
    expected = {PREVIOUS: 0.75, MODEL: 0.81 - 0.25, "y": 0.9 * (2 - 0.9), MARKET: -0.5, CURRENT: 1.8}
    assert parts(desk.run(dsgefc.news)["news"], "y", "2020Q1", "new") == pytest.approx(expected)


@pytest.mark.exhaustive
def test_an_issued_pool(tmp_path):
    models = {"m": {"file": "m.mod"}, "slow": {"file": "m.mod", "calibrate": {"rho": 0.9}}}
    desk = Desk(tmp_path, models=models | {"both": {"pool": ["m", "slow"]}})
    desk.assume(y=1.5, u=0.3)
    first = desk.run()
    desk.publish("2019Q4")
    desk.assume(y=3, u=1)
    second, results = desk.run(), desk.run(dsgefc.news)
    assert_leads_from_and_to(results, *(x["measures"].query("scenario == 'central'") for x in (first, second)))
    expected = {PREVIOUS: 0.7 * 1.5, "y": 0.7 * (2 - 1.5), MARKET: 3 - 0.7 * 2, CURRENT: 3}  # 0.7 is the mean of rho
    assert parts(results["news"], "y", "2020Q1", "both") == pytest.approx(expected)


@pytest.mark.exhaustive
def test_in_a_pool_the_move_of_somebody_s_forecast_is_a_signal(tmp_path):
    rows = "2019Q4,2019Q4,y,0,1\n2019Q4,2020Q1,y,1,1\n2020Q1,2020Q1,y,4,1\n"
    desk = Desk(tmp_path, models={"m": {"file": "m.mod"}, "f": {"forecasts": "f.csv"}, "both": {"pool": ["m", "f"]}})
    (tmp_path / "f.csv").write_text(f"vintage,target,variable,mean,sd\n{rows}")
    desk.run()
    desk.publish("2019Q4")
    expected = {PREVIOUS: 0.625, "y": 0.375, SIGNALS: 1.5, CURRENT: 2.5}
    assert parts(desk.run(dsgefc.news)["news"], "y", "2020Q1", "both") == pytest.approx(expected)


@pytest.mark.exhaustive
def test_data_that_are_revised_in_place_are_revisions_and_new_estimates_but_no_change_of_model(tmp_path):
    desk = Desk(tmp_path, models={"m": {"benchmark": "ar", "variables": ["y"]}})
    desk.keys["forecast"]["growth"] = ["y"]
    desk.set()
    first = desk.run()
    desk.publish("2019Q4", _2019Q3=3)
    results = desk.run(dsgefc.news)
    assert set(parts(results["news"], "y", "2020Q1")) == {PREVIOUS, REVISIONS, "y", ESTIMATION, CURRENT}
    assert results.computed["posterior"] == 1  # the old one is found in the store
    assert_leads_from_and_to(results, first["issued_forecast"], desk.run()["issued_forecast"])


def test_the_parts_stand_in_the_order_in_which_they_lead_to_the_forecast(tmp_path):
    """Also those of layers that have been withdrawn, and also in the workbook."""
    desk = Desk(tmp_path)
    desk.assume(y=3, u=1)
    desk.run()
    desk.publish("2019Q4")
    desk.set(scenarios={"aim": {"paths": {"p.four_quarter": [3]}}}, issued="aim")
    book = openpyxl.load_workbook(desk.run(dsgefc.run).workbook)
    rows = [row for row in book["News"].iter_rows(values_only=True) if row[0] == "p"]
    ends = [PREVIOUS, ESTIMATION, "[assumptions: aim]", MARKET, CENTRAL, CURRENT]
    for prefix in ("", "four quarters: "):
        wanted = [prefix + name for name in ends]
        assert [row[4] for row in rows if row[4] in wanted] == wanted
    assert book["Assumptions"].cell(3, 6).value == "% on the year before"
