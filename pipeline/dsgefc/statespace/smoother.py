"""The Kalman smoother, for any sequence of laws of motion (Warne 2023, A.36-A.48).

It works on x(t) = [s(t-1); η(t)], of which everything in quarter t is a linear function. With Z and T the
observables' and the states' rows of the law, the backward pass is

    r(t) = Z' F⁻¹ v + L' r(t+1),    N(t) = Z' F⁻¹ Z + L' N(t+1) L,    L = T - K Z,

where only the states' part of r(t+1) and N(t+1) enters; then x(t|T) = x(t|t-1) + P r(t), with variance P - P N(t) P.

Volatilities, and what the lower bound says about the policy shock, are taken as the filter found them.
Fat tails leave the means alone, and scale all variances alike.

A large model with one law of motion and no changing volatility gets the same results from `large_smoother.py`.
"""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsgefc.base.arrays import Bools, Floats, Ints
from dsgefc.statespace.effects import estimated_effects, split_start
from dsgefc.statespace.large_smoother import smooth_constant
from dsgefc.statespace.scheme import History, split_scales
from dsgefc.statespace.volatility import Course, Shocks, course, tail_variance

_MANY_STATES = 40  # from so many on, `large_smoother.py` is quicker
_NUMBERS_AT_ONCE = 4_000_000  # about so many are kept for the draws that are smoothed together


@dataclass(frozen=True)
class Smoothed:
    """Means and variances given all the data, as [draw, quarter, ...]. Rows are in deviations from the steady state."""

    history: History
    data: Floats
    initial: Floats  # [draw, state], before the first quarter
    opening: Floats  # [draw, row]: what the noises of `History.opening` add to the first quarter
    factors: Floats  # the factor on each shock's standard deviation
    rows: Floats
    row_variances: Floats
    shocks: Floats  # η, the independent standard normal ones
    shock_variances: Floats
    own_shocks: Floats  # C η: the model's own, which may be correlated, in their units
    own_shock_variances: Floats
    errors: Floats  # of measurement; zero where there is no observation
    error_variances: Floats

    @property
    def filtered(self) -> Floats:
        """The rows, given only the data up to their own quarter."""
        return np.stack([step.filtered[..., 0] for step in self._steps()], axis=1)

    @property
    def last_covariance(self) -> Floats:
        """The states' covariance [draw, state, state] in the last quarter that has data."""
        covariance = self.history.covariance
        for step in self._steps():
            if len(step.observed):
                covariance = step.next_P
        return covariance

    def _steps(self) -> Iterator["_Step"]:
        history = self.history
        return _filter(history, self.data, course(history, self.data), history.mean[..., None], history.covariance)


class _Step(NamedTuple):
    """One quarter of the filter. Means and errors are [draw, ..., column], with the columns of `effects.py`."""

    observed: Ints  # the observables that have a value
    a: Floats  # the mean of s(t-1), given the quarters before
    P: Floats  # and its covariance
    v: Floats
    precision: Floats  # F⁻¹
    K: Floats
    filtered: Floats  # the rows, given this quarter too
    next_P: Floats


def smooth(history: History, data: Floats) -> Smoothed:
    """Return the states, shocks and errors given all of data[quarter, observable], which start with `history`."""
    ny, ns = history.noise.shape[1], history.mean.shape[1]
    if _is_large_and_constant(history, data):
        # Data that have a density only because some are missing need the general smoother.
        with contextlib.suppress(np.linalg.LinAlgError):
            columns = 2 * ny + _count_effects(history, data)
            return _in_parts(_smooth_large, history, data, 2 * columns * history.laws.shape[2])
    return _in_parts(_smooth_any, history, data, ns * ns)


def _is_large_and_constant(history: History, data: Floats) -> bool:
    """Return whether `large_smoother.py` applies, and is quicker."""
    values, scales = split_scales(data, history.noise.shape[1])
    is_constant = history.laws.shape[1] == 1 and history.volatility is None and history.calendar is None
    is_large = history.mean.shape[1] >= max(_MANY_STATES, _count_effects(history, data) / 1.5)
    return bool(is_constant and is_large and (scales >= 1).all() and np.isfinite(values).any())


def _count_effects(history: History, data: Floats) -> int:
    """Count the missing cells before the last quarter that has data, and the shocks that are scaled."""
    values, scales = split_scales(data, history.noise.shape[1])
    last = max(np.flatnonzero(np.isfinite(values).any(axis=1)), default=0)
    return int(np.isnan(values[:last]).sum() + (scales > 1).sum() * _active_shocks(history).sum())


def _active_shocks(history: History) -> Bools:
    """Return which of the η move something. The file of a large model may give most shocks no variance."""
    impacts = history.law(0)[..., 1 + history.mean.shape[1] :]
    return np.asarray(impacts.any(axis=(0, 1)) | history.own_shocks().any(axis=(0, 1)))


def _in_parts(
    smoother: Callable[[History, Floats], list[Floats]], history: History, data: Floats, size: int
) -> Smoothed:
    """Smooth a few draws at a time, each of which takes about `size` numbers a quarter."""
    most = max(_NUMBERS_AT_ONCE // (1 + size * len(data)), 1)
    parts = [smoother(history.of(slice(k, k + most)), data) for k in range(0, len(history.status), most)]
    return Smoothed(history, data, *map(np.concatenate, zip(*parts, strict=True)))


def _smooth_large(history: History, data: Floats) -> list[Floats]:
    """Return the arrays of `Smoothed`, for one law of motion, by `large_smoother.py`."""
    (draws, ny), ns, nq = history.noise.shape, history.mean.shape[1], history.shock_sizes.shape[1]
    law = history.law(0)
    # The rows, η, C η and the measurement errors, as functions of [s(t-1); η(t); standard normal errors].
    ends = np.cumsum([law.shape[1], nq, nq])
    targets = np.zeros((draws, ends[-1] + ny, ns + nq + ny))
    rows, shocks, own_shocks, errors = np.split(targets, ends, axis=1)
    rows[..., : ns + nq] = law[..., 1:]
    shocks[..., ns : ns + nq] = np.eye(nq)
    own_shocks[..., ns : ns + nq] = history.own_shocks()
    errors[..., ns + nq :] = np.sqrt(history.noise)[:, None] * np.eye(ny)
    factors, is_active = course(history, data).factors, _active_shocks(history)
    means, variances, initial = smooth_constant(history, data[:, :ny], factors[0] * is_active, targets)
    variances[..., ends[0] : ends[1]][..., ~is_active] = factors[..., ~is_active] ** 2
    means[..., : ends[0]] += law[:, None, :, 0]
    pairs = zip(np.split(means, ends, axis=2), np.split(variances, ends, axis=2), strict=True)
    return [initial, np.zeros(law.shape[:2]), factors, *(array for pair in pairs for array in pair)]


def _filter(history: History, data: Floats, path: Course, a: Floats, P_states: Floats) -> Iterator[_Step]:
    """Filter from the mean a[draw, state, column]. Only the first column gets the data and the constants."""
    ny, states = history.noise.shape[1], history.state_rows
    for t, y in enumerate(data[:, :ny]):
        observed = np.flatnonzero(np.isfinite(y))
        law = _law(history, t)
        x, P = _prior(law, a, P_states, path.shocks(t))
        Z, T = law[:, observed, 1:], law[:, states, 1:]
        v = -Z @ x
        v[..., 0] += y[observed] - history.steady[:, observed] - law[:, observed, 0]
        ZP = Z @ P
        # The errors' variances need F⁻¹ itself (A.46), and it is only as large as the observables.
        F = ZP @ Z.mT + history.noise[:, observed, None] * np.eye(len(observed))
        precision = np.linalg.inv(F).astype(float, copy=False)
        gain = ZP.mT @ precision
        filtered = law[..., 1:] @ (x + gain @ v)
        filtered[..., 0] += law[..., 0]
        next_P = T @ (P - gain @ ZP) @ T.mT
        next_P = (next_P + next_P.mT) / 2
        yield _Step(observed, a, P_states, v, precision, T @ gain, filtered, next_P)
        a, P_states = filtered[:, states], next_P


def _smooth_any(history: History, data: Floats) -> list[Floats]:
    """Return the arrays of `Smoothed`, by the recursions above."""
    draws, ny = history.noise.shape
    ns, states = history.mean.shape[1], history.state_rows
    shocks = slice(ns, history.laws.shape[3] - 1)  # within x
    path = course(history, data)
    start, vague = split_start(history)
    steps = list(_filter(history, data, path, np.concatenate([history.mean[..., None], vague], axis=2), start))
    weights = estimated_effects(np.sum([step.v.mT @ step.precision @ step.v for step in steps], axis=0), vague.shape[2])

    results = []
    C = history.own_shocks()
    tails = tail_variance(history)[:, None]
    r, N = np.zeros((draws, ns, weights.shape[1])), np.zeros((draws, ns, ns))
    for t, (observed, a, P_states, v, precision, K, *_) in reversed(list(enumerate(steps))):
        law, noise, v = _law(history, t), history.noise[:, observed], v @ weights.mT
        x, P = _prior(law, a @ weights.mT, P_states, path.shocks(t))
        Z, T = law[:, observed, 1:], law[:, states, 1:]
        errors, error_variances = np.zeros((draws, ny)), history.noise.copy()
        by_column = noise[..., None] * (precision @ v - K.mT @ r)
        errors[:, observed] = by_column[..., 0]
        error_variances[:, observed] -= noise**2 * np.diagonal(precision + K.mT @ N @ K, 0, 1, 2)
        error_variances[:, observed] += (by_column[..., 1:] ** 2).sum(axis=2)
        L = T - K @ Z
        r, N = Z.mT @ precision @ v + L.mT @ r, Z.mT @ precision @ Z + L.mT @ N @ L
        x, effects = np.split(x + P @ r, [1], axis=2)
        V = tails[..., None] * (P - P @ N @ P + effects @ effects.mT)
        rows = (law[..., :1] + law[..., 1:] @ x)[..., 0]
        row_variances = (law[..., 1:] @ V * law[..., 1:]).sum(axis=2)
        independent = x[:, shocks, 0], np.diagonal(V, 0, 1, 2)[:, shocks]
        named = (C @ x[:, shocks])[..., 0], (C @ V[:, shocks, shocks] * C).sum(axis=2)
        results.append((rows, row_variances, *independent, *named, errors, tails * error_variances))
        r, N = r[:, :ns], N[:, :ns, :ns]
    arrays = (np.stack(parts[::-1], axis=1) for parts in zip(*results, strict=True))
    opening = (law[..., 1 + shocks.stop :] @ x[:, shocks.stop :])[..., 0]
    return [x[:, :ns, 0], opening, path.factors, *arrays]


def _law(history: History, quarter: int) -> Floats:
    """Return the quarter's law, with further columns for any noises of `History.opening`."""
    if quarter > 0 or history.opening is None:
        return history.law(quarter)
    return np.concatenate([history.law(0), history.opening], axis=2)


def _prior(law: Floats, a: Floats, P_states: Floats, shocks: Shocks) -> tuple[Floats, Floats]:
    """Return the mean and the covariance of x(t), given the quarters before."""
    (draws, ns, columns), width = a.shape, law.shape[2] - 1
    own = slice(ns, ns + shocks.mean.shape[1])
    x, P = np.zeros((draws, width, columns)), np.tile(np.eye(width), (draws, 1, 1))
    x[:, :ns], x[:, own, 0] = a, shocks.mean
    P[:, :ns, :ns], P[:, own, own] = P_states, shocks.root @ shocks.root.mT
    return x, P
