"""The risks around the issued forecast: the chances of the study's events, and of missing a target."""

from collections.abc import Iterator

import pandas as pd

from dsgefc.forecasting.layers import UNCONDITIONAL
from dsgefc.products.events import YEAR_AHEAD
from dsgefc.quarters import format_quarter, parse_quarter
from dsgefc.report.content import Figure, Item, Layer, Panel, Section, Text
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.rounds import Round, is_real_time
from dsgefc.report.sections.answer import a_year_ahead
from dsgefc.report.sections.choices import filed_if, for_each_model
from dsgefc.report.sections.panels import years
from dsgefc.report.sections.round_tables import event_table, without_second_label
from dsgefc.report.words import chance, with_short_unit

_NO_PATHS = "`{model}` gives no chances of events, so these are `{other}`'s."


def risks_section(inputs: ReportInputs) -> Section:
    """Return the section on the chances of the events that the study names, and of lying above its targets."""
    latest = inputs.latest
    if latest is None or not (inputs.events or latest.targets):
        return Section("Risks", [])
    return Section("Risks", for_each_model(inputs, lambda model: _risks(inputs, latest, model), _NO_PATHS))


def event_rows(inputs: ReportInputs, round_: Round, model: str) -> pd.DataFrame:
    """Return a model's probabilities of events in this round, in the study's order of the events."""
    rows = round_.rows("event_probabilities", model)
    if rows.empty:
        return rows
    return rows.sort_values("event", key=lambda names: names.map(list(inputs.events).index), kind="stable")


def _risks(inputs: ReportInputs, latest: Round, model: str) -> Iterator[Item]:
    rows = event_rows(inputs, latest, model)
    events = list(rows.groupby("event", sort=False)) if len(rows) else []
    sentences = [*_against_targets(latest, model), *(_sentence(inputs, name, own) for name, own in events)]
    if not sentences:
        return
    if inputs.is_issued(latest, model):
        whose = "the issued forecast"
    elif latest.scenario_of(model) == UNCONDITIONAL:
        whose = f"`{model}`'s own forecast"
    else:
        whose = f"`{model}`'s forecast under `{latest.scenario}`"
    yield Text([*sentences, f"These chances are those of {whose}."])
    if events:
        panels = [_panel(name, own, inputs.colour(model)) for name, own in events]
        name = "events" if model == inputs.main_model else f"events-{model}"
        title = f"The chances of events in {whose.replace('`', '')}, from {latest.title}"
        note = "The line is the chance of the event at least once by then, and a bar its chance in that quarter."
        figure = Figure(name, title, note, panels, 2, real_time=is_real_time(rows))
        yield from filed_if(model == inputs.main_model, [figure])
        yield without_second_label(event_table(rows, name, title))


def _sentence(inputs: ReportInputs, name: str, rows: pd.DataFrame) -> str:
    last = rows.iloc[-1]
    text = f"`{name}`: {inputs.events[name]}. The chance that this happens at least once"
    by_the_end = f"{chance(last['cumulative'])} by {last['target']}"
    if pd.isna(last["within_year"]) or last["horizon"] <= YEAR_AHEAD:
        return f"{text} is {by_the_end}."
    return f"{text} is {chance(last['within_year'])} within a year, and {by_the_end}."


def _panel(name: str, rows: pd.DataFrame, tint: str) -> Panel:
    x = years(rows["target"])
    layers = [
        Layer("bars", x, 100 * rows["probability"], tint, "in that quarter", alpha=0.45, width=0.18),
        Layer("line", x, 100 * rows["cumulative"], tint, "at least once by then", width=1.8),
    ]
    return Panel(name, layers, limits=(0, 102), unit="chance, %")


def _against_targets(latest: Round, model: str) -> Iterator[str]:
    """Yield, for each target, the chance of lying above it a year ahead and at the end of the forecast."""
    words = latest.words
    for (variable, measure), target in latest.targets.items():
        rows = latest.table(
            "measures", scenario=latest.scenario_of(model), model=model, variable=variable, measure=measure
        )
        if measure not in (latest.usual_measure(variable), "level") or rows.empty or rows["above_target"].isna().all():
            continue
        rows = rows.dropna(subset="above_target")
        above = dict(zip(map(parse_quarter, rows["target"]), rows["above_target"], strict=True))
        quarters = dict.fromkeys([a_year_ahead(latest, above), max(above)])
        chances = " and ".join(f"{chance(above[quarter])} in {format_quarter(quarter)}" for quarter in quarters)
        value = with_short_unit(f"{words.factor(variable, measure) * target:g}", words.unit(variable, measure))
        name = f"the level of {words.name(variable)}" if measure == "level" else words.name(variable)
        yield f"The chance that {name} is above its target of {value} is {chances}."
