"""The tables and sentences of one forecast round, which the report and the terminal share."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from dsgefc.forecasting.settings import Forecast
from dsgefc.quarters import format_quarter
from dsgefc.report.content import Table, number
from dsgefc.report.rounds import Round, Tables, is_real_time
from dsgefc.report.words import Words, chance, with_interval

_IMMODEST = 2.0  # Leeper and Zha's threshold


Series = tuple[str, str, str]  # a variable, a model and a measure


def quarter_table(latest: Round, variables: Sequence[str], models: Sequence[str]) -> Table:
    """Return the table of the mean forecasts by quarter, with the data where the vintage has them already."""
    return measure_table(latest, [(name, model, "quarter") for name, model in latest.pairs(variables, models)])


def measure_table(latest: Round, series: Sequence[Series]) -> Table:
    """Return the table of these series' mean forecasts by quarter, with the data where the vintage has them."""
    means = [latest.path(*each).means for each in series]
    targets = sorted({target for own in means for target in own})
    rows, muted = [], set()
    for k, ((name, model, measure), own) in enumerate(zip(series, means, strict=True)):
        path = own if len(own) == len(targets) else latest.history(name, model, measure, targets[0]) | own
        muted |= {(k, j) for j, target in enumerate(targets, 2) if target in path and target not in own}
        factor, form = latest.words.factor(name, measure), latest.words.form(name, 2, measure)
        cells = [number(factor * path.get(target, np.nan), form) for target in targets]
        rows.append([measure_label(latest, name, measure), latest.label(model), *cells])
    title = f"Mean forecasts from {latest.title}"
    header = ["", "model", *map(format_quarter, targets)]
    return Table(
        "latest-forecast",
        title,
        "",
        header,
        without_repeats(rows),
        2,
        real_time=latest.is_real_time,
        muted=frozenset(muted),
    )


def measure_label(latest: Round, variable: str, measure: str) -> str:
    """Return the label of a measure's row, with its unit."""
    return latest.words.with_unit(variable, latest.unit(variable, measure))


def without_repeats(rows: Sequence[Sequence[str]]) -> list[list[str]]:
    """Return the rows with an empty first label wherever it would repeat the one above."""
    return [["" if k and row[0] == rows[k - 1][0] else row[0], *row[1:]] for k, row in enumerate(rows)]


def year_table(latest: Round, variables: Sequence[str], models: Sequence[str]) -> Table:
    """Return the table of calendar years: the year's growth for a growth rate, and its average for other variables."""
    pairs = latest.pairs(variables, models)
    figures = {pair: {x.year: x for x in latest.years(*pair)} for pair in pairs}
    columns = sorted({year for own in figures.values() for year in own})
    rows, muted = [], set()
    for k, ((name, model), own) in enumerate(figures.items()):
        muted |= {
            (k, j) for j, year in enumerate(columns, 2) if year in own and own[year].is_data and name in latest.known
        }
        cells = [with_interval(own[year], year_form(latest, name)) if year in own else "-" for year in columns]
        rows.append([latest.words.with_unit(name, latest.year_unit(name)), latest.label(model), *cells])
    sentences = []
    if any(latest.is_growth(name) for name, _ in pairs):
        sentences.append("Growth is that of the year as a whole. It lies within the brackets with a chance of 90%.")
    if not all(latest.is_growth(name) for name, _ in pairs):
        sentences.append(f"{'Other figures' if sentences else 'The figures'} are averages of the year's quarters.")
    title = f"Calendar years, from {latest.title}"
    note = " ".join(sentences)
    header = ["", "model", *map(str, columns)]
    return Table(
        "calendar-years",
        title,
        note,
        header,
        without_repeats(rows),
        2,
        real_time=latest.is_real_time,
        muted=frozenset(muted),
    )


def year_form(latest: Round, variable: str) -> str:
    """Return the format of a variable's calendar years."""
    return latest.words.form(variable, 1 if latest.is_growth(variable) else 2, "calendar_year")


def annual_growth_hint(tables: Tables) -> Iterator[str]:
    """Yield how to get annual figures, if there are none and some variables' names suggest growth rates."""
    names = ", ".join(Forecast().growth_rates(tuple(tables["forecasts"]["variable"].unique())))
    if names and not Words.of(tables).growth:
        yield f"For annual figures, list under `forecast.growth` those of these that are quarterly rates: {names}."


def event_table(rows: pd.DataFrame, name: str, title: str) -> Table:
    """Return the table of each event's probability by model and quarter, from rows of `event_probabilities`."""
    targets = sorted(rows["target"].unique())
    lines = []
    for event, own in rows.groupby("event", sort=False):
        for k, (model, path) in enumerate(own.groupby("model", sort=False)):
            quarters = path.set_index("target")["probability"].reindex(targets)
            shares = [path["within_year"].iloc[0], path["cumulative"].iloc[-1], *quarters]
            lines.append(["" if k else event, model, *(number(100 * share, ".0f") for share in shares)])
    note = (
        "Chances in percent: that the event happens at least once within a year, that it happens at least once by "
        f"{targets[-1]}, and that it happens in each quarter. An event of several quarters counts in its last."
    )
    header = ["", "model", "within a year", f"by {targets[-1]}", *targets]
    return Table(name, title, note, header, lines, 2, real_time=is_real_time(rows))


def without_second_label(table: Table) -> Table:
    """Return a table without its second column of labels, for when that says the same in all rows."""
    header, *rows = ([row[0], *row[2:]] for row in (table.header, *table.rows))
    return replace(table, header=header, rows=rows, labels=table.labels - 1)


def event_score_table(summary: pd.DataFrame) -> Table:
    """Return the table of each event's Brier scores by model and horizon, from the table `event_summary`."""
    horizons = sorted(summary["horizon"].unique())
    lines = []
    for event, own in summary.groupby("event"):
        shared = own.drop_duplicates("horizon").set_index("horizon").reindex(horizons)
        lines.append([event, "origins", *(number(n, ".0f") for n in shared["n"])])
        lines.append(["", "happened", *(number(share, ".0%") for share in shared["frequency"])])
        for model, scores in own.set_index("horizon").groupby("model"):
            lines.append(["", model, *(number(x, ".3f") for x in scores["brier"].reindex(horizons))])
    note = "The mean squared difference between the probability and the outcome, which is 1 or 0. Lower is better."
    header = ["horizon", "", *map(str, horizons)]
    return Table("event-scores", "Brier scores of the events", note, header, lines, 2, real_time=is_real_time(summary))


def plain_plausibility(round_: Round, model: str) -> Iterator[str]:
    """Yield how far-fetched the round's scenario is in a model with named shocks, for a reader without statistics."""
    for row in round_.table("scenario_plausibility", scenario=round_.scenario, model=model).itertuples():
        largest = _largest_shock(round_, round_.scenario, model)
        text = (
            f"The largest shock that it needs is {round_.words.name(largest['shock'])} in {largest['target']}, at "
            f"{abs(largest['standardised']):.1f} times its usual size."
        )
        if pd.notna(row.p_value):
            odds = f"the chance of shocks so large is {chance(np.clip(row.p_value, 0.001, 0.999))}"
            text = f"To `{model}`, this scenario is {_verdict(row.p_value)}: {odds}. {text}"
        if abs(row.modesty) > _IMMODEST:
            text += " Its effect is so large that people might doubt that the rules still hold."
        yield text


def _largest_shock(latest: Round, scenario: str, model: str) -> pd.Series:
    shocks = latest.table("scenario_shocks", scenario=scenario, model=model)
    return shocks.loc[shocks["standardised"].abs().idxmax()]


def plausibility_sentences(latest: Round, scenario: str, model: str = "") -> Iterator[str]:
    """Yield, for one or each model with named shocks, how unusual the scenario's shocks are, and the largest."""
    for row in latest.table("scenario_plausibility", scenario=scenario).itertuples():
        if model and row.model != model:
            continue
        largest = _largest_shock(latest, scenario, row.model)
        is_modest = abs(row.modesty) <= _IMMODEST
        modesty = "modest" if is_modest else "not modest, so people might doubt that the rules still hold"
        yield (
            f"In {row.model} the shocks are {_how_unusual(row.p_value, row.distance)} (q = {row.q:.2f}). "
            f"The largest is {latest.words.name(largest['shock'])} in {largest['target']}, of "
            f"{number(largest['standardised'], '+.1f')} standard deviations. The effect is {modesty}: on "
            f"{latest.words.name(row.variable)} in {row.target} it is {abs(row.modesty):.1f} times the usual."
        )


def _how_unusual(p_value: float, distance: float) -> str:
    if pd.isna(p_value):
        return f"together {distance:.1f} standard deviations from the usual ones"
    odds = "under 0.1%" if p_value < 0.001 else format(p_value, ".1%" if p_value < 0.1 else ".0%")
    return f"{_verdict(p_value)}: the chance of shocks this large is {odds}"


def _verdict(p_value: float) -> str:
    return "ordinary" if p_value > 0.1 else "unusual" if p_value > 0.01 else "implausible"
