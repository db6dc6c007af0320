"""How the models work: impulse responses, decompositions, smoothed series, drifts, beliefs, and simulated runs."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from dsgefc.model.changes import DRIFT_SHOCK
from dsgefc.report.content import GREY, INK, ZERO, Figure, Folded, Item, Layer, Panel, Section, Table, colour, number
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.rounds import is_real_time
from dsgefc.report.sections.checks import check_items
from dsgefc.report.sections.panels import MOST_BANDS, band, stacked, years

_BAND_IN_SDS = 1.645  # 90% of a normal distribution
_MOST_STATES = 48
_MOST_SHOCKS = 20  # whose responses are drawn; the table has them all
_LONGEST_DRAWN = 2000  # quarters of a simulation
_VARIANCE_HORIZONS = (1, 4, 8, 20, np.inf)
_DRIFTS = "[drifts]"
_NEUTRAL = {_DRIFTS: "#b89f7a", "[initial state]": "#c8ccd2", "[beliefs]": "#7b828c", "[measurement error]": "#e3dcc8"}


def analysis_section(inputs: ReportInputs) -> Section:
    """Return the section on decompositions, impulse responses, smoothed series and learning."""
    responses = inputs.table("impulse_responses")
    if responses.empty:
        return Section("Analysis", [])
    shares = inputs.by_model(inputs.table("variance_decomposition").dropna(subset="mean"))
    history = [_history(inputs, *pair) for pair in inputs.by_model(inputs.table("shock_decomposition"))]
    items: list[Item] = [
        *_changes(inputs),
        *history[:2],
        *_local_projections(inputs),
        Folded("Historical decompositions of the other models", history[2:]),
        Folded("Impulse responses to shocks of one standard deviation", list(_responses(inputs))),
        Folded("Variance decompositions", [item for pair in shares for item in variance_items(inputs, *pair)]),
        Folded("Predictive checks: the data's moments against the models'", list(check_items(inputs))),
        Folded("Smoothed shocks and variables", list(_smoothed(inputs))),
    ]
    for model, beliefs in inputs.by_model(inputs.table("beliefs")):
        figures = [_beliefs(inputs, model, beliefs), *_laws(inputs, model), *_responses_by_date(inputs, model)]
        items.append(Folded(f"Learning: {model}", figures))
    vintage = responses["vintage"].max()
    text = f"On vintage {vintage}."
    if len(inputs.table("beliefs")):
        text += " Under learning, responses and variances hold the latest beliefs fixed."
    return Section("Analysis", items, [text])


def simulation_section(inputs: ReportInputs) -> Section:
    """Return the section that shows each model's first simulated run, and the share of runs yet to escape."""
    series = inputs.table("simulated_series")
    if series.empty:
        return Section("Simulations", [])
    real_time = is_real_time(series)
    panels = []
    for variable in inputs.focus:
        drawn = series[(series["variable"] == variable) & (series["period"] <= _LONGEST_DRAWN)]
        for model, rows in inputs.by_model(drawn):
            line = Layer("line", rows["period"], rows["value"], inputs.colour(model), width=0.5)
            panels.append(inputs.words.panel(variable, [line], model))
    first = Figure("simulated-series", "The first run", "", panels, inputs.columns(), "integers", real_time=real_time)

    quarters = np.unique(np.linspace(0, series["period"].max(), 500).round())
    lines = []
    for model, rows in inputs.by_model(inputs.table("simulation_runs")):
        share = 1 - np.searchsorted(np.sort(rows["first_escape"].dropna()), quarters, "right") / len(rows)
        lines.append(Layer("line", quarters[share > 0], np.log(share[share > 0]), inputs.colour(model), model))
    panel = Panel("Logarithm of the share of runs that have not escaped yet", lines)
    escapes = Figure("escapes", "Escapes", "", [panel], 1, "integers", real_time=real_time)
    return Section("Simulations", [first, escapes])


def _median_panels(inputs: ReportInputs, rows: pd.DataFrame, by: str, has_bands: bool, width: float) -> list[Panel]:
    """Return a panel for each value of the column `by`, with each model's median by quarter or else by horizon."""
    panels = []
    for key, own in rows.groupby(by):
        layers = [ZERO]
        for model, path in inputs.by_model(own):
            x = years(path["quarter"]) if "quarter" in path else path["horizon"]
            if has_bands:
                layers.append(band(x, path, inputs.colour(model), 0.18, f"{model}, 90%"))
            layers.append(Layer("line", x, path["q50"], inputs.colour(model), model, width=width))
        panels.append(inputs.words.panel(key, layers) if by == "variable" else Panel(inputs.words.name(key), layers))
    return panels


def _median_figure(inputs: ReportInputs, rows: pd.DataFrame, by: str, name: str, title: str) -> Figure:
    has_bands = len(inputs.models) <= MOST_BANDS
    note = "Posterior medians, with 90% bands." if has_bands else "Posterior medians."
    panels = _median_panels(inputs, rows, by, has_bands, 0.8 if "quarter" in rows else 1.3)
    figure = Figure(name, title, note, panels, 4, real_time=is_real_time(rows))
    return figure if "quarter" in rows else replace(figure, x="integers")


def leading_shocks(responses: pd.DataFrame, shares: pd.DataFrame) -> list[str]:
    """Return the shocks whose responses are drawn: those that move something, or of many those that explain most."""
    moving = responses[responses["mean"].abs() > 0]["shock"].unique()
    shocks = [name for name in moving if not name.startswith(DRIFT_SHOCK)]
    largest = shares.groupby("shock")["mean"].mean().reindex(shocks).fillna(0.0).nlargest(_MOST_SHOCKS)
    return [name for name in shocks if name in largest]


def _responses(inputs: ReportInputs) -> Iterator[Figure]:
    responses = inputs.table("impulse_responses")
    for shock in leading_shocks(responses, inputs.table("variance_decomposition")):
        title = f"Responses to: {inputs.words.name(shock)}"
        yield _median_figure(inputs, responses[responses["shock"] == shock], "variable", f"responses-{shock}", title)


def _smoothed(inputs: ReportInputs) -> Iterator[Figure]:
    shocks = inputs.table("smoothed_shocks")
    if len(shocks := shocks[shocks["shock"].isin(shocks["shock"][shocks["mean"] != 0])]):
        yield _median_figure(inputs, shocks, "shock", "smoothed-shocks", "Smoothed shocks")
    states = inputs.table("smoothed_states")
    if unobserved := [name for name in states["variable"].unique() if name not in inputs.variables]:
        rows = states[states["variable"].isin(unobserved[:_MOST_STATES])]
        yield _median_figure(inputs, rows, "variable", "smoothed-states", "Smoothed variables")


def _changes(inputs: ReportInputs) -> Iterator[Figure]:
    """Yield the figures of the drifts in the means and of the shocks' volatilities, if some model has them."""
    if len(drifts := inputs.table("drifts")):
        reach = _BAND_IN_SDS * drifts["sd"]
        drifts = drifts.assign(q05=drifts["mean"] - reach, q50=drifts["mean"], q95=drifts["mean"] + reach)
    notes = {
        "drift": "What each adds to the mean of a variable whose loading is one. Given all the data, with 90% bands.",
        "shock": "Each shock's standard deviation, as a multiple of that at the start. Given the data before each "
        "quarter, with 90% bands.",
    }
    for rows, by, name in ((drifts, "drift", "drifts"), (inputs.table("volatilities"), "shock", "volatilities")):
        if len(rows):
            panels = _median_panels(inputs, rows, by, has_bands=True, width=1.0)
            columns = 3 if len(panels) in (5, 6, 9) else 4
            yield Figure(name, name.capitalize(), notes[by], panels, columns, real_time=is_real_time(rows))


def _local_projections(inputs: ReportInputs) -> Iterator[Figure | Table]:
    rows = inputs.table("local_projections")
    if rows.empty:
        return
    rows = rows[rows["vintage"] == rows["vintage"].max()]
    panels = []
    for variable, own in rows.groupby("variable"):
        models = inputs.by_model(own)
        _, data = models[0]  # the projection is the same in every model's rows
        layers = [
            ZERO,
            band(data["horizon"], data, GREY, 0.25),
            Layer("line", data["horizon"], data["estimate"], INK, "local projection"),
            *(Layer("line", x["horizon"], x["model_response"], inputs.colour(model), model) for model, x in models),
        ]
        panels.append(inputs.words.panel(variable, layers))
    title = f"Local projections on {inputs.words.name(rows['shock'].iloc[0])}"
    note = "With 90% Newey-West bands, beside the models' responses at the mode."
    yield Figure("local-projections", title, note, panels, 4, "integers", real_time=is_real_time(rows))
    fits = inputs.table("local_projection_fit", vintage=rows["vintage"].iloc[0])
    errors = fits.pivot(index="variable", columns="model", values="rmse")[[model for model, _ in inputs.by_model(fits)]]
    lines = [
        [inputs.words.name(variable), *(inputs.words.amount(variable, x, 3) for x in row)]
        for variable, row in errors.iterrows()
    ]
    note = "RMSE between each model's response and the projection, over the horizons."
    yield Table("local-projections", title, note, ["", *errors.columns], lines, real_time=is_real_time(rows))


def _stack(inputs: ReportInputs, x: np.ndarray, parts: pd.DataFrame, kind: Literal["bars", "area"]) -> list[Layer]:
    """Return layers that stack the shocks' parts, then the drifts' parts as one, and then the other parts."""
    if drifts := [name for name in parts if name.startswith(DRIFT_SHOCK)]:
        parts = parts.drop(columns=drifts).assign(**{_DRIFTS: parts[drifts].sum(axis=1)})
    parts = parts[sorted(parts, key=lambda name: name in _NEUTRAL)]
    return stacked(x, parts.rename(columns=inputs.words.name), inputs.shock_colours | _NEUTRAL, kind)


def _history(inputs: ReportInputs, model: str, rows: pd.DataFrame) -> Figure:
    panels = []
    for variable in inputs.decomposed(rows):
        parts = rows[rows["variable"] == variable].pivot(index="quarter", columns="component", values="mode")
        parts = parts.drop(columns="[steady state]")
        x = years(parts.index)
        layers = [*_stack(inputs, x, parts, "area"), Layer("line", x, parts.sum(axis=1), INK, "total", width=0.9)]
        panels.append(replace(inputs.words.panel(variable, layers), limits=_readable_range(parts)))
    title = f"Historical decomposition: {model}"
    note = "At the mode, in deviations from the steady state. Outsized parts that cancel run off the scale."
    return Figure(f"history-{model}", title, note, panels, 2 if len(panels) > 2 else 1, real_time=is_real_time(rows))


def _readable_range(parts: pd.DataFrame) -> tuple[float, float]:
    """Return vertical limits that leave out outsized parts: under learning, one quarter could flatten the rest."""

    def reach(upward: pd.DataFrame) -> float:
        pile = upward.clip(lower=0).sum(axis=1)
        return 1.05 * max(min(pile.max(), 2 * pile.quantile(0.95)), upward.sum(axis=1).max(), 1e-9)

    return -reach(-parts), reach(parts)


def variance_items(inputs: ReportInputs, model: str, rows: pd.DataFrame) -> Iterator[Figure | Table]:
    """Yield the figure and the table of one model's rows of `variance_decomposition`, less the shocks that are zero."""
    rows = rows[rows.groupby("shock")["mean"].transform("max") > 0]
    horizons = [h for h in _VARIANCE_HORIZONS if h in set(rows["horizon"])]
    labels = [f"{h:.0f}" if np.isfinite(h) else "∞" for h in horizons]
    panels, lines = [], []
    for variable, own in rows.groupby("variable"):
        shares = own.pivot(index="horizon", columns="shock", values="mean").reindex(horizons)
        layers = _stack(inputs, np.arange(len(horizons)), shares, "bars")
        panels.append(Panel(inputs.words.name(variable), layers, limits=(0, 100)))
        lines.append([inputs.words.name(variable), *(number(x, ".1f") for x in shares.iloc[-1])])
    title = f"Variance decomposition: {model}"
    note = "Percent of the forecast-error variance, by horizon; means over the parameters' draws."
    yield Figure(f"variances-{model}", title, note, panels, 4, labels, real_time=is_real_time(rows))
    note = "Percent of the unconditional variance." if np.isinf(horizons[-1]) else f"Percent, at {labels[-1]} quarters."
    header = ["", *map(inputs.words.name, sorted(rows["shock"].unique()))]
    yield Table(f"variances-{model}", title, note, header, lines, real_time=is_real_time(rows))


def _beliefs(inputs: ReportInputs, model: str, beliefs: pd.DataFrame) -> Figure:
    labels = list(dict.fromkeys(map(_regressor_label, beliefs["variable"], beliefs["regressor"])))
    panels = []
    for variable, rows in beliefs.groupby("variable"):
        layers = [ZERO]
        for regressor, path in rows.groupby("regressor"):
            x = years(path["quarter"])
            label = _regressor_label(variable, regressor)
            tint = colour(labels.index(label))
            layers += [band(x, path, tint, 0.18), Layer("line", x, path["q50"], tint, label, width=0.9)]
        panels.append(Panel(inputs.words.name(variable), layers))
    note = "Posterior medians, with 90% bands."
    return Figure(f"beliefs-{model}", f"Belief coefficients: {model}", note, panels, 4, real_time=is_real_time(beliefs))


def _regressor_label(variable: str, regressor: str) -> str:
    """Return "own(-1)" for a variable's own lag, so that it has one colour in all panels."""
    return "own" + regressor.removeprefix(variable) if regressor.startswith(f"{variable}(") else regressor


def _laws(inputs: ReportInputs, model: str) -> Iterator[Figure]:
    laws = inputs.table("laws_of_motion", model=model)
    notes = {
        "persistence": "At the mode. The sum of the own lags' coefficients; the actual law is projected on the agents' "
        "regressors. Gaps are explosive quarters.",
        "forecast": "At the mode. For the next quarter, in deviations from the steady state.",
    }
    for column, note in notes.items():
        panels = []
        for variable, rows in laws.groupby("variable"):
            layers = [
                Layer("line", years(path["quarter"]), path[column], colour(k), law, width=0.9)
                for k, (law, path) in enumerate(rows.groupby("law"))
            ]
            panels.append(Panel(inputs.words.name(variable), layers))
        title = f"Perceived and actual {column}: {model}"
        yield Figure(f"laws-{column}-{model}", title, note, panels, 4, real_time=is_real_time(laws))


def _responses_by_date(inputs: ReportInputs, model: str) -> Iterator[Figure]:
    dated = inputs.table("impulse_responses_by_date", model=model)
    if dated.empty:
        return
    latest = inputs.table("impulse_responses", model=model)
    panels = []
    for variable in inputs.decomposed(latest):
        for shock, rows in dated[dated["variable"] == variable].groupby("shock"):
            paths = rows.pivot(index="quarter", columns="horizon", values="mode")
            rational = latest[(latest["variable"] == variable) & (latest["shock"] == shock)]["rational"].to_numpy()
            # A few explosive quarters would flatten all the others.
            extremes = [0, *rational, np.quantile(paths.min(axis=1), 0.1), np.quantile(paths.max(axis=1), 0.9)]
            margin = 0.15 * np.ptp(extremes) + 1e-9
            x = [paths.columns] * len(paths)
            layers = [
                ZERO,
                Layer("gradient", x, paths.to_numpy(), GREY, base=years(paths.index), alpha=0.4, width=0.5),
                Layer("line", paths.columns, rational, colour(0), "rational expectations, same parameters", style="--"),
            ]
            title = f"{inputs.words.name(variable)} to {inputs.words.name(shock)}"
            panel = Panel(title, layers, limits=(min(extremes) - margin, max(extremes) + margin))
            panels.append(inputs.words.rescaled(variable, panel))
    note = (
        f"At the mode, with each quarter's beliefs held fixed: from {dated['quarter'].min()} (yellow) to "
        f"{dated['quarter'].max()} (purple). Explosive quarters run off the scale."
    )
    title = f"Impulse responses by date: {model}"
    yield Figure(f"responses-by-date-{model}", title, note, panels, 4, "integers", real_time=is_real_time(dated))
