"""The shocks that a scenario needs, and how plausible those shocks are."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd
import scipy

from dsgefc.base.arrays import Bools, Floats
from dsgefc.base.work import Address, Artifact, Work, Workspace
from dsgefc.errors import ComputationError
from dsgefc.estimation.result import parameter_draws
from dsgefc.forecasters.outlooks import Outlooks
from dsgefc.forecasters.structural import StructuralModel
from dsgefc.forecasting.bounded_steering import unbounded_scenario
from dsgefc.forecasting.conditions import NEGLIGIBLE, Met, flat
from dsgefc.forecasting.inputs import Assumptions, ForecastInputs, Sample
from dsgefc.forecasting.outlook import Outlook
from dsgefc.forecasting.predict import held_values, solved
from dsgefc.forecasting.projection import Projection, project
from dsgefc.forecasting.runaway import sound_draws
from dsgefc.forecasting.settings import Forecast
from dsgefc.forecasting.steering import Steering
from dsgefc.statespace.volatility import course

HARMLESS = 0.25  # a value that needs a surprise of fewer standard deviations does not count
_LIKELY_BOUND = 0.05  # from this chance of a rate at its bound, the shocks are not those of the linear model
_TRIED_DRAWS = 8  # the parameter values at which a scenario's feasibility is checked
_TRIED_RULES, _LEAST_SOLVED = 32, 0.25  # of so many draws from the prior, another rule must solve this share
_SHOCK_COLUMNS = ["horizon", "shock", "q05", "q50", "q95", "mean", "standardised"]
_COLUMNS = ["conditions", "distance", "p_value", "divergence", "q", "modesty", "variable", "horizon"]


class Needed(NamedTuple):
    """What a scenario needs in each draw. The quarters are those that are forecast."""

    shocks: Floats  # [draw, quarter, shock]: their change
    standardised: Floats  # the same in standard deviations
    distance: Floats  # [draw]: |μ|
    surprises: Floats  # [draw, value]: see `_surprises`
    modesty: Floats  # [draw, quarter, observable]
    bound_chance: Floats  # of the rate's being at its lower bound, in the scenario's likeliest quarter for that
    # What `sound_draws` needs to judge the draws.
    means: Floats
    variances: Floats
    is_suspect: Bools


@dataclass(frozen=True)
class ScenarioPlausibility(Work):
    """Finds the shocks that a scenario needs in one model, and measures how unusual they are.

    Let μ be the scenario's shift of all the standardised shocks, errors and initial states. The measures are

    - the distance |μ| (Doan, Litterman and Sims 1984), and the chance of so large a shift; see `p_values`. That needs
      normal shocks of known sizes, so there is none under volatility or fat tails, or where a lower bound may bind;
    - the divergence z = |μ|²/2 of the shifted shocks from the usual ones, and q = (1 + √(1 - exp(-2z/(nh))))/2: the
      bias that makes nh tosses of a coin diverge as much from fair ones, for n shocks and the h quarters up to the last
      value that needs a surprise (Antolín-Díaz, Petrella and Rubio-Ramírez 2021). Exact paths would make the
      variances' part of z infinite, so it is left out;
    - modesty: an effect on a variable, over the standard deviation that the same shocks usually cause there by then.
      Beyond 2, agents would doubt that the regime is unchanged (Leeper and Zha 2003).

    These are medians over the draws, since a few draws in which a shock is weak can need any size of it. Under
    another rule they concern what the scenario adds to that rule. They leave out what a lower bound adds in the future.
    """

    kind = "plausibility"
    version = 3
    causes: ClassVar = {"economy": "model", "sample": "data"}

    economy: StructuralModel
    posterior: Address
    sample: Sample
    conditions: Floats
    assumptions: Assumptions
    draws: int

    def compute(self, workspace: Workspace) -> Artifact:
        assumed, first = self.assumptions, self.sample.first_horizon()
        dates = assumed.dates
        if not dates:
            empty = {"shocks": _SHOCK_COLUMNS, "plausibility": _COLUMNS}
            return Artifact({name: pd.DataFrame(columns=columns) for name, columns in empty.items()})
        estimates = workspace.tables(self.posterior)
        needed = self._measure(self._outlooks(estimates), parameter_draws(estimates["draws"], self.draws))
        spanned = dates[-1] + 1 - self.sample.last - first
        cells = pd.MultiIndex.from_product([first + np.arange(spanned), assumed.shocks], names=["horizon", "shock"])
        shocks, standardised = (x[:, :spanned].reshape(len(x), -1) for x in (needed.shocks, needed.standardised))
        columns = dict(zip(("q05", "q50", "q95"), np.quantile(shocks, [0.05, 0.5, 0.95], axis=0), strict=True))
        columns |= {"mean": shocks.mean(axis=0), "standardised": np.median(standardised, axis=0)}

        distance = float(np.median(needed.distance))
        divergence = distance**2 / 2
        counts = np.median(np.abs(needed.surprises), axis=0) > HARMLESS
        last = max(np.array(dates)[counts], default=dates[0])
        tosses = len(assumed.shocks) * (last + 1 - min(dates[0], assumed.opening))
        is_normal = not self.economy.model.volatility and np.median(needed.bound_chance) < _LIKELY_BOUND
        typical = np.median(needed.modesty, axis=0)
        t, k = np.unravel_index(np.abs(typical).argmax(), typical.shape)
        row = {
            "conditions": len(dates),
            "distance": distance,
            "p_value": np.median(p_values(needed.surprises)) if is_normal else np.nan,
            "divergence": divergence,
            "q": (1 + np.sqrt(-np.expm1(-2 * divergence / tosses))) / 2,
            "modesty": typical[t, k],
            "variable": self.economy.variables[k],
            "horizon": first + t,
        }
        return Artifact({"shocks": pd.DataFrame(columns, cells).reset_index(), "plausibility": pd.DataFrame([row])})

    def require_feasible(self) -> None:
        """Raise ComputationError if the model cannot follow the scenario. This needs no posterior.

        Several draws are tried, since one value of a parameter, such as a zero, may rule out what all others allow.
        """
        economy, outlooks = self.economy, self._outlooks({})
        count = (_TRIED_RULES if outlooks.rule else _TRIED_DRAWS) if economy.model.priors else 1
        theta = np.vstack([economy.model.reference_values(), economy.model.prior_draws(count - 1, 0.05)])
        (history,) = economy.histories(theta, self.sample, self.sample.first_forecast_row())
        theta = theta[history.status == 0]
        if outlooks.rule and len(theta):
            statuses = outlooks.rule.solution(theta)[2].status
            outlooks.rule.require_solutions(statuses.tolist(), _LEAST_SOLVED)
            theta = theta[statuses == 0]
        bound, problems = economy.forecast_bound(self.sample.last), []
        for draw in theta[:_TRIED_DRAWS]:
            try:
                for outlook in solved(outlooks.of(draw[None])):
                    steering = self._steering(outlooks, outlook)
                    steering.scenario()
                    if bound:
                        unbounded_scenario(steering, bound, np.zeros((1, len(self.assumptions.conditions))))
                return
            except ComputationError as problem:
                problems.append(problem)
        if problems:
            raise problems[0]

    def _outlooks(self, estimates: Mapping[str, pd.DataFrame]) -> Outlooks:
        settings = Forecast(horizon=self.sample.first_horizon() + len(self.conditions) - 1)
        unused_rng = np.random.default_rng(0)
        inputs = ForecastInputs(self.economy.variables, self.sample, settings, unused_rng, estimates, self.conditions)
        return Outlooks(self.economy, replace(inputs, assumptions=self.assumptions))

    def _steering(self, outlooks: Outlooks, outlook: Outlook) -> Steering:
        held, start = held_values(outlooks.inputs, outlooks.start), outlooks.start
        sizes = course(outlook.estimated, np.column_stack([held, self.sample.all_scales(start + len(held))[start:]]))
        return Steering(outlook, sizes, project(outlook.followed, len(held), sizes), held, outlooks.inputs)

    def _measure(self, outlooks: Outlooks, theta: Floats) -> Needed:
        """Return what the draws need, without those that the scenario's forecast leaves out."""
        # Only means are wanted, and an exact judgement gives the same ones in half the time.
        judgement = tuple(each._replace(is_exact=True) for each in self.assumptions.judgement)
        inputs = replace(outlooks.inputs, assumptions=replace(self.assumptions, judgement=judgement))
        parts = []
        for outlook in solved(outlooks.of(theta)):
            steering = self._steering(outlooks, outlook)
            parts.append(self._needed(replace(steering, inputs=inputs, more=_sources(steering.plain))))
        needed = Needed(*map(np.concatenate, zip(*parts, strict=True)))
        kept = sound_draws(needed.means, needed.variances, needed.is_suspect, self.sample.values)
        return Needed._make(each[kept] for each in needed)

    def _needed(self, steering: Steering) -> Needed:
        assumed, observables = steering.assumed, len(self.economy.variables)
        baseline, met = steering.baseline(), steering.scenario()
        scenario, lead = met.softened(), steering.inputs.quarters.start - steering.first
        # The rows hold the observables, any unobserved variables, the shocks, and then ξ.
        ends = np.cumsum([observables, len(steering.outlook.unobserved), len(assumed.shocks)])
        effects, _, shocks, shift = np.split(scenario.mean - baseline.mean, ends, axis=2)
        observable_sds, _, shock_sds, _ = np.split(np.linalg.norm(steering.extended.loading, axis=3), ends, axis=2)
        usual = baseline.loading[:, :, :observables]
        if all(condition.shocks for condition in assumed.conditions):
            moved = [*(x for each in assumed.conditions for x in each.shocks), *(x.shock for x in assumed.judgement)]
            start = min(assumed.opening, assumed.dates[0])
            pairs = [(t, x) for t in range(start, steering.inputs.quarters.stop) for x in dict.fromkeys(moved)]
            usual = usual @ np.linalg.qr(steering.directions(pairs))[0][:, None]
        spread = np.linalg.norm(usual, axis=3)
        forecast = scenario.only(observables).after(lead)
        return Needed(
            shocks=shocks[:, lead:],
            standardised=(shocks / np.where(shock_sds > 0, shock_sds, np.inf))[:, lead:],
            distance=np.linalg.norm(shift, axis=(1, 2)),
            surprises=_surprises(steering, baseline, met, ends[-1]),
            modesty=(effects / np.where(spread > NEGLIGIBLE * observable_sds, spread, np.inf))[:, lead:],
            bound_chance=self._bound_chance(forecast, observable_sds.max(axis=1)),
            means=forecast.mean,
            variances=(forecast.loading**2).sum(axis=3),
            is_suspect=(steering.outlook.followed.stable[:, -1] == 0) | assumed.names_shocks,
        )

    def _bound_chance(self, forecast: Projection, usual: Floats) -> Floats:
        """Return for each draw the largest chance of a rate at its bound, up to the scenario's last quarter."""
        bound, assumed = self.economy.forecast_bound(self.sample.last), self.assumptions
        if bound is None:
            return np.zeros(len(usual))
        last = assumed.dates[-1]
        horizons = self.sample.first_horizon() + np.arange(forecast.mean.shape[1])
        is_open = (self.sample.steps_ahead(0)[bound.rate] + horizons > 0) & (self.sample.last + horizons <= last)
        sds = np.linalg.norm(forecast.loading[:, is_open, bound.rate], axis=2) + NEGLIGIBLE * usual[:, bound.rate, None]
        return scipy.special.ndtr((bound.value - forecast.mean[:, is_open, bound.rate]) / sds).max(axis=1, initial=0.0)


def p_values(surprises: Floats) -> Floats:
    """Return for each row of surprises[row, value] the chance of such large ones, if they are independent and N(0, 1).

    The χ² of their sum of squares would rise with every value that needs no surprise, until any shock looks ordinary.
    So only the m surprises beyond HARMLESS count, each with its two-sided probability given that it is beyond. Those
    probabilities are independent and uniform. They are tested for one large surprise (Šidák: 1 - (1 - least)^m), and
    for many moderate ones (Fisher: -2 Σ ln is χ² with 2m degrees of freedom). Both tests fall with each surprise, so
    Šidák's formula holds for the two together. A single surprise has its ordinary two-sided probability.
    """
    log_tails = scipy.special.log_ndtr(-np.abs(surprises))
    beyond = np.minimum(log_tails - scipy.special.log_ndtr(-HARMLESS), 0.0)
    m = np.count_nonzero(beyond, axis=1)
    largest = scipy.special.betainc(1, np.maximum(m, 1), np.exp(beyond.min(axis=1)))
    together = scipy.special.chdtrc(2 * np.maximum(m, 1), -2 * beyond.sum(axis=1))
    least = np.minimum(largest, together)
    return np.where(m > 1, least * (2 - least), 2 * np.exp(log_tails.min(axis=1)))


def _surprises(steering: Steering, baseline: Projection, met: Met, first_source: int) -> Floats:
    """Return [draw, value]: the surprise that each of the scenario's values needs, given those before it in time.

    These are the coordinates of μ in the space of the shifts that other values would bring. Its axes are those of the
    values' own loadings, made orthogonal in order of time. If each value has one shock, they are those shocks in
    standard deviations. The rows of the projections from `first_source` on hold ξ.
    """
    assumed, (draws, quarters, rows, count) = steering.assumed, baseline.loading.shape

    def of_sources(array: Floats) -> Floats:
        return flat(array.reshape(draws, quarters, rows, array.shape[-1])[:, :, first_source:])[:, :count]

    t = [each.quarter - steering.first for each in assumed.judgement]
    judged = baseline.loading[:, t, [len(steering.names) + assumed.shocks.index(x.shock) for x in assumed.judgement]].mT
    space = np.linalg.qr(np.concatenate([judged, of_sources(met.gain)], axis=2)).Q
    loadings = np.concatenate([judged, (met.paths.weights @ flat(baseline.loading)).mT], axis=2)
    order = np.argsort([x.quarter for x in assumed.judgement] + [x.quarter for x in assumed.conditions], kind="stable")
    axes = space @ np.linalg.qr(space.mT @ loadings[..., order]).Q
    return (axes.mT @ of_sources((met.projection.mean - baseline.mean)[..., None]))[..., 0]


def _sources(projection: Projection) -> Floats:
    """Return rows [quarter, row, ξ] that between them hold each of the projection's random sources ξ once."""
    _, quarters, _, count = projection.loading.shape
    rows = math.ceil(count / quarters)
    return np.eye(quarters * rows, count).reshape(quarters, rows, count)
