"""The latest forecast, and forecasts under scenarios."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from dsgefc.forecasting.runaway import forecast_notices
from dsgefc.forecasting.settings import Forecast
from dsgefc.report.content import GREY, INK, Figure, Folded, Item, Layer, Panel, Section, Table, number, years
from dsgefc.report.inputs import ReportInputs, is_real_time
from dsgefc.report.news import news_figure, news_sentences, news_table
from dsgefc.report.verdict import verdict_sentences, verdict_table

_PAST_QUARTERS = 12
_MOST_FANS = 8  # on the first screen
_FAN_NOTE = "The line is the mean; the bands hold 70% and 90% of the predictive distribution."


def outlook(inputs: ReportInputs) -> Section:
    forecasts = inputs.table("forecasts")
    if forecasts.empty:
        return Section("Outlook", [], ["No forecast could be made."])
    vintage = forecasts["vintage"].max()
    latest = forecasts[forecasts["vintage"] == vintage]
    leading, rest = inputs.leading, [model for model in inputs.models if model not in inputs.leading]
    first = list(inputs.focus)[: max(_MOST_FANS // max(len(leading), 2), 1)]
    others, is_leading = [name for name in inputs.variables if name not in first], latest["model"].isin(leading)
    more: list[Figure | Table] = [
        *_fan_chart(inputs, latest[~is_leading], first, "latest-forecast-other-models", "The other models"),
        *_fan_chart(inputs, latest, others, "latest-forecast-other", "The other observables"),
        _numbers(inputs, latest),
        *news_figure(inputs, first, rest, "news-other-models"),
        *([news_table(news, inputs.focus, inputs.models)] if len(news := inputs.table("news")) else []),
    ]
    items: list[Item] = [
        *_fan_chart(inputs, latest[is_leading], first, "latest-forecast", f"Forecasts from vintage {vintage}"),
        *news_figure(inputs, first, leading, "news"),
        *verdict_table(inputs),
        *_annual(inputs, vintage),
        Folded("All models and observables, and the numbers", more),
    ]
    moved = news_sentences(inputs, first[:2], next((x for x in leading if x in inputs.pools), leading[0]))
    return Section(
        "Outlook",
        items,
        [*moved, *verdict_sentences(inputs), *forecast_notices(inputs.tables), *annual_growth_hint(inputs.tables)],
    )


def scenarios(inputs: ReportInputs) -> Section:
    table, figures = inputs.table("conditional_forecasts"), []
    for (name, vintage), rows in table.groupby(["scenario", "vintage"]) if len(table) else ():
        given = list(rows.loc[rows["conditioned"], "variable"].unique())
        free = inputs.table("forecasts", vintage=vintage)
        panels = []
        for variable in dict.fromkeys([*inputs.focus, *given]):
            for model, own in inputs.by_model(rows[rows["variable"] == variable]):
                x, tint = years(own["target"]), inputs.colour(model)
                unconditional = free[(free["model"] == model) & (free["variable"] == variable)]
                edges = [
                    Layer("line", x, own[q], tint, style=s, width=0.8)
                    for q, s in (("q05", ":"), ("q95", ":"), ("q15", "--"), ("q85", "--"))
                ]
                conditional = Layer("line", x, own["mean"], tint, f"{model}, conditional", width=1.8)
                layers = [*_fan(inputs, unconditional, GREY, "unconditional"), *edges, conditional]
                panels.append(Panel(f"{variable}: {model}", layers, variable))
        note = (
            f"Given the path of {', '.join(given)}. Coloured: the conditional mean, "
            "with its 70% (dashed) and 90% (dotted) limits."
        )
        later = " Conditioned on later information, so never scored." if rows["later_information"].any() else ""
        title = f"Scenario {name}, from vintage {vintage}"
        figures.append(
            Figure(
                f"scenario-{name}-{vintage}",
                title,
                note + later,
                panels,
                inputs.columns(),
                real_time=is_real_time(rows),
            )
        )
    return Section("Scenarios", figures)


def _fan_chart(
    inputs: ReportInputs, latest: pd.DataFrame, variables: Sequence[str], name: str, title: str
) -> Iterator[Figure]:
    panels = [
        Panel(f"{variable}: {model}", _fan(inputs, rows, inputs.colour(model)), variable)
        for variable in variables
        for model, rows in inputs.by_model(latest[latest["variable"] == variable])
    ]
    if panels:
        yield Figure(
            name, title, _FAN_NOTE, panels, inputs.columns(latest["model"].nunique()), real_time=is_real_time(latest)
        )


def _fan(inputs: ReportInputs, rows: pd.DataFrame, tint: str, label: str = "") -> list[Layer]:
    """One variable's forecast from one vintage, growing out of its last known value."""
    if rows.empty:
        return []
    variable, targets = rows["variable"].iloc[0], rows["target"]
    past = inputs.known(rows["vintage"].iloc[0], variable).tail(_PAST_QUARTERS)
    x = years([*past["quarter"].tail(1), *targets])

    def joined(column: str) -> np.ndarray:
        return np.concatenate([past["value"].tail(1), rows[column]])

    layers = [
        Layer("band", x, joined(high), tint, base=joined(low), alpha=0.2)
        for low, high in (("q05", "q95"), ("q15", "q85"))
    ]
    layers += [
        Layer("line", x, joined("mean"), tint, label, width=1.8),
        Layer("line", years(past["quarter"]), past["value"], INK, "known at the time"),
    ]
    if len(outcomes := inputs.outcomes(variable, targets.min(), targets.max())):
        layers.append(Layer("dots", years(outcomes["quarter"]), outcomes["actual"], INK, "published later", width=2))
    return layers


def _numbers(inputs: ReportInputs, latest: pd.DataFrame) -> Table:
    targets, rows = sorted(latest["target"].unique()), []
    for variable in inputs.variables:
        for k, (model, own) in enumerate(inputs.by_model(latest[latest["variable"] == variable])):
            rows.append(["" if k else variable, model, *map(number, own.set_index("target")["mean"].reindex(targets))])
    note = "A dash marks a value that the vintage holds already."
    return Table(
        "latest-forecast", "Mean forecasts", note, ["", "model", *targets], rows, 2, real_time=is_real_time(latest)
    )


def annual_growth_hint(tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """Where there are no annual figures, names the variables that sound like growth rates but have no known unit."""
    names = ", ".join(Forecast().growth_rates(tuple(tables["forecasts"]["variable"].unique())))
    if names and tables["annual_forecasts"].empty:
        yield f"For annual figures, list under `forecast.growth` those of these that are quarterly rates: {names}."


def _annual(inputs: ReportInputs, vintage: str) -> Iterator[Table]:
    table = inputs.table("annual_forecasts")
    table = (
        table[(table["vintage"] == vintage) & table["target"].str.endswith("Q4") & table["variable"].isin(inputs.focus)]
        if len(table)
        else table
    )
    if table.empty:
        return
    columns = sorted(set(zip(table["measure"], table["target"], strict=True)))
    rows = []
    for variable in inputs.focus:
        for k, (model, own) in enumerate(inputs.by_model(table[table["variable"] == variable])):
            cells = {
                (r.measure, r.target): f"{number(r.mean, '.1f')} [{number(r.q05, '.1f')}, {number(r.q95, '.1f')}]"
                for r in own.itertuples()
            }
            rows.append(["" if k else variable, model, *(cells.get(column, "-") for column in columns)])
    header = [
        "",
        "model",
        *(target[:-2] if measure == "calendar_year" else f"{target} on Q4" for measure, target in columns),
    ]
    note = (
        "Percent: the mean and the 90% interval, from the joint paths. Calendar-year averages, "
        "then fourth quarter on fourth quarter."
    )
    yield Table("annual-growth", "Annual growth", note, header, rows, 2, real_time=is_real_time(table))
