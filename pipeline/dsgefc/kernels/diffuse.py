"""The filter's first quarters under unit roots (Durbin and Koopman 2012, chapters 5 and 6.4).

In this phase s(t-1) = a + D δ + noise of covariance P, and δ has the variance κ G G', for a κ that grows without limit.
The likelihood leaves out its ½ ln κ for each direction. As in Dynare, G gives the first quarter's states the variance κ
in each unit-root direction, in their own units. D holds only the directions that affect the observables, and its
columns are orthonormal in `UnitRoots.units`, so that no decision about rounding depends on how the model is written.
"""

import math

from dsgefc.base.arrays import Floats
from dsgefc.kernels.compiler import routine
from dsgefc.kernels.constants import LEAST_LOADING, SINGULAR_VARIANCE, UNINFORMED
from dsgefc.kernels.kalman import LOG_2PI, joint_covariance, predict_mean
from dsgefc.kernels.lanes import Lanes, in_any_lane, log, splat, sqrt, where
from dsgefc.kernels.layout import LEAST_PUSH, Layout, Regimes, UnitRoots
from dsgefc.kernels.linalg import copy, copy_or_clear, dot, fill, mirror, multiply, product, rescale, set_identity
from dsgefc.kernels.matrix import Matrix, take
from dsgefc.kernels.ranks import orthonormal_basis
from dsgefc.kernels.regimes import censored_move, in_special_regime, push_impact, special_covariance

_MOVES = 1e-10  # a smaller coefficient in a law of motion is rounding
_VAGUE = 1e3  # times the shocks' size: stands for infinity where the data have not yet ended the diffuse phase


@routine
def filter_diffuse_phase(
    layout: Layout,
    roots: UnitRoots,
    regimes: Regimes | None,
    group: int,
    law: Matrix,
    steady: Matrix,
    noise: Matrix,
    data: Floats,
    presample: int,
    U: Matrix,
    a: Matrix,
    P: Matrix,
    work: Matrix,
) -> tuple[int, Lanes, Lanes]:
    """Filter, with normal errors of the usual size, until nothing is diffuse. U holds the unit-root directions.

    Returns the number of quarters, their log-likelihood and the lanes in which it exists. U is left as zero or, if the
    data end first, as huge loadings on the directions that are left. The states' covariance is then P + U U'.
    """
    ny, ns = layout.observables, a.rows
    units, work = take(work, ny + ns, 1)
    D, work = take(work, ns, U.cols)
    G, work = take(work, U.cols, U.cols)
    V, work = take(work, ny + ns, ny + ns)
    moved, work = take(work, ny + ns, U.cols)
    mean, work = take(work, ny + ns, 1)
    R, work = take(work, ny + ns, 1)
    for i in range(units.rows):
        units[i] = roots.units[layout.rows[i]]
    _start(D, G, layout, roots, units, law[: ny + ns, 1 : 1 + ns], U, work)

    t, total, positive = 0, splat(0.0), splat(1.0)
    while t < len(data) and in_any_lane(_largest(D, units[ny:, :]) > LEAST_LOADING):
        y, least_push = data[t], math.nan
        fill(R, 0.0)
        if regimes is not None and in_special_regime(y, ny):
            loadings, rest = take(work, ny + ns, layout.shocks - layout.errors)
            special_covariance(V, loadings, layout, regimes, group, law, noise, y, P, None, rest)
            least_push = y[ny + LEAST_PUSH]
            if not math.isnan(least_push):
                positive *= push_impact(R, regimes, group, law[: ny + ns, 1 + ns :])
        else:
            joint_covariance(V, layout, law, noise, y[ny] if len(y) > ny else 1.0, P, work)
        mirror(V)
        multiply(moved, law[: ny + ns, 1 : 1 + ns], D, layout.state_spans)
        predict_mean(layout, law, steady, y, a, mean[:ny, :], work)
        rescale(mean[:ny, :], splat(-1.0))
        copy(mean[ny:, :], a)
        density, exists, precision, score = _observe(mean, V, moved, G, R, units[:ny, :], y, work)
        copy(a, mean[ny:, :])
        copy(P, V[ny:, ny:])
        copy(D, moved[ny:, :])
        if regimes is not None and not math.isnan(least_push):
            impacts = law[regimes.rate : regimes.rate + 1, 1 + ns :].T
            density += _censor(a, P, R[ny:, :], least_push, precision, score, dot(impacts, impacts))
        positive *= exists
        if t >= presample:
            total += density
        t += 1

    copy_or_clear(U, D, _largest(D, units[ny:, :]) > LEAST_LOADING)
    rescale(U, _VAGUE * _largest(law[: ny + ns, 1 + ns :], units))
    return t, total, positive


@routine
def _start(
    D: Matrix, G: Matrix, layout: Layout, roots: UnitRoots, units: Matrix, A: Matrix, U: Matrix, work: Matrix
) -> None:
    """Set D and G before the first quarter. A is the observables' and the states' law on the lagged states."""
    ny, ns, count = layout.observables, U.rows, U.cols
    unknown, work = take(work, ns, count)
    moved, work = take(work, ny + ns, count)
    loadings, work = take(work, count, count * ny)
    seen, work = take(work, count, count)
    projector, work = take(work, count, count)
    first, work = take(work, ns + count, count)
    orthonormal, work = take(work, ns + count, count)

    copy(D, U)
    for i in range(ns):
        for clock in roots.clocks:
            if layout.states[i] == clock:
                fill(D[i : i + 1, :], 0.0)
    orthonormal_basis(unknown, D, ns, LEAST_LOADING, work)
    for i in range(ns):
        rescale(unknown[i : i + 1, :], units[ny + i])

    # A direction that the observables do not show within `count` quarters is never shown.
    copy(D, unknown)
    for quarter in range(count):
        multiply(moved, A, D, layout.state_spans)
        copy(D, moved[ny:, :])
        if quarter == 0:
            copy(first[:ns, :], D)
        for i in range(ny):
            for k in range(count):
                loadings[k, quarter * ny + i] = moved[i, k] / units[i]
    orthonormal_basis(seen, loadings, count, LEAST_LOADING, work)
    multiply(projector, seen, seen.T, None)
    multiply(D, unknown, projector, None)

    # G makes the first quarter's directions orthonormal. Dynare measures only the states that move something later.
    for j in range(ns):
        rescale(first[j : j + 1, :], _largest(A[:, j : j + 1], units) * units[ny + j] > _MOVES)
    set_identity(first[ns:, :])
    orthonormal_basis(orthonormal, first, ns, 0.0, work)
    copy(G, orthonormal[ns:, :])


@routine
def _observe(
    mean: Matrix, V: Matrix, D: Matrix, G: Matrix, R: Matrix, units: Matrix, y: Floats, work: Matrix
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Condition the quarter's observables and states on one cell of y after another.

    They have this `mean`, less y for the observables, the covariance V and the loadings D on δ. R is what a push of one
    does to them, as far as the cells leave it open. Returns the log density, the lanes in which it exists, and c'c and
    c'e for the push, as in `regimes.py`.
    """
    ny, n, count = units.rows, V.rows, D.cols
    floors, work = take(work, ny, 1)
    left, work = take(work, n, 2)
    right, work = take(work, n, 2)
    own, work = take(work, count, 1)
    stated, work = take(work, count, 1)
    image, work = take(work, count, 1)
    gain = left[:, :1]
    for j in range(ny):
        floors[j] = SINGULAR_VARIANCE * V[j, j]
    density, exists, precision, score = splat(0.0), splat(1.0), splat(0.0), splat(0.0)
    for j in range(ny):
        if math.isnan(y[j]):
            continue
        error, variance, pushed = -mean[j], V[j, j], R[j]
        copy(own, D[j : j + 1, :].T)
        diffuse_variance = dot(own, own)
        is_diffuse = sqrt(diffuse_variance) > LEAST_LOADING * units[j]
        exists *= where(is_diffuse, 1.0, variance > floors[j])
        inverse = 1.0 / where(is_diffuse, diffuse_variance, variance)
        multiply(gain, D, own, None)
        for i in range(n):
            gain[i] = where(is_diffuse, gain[i], V[i, j]) * inverse
            mean[i] += gain[i] * error
            R[i] -= gain[i] * pushed
            # V ← V - K v' - v K' + variance K K', for the gain K and this cell's column v.
            left[i, 1] = right[i, 0] = V[i, j] - 0.5 * variance * gain[i]
            right[i, 1] = gain[i]
        product(V, V, -1.0, left, right.T, None, False)

        rescale(own, is_diffuse)
        product(D, D, -1.0, gain, own.T, None, False)
        multiply(stated, G.T, own, None)
        stated_variance = where(is_diffuse, dot(stated, stated), variance)
        multiply(image, G, stated, None)
        rescale(image, 1.0 / stated_variance)
        product(G, G, -1.0, image, stated.T, None, False)

        weight = where(is_diffuse, 0.0, inverse)
        precision += weight * pushed * pushed
        score += weight * pushed * error
        density -= 0.5 * (LOG_2PI + log(stated_variance) + weight * error * error)
    mirror(V)
    return density, exists, precision, score


@routine
def _censor(
    a: Matrix, P: Matrix, moves: Matrix, least_push: float, precision: Lanes, score: Lanes, rate_variance: Lanes
) -> Lanes:
    """Correct a quarter that took the rate at its bound as an ordinary observation; return the change of its density.

    A rate whose level is still unknown says nothing about the push, and is taken as it is.
    """
    is_informed = precision * rate_variance > UNINFORMED
    length = sqrt(where(is_informed, precision, 1.0))
    along = score / length
    rescale(moves, is_informed / length)
    least, zero, one = least_push * length - along, splat(0.0), splat(1.0)
    log_probability = censored_move(a, P, moves, along, least, zero, 1, zero, one)[0]
    return where(is_informed, 0.5 * (along * along + LOG_2PI) - log(length) + log_probability, 0.0)


@routine
def _largest(A: Matrix, units: Matrix) -> Lanes:
    """Return the largest absolute value in A, with each row measured in its unit."""
    largest = splat(0.0)
    for i in range(A.rows):
        inverse = 1.0 / units[i]
        for j in range(A.cols):
            size = abs(A[i, j]) * inverse
            largest = where(size > largest, size, largest)
    return largest
