"""The track record: the accuracy of past forecasts, the models compared, and calibration."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

from dsgefc.evaluation.settings import CONFIDENCE
from dsgefc.evaluation.validity import is_continuous
from dsgefc.report.content import GREY, INK, ZERO, Figure, Folded, Item, Layer, Panel, Section, Table, number
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.rounds import is_real_time
from dsgefc.report.sections.panels import model_lines, years
from dsgefc.report.sections.round_tables import event_score_table
from dsgefc.report.sections.score_tables import accuracy_tables, calibration_table, coverage_table, excluding_tables
from dsgefc.report.sections.verdicts import error_sentences, verdict_sentences, verdict_table
from dsgefc.report.words import plural, span

_BINS = 10
_DRAWN_HORIZONS = (0, 4, 8)  # of the fluctuation tests and the pools' weights
_MOST_HORIZONS = 12  # of the errors and scores over time
_MOST_PIT_PANELS = 24


def accuracy_section(inputs: ReportInputs) -> Section:
    """Return the section with past forecasts against outcomes, the accuracy tables, and the scores over time."""
    summary = inputs.table("summary")

    def tables(variable: str) -> Iterator[Table]:
        return accuracy_tables(summary, inputs.table("comparisons"), variable, inputs.models, inputs.words)

    items: list[Item] = [*_forecast_paths(inputs, inputs.focus, "forecast-paths")]
    for variable in inputs.scored:
        items += tables(variable)
        if len(rows := inputs.table("summary_excluding", variable=variable)):
            items += excluding_tables(rows, variable, inputs.models, inputs.excluded, inputs.words)
        title = f"Errors and scores over time: {inputs.words.name(variable)}"
        items.append(Folded(title, list(_over_time(inputs, variable))))
    others = _forecast_paths(inputs, [x for x in inputs.variables if x not in inputs.focus], "forecast-paths-other")
    other_tables = [table for variable in _other_scored(inputs) for table in tables(variable)]
    return Section(
        "Accuracy", [*items, Folded("The other observables", [*others, *other_tables])], list(error_sentences(inputs))
    )


def comparison_section(inputs: ReportInputs) -> Section:
    """Return the section with the verdicts, the model confidence sets, the fluctuation tests and the pools' weights."""
    items: list[Item] = [*verdict_table(inputs), *(x for name in inputs.scored for x in _confidence_set(inputs, name))]
    weights = [figure for model in inputs.models for figure in _weights(inputs, model)]
    items += [*_fluctuation(inputs), *weights[:1], Folded("The other pools' weights", weights[1:])]
    if len(events := inputs.table("event_summary")):
        items.append(Folded("The events' record", [event_score_table(events)]))
    return Section("Models compared", items, verdict_sentences(inputs))


def calibration_section(inputs: ReportInputs) -> Section:
    """Return the section with the PIT histograms, the coverage of the bands and the calibration tests."""
    if not inputs.scored:
        return Section("Calibration", [])
    tables = [
        calibration_table(inputs.table("calibration"), name, inputs.models, inputs.words)
        for name in [*inputs.scored, *_other_scored(inputs)]
    ]
    shares = [coverage_table(inputs.table("coverage"), name, inputs.models, inputs.words) for name in inputs.scored]
    count = max(_MOST_PIT_PANELS // (2 * len(inputs.models)), 1)
    figures = [figure for variable in inputs.scored for figure in _histograms(inputs, variable)]
    folded = [Folded("Further histograms", figures[count:]), Folded("Coverage", shares), Folded("Tests", tables)]
    return Section("Calibration", [*figures[:count], *folded])


def _other_scored(inputs: ReportInputs) -> list[str]:
    names = set(inputs.table("summary")["variable"]) if inputs.scored else set()
    return [name for name in inputs.variables if name in names and name not in inputs.scored]


def _forecast_paths(inputs: ReportInputs, variables: Sequence[str], name: str) -> Iterator[Figure]:
    panels = []
    for variable in variables:
        for model, rows in inputs.by_model(inputs.table("forecasts", variable=variable)):
            paths = [own for _, own in rows.groupby("vintage")]
            x = [years(path["target"]) for path in paths]
            y = [path["mean"] for path in paths]
            if max(map(len, paths)) == 1:
                layers = [Layer("dots", np.concatenate(x), np.concatenate(y), inputs.colour(model))]
            else:
                layers = [Layer("lines", x, y, inputs.colour(model), alpha=0.7, width=0.7)]
            steady = rows.groupby("vintage")["steady_state"].first()
            layers.append(Layer("line", years(steady.index), steady, GREY, "steady state", style="--", width=1))
            outcomes = inputs.outcomes(variable, rows["target"].min(), rows["target"].max())
            layers.append(Layer("line", years(outcomes["quarter"]), outcomes["actual"], INK, "outcome"))
            panels.append(inputs.words.panel(variable, layers, model, variable))
    if panels:
        note = f"One line of mean forecasts per origin. Outcomes are {inputs.actuals_rule}."
        real_time = is_real_time(inputs.table("forecasts"))
        yield Figure(name, "Forecasts against outcomes", note, panels, inputs.columns(), real_time=real_time)


def _over_time(inputs: ReportInputs, variable: str) -> Iterator[Figure]:
    """Yield the figures of one variable's errors, and of the running means of its log score and its CRPS."""
    errors = inputs.table("scores", variable=variable)
    shared = inputs.shared_scores(variable)
    label = inputs.words.name(variable)
    loss = "CRPS" if variable in inputs.variables else "energy score"
    on_shared = "is better. On the n origins that the ranked models share."
    for name, title, note, scores, column in (
        ("errors", "Forecast errors", "Actual minus forecast, by target.", errors, "error"),
        ("log-score", "Average log score so far", f"Higher {on_shared}", shared, "log_score"),
        ("crps", f"Average {loss} so far", f"Lower {on_shared}", shared, "crps"),
    ):
        ahead = scores[scores["horizon"] >= 0]
        if panels := _horizon_panels(inputs, ahead, column):
            if column != "log_score":
                panels = [inputs.words.rescaled(variable, panel) for panel in panels]
            real_time = is_real_time(ahead.dropna(subset=column))
            yield Figure(f"{name}-{variable}", f"{title}: {label}", note, panels, real_time=real_time)


def _horizon_panels(inputs: ReportInputs, scores: pd.DataFrame, column: str) -> list[Panel]:
    """Return a panel per horizon, of each model's errors or of the running mean of another score."""
    scores = scores[["model", "vintage", "target", "horizon", column]]
    if column != "error":
        # A mean that skipped an origin would not be like the others, so it ends where a score is not finite.
        values = scores[column].where(np.isfinite(scores[column])).groupby([scores["model"], scores["horizon"]])
        scores = scores.assign(**{column: values.cumsum(skipna=False) / (values.cumcount() + 1)})
    drawn = scores.dropna(subset=column)
    horizons = sorted(drawn["horizon"].unique())
    panels = []
    for horizon in horizons[:: max(math.ceil(len(horizons) / _MOST_HORIZONS), 1)]:
        lines = model_lines(inputs, drawn[drawn["horizon"] == horizon], "target", column, width=1.1)
        layers = [line if len(line.x) > 1 else replace(line, kind="dots") for line in lines]
        title = f"{horizon} {plural('quarter', horizon)} ahead" if horizon else "nowcast"
        if column == "error":
            panels.append(Panel(title, [ZERO, *layers]))
        else:
            n = scores.loc[scores["horizon"] == horizon, "vintage"].nunique()
            panels.append(Panel(f"{title}, n = {n}", layers))
    return panels


def _confidence_set(inputs: ReportInputs, variable: str) -> Iterator[Table]:
    rows = inputs.table("confidence_set", variable=variable, loss="log_score")
    if rows.empty or rows["horizon"].max() < 0:
        return
    rows = rows[rows["horizon"] >= 0]
    wide = rows.pivot(index="model", columns="horizon", values="p_value")
    wide = wide.reindex([model for model in inputs.models if model in wide.index])
    strong = frozenset((int(i), int(j) + 1) for i, j in np.argwhere(wide.to_numpy() >= 1 - CONFIDENCE))
    lines = [[model, *map(number, values)] for model, values in wide.iterrows()]
    lines.append(["origins", *map(str, rows.groupby("horizon")["n"].first())])
    note = (
        "P-values by log score, on the origins that these models share. "
        f"Bold: in the set that holds the best model with {CONFIDENCE:.0%} confidence."
    )
    title = f"Model confidence set: {inputs.words.name(variable)}"
    header = ["horizon", *map(str, wide)]
    yield Table(f"confidence-set-{variable}", title, note, header, lines, 1, strong, is_real_time(rows))


def _fluctuation(inputs: ReportInputs) -> Iterator[Figure]:
    panels = []
    for variable, horizon in itertools.product(inputs.scored, _DRAWN_HORIZONS):
        if len(rows := inputs.table("fluctuation", loss="log_score", variable=variable, horizon=horizon)):
            # Each model has its own critical value, which depends on its origins.
            rows = rows.assign(ratio=rows["statistic"] / rows["critical_value"])
            limits = [Layer("level", None, y, GREY, style="--", width=0.8) for y in (1, -1)]
            layers = [ZERO, *limits, *model_lines(inputs, rows, "vintage", "ratio", width=1.1)]
            panels.append(Panel(f"{inputs.words.name(variable)}, h = {horizon}, n = {span(rows['n'])}", layers))
    if panels:
        note = (
            "Giacomini and Rossi's fluctuation test: the gain in log score over a rolling 30% of the n origins that a "
            "model shares with the baseline, dated by the last, as a multiple of its 5% critical value. Beyond a "
            "dashed line, one of the two was better for a time."
        )
        title = f"Gains over {inputs.baseline}, through time"
        real_time = is_real_time(inputs.table("fluctuation", loss="log_score"))
        yield Figure("fluctuation", title, note, panels, real_time=real_time)


def _weights(inputs: ReportInputs, model: str) -> Iterator[Figure]:
    table = inputs.table("pool_weights", model=model)
    if table.empty or table["weight"].round(12).nunique() == 1:
        return
    panels = []
    for variable, horizon in itertools.product(inputs.scored or inputs.focus, _DRAWN_HORIZONS):
        rows = table[(table["variable"] == variable) & (table["horizon"] == horizon)]
        wide = rows.pivot(index="vintage", columns="member", values="weight").filter(inputs.all_models)
        base = np.zeros(len(wide))
        layers = []
        for member in wide:
            top = base + wide[member].to_numpy()
            layers.append(Layer("area", years(wide.index), top, inputs.colour(member), member, base, alpha=0.85))
            base = top
        if layers:
            panels.append(Panel(f"{inputs.words.name(variable)}, h = {horizon}", layers, limits=(0, 1)))
    if panels:
        note = "By origin. Each weight uses only outcomes that had been published by then."
        yield Figure(f"weights-{model}", f"The weights of {model}", note, panels, real_time=is_real_time(table))


def _histograms(inputs: ReportInputs, variable: str) -> Iterator[Figure]:
    scores = inputs.table("scores", variable=variable).query("0 <= horizon <= 1").dropna(subset="pit_paths")
    panels = []
    for horizon, at_horizon in scores.groupby("horizon"):
        for model, rows in inputs.by_model(at_horizon):
            shares = np.histogram(rows["pit_paths"], _BINS, (0, 1))[0] / len(rows)
            layers = [
                *_chance_band(rows),
                Layer("bars", (np.arange(_BINS) + 0.5) / _BINS, shares, inputs.colour(model), alpha=0.8, width=0.085),
                Layer("level", None, 1 / _BINS, INK, style="--", width=0.8),
            ]
            panels.append(Panel(f"{model}, h = {horizon}, n = {len(rows)}", layers, "share"))
    if variable in inputs.variables:
        title = f"PIT histograms: {inputs.words.name(variable)}"
        note = "Tall bars on the left mean forecasts that were too high; a hump means bands that were too wide."
    else:
        title = f"Box transform histograms: {inputs.words.name(variable)}"
        note = "Tall bars on the left mean outcomes in the tails; on the right, bands that were too wide."
    if panels:
        columns = 4 if len(inputs.models) <= 2 else inputs.columns()
        note += " Only forecasts that do not overlap, and have no point mass, get a band."
        yield Figure(f"pit-{variable}", title, note, panels, columns, "numbers", real_time=is_real_time(scores))


def _chance_band(scores: pd.DataFrame) -> Iterator[Layer]:
    """Yield the range of a bin's share under calibration. It is binomial only for independent, uniform PITs."""
    if scores["steps"].max() > 1 or not is_continuous(scores["pit_step"].to_numpy()):
        return
    n = len(scores)
    # The binomial quantiles, without the second that scipy.stats takes to load.
    low, high = np.searchsorted(scipy.special.bdtr(np.arange(n + 1), n, 1 / _BINS), [0.05, 0.95]) / n
    yield Layer("band", [0, 1], [high] * 2, GREY, "90% of bins, if calibrated", [low] * 2, alpha=0.25)
