"""The nowcast: where it stands, how it moved with each release, and which indicator moved it."""

import datetime as dt
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dsgefc.data.files.dates import month_of
from dsgefc.errors import in_words
from dsgefc.forecasters.monthly_news import CURRENT, PREVIOUS, QUARTERLY, REFIT, RELEASE, REVISION
from dsgefc.products.product import PROVISIONAL
from dsgefc.quarters import format_quarter
from dsgefc.report.content import GREY, INK, Figure, Folded, Item, Layer, Section, Table, Text, colour
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.rounds import is_real_time
from dsgefc.report.sections.nowcast_errors import errors_by_month
from dsgefc.report.sections.panels import stacked
from dsgefc.report.words import Words, with_its_unit, with_short_unit

_NAMED = 4  # indicators in a figure, for each variable
_LISTED = 8  # indicators in the table of the last release
_AS_EXPECTED = 0.1  # standard deviations
_OTHERS = "other indicators"
_CALLED = {REVISION: "revised indicators", QUARTERLY: "quarterly data", REFIT: "refitting"}
_TINTS = {_OTHERS: "#b89f7a", _CALLED[REVISION]: GREY, _CALLED[QUARTERLY]: "#5b636e", _CALLED[REFIT]: "#c9ced6"}


def nowcast_section(inputs: ReportInputs) -> Section:
    """Return the section on the quarter under way, with the errors of the forecasts from each month's end."""
    news = inputs.table(f"{PROVISIONAL}nowcast_news")
    news = news if len(news) else inputs.table("nowcast_news")
    nowcasters = inputs.by_model(news)
    items = [item for model, rows in nowcasters for item in _moves(inputs, model, rows)]
    items += errors_by_month(inputs, nowcasters[0][0] if nowcasters else inputs.main_model)
    return Section("The quarter under way", items)


def _moves(inputs: ReportInputs, model: str, news: pd.DataFrame) -> Iterator[Item]:
    """Yield the sentences, the figure and the tables of one nowcaster."""
    words, today = inputs.words, news["day"].max()
    quarter = format_quarter(month_of(dt.date.fromisoformat(today)) // 3)
    open_now = news[(news["day"] == today) & (news["target"] <= quarter)]
    latest = news.merge(open_now[["variable", "target"]].drop_duplicates())
    present = list(latest["variable"].unique())
    variables = [name for name in inputs.key_variables if name in present] or present
    # The quarter before is told too while it is not published, but a series that stopped does not get a long list.
    told = []
    for variable in variables:
        own = latest[latest["variable"] == variable]
        newest_first = sorted(own["target"].unique(), reverse=True)
        told += [(variable, own[own["target"] == target]) for target in newest_first[:2]]
    if not told:
        return
    yield Text([_sentence(words, model, variable, rows) for variable, rows in told])
    target = latest["target"].max()
    paths = dict(list(news[news["target"] == target].groupby("variable")))
    paths = {variable: paths[variable] for variable in variables if variable in paths}
    yield _figure(words, model, target, paths)
    tables = [_last_release(words, model, paths), _by_day(words, model, paths)]
    yield Folded("The numbers", [table for table in tables if table.rows])


def _date(day: str, form: str = "%B %Y") -> str:
    date = dt.date.fromisoformat(day)
    return f"{date.day} {date:{form}}"


def _last_release_day(rows: pd.DataFrame) -> str:
    """Return the last day with a new monthly figure, or else the last day."""
    return max(rows["day"][rows["component"] == RELEASE], default=rows["day"].max())


def _against_expectation(surprise: float) -> str:
    return "as expected" if abs(surprise) < _AS_EXPECTED else f"{'higher' if surprise > 0 else 'lower'} than expected"


def _sentence(words: Words, model: str, variable: str, rows: pd.DataFrame) -> str:
    """Say where a quarter's nowcast stands, and what has moved it since just before the last release."""
    rows = rows[rows["day"] >= _last_release_day(rows)].sort_values("day")
    first, unit, values = rows.iloc[0], words.unit(variable), rows.groupby("component")["value"]
    sums, starts, ends = values.sum(), values.first(), values.last()
    now = words.amount(variable, ends[CURRENT])
    stands = (
        f"{words.name(variable)} in {first['target']}: from the data that were out on {_date(rows['day'].iloc[-1])}, "
        f"{model} expects {with_its_unit(now, unit)}"
    )
    if PREVIOUS not in sums:
        return f"{stands}."
    before, since = words.amount(variable, starts[PREVIOUS]), _date(first["since_day"], "%B")
    way = "up" if ends[CURRENT] > starts[PREVIOUS] else "down"
    moved = "as" if before == now else f"{way} from {with_short_unit(before, unit)}"

    def signed(value: float) -> str:
        return words.amount(variable, value, signed=True)

    causes = [
        f"{called} ({signed(sums[name])})"
        for name, called in ({RELEASE: "new monthly figures"} | _CALLED).items()
        if signed(sums.get(name, 0.0)) != signed(0.0)
    ]
    sentence = f"{stands}, {moved} on {since}."
    sentence += f" It was moved by {in_words(causes)}." if causes else ""
    releases = rows[rows["component"] == RELEASE]
    if len(releases):
        largest = releases.loc[releases["value"].abs().idxmax()]
        if signed(largest["value"]) != signed(0.0):
            sentence += (
                f" The figure that mattered most was {words.name(largest['indicator'])} ({signed(largest['value'])}), "
                f"which came in {_against_expectation(largest['surprise'])}."
            )
    return sentence


def _by_cause(words: Words, rows: pd.DataFrame) -> pd.DataFrame:
    """Return a row per day and a column per cause, with the indicators that moved most under their own names."""
    releases = rows[rows["component"] == RELEASE]
    named = releases["value"].abs().groupby(releases["indicator"]).sum().nlargest(_NAMED).index
    own_names = rows["indicator"].map(words.name).where(rows["indicator"].isin(named), _OTHERS)
    causes = own_names.where(rows["component"] == RELEASE, rows["component"].map(_CALLED))
    wide = rows["value"].groupby([rows["day"], causes]).sum().unstack()
    return wide.reindex(index=sorted(rows["day"].unique()), columns=[*map(words.name, named), *_TINTS]).fillna(0.0)


def _figure(words: Words, model: str, target: str, paths: dict[str, pd.DataFrame]) -> Figure:
    days = sorted({day for rows in paths.values() for day in rows["day"]})
    causes = {variable: _by_cause(words, rows) for variable, rows in paths.items()}
    indicators = dict.fromkeys(name for wide in causes.values() for name in wide if name not in _TINTS)
    tints = {name: colour(place) for place, name in enumerate(indicators)} | _TINTS
    panels = []
    for variable, rows in paths.items():
        x = np.searchsorted(days, causes[variable].index).astype(float)
        means = rows[rows["component"] == CURRENT].sort_values("day")["value"].to_numpy()
        line = [
            Layer("line", x, means, INK, "the nowcast", width=1.8),
            Layer("dots", x, means, INK, hint="the nowcast"),
        ]
        bars = stacked(x, causes[variable], tints, width=0.5, start=means - causes[variable].sum(axis=1).to_numpy())
        panels.append(words.panel(variable, [*bars, *line]))
    ticks = [_date(day, "%b") for day in days]
    note = (
        "The line is the nowcast on each day. The bars start from the nowcast before, and show what pushed it up and "
        "down. A new figure counts by as much as it differed from what was expected of it."
    )
    title = f"How {model}'s view of {target} moved with each release"
    return Figure(f"nowcast-news-{model}", title, note, panels, 2, ticks, real_time=is_real_time(*paths.values()))


def _last_release(words: Words, model: str, paths: dict[str, pd.DataFrame]) -> Table:
    today, lines = _last_release_day(pd.concat(paths.values())), []
    for variable, rows in paths.items():
        releases = rows[(rows["day"] == today) & (rows["component"] == RELEASE)]
        releases = releases.sort_values("value", key=np.abs, ascending=False)
        own = [(words.name(x.indicator), _against_expectation(x.surprise), x.value) for x in releases.itertuples()]
        if len(own) > _LISTED + 1:
            own[_LISTED:] = [(f"{len(own) - _LISTED} {_OTHERS}", "", releases["value"].iloc[_LISTED:].sum())]
        for k, (name, verdict, value) in enumerate(own):
            label = "" if k else words.as_forecast(variable)
            lines.append([label, name, verdict, words.amount(variable, value, 3, signed=True)])
    title, header = f"What the new figures of {_date(today)} did", ["", "indicator", "came in", "effect"]
    return Table(f"nowcast-release-{model}", title, "", header, lines, 3, real_time=is_real_time(*paths.values()))


def _by_day(words: Words, model: str, paths: dict[str, pd.DataFrame]) -> Table:
    lines, parts = [], [RELEASE, *_CALLED]
    for variable, rows in paths.items():
        wide = rows.groupby(["day", "component"])["value"].sum().unstack().reindex(columns=[PREVIOUS, *parts, CURRENT])
        for k, (day, sums) in enumerate(wide.iterrows()):
            moves = sums[parts].fillna(0.0 * sums[PREVIOUS])
            cells = [words.amount(variable, x, signed=True) for x in moves]
            label = "" if k else words.as_forecast(variable)
            lines.append([label, _date(day, "%b %Y"), *cells, words.amount(variable, sums[CURRENT])])
    header = ["", "day", "new figures", *_CALLED.values(), "nowcast"]
    title, note = "The nowcast day by day", "The four causes add up to the change since the row above."
    return Table(f"nowcast-days-{model}", title, note, header, lines, 2, real_time=is_real_time(*paths.values()))
