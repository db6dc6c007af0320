"""The walk from the model's own forecast to the issued one, layer by layer."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from dsgefc.errors import in_words
from dsgefc.forecasting.measures import period_name
from dsgefc.quarters import parse_quarter
from dsgefc.report.content import INK, Figure, Folded, Item, Panel, Section, Table, Text, When, number
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.issued import issued_in
from dsgefc.report.rounds import Round
from dsgefc.report.sections.answer import headline_period
from dsgefc.report.sections.choices import (
    all_variables,
    by_chosen_variable,
    for_each_model,
    measure_control,
    variable_control,
)
from dsgefc.report.sections.fans import (
    chosen_series,
    chosen_years,
    line,
    measure_panel,
    on_page_and_filed,
    target_lines,
    usual_series,
)
from dsgefc.report.sections.panels import stacked
from dsgefc.report.sections.round_tables import Series, measure_label, without_repeats
from dsgefc.report.words import MODEL_ALONE, with_its_unit, with_short_unit

_NO_WALK = "`{model}` does not follow the issued assumptions, so this is `{other}`."
_NOTE = "A bar is what one layer of assumptions adds. Together they lead from the dotted line to the solid one."


def walk_section(inputs: ReportInputs) -> Section:
    """Return the section that shows how much of the issued forecast is the model's, and how much is assumed."""
    title, latest = "From the model to the forecast", inputs.latest
    if latest is None or latest.table("walk").empty or not latest.followers:
        return Section(title, [])
    layers = [
        f"`{name}`: {inputs.scenarios[name].in_words(inputs.words.name, numbers=False, factor=inputs.words.factor)}"
        for name in issued_in(inputs.tables).layers
    ]
    controls = [variable_control(inputs), measure_control(inputs)]
    items = for_each_model(inputs, lambda model: _walk(inputs, latest, model), _NO_WALK, controls)
    meaning = Folded("What the layers are", [Text([*layers, "The section Scenarios gives their numbers."])])
    return Section(title, [*items, meaning])


def _walk(inputs: ReportInputs, latest: Round, model: str) -> Iterator[Item]:
    rows = latest.table("walk", model=model)
    if rows.empty:
        return
    # For each variable and measure, a column per layer: the model's own forecast, and then what each layer adds.
    steps: dict[Series, pd.DataFrame] = {}
    for (variable, measure), own in rows.groupby(["variable", "measure"]):
        wide = own.pivot(index="target", columns="scenario", values="value").rename(index=parse_quarter)
        steps[variable, model, measure] = wide[own.sort_values("layer")["scenario"].unique()]
    end = "the issued forecast" if inputs.is_issued(latest, model) else f"under {latest.scenario}"
    yield by_chosen_variable(inputs, lambda variable: _sentence(inputs, latest, variable, model, steps))

    variables, main = all_variables(inputs), inputs.key_variables
    shown = {x: when for x, when in chosen_series(latest, variables, [model], main).items() if x in steps}
    years = {x: when for x, when in chosen_years(variables, model, main).items() if x in steps}
    is_main = model == inputs.main_model
    name, title = "walk" if is_main else f"walk-{model}", f"From {model}'s own forecast to that under {latest.scenario}"
    panels = {each: _panel(inputs, latest, each, steps[each], end) for each in shown}
    figure = Figure(name, title, _NOTE, [], real_time=latest.is_real_time)
    yield from on_page_and_filed(figure, panels, shown, usual_series(latest, shown, main) if is_main else [])
    if years:
        yield _table(latest, years, steps, end, name, f"{title}, by calendar year")
    quarters = _table(latest, shown, steps, end, f"{name}-quarters", f"{title}, by quarter")
    yield Folded("The layers, quarter by quarter", [quarters])


def _sentence(
    inputs: ReportInputs, latest: Round, variable: str, model: str, steps: Mapping[Series, pd.DataFrame]
) -> Iterator[str]:
    available = {measure: list(wide.index) for (name, _, measure), wide in steps.items() if name == variable}
    for measure, quarter in headline_period(inputs, latest, variable, available):
        words, parts = inputs.words, steps[variable, model, measure].loc[quarter]
        unit = words.unit(variable, measure)
        own, total = (words.amount(variable, x, measure=measure) for x in (parts.iloc[0], parts.sum()))
        added = in_words(
            f"`{name}` {words.amount(variable, x, signed=True, measure=measure)}" for name, x in parts.iloc[1:].items()
        )
        yield (
            f"{words.name(variable)} in {period_name(measure, quarter)}: `{model}` alone expects "
            f"{with_its_unit(own, unit)}. The assumptions make that {with_short_unit(total, unit)}: {added}."
        )


def _panel(inputs: ReportInputs, latest: Round, series: Series, steps: pd.DataFrame, end: str) -> Panel:
    own, added = steps.iloc[:, 0], steps.iloc[:, 1:]
    tints = {name: inputs.layer_colour(name) for name in added}
    layers = [
        *stacked(np.array(steps.index) / 4, added, tints, width=0.16, start=own.to_numpy()),
        *target_lines(latest, series[0], series[2]),
        line(own.to_dict(), INK, MODEL_ALONE, style=":"),
        line(steps.sum(axis=1).to_dict(), INK, end, width=1.8),
    ]
    return measure_panel(inputs, latest, series, layers)


def _table(
    latest: Round, shown: Mapping[Series, When], steps: Mapping[Series, pd.DataFrame], end: str, name: str, title: str
) -> Table:
    targets = sorted({quarter for series in shown for quarter in steps[series].index})
    rows, when, strong = [], [], set()
    for (variable, model, measure), choices in shown.items():
        wide = steps[variable, model, measure].reindex(targets)
        factor, form = latest.words.factor(variable, measure), latest.words.form(variable, 2, measure)
        lines = [
            (MODEL_ALONE, wide.iloc[:, 0], form),
            *((x, wide[x], f"+{form}") for x in wide.columns[1:]),
            (end, wide.sum(axis=1, min_count=1), form),
        ]
        for label, values, own_form in lines:
            rows.append(
                [measure_label(latest, variable, measure), label, *(number(factor * x, own_form) for x in values)]
            )
            when.append(choices)
        strong |= {(len(rows) - 1, column) for column in range(2, 2 + len(targets))}
    header = ["", "", *(period_name(next(iter(shown))[2], quarter) for quarter in targets)]
    note = "A layer's row is what it adds to those above it."
    return Table(name, title, note, header, without_repeats(rows), 2, frozenset(strong), latest.is_real_time, when=when)
