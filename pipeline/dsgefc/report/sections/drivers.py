"""The shocks and the assumptions behind the recent past and the issued forecast, and the unobserved variables."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from dsgefc.errors import in_words
from dsgefc.forecasting.layers import layer_of
from dsgefc.model.changes import DRIFT_SHOCK
from dsgefc.quarters import format_quarter, parse_quarter
from dsgefc.report.content import GREY, INK, ZERO, Figure, Item, Layer, Section, Text
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.rounds import Round, is_real_time
from dsgefc.report.sections.choices import for_each_model
from dsgefc.report.sections.fans import fan_note, fan_panel
from dsgefc.report.sections.panels import fan_bands, stacked, years
from dsgefc.report.words import with_its_unit, with_short_unit

_PAST_QUARTERS = 20
_PAST_OF_UNOBSERVED = 60  # quarters
_STEADY = "[steady state]"
_REST, _BELIEFS, _DRIFTS = "The rest", "Beliefs", "Drifts and trends"
_NEUTRAL = {_BELIEFS: "#7b828c", _DRIFTS: "#b89f7a", _REST: "#c8ccd2"}
_NO_SHOCKS = "`{model}` names no shocks, so what follows explains the forecast of `{other}` instead."


def drivers_section(inputs: ReportInputs) -> Section:
    """Return the section that splits the recent past and the forecast by cause, and shows the unobserved variables."""
    latest = inputs.latest
    if latest is None:
        return Section("Drivers", [])
    return Section("Drivers", for_each_model(inputs, lambda model: _drivers(inputs, latest, model), _NO_SHOCKS))


def _drivers(inputs: ReportInputs, latest: Round, model: str) -> Iterator[Item]:
    rows = latest.rows("forecast_decomposition", model)
    if len(rows):
        yield Text(list(_sentences(inputs, latest, model, rows)))
        yield _decomposition(inputs, latest, model, rows)
    yield from _unobserved(inputs, latest, model)


def _assumed(scenario: str) -> str:
    return f"Assumed: {scenario}"


def _parts(inputs: ReportInputs, rows: pd.DataFrame) -> pd.DataFrame:
    """Return one variable's parts [quarter, group] under the reader's names, with the neutral ones last."""

    def called(group: str) -> str:
        if group.startswith((DRIFT_SHOCK, "[drift]")):
            return _DRIFTS
        if group in ("[initial state]", "[measurement error]", "[other]"):
            return _REST
        if layer := layer_of(group):
            return _assumed(layer)
        return _BELIEFS if group == "[beliefs]" else inputs.words.name(group)

    wide = rows["value"].groupby([rows["quarter"], rows["group"].map(called)]).sum().unstack()
    return wide[sorted(wide, key=lambda name: name in _NEUTRAL)]


def _forecast_shade(latest: Round, variable: str, model: str, end: float) -> Layer:
    """Return the shade over the quarters that are forecast: for an unobserved variable, those after all data."""
    first = min(latest.forecasts.get((variable, model), [latest.end_of_data() + 1]))
    return Layer("span", [first / 4 - 0.125, end], None, GREY, "forecast", alpha=0.12)


def _recent(latest: Round, rows: pd.DataFrame, quarters: int) -> pd.DataFrame:
    return rows[rows["quarter"] >= format_quarter(parse_quarter(latest.vintage) - quarters)]


def _decomposition(inputs: ReportInputs, latest: Round, model: str, rows: pd.DataFrame) -> Figure:
    tints = inputs.shock_colours | {_assumed(name): inputs.layer_colour(name) for name in inputs.scenarios} | _NEUTRAL
    panels = []
    for variable in inputs.decomposed(rows):
        parts = _parts(inputs, _recent(latest, rows[rows["variable"] == variable], _PAST_QUARTERS))
        x = years(parts.index)
        total = parts.sum(axis=1)
        steady = parts.pop(_STEADY).to_numpy() if _STEADY in parts else 0.0 * x
        layers = [
            _forecast_shade(latest, variable, model, x[-1] + 0.125),
            *stacked(x, parts, tints, width=0.2, start=steady),
            Layer("line", x, steady, GREY, "normal level", style="--", width=0.9),
            Layer("line", x, total, INK, "total"),
        ]
        panels.append(inputs.words.forecast_panel(variable, layers))
    note = (
        "Bars start at the level that is normal in the model, and add up to the line. In the forecast they are what "
        "past shocks still do, and what any assumptions add. "
        f"{_REST} is the start of the sample, measurement errors, and any signals or lower bound."
    )
    title = f"What drives the past and the forecast: {latest.label(model)}"
    return Figure(f"drivers-{model}", title, note, panels, 2, real_time=is_real_time(rows))


def _sentences(inputs: ReportInputs, latest: Round, model: str, rows: pd.DataFrame) -> Iterator[str]:
    words = inputs.words
    for variable, _ in latest.pairs([x for x in inputs.headline_variables if x in set(rows["variable"])], [model]):
        quarters = list(map(format_quarter, latest.path(variable, model).means))[:4]
        parts = _parts(inputs, rows[rows["variable"] == variable]).loc[quarters].mean()
        steady = parts.pop(_STEADY) if _STEADY in parts else 0.0
        largest = [
            f"{name} ({words.amount(variable, parts[name], signed=True)})" for name in parts.abs().nlargest(2).index
        ]
        unit = words.unit(variable)
        period = f"From {quarters[0]} to {quarters[-1]}" if len(quarters) > 1 else f"In {quarters[0]}"
        yield (
            f"{period}, {words.name(variable)} averages "
            f"{with_its_unit(words.amount(variable, steady + parts.sum()), unit)}, where `{model}` takes "
            f"{with_short_unit(words.amount(variable, steady), unit)} for normal. The largest parts of the difference "
            f"are {in_words(largest)}."
        )


def _unobserved(inputs: ReportInputs, latest: Round, model: str) -> Iterator[Item]:
    """Yield the figure of a model's unobserved variables: its estimates of their past, and then their forecasts."""
    rows = latest.table("unobserved", model=model)
    series = [(variable, model, "quarter") for variable, _ in latest.pairs(latest.unobserved, [model])]
    if rows.empty or not series:
        return
    rows, tint = _recent(latest, rows, _PAST_OF_UNOBSERVED), inputs.colour(model)
    panels = []
    for each in series:
        targets = latest.path(*each).statistics
        past = rows[(rows["variable"] == each[0]) & (rows["quarter"] < format_quarter(min(targets)))]
        x = years(past["quarter"])
        layers = [Layer("span", [min(targets) / 4 - 0.125, max(targets) / 4], None, GREY, "forecast", alpha=0.12)]
        if past["q05"].min() < 0 < past["q95"].max():
            layers.append(ZERO)
        layers += [*fan_bands(x, past, GREY), Layer("line", x, past["mean"], INK, "the model's estimate")]
        panel = fan_panel(inputs, latest, each)
        forecast = [layer for layer in panel.layers if layer.colour == tint or layer.kind == "level"]
        panels.append(replace(panel, layers=[*layers, *forecast]))
    note = f"Their past is an estimate too, with bands of 70% and 90%. {fan_note(latest, series)}"
    is_first = model == next(x for x in inputs.ranked_models if len(latest.table("unobserved", model=x)))
    title = f"Unobserved variables, from {latest.title}"
    name = "unobserved" if is_first else f"unobserved-{model}"
    yield Figure(name, title, note, panels, 2, real_time=is_real_time(rows))
