"""One series with a drifting mean and stochastic volatility, after Stock and Watson (2007):

    y(t) - μ(t) = φ (y(t-1) - μ(t-1)) + exp(h(t)/2) ε(t),    μ and h random walks.

A Gibbs sampler draws each path at once, from its tridiagonal precision.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.linalg import lapack

from dsgefc.arrays import Floats
from dsgefc.forecasters.benchmarks.regression import CHAINS

_BURN_IN = 150
# log χ²(1) as a mixture of normals (Kim, Shephard and Chib 1998).
SHARES = np.array([0.00730, 0.10556, 0.00002, 0.04395, 0.34001, 0.24566, 0.25750])
MEANS = np.array([-10.12999, -3.97281, -8.56686, 2.77786, 0.61942, 1.79518, -1.08819]) - 1.2704
VARIANCES = np.array([5.79596, 2.61369, 5.17950, 0.16735, 0.64009, 0.34023, 1.26261])


@dataclass(frozen=True)
class DriftPrior:
    """For a series whose errors have a standard deviation of about one."""

    mean_step: float = 0.1  # standard deviations of the two random walks' steps, at the centre of their priors
    volatility_step: float = 0.2
    firmness: float = 10.0  # the shape of those inverse-gamma priors
    persistence: tuple[float, float] = (0.0, 1.0)  # mean and sd, cut to (-1, 1)
    first_mean_sd: float = 100.0
    first_volatility_sd: float = 2.0


@dataclass(frozen=True)
class DriftDraws:
    """Each is [chain, step]. The states are those of the last quarter."""

    persistence: Floats
    mean_step: Floats
    volatility_step: Floats
    mean: Floats
    log_variance: Floats


def sample_drift(
    y: Floats, scales: Floats, steps: int, dof: float | None, prior: DriftPrior, rng: np.random.Generator
) -> DriftDraws:
    """A quarter counts if it and the one before it are known. `scales` multiply the errors."""
    T, counts = len(y), np.isfinite(y[1:] + y[:-1])
    y, shape = np.nan_to_num(y), (CHAINS, T - 1)
    phi, h, stretch = np.full((CHAINS, 1), prior.persistence[0]), np.zeros(shape), np.ones(shape)
    mean_var, volatility_var = (np.full((CHAINS, 1), x**2) for x in (prior.mean_step, prior.volatility_step))
    kept = []

    def step_variance(path: Floats, centre: float) -> Floats:
        squares = (prior.firmness - 1) * centre**2 + (np.diff(path) ** 2).sum(axis=1, keepdims=True) / 2
        return squares / rng.gamma(prior.firmness + (path.shape[1] - 1) / 2, size=(CHAINS, 1))

    for _ in range(_BURN_IN + steps):
        weight = counts / (np.exp(h) * stretch * scales[1:] ** 2)
        pull = weight * (y[1:] - phi * y[:-1])
        diagonal, right = (
            _shifted(weight, 1) + phi**2 * _shifted(weight, 0),
            _shifted(pull, 1) - phi * _shifted(pull, 0),
        )
        mu = _random_walk(diagonal, -phi * weight, right, mean_var, prior.first_mean_sd, rng)
        gap = y - mu
        phi = _persistence(gap, weight, *prior.persistence, rng)
        squares = ((gap[:, 1:] - phi * gap[:, :-1]) / scales[1:]) ** 2
        if dof:
            stretch = (dof + counts * squares / np.exp(h)) / rng.chisquare(dof + counts, shape)
        logs = np.log(squares / stretch + 1e-10)
        odds = (SHARES / np.sqrt(VARIANCES) * np.exp(-(((logs - h)[..., None] - MEANS) ** 2) / (2 * VARIANCES))).cumsum(
            2
        )
        part = (odds[..., :-1] < odds[..., -1:] * rng.random((*shape, 1))).sum(axis=2)
        precision = counts / VARIANCES[part]
        h = _random_walk(
            precision, 0.0, precision * (logs - MEANS[part]), volatility_var, prior.first_volatility_sd, rng
        )
        mean_var, volatility_var = step_variance(mu, prior.mean_step), step_variance(h, prior.volatility_step)
        kept.append(np.hstack([phi, np.sqrt(mean_var), np.sqrt(volatility_var), mu[:, -1:], h[:, -1:]]))
    return DriftDraws(*np.array(kept[_BURN_IN:]).transpose(2, 1, 0))


def _shifted(x: Floats, lead: int) -> Floats:
    """One quarter longer: with a zero first, or last."""
    longer = np.zeros((len(x), x.shape[1] + 1))
    longer[:, lead : lead + x.shape[1]] = x
    return longer


def _random_walk(
    diagonal: Floats, beside: Floats | float, right: Floats, variance: Floats, first_sd: float, rng: np.random.Generator
) -> Floats:
    """A path for each chain, given the precision and the precision-weighted mean that the data add to its prior."""
    links = np.broadcast_to(1 / variance, (len(diagonal), diagonal.shape[1] - 1))
    diagonal = diagonal + _shifted(links, 0) + _shifted(links, 1)
    diagonal[:, 0] += first_sd**-2
    # The chains stand end to end in one matrix, which is L D L'. Noise of that covariance gives a draw.
    D, below, _ = lapack.dpttrf(diagonal.ravel(), _shifted(beside - links, 0).ravel()[:-1])
    noise = np.sqrt(D) * rng.standard_normal(len(D))
    noise[1:] += below * noise[:-1]
    return lapack.dpttrs(D, below, right.ravel() + noise)[0].reshape(right.shape)


def _persistence(gap: Floats, weight: Floats, mean: float, sd: float, rng: np.random.Generator) -> Floats:
    precision = sd**-2 + (weight * gap[:, :-1] ** 2).sum(axis=1, keepdims=True)
    centre, spread = (
        (mean / sd**2 + (weight * gap[:, 1:] * gap[:, :-1]).sum(axis=1, keepdims=True)) / precision,
        precision**-0.5,
    )
    shares = rng.uniform(special.ndtr((-1 - centre) / spread), special.ndtr((1 - centre) / spread))
    return np.clip(centre + spread * special.ndtri(shares), math.nextafter(-1, 0), math.nextafter(1, 0))
