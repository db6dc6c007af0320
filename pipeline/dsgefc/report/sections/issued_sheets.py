"""The workbook's sheets on the issued forecast: its measures, its fan charts, the walk to it and the assumptions."""

from collections.abc import Iterator, Sequence

import pandas as pd

from dsgefc.forecasting.measures import split_measure
from dsgefc.quarters import parse_quarter
from dsgefc.report.content import Line, Sheet
from dsgefc.report.issued import issued_in, why_not_issued
from dsgefc.report.rounds import Round
from dsgefc.report.words import MODEL_ALONE

PAST_QUARTERS = 12
MEASURE_NAMES = {
    "quarter": "quarter",
    "annualised": "quarter, at an annual rate",
    "four_quarter": "four quarters",
    "calendar_year": "calendar year",
    "level": "level",
}
_SERIES = ("Variable", "Name", "Measure", "Unit")  # the header over `_labels`

Series = tuple[str, str]  # a variable and a measure


def issued_sheets(latest: Round, variables: Sequence[str]) -> dict[str, Sheet | pd.DataFrame]:
    """Return the sheets with which the workbook opens. If an issued scenario is missing, the first one says so."""
    issued, rows = issued_in(latest.tables), latest.table("issued_forecast")
    if why_not := why_not_issued(latest.tables, latest.vintage):
        return {"Issued": pd.DataFrame({"No issued forecast": [why_not]})} if issued.layers else {}
    made = set(zip(rows["variable"], rows["measure"], strict=True))
    series = [
        (variable, measure)
        for variable in (*variables, *latest.unobserved)
        for measure in dict.fromkeys([latest.usual_measure(variable), *MEASURE_NAMES])
        if (variable, measure) in made
    ]
    means = [line for each in series for line in _means(latest, issued.model, *each)]
    fans = [line for each in series for line in _fan(latest, issued.model, *each)]
    return {
        "Issued": Sheet([*_SERIES, "Model", "Scenario", "Statistic"], means),
        "Walk": Sheet([*_SERIES, "Layer"], list(_walk(latest, issued.model, series if issued.layers else []))),
        "Fan charts": Sheet([*_SERIES, "Line"], fans),
    }


def assumptions_sheet(scenarios: Sequence[tuple[str, Round]]) -> Sheet:
    """Return the values that each scenario adds to its base, in the units in which the study gives them."""
    lines = []
    for name, round_ in scenarios:
        rows = round_.table("scenario_assumptions", scenario=name, layer=name)
        if rows.empty:
            continue
        # Models whose data end in different quarters can date one list differently.
        for (kind, key, model), own in rows.groupby(["kind", "name", "model"], sort=False):
            variable, measure = split_measure(key)
            unit = round_.words.own_unit(variable)
            if measure == "annualised":
                unit = MEASURE_NAMES[measure]
            elif measure != "quarter" and round_.is_growth(variable):
                unit = round_.unit(variable, measure)
            labels = [name, round_.title, kind, key, round_.words.name(variable), unit, model]
            lines.append(Line(labels, by_quarter(own, "target", "value")))
    return Sheet(["Scenario", "From", "Kind", "Of", "Name", "Unit", "Model"], lines)


def by_quarter(rows: pd.DataFrame, along: str, column: str, factor: float = 1.0) -> dict[int, float]:
    """Return a column times `factor`, by the quarters that the column `along` names."""
    return {parse_quarter(quarter): factor * value for quarter, value in zip(rows[along], rows[column], strict=True)}


def _shown_as(latest: Round, variable: str, measure: str) -> tuple[list[str], int]:
    """Return a measure's labels and the factor on its numbers. An average has the unit of its quarters."""
    in_unit_of = measure if latest.is_growth(variable) else "quarter"
    name = MEASURE_NAMES[measure] + ("" if in_unit_of == measure else ", average")
    labels = [variable, latest.words.name(variable), name, latest.unit(variable, in_unit_of)]
    return labels, latest.words.factor(variable, in_unit_of)


def _mean_line(latest: Round, model: str, variable: str, measure: str, *more_labels: str) -> Line:
    labels, factor = _shown_as(latest, variable, measure)
    past = latest.history(variable, model, measure, parse_quarter(latest.vintage) - PAST_QUARTERS)
    paths = latest.path(variable, model, measure).means, past
    return Line([*labels, *more_labels], *({quarter: factor * x for quarter, x in path.items()} for path in paths))


def _means(latest: Round, model: str, variable: str, measure: str) -> Iterator[Line]:
    yield _mean_line(latest, model, variable, measure, model, latest.scenario, "mean")
    rows = latest.table("issued_forecast", variable=variable, measure=measure).dropna(subset="above_target")
    if len(rows):
        labels, factor = _shown_as(latest, variable, measure)
        meaning = f"chance above the target of {factor * rows['target_value'].iloc[0]:.3g}"
        chances = by_quarter(rows, "target", "above_target")
        yield Line([*labels[:-1], "probability", model, latest.scenario, meaning], chances)


def _fan(latest: Round, model: str, variable: str, measure: str) -> Iterator[Line]:
    """Yield the mean, then the edges of the bands from the lowest to the highest, and then any target."""
    labels, factor = _shown_as(latest, variable, measure)
    mean, path = _mean_line(latest, model, variable, measure, "mean"), latest.path(variable, model, measure)
    yield mean
    edges = [(band, 0) for band in sorted(path.bands, reverse=True)] + [(band, 1) for band in sorted(path.bands)]
    for band, side in edges:
        values = {quarter: factor * ends[side] for quarter, ends in path.bands[band].items()}
        yield Line([*labels, f"{band:g}% band, {('lower', 'upper')[side]} edge"], values)
    if pd.notna(path.target):
        yield Line([*labels, "target"], {}, dict.fromkeys([*mean.data, *mean.forecast], factor * path.target))


def _walk(latest: Round, model: str, series: Sequence[Series]) -> Iterator[Line]:
    for variable, measure in series:
        labels, factor = _shown_as(latest, variable, measure)
        rows = latest.table("walk", model=model, variable=variable, measure=measure)
        layers = [own for _, own in rows.groupby("layer")]
        for k, own in enumerate(layers):
            name = f"added by {own['scenario'].iloc[0]}" if k else MODEL_ALONE
            yield Line([*labels, name], by_quarter(own, "target", "value", factor))
        if layers:
            yield Line([*labels, "issued"], by_quarter(layers[-1], "target", "mean", factor))
