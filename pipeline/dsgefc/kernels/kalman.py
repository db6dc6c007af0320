"""One quarter of the Kalman filter, for any law of motion.

Only the lagged states are carried, as s(t-1) ~ N(a, P). The law gives the joint distribution of this quarter's
observables and states, and the filter conditions it on the observed cells.
"""

import math

from dsgefc.base.arrays import Floats
from dsgefc.kernels.compiler import routine
from dsgefc.kernels.constants import SINGULAR_VARIANCE
from dsgefc.kernels.lanes import Lanes, log, splat, sqrt
from dsgefc.kernels.layout import Layout
from dsgefc.kernels.linalg import fill, mirror, multiply, product
from dsgefc.kernels.matrix import Matrix, has_one_lane, take

LOG_2PI = math.log(2 * math.pi)


@routine
def filter_quarter(
    layout: Layout, law: Matrix, steady: Matrix, noise: Matrix, y: Floats, a: Matrix, P: Matrix, work: Matrix
) -> tuple[Lanes, Lanes]:
    """Advance (a, P) by one quarter; return the log density of y and the lanes in which it exists.

    Let V be the joint covariance of observables and states, and [Ly; Ls] the observables' columns of its Cholesky
    factor. With e = Ly⁻¹ error, the Kalman update (Durbin and Koopman 2012) is

        a ← predicted a + Ls e,    P ← V_ss - Ls Ls',    log density = -½ (n ln 2π + e'e) - ln |Ly|,

    for n observed cells. A number after the observables in y multiplies this quarter's shocks.
    """
    ny, ns = layout.observables, a.rows
    V, work = take(work, ny + ns, ny + ns)
    error, work = take(work, ny, 1)
    joint_covariance(V, layout, law, noise, y[ny] if len(y) > ny else 1.0, P, work)
    predict_mean(layout, law, steady, y, a, error, work)
    return condition(V, y, error, a, P)


@routine
def count_observed(y: Floats, ny: int) -> int:
    """Return how many of the `ny` observables are not missing in this row of the data."""
    observed = 0
    for i in range(ny):
        observed += not math.isnan(y[i])
    return observed


@routine
def condition(V: Matrix, y: Floats, error: Matrix, a: Matrix, P: Matrix) -> tuple[Lanes, Lanes]:
    """Make the update of `filter_quarter`, given V, the forecast error and the predicted `a`."""
    ny = error.rows
    positive = factor(V[:, :ny], y)
    density = update_mean(V[:, :ny], y, error, a)
    Ls = V[ny:, :ny]
    product(P, V[ny:, ny:], -1.0, Ls, Ls.T, None, True)
    mirror(P)
    return density, positive


@routine
def joint_covariance(
    V: Matrix, layout: Layout, law: Matrix, noise: Matrix, scale: float, P: Matrix, work: Matrix
) -> None:
    """Set the lower triangle of V = A P A' + scale² B B' + diag(noise), the covariance of observables and states.

    The scale spares `noise`, and also the last shocks, which are correlated measurement errors and drifts.
    """
    first_error = law.cols - layout.errors
    A, B, E = law[: V.rows, 1 : 1 + P.rows], law[: V.rows, 1 + P.rows : first_error], law[: V.rows, first_error:]
    AP, work = take(work, V.rows, P.rows)
    multiply(AP, A, P, layout.state_spans)
    product(V, V[:0, :], 1.0, A, AP.T, layout.state_spans, True)
    product(V, V, scale * scale, B, B.T, layout.shock_spans, True)
    if layout.errors:
        product(V, V, 1.0, E, E.T, None, True)
    for i in range(noise.rows):
        V[i, i] += noise[i]


@routine
def predict_mean(
    layout: Layout, law: Matrix, steady: Matrix, y: Floats, a: Matrix, error: Matrix, work: Matrix
) -> None:
    """Move `a` one quarter on, and set the forecast error of y."""
    moved, work = take(work, layout.observables + a.rows, 1)
    if has_one_lane(law):
        multiply(moved, law[: moved.rows, 1 : 1 + a.rows], a, None)
    else:  # a product would waste most of its tiles on one column
        for i in range(moved.rows):
            total = splat(0.0)
            for j in range(layout.state_spans[i, 0], layout.state_spans[i, 1]):
                total += law[i, 1 + j] * a[j]
            moved[i] = total
    set_prediction(law, steady, y, moved, a, error)


@routine
def set_prediction(law: Matrix, steady: Matrix, y: Floats, moved: Matrix, a: Matrix, error: Matrix) -> None:
    """Finish `predict_mean`, given what the last `a` adds to the observables and the states."""
    ny = error.rows
    for i in range(ny):
        error[i] = y[i] - steady[i] - (law[i, 0] + moved[i])
    for i in range(a.rows):
        a[i] = law[ny + i, 0] + moved[ny + i]


@routine
def factor(L: Matrix, y: Floats | None) -> Lanes:
    """Turn the leading columns of a covariance into those of its Cholesky factor, skipping where y is missing.

    Returns the lanes in which the observed block is positive definite.
    """
    positive = splat(1.0)
    for j in range(L.cols):
        if y is not None and math.isnan(y[j]):
            fill(L[:, j : j + 1], 0.0)
            continue
        variance = L[j, j]
        for i in range(j, L.rows):
            total = L[i, j]
            for k in range(j):
                total -= L[i, k] * L[j, k]
            L[i, j] = total
        positive *= L[j, j] > SINGULAR_VARIANCE * abs(variance)
        inverse = 1.0 / sqrt(L[j, j])
        for i in range(j, L.rows):
            L[i, j] *= inverse
    return positive


@routine
def update_mean(L: Matrix, y: Floats | None, error: Matrix, a: Matrix) -> Lanes:
    """Add the gain times the error to `a`, given the factor L; return the log density of the observed errors."""
    ny = L.cols
    squares, determinant = splat(0.0), splat(1.0)
    for j in range(ny):
        if y is not None and math.isnan(y[j]):
            error[j] = 0.0
            continue
        total = error[j]
        for k in range(j):
            total -= L[j, k] * error[k]
        error[j] = total * (1.0 / L[j, j])
        squares += error[j] * error[j] + LOG_2PI
        determinant *= L[j, j]
    for i in range(a.rows):
        total = a[i]
        for k in range(ny):
            total += L[ny + i, k] * error[k]
        a[i] = total
    return -0.5 * squares - log(determinant)


@routine
def standardise(columns: Matrix, L: Matrix, y: Floats) -> int:
    """Multiply the columns by L⁻¹, as `update_mean` does with the error; return the number of observed cells."""
    for i in range(columns.rows):
        if math.isnan(y[i]):
            fill(columns[i : i + 1, :], 0.0)
            continue
        inverse = 1.0 / L[i, i]
        for j in range(columns.cols):
            total = columns[i, j]
            for k in range(i):
                total -= L[i, k] * columns[k, j]
            columns[i, j] = total * inverse
    return count_observed(y, columns.rows)
