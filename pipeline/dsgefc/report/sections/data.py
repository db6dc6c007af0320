"""The data: their course, their revisions, their ragged edge, what is not real time, and their extreme quarters."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dsgefc.quarters import format_quarters, format_span, parse_quarter
from dsgefc.report.content import GREY, INK, ZERO, Figure, Item, Layer, Panel, Section, Table, colour
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.rounds import Tables, is_real_time, select
from dsgefc.report.sections.panels import years
from dsgefc.report.words import Words

_MOST_NAMED = 8  # series or scaled quarters in a sentence


def data_section(inputs: ReportInputs) -> Section:
    """Return the section on the observables, their revisions, the ragged edge and what is not real time."""
    used = used_rows(inputs)
    edge = used.groupby(["variable", "vintage"])["quarter"].max().reset_index()
    edge["missing"] = np.round(4 * (years(edge["vintage"]) - years(edge["quarter"]))).astype(int)
    extremes = extremes_table(inputs.tables, inputs.words)
    items: list[Item] = [_series(inputs), *extremes, *_revisions(inputs), _ragged_edge(inputs, edge)]
    return Section("Data", [*items, _inventory(inputs, used, edge)], extremes_advice(inputs.tables))


def used_rows(inputs: ReportInputs) -> pd.DataFrame:
    """Return the rows of the `observables` table within the study's origins, variables and sample."""
    rows = inputs.table("observables")
    is_used = rows["vintage"].isin(inputs.origins) & rows["variable"].isin(inputs.variables)
    return rows[is_used & (rows["quarter"] >= inputs.first_quarter)]


def _series(inputs: ReportInputs) -> Figure:
    vintage = inputs.origins[-1]
    known = {variable: inputs.known(vintage, variable) for variable in inputs.variables}
    panels = []
    for variable, rows in known.items():
        x = years(rows["quarter"])
        label = "" if is_real_time(rows) else "cut from a later release"
        layers = [Layer("line", x, rows["value"], GREY, label, width=1)]
        if rows["real_time"].any():
            layers.append(Layer("line", x, rows["value"].where(rows["real_time"]), INK, "real time", width=1))
        if len(outliers := inputs.outliers[inputs.outliers["variable"] == variable]):
            x = years(outliers["quarter"])
            layers.append(Layer("dots", x, outliers["value"], colour(0), "outlier, as published", width=2))
        panels.append(inputs.words.panel(variable, layers))
    return Figure("data", f"The observables in vintage {vintage}", "", panels, real_time=is_real_time(*known.values()))


def _revisions(inputs: ReportInputs) -> Iterator[Figure]:
    panels = []
    for variable in inputs.variables:
        rows = inputs.outcomes(variable, inputs.origins[0], inputs.origins[-1])
        revision = rows["actual"] - rows["first"]
        if (revision.abs() > 1e-12).any():
            bars = Layer("bars", years(rows["quarter"]), revision, colour(1), width=0.2)
            panels.append(inputs.words.panel(variable, [ZERO, bars]))
    if panels:
        note = (
            f"The outcome that is scored ({inputs.actuals_rule}) minus the first release. "
            "Series never revised here are left out."
        )
        yield Figure("revisions", "Revisions", note, panels, real_time=is_real_time(used_rows(inputs)))


def _ragged_edge(inputs: ReportInputs, edge: pd.DataFrame) -> Figure:
    limits = (0, max(edge["missing"].max(), 2) + 0.2)
    panels = []
    for variable in inputs.variables:
        if len(rows := edge[edge["variable"] == variable]):
            bars = Layer("bars", years(rows["vintage"]), rows["missing"], colour(1), width=0.2)
            panels.append(Panel(inputs.words.name(variable), [bars], limits=limits))
    note = "Quarters missing at the end of each vintage: 1 calls for a nowcast, 2 for a backcast as well."
    return Figure("ragged-edge", "The ragged edge", note, panels, 4)


def _inventory(inputs: ReportInputs, used: pd.DataFrame, edge: pd.DataFrame) -> Table:
    rows = []
    for variable in inputs.variables:
        own = used[used["variable"] == variable]
        missing = edge.loc[edge["variable"] == variable, "missing"]
        flags = own.groupby("vintage")["real_time"]
        cut = [_vintages(ends.index[~ends]) for ends in (flags.last(), flags.first())]
        counts = [f"{(missing >= k).sum()} of {len(missing)}" for k in (2, 1)]
        rows.append([inputs.words.name(variable), *cut, f"{own['real_time'].mean():.0%}", *counts])
    header = ["", "newest values cut", "oldest values cut", "real time", "backcast", "nowcast"]
    note = (
        "The vintages in which a series' newest or oldest values were cut from a later release; the share of all its "
        "values that are real time; and the origins that need a backcast or a nowcast."
    )
    return Table("data", "What is not real time, and what is missing", note, header, rows)


def _vintages(names: pd.Index) -> str:
    return f"{len(names)} in {format_span(parse_quarter(names[0]), parse_quarter(names[-1]))}" if len(names) else "none"


def extremes_paragraph(tables: Tables) -> list[str]:
    """Return the summary and the advice as one paragraph for the terminal, which names variables as the tables do."""
    sentences = [*extremes_summary(tables, Words(None)), *extremes_advice(tables)]
    return [" ".join(sentences)] if sentences else []


def extremes_summary(tables: Tables, words: Words) -> Iterator[str]:
    """Yield a paragraph for the forecast's readers on the newest vintage in which something was treated, if any."""
    rows = _newest(tables)
    if rows.empty:
        return
    sentences = [
        f"Extreme quarters: vintage {rows['vintage'].iloc[0]} finds {_spans(rows)} far outside its other data."
    ]
    hidden = [f"{words.name(x)} in {_spans(own)}" for x, own in rows[rows["hidden"]].groupby("variable", sort=False)]
    if hidden:
        sentences.append(f"Hidden from the models, as if missing: {_listed(hidden)}.")
    scales = rows[rows["scale"] > 1].groupby("quarter")["scale"].max()
    if len(scales):
        factors = [f"by up to {factor:g} in {quarter}" for quarter, factor in scales.items()]
        sentences.append(f"The shocks' standard deviations are multiplied {_listed(factors)}.")
    yield " ".join([*sentences, "Outcomes and annual figures keep the published values."])


def extremes_advice(tables: Tables) -> list[str]:
    """Return a sentence for modellers on where the details are and how to turn the treatment off, if there was any."""
    advice = (
        "The table `extremes` lists the extreme quarters of each model and vintage, and `sample.extremes: keep` "
        "leaves these quarters as they are."
    )
    return [advice] if len(_newest(tables)) else []


def extremes_table(tables: Tables, words: Words) -> Iterator[Table]:
    """Yield the table of the newest vintage's treated values, with the models that treat each one alike."""
    rows = _newest(tables)
    if rows.empty:
        return
    lines = []
    for (quarter, name, hidden, scale), own in rows.groupby(["quarter", "variable", "hidden", "scale"]):
        treatment = "hidden" if hidden else "kept"
        if scale > 1:
            treatment += f", shocks × {scale:g}"
        models = ", ".join(own["model"].unique())
        lines.append([quarter, words.with_unit(name), models, treatment, words.amount(name, own["value"].iloc[0])])
    title = f"The extreme values of vintage {rows['vintage'].iloc[0]}"
    note = (
        "A value from which its series comes back is hidden. A jump to a new level is kept, and that quarter's shocks "
        "are taken to be as many times larger than usual. Each vintage decides from its own data alone."
    )
    yield Table("extremes", title, note, ["quarter", "series", "models", "treatment", "as published"], lines, 2)


def _newest(tables: Tables) -> pd.DataFrame:
    """Return the treated values of the provisional vintage, or else of the newest vintage that has some."""
    for name in ("provisional_extremes", "extremes"):
        if len(rows := select(tables, name)):
            return rows[rows["vintage"] == rows["vintage"].max()]
    return pd.DataFrame()


def _spans(rows: pd.DataFrame) -> str:
    return format_quarters(map(parse_quarter, rows["quarter"]))


def _listed(items: list[str]) -> str:
    named = "; ".join(items[:_MOST_NAMED])
    return f"{named}; and {len(items) - _MOST_NAMED} more" if len(items) > _MOST_NAMED else named
