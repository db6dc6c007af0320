"""The forecast itself: the answer in words, fan charts, calendar years and quarters."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from dsgefc.forecasting.layers import UNCONDITIONAL
from dsgefc.forecasting.runaway import runaway_warnings
from dsgefc.quarters import format_quarter
from dsgefc.report.content import (
    Alternatives,
    Control,
    Controls,
    Figure,
    Folded,
    Item,
    Only,
    Section,
    Shown,
    Table,
    Text,
    When,
)
from dsgefc.report.find_rounds import earlier_rounds, last_origin_round
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.rounds import Round, Year
from dsgefc.report.sections.answer import answer, whose_forecast
from dsgefc.report.sections.choices import (
    ALL,
    all_variables,
    by_chosen_variable,
    measure_control,
    model_control,
    variable_control,
    when_variable,
)
from dsgefc.report.sections.data import extremes_summary
from dsgefc.report.sections.fans import chosen_series, fan_note, fan_panel, quarter_tables
from dsgefc.report.sections.round_tables import (
    Series,
    annual_growth_hint,
    measure_table,
    quarter_table,
    without_repeats,
    year_table,
)
from dsgefc.report.words import with_interval


class _Offered(NamedTuple):
    """A round, with its value in the control of the vintage and its label there."""

    value: str
    label: str
    round_: Round


def forecast_section(inputs: ReportInputs) -> Section:
    """Return the first section. On the page the reader chooses among all forecasts; the files hold the issued one."""
    latest = inputs.latest
    if latest is None:
        return Section("Forecast", [], ["No forecast could be made."])
    newest = list(_newest_rounds(inputs, latest))
    offered = [*newest, *(_Offered(x.vintage, x.vintage, x) for x in earlier_rounds(inputs.tables, inputs.words))]
    vintage = Control("vintage", "Vintage", {x.value: x.label for x in offered}, newest[0].value)
    answers = {x.value: [_answer(inputs, x.round_, model) for model in inputs.forecasters] for x in offered}
    exhibits = {x.value: list(_exhibits(inputs, x.round_, k < len(newest))) for k, x in enumerate(offered)}
    remarks = [*extremes_summary(inputs.tables, inputs.words), *runaway_warnings(inputs.tables)]
    issued = ", as issued" if latest.followers else ""
    on_page: list[Item] = [
        Alternatives(vintage, answers),
        Controls([model_control(inputs), vintage, variable_control(inputs), measure_control(inputs)]),
        Shown(
            {"vintage": list(vintage.options)[1:]}, [Text([f"The other sections stay with {latest.title}{issued}."])]
        ),
        Alternatives(vintage, exhibits),
        Shown({"vintage": [x.value for x in newest]}, [Text([*remarks, *annual_growth_hint(inputs.tables)])]),
    ]
    return Section("Forecast", [Only("page", on_page), Only("files", list(_files(inputs, latest)))])


def _newest_rounds(inputs: ReportInputs, latest: Round) -> Iterator[_Offered]:
    """Yield any provisional round and the last origin's, under the issued scenario and without it."""
    for round_ in filter(None, [latest, last_origin_round(inputs.tables, inputs.words) if latest.as_of else None]):
        value = round_.as_of or round_.vintage
        label = f"{round_.vintage}, provisional ({round_.as_of})" if round_.as_of else round_.vintage
        yield _Offered(value, label, round_)
        if round_.followers:
            yield _Offered(f"{value}-own", f"{label}, the model alone", round_.under(UNCONDITIONAL))


def _answer(inputs: ReportInputs, round_: Round, model: str) -> Item:
    """Return the opening sentences for one choice of the model. The main model's stand for all models too."""

    def sentences(variable: str) -> list[str]:
        lacking = f"`{model}` has no forecast of {inputs.words.name(variable)}."
        return [answer(inputs, round_, variable, model) or lacking]

    if round_.pairs(inputs.variables, [model]):
        text = by_chosen_variable(inputs, sentences, after=[whose_forecast(inputs, round_, model)])
    else:
        text = Text([f"`{model}` has no forecast from {round_.title}."])
    return Shown({"model": [model, ALL] if model == inputs.main_model else [model]}, [replace(text, is_answer=True)])


def _exhibits(inputs: ReportInputs, round_: Round, is_newest: bool) -> Iterator[Item]:
    """Yield a round's fan charts and tables. Only the newest rounds have levels, and tables of their bands."""
    variables, main = all_variables(inputs), inputs.key_variables
    series = chosen_series(round_, variables, inputs.forecasters, main, has_level=is_newest)
    shown = {each: {**when, "model": [each[1], ALL]} for each, when in series.items()}

    def of_pairs(pairs: Sequence[tuple[str, str]]) -> list[When]:
        return [{**when_variable(variable, main), "model": [model, ALL]} for variable, model in pairs]

    if not is_newest:
        yield Shown({"measure": ["level"]}, [Text(["Levels are kept for the newest vintage only."])])
    panels = [replace(fan_panel(inputs, round_, each), when=when) for each, when in shown.items()]
    note = fan_note(round_, list(shown))
    yield Figure("chosen-fans", f"Forecasts from {round_.title}", note, panels, real_time=round_.is_real_time)
    pairs = round_.pairs(variables, inputs.forecasters)
    if len((years := year_table(round_, variables, inputs.forecasters)).header) > years.labels:
        yield replace(years, when=of_pairs(pairs))
    yield Folded("Quarter by quarter", list(quarter_tables(round_, shown, "chosen-quarters", is_newest)))
    rates = [pair for pair in pairs if round_.is_growth(pair[0])]
    tables = [replace(table, when=of_pairs(rates)) for table in _fourth_quarters(round_, rates)]
    yield Folded("Fourth quarter on fourth quarter", tables)


def _fourth_quarters(round_: Round, pairs: Sequence[tuple[str, str]]) -> Iterator[Table]:
    paths = {pair: round_.path(*pair, "four_quarter").statistics for pair in pairs}
    targets = sorted({quarter for own in paths.values() for quarter in own if quarter % 4 == 3})
    rows = []
    for (variable, model), own in paths.items():
        form = round_.words.form(variable, 1, "four_quarter")
        cells = [with_interval(Year(q // 4, *own[q][[0, 1, -1]]), form) if q in own else "-" for q in targets]
        rows.append([round_.words.name(variable), round_.label(model), *cells])
    if targets:
        title = f"Growth over four quarters, from {round_.title}"
        note = "In percent. Growth lies within the brackets with a chance of 90%."
        header = ["", "model", *map(format_quarter, targets)]
        yield Table("annual-growth", title, note, header, without_repeats(rows), 2, real_time=round_.is_real_time)


def _files(inputs: ReportInputs, latest: Round) -> Iterator[Figure | Table]:
    """Yield the figures and tables that stand for the page's choices in figures/ and latex/."""
    variables, key, main = all_variables(inputs), inputs.key_variables, inputs.main_model
    rates = latest.pairs(list(filter(latest.is_growth, variables)), inputs.forecasters)

    def usual(names: Sequence[str], models: Sequence[str]) -> list[Series]:
        return [(name, model, latest.usual_measure(name)) for name, model in latest.pairs(names, models)]

    figures: Mapping[str, list[Series]] = {
        "latest-forecast": usual(key, [main]),
        "latest-forecast-other-models": usual(key, [model for model in inputs.forecasters if model != main]),
        "latest-forecast-other": usual([name for name in variables if name not in key], inputs.forecasters),
        "latest-forecast-quarters": [(name, model, "quarter") for name, model in rates if model == main],
        "latest-forecast-levels": [(name, model, "level") for name, model in rates if model == main],
    }
    for name, series in figures.items():
        if series:
            panels = [fan_panel(inputs, latest, each) for each in series]
            models = len({model for _, model, _ in series})
            columns = inputs.columns(models) if models > 1 else 2 if len(panels) == 4 else 3
            title, note = f"Forecasts from {latest.title}", fan_note(latest, series)
            yield Figure(name, title, note, panels, columns, real_time=latest.is_real_time)
    yield year_table(latest, variables, inputs.forecasters)
    yield quarter_table(latest, variables, inputs.forecasters)
    yield from _fourth_quarters(latest, rates)
    for measure, name in (("four_quarter", "latest-forecast-year-on-year"), ("level", "latest-forecast-levels")):
        if rates:
            yield replace(measure_table(latest, [(*pair, measure) for pair in rates]), name=name)
