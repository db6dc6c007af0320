"""What each structural model says about the economy: responses, decompositions, smoothed states and beliefs."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from dsgefc.base import limits
from dsgefc.base.arrays import Floats, Ints
from dsgefc.base.work import Address, Artifact, Work, Workspace
from dsgefc.estimation.result import parameter_draws
from dsgefc.expectations.perceived import laws_of_motion
from dsgefc.expectations.schemes import Rational
from dsgefc.forecasters.structural import StructuralModel
from dsgefc.forecasting.inputs import Sample
from dsgefc.forecasting.predict import solved
from dsgefc.model.changes import drift_state
from dsgefc.model.dynare.disturbances import error_name, latent_name
from dsgefc.model.model import TREND
from dsgefc.products.posteriors import Posteriors
from dsgefc.products.product import Product, Task, plan_task
from dsgefc.quarters import format_quarter
from dsgefc.statespace.responses import (
    OTHER_COMPONENTS,
    decompose,
    impulse_responses,
    percentages,
    unconditional_variances,
)
from dsgefc.statespace.scheme import History
from dsgefc.statespace.smoother import Smoothed, smooth
from dsgefc.statespace.volatility import tail_variance
from dsgefc.study.study_file import Analysis

MEASUREMENT_ERROR = OTHER_COMPONENTS[-1]
BAND = "mode mean q05 q50 q95"  # the value at the posterior's mode, and its distribution over the draws


@dataclass(frozen=True)
class ModelAnalysis(Work):
    """Analyses one model on one vintage, at the posterior's mode and over its draws."""

    kind = "analysis"
    version = 3
    causes: ClassVar = {"economy": "model", "sample": "data"}

    economy: StructuralModel
    posterior: Address
    sample: Sample
    settings: Analysis

    def cost(self) -> float:
        return 0.01 + len(self.economy.model.priors) * (0.08 if self.economy.expectations.learns else 0.02)

    def compute(self, workspace: Workspace) -> Artifact:
        estimates = workspace.tables(self.posterior)
        mode = estimates["summary"]["mode"].to_numpy(float, copy=True)[None]
        draws = parameter_draws(estimates["draws"], self.settings.draws)
        return Artifact(analyse(self.economy.estimated(estimates), self.sample, mode, draws, self.settings))


class Responses(Product):
    """One task per structural model, on the vintage that `Design.analysed_on` chooses."""

    stage = "analyse"
    works = (ModelAnalysis,)
    columns: ClassVar = {
        "impulse_responses": f"model vintage shock variable horizon | {BAND} rational real_time",
        "impulse_responses_by_date": "model vintage quarter shock variable horizon | mode real_time",
        "variance_decomposition": f"model vintage variable horizon shock | {BAND} real_time",
        "smoothed_states": f"model vintage quarter variable | {BAND} sd real_time",
        "smoothed_shocks": f"model vintage quarter shock | {BAND} sd standardised real_time",
        "drifts": f"model vintage quarter drift | {BAND} sd real_time",
        "volatilities": f"model vintage quarter shock | {BAND} real_time",
        "shock_decomposition": "model vintage quarter variable component | mode mean real_time",
        "beliefs": f"model vintage quarter variable regressor | {BAND} real_time",
        "laws_of_motion": "model vintage quarter variable law | mean persistence forecast stable real_time",
    }

    def plan(self) -> list[Task]:
        design, settings = self.design, self.study.settings.analysis
        if settings.vintage is not None and settings.vintage not in design.all_origins:
            message = f"{format_quarter(settings.vintage)} is not among the origins. Choose one of them."
            raise self.study.document.error(("analysis", "vintage"), message)
        own = settings.model_copy(update=dict.fromkeys(["vintage", "local_projections", "news_since"]))
        tasks = []
        for model, economy in design.structural_models.items():
            responses = {
                "draws": settings.draws if self.study.forecasters[model].priors else 1,
                "quarters": max(settings.horizon, len(design.sample(model, design.origins[-1]).values)),
                "variables": len({*economy.model.observables, *settings.variables}),
                "shocks": len(economy.model.shocks),
            }
            self.require_size(model, ("analysis", "draws"), limits.MOST_RESPONSES, responses)
            vintage = design.analysed_on(model)
            posterior = self.planner[Posteriors].behind(model, vintage)
            work = ModelAnalysis(economy, posterior.address, design.sample(model, vintage, for_estimation=True), own)
            tasks.append(plan_task(work, model, vintage, [posterior], self.study.forecasters[model].algorithm()))
        return tasks

    def labels(self, task: Task) -> dict[str, Any]:
        vintages = task.vintage, self.design.estimated_on(task.model, task.vintage)
        real_time = all(self.design.is_real_time(task.model, x, for_estimation=True) for x in vintages)
        return {"model": task.model, "vintage": task.vintage, "real_time": real_time}


def analyse(
    economy: StructuralModel, sample: Sample, mode: Floats, draws: Floats, settings: Analysis
) -> dict[str, pd.DataFrame]:
    """Return the tables of `Responses` by name, from the mode theta[1, parameter] and from draws[draw, parameter].

    Responses and variances use the beliefs at the end of the sample, and the volatilities at its start.
    """
    analyser = _Analyser(economy, sample, settings)
    (history,) = solved(economy.histories(mode, sample, 0, all_variables=True))
    over_draws = analyser.arrays(history)
    at_mode = {name: array[0] for name, array in over_draws.items()}
    if not np.array_equal(draws, mode):
        chunks = [analyser.arrays(chunk) for chunk in solved(economy.histories(draws, sample, 0, all_variables=True))]
        over_draws = {name: np.concatenate([chunk.pop(name) for chunk in chunks]) for name in at_mode}

    def table(name: str, axes: Mapping[str, Sequence[Any]], **more: Floats) -> pd.DataFrame:
        return long_table(axes, {"mode": at_mode[name], **bands(over_draws[name]), **more})

    def sd(name: str) -> Floats:  # by the law of total variance
        return np.sqrt(np.maximum(over_draws[f"{name}_variances"].mean(axis=0), 0.0) + over_draws[name].var(axis=0))

    model, learns = economy.model, economy.expectations.learns
    quarters, shown, horizons = analyser.quarters, list(analyser.shown), range(settings.horizon + 1)
    responses = {"horizon": horizons, "variable": shown, "shock": model.shocks}
    sources = [*model.shocks, MEASUREMENT_ERROR] if analyser.noisy else model.shocks
    variances = {"horizon": [*horizons[1:], np.inf], "variable": shown, "shock": sources}
    errors = [f"{MEASUREMENT_ERROR} {economy.variables[k]}" for k in analyser.noisy]
    shocks = {"quarter": quarters, "shock": [*model.shocks, *errors]}
    parts = {"quarter": quarters, "variable": shown, "component": [*model.shocks, *OTHER_COMPONENTS]}
    decomposition = long_table(parts, {"mode": at_mode["parts"], "mean": over_draws["parts"].mean(axis=0)})
    if not learns and history.laws[..., 0].any():
        decomposition["component"] = decomposition["component"].replace("[beliefs]", "[drift]")
    unused = [name for name, used in (("[beliefs]", learns), (MEASUREMENT_ERROR, analyser.noisy)) if not used]
    is_rational = isinstance(economy.expectations, Rational)
    rational = at_mode["responses"] if is_rational else analyser.rational_responses(mode)
    tables = {
        "impulse_responses": table("responses", responses, rational=rational),
        "variance_decomposition": table("shares", variances),
        "smoothed_states": table("states", {"quarter": quarters, "variable": analyser.own}, sd=sd("states")),
        "smoothed_shocks": table("shocks", shocks, sd=sd("shocks"), standardised=at_mode["standardised"]),
        "shock_decomposition": decomposition[~decomposition["component"].isin(unused)],
    }
    if model.drifts:
        tables["drifts"] = table("drifts", {"quarter": quarters, "drift": model.drifts}, sd=sd("drifts"))
    if economy.changes and economy.changes.volatility:
        volatile = model.shocks[: len(model.shocks) - history.errors]
        tables["volatilities"] = table("volatilities", {"quarter": quarters, "shock": volatile})
    if analyser.terms:
        beliefs = table("beliefs", {"quarter": quarters, "term": range(len(analyser.terms))})
        names = [(target, f"{name}(-{lag})" if lag else name or "constant") for target, name, lag in analyser.terms]
        beliefs["variable"], beliefs["regressor"] = np.array(names)[beliefs.pop("term")].T
        tables["beliefs"] = beliefs
        tables["laws_of_motion"] = analyser.laws_of_motion(history)
    if learns:
        by_date = impulse_responses(history.laws[0, analyser.formed(history)], history.state_rows, settings.horizon)
        by_date = by_date[:, :, list(analyser.shown.values())]
        tables["impulse_responses_by_date"] = long_table({"quarter": quarters, **responses}, {"mode": by_date})
    return tables


class _Analyser:
    """Computes the arrays behind the tables, for one batch of draws at a time."""

    def __init__(self, economy: StructuralModel, sample: Sample, settings: Analysis) -> None:
        self.economy, self.sample, self.horizon = economy, sample, settings.horizon
        self.model = model = economy.model
        self.terms = economy.scheme.belief_terms
        self.own = (model.unchanged or model).variables  # the file's variables; those that a study adds come after them
        self.quarters = range(sample.first, sample.last + 1)
        self.noisy = [k for k, x in enumerate(model.measurement_variances) if x != model.formulas.zero]
        self._extra = [name for name in settings.variables if name in model.variables and name not in economy.variables]
        self.shown = self._rows(len(economy.scheme.structure.states))

    def arrays(self, history: History) -> dict[str, Floats]:
        """Return every analysis of a batch of draws, each as [draw, ...]."""
        smoothed = smooth(history, self.sample.data)
        rows, states = list(self.shown.values()), history.state_rows
        responses = impulse_responses(history.laws[:, -1], states, self.horizon, rows)
        limit = unconditional_variances(history.laws[:, -1], states, history.stable[:, -1], rows)[:, None]
        variances = np.concatenate([np.cumsum(responses[:, :-1] ** 2, axis=1), limit], axis=1)
        if self.noisy:
            noise = np.zeros((*variances.shape[:3], 1))
            noise[:, :, : history.noise.shape[1], 0] = history.noise[:, None]
            variances = np.concatenate([variances, noise], axis=3)
        sizes = usual = np.linalg.norm(history.own_shocks(), axis=2)[:, None]  # the shocks' standard deviations
        if history.volatility is not None or self.model.filtering.scales:
            loadings = np.repeat(history.own_shocks()[:, None], len(self.quarters), axis=1)
            for t in history.calendar.quarters() if history.calendar else ():
                loadings[:, t] = loadings[:, t] @ history.mixing(t)
            sizes = np.linalg.norm(loadings * smoothed.factors[:, :, None], axis=3)
        shocks = np.concatenate([smoothed.own_shocks, smoothed.errors[..., self.noisy]], axis=2)
        shock_variances = [smoothed.own_shock_variances, smoothed.error_variances[..., self.noisy]]
        noise_sds = np.sqrt(history.noise[:, None, self.noisy])
        sds = np.concatenate([sizes, np.repeat(noise_sds, sizes.shape[1], axis=1)], axis=2)
        sds *= np.sqrt(tail_variance(history))[:, None, None]
        drifts = [self.model.variables.index(drift_state(name)) for name in self.model.drifts]
        levels, level_variances = self._variables(history, smoothed)
        clocks = [k for k, name in enumerate(self.economy.scheme.structure.states) if name == TREND]
        return {
            "responses": responses,
            "shares": percentages(variances),
            "states": levels[..., : len(self.own)],
            "states_variances": level_variances[..., : len(self.own)],
            "drifts": levels[..., drifts],
            "drifts_variances": level_variances[..., drifts],
            "volatilities": (sizes / np.where(usual != 0, usual, 1.0))[..., : sizes.shape[2] - history.errors],
            "shocks": shocks,
            "standardised": shocks / np.where(sds != 0, sds, 1.0),
            "shocks_variances": np.concatenate(shock_variances, axis=2),
            "parts": decompose(history, smoothed, rows, clocks),
            "beliefs": history.beliefs[:, self.formed(history)],
        }

    def formed(self, history: History) -> Ints:
        """Return for each quarter the place in the history of the law formed from that quarter's beliefs."""
        return np.minimum(np.arange(len(self.quarters)) + self.economy.scheme.delay, history.laws.shape[1] - 1)

    def laws_of_motion(self, history: History) -> pd.DataFrame:
        """Return the table of the perceived and the actual law of motion in each quarter, for the first draw."""
        states, names = history.state_rows, self.economy.scheme.structure.states
        filtered = smooth(history, self.sample.data).filtered[0, :, states]
        formed = self.formed(history)
        beliefs, laws, stable = history.beliefs[0, formed], history.laws[0, formed, states], history.stable[0, formed]
        return pd.DataFrame(
            row | {"quarter": quarter}
            for t, quarter in enumerate(self.quarters)
            for row in laws_of_motion(self.terms, beliefs[t], laws[t], bool(stable[t]), names, filtered[: t + 1])
        )

    def rational_responses(self, theta: Floats) -> Floats:
        """Return the responses under rational expectations at the same parameters, so that nothing else differs."""
        scheme = Rational().build(self.model)
        history = scheme.history(theta, self.sample.data, 0, all_variables=True)
        responses = impulse_responses(history.laws[:, -1], history.state_rows, self.horizon)[0]
        return responses[:, list(self._rows(len(scheme.structure.states)).values())]

    def _variables(self, history: History, smoothed: Smoothed) -> tuple[Floats, Floats]:
        """Return the means and variances [draw, quarter, variable] of the variables without measurement errors."""
        first, model = history.state_rows.stop, self.model
        levels = (history.steady[:, None] + smoothed.rows)[..., first:]
        variances = smoothed.row_variances[..., first:].copy()
        for name in model.correlated_errors:
            own, latent = model.variables.index(name), model.variables.index(latent_name(name))
            levels[..., own] -= smoothed.own_shocks[..., model.shocks.index(error_name(name))]
            variances[..., own] = variances[..., latent]
        return levels, variances

    def _rows(self, states: int) -> dict[str, int]:
        """Return the row in a law of motion of each observable, and of each variable in `analysis.variables`."""
        rows = {name: k for k, name in enumerate(self.economy.variables)}
        return rows | {name: len(rows) + states + self.model.variables.index(name) for name in self._extra}


def bands(values: Floats) -> dict[str, Floats]:
    """Return the mean and the 5%, 50% and 95% quantiles over the draws of values[draw, ...]."""
    if len(values) == 1:
        return dict.fromkeys(("mean", "q05", "q50", "q95"), values[0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a cell that no draw defines stays not a number
        quantile = np.nanquantile if np.isnan(values).any() else np.quantile
        q05, q50, q95 = quantile(values, [0.05, 0.5, 0.95], axis=0)
        return {"mean": np.nanmean(values, axis=0), "q05": q05, "q50": q50, "q95": q95}


def long_table(axes: Mapping[str, Sequence[Any]], columns: Mapping[str, Floats]) -> pd.DataFrame:
    """Return a row for each cell of the arrays in `columns`, with its place along each of their `axes`."""
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()
