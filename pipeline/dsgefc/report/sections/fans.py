"""Fan charts, and the tables beside them, of any measure of any forecast."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dsgefc.errors import in_words
from dsgefc.quarters import format_quarter, parse_quarter
from dsgefc.report.content import INK, Figure, Item, Layer, Only, Panel, Table, When
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.rounds import Path, Round
from dsgefc.report.sections.choices import measures_of, when_variable
from dsgefc.report.sections.round_tables import Series, measure_label, measure_table, without_repeats

_PAST_QUARTERS = 12
_LIGHT_AT_CENTRE = 0.55  # the share of the page's colour that all the bands together let through
_TARGET_COLOUR = "#b2182b"


def chosen_series(
    round_: Round, variables: Sequence[str], models: Sequence[str], main: Sequence[str], has_level: bool = True
) -> dict[Series, When]:
    """Return every measure of these variables and models, each with the choices that show it."""
    return {
        (variable, model, measure): {**when_variable(variable, main), **when}
        for variable, model in round_.pairs(variables, models)
        for measure, when in measures_of(round_, variable, has_level).items()
    }


def chosen_years(variables: Sequence[str], model: str, main: Sequence[str]) -> dict[Series, When]:
    """Return one model's calendar years of these variables, each with the choices that show it."""
    return {(variable, model, "calendar_year"): when_variable(variable, main) for variable in variables}


def line(path: Mapping[int, float], tint: str, label: str = "", **look: Any) -> Layer:
    """Return the line through some values by quarter."""
    return Layer("line", np.array(list(path)) / 4, list(path.values()), tint, label, **look)


def _recent(inputs: ReportInputs, round_: Round, series: Series, first: int) -> dict[int, float]:
    """Return a measure in the quarters that a chart shows before a forecast that begins in `first`."""
    start = max(first - _PAST_QUARTERS, parse_quarter(inputs.first_quarter))
    return {quarter: value for quarter, value in round_.history(*series, start).items() if quarter < first}


def target_lines(round_: Round, variable: str, measure: str) -> list[Layer]:
    """Return the line of a measure's target, if it has one."""
    target = round_.targets.get((variable, measure))
    return [] if target is None else [Layer("level", None, target, _TARGET_COLOUR, "target", width=0.9)]


def fan_panel(inputs: ReportInputs, round_: Round, series: Series, others: Sequence[Layer] = ()) -> Panel:
    """Return a fan chart, with the data before it, its target, any `others`, and the outcomes published later."""
    variable, model, measure = series
    path, tint = round_.path(*series), inputs.colour(model)
    past = _recent(inputs, round_, series, min(path.statistics, default=0))
    start = dict(list(past.items())[-1:])  # the fan opens from the last known value
    called, style = ("known at the time", "-") if variable in round_.known else ("the model's estimate", ":")
    layers = [
        *_bands(path, start, tint),
        *target_lines(round_, variable, measure),
        *others,
        line(start | path.means, tint, width=1.8, hint="forecast", is_joined=bool(past)),
        line(past, INK, called, style=style),
    ]
    if later := _published_later(inputs, round_, series, list(path.statistics)):
        layers.append(replace(line(later, INK, "published later", width=2), kind="dots"))
    return measure_panel(inputs, round_, series, layers)


def _bands(path: Path, start: Mapping[int, float], tint: str) -> Iterator[Layer]:
    """Yield a fan's bands, which open from any `start`. They darken as they overlap, so the legend has one entry."""
    for percent, ends in path.bands.items():
        low, high = np.array([*((value, value) for value in start.values()), *ends.values()]).T
        label = f"bands: {', '.join(f'{each:g}%' for each in sorted(path.bands))}" if percent == max(path.bands) else ""
        alpha = round(1 - _LIGHT_AT_CENTRE ** (1 / len(path.bands)), 3)
        x = np.array([*start, *ends]) / 4
        yield Layer("band", x, high, tint, label, low, alpha=alpha, hint=f"{percent:g}% band", is_joined=bool(start))


def on_page_and_filed(
    figure: Figure, panels: Mapping[Series, Panel], shown: Mapping[Series, When], filed: Sequence[Series]
) -> Iterator[Item]:
    """Yield the figure with all the panels among which the reader chooses, and its file with any that are `filed`."""
    yield Only("page", [replace(figure, panels=[replace(panels[each], when=when) for each, when in shown.items()])])
    if filed:
        yield Only("files", [replace(figure, panels=[panels[each] for each in filed])])


def usual_series(round_: Round, shown: Iterable[Series], main: Sequence[str]) -> list[Series]:
    """Return those of these series on which the page opens."""
    return [each for each in shown if each[0] in main and each[2] == round_.usual_measure(each[0])]


def measure_panel(inputs: ReportInputs, round_: Round, series: Series, layers: Sequence[Layer]) -> Panel:
    """Return a panel of one measure, which names its model if the study has several."""
    variable, model, measure = series
    called = round_.label(model) if len(inputs.models) > 1 else ""
    panel = round_.words.forecast_panel(variable, layers, called, measure)
    return replace(panel, unit=round_.unit(variable, measure)) if measure == "level" else panel


def _published_later(inputs: ReportInputs, round_: Round, series: Series, targets: Sequence[int]) -> dict[int, float]:
    variable, _, measure = series
    outcomes = {q: inputs.outcome_of[variable, q] for q in targets if (variable, q) in inputs.outcome_of}
    whole, measured = round_.known.get(variable, {}) | outcomes, round_.measure(variable, measure)
    values = {quarter: float(measured.at(quarter, whole)) for quarter in outcomes}
    return {quarter: value for quarter, value in values.items() if math.isfinite(value)}


def fan_note(round_: Round, series: Sequence[Series]) -> str:
    """Return the sentence that explains the line and the bands of these fan charts."""
    percents = next(filter(None, (sorted(round_.path(*each).bands) for each in series)), [])
    if not percents:
        return "The coloured line is the forecast."
    chances = in_words(f"{percent:g}%" for percent in percents)
    if len(percents) == 1:
        return f"The coloured line is the forecast. The outcome lies in the band with a chance of {chances}."
    return (
        "The coloured line is the forecast. From the darkest band outwards, the outcome lies within each with a chance "
        f"of {chances}."
    )


def quarter_tables(round_: Round, shown: Mapping[Series, When], name: str, has_bands: bool) -> Iterator[Table]:
    """Yield the table of the chosen forecasts by quarter, and perhaps that of their bands."""
    title = f"The forecast by quarter, from {round_.title}"
    yield replace(measure_table(round_, list(shown)), name=name, title=title, when=list(shown.values()))
    if has_bands:
        yield _band_table(round_, shown, f"{name}-bands")


def _band_table(round_: Round, shown: Mapping[Series, When], name: str) -> Table:
    paths = {series: round_.path(*series) for series in shown}
    targets = sorted({quarter for path in paths.values() for quarter in path.statistics})
    rows, when = [], []
    for (variable, model, measure), path in paths.items():
        uppers = [(f"{percent:g}%, top", ends, 1) for percent, ends in path.bands.items()]
        lowers = [(f"{percent:g}%, bottom", ends, 0) for percent, ends in reversed(list(path.bands.items()))]
        for label, ends, side in (*uppers, *lowers):
            values = [ends[quarter][side] if quarter in ends else math.nan for quarter in targets]
            cells = [round_.words.amount(variable, value, measure=measure) for value in values]
            rows.append([measure_label(round_, variable, measure), round_.label(model), label, *cells])
            when.append(shown[variable, model, measure])
    header = ["", "model", "band", *map(format_quarter, targets)]
    title = f"The edges of the bands, from {round_.title}"
    return Table(name, title, "", header, without_repeats(rows), 3, real_time=round_.is_real_time, when=when)
