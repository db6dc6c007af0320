"""What the workbook holds: the issued forecast, and every model's with its scenarios, drivers, news and estimates."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from dsgefc.base.version import __version__
from dsgefc.forecasting.layers import UNCONDITIONAL
from dsgefc.products.events import YEAR_AHEAD
from dsgefc.quarters import parse_quarter
from dsgefc.report.content import Heading, Line, Sheet
from dsgefc.report.find_rounds import scenario_rounds
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.issued import issued_in
from dsgefc.report.rounds import STATISTICS, Round
from dsgefc.report.sections.data import extremes_summary
from dsgefc.report.sections.issued_sheets import (
    MEASURE_NAMES,
    PAST_QUARTERS,
    assumptions_sheet,
    by_quarter,
    issued_sheets,
)

_NAMES = {"mean": "mean", "q05": "5%", "q15": "15%", "q50": "median", "q85": "85%", "q95": "95%"}
_CELL = ("variable", "model", "measure")
_SERIES = ("Variable", "Name", "Unit", "Model")  # the header over `_labels`


def sheets(inputs: ReportInputs, heading: Heading) -> dict[str, Sheet | pd.DataFrame]:
    """Return the workbook's sheets by name, or none if nothing was forecast. A data frame is listed as it is."""
    latest = inputs.latest
    if latest is None:
        return {}
    pairs = latest.pairs(inputs.variables, inputs.ranked_models)
    scenarios = scenario_rounds(inputs.tables)
    bands = [_path(latest, *pair, statistic, _NAMES[statistic]) for pair in pairs for statistic in STATISTICS[1:]]
    years = [line for pair in pairs for line in _years(latest, *pair)]
    return issued_sheets(latest, inputs.variables) | {
        "Forecast": Sheet(_SERIES, [_path(latest, *pair, "mean") for pair in pairs]),
        "Bands": Sheet([*_SERIES, "Quantile"], bands),
        "Annual": Sheet([*_SERIES, "Measure", "Statistic"], years, by_year=True),
        "Scenarios": Sheet(["Scenario", "From", *_SERIES, "Statistic"], list(_scenarios(scenarios))),
        "Assumptions": assumptions_sheet(scenarios),
        "Scenario shocks": Sheet(["Scenario", "From", "Shock", "Name", "Model", "Unit"], list(_shocks(scenarios))),
        "Plausibility": _plausibility(scenarios),
        "Events": Sheet(["Event", "Meaning", "Model", "Probability"], list(_events(inputs, latest))),
        "Drivers": Sheet([*_SERIES, "Part"], list(_drivers(inputs, latest))),
        "Unobserved": Sheet([*_SERIES, "Statistic"], list(_unobserved(latest))),
        "News": Sheet([*_SERIES, "Part"], list(_news(latest))),
        "Estimates": _estimates(inputs, latest),
        "About": _about(inputs, latest, heading),
    }


def _labels(round_: Round, variable: str, model: str) -> list[str]:
    return [variable, round_.words.name(variable), round_.words.unit(variable), round_.label(model)]


def _recent(latest: Round, path: dict[int, float]) -> dict[int, float]:
    first = parse_quarter(latest.vintage) - PAST_QUARTERS
    return {quarter: value for quarter, value in path.items() if quarter >= first}


def _groups(rows: pd.DataFrame, *keys: str) -> Any:
    return rows.groupby(list(keys)) if len(rows) else ()


def _path(latest: Round, variable: str, model: str, statistic: str, *more_labels: str) -> Line:
    factor = latest.words.factor(variable)
    k = STATISTICS.index(statistic)
    forecast = {quarter: factor * numbers[k] for quarter, numbers in latest.forecasts[variable, model].items()}
    data = {quarter: factor * value for quarter, value in latest.known.get(variable, {}).items()}
    return Line([*_labels(latest, variable, model), *more_labels], forecast, _recent(latest, data))


def _years(latest: Round, variable: str, model: str) -> Iterator[Line]:
    labels = [variable, latest.words.name(variable), latest.year_unit(variable), latest.label(model)]
    years = latest.years(variable, model)
    data = {x.year: x.mean for x in years if x.is_data}
    statistics = ("mean", "q05", "q95") if latest.is_growth(variable) else ("mean",)
    measure = "calendar year" if latest.is_growth(variable) else "average of the quarters"
    for statistic in statistics:
        forecast = {x.year: getattr(x, statistic) for x in years if not x.is_data}
        yield Line([*labels, measure, _NAMES[statistic]], forecast, data if statistic == "mean" else {})
    rows = latest.rows("annual_forecasts", model)
    if len(rows := rows[(rows["variable"] == variable) & (rows["measure"] == "four_quarter")]):
        for statistic in statistics:
            fourth = {q // 4: value for q, value in by_quarter(rows, "target", statistic).items() if q % 4 == 3}
            yield Line([*labels, "fourth quarter", _NAMES[statistic]], fourth)


def _scenarios(scenarios: Sequence[tuple[str, Round]]) -> Iterator[Line]:
    for name, round_ in scenarios:
        for (variable, model, measure), rows in _groups(round_.table("measures", scenario=name), *_CELL):
            if measure not in ("quarter", round_.usual_measure(variable)):
                continue
            labels = [name, round_.title, variable, round_.words.name(variable), round_.unit(variable, measure), model]
            of_measure = "" if measure == "quarter" else f"{MEASURE_NAMES[measure]}: "
            for column in ("mean", "baseline", "difference", "q05", "q95"):
                path = by_quarter(rows, "target", column, round_.words.factor(variable, measure))
                yield Line([*labels, of_measure + _NAMES.get(column, column)], path)


def _shocks(scenarios: Sequence[tuple[str, Round]]) -> Iterator[Line]:
    for name, round_ in scenarios:
        for (model, shock), rows in _groups(round_.table("scenario_shocks", scenario=name), "model", "shock"):
            for column, unit in (("q50", "its own"), ("standardised", "standard deviations")):
                labels = [name, round_.title, shock, round_.words.name(shock), model, unit]
                yield Line(labels, by_quarter(rows, "target", column))


def _plausibility(scenarios: Sequence[tuple[str, Round]]) -> pd.DataFrame:
    columns = "scenario model vintage conditions distance p_value q modesty variable target"
    tables = [round_.table("scenario_plausibility", scenario=name) for name, round_ in scenarios]
    tables = [table.filter(columns.split()) for table in tables if len(table)]
    return pd.concat(tables) if tables else pd.DataFrame()


def _events(inputs: ReportInputs, latest: Round) -> Iterator[Line]:
    for model in inputs.ranked_models:
        for (event,), rows in _groups(latest.rows("event_probabilities", model), "event"):
            labels = [event, inputs.events[event], latest.label(model)]
            yield Line([*labels, "in that quarter"], by_quarter(rows, "target", "probability"))
            yield Line([*labels, "at least once by that quarter"], by_quarter(rows, "target", "cumulative"))
            end_of_year = parse_quarter(latest.vintage) + YEAR_AHEAD
            if pd.notna(within_year := rows["within_year"].iloc[0]):
                yield Line([*labels, "at least once within a year"], {end_of_year: within_year})


def _past_and_future(latest: Round, variable: str, model: str, label: str, path: dict[int, float]) -> Line:
    """Return a line that turns into a forecast where the variable's data end; if it has none, where all data end."""
    end = max(latest.known.get(variable) or [latest.end_of_data()])
    path = _recent(latest, path)
    forecast = {quarter: value for quarter, value in path.items() if quarter > end}
    data = {quarter: value for quarter, value in path.items() if quarter <= end}
    return Line([*_labels(latest, variable, model), label], forecast, data)


def _news(latest: Round) -> Iterator[Line]:
    """Yield each variable's parts from the previous forecast to the current one."""
    keys = "variable", "model", "position", "component"
    for (variable, model, _, part), rows in _groups(latest.table("news"), *keys):
        path = by_quarter(rows, "target", "value", latest.words.factor(variable))
        yield _past_and_future(latest, variable, model, latest.words.name(part), path)
    for (variable, model, _, part), rows in _groups(latest.table("annual_news", measure="four_quarter"), *keys):
        if latest.is_growth(variable):
            labels = [variable, latest.words.name(variable), latest.unit(variable, "four_quarter"), latest.label(model)]
            yield Line([*labels, f"four quarters: {latest.words.name(part)}"], by_quarter(rows, "target", "value"))


def _drivers(inputs: ReportInputs, latest: Round) -> Iterator[Line]:
    for model in inputs.ranked_models:
        rows = latest.rows("forecast_decomposition", model)
        if rows.empty:
            continue
        # One sum for all lines, since a large model has a thousand of them.
        sums = rows.groupby(["variable", "group", "quarter"], as_index=False)["value"].sum()
        numbers = {quarter: parse_quarter(quarter) for quarter in sums["quarter"].unique()}
        paths: dict[tuple[str, str], dict[int, float]] = {}
        for variable, part, quarter, value in sums.to_numpy(object).tolist():
            paths.setdefault((variable, part), {})[numbers[quarter]] = value
        for (variable, part), path in paths.items():
            factor = latest.words.factor(variable)
            shown = {quarter: factor * value for quarter, value in path.items()}
            yield _past_and_future(latest, variable, model, latest.words.name(part), shown)


def _unobserved(latest: Round) -> Iterator[Line]:
    for (variable, model), rows in _groups(latest.table("unobserved"), "variable", "model"):
        factor = latest.words.factor(variable)
        under_scenario = latest.path(variable, model).statistics if model in latest.followers else {}
        for k, statistic in enumerate(STATISTICS):
            path = by_quarter(rows, "quarter", statistic, factor)
            path |= {quarter: factor * numbers[k] for quarter, numbers in under_scenario.items()}
            yield _past_and_future(latest, variable, model, _NAMES[statistic], path)


def _estimates(inputs: ReportInputs, latest: Round) -> pd.DataFrame:
    """Return the posteriors behind the forecast, beside their priors."""
    priors = inputs.table("priors").filter(["model", "parameter", "shape", "mean", "sd"])
    priors = priors.rename(columns={"shape": "prior", "mean": "prior mean", "sd": "prior sd"})
    used = latest.table("forecasts")[["model", "estimated"]].drop_duplicates().rename(columns={"estimated": "vintage"})
    rows = inputs.table("posterior").drop(columns="real_time").merge(used)
    rows = rows[["model", "vintage", "parameter"]].merge(priors, "left").merge(rows)
    rows.insert(3, "name", rows["parameter"].map(latest.words.name))
    return rows.rename(columns={"q05": "5%", "q95": "95%", "ess": "ESS", "rhat": "R-hat"})


def _about(inputs: ReportInputs, latest: Round, heading: Heading) -> pd.DataFrame:
    issued = issued_in(inputs.tables)
    about = [
        ("Study", heading.title),
        ("Description", heading.description),
        ("Forecast from", latest.title),
        ("Issued", f"{issued.scenario} of {issued.model}" if issued.layers else f"{issued.model}'s own forecast"),
        *((f"Scenario {row.scenario}", _assumed(row)) for row in list(latest.tables["scenarios"].itertuples())[1:]),
        *([("Provisional, as of", dt.date.fromisoformat(latest.as_of))] if latest.as_of else []),
        ("Reading", "Shaded cells are forecasts, and the others data. Each quarter is dated by its first day."),
        *(("Extreme quarters", text) for text in extremes_summary(inputs.tables, inputs.words)),
        *(("Warning", text) for text in (*heading.urgent_warnings, *heading.warnings)),
        ("Made with", f"dsgefc {__version__}"),
    ]
    return pd.DataFrame(about, columns=["About", ""])


def _assumed(scenario: Any) -> str:
    """Say what a row of the table `scenarios` assumes."""
    return scenario.assumes if scenario.base == UNCONDITIONAL else f"It rests on {scenario.base}. {scenario.assumes}"
