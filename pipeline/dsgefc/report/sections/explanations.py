"""What explains the latest forecast: the news since the one before, the shocks behind it, and unobserved variables."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from dsgefc.products.catalogue import PROVISIONAL
from dsgefc.products.news import CURRENT, ESTIMATION, PREVIOUS, REVISIONS, SIGNALS
from dsgefc.report.content import GREY, INK, ZERO, Figure, Folded, Item, Layer, Section, Table, colour, number
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.rounds import Tables, is_real_time, select
from dsgefc.report.sections.panels import stacked, years
from dsgefc.report.words import Words

_TINTS = {REVISIONS: GREY, ESTIMATION: "#c9ced6", SIGNALS: "#8c6d46"}
_ORDER = {PREVIOUS: -2, REVISIONS: -1, SIGNALS: 1, ESTIMATION: 2, CURRENT: 3}  # around the new releases
_PAST_QUARTERS = 20
_PAST_OF_UNOBSERVED = 60  # quarters
_STEADY = "[steady state]"
_REST, _BELIEFS, _DRIFTS = "The rest", "Beliefs", "Drifts and trends"
_NEUTRAL = {_BELIEFS: "#7b828c", _DRIFTS: "#b89f7a", _REST: "#c8ccd2"}


def changes_section(inputs: ReportInputs) -> Section:
    """Return the report's section on what has moved the latest forecast."""
    news = inputs.latest.table("news") if inputs.latest else pd.DataFrame()
    if news.empty:
        return Section("What changed", [])
    first = inputs.key_variables
    more = _figure(inputs, news, first, [], "news-other-models")
    table = news_table(news, inputs.focus, inputs.models, inputs.words)
    items: list[Item] = [*_figure(inputs, news, first, inputs.models, "news"), Folded("The numbers", [*more, table])]
    return Section("What changed", items, list(_news_sentences(inputs, news, first[:2], inputs.main_model)))


def news_section(inputs: ReportInputs) -> Section:
    """Return the figure of what moved the forecasts of the variables in focus, for `analyse news`."""
    return Section("News", [*_figure(inputs, latest_news(inputs.tables), inputs.focus, inputs.models, "news")])


def latest_news(tables: Tables) -> pd.DataFrame:
    """Return the provisional vintage's news if there is any, and otherwise the last origin's."""
    today = select(tables, f"{PROVISIONAL}news")
    return today if len(today) else select(tables, "news")


def _since(news: pd.DataFrame) -> str:
    day = news["since_as_of"].iloc[0] if "since_as_of" in news else ""
    return f"the run of {day}" if day else f"vintage {news['since'].iloc[0]}"


def _figure(
    inputs: ReportInputs, news: pd.DataFrame, variables: Sequence[str], models: Sequence[str], name: str
) -> Iterator[Figure]:
    """Yield the figure that splits each forecast's change by cause, a panel per variable and model, if it has any."""
    if news.empty:
        return
    series = [x for x in inputs.variables if x in set(news["component"])]
    tints = {x: colour(k) for k, x in enumerate(series)} | _TINTS
    panels = [
        inputs.words.forecast_panel(variable, _stacked(rows, tints, inputs.words), model)
        for variable in variables
        for model, rows in inputs.by_model(news[news["variable"] == variable])
        if model in models
    ]
    note = "The change in the mean forecast of each quarter: surprises in new releases, revised data and new estimates."
    if SIGNALS in set(news["component"]):
        note += " The signals' part is the change in what other forecasts add."
    if panels:
        title = f"What moved the forecasts since {_since(news)}"
        yield Figure(name, title, note, panels, inputs.columns(len(models)), real_time=is_real_time(news))


def _news_sentences(inputs: ReportInputs, news: pd.DataFrame, variables: Sequence[str], model: str) -> Iterator[str]:
    """Yield a sentence per variable on how its forecast of the first open quarter moved, and the largest surprise."""
    words = inputs.words
    for variable in variables:
        if len(rows := news[(news["model"] == model) & (news["variable"] == variable)]):
            target, parts = next((words.factor(variable) * _wide(rows)).iterrows())
            releases = parts.drop(list(_ORDER), errors="ignore")
            largest = releases.abs().idxmax() if len(releases) > 1 else None
            most = f" (of which {words.name(largest)} {number(releases[largest], '+.2f')})" if largest else ""
            signals = f"signals {number(parts[SIGNALS], '+.2f')}, " if SIGNALS in parts else ""
            yield (
                f"{words.as_forecast(variable)} in {target}: since {_since(news)}, {model}'s "
                f"forecast has gone from {number(parts[PREVIOUS])} to {number(parts[CURRENT])}. New releases account "
                f"for {number(releases.sum(), '+.2f')}{most}, revisions for {number(parts[REVISIONS], '+.2f')}, "
                f"{signals}and re-estimation for {number(parts[ESTIMATION], '+.2f')}."
            )


def news_table(news: pd.DataFrame, variables: Sequence[str], models: Sequence[str], words: Words) -> Table:
    """Return the table that leads from the previous forecasts to the current ones, by variable, model and cause."""
    targets = sorted(news["target"].unique())
    lines = []
    for variable in variables:
        for model in models:
            wide = words.factor(variable) * _wide(news[(news["variable"] == variable) & (news["model"] == model)])
            for k, (component, values) in enumerate(wide.reindex(targets).items()):
                labels = ("", "") if k else (words.as_forecast(variable), model)
                lines.append([*labels, _called(component, words), *map(number, values)])
    now = f"the provisional one of {news['as_of'].iloc[0]}" if "as_of" in news else news["vintage"].iloc[0]
    title = f"The change in the mean forecasts from {_since(news)} to {now}"
    note = "The rows between the two forecasts add up to their difference."
    return Table("news", title, note, ["", "model", "", *targets], lines, 3, real_time=is_real_time(news))


def _called(component: str, words: Words) -> str:
    return component.strip("[]") if component in _ORDER else f"{words.name(component)}, new release"


def _wide(rows: pd.DataFrame) -> pd.DataFrame:
    wide = rows.pivot(index="target", columns="component", values="value")
    return wide[sorted(wide, key=lambda name: _ORDER.get(name, 0))]


def _stacked(rows: pd.DataFrame, tints: Mapping[str, str], words: Words) -> list[Layer]:
    wide = _wide(rows)
    x = years(wide.index)
    named = {_called(name, words): tint for name, tint in tints.items()}
    bars = stacked(x, wide.filter(tints).rename(columns=lambda name: _called(name, words)), named, width=0.18)
    return [ZERO, *bars, Layer("dots", x, wide[CURRENT] - wide[PREVIOUS], INK, "change", width=2)]
