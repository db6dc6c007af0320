"""Why the latest forecast differs from the one before."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from dsgefc.analysis.news import CURRENT, ESTIMATION, PREVIOUS, REVISIONS, SIGNALS
from dsgefc.report.content import GREY, INK, ZERO, Figure, Layer, Panel, Section, Table, colour, number, years
from dsgefc.report.inputs import ReportInputs, is_real_time

_TINTS = {REVISIONS: GREY, ESTIMATION: "#c9ced6", SIGNALS: "#8c6d46"}


def news_section(inputs: ReportInputs) -> Section:
    """Return the section on what moved the forecasts of the variables in focus."""
    return Section("News", [*news_figure(inputs, inputs.focus, inputs.models, "news")])


def news_figure(inputs: ReportInputs, variables: Sequence[str], models: Sequence[str], name: str) -> Iterator[Figure]:
    """Yield the figure that splits each forecast's change by cause, a panel per variable and model, if it has any."""
    table = inputs.table("news")
    if table.empty:
        return
    series = [x for x in inputs.variables if x in set(table["component"])]
    tints = {f"new {x}": colour(k) for k, x in enumerate(series)} | _TINTS
    panels = [
        Panel(f"{variable}: {model}", _stacked(rows, tints), variable)
        for variable in variables
        for model, rows in inputs.by_model(table[table["variable"] == variable])
        if model in models
    ]
    note = "The change in the mean forecast of each quarter: surprises in new releases, revised data and new estimates."
    note += " The signals' part is the change in what other forecasts add." * (SIGNALS in set(table["component"]))
    title, columns = f"What moved the forecasts since {table['since'].iloc[0]}", inputs.columns(len(models))
    if panels:
        yield Figure(name, title, note, panels, columns, real_time=is_real_time(table))


def news_sentences(inputs: ReportInputs, variables: Sequence[str], model: str) -> Iterator[str]:
    """Yield a sentence per variable on how its forecast of the first open quarter moved, and the largest surprise."""
    for variable in variables:
        if len(rows := inputs.table("news", model=model, variable=variable)):
            target, parts = next(_wide(rows).iterrows())
            news = parts.drop([PREVIOUS, CURRENT, REVISIONS, ESTIMATION, SIGNALS], errors="ignore")
            largest = news.abs().idxmax() if len(news) > 1 else None
            most = f" (of which {largest.removeprefix('new ')} {number(news[largest], '+.2f')})" if largest else ""
            signals = f"signals {number(parts[SIGNALS], '+.2f')}, " if SIGNALS in parts else ""
            yield (
                f"Since {rows['since'].iloc[0]}, {model}'s forecast of {variable} in {target} has gone from "
                f"{number(parts[PREVIOUS])} to {number(parts[CURRENT])}: releases {number(news.sum(), '+.2f')}{most}, "
                f"revisions {number(parts[REVISIONS], '+.2f')}, {signals}"
                f"re-estimation {number(parts[ESTIMATION], '+.2f')}."
            )


def news_table(news: pd.DataFrame, variables: Sequence[str], models: Sequence[str]) -> Table:
    """Return the table that leads from the previous forecasts to the current ones, by variable, model and cause."""
    targets, lines = sorted(news["target"].unique()), []
    for variable in variables:
        for model in models:
            wide = _wide(news[(news["variable"] == variable) & (news["model"] == model)]).reindex(targets)
            for k, (component, values) in enumerate(wide.items()):
                lines.append([*(("", "") if k else (variable, model)), component.strip("[]"), *map(number, values)])
    title = f"The change in the mean forecasts from vintage {news['since'].iloc[0]} to {news['vintage'].iloc[0]}"
    note = "The rows between the two forecasts add up to their difference."
    return Table("news", title, note, ["", "model", "", *targets], lines, 3, real_time=is_real_time(news))


def _wide(rows: pd.DataFrame) -> pd.DataFrame:
    wide = rows.pivot(index="target", columns="component", values="value")
    order = {PREVIOUS: -2, REVISIONS: -1, SIGNALS: 1, ESTIMATION: 2, CURRENT: 3}
    return wide[sorted(wide, key=lambda name: order.get(name, 0))].rename(
        columns=lambda x: x if x in order else f"new {x}"
    )


def _stacked(rows: pd.DataFrame, tints: dict[str, str]) -> list[Layer]:
    wide = _wide(rows)
    x, above, below, layers = years(wide.index), np.zeros(len(wide)), np.zeros(len(wide)), [ZERO]
    for component in (name for name in tints if name in wide):
        values = wide[component].to_numpy()
        base = np.where(values > 0, above, below)
        layers.append(Layer("bars", x, base + values, tints[component], component.strip("[]"), base, width=0.18))
        above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
    return [*layers, Layer("dots", x, wide[CURRENT] - wide[PREVIOUS], INK, "change", width=2)]
