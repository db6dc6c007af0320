"""Models, data and forecasts of any size, from random numbers. Nothing in the package was tuned to them."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

LAST_QUARTER = pd.Period("2019Q4")


def names(count: int) -> list[str]:
    return [f"y{k}" for k in range(count)]


def quarters(count: int) -> list[str]:
    return list(map(str, pd.period_range(end=LAST_QUARTER, periods=count)))


def persistent_noise(periods: int, series: int, seed: int = 0) -> np.ndarray:
    """Autoregressions that share a common factor, as [period, series]."""
    rng = np.random.default_rng(seed)
    x = 0.4 * (rng.normal(size=(periods, series)) + rng.normal(size=(periods, 1)))
    for t in range(1, periods):
        x[t] += 0.5 * x[t - 1]
    return x.round(4)


def data(series: int, length: int = 160) -> pd.DataFrame:
    return pd.DataFrame(persistent_noise(length, series), pd.Index(quarters(length), name="quarter"), names(series))


def model(observables: int, estimated: int = 0) -> str:
    """A ring of forward-looking variables, each observed and each moved by its neighbour and by a shock of its own."""
    ring = range(observables)
    equations = "".join(
        f"y{k} = rho{k}*y{k}(-1) + 0.2*y{k}(+1) + 0.05*y{(k + 1) % observables}(-1) + e{k};\n" for k in ring
    )
    priors = "".join(f"rho{k}, beta_pdf, 0.4, 0.1;\n" for k in range(estimated))
    return f"""var {" ".join(names(observables))};
varexo {" ".join(f"e{k}" for k in ring)};
parameters {" ".join(f"rho{k}" for k in ring)};
{" ".join(f"rho{k} = 0.4;" for k in ring)}
model(linear);
{equations}end;
shocks; {" ".join(f"var e{k}; stderr 0.5;" for k in ring)} end;
varobs {" ".join(names(observables))};
""" + (f"estimated_params;\n{priors}end;\n" if estimated else "")


def write_study(
    folder: Path, observables: int = 3, origins: int = 8, length: int = 160, estimated: int = 0, **sections: Any
) -> None:
    """Write study.yaml, by default with the model beside an autoregression, and its model and data."""
    data(observables, length).to_csv(folder / "data.csv")
    (folder / "m.mod").write_text(model(observables, estimated))
    study = {
        "data": {"file": "data.csv"},
        "origins": {"first": str(LAST_QUARTER + 2 - origins), "last": "latest"},
        "models": {"dsge": {"file": "m.mod"}, "ar": {"benchmark": "ar"}},
        "estimation": {"schedule": "once"},
        "evaluation": {"actuals": "latest"},
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(study | sections, sort_keys=False))


def vintages(count: int, series: int, months: bool = False) -> pd.DataFrame:
    """A long table of vintages with 25 years before the first, each of which revises its last six periods."""
    history = 300 if months else 100
    periods = pd.period_range(end="2019-12", periods=history + count, freq="M" if months else "Q")
    labels, final = periods.astype(str), persistent_noise(len(periods), series, seed=1)
    parts = []
    for end in range(history, len(periods)):
        values = final[:end].copy()
        values[-6:] += end % 7 / 100
        table = pd.DataFrame(values, pd.Index(labels[:end], name="month" if months else "quarter"), names(series))
        parts.append(table.melt(ignore_index=False).assign(vintage=str(periods[end].end_time.date())))
    return pd.concat(parts).reset_index()


def forecasts(rows: int, kind: str) -> pd.DataFrame:
    """So many forecasts of five variables over eight horizons from 50 origins, by as many models as that takes."""
    draws = 50 if kind == "draws" else 1
    origins = quarters(58)[:50]
    models = [f"m{k}" for k in range(max(rows // (2000 * draws), 1))]
    keys = pd.MultiIndex.from_product(
        [models, origins, names(5), range(8), range(draws)], names=["model", "vintage", "variable", "horizon", "draw"]
    )
    table, rng = keys[:rows].to_frame(index=False), np.random.default_rng(2)
    mean, sd = rng.normal(0, 0.3, len(table)).round(4), rng.uniform(0.5, 0.9, len(table)).round(4)
    if kind == "draws":
        return table.assign(value=mean)
    columns = {
        "points": {"mean": mean},
        "normals": {"mean": mean, "sd": sd},
        "quantiles": {
            f"q{p:02}": (mean + z * sd).round(4) for p, z in zip((5, 25, 50, 75, 95), range(-2, 3), strict=True)
        },
    }
    return table.drop(columns="draw").assign(**columns[kind])
