"""The Kalman filter for a run of quarters with one law of motion and the same observed cells.

These are the Chandrasekhar recursions (Morf, Sidhu and Kailath 1974; Herbst 2015 for DSGE models), in square-root
form. L holds the observables' columns of the Cholesky factor of the joint covariance of observables and states. P
changes by a matrix of low rank each quarter, and a hyperbolic rotation gives the next L:

    P(t) = P(t-1) - W S W',    [L | A W] → [next L | (0; next W)],

where A is the law's block on the lagged states, and S is a diagonal of signs. The result is that of
`kalman.filter_quarter`, with no product of two state-sized matrices.

Both starts return the log-likelihood of data[presample:] and the lanes in which it exists. Unless `needs_P`, they
leave P out of date.
"""

import math

from dsgefc.base.arrays import Floats
from dsgefc.kernels.compiler import routine
from dsgefc.kernels.constants import SINGULAR_VARIANCE
from dsgefc.kernels.kalman import condition, factor, joint_covariance, predict_mean, set_prediction, update_mean
from dsgefc.kernels.lanes import Lanes, in_any_lane, splat, sqrt, where
from dsgefc.kernels.layout import Layout
from dsgefc.kernels.linalg import copy, fill, mirror, multiply, norm, product, rescale
from dsgefc.kernels.matrix import Matrix, take
from dsgefc.kernels.ranks import signed_factor

_ROUNDING = 2e-15  # a smaller change of a correlation is left out of W


@routine
def filter_from_stationary(
    layout: Layout,
    law: Matrix,
    steady: Matrix,
    noise: Matrix,
    data: Floats,
    presample: int,
    needs_P: bool,
    a: Matrix,
    P: Matrix,
    work: Matrix,
) -> tuple[Lanes, Lanes]:
    """Filter a run from the stationary P. Only the data change it, so W starts as the states' rows of L."""
    ny, ns = layout.observables, a.rows
    L, work = take(work, ny + ns, ny)
    error, work = take(work, ny, 1)
    floor, work = take(work, ny, 1)
    signs, work = take(work, ny, 1)
    joint_covariance(L, layout, law, noise, 1.0, P, work)
    for i in range(ny):
        floor[i] = SINGULAR_VARIANCE * L[i, i]
    positive = factor(L, data[0])
    predict_mean(layout, law, steady, data[0], a, error, work)
    first = update_mean(L, data[0], error, a)
    W = L[ny:, :]
    product(P, P, -1.0, W, W.T, None, True)
    fill(signs, 1.0)
    rest, exists = _recurse(layout, law, steady, data[1:], presample - 1, needs_P, L, floor, W, signs, a, P, work)
    return rest + first if presample <= 0 else rest, positive * exists


@routine
def filter_from_anywhere(
    layout: Layout,
    law: Matrix,
    steady: Matrix,
    noise: Matrix,
    data: Floats,
    presample: int,
    needs_P: bool,
    variances: Matrix,
    a: Matrix,
    P: Matrix,
    work: Matrix,
) -> tuple[Lanes, Lanes]:
    """Filter a run that follows other quarters. Its first quarter is filtered in full, and the change of P factored.

    That change has a low rank too. A diffuse phase adds to it only for unit roots that the data do not reveal, and
    earlier quarters only for their missing cells and scaled shocks. The states' `variances` before any data tell how
    much rounding error P holds.
    """
    ny, ns = layout.observables, a.rows
    V, work = take(work, ny + ns, ny + ns)
    fall, work = take(work, ns, ns)
    W, work = take(work, ns, ns)
    signs, work = take(work, ns, 1)
    sds, work = take(work, ns, 1)
    error, work = take(work, ny, 1)
    floor, work = take(work, ny, 1)
    copy(fall, P)
    joint_covariance(V, layout, law, noise, 1.0, P, work)
    for i in range(ny):
        floor[i] = SINGULAR_VARIANCE * V[i, i]
    for i in range(ns):
        sds[i] = sqrt(abs(variances[i]) + abs(P[i, i]) + abs(V[ny + i, ny + i]))
    predict_mean(layout, law, steady, data[0], a, error, work)
    first, positive = condition(V, data[0], error, a, P)
    inverses, work = take(work, ns, 1)
    for i in range(ns):
        inverses[i] = where(sds[i] > 0.0, 1.0 / sds[i], 0.0)
    for i in range(ns):
        for j in range(ns):
            fall[i, j] = where(positive, (fall[i, j] - P[i, j]) * (inverses[i] * inverses[j]), 0.0)
    rank = signed_factor(W, signs, fall, _ROUNDING * ns, work)
    W, L = W[:, :rank], V[:, :ny]
    for i in range(ns):
        rescale(W[i : i + 1, :], sds[i])
    rest, exists = _recurse(layout, law, steady, data[1:], presample - 1, needs_P, L, floor, W, signs, a, P, work)
    return rest + first if presample <= 0 else rest, positive * exists


@routine
def _recurse(
    layout: Layout,
    law: Matrix,
    steady: Matrix,
    data: Floats,
    presample: int,
    needs_P: bool,
    L: Matrix,
    floor: Matrix,
    W: Matrix,
    signs: Matrix,
    a: Matrix,
    P: Matrix,
    work: Matrix,
) -> tuple[Lanes, Lanes]:
    """Filter the quarters after a run's first, which has left L, W and P. A variance must exceed its `floor`."""
    ny, ns, rank = layout.observables, a.rows, W.cols
    # The mean stands beside W, so that one product moves both.
    X, work = take(work, ny + ns, rank + 1)
    moved, work = take(work, ny + ns, rank + 1)
    signed, work = take(work, ns, rank)
    error, work = take(work, ny, 1)
    copy(X[ny:, :rank], W)
    total, positive, is_changing = splat(0.0), splat(1.0), True
    for t in range(len(data)):
        if is_changing:
            copy(X[ny:, rank:], a)
            multiply(moved, law[: ny + ns, 1 : 1 + ns], X[ny:, :], layout.state_spans)
            X, moved = moved, X
            set_prediction(law, steady, data[t], X[:, rank:], a, error)
            positive *= _downdate(L, X[:, :rank], signs, floor, data[t], work)
            W = X[ny:, :rank]
            if needs_P:
                for i in range(ns):
                    for k in range(rank):
                        signed[i, k] = signs[k] * W[i, k]
                product(P, P, -1.0, signed, W.T, None, True)
            # Long after P has converged W would underflow, which is slow on some processors.
            is_changing = t % 8 != 7 or in_any_lane(norm(W) > 1e-40)
        else:
            predict_mean(layout, law, steady, data[t], a, error, work)
        density = update_mean(L, data[t], error, a)
        if t >= presample:
            total += density
    mirror(P)
    return total, positive


@routine
def _downdate(L: Matrix, U: Matrix, signs: Matrix, floor: Matrix, y: Floats, work: Matrix) -> Lanes:
    """Zero the observed cells' rows of U by hyperbolic Householder reflections, which preserve L L' - U S U'."""
    signed, work = take(work, U.cols, 1)
    positive = splat(1.0)
    for j in range(L.cols):
        if math.isnan(y[j]):
            continue
        pivot = L[j, j]
        variance = pivot * pivot
        for k in range(U.cols):
            signed[k] = signs[k] * U[j, k]
            variance -= signed[k] * U[j, k]
        positive *= variance > floor[j]
        new_pivot = sqrt(variance)
        inverse, inverse_sum = 1.0 / new_pivot, 1.0 / (pivot + new_pivot)
        L[j, j] = new_pivot
        # Two rows at a time keep two sums in flight; an odd last row is paired with itself.
        for upper in range(j + 1, L.rows, 2):
            lower = min(upper + 1, L.rows - 1)
            old_upper, old_lower = L[upper, j], L[lower, j]
            new_upper, new_lower = pivot * old_upper, pivot * old_lower
            for k in range(U.cols):
                new_upper -= U[upper, k] * signed[k]
                new_lower -= U[lower, k] * signed[k]
            new_upper, new_lower = new_upper * inverse, new_lower * inverse
            L[upper, j], L[lower, j] = new_upper, new_lower
            step_upper, step_lower = (old_upper + new_upper) * inverse_sum, (old_lower + new_lower) * inverse_sum
            for k in range(U.cols):
                u = U[j, k]
                U[upper, k], U[lower, k] = U[upper, k] - step_upper * u, U[lower, k] - step_lower * u
    return positive
