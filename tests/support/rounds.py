"""A desk's round in an economy that is small enough to forecast by hand."""

import numpy as np
import pandas as pd

import dsgefc
from tests.support.studies import quarters, write_study

# `gap` is not observed, but the data reveal it. The two growth rates are `growth` and `inflation`.
ECONOMY = """var growth inflation rate gap; varexo demand cost policy;
model(linear);
gap = 0.5*gap(-1) + demand;
growth = 0.4 + gap;
inflation = 0.5 + 0.25*gap + cost;
rate = 3 + 2*gap + policy;
end;
shocks; var demand; stderr 0.8; var cost; stderr 0.3; var policy; stderr 0.5; end;
varobs growth inflation rate;
"""
LAST_GAP = 1.6  # in 2004Q4, so that the gap is forecast at 0.8, 0.4, 0.2 and so on from 2005Q1
TARGETS = quarters("2005Q1", 5)
LAYERS = {
    "market": {"paths": {"rate": [4, 4]}, "shocks": {"rate": "policy"}},
    "staff": {"base": "market", "paths": {"growth": [2.4]}, "shocks": {"growth": "demand"}},
    "central": {"base": "staff", "judgement": {"cost": [0.3, 0.1]}},
}


def history():
    """The data of 1997Q3-2004Q4."""
    rng = np.random.default_rng(5)
    gap = np.append(rng.normal(size=29), LAST_GAP)
    columns = {
        "growth": 0.4 + gap,
        "inflation": 0.5 + 0.25 * gap + 0.3 * rng.normal(size=30),
        "rate": 3 + 2 * gap + 0.5 * rng.normal(size=30),
    }
    return pd.DataFrame({"quarter": quarters("1997Q3", 30)} | columns)


def write_round(folder, table=None, files=None, paths=400, **sections):
    keys = {
        "origins": {},
        "models": {"desk": {"file": "desk.mod"}},
        "forecast": {"horizon": 4, "draws": 50, "paths": paths, "growth": ["growth", "inflation"]},
        "scenarios": LAYERS,
        "issued": "central",
    }
    keys = {key: value for key, value in (keys | sections).items() if value is not None}
    return write_study(folder, history() if table is None else table, {"desk.mod": ECONOMY} | (files or {}), **keys)


def forecast_round(folder, *arguments, **sections):
    study = write_round(folder, *arguments, **sections)
    results = dsgefc.forecast(study, out=folder / "out", jobs=1, warn=lambda message: None)
    assert not results.failures
    return results


def column(table, name="mean", **equal):
    """One column of the rows in which the other columns have these values."""
    rows = table[(table[list(equal)] == pd.Series(equal)).all(axis=1)]
    assert len(rows), f"no row has {equal}"
    return rows[name].to_numpy()
