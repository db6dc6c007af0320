"""Small random models and studies, each with a random combination of the features that must work together."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import yaml

from dsgefc.quarters import format_quarter, parse_quarter

VARIABLES, SHOCKS = ("growth", "r", "p", "hidden"), ("e_growth", "e_r", "e_p", "e_hidden")
RATE, HORIZON, DRAWS = 1, 2, 1500
FIRST = parse_quarter("2000Q1")
ORIGINS, LAST = (16, 17), 20  # vintages, in quarters from the first of the data; the last brings the outcomes
FEATURES = "trend correlated errors correlated_errors scenario bound ragged missing scale presample late_start pool"


@dataclass
class Case:
    """x(t) = c + A x(t-1) + F E x(t+1) + G e(t), of which the first n are observed with a trend and an error."""

    features: set
    n: int
    c: np.ndarray
    A: np.ndarray
    F: np.ndarray
    G: np.ndarray
    shocks: np.ndarray  # their covariance
    errors: np.ndarray
    slopes: np.ndarray
    presample: int
    scales: dict
    missing: list  # (quarter, observable)
    vintages: dict  # each as [quarter from the very first, observable], up to its own quarter
    bound: float | None
    scenario: dict  # by (quarter, observable), for the last origin

    @property
    def names(self):
        return list(VARIABLES[: self.n])


def draw_case(seed):
    rng = np.random.default_rng(seed)
    on, n = {name for name in FEATURES.split() if rng.random() < 0.55}, int(rng.integers(2, 4))

    def covariance(sds, is_correlated):
        root = np.eye(len(sds)) + is_correlated * rng.normal(0, 0.45, (len(sds), len(sds)))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        return np.outer(sds, sds) * (root @ root.T)

    A = np.diag(rng.uniform(0.2, 0.8, 4)) + rng.normal(0, 0.2, (4, 4))
    A *= 0.7 / np.linalg.norm(A, 2)
    F, G, steady = np.diag(rng.uniform(0, 0.25, 4)), np.eye(4) + rng.normal(0, 0.2, (4, 4)), rng.normal(1, 0.5, 4)
    G[0, RATE] = -0.7  # so that holding the rate at its bound matters for growth
    has_error = np.where("correlated_errors" in on, rng.permutation(n) < rng.integers(2, 4), False)
    errors = covariance(rng.uniform(0.2, 0.6, n) * has_error, True)
    errors += np.diag(("errors" in on) * ~has_error * (rng.random(n) < 0.7) * rng.uniform(0.04, 0.3, n))
    shocks = covariance(rng.uniform(0.4, 1.0, 4), "correlated" in on)
    slopes = ("trend" in on) * rng.uniform(0.05, 0.3, n) * (rng.permutation(n) < 2)

    y = steady[:n] + np.outer(np.arange(1, LAST + 2), slopes) + rng.normal(0, 0.7, (LAST + 1, n))
    bound = None
    if "bound" in on:
        bound = round(float(steady[RATE] + slopes[RATE] * (ORIGINS[-1] + 1) + rng.normal(0, 0.3)), 2)
        y[ORIGINS[0] :, RATE] = np.maximum(y[ORIGINS[0] :, RATE], bound)
    vintages = {}
    for vintage in range(ORIGINS[0], LAST + 1):
        own = vintages[vintage] = y[: vintage + 1].copy()
        lags = rng.permutation(3)[:n] if "ragged" in on and vintage == ORIGINS[-1] else np.ones(n, int)
        for k, lag in enumerate(lags):
            own[vintage + 1 - lag :, k] = np.nan
        if "late_start" in on and vintage > ORIGINS[0]:
            own[: rng.integers(1, 5)] = np.nan
    missing = [(int(t), int(rng.integers(n))) for t in (rng.integers(6, 12), rng.integers(13, 17))] * ("missing" in on)
    scales = {int(t): float(rng.uniform(1.5, 3)) for t in (0, rng.integers(5, 12), rng.integers(15, 18))}
    scenario = {}
    if "scenario" in on:
        for k in rng.permutation(n)[: rng.integers(1, 3)]:
            t = ORIGINS[-1] + int(rng.integers(1, HORIZON + 1))
            scenario[t, int(k)] = float(y[t, k])
    presample, c = 3 * ("presample" in on), (np.eye(4) - A - F) @ steady
    return Case(
        on,
        n,
        c,
        A,
        F,
        G,
        shocks,
        errors,
        slopes,
        presample,
        scales if "scale" in on else {},
        missing,
        vintages,
        bound,
        scenario,
    )


def model_text(case, units, order):
    """`units` multiply the variables and their shocks. `order` arranges every list of declarations."""

    def arranged(items):
        return [items[k] for k in order(len(items))]

    def equation(i):
        terms = [repr(float(case.c[i] * units[i]))]
        for matrix, names, shift in ((case.A, VARIABLES, "(-1)"), (case.F, VARIABLES, "(+1)"), (case.G, SHOCKS, "")):
            terms += [f"({x * units[i] / units[j]:.17g})*{names[j]}{shift}" for j, x in enumerate(matrix[i]) if x]
        terms += ["shift + tilt*growth(-1)"] * (i == 0)  # for a scenario to calibrate
        return f"{VARIABLES[i]} = {' + '.join(terms)};"

    sizes = []
    for covariance, names in ((case.shocks, SHOCKS), (case.errors, VARIABLES)):
        sds = np.sqrt(np.diag(covariance))
        for i, j in np.argwhere(np.tril(covariance)):
            if i == j:
                sizes.append(f"var {names[i]}; stderr {sds[i] * units[i]:.17g};")
            else:
                sizes.append(f"corr {names[i]}, {names[j]} = {covariance[i, j] / sds[i] / sds[j]:.17g};")
    trends = [f"{VARIABLES[k]} ({slope * units[k]:.17g});" for k, slope in enumerate(case.slopes) if slope]
    lines = [f"var {' '.join(arranged(VARIABLES))};", f"varexo {' '.join(arranged(SHOCKS))};"]
    lines += ["parameters shift tilt; shift = 0; tilt = 0;"]
    lines += ["model(linear);", *arranged(list(map(equation, range(4)))), "end;", "shocks;", *arranged(sizes), "end;"]
    lines += [f"varobs {' '.join(arranged(case.names))};", *["observation_trends;", *trends, "end;"] * bool(trends)]
    return "\n".join(lines)


def write_case(folder, case, units=(1, 1, 1, 1), order=range, earlier=0):
    """The study's path. It has the model `free`, and as the case asks `held`, `walk` and `pool`.

    The data get this many `earlier` quarters, which `sample.start` then leaves out.
    """

    def date(t):
        return format_quarter(FIRST + t)

    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.mod").write_text(model_text(case, units, order))
    frames = [
        pd.DataFrame(np.vstack([values[:earlier], values]) * units[: case.n], columns=case.names).assign(
            vintage=date(vintage), quarter=list(map(date, range(-earlier, len(values))))
        )
        for vintage, values in case.vintages.items()
    ]
    data = pd.concat(frames).dropna(subset=case.names, how="all")
    data[["vintage", "quarter", *case.names]].to_csv(folder / "data.csv", index=False)
    models = {"free": {"file": "model.mod"}}
    if case.bound is not None:
        bound = {"variable": "r", "shock": "e_r", "value": {"2004Q1-2010Q4": case.bound * units[RATE]}}
        models["held"] = {"file": "model.mod", "lower_bound": bound}
    paths, missing = {}, {}
    for (t, k), value in case.scenario.items():
        paths[VARIABLES[k]] = {date(t): value * units[k]}
    for t, k in case.missing:
        missing.setdefault(VARIABLES[k], []).append(date(t))
    scenarios = {"given": {"paths": paths, "models": list(models)}} if paths else {}
    if "pool" in case.features:
        models["walk"] = {"benchmark": "random-walk"}
        models["pool"] = {"pool": list(models), "weights": "bma"}
    study = {
        "data": {"file": "data.csv"},
        "origins": {"first": date(ORIGINS[0]), "last": date(ORIGINS[-1])},
        "sample": {
            "start": date(0) if earlier else None,
            "presample": case.presample,
            "missing": missing,
            "scale": {date(t): x for t, x in case.scales.items()},
        },
        "models": models,
        "estimation": {"schedule": "every", "ess": 50},
        "forecast": {"horizon": HORIZON, "draws": DRAWS, "paths": 2 * DRAWS, "growth": ["growth"]},
        "evaluation": {"actuals": "first", "joint": [["growth", "r"]]},
        "analysis": {"draws": 1, "horizon": 1},
        "scenarios": scenarios,
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    return folder / "study.yaml"
