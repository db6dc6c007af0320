"""Scores a file of forecasts against a file of outcomes, without a study."""

from collections.abc import Callable, Iterator, Mapping, Sequence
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
from dsgefc.forecasting.stated import StatedForecasts, stacked_forecasts
from dsgefc.products.catalogue import tidy
from dsgefc.runner.results import Results
from dsgefc.runner.setup import require_apart
from dsgefc.store.folder import locked
from dsgefc.store.outputs import Outputs, write_tables

Keys = TypeVar("Keys", bound=Section)

_FORECAST = ["model", "vintage", "horizon", "variable"]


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
    scores = _scores(rows, data, settings, has_vintages)
    if scores.empty:
        raise InputError(f"{actuals}: holds no outcome of any forecast in {forecasts}. Check the dates, or --actuals.")
    results = Results(forecasts.stem, out=out or Path())
    if lacking := rows.groupby(_FORECAST).ngroups - scores["actual"].count():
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


def _scores(rows: pd.DataFrame, data: Vintages, settings: Evaluation, has_vintages: bool) -> pd.DataFrame:
    """Return a row of scores for each forecast, of one variable or a joint group, whose outcome is published."""
    rows = rows.assign(target=rows["vintage"] + rows["horizon"])
    cells = rows[["variable", "target"]].drop_duplicates()
    found = [data.actual(name, target, settings.actuals_rule) for name, target in cells.itertuples(index=False)]
    outcomes = cells.assign(actual=[x for x, _ in found], real_time=[has_vintages and flag for _, flag in found])
    rows = rows.merge(outcomes.dropna())
    if rows.empty:
        return rows
    scores = pd.concat([*_single_scores(rows), *_joint_scores(rows, settings.joint)], ignore_index=True)
    return scores.assign(steps=np.maximum(scores["horizon"] + 1, 1))


def _single_scores(rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Yield the scores of single variables, for all the forecasts that are stated alike at once."""
    forecasts = rows.drop_duplicates(_FORECAST)[[*_FORECAST, "target", "real_time", "actual"]]
    for numbers, stack in stacked_forecasts(rows, rows.groupby(_FORECAST, sort=False).ngroup().to_numpy()):
        own = forecasts.iloc[numbers]
        yield own.assign(**score(stack, own[["actual"]].to_numpy(), 2, generator()))


def _joint_scores(rows: pd.DataFrame, groups: Sequence[Sequence[str]]) -> Iterator[pd.DataFrame]:
    """Yield the scores of each group, where its variables have the same draws and all have outcomes."""
    for group in groups:
        found = []
        own = rows[rows["variable"].isin(group) & (rows["statistic"] == "draw")]
        outcomes = {(x.variable, x.target): x for x in own.drop_duplicates(["variable", "target"]).itertuples()}
        for (model, vintage), forecasts in own.groupby(["model", "vintage"]):
            stated = StatedForecasts(forecasts)
            for horizon in forecasts["horizon"].unique().tolist():
                if stated.covers(horizon, group):
                    known = [outcomes[name, vintage + horizon] for name in group]
                    labels = {"model": model, "vintage": vintage, "target": vintage + horizon, "horizon": horizon}
                    labels |= {"variable": "+".join(group), "real_time": all(x.real_time for x in known)}
                    y = np.array([x.actual for x in known])
                    found.append(labels | score(stated.at(horizon, group), y, 2, generator(vintage, horizon)))
        if found:
            yield pd.DataFrame(found)
