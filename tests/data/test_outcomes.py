"""Outcomes are what was published, and are called a first release or real time only if they were."""

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import special, stats

import dsgefc
from dsgefc.data.vintages import Vintages
from dsgefc.products.scores import Scores, outcome_warnings
from dsgefc.quarters import parse_quarter as q
from dsgefc.report.write import WrittenReport
from dsgefc.runner import reporting
from dsgefc.runner.planning import plan_stage
from dsgefc.runner.setup import Request, set_up
from tests.support.studies import follow, quarters, real_vintages, write_study

SPIKE, QUARTER = 9.0, "2001Q4"
LEVELS = pd.Series(np.sin(np.arange(60.0)), quarters("1990Q1", 60)).mask(lambda y: y.index == QUARTER, SPIKE)
MEMBERS = {"narrow": 1, "wide": 4}
MODELS = {name: {"file": "fixed.mod", "calibrate": {"stderr e": sd}} for name, sd in MEMBERS.items()}
POOL = {"pool": {"pool": list(MEMBERS), "weights": "bma"}}


def with_outlier(folder, treatment, more=None, **sections):
    recipe = {
        "vintages": {"first": "2001Q3", "last": "2002Q2"},
        "sources": {"s": {"file": "data.csv", "unrevised": True}},
        "series": {"y": {"source": "s", "lag": 1}},
        "observables": {"y": "y"},
        "outliers": {"y": {"quarters": QUARTER, "treatment": treatment}},
    }
    content = {
        "data": {"recipe": "recipe.yaml"},
        "origins": {"first": "2001Q4", "last": "2002Q1"},
        "models": MODELS | POOL,
        "forecast": {"horizon": 0, "draws": 8, "paths": 200, "growth": ["y"]},
        "evaluation": {"actuals": "first"},
    }
    table, files = (
        LEVELS.rename_axis("quarter").reset_index(name="y"),
        {"recipe.yaml": yaml.safe_dump(recipe | (more or {}))},
    )
    return write_study(folder, table, files, **content | sections)


def plan_of(study):
    return plan_stage(set_up(Request(study, study.parent / "out")), "evaluate", read_only=True)


@pytest.mark.parametrize("treatment", ["mean", "missing"])
def test_a_treated_outlier_is_never_an_outcome(tmp_path, treatment, monkeypatch):
    shown = []
    monkeypatch.setattr(
        reporting, "write_report", lambda inputs, *_: shown.append(inputs) or WrittenReport([], None, None, True)
    )
    scenarios = {"known": {"vintage": QUARTER, "paths": {"y": "actual"}}}
    study = with_outlier(tmp_path, treatment, scenarios=scenarios, analysis={"draws": 2, "horizon": 1})
    results = dsgefc.run(study, out=tmp_path / "out", jobs=1)
    assert results["scores"].query("target == @QUARTER")["actual"].tolist() == [SPIKE] * 3
    assert set(results["conditional_forecasts"]["mean"]) == {SPIKE}
    assert shown[0].outcomes("y", QUARTER, QUARTER)[["actual", "first"]].to_numpy().tolist() == [[SPIKE, SPIKE]]
    assert shown[0].known("2002Q1", "y")["value"].iloc[-1] == SPIKE

    forecasts = results["forecasts"].set_index(["vintage", "model"])
    before = forecasts.loc[QUARTER].loc[list(MEMBERS)]
    weights = results["pool_weights"].query("vintage == '2002Q1'")["weight"]
    np.testing.assert_allclose(weights, special.softmax(stats.norm.logpdf(SPIKE, before["mean"], before["sd"])))

    paths = dsgefc.paths(study, "narrow", "2002Q1", out=results.out).query("horizon == 0")["y"]
    growth = results["annual_forecasts"].query("model == 'narrow' and vintage == '2002Q1'")
    expected = 100 * np.expm1((LEVELS["2001Q2":QUARTER].sum() + paths) / 100).median()
    assert growth["q50"].tolist() == pytest.approx([expected])


def test_models_see_the_treated_value_and_scores_keep_their_seeds(tmp_path):
    plan = plan_of(with_outlier(tmp_path / "treated", "mean"))
    mean = LEVELS[:"2001Q3"].mean()
    estimated, forecast = (plan.design.sample("wide", q("2002Q1"), flag) for flag in (True, False))
    assert (estimated.values[-1, 0], forecast.values[-2, 0]) == pytest.approx((mean, mean))
    assert estimated.published is None
    assert forecast.held[-2, 0] == SPIKE

    # A study whose file holds the treated value in the first place has the same forecasts, and must draw the same.
    study = with_outlier(tmp_path / "edited", "keep")
    edited = LEVELS.mask(LEVELS == SPIKE, forecast.values[-2, 0])
    edited.rename_axis("quarter").rename("y").to_csv(study.parent / "data.csv")
    streams = [[x.work.stream for x in each[Scores].tasks if x.model in MEMBERS] for each in (plan, plan_of(study))]
    assert streams[0] == streams[1]


@pytest.mark.parametrize("treatment", ["mean", "missing", "keep"])
def test_what_models_see_has_mean_zero_whatever_the_treatment(tmp_path, treatment):
    design = plan_of(with_outlier(tmp_path, treatment, {"demean": {"y": "1990Q1"}})).design
    values = design.sample("wide", q("2002Q1"), True).values[:, 0]
    assert np.nanmean(values) == pytest.approx(0, abs=1e-12)
    assert design.published.actual("y", q(QUARTER), "first")[0] - values[0] == pytest.approx(SPIKE - LEVELS.iloc[0])


def vintages(spans):
    """Each vintage holds the quarters from..to of its span, and all its values are its own number."""
    rows = [(v, t, "y", float(v), True) for v, (first, last) in spans.items() for t in range(first, last + 1)]
    return Vintages(pd.DataFrame(rows, columns=["vintage", "quarter", "variable", "value", "real_time"]))


SPANS = {40: (10, 39), 41: (10, 40), 43: (5, 42), 44: (5, 42), 45: (5, 44), 60: (5, 59)}


@pytest.mark.parametrize(
    ("target", "rule", "expected"),
    [
        (20, "first", None),  # history in the first vintage
        (38, "first", None),
        (7, "first", None),  # history that a later vintage adds
        (39, "first", (40, True)),
        (40, "first", (41, True)),
        (41, "first", (43, False)),  # vintage 42 is missing
        (43, "first", (45, True)),  # it was late
        (50, "first", None),
        (20, 4, None),
        (36, 4, (40, True)),
        (38, 4, (43, True)),
        (43, 1, (45, True)),
        (44, 4, (60, False)),
        (58, 4, None),
        (20, "latest", (60, True)),
    ],
)
def test_which_vintage_gives_the_outcome(target, rule, expected):
    value, real_time = vintages(SPANS).actual("y", target, rule)
    assert (None if np.isnan(value) else (value, real_time)) == expected


def test_vintages_that_repeat_an_old_release_make_no_later_one_a_first():
    data = vintages(dict.fromkeys(range(40, 60), (10, 39)) | {60: (10, 59)})
    assert [data.first_release("y", target) is None for target in (40, 59)] == [True, False]


@pytest.mark.parametrize("rule", ["first", 0, 1, 4])
def test_no_outcome_changes_as_vintages_arrive(rule):
    final = vintages(SPANS)
    for last in SPANS:
        then = vintages({v: span for v, span in SPANS.items() if v <= last})
        for target in range(60):
            found = final.outcome("y", target, rule)
            assert then.outcome("y", target, rule) == (found if found and found.vintage <= last else None)


def test_a_missing_vintage_drops_no_horizon_and_is_named(tmp_path):
    table = real_vintages()
    sections = {"models": MODELS, "origins": {"first": "2001Q1", "last": "2001Q1"}}
    whole = plan_of(write_study(tmp_path / "whole", table, **sections))
    assert not list(outcome_warnings(whole.design, whole.forecasts))
    plan = plan_of(write_study(tmp_path, table.query("vintage != '2002Q2'"), **sections))
    values = table.set_index(["vintage", "quarter"])["y"]
    expected = [values[key] for key in (("2002Q1", "2001Q1"), ("2002Q3", "2001Q2"), ("2002Q3", "2001Q3"))]
    assert [x.actuals[0] for x in plan[Scores].tasks[0].work.outcomes] == pytest.approx(expected)
    (warning,) = outcome_warnings(plan.design, plan.forecasts)
    assert "'y' in 2001Q2, so those quarters are scored on the next vintage" in warning


def test_a_pool_learns_nothing_from_releases_that_came_years_later(tmp_path):
    table = real_vintages(count=20).query("vintage in ('2001Q1', '2005Q4')")
    sections = {"models": MODELS | POOL, "origins": {"first": "2001Q1"}, "evaluation": {"actuals": "first"}}
    plan = plan_of(write_study(tmp_path, table, **sections))
    assert {task.address.kind for task in plan.tasks} == {"posterior", "forecast", "measures"}
    assert "2001Q1-2001Q3, so those quarters are not scored" in next(outcome_warnings(plan.design, plan.forecasts))


@pytest.mark.parametrize("has_vintages", [True, False])
def test_weights_from_revised_outcomes_are_not_real_time(tmp_path, has_vintages):
    stated = "vintage,horizon,mean,sd\n" + "".join(f"{x},0,0,1\n" for x in quarters("2001Q1", 2))
    entry = {"forecasts": "stated.csv", "variables": {"y": "y"}, "published_after": "9 days"}
    models = {name: dict(entry) for name in MEMBERS} | POOL
    files = {"stated.csv": stated.replace("vintage,", "variable,vintage,").replace("\n2", "\ny,2")}
    sections = {"models": models, "origins": {"first": "2001Q1", "last": "2001Q2"}}
    design = plan_of(write_study(tmp_path, real_vintages() if has_vintages else None, files, **sections)).design
    assert [design.is_real_time("pool", q(x)) for x in ("2001Q1", "2001Q2")] == [True, has_vintages]


def cut(folder, text, source, pick, calendar):
    (folder / source.get("file", "x.csv")).write_text(text)
    recipe = {
        "vintages": {"first": "2001Q1", "last": "2001Q1"} | calendar,
        "sources": {"s": {"file": "x.csv"} | source},
        "series": {"x": {"source": "s"} | pick},
        "observables": {"x": "x"},
    }
    (folder / "recipe.yaml").write_text(yaml.safe_dump(recipe))
    return follow(folder / "recipe.yaml").rows


QUARTERLY = "quarter,x\n2000Q3,1\n2000Q4,2\n2001Q1,3\n"
MONTHLY = "date,x\n" + "".join(f"2001-0{k},{k}\n" for k in (1, 2, 3))
UNREVISED, FEBRUARY = {"unrevised": True}, {"month": 2}


@pytest.mark.parametrize(
    ("text", "source", "pick", "calendar", "message"),
    [
        (QUARTERLY, {}, {"months": 2}, {}, "is quarterly"),
        (QUARTERLY, {}, {"months": 0}, {}, "is quarterly"),
        (QUARTERLY, UNREVISED, {"lag": 0}, FEBRUARY, "3 months of its own quarter.*`lag: 1`"),
        (MONTHLY, UNREVISED, {"months": 3}, FEBRUARY, "`months: 2`"),
        (MONTHLY, {"published": "2001Q1"}, {"months": 2}, FEBRUARY | {"day": 15}, "`months: 1`"),
        (QUARTERLY, {"published": "2000Q4"}, {"lag": 1}, {}, "holds 2001Q1, so it is later than `published`"),
        ("sasdate,x\n3/1/2001,1\n6/1/2001,2\n", {"file": "2001-01.csv"}, {}, {}, "but it holds 2001Q2"),
    ],
)
def test_a_vintage_cannot_hold_what_came_later(tmp_path, text, source, pick, calendar, message):
    with pytest.raises(dsgefc.InputError, match=message):
        cut(tmp_path, text, source, pick, calendar)


@pytest.mark.parametrize(
    ("text", "source", "pick", "calendar", "expected"),
    [
        (MONTHLY, UNREVISED, {"months": 2}, FEBRUARY, [(1.5, True)]),
        (MONTHLY, {}, {"months": 2}, FEBRUARY, [(1.5, False)]),
        (QUARTERLY, UNREVISED, {"lag": 0}, {}, [(1, True), (2, True), (3, True)]),
        ("quarter,2001-02-01,2001-05-01\n2000Q3,1,1\n2000Q4,2,5\n", UNREVISED, {"lag": 1}, {}, [(1, True), (5, False)]),
        (
            "vintage,quarter,x,real_time\n2001Q1,2000Q3,1,N\n2001Q1,2000Q4,2,Y\n",
            *({}, {"column": "x"}, {}),
            [(1, False), (2, True)],
        ),
    ],
)
def test_what_is_called_real_time(tmp_path, text, source, pick, calendar, expected):
    rows = cut(tmp_path, text, source, pick, calendar)
    assert list(zip(rows["value"], rows["real_time"], strict=True)) == expected


@pytest.mark.parametrize(("first", "last"), [(2, 7), (7, 9), (7, 11), (10, 12), (12, 20), (15, 18), (12, 11)])
def test_a_window_may_reach_beyond_the_data_on_either_side(first, last):
    held = {quarter: float(quarter) for quarter in range(10, 14)}
    rows = pd.DataFrame({"vintage": 13, "quarter": held.keys(), "variable": "y", "value": held.values()})
    window = Vintages(rows.assign(real_time=True)).values(13, ["y"], first, last)
    np.testing.assert_array_equal(window[:, 0], [held.get(quarter, np.nan) for quarter in range(first, last + 1)])
