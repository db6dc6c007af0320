"""The features of the sweep. Each writes its inputs into a folder and returns its jobs, of which the last is timed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.sweep import inputs
from benchmarks.sweep.inputs import LAST_QUARTER, write_study

_AR, _DSGE = {"benchmark": "ar"}, {"file": "m.mod"}
_WITHOUT_WORKERS = ("status", "history", "clean")


@dataclass(frozen=True)
class Job:
    """A command, or the function of the same name."""

    command: str
    arguments: Sequence[str]
    options: Mapping[str, Any] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)  # keys of the study that are replaced


@dataclass(frozen=True)
class Feature:
    write: Callable[[Path, int], Sequence[Job]]
    usual: int
    unit: str


def _stage(command: str, **settings: Any) -> Job:
    return Job(command, ["study.yaml"], {} if command in _WITHOUT_WORKERS else {"jobs": 1}, settings)


def _of_study(commands: str, usual: int, unit: str, keys: Callable[[int], Mapping[str, Any]]) -> Feature:
    """Return the feature that runs these commands on the study with the `keys` of a size."""

    def write(folder: Path, size: int) -> list[Job]:
        write_study(folder, **keys(size))
        return list(map(_stage, commands.split()))

    return Feature(write, usual, unit)


def _by_origins(commands: str, usual: int = 8, **keys: Any) -> Feature:
    return _of_study(commands, usual, "origins", lambda size: {"origins": size} | keys)


def _by_observables(commands: str, usual: int = 3, **keys: Any) -> Feature:
    return _of_study(commands, usual, "observables", lambda size: {"observables": size} | keys)


def _by_length(entry: Mapping[str, Any], **keys: Any) -> Feature:
    """Return the feature that estimates one entry, and forecasts from one origin."""
    own = {"origins": 1, "estimated": 3, "models": {"m": entry}} | keys
    return _of_study("forecast", 80, "quarters", lambda size: {"length": size} | own)


def _score(kind: str, folder: Path, rows: int) -> list[Job]:
    inputs.forecasts(rows, kind).to_csv(folder / "forecasts.csv", index=False)
    inputs.data(5).to_csv(folder / "data.csv")
    return [Job("score", ["forecasts.csv", "data.csv"], {"out": "out"})]


def _imported(folder: Path, rows: int) -> list[Job]:
    write_study(folder, 5, 58, models={"m": {"forecasts": "forecasts.csv", "model": "m0"}})
    inputs.forecasts(rows, "draws").to_csv(folder / "forecasts.csv", index=False)
    return [_stage("evaluate")]


def _vintages(folder: Path, series: int) -> list[Job]:
    write_study(folder, origins=1, models={"ar": _AR})
    inputs.vintages(100, series).to_csv(folder / "data.csv", index=False)
    return [_stage("ingest", **{"origins.first": "2019Q4"})]


def _indicators(folder: Path, series: int) -> list[Job]:
    write_study(folder, models={"ar": _AR}, data={"file": "data.csv", "indicators": "monthly.csv"})
    inputs.vintages(120, series, months=True).to_csv(folder / "monthly.csv", index=False)
    return [_stage("ingest")]


def _nowcast(folder: Path, series: int, origins: int) -> list[Job]:
    models = {"nowcast": {"benchmark": "nowcast"}, "m": _DSGE | {"signals": ["nowcast"]}}
    write_study(folder, origins=origins, models=models, data={"file": "data.csv", "indicators": "monthly.csv"})
    inputs.vintages(3 * origins + 3, series, months=True).to_csv(folder / "monthly.csv", index=False)
    return [_stage("ingest"), _stage("evaluate")]


def _month_ends(folder: Path, origins: int) -> list[Job]:
    first = str(LAST_QUARTER + 1 - origins)
    write_study(folder, origins=1, models={"m": _DSGE, "ar": _AR})
    inputs.vintages(origins + 1, 3).to_csv(folder / "data.csv", index=False)
    return [_stage("evaluate", origins={"first": first, "last": "latest", "months": [1, 2, 3]})]


def _without_data(command: str, folder: Path, variables: int) -> list[Job]:
    (folder / "m.mod").write_text(inputs.model(variables))
    return [Job(command, ["m.mod"], {"jobs": 1})]


def _archive(folder: Path, origins: int) -> list[Job]:
    write_study(folder, origins=origins)
    return [_stage("run"), Job("archive", ["study.yaml", "round.zip"], {"jobs": 1})]


def _check(folder: Path, variables: int) -> list[Job]:
    (folder / "m.mod").write_text(inputs.model(variables, 3))
    return [Job("check", ["m.mod"])]


def _scenarios(count: int) -> dict[str, Any]:
    return {"origins": 1, "scenarios": {f"s{k}": {"paths": {"y0": [k / 10] * 4}} for k in range(count)}}


def _layers(count: int) -> dict[str, Any]:
    layers = {f"s{k}": {"judgement": {"e0": [k / 10]}} | ({"base": f"s{k - 1}"} if k else {}) for k in range(count)}
    return {"origins": 1, "scenarios": layers, "issued": f"s{count - 1}"}


def _events(count: int) -> dict[str, Any]:
    return {"origins": 4, "events": {f"e{k}": {"variable": "y0", "below": k / 10, "quarters": 2} for k in range(count)}}


def _pool(count: int) -> dict[str, Any]:
    members = {f"m{k}": {"file": "m.mod", "calibrate": {"rho0": 0.2 + k / 100}} for k in range(count)}
    return {"origins": 4, "models": members | {"pool": {"pool": list(members), "weights": "optimal"}}}


FEATURES: dict[str, Feature] = {
    "run-observables": _by_observables("run", origins=1, models={"m": _DSGE}),
    "run-observables-scored": _by_observables("run", origins=4),
    "run-origins": _by_origins("run", 4),
    "run-horizon": _of_study("run", 4, "quarters ahead", lambda size: {"origins": 2, "forecast": {"horizon": size}}),
    "run-again": _by_origins("run run", 2),
    "ingest-vintages": Feature(_vintages, 5, "series"),
    "ingest-indicators": Feature(_indicators, 10, "series"),
    "check": Feature(_check, 10, "variables"),
    "estimate-rational": _by_length(_DSGE),
    "estimate-learning": _by_length(_DSGE | {"expectations": {"scheme": "kalman", "rho": 0.5}}),
    "estimate-volatility": _by_length(_DSGE | {"volatility": "score", "errors": "t"}),
    "estimate-dsge-var": _by_length(_DSGE | {"dsge_var": {"lags": 2}}),
    "estimate-t-errors": _by_length(_AR | {"errors": "t"}),
    "ar": _by_observables("evaluate", origins=4, models={"m": _AR}),
    "bvar": _by_observables("evaluate", 2, origins=4, models={"m": {"benchmark": "bvar"}}),
    "paths": _of_study("evaluate", 20_000, "paths", lambda size: {"origins": 4, "forecast": {"paths": size}}),
    "lower-bound": _by_origins(
        "evaluate", 2, models={"m": _DSGE | {"lower_bound": {"variable": "y0", "shock": "e0", "value": -0.5}}}
    ),
    "signals": _by_origins("evaluate", 4, models={"m": _DSGE | {"signals": ["ar"], "recalibrate": True}, "ar": _AR}),
    "pool": _of_study("evaluate", 2, "members", _pool),
    "scenarios": _of_study("forecast", 2, "scenarios", _scenarios),
    "layers": _of_study("run", 1, "layers", _layers),
    "nowcast-indicators": Feature(partial(_nowcast, origins=4), 15, "series"),
    "nowcast-origins": Feature(lambda folder, size: _nowcast(folder, 15, size), 4, "origins"),
    "month-ends": Feature(_month_ends, 3, "quarters"),
    "long-run": _by_origins(
        "evaluate", 4, models={"m": _DSGE | {"signals": ["far"]}, "far": {"long_run": 0.5, "variable": "y0"}}
    ),
    "events": _of_study("evaluate", 2, "events", _events),
    "news": _by_observables("news", origins=2),
    "analyse": _by_observables("analyse", origins=1, models={"m": _DSGE}),
    "analyse-model": Feature(partial(_without_data, "analyse"), 3, "variables"),
    "simulate-model": Feature(partial(_without_data, "simulate"), 3, "variables"),
    "archive": Feature(_archive, 1, "origins"),
    "simulate": _of_study(
        "simulate", 100, "runs", lambda size: {"origins": 1, "models": {"m": _DSGE}, "simulation": {"runs": size}}
    ),
    "status": _by_origins("evaluate status", 3),
    "history": _by_origins("evaluate history", 3),
    "clean": _by_origins("evaluate clean", 3),
    "imported": Feature(_imported, 10_000, "rows"),
    **{f"score-{x}": Feature(partial(_score, x), 10_000, "rows") for x in ("points", "normals", "quantiles", "draws")},
}
