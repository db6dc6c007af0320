"""Today's forecast: a provisional vintage, its place in the record, and its news."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml

import dsgefc
from tests.support.models import AR1, ar1_series
from tests.support.pages import Page
from tests.support.studies import command, quarters, write_study

PAIR = """var y z; varexo a b;
model(linear); y = 0.5*y(-1) + a; z = 0.8*z(-1) + b; end;
shocks; var a = 1; var b = 1; end;
varobs y z;
"""
QUARTERS = quarters("1990Q1", 48)
VALUES = {"y": ar1_series(48), "z": ar1_series(48, seed=1)}


def releases(until="2002-01-01"):
    """Each quarter, the one before it comes out: z on day 20 of the first month, y on day 10 of the second.

    On day 5 of the third, y is revised up by one.
    """
    parts = []
    for count in range(40, 48):
        for name, month, day, revision in (("z", 1, 20, 0), ("y", 2, 10, -1), ("y", 3, 5, 0)):
            values = VALUES[name][:count] + revision * (np.arange(count) == count - 1)
            date = f"{1990 + count // 4}-{3 * (count % 4) + month:02}-{day:02}"
            parts.append(
                pd.DataFrame({"vintage": date, "quarter": QUARTERS[:count], "variable": name, "value": values})
            )
    rows = pd.concat(parts)
    return rows[rows["vintage"] <= until]


def study_of(folder, kind="file", until="2002-01-01", **sections):
    keys = {"models": {"m": {"file": "pair.mod"}}, "origins": {"first": "2000Q1"}, "evaluation": {"actuals": 1}}
    if kind != "file":
        keys["data"] = {"recipe": "recipe.yaml"}
    study = write_study(folder, releases(until), {"pair.mod": PAIR}, **keys | sections)
    sources = {name: {"file": f"{name}*.csv"} for name in VALUES}
    for (name, day), rows in releases(until).groupby(["variable", "vintage" if kind == "files" else lambda row: ""]):
        rows.drop(columns="variable").to_csv(folder / f"{name}{day}.csv", index=False)
    recipe = {"sources": sources, "series": {x: {"source": x} for x in VALUES}, "observables": {x: x for x in VALUES}}
    (folder / "recipe.yaml").write_text(yaml.safe_dump(recipe))
    return study


def run(study, day, stage=dsgefc.forecast, **options):
    results = stage(study, out=study.parent / "out", as_of=day, jobs=1, warn=lambda message: None, **options)
    assert not results.failures
    return results


def nowcasts(results):
    return results["provisional_forecasts"].query("horizon == 0")["mean"].tolist()


@pytest.mark.parametrize("kind", ["file", "recipe", "files"])
def test_it_holds_what_was_published_by_the_day(tmp_path, kind):
    study, y, z = study_of(tmp_path, kind), VALUES["y"], VALUES["z"]
    expected = {
        "2001-04-19": [0.25 * y[43], 0.64 * z[43]],
        "2001-04-20": [0.25 * y[43], 0.8 * z[44]],
        "2001-05-10": [0.5 * (y[44] - 1), 0.8 * z[44]],
        "2001-06-30": [0.5 * y[44], 0.8 * z[44]],
    }
    for day, means in expected.items():
        results = run(study, day)
        assert nowcasts(results) == pytest.approx(means)
        assert set(results["provisional_forecasts"][["as_of", "vintage"]].to_numpy().ravel()) == {day, "2001Q2"}


def test_it_sees_nothing_later_and_leaves_the_evaluation_alone(tmp_path):
    estimated = {"file": "pair.mod", "priors": {"stderr a": {"shape": "gamma", "mean": 1, "sd": 0.3}}}
    (tmp_path / "f.csv").write_text("vintage,horizon,variable,mean,sd\n2001Q1,0,y,50,1\n")
    models = {
        "m": estimated,
        "ar": {"benchmark": "ar", "recalibrate": True},
        "f": {"forecasts": str(tmp_path / "f.csv")},
    }
    models["pool"] = {"pool": ["m", "ar", "f"], "weights": "bma"}
    keys = {"models": models, "origins": {"first": "2000Q3"}, "events": {"low": {"variable": "y", "below": 0}}}
    whole, cut = (study_of(tmp_path / until, "recipe", until, **keys) for until in ("2001-07-01", "2001-02-15"))
    plain, later, then = (
        run(whole, "none", dsgefc.evaluate),
        run(whole, "2001-02-15", dsgefc.evaluate),
        run(cut, "2001-02-15"),
    )
    for name in plain:
        pd.testing.assert_frame_equal(later[name], plain[name])
    for name in ("provisional_forecasts", "provisional_pool_weights", "provisional_event_probabilities"):
        pd.testing.assert_frame_equal(later[name], then[name])
    # The year's own estimates wait for its first whole vintage, and the file's forecast may not have been made yet.
    used = later["provisional_forecasts"].groupby("model")["estimated"].first()
    assert (used["m"], "f" in used) == ("2000Q3", False)


def test_the_record_keeps_each_day_and_the_news_starts_from_the_previous_run(tmp_path):
    study = study_of(tmp_path, "recipe", "2001-04-25")
    first = run(study, "2001-04-25")
    study_of(tmp_path, "recipe", "2001-05-12")
    (tmp_path / "z.csv").write_text((tmp_path / "z.csv").read_text().replace("2001-04-20", "2001-05-01"))
    run(study, "2001-05-12")
    for _ in range(2):
        news = run(study, "2001-05-12", dsgefc.news)["provisional_news"].query("horizon == 0")
        assert set(news["since_as_of"]) == {"2001-04-25"}
    parts = news.pivot(index="component", columns="variable", values="value")
    assert parts.loc["[previous forecast]"].tolist() == pytest.approx(nowcasts(first))
    assert parts.loc["y"].tolist() == pytest.approx([0.5 * (VALUES["y"][44] - 1 - 0.5 * VALUES["y"][43]), 0])
    assert "z" not in parts.index  # the record's data had it already, whatever the files now say

    study_of(tmp_path, "recipe", "2001-06-30")
    run(study, "none")
    said = dsgefc.history(study, out=tmp_path / "out", vintages=["2001Q2"]).drop_duplicates("issue")
    assert said[["as_of", "provisional", "current"]].to_numpy().tolist() == [
        ["2001-04-25", True, False],
        ["2001-05-12", True, True],
        ["", False, True],
    ]
    assert "2001Q2, provisional as of 2001-04-25" in command("history", study, "--out", tmp_path / "out").stdout
    news = run(study, "2001-07-02", dsgefc.news)["provisional_news"]
    assert set(news[["since", "since_as_of"]].to_numpy().ravel()) == {"2001Q2", ""}


def test_a_changed_model_shows_in_a_day_s_news(tmp_path):
    study = study_of(tmp_path)
    first = run(study, "2001-05-12")
    (tmp_path / "pair.mod").write_text(PAIR.replace("0.5*y", "0.1*y"))
    parts = run(study, "2001-05-13", dsgefc.news)["provisional_news"].query("horizon == 0 and variable == 'y'")
    parts = parts.set_index("component")["value"]
    assert (parts["[previous forecast]"], parts["[model changes]"]) == pytest.approx(
        np.array([1, -0.8]) * nowcasts(first)[0]
    )


def test_a_live_study_forecasts_from_its_latest_release(tmp_path):
    scenarios = {"late": {"paths": {"z": {"2001Q1": 1}}}, "up": {"judgement": {"a": [1]}}}
    study = study_of(tmp_path, "recipe", "2001-04-25", scenarios=scenarios)
    assert "provisional_forecasts" not in run(study, None)
    recipe = yaml.safe_load((tmp_path / "recipe.yaml").read_text())
    recipe["sources"]["z"] = {"file": "z.csv", "service": "ecb", "key": "a.Z"}
    (tmp_path / "recipe.yaml").write_text(yaml.safe_dump(recipe))
    out = ["--out", tmp_path / "out", "--jobs", "1"]
    result = command("run", study, *out)
    assert "Mean forecasts from provisional 2001Q2 (data to 2001-04-20)" in result.stdout
    assert "scenario 'late' in the provisional 2001Q2: 'z' is given for 2001Q1, which is published" in result.stderr
    page = Page((tmp_path / "out/report.html").read_text("utf-8")).text
    for text in (
        "Provisional: the forecast rests",
        "Scenario up, from provisional",
        "Scenario late, from provisional",
    ):
        assert text in page
    again = json.loads(command("run", study, *out, "--json").stdout)
    assert (again["computed"], again["provisional_as_of"], again["latest_origin"]) == ({}, "2001-04-20", "2001Q1")
    assert set(dsgefc.status(study, out=tmp_path / "out")["state"]) == {"done"}
    dsgefc.clean(study, out=tmp_path / "out")
    assert not run(study, None).computed
    study_of(tmp_path, "recipe", "2001-06-30")
    (tmp_path / "recipe.yaml").write_text(yaml.safe_dump(recipe))
    assert "provisional_forecasts" not in run(study, None)
    assert "provisional_forecasts" not in run(study, None, dsgefc.evaluate)
    assert not list(tmp_path.glob("out/tables/provisional*"))


@pytest.mark.parametrize(
    ("day", "last"), [("2001-05-14", "2000Q4"), ("2001-05-15", "2001Q1"), ("2001-06-20", "2001Q1")]
)
def test_releases_without_a_day_count_only_once_they_are_sure(tmp_path, day, last):
    """y's are labelled by their quarter, and z is one revised series that the recipe cuts."""
    study = study_of(tmp_path, "recipe")
    rows = releases().query("variable == 'y' and vintage.str.endswith('05')").drop(columns="variable")
    rows.assign(vintage=pd.PeriodIndex(rows["vintage"], freq="Q")).to_csv(tmp_path / "y.csv", index=False)
    pd.DataFrame({"quarter": QUARTERS, "z": VALUES["z"]}).to_csv(tmp_path / "z.csv", index=False)
    recipe = yaml.safe_load((tmp_path / "recipe.yaml").read_text()) | {"vintages": {"month": 2, "day": 15}}
    recipe["series"]["z"]["lag"] = 1
    (tmp_path / "recipe.yaml").write_text(yaml.safe_dump(recipe))
    held = run(study, day, dsgefc.ingest)["provisional_observables"].groupby("variable")["quarter"].max()
    assert held.tolist() == [last, last]


@pytest.mark.parametrize(
    ("day", "message"),
    [
        ("15/05/2001", "is no day"),
        ("2999-01-01", "still to come"),
        ("2000-02-15", "no vintage was complete by 2000-02-15"),
        ("2003-06-01", "over a year after the last vintage"),
    ],
)
def test_bad_days(tmp_path, day, message):
    result = command("forecast", study_of(tmp_path), "--out", tmp_path / "out", "--as-of", day)
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_its_paths_are_saved_too_and_other_stages_say_that_they_ignore_it(tmp_path):
    results = run(study := study_of(tmp_path), "2001-05-10", save_paths=True)
    assert results.files[-1].name == "m-2001Q2-as-of-2001-05-10.parquet"
    paths = pd.read_parquet(results.files[-1]).query("horizon == 0")
    assert paths["y"].mean() == pytest.approx(nowcasts(results)[0], abs=0.1)
    assert "uses whole vintages alone" in run(study, "2001-05-10", dsgefc.estimate).warnings[-1]


def test_data_without_release_dates_are_refused(tmp_path):
    with pytest.raises(dsgefc.InputError, match="has no release dates"):
        run(write_study(tmp_path, files={"fixed.mod": AR1}), "2002-05-01")
