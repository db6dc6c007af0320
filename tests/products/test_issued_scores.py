"""Forecasts are scored as they were issued, and only one issue of a round counts."""

import numpy as np
import pandas as pd
import pytest
import scipy

import dsgefc
from dsgefc.evaluation.as_issued import summary_as_issued, with_scores
from dsgefc.evaluation.comparison import diebold_mariano
from dsgefc.products.past_issues import counted
from tests.support.desk import Desk


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    """Two rounds, of which the first has a draft, and is issued again when its outcome is known."""
    desk = Desk(tmp_path_factory.mktemp("scores"), origins={"first": "2019Q2"}, evaluation={"actuals": "first"})
    for u in (9, 0.1):
        desk.assume(y=1.5, u=u)
        desk.run()
    desk.publish("2019Q4")
    desk.assume(y=2, u=0)
    desk.run(vintages=["2019Q4"])
    desk.assume(y=0.5, u=1)
    desk.run()
    desk.publish("2020Q1")
    desk.edit_model("mu = 0", "mu = 7")
    return desk, desk.run(dsgefc.evaluate)


def test_each_layer_has_the_error_that_it_had_when_it_was_issued(scored):
    scores = scored[1]["issued_scores"]
    nowcasts = scores.query("variable == 'p' and measure == 'quarter' and horizon == 0")
    assert nowcasts["vintage"].tolist() == 3 * ["2019Q4"] + 3 * ["2020Q1"]  # and no origin that was back-filled
    assert nowcasts["role"].tolist() == 2 * ["model", "layer", "issued"]
    assert nowcasts["error"].tolist() == pytest.approx(
        [1 - 0.25, 1 - 0.75, 1 - 0.85, 0.2 - 0.5, 0.2 - 0.25, 0.2 - 1.25]
    )
    assert not scores["hindsight"].any()
    assert scored[0].history().query("counts and vintage == '2019Q4'")["issue"].unique().tolist() == [2]


def test_an_annual_rate_is_scored_against_that_of_the_data(scored):
    scores = scored[1]["issued_scores"].query("role == 'issued' and vintage == '2019Q4' and target == '2019Q4'")
    actuals = scores.set_index(["variable", "measure"])["actual"]
    assert actuals["y", "four_quarter"] == pytest.approx(100 * np.expm1((0.2 + 0 + 1 + 2) / 100))
    assert actuals["i", "calendar_year"] == pytest.approx((2.1 + 2.9 + 2.3 + 3.2) / 4)


def test_the_summary_says_whether_the_judgement_helped(scored):
    rows = scored[1]["issued_summary"].query("variable == 'p' and measure == 'quarter' and horizon == 0")
    rows = rows.set_index("scenario")[["n", "rmse", "rmse_before", "better"]]
    own, market, central = np.sqrt(np.square([[0.75, 0.3], [0.25, 0.05], [0.15, 1.05]]).mean(axis=1))
    expected = {
        "[issued]": [2, central, own, 1],
        "[unconditional]": [2, own, np.nan, np.nan],
        "central": [2, central, market, 1],
        "market": [2, market, own, 2],
    }
    assert rows.index.tolist() == list(expected)
    np.testing.assert_allclose(rows, list(expected.values()), atol=1e-9)


def test_a_replayed_round_is_marked_and_the_latest_release_stands_in_until_the_chosen_one_is_out(tmp_path):
    desk = Desk(tmp_path, "2020Q1", origins={"last": "2019Q2"})
    scores = desk.run(dsgefc.evaluate)["issued_scores"].query("variable == 'y' and measure == 'quarter'")
    assert scores["hindsight"].all()
    assert scores["actual"].tolist() == [0, 1, 2, -1]
    assert scores["settled"].tolist() == [True, False, False, False]


@pytest.mark.parametrize(
    ("issues", "expected"),
    [
        ("a a b", [2, 3]),
        ("a A b", [1, 3]),  # with hindsight, before the next round
        ("a b a", [1, 2]),  # after the next round, with the old data put back
        ("A A B A", [2, 3]),
        ("b A A", [3, 1]),  # a replay of an earlier round is closed by nothing
    ],
)
def test_which_issue_counts(issues, expected):
    """Each letter is an issue for that vintage, and a capital one has hindsight."""
    letters = pd.Series(issues.split())
    entries = pd.DataFrame({"issue": letters.index + 1, "vintage": letters.str.lower().map(ord), "model": "m"})
    entries = entries.assign(is_round=True, is_issued=True, hindsight=letters.str.isupper())
    assert counted(entries)["issue"].tolist() == expected


def test_the_density_scores_are_those_of_the_normal_distribution():
    rows = pd.DataFrame({"mean": 1.0, "sd": [2.0, 2.0, 0.0], "actual": [0.5, 4.0, 1.25]})
    quantiles = {f"q{q:02}": rows["mean"] + rows["sd"] * scipy.stats.norm.ppf(q / 100) for q in (5, 15, 85, 95)}
    scores, normal = with_scores(rows.assign(**quantiles)), scipy.stats.norm(1, 2)

    def crps(y):
        below = scipy.integrate.quad(lambda x: normal.cdf(x) ** 2, -np.inf, y)[0]
        return below + scipy.integrate.quad(lambda x: normal.sf(x) ** 2, y, np.inf)[0]

    assert scores["crps"].tolist() == pytest.approx([crps(0.5), crps(4), 0.25])
    np.testing.assert_allclose(scores["log_score_normal"], [*normal.logpdf([0.5, 4]), np.nan])
    assert scores[["in_70", "in_90"]].to_numpy().tolist() == [[1, 1], [0, 1], [0, 0]]


def test_with_enough_rounds_the_gain_is_tested_and_the_issued_forecasts_of_two_models_are_one_series():
    errors = np.random.default_rng(0).normal(size=(12, 2)) * [2, 1]
    rows = pd.DataFrame({"vintage": np.repeat(np.arange(12), 2), "layer": [0, 1] * 12, "error": errors.ravel()})
    rows = rows.assign(model=np.where(rows["vintage"] < 5, "old", "new"), target=rows["vintage"] + 1, horizon=1)
    rows = rows.assign(scenario=["[unconditional]", "central"] * 12, role=["model", "issued"] * 12, hindsight=False)
    rows = rows.assign(variable="y", measure="quarter", real_time=True, crps=1, log_score_normal=0, in_70=1, in_90=1)
    summary = summary_as_issued(rows, "new").set_index(["model", "scenario"])
    test = diebold_mariano(errors[:, 1] ** 2 - errors[:, 0] ** 2, 2, steps=2)
    assert summary.loc[("new", "[issued]"), ["n", "p_value"]].tolist() == [12, pytest.approx(test.p_value)]
    assert summary["p_value"].count() == 1
