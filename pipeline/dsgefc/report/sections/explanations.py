"""What changed since the last forecast: the headline figures first, and then each quarter's change by cause."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from dsgefc.errors import in_words
from dsgefc.forecasting.layers import layer_of
from dsgefc.forecasting.measures import period_name
from dsgefc.products.catalogue import PROVISIONAL
from dsgefc.products.news import CURRENT, INDICATORS, PREVIOUS, in_order, kind_of, since_in_words
from dsgefc.quarters import parse_quarter
from dsgefc.report.content import (
    GREY,
    INK,
    ZERO,
    Figure,
    Folded,
    Item,
    Layer,
    Section,
    Table,
    Text,
    When,
    colour,
)
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.rounds import Round, Tables, is_real_time, select
from dsgefc.report.sections.answer import headline_period
from dsgefc.report.sections.choices import (
    all_variables,
    by_chosen_variable,
    for_each_model,
    measure_control,
    variable_control,
)
from dsgefc.report.sections.fans import chosen_series, chosen_years, measure_panel, on_page_and_filed, usual_series
from dsgefc.report.sections.panels import stacked, years
from dsgefc.report.sections.round_tables import Series, without_repeats
from dsgefc.report.words import Words, with_its_unit, with_short_unit

# The colour and the words of each kind of component.
_TINTS = {"model": "#5d6b8a", "revisions": GREY, "signals": "#8c6d46", "estimation": "#c9ced6", "release": "#2f8f9d"}
_CAUSES = {
    "model": "changes to the model",
    "revisions": "revised data",
    "release": "new data",
    "signals": "other forecasts",
    "estimation": "re-estimation",
}
_NOTE = "The dot is the change in the forecast of that quarter, and the bars are its causes."
_NO_NEWS = "The change in `{model}`'s forecast cannot be split by cause, so this is `{other}`'s."


def changes_section(inputs: ReportInputs) -> Section:
    """Return the report's section on what has moved the latest forecast."""
    latest = inputs.latest
    if latest is None or latest.table("news").empty:
        return Section("What changed", [])
    controls = [variable_control(inputs), measure_control(inputs)]
    return Section(
        "What changed", for_each_model(inputs, lambda model: _changes(inputs, latest, model), _NO_NEWS, controls)
    )


def news_section(inputs: ReportInputs) -> Section:
    """Return the figure of what moved the forecasts of the variables in focus, for `analyse news`."""
    news = latest_news(inputs.tables)
    panels = [
        inputs.words.forecast_panel(variable, _bars(inputs, _wide(rows)), model)
        for variable in inputs.focus
        for model, rows in inputs.by_model(news[news["variable"] == variable] if len(news) else news)
    ]
    if not panels:
        return Section("News", [])
    title = f"What moved the forecasts since {since_in_words(news)}"
    return Section("News", [Figure("news", title, _NOTE, panels, inputs.columns(), real_time=is_real_time(news))])


def latest_news(tables: Tables) -> pd.DataFrame:
    """Return the provisional vintage's news if there is any, and otherwise the last origin's."""
    today = select(tables, f"{PROVISIONAL}news")
    return today if len(today) else select(tables, "news")


def _changes(inputs: ReportInputs, latest: Round, model: str) -> Iterator[Item]:
    news = latest.table("news", model=model)
    if news.empty:
        return
    rows = pd.concat([news.assign(measure="quarter"), latest.table("annual_news", model=model)])
    parts = {
        (variable, model, measure): _wide(own) for (variable, measure), own in rows.groupby(["variable", "measure"])
    }
    if all(np.allclose(wide.drop(columns=[PREVIOUS, CURRENT]).fillna(0), 0) for wide in parts.values()):
        yield Text([f"Nothing has changed in `{model}`'s forecast since {since_in_words(news)}."])
        return
    start = f"This compares `{model}`'s forecast with {_start(news)}."
    yield by_chosen_variable(inputs, lambda name: _sentence(inputs, latest, name, model, parts), after=[start])

    variables, main, is_main = all_variables(inputs), inputs.key_variables, model == inputs.main_model
    suffix = "" if is_main else f"-{model}"
    annual = {x: when for x, when in chosen_years(variables, model, main).items() if x in parts}
    if annual:
        title = f"Calendar years, then and now: {model}"
        yield _table(latest, annual, parts, f"news-years{suffix}", title, is_real_time(news), has_causes=False)
    offered = chosen_series(latest, variables, [model], main, has_level=False)
    shown = {x: when for x, when in offered.items() if x in parts}
    panels = {x: measure_panel(inputs, latest, x, _bars(inputs, parts[x])) for x in shown}
    title = f"What moved the forecast of {model} since {since_in_words(news)}"
    figure = Figure(f"news{suffix}", title, _NOTE, [], real_time=is_real_time(news))
    yield from on_page_and_filed(figure, panels, shown, usual_series(latest, shown, main) if is_main else [])
    tables = [
        _table(latest, own, parts, f"{name}{suffix}", f"{title}: {model}", is_real_time(news), has_causes=True)
        for own, name, title in (
            (annual, "news-causes", "The change in calendar years, by cause"),
            (shown, "news", "The change in each quarter, by cause"),
        )
        if own
    ]
    yield Folded("The causes in numbers", tables)


def _start(news: pd.DataFrame) -> str:
    if news["since_issue"].max():
        return since_in_words(news)
    return f"that from {since_in_words(news)} and without assumptions, since the record holds no earlier forecast"


def _sentence(
    inputs: ReportInputs, latest: Round, variable: str, model: str, parts: Mapping[Series, pd.DataFrame]
) -> Iterator[str]:
    """Yield how a variable's headline figure has moved, and the causes that show at its number of decimals."""
    words = inputs.words
    available = {
        measure: list(map(parse_quarter, wide.index)) for (name, _, measure), wide in parts.items() if name == variable
    }
    if not available:
        yield f"The change in {words.name(variable)} is not split by cause."
    for measure, quarter in headline_period(inputs, latest, variable, available):
        own = parts[variable, model, measure].iloc[available[measure].index(quarter)]
        then, now = (words.amount(variable, own[x], measure=measure) for x in (PREVIOUS, CURRENT))
        unit = words.unit(variable, measure)
        direction = "up" if own[CURRENT] > own[PREVIOUS] else "down"
        way = "as before" if now == then else f"{direction} from {with_short_unit(then, unit)}"
        subject = f"{words.name(variable)} in {period_name(measure, quarter)}"
        text = f"{subject} is now put at {with_its_unit(now, unit)}, {way}."
        causes = own.drop([PREVIOUS, CURRENT]).groupby(_cause).sum().sort_values(key=abs, ascending=False)
        sizes = {cause: words.amount(variable, x, signed=True, measure=measure) for cause, x in causes.items()}
        listed = [f"{cause} ({size})" for cause, size in sizes.items() if float(size)]
        yield f"{text} That comes from {in_words(listed)}." if listed else text


def _cause(component: str) -> str:
    return _CAUSES.get(kind_of(component), f"the `{layer_of(component)}` assumptions")


def _called(component: str, words: Words) -> str:
    is_series = kind_of(component) == "release" and component != INDICATORS
    return f"{words.name(component)}, new release" if is_series else component[1:-1]


def _wide(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.pivot(index="target", columns="component", values="value")[in_order(rows["component"])]


def _bars(inputs: ReportInputs, wide: pd.DataFrame) -> list[Layer]:
    """Return the layers that stack the causes of a change. A series and a layer keep their colours in all panels."""
    taken = {inputs.layer_colour(layer) for layer in filter(None, map(layer_of, wide))}
    free = [tint for tint in map(colour, range(len(inputs.variables) + len(taken))) if tint not in taken] or [GREY]
    tints = {}
    for component in wide.drop(columns=[PREVIOUS, CURRENT]):
        if (layer := layer_of(component)) is not None:
            tints[component] = inputs.layer_colour(layer)
        elif component in inputs.variables:
            tints[component] = free[list(inputs.variables).index(component) % len(free)]
        else:
            tints[component] = _TINTS.get(kind_of(component), GREY)
    x, names = years(wide.index), {component: _called(component, inputs.words) for component in tints}
    bars = stacked(
        x, wide[list(tints)].rename(columns=names), {names[key]: tint for key, tint in tints.items()}, width=0.18
    )
    return [ZERO, *bars, Layer("dots", x, wide[CURRENT] - wide[PREVIOUS], INK, "change", width=2)]


def _table(
    latest: Round,
    shown: Mapping[Series, When],
    parts: Mapping[Series, pd.DataFrame],
    name: str,
    title: str,
    real_time: bool,
    has_causes: bool,
) -> Table:
    """Return the table of the previous and the current forecasts, with the causes or else the size of the change."""
    words, targets = latest.words, sorted({target for series in shown for target in parts[series].index})
    rows, when = [], []
    for series, choices in shown.items():
        variable, _, measure = series
        wide = parts[series].reindex(targets)
        lines = {_called(x, words): wide[x] for x in wide if has_causes or x in (PREVIOUS, CURRENT)}
        if not has_causes:
            lines["change"] = wide[CURRENT] - wide[PREVIOUS]
        for label, values in lines.items():
            signed = values.name not in (PREVIOUS, CURRENT)
            cells = [words.amount(variable, x, 2, signed, measure) for x in values]
            rows.append([words.as_forecast(variable, measure), label, *cells])
            when.append(choices)
    header = ["", "", *(period_name(next(iter(shown))[2], parse_quarter(target)) for target in targets)]
    note = "The rows between the two forecasts add up to their difference." if has_causes else ""
    return Table(name, title, note, header, without_repeats(rows), 2, real_time=real_time, when=when)


def news_table(news: pd.DataFrame, variables: Sequence[str], models: Sequence[str], words: Words) -> Table:
    """Return the table that leads from the previous forecasts to the current ones, by variable, model and cause."""
    targets = sorted(news["target"].unique())
    lines = []
    for variable in variables:
        for model in models:
            wide = _wide(news[(news["variable"] == variable) & (news["model"] == model)])
            for k, (component, values) in enumerate(wide.reindex(targets).items()):
                labels = ("", "") if k else (words.as_forecast(variable), model)
                lines.append([*labels, _called(component, words), *(words.amount(variable, x) for x in values)])
    now = f"the provisional one of {news['as_of'].iloc[0]}" if "as_of" in news else news["vintage"].iloc[0]
    title = f"The change in the mean forecasts from {since_in_words(news)} to {now}"
    note = "The rows between the two forecasts add up to their difference."
    return Table("news", title, note, ["", "model", "", *targets], lines, 3, real_time=is_real_time(news))
