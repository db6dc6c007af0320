"""Whether a model can produce data like the actual ones, and what the data did to its priors."""

import itertools
from collections.abc import Iterator

import pandas as pd

from dsgefc.errors import in_words
from dsgefc.products.prior_influence import CONFLICT, HARDLY_MOVED
from dsgefc.report.content import GREY, INK, ZERO, Figure, Layer, Panel, Table, precise
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.rounds import is_real_time
from dsgefc.report.sections.panels import band
from dsgefc.report.words import Words

_SIGNIFICANCE = 0.05
_MOST_CORRELATED = 4  # variables in the figure; the table `predictive_checks` has them all
_MOMENTS = {"mean": "mean", "sd": "standard deviation", "autocorrelation": "autocorrelation"}


def influence_sentences(influence: pd.DataFrame) -> Iterator[str]:
    """Yield for each model the parameters that the data hardly moved, and those that conflict with their priors."""
    for model, rows in influence.groupby("model", sort=False) if len(influence) else ():
        unmoved = list(rows["parameter"][rows["verdict"] == HARDLY_MOVED])
        against = rows[rows["verdict"] == CONFLICT].sort_values("conflict_p_value")
        sides = [f"{x.parameter} ({'above' if x.shift > 0 else 'below'} it)" for x in against.itertuples()]
        if unmoved:
            moved = f"the data hardly moved {in_words(unmoved)}, so the prior decides there."
        else:
            moved = "the data moved every parameter from its prior."
        conflict = f"They conflict with the prior of {in_words(sides)}." if sides else "They conflict with no prior."
        yield f"In '{model}', {moved} {conflict}"


def check_table(model: str, checks: pd.DataFrame, words: Words) -> Table:
    """Return the data's means, standard deviations and first autocorrelations beside one model's ranges for them."""
    rows = checks[checks["moment"].isin(list(_MOMENTS)) & (checks["lag"] <= 1)]
    sources = sorted(set(rows["over"]), key=lambda over: over != "prior")
    cells = {(x.variable, x.moment, x.over): x for x in rows.itertuples()}
    lines: list[list[str]] = []
    strong = set()
    for variable, moment in itertools.product(rows["variable"].unique(), _MOMENTS):
        own = [cells[variable, moment, over] for over in sources if (variable, moment, over) in cells]
        if not own:
            continue
        factor = 1 if moment == "autocorrelation" else words.factor(variable)
        name = words.as_forecast(variable) + (", change" if own[0].differenced else "")
        line = [name, _MOMENTS[moment], precise(factor * own[0].data, 2)]
        for x in own:
            line += [f"{precise(factor * x.q05, 2)} to {precise(factor * x.q95, 2)}", f"{x.p_value:.2f}"]
            if x.p_value < _SIGNIFICANCE:
                strong.add((len(lines), len(line) - 1))
        lines.append(line)
    header = ["", "", "data", *(text for over in sources for text in (over, "p"))]
    note = (
        "The ranges hold 90% of the samples that the model simulates, each as long as the data. A p-value below "
        f"{_SIGNIFICANCE:g} marks a feature of the data that the model can hardly produce."
    )
    title = f"The data's moments against those of '{model}'"
    return Table(f"checks-{model}", title, note, header, lines, 2, frozenset(strong), is_real_time(checks))


def check_items(inputs: ReportInputs) -> Iterator[Figure | Table]:
    """Yield each model's table of moments, and its figure of the correlations at leads and lags."""
    for model, checks in inputs.by_model(inputs.table("predictive_checks")):
        yield check_table(model, checks, inputs.words)
        variables = inputs.decomposed(checks)[:_MOST_CORRELATED]
        pairs = itertools.combinations_with_replacement(variables, 2)
        if panels := [panel for pair in pairs if (panel := _correlogram(inputs, model, checks, *pair))]:
            note = "The correlation of the first variable with the second so many quarters earlier, with 90% bands."
            title = f"Correlations in the data and in '{model}'"
            columns = 3 if len(panels) <= 6 else 4
            yield Figure(f"checks-{model}", title, note, panels, columns, "integers", real_time=is_real_time(checks))


def _correlogram(inputs: ReportInputs, model: str, checks: pd.DataFrame, first: str, second: str) -> Panel | None:
    rows = checks[~checks["moment"].isin(["mean", "sd"])]
    lagging = rows[(rows["variable"] == first) & (rows["other"] == second)]
    leading = rows[(rows["variable"] == second) & (rows["other"] == first) & (first != second)]
    rows = pd.concat([leading.assign(lag=-leading["lag"]), lagging]).sort_values("lag")
    if rows.empty:
        return None
    layers = [ZERO]
    for over, own in sorted(rows.groupby("over"), key=lambda pair: pair[0] != "prior"):
        tint = GREY if over == "prior" else inputs.colour(model)
        layers += [band(own["lag"], own, tint, 0.2, f"{over}, 90%"), Layer("line", own["lag"], own["q50"], tint, over)]
    data = rows.drop_duplicates("lag")
    layers.append(Layer("dots", data["lag"], data["data"], INK, "data", width=2.2))
    return Panel(
        f"{inputs.words.name(first)} with {'itself' if first == second else inputs.words.name(second)}", layers
    )
