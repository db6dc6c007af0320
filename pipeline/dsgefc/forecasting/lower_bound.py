"""The effective lower bound in forecasts: where the rate would fall below it, a surprise policy shock holds it there.

Those shocks depend on the others only through the path that the rate would have taken. Given that path up to the
quarter before, everything in a quarter is u + c max(bound - u_rate, 0), with u normal and c the shock's impact. So the
predictive density is still a mean of closed forms over draws, and needs no kernel estimate.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from dsgefc.arrays import Floats
from dsgefc.forecasting.distribution import Distribution, Predictive
from dsgefc.forecasting.normal_mixture import MixturePredictive, NormalMixture, evenly, log_mean_exp, stratified
from dsgefc.forecasting.projection import Projection
from dsgefc.work import Artifact

_IMPACTS = "pushes"  # the name of their table in the store
_MOVES = 1e-9  # a smaller impact on the rate means that the rate is given


@dataclass(frozen=True)
class Bound:
    """Which observable may not fall below `value`, and which shock holds it there."""

    rate: int  # among the observables
    shock: int
    value: float

    def surprises(self, draws: int, quarters: int, rng: np.random.Generator) -> Floats:
        """Standard normal [draw, quarter]: what is new in each quarter's unbounded rate."""
        return scipy.special.ndtri(stratified(draws, quarters, rng))


def bounded(bound: Bound, projection: Projection, surprises: Floats, paths: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean and covariance of u, and c, as [draw, quarter, ...]. Holds the simulated `paths` at the bound too."""
    L, r = projection.loading, bound.rate
    draws, quarters, n, _ = L.shape
    by_draw, directions = paths.reshape(draws, -1, quarters, n), np.zeros_like(L[:, :, r])
    mean, covariance, impacts = projection.mean.copy(), projection.covariances(), np.zeros((draws, quarters, n))
    for t in range(quarters):
        response = L[:, t:, :, projection.shock_column(t, bound.shock)]
        impact = response[:, 0, r, None, None]
        response = np.divide(response, impact, out=np.zeros_like(response), where=np.abs(impact) > _MOVES)
        impacts[:, t] = response[:, 0]
        by_draw[:, :, t:] += np.maximum(bound.value - by_draw[:, :, t, r], 0.0)[..., None, None] * response[:, None]
        # Rounding must not leave a path a hair below.
        by_draw[:, :, t, r] = np.where(
            impacts[:, t, r, None] > 0, np.maximum(by_draw[:, :, t, r], bound.value), by_draw[:, :, t, r]
        )
        new = L[:, t, r] - ((directions @ L[:, t, r, :, None]) * directions).sum(axis=1)
        size = np.linalg.norm(new, axis=1, keepdims=True)
        directions[:, t] = np.divide(new, size, out=np.zeros_like(new), where=size > _MOVES)
        effect = (L[:, t:] @ directions[:, t, None, :, None])[..., 0]
        shortfall = np.maximum(bound.value - mean[:, t, r] - effect[:, 0, r] * surprises[:, t], 0.0)
        mean[:, t + 1 :] += effect[:, 1:] * surprises[:, t, None, None] + response[:, 1:] * shortfall[:, None, None]
        covariance[:, t + 1 :] -= effect[:, 1:, :, None] * effect[:, 1:, None]
    return mean, covariance, impacts


@dataclass(frozen=True)
class BoundedMixture:
    """The `Distribution` of some variables in one quarter. The arrays have the rate as one more, last, variable."""

    free: NormalMixture  # of u
    impacts: Floats  # [draw, variable]: c
    surprises: Floats  # [draw]
    value: float
    rate: int | None  # where the rate stands among the variables themselves

    def mean(self) -> Floats:
        gap, sd = self._gap()
        shortfall = sd * (gap * scipy.special.ndtr(gap) + np.exp(-(gap**2) / 2) / math.sqrt(2 * math.pi))
        return (self.free.means + self.impacts * shortfall[:, None]).mean(axis=0)[:-1]

    def covariance(self) -> Floats:
        covariance = self._given_rate().covariance()
        return covariance + np.diag(np.where(np.diag(covariance) > 0, 0.0, 1e-12))

    def log_density(self, y: Floats) -> tuple[float, float]:
        """A rate at or below the bound is scored by the probability of the bound, as in a Tobit model."""
        others = [k for k in range(len(y)) if k != self.rate]
        if self.rate is not None and y[self.rate] > self.value:
            return log_mean_exp(_select(self.free, list(range(len(y)))).log_terms(y))
        # At the bound the variables are u + c (bound - u_rate), which is normal too.
        identity = np.eye(len(y) + 1)
        impacts = self.impacts * (1 - identity[-1])
        A, shift = identity - impacts[..., None] * identity[-1], impacts * self.value
        held = NormalMixture((A @ self.free.means[..., None])[..., 0] + shift, A @ self.free.covariances @ A.mT)
        terms = self._side(held, others, y[others], 1.0)
        if self.rate is None:
            terms = np.logaddexp(terms, self._side(self.free, others, y, -1.0))
        return log_mean_exp(terms)

    def cdf(self, y: Floats) -> Floats:
        """A rate at its bound gets half of the bound's probability, which keeps its PIT centred."""
        shares = self._given_rate().cdf(y)
        if self.rate is not None:
            own = float(self.free.cdf(np.append(y, max(y[self.rate], self.value)))[-1])
            shares[self.rate] = own if y[self.rate] > self.value else own / 2
        return shares

    def quantiles(self, probabilities: Sequence[float]) -> Floats:
        rate = np.maximum(_select(self.free, [-1]).quantiles(probabilities)[0], self.value)
        given, count = self._given_rate(), self.impacts.shape[1] - 1
        return np.array(
            [rate if k == self.rate else _select(given, [k]).quantiles(probabilities)[0] for k in range(count)]
        )

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        draws, width = self.impacts.shape
        u = self.free.sample(draws * -(-count // draws), rng).reshape(draws, -1, width)
        held = u + self.impacts[:, None] * np.maximum(self.value - u[..., -1:], 0.0)
        return evenly(held.reshape(-1, width), count)[:, :-1]

    def _gap(self) -> tuple[Floats, Floats]:
        """The distance from the rate's mean up to the bound in standard deviations, and that standard deviation."""
        sd = np.sqrt(np.maximum(self.free.covariances[:, -1, -1], 1e-100))
        return np.clip((self.value - self.free.means[:, -1]) / sd, -1e9, 1e9), sd

    def _given_rate(self) -> NormalMixture:
        """The mixture once this quarter's unbounded rate is drawn too, which makes each component normal."""
        (gap, sd), V = self._gap(), self.free.covariances
        effect = V[:, -1] / sd[:, None]
        shortfall = sd * np.maximum(gap - self.surprises, 0.0)
        means = self.free.means + effect * self.surprises[:, None] + self.impacts * shortfall[:, None]
        return NormalMixture(means[:, :-1], (V - effect[:, :, None] * effect[:, None])[:, :-1, :-1])

    def _side(self, mixture: NormalMixture, chosen: list[int], y: Floats, sign: float) -> Floats:
        """log p(y, the unbounded rate is below the bound) for each draw; or above it, with a negative sign."""
        own, across = _select(mixture, chosen), mixture.covariances[:, chosen, -1, None]
        slopes = np.linalg.solve(own.covariances, across)[..., 0]
        mean = mixture.means[:, -1] + (slopes * (y - own.means)).sum(axis=1)
        variance = mixture.covariances[:, -1, -1] - (slopes * across[..., 0]).sum(axis=1)
        return own.log_terms(y) + scipy.special.log_ndtr(
            sign * (self.value - mean) / np.sqrt(np.maximum(variance, 1e-100))
        )


@dataclass(frozen=True)
class BoundedPredictive(Predictive):
    """A `BoundedMixture` at each horizon at which the policy shock can move the rate."""

    name = "bounded"

    free: MixturePredictive
    rate: int
    value: float
    impacts: Floats  # [horizon, draw, variable and surprise]

    @classmethod
    def of(cls, free: MixturePredictive, bound: Bound, impacts: Floats, surprises: Floats) -> "BoundedPredictive":
        """From what `bounded` gives, as [draw, quarter, ...]."""
        return cls(free, bound.rate, bound.value, np.dstack([impacts, surprises]).swapaxes(0, 1).astype(np.float32))

    @classmethod
    def from_stored(cls, artifact: Artifact, load: Callable[[str], Predictive]) -> "BoundedPredictive":
        free, facts = MixturePredictive.from_stored(artifact, load), artifact.facts
        impacts = artifact.tables[_IMPACTS].to_numpy().reshape(*free.means.shape[:2], -1)
        return cls(free, facts["rate"], facts["bound"], impacts)

    def stored(self) -> Artifact:
        free, impacts = self.free.stored(), pd.DataFrame(self.impacts.reshape(-1, self.impacts.shape[2]))
        tables = {**free.tables, _IMPACTS: impacts.rename(columns=str)}
        return Artifact(tables, {**free.facts, "rate": self.rate, "bound": self.value})

    def at(self, horizon: int, variables: Sequence[str]) -> Distribution:
        names, own = self.free.variables, self.impacts[horizon - self.free.first_horizon].astype(float)
        if not own[:, self.rate].any():
            return self.free.at(horizon, variables)
        chosen = [*map(names.index, variables), self.rate]
        place = chosen.index(self.rate) if names[self.rate] in variables else None
        free = self.free.at(horizon, [names[k] for k in chosen])
        return BoundedMixture(free, own[:, chosen], own[:, -1], self.value, place)


def _select(mixture: NormalMixture, chosen: list[int]) -> NormalMixture:
    return NormalMixture(mixture.means[:, chosen], mixture.covariances[:, chosen][:, :, chosen])
