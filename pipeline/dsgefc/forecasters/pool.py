"""A pool: the weighted mixture of other forecasters' predictive distributions."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dsgefc.arrays import Floats
from dsgefc.forecasting.distribution import Distribution, Predictive
from dsgefc.forecasting.forecaster import Forecaster
from dsgefc.model.priors import Prior
from dsgefc.schema import Section, Unique

_FLOOR = -700.0  # of a log density beside the best one's: below it, the exponential underflows


class Pool(Section):
    pool: Unique[str] = Field(min_length=1)
    weights: Literal["equal", "bma", "optimal", "discounted"] = "equal"
    discount: float = Field(default=0.95, gt=0, le=1)
    weights_from: Unique[str] | None = Field(default=None, min_length=1)

    @model_validator(mode="after")
    def _has_no_idle_key(self) -> Self:
        if "discount" in self.model_fields_set and self.weights != "discounted":
            raise ValueError("`discount` goes with `weights: discounted`. Add that, or remove it.")
        if self.weights_from and self.weights == "equal":
            raise ValueError("equal weights depend on no variable. Remove `weights_from`, or change `weights`.")
        return self

    def weigh(self, log_scores: Floats, ages: Floats) -> Floats:
        """[member] from log_scores[outcome, member] and the quarters since each outcome was published."""
        equal = np.full(log_scores.shape[1], 1 / log_scores.shape[1])
        if self.weights == "equal" or not len(log_scores):
            return equal
        relative = np.maximum(log_scores - log_scores.max(axis=1, keepdims=True), _FLOOR)
        if self.weights == "optimal":
            return _optimal(np.exp(relative), equal)
        totals = (self.discount if self.weights == "discounted" else 1.0) ** ages @ relative
        return np.exp(totals - totals.max()) / np.exp(totals - totals.max()).sum()


@dataclass(frozen=True)
class PoolForecaster:
    settings: Pool
    members: Mapping[str, Forecaster]
    earliest_quarter = None

    @property
    def variables(self) -> tuple[str, ...]:
        """Those that every member forecasts."""
        first, *others = (member.variables for member in self.members.values())
        return tuple(name for name in first if all(name in each for each in others))

    @property
    def priors(self) -> Mapping[str, Prior]:
        return {}

    def identity(self) -> dict[str, Any]:
        own = self.settings.model_dump(include={"weights", "discount", "weights_from"})
        return own | {"members": [member.identity() for member in self.members.values()]}


@dataclass(frozen=True)
class Pooled:
    members: Sequence[Distribution]
    weights: Floats

    def mean(self) -> Floats:
        return self.weights @ np.array([member.mean() for member in self.members])

    def covariance(self) -> Floats:
        deviations = np.array([member.mean() for member in self.members]) - self.mean()
        within = np.tensordot(self.weights, [member.covariance() for member in self.members], 1)
        return within + deviations.T * self.weights @ deviations

    def log_density(self, y: Floats) -> tuple[float, float]:
        logs, errors = np.array([member.log_density(y) for member in self.members]).T
        value = float(np.logaddexp.reduce(logs + np.log(self.weights)))
        return value, float(np.linalg.norm(np.exp(logs + np.log(self.weights) - value) * errors))

    def cdf(self, y: Floats) -> Floats:
        return self.weights @ np.array([member.cdf(y) for member in self.members])

    def quantiles(self, probabilities: Sequence[float]) -> Floats:
        """Each lies between the members' own."""
        from scipy import optimize

        own = np.array([member.quantiles(probabilities) for member in self.members])
        result, low, high = own[0].copy(), own.min(axis=0), own.max(axis=0)
        for (k, j), left in np.ndenumerate(low):

            def excess(x: float, k: int = k, j: int = j) -> float:
                return float(self.cdf(np.full(len(low), x))[k]) - probabilities[j]

            at_left, at_right = excess(left), excess(high[k, j])
            if at_left < 0 < at_right:
                result[k, j] = optimize.brentq(excess, left, high[k, j], xtol=1e-9 * (high[k, j] - left))
            else:
                result[k, j] = left if at_left >= 0 else high[k, j]
        return result

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        counts = shares_of(count, self.weights)
        return np.concatenate([x.sample(own, rng) for x, own in zip(self.members, counts, strict=True) if own])


@dataclass(frozen=True)
class PooledPredictive:
    members: Sequence[Predictive | None]  # None for one that has no forecast from this origin
    weights: Mapping[tuple[int, str], Floats]  # by horizon, and by the variables joined with +

    def at(self, horizon: int, variables: Sequence[str]) -> Pooled:
        weights = self.weights[horizon, "+".join(variables)]
        members = [
            x.at(horizon, variables) for x, weight in zip(self.members, weights, strict=True) if x and weight > 0
        ]
        return Pooled(members, weights[weights > 0])


def shares_of(count: int, weights: Floats) -> list[int]:
    """Whole numbers in these proportions, which add up to `count`."""
    return np.diff(np.round(count * np.cumsum(weights) / weights.sum()), prepend=0).astype(int).tolist()


def pooled_growth(grids: Floats, moments: Floats, weights: Floats, probabilities: Sequence[float]) -> list[float]:
    """[mean, sd, quantiles...] from each member's evenly spaced quantiles, and its mean and sd."""
    mean, points = weights @ moments[:, 0], np.sort(grids[weights > 0], axis=None)
    shares = (np.arange(grids.shape[1]) + 0.5) / grids.shape[1]
    cdf = weights @ np.array([np.interp(points, grid, shares, 0.0, 1.0) for grid in grids])
    sd = math.sqrt(weights @ (moments[:, 1] ** 2 + (moments[:, 0] - mean) ** 2))
    return [float(mean), sd, *np.interp(probabilities, cdf, points)]


def _optimal(densities: Floats, start: Floats) -> Floats:
    """The weights with the best log score so far (Geweke and Amisano 2011). The problem is concave."""
    from scipy import optimize

    def loss(weights: Floats) -> tuple[float, Floats]:
        # Its peak over all positive weights has them add up to one, so bounds are the only constraints.
        pooled = densities @ weights + 1e-12
        return weights.sum() - np.log(pooled).mean(), 1 - (densities / pooled[:, None]).mean(axis=0)

    options = {"ftol": 1e-15, "gtol": 1e-9}
    found = optimize.minimize(loss, start, jac=True, bounds=[(0, 1)] * len(start), method="L-BFGS-B", options=options).x
    return found / found.sum()
