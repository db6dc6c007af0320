"""How far to trust the forecast, in plain words: past misses beside a simple rule's, and how often the bands held."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsgefc.evaluation.tables import squared_error_p_value
from dsgefc.evaluation.validity import FEWEST_ORIGINS
from dsgefc.quarters import parse_quarter
from dsgefc.report.content import SIGNIFICANCE, Figure, Item, Layer, Only, Section, Subsection, Table, Text
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.rounds import is_real_time
from dsgefc.report.sections.choices import for_each_model
from dsgefc.report.sections.round_tables import without_repeats
from dsgefc.report.words import ahead, horizons_to_tell, too_few

_TITLE = "How far to trust it"
_NO_RECORD = "No forecast of `{model}` can be set against an outcome yet, so this is the record of `{other}`."


class Record(NamedTuple):
    """One forecaster's past errors for one variable and horizon, in the units of the result tables."""

    model: str
    variable: str
    horizon: int
    errors: pd.Series  # outcome less forecast, by target
    rival: str  # the forecaster that it is set against, or empty
    rival_errors: pd.Series  # for the same targets


def trust_section(inputs: ReportInputs) -> Section:
    """Return the section on the track record, for readers who know no statistics."""
    variables = [name for name in inputs.key_variables if len(inputs.table("summary_own", variable=name))]
    records = [record for name in variables for record in _records(inputs, name)]
    who = Subsection(
        "Who the forecasters are",
        [f"`{x}`: {inputs.descriptions[x]}." for x in inputs.models if x in inputs.descriptions],
    )
    if not records:
        return Section(_TITLE, [who], [why_no_scores(inputs)])

    def sentences(model: str) -> Iterator[Item]:
        longest = {record.variable: record for record in records if record.model == model}
        yield Text([_in_words(inputs, record) for record in longest.values()])

    items = [*for_each_model(inputs, sentences, _NO_RECORD), *_figure(inputs, variables), _table(inputs, records), who]
    layered = ["These are the models' own forecasts, without assumptions or judgement."]
    return Section(_TITLE, items, layered if inputs.latest and inputs.latest.followers else [])


def why_no_scores(inputs: ReportInputs) -> str:
    """Return the sentence that says why nothing is scored."""
    if len(inputs.table("scores")):
        return "So far only quarters before each forecast's own have outcomes. The section Accuracy has their scores."
    cells = ["variable", "quarter"]
    targets = inputs.table("forecasts").reindex(columns=["variable", "target"]).set_axis(cells, axis=1)
    awaited = inputs.actuals.loc[inputs.actuals["actual"].isna() & inputs.actuals["variable"].isin(inputs.focus), cells]
    if len(targets) and len(awaited.merge(targets).merge(inputs.table("observables")[cells])):
        return (
            "Some forecasts have published outcomes, but not in the release against which this study scores them, "
            f"which is {inputs.actuals_rule}. So there are no scores yet."
        )
    return "No forecast has a published outcome yet, so there are no scores."


def _records(inputs: ReportInputs, variable: str) -> Iterator[Record]:
    """Yield the forecasters' records for the current quarter, and then for the horizon nearest to a year."""
    scores = inputs.table("scores", variable=variable).dropna(subset="error")
    horizons = {int(horizon) for horizon in scores["horizon"] if horizon >= 0}
    for horizon in horizons_to_tell(horizons):
        errors = {
            model: rows.set_index("target")["error"]
            for model, rows in inputs.by_model(scores[scores["horizon"] == horizon])
        }
        for model, own in errors.items():
            rival = _rival(inputs, model, errors)
            shared = own.index.intersection(errors[rival].index) if rival else own.index
            yield Record(model, variable, horizon, own[shared], rival, errors.get(rival, own)[shared])


def _rival(inputs: ReportInputs, model: str, errors: dict[str, pd.Series]) -> str:
    """Return the forecaster to set a model against: a simple rule if there is one, and the baseline before others.

    One that shares only a few forecasts of a longer record would say nothing about that record.
    """
    ranked = sorted(
        dict.fromkeys([inputs.baseline, *inputs.benchmarks, *inputs.ranked_models]),
        key=lambda x: x not in inputs.benchmarks,
    )
    enough = min(FEWEST_ORIGINS, len(errors[model]))
    others = (x for x in ranked if x != model and x in errors)
    return next((x for x in others if errors[x].index.isin(errors[model].index).sum() >= enough), "")


def _typical(errors: pd.Series) -> float:
    return math.sqrt((errors**2).mean())


def _in_words(inputs: ReportInputs, record: Record) -> str:
    model, variable, horizon, errors, rival, rival_errors = record
    words = inputs.words
    decimals = _decimals(inputs, variable, _typical(errors), _typical(rival_errors) if rival else 0.0)

    def miss(own: pd.Series) -> str:
        return words.amount(variable, _typical(own), decimals)

    size = words.in_points(variable, miss(errors))
    text = f"{words.as_forecast(variable)}: {ahead(horizon)}, `{model}` typically missed it by {size}"
    if rival:
        called = f"the simple rule `{rival}`" if rival in inputs.benchmarks else f"`{rival}`"
        text += f", and {called} by {miss(rival_errors)}"
    sentences = [f"{text}.", *_how_sure(inputs, record)]
    usual = ~errors.index.isin(inputs.excluded_quarters)
    if usual.any() and not usual.all():
        others = f", and `{rival}` by {miss(rival_errors[usual])}" if rival else ""
        sentences.append(f"Without {inputs.excluded}, it missed by {miss(errors[usual])}{others}.")
    sentences.append(f"On average, `{model}` was {_bias(inputs, record, decimals)}.")
    return " ".join([*sentences, *_bands_held(inputs, record)])


def _decimals(inputs: ReportInputs, variable: str, first: float, second: float) -> int:
    """Return one decimal if that gives a miss two digits and tells it from another, and otherwise two."""
    texts = [inputs.words.amount(variable, size, 1) for size in (first, second)]
    return 1 if texts[0] != texts[1] and len(texts[0].replace(".", "").lstrip("0")) > 1 else 2


def _how_sure(inputs: ReportInputs, record: Record) -> Iterator[str]:
    """Yield whether the difference from the rival is more than luck, by the Diebold-Mariano test on squared errors."""
    count, p_value = len(record.errors), math.nan
    if record.rival and count >= FEWEST_ORIGINS:
        scores = inputs.table("scores", variable=record.variable, horizon=record.horizon)
        both = scores[scores["model"].isin([record.model, record.rival])]
        p_value = squared_error_p_value(both.assign(vintage=both["vintage"].map(parse_quarter)), record.rival)
    if p_value < SIGNIFICANCE:
        better = record.model if _typical(record.errors) < _typical(record.rival_errors) else record.rival
        yield f"Over {count} forecasts, the lead of `{better}` is more than luck."
    elif not math.isnan(p_value):
        yield f"Over {count} forecasts, a difference of that size could be luck."
    elif count < FEWEST_ORIGINS or (record.rival and not np.allclose(record.errors, record.rival_errors)):
        yield too_few(count, "forecast")
    else:
        yield f"That rests on {count} forecasts."


def _bias(inputs: ReportInputs, record: Record, decimals: int = 2) -> str:
    mean = record.errors.mean()
    size = inputs.words.amount(record.variable, abs(mean), decimals)
    return f"{size} too {'low' if mean > 0 else 'high'}" if float(size) else "about right"


def _coverage(inputs: ReportInputs, record: Record) -> pd.DataFrame:
    """Return the row of a record's 90% band, if the forecaster has bands."""
    rows = inputs.table("coverage", model=record.model, variable=record.variable, horizon=record.horizon, level=0.9)
    return rows.dropna(subset="share") if len(rows) else rows


def _bands_held(inputs: ReportInputs, record: Record) -> Iterator[str]:
    for row in _coverage(inputs, record).itertuples():
        text = f"Its 90% band held {round(row.share * row.n)} of {row.n} outcomes"
        if row.p_value < SIGNIFICANCE:
            text += f", so the band has been too {'narrow' if row.share < 0.9 else 'wide'}"
        yield f"{text}."


def _table(inputs: ReportInputs, records: Sequence[Record]) -> Table:
    words, lines = inputs.words, []
    for k, record in enumerate(records):
        is_repeat = k and (records[k - 1].variable, records[k - 1].horizon) == (record.variable, record.horizon)
        held = "".join(f"{round(row.share * row.n)} of {row.n}" for row in _coverage(inputs, record).itertuples())
        labels = [words.as_forecast(record.variable), "" if is_repeat else ahead(record.horizon), record.model]
        typical = words.amount(record.variable, _typical(record.errors))
        lines.append([*labels, str(len(record.errors)), typical, _bias(inputs, record), held or "-"])
    header = ["", "", "forecaster", "forecasts", "typical miss", "on average", "inside the 90% band"]
    note = (
        "A miss is that of a single quarter's value. The typical miss is an average in which large misses count more. "
        f"Outcomes are {inputs.actuals_rule}."
    )
    return Table(
        "past-errors",
        "Past misses",
        note,
        header,
        without_repeats(lines),
        3,
        real_time=is_real_time(inputs.table("scores")),
    )


def _figure(inputs: ReportInputs, variables: Sequence[str]) -> Iterator[Item]:
    """Yield the figure of the typical misses by horizon, on the forecasts that the ranked models share."""
    summary = inputs.table("summary", ranked=True)
    summary = summary[summary["horizon"] >= 0].dropna(subset="rmse")
    panels = []
    for variable in variables:
        by_model = inputs.by_model(summary[summary["variable"] == variable])
        lines = [Layer("line", rows["horizon"], rows["rmse"], inputs.colour(model), model) for model, rows in by_model]
        if lines:
            panels.append(inputs.words.panel(variable, [Layer("level", None, 0.0, alpha=0.3, width=0.6), *lines]))
    if panels and np.ptp(summary["horizon"]):
        note = "From left to right, the number of quarters ahead. Lower is better. All are judged on the same quarters."
        title = "The typical miss, by how far ahead the forecast looked"
        columns = 2 if len(panels) == 4 else 3
        figure = Figure("past-misses", title, note, panels, columns, "integers", real_time=is_real_time(summary))
        yield Only("page", [figure])
