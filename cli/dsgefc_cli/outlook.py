"""The latest round as text: the issued forecast, the walk to it, its risks, and the other scenarios in brief."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from dsgefc.forecasting.layers import UNCONDITIONAL
from dsgefc.quarters import format_quarter, parse_quarter
from dsgefc.report.content import decimals_for, number
from dsgefc.report.find_rounds import latest_round, scenario_rounds
from dsgefc.report.issued import issued_in, why_not_issued
from dsgefc.report.rounds import Round, Tables
from dsgefc.report.sections.round_tables import (
    annual_growth_hint,
    event_table,
    plain_plausibility,
    plausibility_sentences,
    year_table,
)
from dsgefc.report.words import MODEL_ALONE
from dsgefc_cli.options import COMMAND_LINE
from dsgefc_cli.text import WIDTH, grid, noted_table, pivot

_MOST_VARIABLES = 8  # in the walk
_MOST_EFFECTS = 4  # of a scenario
_NEGLIGIBLE = 0.005  # standard deviations, which would be printed as zero

Line = tuple[list[str], Mapping[int, str]]  # a row's labels, and its cells by quarter


def forecasts(tables: Tables) -> Iterator[str]:
    """Yield the issued forecast with the walk to it; or, if the study issues no scenario, every model's forecast."""
    latest, issued = latest_round(tables), issued_in(tables)
    if latest is None:
        return
    why_not = why_not_issued(latest.tables, latest.vintage)
    if issued.layers and not why_not:
        yield from _issued(latest, issued.model)
    else:
        if issued.layers:
            yield _filled(f"{why_not} What follows are the models' own forecasts, which are not issued.")
        latest = latest.under(UNCONDITIONAL)
        yield _means(latest, f"Mean forecasts from {latest.title}", _observed(latest), _models(latest))
        if not issued.layers and (why_not or len(_models(latest)) > 1):
            yield _filled(why_not or f"The issued forecast is that of {issued.model}.")
    variables = _observed(latest)
    years = year_table(latest, variables, _models(latest))
    if len(years.header) > years.labels:
        yield noted_table(years)
        if not any(map(latest.is_growth, variables)) and not any(annual_growth_hint(tables)):
            yield "For the growth of a whole year, list the quarterly growth rates under `forecast.growth`."
    yield from annual_growth_hint(tables)


def events(tables: Tables) -> Iterator[str]:
    """Yield the chances of the study's events under the issued scenario, or else in each model's own forecast."""
    latest, issued = latest_round(tables), issued_in(tables)
    if latest is None:
        return
    if issued.layers and not why_not_issued(latest.tables, latest.vintage):
        rows, title = latest.rows("event_probabilities", issued.model), "Probabilities of events in the issued forecast"
    else:
        rows, title = latest.table("event_probabilities"), "Probabilities of events"
    if len(rows):
        yield noted_table(event_table(rows, "events", title))


def scenarios(tables: Tables) -> Iterator[str]:
    """Yield a few lines on each scenario, in the study's order. That of --condition is shown in full."""
    issued = issued_in(tables)
    for name, round_ in scenario_rounds(tables):
        listed = round_.tables["scenarios"].set_index("scenario")
        model = next(model for model in _models(round_) if model in round_.followers)
        base = listed.loc[name, "base"]
        roles = [f"on '{base}'"] if base != UNCONDITIONAL else []
        if name == issued.scenario:
            roles.append("issued")
        if not listed.loc[name, "real_time"]:
            roles.append("uses later information")
        heading = ", ".join([f"Scenario '{name}'", *roles, f"from {round_.title}"])
        if name == COMMAND_LINE:
            yield from _in_full(round_, heading)
        else:
            sentences = [listed.loc[name, "assumes"], _effects(round_, model, base), *plain_plausibility(round_, model)]
            yield "\n".join([heading, *(_filled(sentence, "  ") for sentence in sentences)])


def _issued(latest: Round, model: str) -> Iterator[str]:
    variables = [name for name, _ in latest.pairs([*_observed(latest), *latest.unobserved], [model])]
    yield _means(
        latest, f"The issued forecast: '{latest.scenario}' of {model}, from {latest.title}", variables, [model]
    )
    yield _walk(latest, model, variables)


def _means(round_: Round, title: str, variables: Sequence[str], models: Sequence[str]) -> str:
    """Return the means by quarter, and over four quarters for growth rates, with the chance of exceeding a target."""
    lines: list[Line] = []
    for name in variables:
        for measure in dict.fromkeys([round_.usual_measure(name), "quarter"]):
            key, words = round_.measure(name, measure).key, round_.words
            for _, model in round_.pairs([name], models):
                means = round_.path(name, model, measure).means
                lines.append(([key, model], {q: words.amount(name, x, measure=measure) for q, x in means.items()}))
                if measure == round_.usual_measure(name):
                    lines += _above_target(round_, name, model, measure)
    legend = [f"  {name}: {label}" for name in variables if (label := round_.words.as_forecast(name)) != name]
    if any(map(round_.is_growth, variables)):
        legend.append("  four_quarter: % on the same quarter a year before")
    return "\n".join([title, _grid(["variable", "model"], lines), *legend])


def _above_target(round_: Round, variable: str, model: str, measure: str) -> list[Line]:
    rows = round_.table("measures", scenario=round_.scenario_of(model), model=model, variable=variable, measure=measure)
    if rows.empty or rows["above_target"].isna().all():
        return []
    target = round_.words.factor(variable, measure) * rows["target_value"].iloc[0]
    chances = {parse_quarter(row.target): number(row.above_target, ".0%") for row in rows.itertuples()}
    return [([f"  chance above {target:.4g}", model], chances)]


def _walk(latest: Round, model: str, variables: Sequence[str]) -> str:
    """Return for each variable the model's own forecast, what each layer adds to it, and the issued forecast."""
    lines: list[Line] = []
    for name in variables[:_MOST_VARIABLES]:
        measure = latest.usual_measure(name)
        key = latest.measure(name, measure).key
        layers = [own for _, own in latest.table("walk", model=model, variable=name, measure=measure).groupby("layer")]
        for k, rows in enumerate(layers):
            labels = ["", rows["scenario"].iloc[0]] if k else [key, MODEL_ALONE]
            lines.append((labels, _amounts(latest, rows, "value", signed=k > 0)))
        if layers:
            lines.append((["", "issued"], _amounts(latest, layers[-1], "mean")))
    if not lines:
        return "There is no walk from the model's own forecast to the issued one, since one of its steps failed."
    more = ["The other variables are in the table `walk`."] if len(variables) > _MOST_VARIABLES else []
    return "\n".join(["From the model's own forecast to the issued one", _grid(["variable", "layer"], lines), *more])


def _effects(round_: Round, model: str, base: str) -> str:
    """Say where a scenario differs most from its base, for the variables that it moves most."""
    rows = round_.table("measures", scenario=round_.scenario, model=model).dropna(subset="difference")
    if rows.empty:
        return "Its effects are unknown, since the forecast of its base failed."
    rows = rows[rows["measure"] == rows["variable"].map(round_.usual_measure)]
    largest = rows.loc[rows["difference"].abs().groupby(rows["variable"]).idxmax()]
    # Units differ, so the variables are ranked by the effect in standard deviations of the model's own forecast.
    own = round_.table("measures", scenario=UNCONDITIONAL, model=model)[["variable", "measure", "target", "sd"]]
    largest = largest.drop(columns="sd").merge(own)
    largest["size"] = largest["difference"].abs() / largest["sd"]
    moved = largest[largest["size"] > _NEGLIGIBLE].nlargest(_MOST_EFFECTS, "size")
    effects = [
        f"{round_.measure(row.variable, row.measure).key} "
        f"{round_.words.amount(row.variable, row.difference, signed=True, measure=row.measure)} in {row.target}"
        for row in moved.itertuples()
    ]
    against = MODEL_ALONE if base == UNCONDITIONAL else f"'{base}'"
    return f"Its largest effects in {model}, against {against}: {', '.join(effects) or 'hardly any on the means'}."


def _in_full(round_: Round, heading: str) -> Iterator[str]:
    """Yield a scenario's forecasts, their differences from the baseline, its shocks and their plausibility."""
    rows, shocks = (round_.table(x, scenario=round_.scenario) for x in ("conditional_forecasts", "scenario_shocks"))
    yield _means(round_, heading, _observed(round_), [x for x in _models(round_) if x in round_.followers])
    differences = [
        (list(labels), _amounts(round_, own.assign(measure="quarter"), "difference"))
        for labels, own in rows.groupby(["variable", "model"])
    ]
    yield f"Its difference from the baseline\n{_grid(['variable', 'model'], differences)}"
    if len(shocks):
        largest = shocks["standardised"].abs().groupby([shocks["model"], shocks["shock"]]).transform("max")
        if len(needed := shocks[largest > _NEGLIGIBLE]):
            form = f".{decimals_for(needed['q50'].abs().max(), 2)}f"
            medians = pivot(needed, ["shock", "model"], "target", "q50", form)
            yield f"The shocks that it needs, in their own units\n{medians}"
        yield "\n".join(map(_filled, plausibility_sentences(round_, round_.scenario)))


def _observed(round_: Round) -> list[str]:
    """Return the observables that are forecast, those with a target first."""
    targeted = {name for name, _ in round_.targets}
    return sorted({name for name, _ in round_.forecasts}, key=lambda name: (name not in targeted, name))


def _models(round_: Round) -> list[str]:
    """Return the models that have forecasts, the issued one first."""
    issued = issued_in(round_.tables).model
    return sorted({model for _, model in round_.forecasts}, key=lambda model: (model != issued, model))


def _amounts(round_: Round, rows: pd.DataFrame, column: str, signed: bool = False) -> dict[int, str]:
    """Format a column of one measure's rows, by target quarter."""
    return {
        parse_quarter(row.target): round_.words.amount(row.variable, getattr(row, column), 2, signed, row.measure)
        for row in rows.itertuples()
    }


def _grid(header: Sequence[str], lines: Sequence[Line]) -> str:
    quarters = sorted({quarter for _, cells in lines for quarter in cells})
    rows = [[*labels, *(cells.get(quarter, "-") for quarter in quarters)] for labels, cells in lines if cells]
    return grid([*header, *map(format_quarter, quarters)], rows, len(header))


def _filled(text: str, indent: str = "") -> str:
    return textwrap.fill(text, WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False)
