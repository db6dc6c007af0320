"""The shocks that a scenario needs, and how plausible those shocks are."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
import scipy

from dsgefc.base.arrays import Floats
from dsgefc.base.work import Address, Artifact, Work, Workspace
from dsgefc.estimation.result import parameter_draws
from dsgefc.forecasters.structural import StructuralModel
from dsgefc.forecasting.inputs import Assumptions, ForecastInputs, Sample
from dsgefc.forecasting.predict import held_values, solved
from dsgefc.forecasting.projection import Projection, project
from dsgefc.forecasting.runaway import sound_draws
from dsgefc.forecasting.settings import Forecast
from dsgefc.forecasting.steering import Steering
from dsgefc.statespace.scheme import History
from dsgefc.statespace.volatility import course

_ROUNDING = 1e-7  # as a share of a forecast's standard deviation


@dataclass(frozen=True)
class ScenarioPlausibility(Work):
    """Let μ be the scenario's shift of all the standardised shocks, errors and initial states. It measures

    - the distance |μ|, whose square is χ² if the k given values are drawn from the baseline (Doan, Litterman and Sims
      1984). That needs normal shocks of known sizes, so under volatility or fat tails there is no p-value;
    - the divergence z = |μ|²/2 of the shifted shocks from the usual ones, and q = (1 + √(1 - exp(-2z/(nh))))/2: the
      bias that makes nh tosses of a coin diverge as much from fair ones, for n shocks and h quarters (Antolín-Díaz,
      Petrella and Rubio-Ramírez 2021). Exact paths would make the variances' part of z infinite, so it is left out;
    - modesty: an effect on a variable, over the standard deviation that the same shocks usually cause there by then.
      Beyond 2, agents would doubt that the regime is unchanged (Leeper and Zha 2003).

    These are medians over the draws, since a few draws in which a shock is weak can need any size of it.
    """

    kind = "plausibility"
    version = 2
    causes: ClassVar = {"economy": "model", "sample": "data"}

    economy: StructuralModel
    posterior: Address
    sample: Sample
    conditions: Floats
    assumptions: Assumptions
    draws: int

    def compute(self, workspace: Workspace) -> Artifact:
        estimates = workspace.tables(self.posterior)
        theta = parameter_draws(estimates["draws"], self.draws)
        shocks, standardised, distances, modesty = self.measure(self.economy.estimated(estimates), theta)
        assumed, first = self.assumptions, self.sample.first_horizon()
        spanned = max(assumed.quarters.stop - self.sample.last - first, 0)
        cells = pd.MultiIndex.from_product([first + np.arange(spanned), assumed.shocks], names=["horizon", "shock"])
        shocks, standardised = (x[:, :spanned].reshape(len(x), -1) for x in (shocks, standardised))
        columns = dict(zip(("q05", "q50", "q95"), np.quantile(shocks, [0.05, 0.5, 0.95], axis=0), strict=True))
        columns |= {"mean": shocks.mean(axis=0), "standardised": np.median(standardised, axis=0)}

        count = int(np.isfinite(self.conditions).sum()) + len(assumed.judgement)
        distance = float(np.median(distances))
        divergence = distance**2 / 2
        tosses = len(assumed.shocks) * len(assumed.quarters)
        typical = np.median(modesty, axis=0)
        t, k = np.unravel_index(np.abs(typical).argmax(), typical.shape)
        row = {
            "conditions": count,
            "distance": distance,
            "p_value": np.nan if self.economy.model.volatility else scipy.special.chdtrc(count, distance**2),
            "divergence": divergence,
            "q": (1 + np.sqrt(-np.expm1(-2 * divergence / tosses))) / 2,
            "modesty": typical[t, k],
            "variable": self.economy.variables[k],
            "horizon": first + t,
        }
        return Artifact({"shocks": pd.DataFrame(columns, cells).reset_index(), "plausibility": pd.DataFrame([row])})

    def measure(self, economy: StructuralModel, theta: Floats) -> list[Floats]:
        """Return by draw the change in the shocks, the same in standard deviations, the distance and the modesty.

        The draws that the scenario's forecast leaves out are left out here too.
        Raises ComputationError if the shocks cannot bring the scenario about.
        """
        start = self.sample.first_forecast_row()
        settings = Forecast(horizon=self.sample.first_horizon() + len(self.conditions) - 1)
        unused_rng = np.random.default_rng(0)
        inputs = ForecastInputs(
            economy.variables, self.sample, settings, unused_rng, {}, self.conditions, assumptions=self.assumptions
        )
        foreseen = len(self.conditions) * self.assumptions.anticipated
        histories = solved(map(economy.announced, economy.histories(theta, self.sample, start, foreseen=foreseen)))
        parts = [self._measure(history, inputs) for history in histories]
        *measures, means, variances, is_suspect = map(np.concatenate, zip(*parts, strict=True))
        kept = sound_draws(means, variances, is_suspect, self.sample.values)
        return [measure[kept] for measure in measures]

    def _measure(self, history: History, inputs: ForecastInputs) -> tuple[np.ndarray, ...]:
        """Return the four measures for a batch of draws, and then what `sound_draws` needs to judge the draws."""
        start, assumed = self.sample.first_forecast_row(), self.assumptions
        held = held_values(inputs, start)
        sizes = course(history, np.column_stack([held, self.sample.all_scales(start + len(held))[start:]]))
        plain = project(history, len(held), sizes)
        steering = Steering(history, sizes, plain, held, inputs, _sources(plain))
        baseline, scenario = steering.baseline(), steering.scenario()
        ends = np.cumsum([held.shape[1], len(assumed.shocks)])  # the rows hold the observables, the shocks, and then ξ
        effects, shocks, shift = np.split(scenario.mean - baseline.mean, ends, axis=2)
        sds = np.split(np.linalg.norm(steering.extended.loading, axis=3), ends, axis=2)
        usual = baseline.loading[:, :, : ends[0]]
        if assumed.moving or not np.isfinite(self.conditions).any():
            moved = dict.fromkeys([*assumed.moving, *(x.shock for x in assumed.judgement)])
            quarters = range(assumed.quarters.start, inputs.quarters.stop)
            usual = usual @ np.linalg.qr(steering.directions([(t, x) for t in quarters for x in moved]))[0][:, None]
        spread = np.linalg.norm(usual, axis=3)
        modesty = effects / np.where(spread > _ROUNDING * sds[0], spread, np.inf)
        standardised = shocks / np.where(sds[1] > 0, sds[1], np.inf)
        distances = np.linalg.norm(shift, axis=(1, 2))
        forecast = scenario.only(ends[0])
        is_suspect = (history.stable[:, -1] == 0) | assumed.names_shocks
        return shocks, standardised, distances, modesty, forecast.mean, (forecast.loading**2).sum(axis=3), is_suspect


def _sources(projection: Projection) -> Floats:
    """Return rows [quarter, row, ξ] that between them hold each of the projection's random sources ξ once."""
    _, quarters, _, count = projection.loading.shape
    rows = math.ceil(count / quarters)
    return np.eye(quarters * rows, count).reshape(quarters, rows, count)
