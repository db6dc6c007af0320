"""Priors against posteriors, convergence, modes, and how the estimates moved from vintage to vintage."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy

from dsgefc.estimation.result import CHAIN, LOG_POSTERIOR
from dsgefc.model.priors import JointPrior
from dsgefc.report.content import GREY, ZERO, Figure, Folded, Item, Layer, Panel, Section, Table, decimals_for
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.rounds import is_real_time
from dsgefc.report.sections.checks import influence_sentences
from dsgefc.report.sections.modes import mode_items, mode_sentences
from dsgefc.report.sections.panels import MOST_BANDS, band, model_lines, years
from dsgefc.report.sections.score_tables import fit_table, point_sentences, posterior_table
from dsgefc.report.words import with_interval

_MOST_FITS_UNFOLDED = 12
_TRACE_POINTS = 150

ByModel = dict[str, pd.DataFrame]


def estimation_section(inputs: ReportInputs) -> Section:
    """Return the section on the fit of each vintage, the last priors and posteriors, and how the estimates moved."""
    fit, posterior = inputs.table("fit"), inputs.table("posterior")
    if fit.empty:
        return Section("Estimation", [])
    # Benchmarks see other data and have no priors to show, so they stand only in the table.
    structural = [model for model in inputs.models if inputs.priors[model]]
    posterior = posterior[posterior["model"].isin(structural)]
    latest = {model: rows[rows["vintage"] == rows["vintage"].max()] for model, rows in inputs.by_model(posterior)}
    # A point estimate has no density or trace to draw.
    draws = {model: inputs.draws[model] for model in latest if len(inputs.draws[model]) > 1}
    tables = [
        posterior_table(inputs.table("priors", model=model), rows, list(inputs.priors[model]))
        for model, rows in latest.items()
    ]
    detail: list[Figure | Table] = [*_side_by_side(inputs, latest), *tables, *_traces(inputs, latest, draws)]
    fits = fit_table(fit)
    items: list[Item] = [
        *_recursive_fit(inputs, fit[fit["evaluations"] > 0]),
        *_densities(inputs, latest, draws),
        *mode_items(inputs),
        *_recursive_parameters(inputs, posterior),
        fits if len(fit) <= _MOST_FITS_UNFOLDED else Folded("Fit and convergence on every vintage", [fits]),
        Folded("Posterior tables and traces", detail),
    ]
    text = []
    if len(sampled := fit.dropna(subset="min_ess")):
        text.append(
            f"{sampled['converged'].sum()} of {len(sampled)} posteriors converged. The smallest effective sample size "
            f"is {sampled['min_ess'].min():.0f} and the largest R-hat {sampled['max_rhat'].max():.3f}."
        )
        text += [*mode_sentences(inputs), *influence_sentences(inputs.table("prior_influence"))]
    return Section("Estimation", items, [*text, *point_sentences(fit)])


def _parameters(inputs: ReportInputs) -> list[str]:
    return list(dict.fromkeys(name for priors in inputs.priors.values() for name in priors))


def _recursive_fit(inputs: ReportInputs, fit: pd.DataFrame) -> Iterator[Figure]:
    if fit["vintage"].nunique() < 2:
        return

    def lines(solid: str, *others: str) -> list[Layer]:
        """Return each model's labelled line of one column, and a dashed and a dotted line of any others."""
        layers = []
        for model, rows in inputs.by_model(fit):
            x = years(rows["vintage"])
            layers.append(Layer("line", x, rows[solid], inputs.colour(model), model))
            for column, style in zip(others, ("--", ":"), strict=False):
                layers.append(Layer("line", x, rows[column], inputs.colour(model), style=style))
        return layers

    panels = [
        Panel("At the mode: likelihood; dashed: kernel", lines("log_likelihood", "log_posterior")),
        Panel("Marginal likelihood", lines("log_ml", "log_ml_mhm", "log_ml_laplace")),
    ]
    if inputs.baseline in set(fit["model"]) and fit["model"].nunique() > 1:
        baseline = fit[fit["model"] == inputs.baseline].set_index("vintage")["log_ml"]
        others = fit.assign(gain=fit["log_ml"] - fit["vintage"].map(baseline))[fit["model"] != inputs.baseline]
        gains = model_lines(inputs, others, "vintage", "gain")
        panels.append(Panel(f"Marginal likelihood over {inputs.baseline}", [ZERO, *gains]))
    note = (
        "In logarithms. Marginal likelihood: bridge sampling (solid), "
        "modified harmonic mean (dashed) and Laplace (dotted)."
    )
    yield Figure("recursive-fit", "Fit by vintage", note, panels, real_time=is_real_time(fit))


def _densities(inputs: ReportInputs, latest: ByModel, draws: ByModel) -> Iterator[Figure]:
    panels = []
    for name in _parameters(inputs):
        own = {model: table[name].to_numpy() for model, table in draws.items() if name in table}
        if not own:
            continue
        low, high = np.quantile(np.concatenate(list(own.values())), [0.001, 0.999])
        edges = np.linspace(low - 0.3 * (high - low) - 1e-9, high + 0.3 * (high - low) + 1e-9, 121)
        x = (edges[1:] + edges[:-1]) / 2
        layers: list[Layer] = []
        for model, values in own.items():
            prior = inputs.priors[model][name]
            allowed = np.where((x > prior.lower) & (x < prior.upper), 1.0, np.nan)
            heights = np.histogram(values, edges)[0] / len(values) / (x[1] - x[0])
            smooth = scipy.ndimage.gaussian_filter1d(heights, np.clip(0.15 * values.std() / (x[1] - x[0]), 0.7, 2.5))
            density = np.exp(JointPrior([prior]).log_density(x[:, None]))
            layers.insert(0, Layer("line", x, allowed * density, GREY, "prior", style="--", width=1))
            layers.append(Layer("line", x, allowed * smooth, inputs.colour(model), model))
        top = max(np.nanmax(layer.y) for layer in layers if layer.label != "prior")
        panels.append(Panel(inputs.words.name(name), layers, limits=(0, 1.15 * top)))
    if panels:
        rows = pd.concat(latest.values())
        title = f"Priors and posteriors, vintage {rows['vintage'].max()}"
        yield Figure("posteriors", title, "", panels, 5, "numbers", y_axis=False, real_time=is_real_time(rows))


def _recursive_parameters(inputs: ReportInputs, posterior: pd.DataFrame) -> Iterator[Figure]:
    if posterior.empty or posterior["vintage"].nunique() < 2:
        return
    has_bands = posterior["model"].nunique() <= MOST_BANDS
    panels = []
    for name in _parameters(inputs):
        layers = []
        for model, rows in inputs.by_model(posterior[posterior["parameter"] == name]):
            x = years(rows["vintage"])
            if has_bands:
                layers.append(band(x, rows, inputs.colour(model), 0.15))
            layers.append(Layer("line", x, rows["mean"], inputs.colour(model), model))
        if layers:
            panels.append(Panel(inputs.words.name(name), layers))
    note = "Posterior means, with 90% intervals." if has_bands else "Posterior means."
    yield Figure("recursive-parameters", "Parameters by vintage", note, panels, 5, real_time=is_real_time(posterior))


def _side_by_side(inputs: ReportInputs, latest: ByModel) -> Iterator[Table]:
    if len(latest) < 2:
        return
    estimates = pd.concat(latest).itertuples()
    cells = {(x.model, x.parameter): with_interval(x, f".{decimals_for(x.mean, 2)}f") for x in estimates}
    rows = [[name, *(cells.get((model, name), "-") for model in latest)] for name in _parameters(inputs)]
    title = "The latest posteriors side by side"
    note = "Means and 90% intervals. A dash marks a parameter that is not estimated."
    yield Table("posteriors", title, note, ["", *latest], rows, real_time=is_real_time(*latest.values()))


def _traces(inputs: ReportInputs, latest: ByModel, draws: ByModel) -> Iterator[Figure]:
    panels = []
    for model, table in draws.items():
        worst = latest[model].sort_values("ess")["parameter"].iloc[0]
        chains = [chain.iloc[:: max(len(chain) // _TRACE_POINTS, 1)] for _, chain in table.groupby(CHAIN)]
        steps = [chain.index - chain.index[0] for chain in chains]
        for column, title in ((LOG_POSTERIOR, "log posterior"), (worst, f"{worst}, the slowest to mix")):
            traces = Layer("lines", steps, [x[column] for x in chains], inputs.colour(model), alpha=0.35, width=0.5)
            panels.append(Panel(f"{model}: {title}", [traces]))
    if panels:
        note = "One line per chain, after warm-up. They should be indistinguishable."
        real_time = is_real_time(*latest.values())
        yield Figure("traces", "Traces of the latest chains", note, panels, 2, "integers", real_time=real_time)
