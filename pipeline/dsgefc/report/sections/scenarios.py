"""Each scenario: what it assumes, what follows, and the shocks that it needs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from dsgefc.errors import in_words
from dsgefc.forecasting.layers import UNCONDITIONAL
from dsgefc.forecasting.measures import split_measure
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
    Only,
    Panel,
    Section,
    Subsection,
    Table,
    Text,
    When,
    decimals_for,
    number,
)
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.rounds import Round, is_real_time, scenario_rounds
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
from dsgefc.report.sections.fans import chosen_series, fan_note, fan_panel, line, measure_panel, quarter_tables
from dsgefc.report.sections.panels import stacked, years
from dsgefc.report.sections.risks import event_rows
from dsgefc.report.sections.round_tables import (
    Series,
    event_table,
    measure_label,
    plain_plausibility,
    plausibility_sentences,
    without_model,
    without_repeats,
    year_form,
)
from dsgefc.report.words import with_its_unit, with_short_unit

_NEGLIGIBLE = 1e-6  # standard deviations
_PERIODS = {"calendar_year": ", over the calendar year", "four_quarter": ", over four quarters"}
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
    yield Subsection(f"Scenario {name}{', the issued forecast' * is_issued}, from {round_.title}", text)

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
    usual = [each for each in shown if each[0] in main and each[2] == round_.usual_measure(each[0])]

    if len(assumed):
        in_order = assumed.sort_values("layer", key=lambda x: x.map(list(inputs.scenarios).index), kind="stable")
        yield _assumptions(round_, in_order, slug)
    start, plausibility = [_start(inputs, round_, base, model)], list(plain_plausibility(round_, model))
    yield by_chosen_variable(inputs, lambda variable: _result(round_, base, variable, model), start, plausibility)
    fans = {each: fan_panel(inputs, round_, each, list(_references(inputs, round_, base, each))) for each in shown}
    figure = Figure(
        f"scenario-{slug}", f"The forecast under {name}", fan_note(round_, usual), [], real_time=round_.is_real_time
    )
    yield from _on_page_and_filed(figure, fans, shown, usual if is_first else [])
    yield from _years(round_, base, {x: when_variable(x, main) for x in variables}, model, slug)

    differences = {each: _differences(round_, base, each) for each in shown}
    panels = {
        x: measure_panel(inputs, round_, x, [ZERO, line(own, inputs.colour(model))]) for x, own in differences.items()
    }
    panels = {x: replace(panel, unit="points") if x[2] == "level" else panel for x, panel in panels.items()}
    note = f"The forecast under the scenario, less {_called(base, model)}."
    figure = replace(figure, name=f"scenario-difference-{slug}", title=f"The difference that {name} makes", note=note)
    more = [
        *_on_page_and_filed(figure, panels, shown, usual if is_first else []),
        *quarter_tables(round_, shown, f"scenario-quarters-{slug}", has_bands=True),
        _difference_table(round_, differences, shown, figure),
    ]
    if len(events := event_rows(inputs, round_, model)):
        more.append(
            without_model(event_table(events, f"scenario-events-{slug}", f"The chances of events under {name}"))
        )
    if len(shocks := _shocks_that_move(round_.table("scenario_shocks", scenario=name, model=model))):
        more += [
            *filed_if(is_first, [_shock_figure(inputs, shocks, name, slug)]),
            _shock_table(inputs, shocks, name, slug),
        ]
        more.append(Text([f"For modellers: {text}" for text in plausibility_sentences(round_, name, model)]))
    yield Folded(f"More on {name}: differences, quarters, bands and shocks", more)


def _on_page_and_filed(
    figure: Figure, panels: Mapping[Series, Panel], shown: Mapping[Series, When], filed: Sequence[Series]
) -> Iterator[Item]:
    """Yield the figure with all the panels among which the reader chooses, and its file with those that are `filed`."""
    yield Only("page", [replace(figure, panels=[replace(panels[each], when=when) for each, when in shown.items()])])
    if filed:
        yield Only("files", [replace(figure, panels=[panels[each] for each in filed])])


def _base(inputs: ReportInputs, round_: Round) -> Round:
    return round_.under(inputs.table("scenarios", scenario=round_.scenario)["base"].iloc[0])


def _called(base: Round, model: str, mark: str = "") -> str:
    """Name the forecast from which a scenario starts. A sentence sets the name off with a `mark`."""
    return (
        f"{mark}{model}{mark}'s own forecast"
        if base.scenario_of(model) == UNCONDITIONAL
        else f"the forecast under {mark}{base.scenario}{mark}"
    )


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
    if headline and (means := headline.path(variable, inputs.main_model, measure).means):
        is_issued = inputs.is_issued(headline, inputs.main_model)
        yield line(
            means, INK, "the issued forecast" if is_issued else f"the forecast of {inputs.main_model}", style=":"
        )


def _assumptions(round_: Round, rows: pd.DataFrame, slug: str) -> Table:
    """Return the table of the values that a scenario and its bases give, by quarter."""
    words = round_.words
    targets = sorted(rows["target"].unique())
    lines = []
    for (kind, key, layer), own in rows.groupby(["kind", "name", "layer"], sort=False):
        values = own.set_index("target")["value"].reindex(targets)
        variable, measure = split_measure(key)
        if kind == "judgement":
            label, form = f"{words.name(key)} (judgement)", f"+.{decimals_for(values.abs().max(), 2)}f"
        else:
            values = values / 4 if measure == "annualised" else values
            measure = "quarter" if measure == "annualised" else measure
            period = _PERIODS.get(measure, "") if measure == "calendar_year" or not round_.is_growth(variable) else ""
            label, form = measure_label(round_, variable, measure) + period, words.form(variable, 2, measure)
            values = words.factor(variable, measure) * values
        lines.append([label, layer, *("" if np.isnan(x) else number(x, form) for x in values)])
    note = "A judgement is in its shock's own units." if "judgement" in set(rows["kind"]) else ""
    title, header = f"What {round_.scenario} assumes", ["", "set by", *targets]
    if set(rows["layer"]) == {round_.scenario}:
        return Table(
            f"scenario-assumptions-{slug}",
            title,
            note,
            ["", *targets],
            [[x[0], *x[2:]] for x in lines],
            real_time=is_real_time(rows),
        )
    return Table(
        f"scenario-assumptions-{slug}", title, note, header, without_repeats(lines), 2, real_time=is_real_time(rows)
    )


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
        listed = []
        for when, (value, change) in figures.items():
            figure = (with_short_unit if listed else with_its_unit)(number(value, form), unit)
            listed.append(f"{figure} in {when} ({number(change, '+' + form)})")
        yield f"{words.name(variable)} is {in_words(listed)}."


def _years(round_: Round, base: Round, shown: Mapping[str, When], model: str, slug: str) -> Iterator[Table]:
    """Yield the table of the calendar years under a scenario, in its base, and their difference."""
    figures = {name: {x.year: x.mean for x in round_.years(name, model) if not x.is_data} for name in shown}
    columns = sorted({year for own in figures.values() for year in own})
    rows, when = [], []
    for variable, own in figures.items():
        before = pd.Series({x.year: x.mean for x in base.years(variable, model)}, dtype=float).reindex(columns)
        now, form = (
            pd.Series(own, dtype=float).reindex(columns),
            round_.words.form(variable, 2, "calendar_year"),
        )
        start = "the model alone" if base.scenario_of(model) == UNCONDITIONAL else base.scenario
        for label, values, sign in ((round_.scenario, now, ""), (start, before, ""), ("difference", now - before, "+")):
            name = round_.words.with_unit(variable, round_.year_unit(variable))
            rows.append([name, label, *(number(x, sign + form) for x in values)])
            when.append(shown[variable])
    if columns:
        title, header = f"Calendar years under {round_.scenario}: {model}", ["", "", *map(str, columns)]
        yield Table(
            f"scenario-years-{slug}",
            title,
            "",
            header,
            without_repeats(rows),
            2,
            real_time=round_.is_real_time,
            when=when,
        )


def _differences(round_: Round, base: Round, series: Series) -> dict[int, float]:
    before = base.path(*series).means
    return {quarter: mean - before.get(quarter, np.nan) for quarter, mean in round_.path(*series).means.items()}


def _difference_table(
    round_: Round, differences: Mapping[Series, Mapping[int, float]], shown: Mapping[Series, When], figure: Figure
) -> Table:
    targets = sorted({quarter for own in differences.values() for quarter in own})
    rows = []
    for (variable, _, measure), own in differences.items():
        cells = [round_.words.amount(variable, own.get(x, np.nan), signed=True, measure=measure) for x in targets]
        rows.append([measure_label(round_, variable, measure), *cells])
    header = ["", *map(format_quarter, targets)]
    return Table(
        figure.name,
        f"{figure.title}, by quarter",
        figure.note,
        header,
        rows,
        real_time=figure.real_time,
        when=list(shown.values()),
    )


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


def _shock_table(inputs: ReportInputs, shocks: pd.DataFrame, name: str, slug: str) -> Table:
    wide = shocks.pivot(index="shock", columns="target", values="q50")
    lines = [
        [inputs.words.name(shock), *(number(x, f".{decimals_for(row.abs().max(), 3)}f") for x in row)]
        for shock, row in wide.iterrows()
    ]
    title = f"The shocks that {name} needs, in their own units"
    return Table(f"scenario-shocks-{slug}", title, "", ["shock", *wide.columns], lines, real_time=is_real_time(shocks))
