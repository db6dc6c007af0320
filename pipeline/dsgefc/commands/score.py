"""Scores a file of forecasts against a file of outcomes, without a study."""

import itertools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pydantic

from dsgefc.base.hashing import generator
from dsgefc.base.schema import Section
from dsgefc.data import audit
from dsgefc.data.data_file import read_data_file
from dsgefc.data.forecast_files.layout import SAY_QUARTERS
from dsgefc.data.settings import Data
from dsgefc.data.vintages import Vintages
from dsgefc.errors import InputError, suggest
from dsgefc.evaluation.scores import score, unit_warnings
from dsgefc.evaluation.settings import Evaluation
from dsgefc.evaluation.tables import evaluation_tables
from dsgefc.forecasters.imported import Imported
from dsgefc.forecasting.stated import StatedForecasts
from dsgefc.products.catalogue import tidy
from dsgefc.runner.results import Results
from dsgefc.runner.setup import require_apart
from dsgefc.store.folder import locked
from dsgefc.store.outputs import Outputs, write_tables

Keys = TypeVar("Keys", bound=Section)


def score_files(
    forecasts: Path,
    actuals: Path,
    keys: Mapping[str, Any],
    rules: Mapping[str, Any],
    out: Path | None,
    warn: Callable[[str], None],
) -> Results:
    """Return the tables that `evaluate` makes for a study. Without `out`, nothing is written.

    `keys` are those of a file's entry in a study, and `rules` those of its `evaluation`. The formulas under
    `observables` apply to both files.
    """
    if out is not None:
        require_apart([forecasts, actuals], out)
    imported = _checked(Imported, {"forecasts": str(forecasts), **keys})
    rows, notes, dated_target, *_ = imported.read(forecasts)
    rows["model"] = rows["model"].replace("", forecasts.stem)
    named = [name for name in rows["variable"].unique() if name]
    formulas = {name: formula.text for name, formula in imported.observables.items()}
    reading = Data.model_validate({"file": actuals.name, "observables": formulas})
    tables, monthly = read_data_file(actuals, reading, named, lambda x: notes.append(f"{actuals.name}: {x}"))
    observed = tables["observables"]
    data = Vintages(observed)
    # A table of one release comes cut into pseudo-vintages, none of which is real time.
    has_vintages = bool(observed["real_time"].any())

    if not named and len(data.variables) == 1:
        named = data.variables
        rows["variable"] = named[0]
    _require_outcomes_of(named, data, forecasts, actuals)
    notes += _notes_on_months([name for name in named if name in monthly], dated_target, forecasts, actuals)
    data_warnings = audit.find_warnings(data, named, None, observed[:0])
    notes += [f"{actuals.name}: {x.text}" for x in data_warnings if x.text.startswith("units")]

    settings = _settings(
        {"actuals": "annual" if has_vintages else "latest"} | dict(rules), list(rows["model"].unique())
    )
    scores = pd.DataFrame(_scores(rows, data, settings, has_vintages))
    if scores.empty:
        raise InputError(f"{actuals}: holds no outcome of any forecast in {forecasts}. Check the dates, or --actuals.")
    results = Results(forecasts.stem, out=out or Path())
    if lacking := len(rows.groupby(["model", "vintage", "horizon", "variable"])) - scores["actual"].count():
        notes.append(f"{lacking} forecast(s) have no outcome in {actuals}, and are not scored.")
    for note in (*notes, *(f"{forecasts.name}: {x} Check --annualised." for x in unit_warnings(scores))):
        results.warnings.append(note)
        warn(note)
    parts = evaluation_tables(scores, settings.baseline or rows["model"].iloc[0], settings, frozenset())
    parts["scores"] = parts["scores"].assign(converged=True)
    results.tables = {name: tidy(name, [table]) for name, table in parts.items()}
    if out is not None:
        _write(results, out, warn)
    return results


def _require_outcomes_of(named: list[str], data: Vintages, forecasts: Path, actuals: Path) -> None:
    for name in named or [""]:
        if name not in data.variables:
            cause = f"has no column '{name}'" if name else f"has several series, and {forecasts} names no variable"
            raise InputError(f"{actuals}: {cause}. Match them with --variable. {suggest(name, data.variables)}")


def _notes_on_months(monthly: list[str], dated_target: str, forecasts: Path, actuals: Path) -> list[str]:
    """Say how monthly outcomes become quarterly. A target written as a date might mean a month, so it is refused."""
    if monthly and dated_target:
        raise InputError(
            f"{forecasts}: a target such as '{dated_target}' could be a month or a quarter, since '{monthly[0]}' is "
            f"monthly in {actuals}. Only quarters are scored. {SAY_QUARTERS}."
        )
    return [
        f"{actuals.name}: '{name}' is monthly, so each complete quarter's outcome is the mean of its months."
        for name in monthly
    ]


def _write(results: Results, out: Path, warn: Callable[[str], None]) -> None:
    try:
        with locked(out):
            outputs = Outputs(out, warn)
            write_tables(outputs, results.tables, "score")
            results.failures |= outputs.failures
    except OSError as error:
        raise InputError(
            f"{error.filename or out}: cannot be written ({error.strerror}). Name another --out."
        ) from None


def _checked(section: type[Keys], content: Mapping[str, Any]) -> Keys:
    try:
        return section.model_validate(content)
    except pydantic.ValidationError as failure:
        problem = failure.errors()[0]
        key = problem["loc"][0] if problem["loc"] else problem["ctx"].get("key", "observables")
        option = "observable" if key == "observables" else key
        raise InputError(f"--{option}: {problem['msg'].removeprefix('Value error, ')}") from None


def _settings(rules: Mapping[str, Any], models: list[str]) -> Evaluation:
    settings = _checked(Evaluation, rules)
    if settings.baseline not in (None, *models):
        raise InputError(
            f"--baseline: the file has no model '{settings.baseline}'. {suggest(settings.baseline or '', models)}"
        )
    return settings


def _scores(rows: pd.DataFrame, data: Vintages, settings: Evaluation, has_vintages: bool) -> list[dict[str, Any]]:
    """Return a row of scores for each forecast, of one variable or a joint group, whose outcome is published."""
    found = []
    groups = [*([name] for name in rows["variable"].unique()), *settings.joint]
    for (model, vintage), own in rows.groupby(["model", "vintage"]):
        stated = StatedForecasts(own)
        for horizon, group in itertools.product(own["horizon"].unique().tolist(), groups):
            if not stated.covers(horizon, group):
                continue
            target = vintage + horizon
            outcomes, real_time = zip(*(data.actual(x, target, settings.actuals_rule) for x in group), strict=True)
            if np.isfinite(outcomes).all():
                labels = {"model": model, "vintage": vintage, "target": target, "horizon": horizon}
                labels |= {"variable": "+".join(group), "steps": max(horizon + 1, 1)}
                labels |= {"real_time": has_vintages and all(real_time)}
                scores = score(stated.at(horizon, group), np.array(outcomes), 2, generator(vintage, horizon))
                found.append(labels | scores)
    return found
