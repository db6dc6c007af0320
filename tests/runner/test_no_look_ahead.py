"""Delete everything that was published after a day, and no forecast of that day changes.

`DSGEFC_LOOK_AHEAD=100` tries a hundred random studies.
"""

import os

import numpy as np
import pandas as pd
import pytest
import yaml

import dsgefc
from tests.support.models import ar1_series
from tests.support.studies import quarters, write_study

MODEL = """var y; varexo e; parameters rho; rho = 0.5;
model(linear); y = rho*y(-1) + e; end;
shocks; var e = 1; end;
varobs y;
"""
QUARTERS, HISTORY, ORIGINS = quarters("1990Q1", 52), 41, 6
STARTS = [pd.Period(name).start_time for name in QUARTERS]
ROUNDS = range(HISTORY - 1, HISTORY + ORIGINS + 1)
DATING = ("day", "column", "calendar", "delay")
DELAY = 20  # days, under `published_after`
TABLES = ("forecasts", "pool_weights", "signal_weights", "widths")
STUDIES = int(os.environ.get("DSGEFC_LOOK_AHEAD", 3))


def day_in(quarter, days):
    return STARTS[quarter] + pd.Timedelta(days=int(days))


def data_releases(rng, truth):
    """Three releases in each quarter, each of which revises the whole history. The first may lack the newest value."""
    parts = []
    for quarter in ROUNDS:
        for k, days in enumerate(np.sort(rng.choice(np.arange(1, 89), 3, replace=False))):
            count = quarter - (k == 0) * rng.integers(2)
            values = truth[:count] + 0.1 * rng.normal(size=count)
            day = day_in(quarter, days)
            parts.append(pd.DataFrame({"out": day, "vintage": day, "quarter": QUARTERS[:count], "y": values}))
    return pd.concat(parts)


def forecast_rounds(rng, truth, dating):
    """Forecasts that know much of the truth, so that they get weight. Some come out only in the next quarter."""
    rows = []
    for quarter in ROUNDS:
        for days in rng.choice(np.arange(1, 89), 1 if dating == "calendar" else rng.integers(1, 4), replace=False):
            made = day_in(quarter, days)
            out = made + pd.Timedelta(days={"day": 0, "delay": DELAY}.get(dating, int(rng.integers(30))))
            for target in range(quarter, quarter + 3):
                dates = {"out": out, "vintage": QUARTERS[quarter] if dating == "calendar" else made}
                dates |= {"published": out} if dating == "column" else {}
                mean = truth[target] + 0.3 * rng.normal()
                rows.append(dates | {"target": QUARTERS[target], "mean": mean, "sd": rng.uniform(0.3, 1)})
    return pd.DataFrame(rows)


def random_study(seed):
    """Return the study's sections, its recipe if it has one, and its tables, whose column `out` dates each row."""
    rng, truth = np.random.default_rng(seed), ar1_series(len(QUARTERS), seed=seed)
    tables, models = {"y.csv": data_releases(rng, truth)}, {}
    # The first study dates its rounds by plain days, and the next two use all the other ways.
    for name, dating in (("a", DATING[seed % 4]), ("b", DATING[(3 * seed + seed // 2) % 4])):
        tables[f"{name}.csv"] = rounds = forecast_rounds(rng, truth, dating)
        models[name] = {"forecasts": f"{name}.csv", "round": str(rng.choice(["first", "last"]))}
        if dating == "calendar":
            days = rounds[["out", "vintage"]].drop_duplicates()
            tables[f"{name}-days.csv"] = days.assign(published=days["out"])
            models[name]["calendar"] = f"{name}-days.csv"
        elif dating == "delay":
            models[name]["published_after"] = f"{DELAY} days"
    models["m"] = {"file": "m.mod", "signals": ["a", "b"], "recalibrate": bool(rng.integers(2))}
    models["ar"] = {"benchmark": "ar", "variables": ["y"], "recalibrate": True}
    models["pool"] = {"pool": ["m", "ar", "b"], "weights": str(rng.choice(["bma", "optimal", "discounted"]))}
    sections = {"models": models, "data": {"file": "y.csv"}, "forecast": {"horizon": 1, "draws": 20, "paths": 1000}}
    if seed % 2 == 0:
        return sections, None, tables
    out = [day_in(quarter, rng.integers(1, 120)) for quarter in range(len(QUARTERS))]
    tables["asked.csv"] = pd.DataFrame({"out": out, "quarter": QUARTERS, "asked": truth + rng.normal(size=len(out))})
    tables["days.csv"] = pd.DataFrame({"out": out, "round": QUARTERS, "published": out})
    surveyed = {"file": "asked.csv", "survey": True, "calendar": "days"}
    recipe = {
        "vintages": {"first": QUARTERS[HISTORY], "month": int(rng.integers(1, 4)), "day": int(rng.integers(1, 29))},
        "sources": {"y": {"file": "y.csv"}, "asked": surveyed, "days": {"file": "days.csv"}},
        "series": {"y": {"source": "y"}, "asked": {"source": "asked"}},
        "observables": {"y": "y", "asked": "asked"},
        "demean": {"asked": "1990Q1"},
        "outliers": {"y": {"quarters": QUARTERS[HISTORY + 1]}},
    }
    models["var"] = {"benchmark": "bvar", "variables": ["y", "asked"], "lags": 1}
    return sections | {"data": {"recipe": "recipe.yaml"}}, recipe, tables


def with_months(seed):
    """Return a random study that also has month ends, revised monthly indicators, a nowcast and a long-run anchor."""
    sections, recipe, tables = random_study(seed)
    rng, truth = np.random.default_rng([seed, 2]), ar1_series(len(QUARTERS), seed=seed)
    months = pd.period_range(STARTS[0], periods=3 * len(QUARTERS), freq="M")
    parts = []
    for count in range(3 * ROUNDS[0], 3 * ROUNDS[-1] + 3):
        for name in ("output", "sales"):
            day = months[count].start_time + pd.Timedelta(days=int(rng.integers(1, 28)))
            values = np.repeat(truth, 3)[:count] + 0.5 * rng.normal(size=count)
            parts.append(
                pd.DataFrame({"out": day, "vintage": day, "month": months[:count], "variable": name, "value": values})
            )
    out = [day_in(quarter, rng.integers(1, 120)) for quarter in range(len(QUARTERS))]
    tables["monthly.csv"] = pd.concat(parts)
    tables["expected.csv"] = pd.DataFrame({"out": out, "quarter": QUARTERS, "value": rng.normal(size=len(out))})
    tables["expected-days.csv"] = pd.DataFrame({"out": out, "round": QUARTERS, "published": out})
    models = sections["models"]
    models["nowcast"] = {"benchmark": "nowcast", "variables": ["y"]}
    models["expected"] = {"long_run": "expected.csv", "calendar": "expected-days.csv", "variable": "y"}
    models["m"]["signals"] += ["nowcast", "expected"]
    sections["data"]["indicators"] = "monthly.csv"
    return sections | {"origins": {"first": QUARTERS[HISTORY + 1], "months": [1, 2, 3]}}, recipe, tables


def run(folder, seed, until, as_of=None, last=None, study_of=random_study):
    """Forecast from the files as they stood on the day `until`. All runs share a store, whose keys hold every input."""
    sections, recipe, tables = study_of(seed)
    files = {name: rows[rows["out"] <= until].drop(columns="out").to_csv(index=False) for name, rows in tables.items()}
    if recipe:
        recipe["vintages"]["last"] = last or "latest"
        files["recipe.yaml"] = yaml.safe_dump(recipe)
    study = write_study(folder, files=files | {"m.mod": MODEL}, **{"origins": {"first": QUARTERS[HISTORY]}} | sections)
    results = dsgefc.forecast(study, out=folder / "out", as_of=as_of, jobs=1, warn=lambda message: None)
    assert not results.failures
    return results


def day_of_vintage(seed, quarter):
    _, recipe, tables = random_study(seed)
    if recipe:
        return STARTS[quarter] + pd.DateOffset(months=recipe["vintages"]["month"] - 1, day=recipe["vintages"]["day"])
    return tables["y.csv"].query("out < @STARTS[@quarter + 1]")["out"].max()


@pytest.mark.parametrize("seed", range(STUDIES))
def test_no_forecast_of_a_day_depends_on_what_was_published_later(tmp_path, seed):
    rng = np.random.default_rng([seed, 1])
    quarter = HISTORY + rng.integers(2, ORIGINS)
    vintage, any_day = QUARTERS[quarter], day_in(quarter, rng.integers(90))
    whole = run(tmp_path, seed, pd.Timestamp.max, as_of=str(any_day.date()))
    assert whole["forecasts"]["real_time"].all()
    assert whole["signal_weights"]["weight"].max() > 0

    on_its_day = run(tmp_path, seed, day_of_vintage(seed, quarter), last=vintage)
    for name in TABLES:
        pd.testing.assert_frame_equal(
            on_its_day[name], whole[name][whole[name]["vintage"] <= vintage].reset_index(drop=True)
        )

    on_any_day = run(tmp_path, seed, any_day, as_of=str(any_day.date()))
    for name in TABLES:
        pd.testing.assert_frame_equal(on_any_day[f"provisional_{name}"], whole[f"provisional_{name}"])


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(STUDIES))
def test_no_forecast_from_a_months_end_depends_on_what_was_published_later(tmp_path, seed):
    rng = np.random.default_rng([seed, 3])
    day = str((day_in(HISTORY + rng.integers(3, ORIGINS), rng.integers(90)) + pd.offsets.MonthEnd(0)).date())
    whole = run(tmp_path, seed, pd.Timestamp.max, study_of=with_months)["dated_forecasts"]
    assert whole["real_time"].all()
    assert set(whole.query("as_of == @day")["model"]) >= {"m", "pool", "nowcast", "expected"}

    then = run(tmp_path, seed, pd.Timestamp(day), as_of=day, study_of=with_months)
    pd.testing.assert_frame_equal(then["dated_forecasts"], whole.query("as_of <= @day").reset_index(drop=True))
    columns = ["model", "target", "variable", "mean", "sd"]
    pd.testing.assert_frame_equal(
        then["provisional_forecasts"][columns], whole.query("as_of == @day")[columns].reset_index(drop=True)
    )
