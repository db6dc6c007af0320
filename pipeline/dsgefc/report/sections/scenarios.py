"""Each scenario: what it assumes, what follows, and the shocks that it needs."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from dsgefc.errors import in_words
from dsgefc.forecasting.layers import UNCONDITIONAL
from dsgefc.quarters import format_quarter
from dsgefc.report.content import (
    GREY,
    INK,
    ZERO,
    Controls,
    Figure,
    Folded,
    Item,
    Layer,
    Panel,
    Section,
    Subsection,
    Text,
    number,
)
from dsgefc.report.find_rounds import scenario_rounds
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.rounds import Round, is_real_time
from dsgefc.report.sections.answer import coming_years
from dsgefc.report.sections.choices import (
    all_variables,
    by_chosen_model,
    by_chosen_variable,
    filed_if,
    measure_control,
    model_control,
    variable_control,
    when_variable,
)
from dsgefc.report.sections.fans import (
    chosen_series,
    fan_note,
    fan_panel,
    line,
    measure_panel,
    on_page_and_filed,
    quarter_tables,
    usual_series,
)
from dsgefc.report.sections.panels import stacked, years
from dsgefc.report.sections.risks import event_rows
from dsgefc.report.sections.round_tables import (
    Series,
    event_table,
    plain_plausibility,
    plausibility_sentences,
    without_second_label,
    year_form,
)
from dsgefc.report.sections.scenario_tables import assumption_table, difference_table, shock_table, years_beside_base
from dsgefc.report.words import with_its_unit, with_short_unit

_NEGLIGIBLE = 1e-6  # standard deviations
_MOST_QUARTERS = 3  # in a sentence on a forecast that completes no calendar year


def scenarios_section(inputs: ReportInputs) -> Section:
    """Return the section on the scenarios, in the study's order and each from the newest data that it has."""
    items = [item for _, round_ in scenario_rounds(inputs.tables, inputs.words) for item in _scenario(inputs, round_)]
    controls = Controls([model_control(inputs), variable_control(inputs), measure_control(inputs)])
    return Section("Scenarios", [controls, *items] if items else [])


def _scenario(inputs: ReportInputs, round_: Round) -> Iterator[Item]:
    name, scenario = round_.scenario, inputs.scenarios[round_.scenario]
    base = _base(inputs, round_).scenario
    text = [] if base == UNCONDITIONAL else [f"It keeps the assumptions of `{base}`, and adds its own."]
    text.append(scenario.in_words(inputs.words.name, numbers=False, factor=inputs.words.factor))
    if round_.table("conditional_forecasts", scenario=name)["later_information"].any():
        text.append("Conditioned on later information, so never scored.")
    is_issued = any(inputs.is_issued(round_, model) for model in round_.followers)
    called = f"{name}, the issued forecast" if is_issued else name
    yield Subsection(f"Scenario {called}, from {round_.title}", text)

    def explain(model: str, other: str) -> list[str]:
        return [f"`{model}` has no forecast under this scenario, so what follows is `{other}`'s."]

    first = next(model for model in inputs.ranked_models if model in round_.followers)
    yield from by_chosen_model(inputs, lambda model: _of_model(inputs, round_, model, model == first), explain)


def _of_model(inputs: ReportInputs, round_: Round, model: str, is_first: bool) -> Iterator[Item]:
    """Yield one model's part of a scenario. Only the first model's figures are also written as files."""
    if model not in round_.followers:
        return
    name = round_.scenario
    slug = f"{name}-{round_.vintage}" if is_first else f"{name}-{round_.vintage}-{model}"
    base = _base(inputs, round_)
    assumed = round_.table("scenario_assumptions", scenario=name, model=model).query("kind != 'calibrate'")
    main = [*inputs.key_variables, *round_.assumed(model)]
    variables = [variable for variable, _ in round_.pairs(all_variables(inputs), [model])]
    shown = chosen_series(round_, variables, [model], main)
    filed = usual_series(round_, shown, main) if is_first else []

    if len(assumed):
        in_order = assumed.sort_values("layer", key=lambda x: x.map(list(inputs.scenarios).index), kind="stable")
        yield assumption_table(round_, in_order, slug)
    start, plausibility = [_start(inputs, round_, base, model)], list(plain_plausibility(round_, model))
    yield by_chosen_variable(inputs, lambda variable: _result(round_, base, variable, model), start, plausibility)
    fans = {each: fan_panel(inputs, round_, each, list(_references(inputs, round_, base, each))) for each in shown}
    title, note = f"The forecast under {name}", fan_note(round_, list(shown))
    figure = Figure(f"scenario-{slug}", title, note, [], real_time=round_.is_real_time)
    yield from on_page_and_filed(figure, fans, shown, filed)
    yield from years_beside_base(round_, base, {x: when_variable(x, main) for x in variables}, model, slug)

    differences = {each: _differences(round_, base, each) for each in shown}
    panels = {each: _difference_panel(inputs, round_, each, own) for each, own in differences.items()}
    note = f"The forecast under the scenario, less {_called(base, model)}."
    figure = replace(figure, name=f"scenario-difference-{slug}", title=f"The difference that {name} makes", note=note)
    more = [
        *on_page_and_filed(figure, panels, shown, filed),
        *quarter_tables(round_, shown, f"scenario-quarters-{slug}", has_bands=True),
        difference_table(round_, differences, shown, figure),
        *_events_and_shocks(inputs, round_, model, slug, is_first),
    ]
    yield Folded(f"More on {name}: differences, quarters, bands and shocks", more)


def _events_and_shocks(inputs: ReportInputs, round_: Round, model: str, slug: str, is_filed: bool) -> Iterator[Item]:
    name = round_.scenario
    if len(events := event_rows(inputs, round_, model)):
        table = event_table(events, f"scenario-events-{slug}", f"The chances of events under {name}")
        yield without_second_label(table)
    if len(shocks := _shocks_that_move(round_.table("scenario_shocks", scenario=name, model=model))):
        yield from filed_if(is_filed, [_shock_figure(inputs, shocks, name, slug)])
        yield shock_table(round_, shocks, slug)
        yield Text([f"For modellers: {text}" for text in plausibility_sentences(round_, name, model)])


def _difference_panel(inputs: ReportInputs, round_: Round, series: Series, differences: Mapping[int, float]) -> Panel:
    panel = measure_panel(inputs, round_, series, [ZERO, line(differences, inputs.colour(series[1]))])
    return replace(panel, unit="points of the level") if series[2] == "level" else panel


def _base(inputs: ReportInputs, round_: Round) -> Round:
    return round_.under(inputs.table("scenarios", scenario=round_.scenario)["base"].iloc[0])


def _called(base: Round, model: str, mark: str = "") -> str:
    """Name the forecast from which a scenario starts. A sentence sets the name off with a `mark`."""
    if base.scenario_of(model) == UNCONDITIONAL:
        return f"{mark}{model}{mark}'s own forecast"
    return f"the forecast under {mark}{base.scenario}{mark}"


def _other_headline(inputs: ReportInputs, round_: Round, base: Round, model: str) -> Round | None:
    """Return the round on which the report opens, if it is of this vintage and is neither the scenario nor its base."""
    latest = inputs.latest
    if latest is None or (latest.vintage, latest.as_of) != (round_.vintage, round_.as_of):
        return None
    is_shown = model == inputs.main_model and latest.scenario_of(model) in (round_.scenario, base.scenario)
    return None if is_shown else latest


def _start(inputs: ReportInputs, round_: Round, base: Round, model: str) -> str:
    text = f"It starts from {_called(base, model, '`')}, and the figures in brackets are differences from that."
    if _other_headline(inputs, round_, base, model):
        text += " The charts also show, dotted, the forecast on which this report opens."
    return text


def _references(inputs: ReportInputs, round_: Round, base: Round, series: Series) -> Iterator[Layer]:
    """Yield the lines against which a scenario is read: its base, and the report's own forecast if that is another."""
    variable, model, measure = series
    yield line(base.path(*series).means, GREY, _called(base, model), style="--", width=1.5)
    headline = _other_headline(inputs, round_, base, model)
    if headline is None:
        return
    if means := headline.path(variable, inputs.main_model, measure).means:
        is_issued = inputs.is_issued(headline, inputs.main_model)
        label = "the issued forecast" if is_issued else f"the forecast of {inputs.main_model}"
        yield line(means, INK, label, style=":")


def _result(round_: Round, base: Round, variable: str, model: str) -> Iterator[str]:
    """Yield a variable's first calendar years with their differences from the base; or else its first quarters."""
    words = round_.words
    if coming := coming_years(round_, variable, model):
        before = {x.year: x.mean for x in base.years(variable, model)}
        figures = {str(x.year): (x.mean, x.mean - before.get(x.year, np.nan)) for x in coming}
        unit, form = round_.year_unit(variable), year_form(round_, variable)
    else:
        means, factor = round_.path(variable, model).means, words.factor(variable)
        differences = list(_differences(round_, base, (variable, model, "quarter")).items())[:_MOST_QUARTERS]
        figures = {format_quarter(quarter): (factor * means[quarter], factor * x) for quarter, x in differences}
        unit, form = words.unit(variable), words.form(variable)
    if figures:
        listed: list[str] = []
        for when, (value, change) in figures.items():
            figure = (with_short_unit if listed else with_its_unit)(number(value, form), unit)
            listed.append(f"{figure} in {when} ({number(change, '+' + form)})")
        yield f"{words.name(variable)} is {in_words(listed)}."


def _differences(round_: Round, base: Round, series: Series) -> dict[int, float]:
    before = base.path(*series).means
    return {quarter: mean - before.get(quarter, np.nan) for quarter, mean in round_.path(*series).means.items()}


def _shocks_that_move(rows: pd.DataFrame) -> pd.DataFrame:
    if rows.empty:
        return rows
    return rows[rows["standardised"].abs().groupby(rows["shock"]).transform("max") > _NEGLIGIBLE]


def _shock_figure(inputs: ReportInputs, shocks: pd.DataFrame, name: str, slug: str) -> Figure:
    parts = shocks.pivot(index="target", columns="shock", values="standardised").rename(columns=inputs.words.name)
    layers = stacked(years(parts.index), parts, inputs.shock_colours, width=0.18)
    panel = Panel(shocks["model"].iloc[0], [ZERO, *layers], unit="times the shock's usual size")
    note = "Their change from the model's own forecast."
    note += " Where a quarter is partly published, other shocks move too, so that the data stay as they are."
    return Figure(
        f"scenario-shocks-{slug}", f"The shocks that {name} needs", note, [panel], 1, real_time=is_real_time(shocks)
    )
