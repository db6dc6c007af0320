"""The path, or *course*, of the shocks' standard deviations through some data, and random courses after the data.

The recursion of the log variances g is that of `kernels/volatility.py`. A multivariate t is a normal whose covariance
is multiplied by λ = ν/χ²(ν). Given n cells of the quarter, whose squared standardised errors add up to q,
λ = (ν + q)/χ²(ν + n).
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy

from dsgefc.base.arrays import Floats, Ints
from dsgefc.kernels.constants import SINGULAR_VARIANCE, UNINFORMED
from dsgefc.kernels.layout import TAIL
from dsgefc.statespace.regimes import censor
from dsgefc.statespace.scheme import History, shock_scales, split_scales

_LEAST_NARROWING = 1e-6  # keeps a push's prior variance finite where the bound is sure to bind


class Chance(NamedTuple):
    """The random numbers behind one course for each draw."""

    shares: Floats  # [draw, quarter]: uniform, for λ
    errors: Floats  # [draw, quarter, observable]: standard normal


class Shocks(NamedTuple):
    """One quarter's η = mean + root ξ, for a standard normal ξ. The quarter's √λ multiplies ξ."""

    mean: Floats  # [draw, shock]
    root: Floats  # [draw, shock, shock]


class Course(NamedTuple):
    """What multiplies the standard deviations in each quarter."""

    factors: Floats  # [draw, quarter, shock]: exp(g/2), and the study's scale
    tails: Floats  # [draw, quarter]: √λ, for all that is random in the quarter
    regimes: Mapping[int, Shocks] = {}  # by quarter, the shocks of the special regimes

    def shocks(self, quarter: int) -> Shocks:
        """Return the distribution of this quarter's shocks."""
        factors = self.factors[:, quarter]
        return self.regimes.get(quarter) or Shocks(0.0 * factors, factors[:, None] * np.eye(factors.shape[1]))


def course(history: History, data: Floats, chance: Chance | None = None) -> Course:
    """Return the course through data[quarter, observable], which start with `history`.

    With `chance`, λ is drawn, and so are the cells that are missing from the last quarter with data on.
    """
    draws, ny = history.noise.shape
    ns, nq = history.mean.shape[1], history.shock_sizes.shape[1]
    volatile = nq - history.errors  # how many shocks have a volatility
    values, scales = split_scales(data, ny)
    factors = np.tile(shock_scales(scales[:, None], nq, history.errors), (draws, 1, 1))
    tails = np.ones((draws, len(data)))
    regimes: dict[int, Shocks] = {}
    listed = history.calendar.quarters() if history.calendar else []
    settings, g = history.volatility, history.log_variances
    tail = np.zeros(draws) if settings is None else settings[:, TAIL]
    if settings is None:  # then nothing needs the filter after the last special regime
        values = values[: max(listed, default=-1) + 1]
    last = max(np.flatnonzero(np.isfinite(values).any(axis=1)), default=0)
    a, P = history.mean, history.covariance
    for t, y in enumerate(values):
        if g is not None:
            factors[:, t, :volatile] *= np.exp(g / 2)
        seen = np.flatnonzero(np.isfinite(y))
        cells = np.append(seen, np.flatnonzero(np.isnan(y))) if chance and t >= last else seen
        n, rows = len(cells), [*cells, *range(ny, ny + ns)]
        law = history.law(t)[:, rows]
        A, impacts = law[..., 1 : 1 + ns], law[..., 1 + ns :]
        root = squares = None
        if t in listed:
            root = history.mixing(t) * factors[:, t, None]
            regimes[t] = Shocks(np.zeros((draws, nq)), root)
        B = impacts * factors[:, t, None] if root is None else impacts @ root
        mean, V = law[..., 0] + (A @ a[..., None])[..., 0], A @ P @ A.mT + B @ B.mT
        if t == 0 and history.opening is not None:
            V += history.opening[:, rows] @ history.opening[:, rows].mT
        # Without the margin, rounding could leave P with a negative variance that a calmer quarter does not make up.
        V *= 1 + SINGULAR_VARIANCE * np.eye(len(rows))
        V[:, range(n), range(n)] += history.noise[:, cells]
        v = y[seen] - history.steady[:, seen] - mean[:, : len(seen)]
        if root is not None and history.is_at_bound(t):
            push, sd, squares = _push(history, t, seen, V[:, : len(seen), : len(seen)], v, tail)
            regimes[t] = Shocks(push, np.linalg.qr(np.dstack([root, sd]).mT).R.mT)
            shift, spread = (impacts @ push[..., None])[..., 0], impacts @ sd[..., None]
            mean, v, V = mean + shift, v - shift[:, : len(seen)], V + spread @ spread.mT
        whitening = np.linalg.inv(np.linalg.cholesky(V[:, :n, :n]))
        e = (whitening[:, : len(seen), : len(seen)] @ v[..., None])[..., 0]
        squares = (e * e).sum(axis=1) if squares is None else squares
        if chance:
            tails[:, t] = _tail_factors(tail, squares, len(seen), chance.shares[:, t])
            drawn = tails[:, t, None] * chance.errors[:, t, len(seen) : n]
            e, squares = np.hstack([e, drawn]), squares + (drawn * drawn).sum(axis=1)
        gain, c = V[:, n:, :n] @ whitening.mT, whitening @ B[:, :n, :volatile]
        a, P = mean[:, n:] + (gain @ e[..., None])[..., 0], V[:, n:, n:] - gain @ gain.mT
        P = (P + P.mT) / 2
        if settings is not None and g is not None and t >= history.settling:
            weight = (1 + tail * n) / (1 + tail * squares)
            g = _next_log_variances(settings, g, weight[:, None] * (e[:, None] @ c)[:, 0] ** 2 - (c * c).sum(axis=1))
    return Course(factors, tails, regimes)


def _push(history: History, t: int, seen: Ints, V: Floats, v: Floats, tail: Floats) -> tuple[Floats, Floats, Floats]:
    """Return a normal push that leads the filter to the same state as the bound does, and `Censored.squares`.

    The cells `seen` have the errors v and the covariance V. The push is returned as the mean and the standard
    deviation that it adds to η[draw, shock]. The data alone make the standardised push N(0, 1), and with the bound
    its moments are m and s². So the bound is worth a prior of mean m/(1 - s²) and variance s²/(1 - s²), which is the
    site of expectation propagation (Minka 2001). Given these priors the model is linear and normal again.
    """
    assert history.calendar is not None and history.policy is not None
    B = history.law(t)[..., 1 + history.mean.shape[1] :]
    on_rate = B[:, history.calendar.rate]
    policy = history.policy / (on_rate * history.policy).sum(axis=1, keepdims=True)
    whitened = np.linalg.solve(np.linalg.cholesky(V), np.dstack([B[:, seen] @ policy[..., None], v]))
    c, e = whitened[..., 0], whitened[..., 1]
    length = np.linalg.norm(c, axis=1)
    along = (c * e).sum(axis=1) / length
    rest = np.maximum((e * e).sum(axis=1) - along**2, 0.0)
    x = censor(history.calendar.least_push[t] * length - along, rest, len(seen), tail)
    narrowing = np.maximum(1 - x.variance, _LEAST_NARROWING)
    is_informed = length**2 * (on_rate**2).sum(axis=1) > UNINFORMED
    unit = policy * (is_informed / length)[:, None]
    mean, sd = along + x.mean / narrowing, np.sqrt(x.variance / narrowing)
    return unit * mean[:, None], unit * sd[:, None], x.squares


def simulated_course(history: History, shocks: Floats, shares: Floats) -> Course:
    """Return the course of runs with standard normal shocks[run, quarter, shock], and uniform shares[run, quarter].

    The history has one draw, or one per run. The volatilities follow the shocks, as if the data revealed them.
    """
    factors, tails = np.ones(shocks.shape), np.ones(shares.shape)
    volatile = shocks.shape[2] - history.errors
    assert history.volatility is not None
    tail, g = history.volatility[:, TAIL], np.zeros((len(shocks), volatile))
    for t in range(shocks.shape[1]):
        factors[:, t, :volatile], tails[:, t] = np.exp(g / 2), _tail_factors(tail, 0.0, 0, shares[:, t])
        squares = (tails[:, t, None] * shocks[:, t, :volatile]) ** 2
        weight = (1 + tail * volatile) / (1 + tail * squares.sum(axis=1))
        g = _next_log_variances(history.volatility, g, weight[:, None] * squares - 1)
    return Course(factors, tails)


def tail_variance(history: History) -> Floats:
    """Return E λ = ν/(ν - 2) for each draw: the variance of its errors, as a multiple of their scale."""
    if history.volatility is None:
        return np.ones(len(history.mean))
    return 1 / np.maximum(1 - 2 * history.volatility[:, TAIL], SINGULAR_VARIANCE)


def _next_log_variances(settings: Floats, g: Floats, scores: Floats) -> Floats:
    """Return next quarter's log variances [draw, shock]."""
    own, common, persistence, _ = settings.T[..., None]
    step = own * scores + common * scores.sum(axis=1, keepdims=True) / max(scores.shape[1], 1)
    return persistence * g + np.minimum(step, 1.0) + np.log(np.maximum(step, 1.0))


def _tail_factors(tail: Floats, squares: Floats | float, cells: int, shares: Floats) -> Floats:
    """Return √λ[draw] at these shares of its distribution, given the sum of some cells' squared standardised errors."""
    if not tail.any():
        return np.ones(len(tail))
    dof = 1 / tail
    return np.sqrt((dof + squares) / scipy.special.chdtri(dof + cells, shares))
