"""A scenario's tables: the values that it assumes, its calendar years, its differences and its shocks."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from dsgefc.forecasting.layers import UNCONDITIONAL
from dsgefc.forecasting.measures import split_measure
from dsgefc.quarters import format_quarter
from dsgefc.report.content import Figure, Table, When, decimals_for, number
from dsgefc.report.rounds import Round, is_real_time
from dsgefc.report.sections.round_tables import Series, measure_label, without_repeats, without_second_label
from dsgefc.report.words import MODEL_ALONE

_PERIODS = {"calendar_year": ", over the calendar year", "four_quarter": ", over four quarters"}


def assumption_table(round_: Round, rows: pd.DataFrame, slug: str) -> Table:
    """Return the table of the values that a scenario and its bases give, by quarter."""
    targets = sorted(rows["target"].unique())
    lines = []
    for (kind, key, layer), own in rows.groupby(["kind", "name", "layer"], sort=False):
        values = own.set_index("target")["value"].reindex(targets)
        if kind == "judgement":
            label, factor = f"{round_.words.name(key)} (judgement)", 1.0
            form = f"+.{decimals_for(values.abs().max(), 2)}f"
        else:
            label, factor, form = _path_as_shown(round_, key)
        lines.append([label, layer, *("" if np.isnan(x) else number(factor * x, form) for x in values)])
    note = "A judgement is in its shock's own units." if "judgement" in set(rows["kind"]) else ""
    name, title = f"scenario-assumptions-{slug}", f"What {round_.scenario} assumes"
    table = Table(name, title, note, ["", "set by", *targets], without_repeats(lines), 2, real_time=is_real_time(rows))
    return without_second_label(table) if set(rows["layer"]) == {round_.scenario} else table


def _path_as_shown(round_: Round, key: str) -> tuple[str, float, str]:
    """Return a path's label, the factor from the study's numbers to the page's unit, and their format."""
    variable, stated = split_measure(key)
    measure, factor = round_.words.as_stated(variable, stated)
    # The unit of a growth rate over four quarters says the period itself.
    period = "" if measure == round_.usual_measure(variable) else _PERIODS.get(measure, "")
    return measure_label(round_, variable, measure) + period, factor, round_.words.form(variable, 2, measure)


def years_beside_base(round_: Round, base: Round, shown: Mapping[str, When], model: str, slug: str) -> Iterator[Table]:
    """Yield the table of the calendar years under a scenario, in its base, and their difference."""
    figures = {name: {x.year: x.mean for x in round_.years(name, model) if not x.is_data} for name in shown}
    columns = sorted({year for own in figures.values() for year in own})
    start = MODEL_ALONE if base.scenario_of(model) == UNCONDITIONAL else base.scenario
    rows, when = [], []
    for variable, own in figures.items():
        now = pd.Series(own, dtype=float).reindex(columns)
        before = pd.Series({x.year: x.mean for x in base.years(variable, model)}, dtype=float).reindex(columns)
        form = round_.words.form(variable, 2, "calendar_year")
        for label, values, sign in ((round_.scenario, now, ""), (start, before, ""), ("difference", now - before, "+")):
            cells = [number(x, sign + form) for x in values]
            rows.append([measure_label(round_, variable, "calendar_year"), label, *cells])
            when.append(shown[variable])
    if columns:
        name, title = f"scenario-years-{slug}", f"Calendar years under {round_.scenario}: {model}"
        header = ["", "", *map(str, columns)]
        yield Table(name, title, "", header, without_repeats(rows), 2, real_time=round_.is_real_time, when=when)


def difference_table(
    round_: Round, differences: Mapping[Series, Mapping[int, float]], shown: Mapping[Series, When], figure: Figure
) -> Table:
    """Return the numbers of the figure of a scenario's differences from its base."""
    targets = sorted({quarter for own in differences.values() for quarter in own})
    rows = []
    for (variable, _, measure), own in differences.items():
        cells = [round_.words.amount(variable, own.get(x, np.nan), signed=True, measure=measure) for x in targets]
        rows.append([measure_label(round_, variable, measure), *cells])
    title, header = f"{figure.title}, by quarter", ["", *map(format_quarter, targets)]
    return Table(figure.name, title, figure.note, header, rows, real_time=figure.real_time, when=list(shown.values()))


def shock_table(round_: Round, shocks: pd.DataFrame, slug: str) -> Table:
    """Return the table of one model's rows of `scenario_shocks`."""
    wide = shocks.pivot(index="shock", columns="target", values="q50")
    lines = [
        [round_.words.name(shock), *(number(x, f".{decimals_for(row.abs().max(), 3)}f") for x in row)]
        for shock, row in wide.iterrows()
    ]
    title = f"The shocks that {round_.scenario} needs, in their own units"
    return Table(f"scenario-shocks-{slug}", title, "", ["shock", *wide.columns], lines, real_time=is_real_time(shocks))
