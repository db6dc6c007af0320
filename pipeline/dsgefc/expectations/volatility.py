"""The course of the shocks' volatilities through some data, and one possible course after them.

The recursion is that of `kernels/volatility.py`. A multivariate t is a normal whose covariance is multiplied by
λ = ν/χ²(ν). Given n cells of the quarter, whose squared standardised errors add up to q, λ = (ν + q)/χ²(ν + n).
"""

from typing import NamedTuple

import numpy as np
import scipy

from dsgefc.arrays import Floats
from dsgefc.expectations.scheme import History, shock_scales, split_scales
from dsgefc.kernels.constants import SINGULAR_VARIANCE
from dsgefc.kernels.layout import TAIL


class Chance(NamedTuple):
    """The random numbers behind one course for each draw."""

    shares: Floats  # [draw, quarter]: uniform, for λ
    errors: Floats  # [draw, quarter, observable]: standard normal


class Course(NamedTuple):
    """What multiplies the standard deviations in each quarter."""

    factors: Floats  # [draw, quarter, shock]: exp(g/2), and the study's scale
    tails: Floats  # [draw, quarter]: √λ, for all that is random in the quarter


def course(history: History, data: Floats, chance: Chance | None = None) -> Course:
    """Return the course through data[quarter, observable], where `history` starts.

    With `chance`, λ is drawn, and so are the cells that are missing from the last quarter with data on.
    """
    (draws, ny), ns, nq = history.noise.shape, history.mean.shape[1], history.shock_sizes.shape[1]
    (values, scales), volatile = split_scales(data, ny), nq - history.errors
    factors = np.tile(shock_scales(scales[:, None], nq, history.errors), (draws, 1, 1))
    tails = np.ones((draws, len(data)))
    if history.volatility is None or history.log_variances is None:
        return Course(factors, tails)
    tail, g = history.volatility[:, TAIL, None], history.log_variances
    last, a, P = max(np.flatnonzero(np.isfinite(values).any(axis=1)), default=0), history.mean, history.covariance
    for t, y in enumerate(values):
        factors[:, t, :volatile] *= np.exp(g / 2)
        seen = np.flatnonzero(np.isfinite(y))
        cells = np.append(seen, np.flatnonzero(np.isnan(y))) if chance and t >= last else seen
        n, law = len(cells), history.law(t)[:, [*cells, *range(ny, ny + ns)]]
        A, B = law[..., 1 : 1 + ns], law[..., 1 + ns :] * factors[:, t, None]
        mean, V = law[..., 0] + (A @ a[..., None])[..., 0], A @ P @ A.mT + B @ B.mT
        V[:, range(n), range(n)] += history.noise[:, cells] + SINGULAR_VARIANCE * V[:, range(n), range(n)]
        whitening = np.linalg.inv(np.linalg.cholesky(V[:, :n, :n]))
        v = y[seen] - history.steady[:, seen] - mean[:, : len(seen)]
        e = (whitening[:, : len(seen), : len(seen)] @ v[..., None])[..., 0]
        if chance:
            tails[:, t] = _tail_factors(tail[:, 0], e, chance.shares[:, t])
            e = np.hstack([e, tails[:, t, None] * chance.errors[:, t, len(seen) : n]])
        gain, c = V[:, n:, :n] @ whitening.mT, whitening @ B[:, :n, :volatile]
        a, P = mean[:, n:] + (gain @ e[..., None])[..., 0], V[:, n:, n:] - gain @ gain.mT
        P = (P + P.mT) / 2
        if t >= history.settling:
            weight = (1 + tail * n) / (1 + tail * (e * e).sum(axis=1, keepdims=True))
            scores = weight * (e[:, None] @ c)[:, 0] ** 2 - (c * c).sum(axis=1)
            g = _moved(history.volatility, g, scores)
    return Course(factors, tails)


def simulated_course(history: History, shocks: Floats, shares: Floats) -> Course:
    """Return the course of runs with standard normal shocks[run, quarter, shock], and uniform shares[run, quarter].

    The history is that of one draw. The volatilities follow the shocks themselves, as if the data revealed them.
    """
    factors, tails, volatile = np.ones(shocks.shape), np.ones(shares.shape), shocks.shape[2] - history.errors
    assert history.volatility is not None
    tail, g = history.volatility[:, TAIL], np.zeros((len(shocks), volatile))
    for t in range(shocks.shape[1]):
        factors[:, t, :volatile], tails[:, t] = np.exp(g / 2), _tail_factors(tail, g[:, :0], shares[:, t])
        squares = (tails[:, t, None] * shocks[:, t, :volatile]) ** 2
        weight = (1 + tail * volatile) / (1 + tail * squares.sum(axis=1, keepdims=True))
        g = _moved(history.volatility, g, weight * squares - 1)
    return Course(factors, tails)


def tail_variance(history: History) -> Floats:
    """Return E λ = ν/(ν - 2) for each draw: the variance of its errors, as a multiple of their scale."""
    if history.volatility is None:
        return np.ones(len(history.mean))
    return 1 / np.maximum(1 - 2 * history.volatility[:, TAIL], SINGULAR_VARIANCE)


def _moved(settings: Floats, g: Floats, scores: Floats) -> Floats:
    """Return next quarter's log variances [draw, shock]."""
    own, common, persistence, _ = settings.T[..., None]
    step = own * scores + common * scores.sum(axis=1, keepdims=True) / max(scores.shape[1], 1)
    return persistence * g + np.minimum(step, 1.0) + np.log(np.maximum(step, 1.0))


def _tail_factors(tail: Floats, e: Floats, shares: Floats) -> Floats:
    """Return √λ[draw] at these shares of its distribution, given the standardised errors e[draw, cell] seen so far."""
    if not tail.any():
        return np.ones(len(tail))
    dof = 1 / tail
    return np.sqrt((dof + (e * e).sum(axis=1)) / scipy.special.chdtri(dof + e.shape[1], shares))
