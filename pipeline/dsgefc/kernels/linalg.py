"""Dense linear algebra on matrices of lanes. No lane's result depends on another lane.

`spans[i]` is the half-open range of columns outside which row i of a matrix is zero for every draw.
"""

from dsgefc.base.arrays import Ints
from dsgefc.kernels.compiler import routine
from dsgefc.kernels.lanes import Lanes, in_any_lane, splat, where
from dsgefc.kernels.lapack import gemm, gesv
from dsgefc.kernels.matrix import TILE, Matrix, has_one_lane, is_same, take, tile

SINGULAR = 1e-13  # a pivot this small, relative to its column, is rounding error
MOST_DOUBLINGS = 26  # enough for roots up to 1 - 1e-6
DIVERGED = 1e30
_PANEL = 40  # columns of a product at a time, so that those of B stay in the cache


@routine
def product(C: Matrix, D: Matrix, sign: float, A: Matrix, B: Matrix, spans: Ints | None, lower: bool) -> None:
    """Set C = D + sign A B. D may be C itself, or empty for C = A B. With `lower`, only C's lower triangle is valid."""
    if has_one_lane(C):
        if D.rows > 0 and not is_same(C, D):
            copy(C, D)
        gemm(C, 1.0 if D.rows > 0 else 0.0, sign if D.rows > 0 else 1.0, A, B)
        return
    for left in range(0, C.cols, _PANEL):
        right = min(left + _PANEL, C.cols)
        for i in range(left if lower else 0, C.rows, TILE):
            first, last = 0, A.cols
            if spans is not None:
                first, last = A.cols, 0
                for row in range(i, min(i + TILE, C.rows)):
                    if spans[row, 0] < spans[row, 1]:
                        first, last = min(first, spans[row, 0]), min(max(last, spans[row, 1]), A.cols)
            for j in range(left, min(i + TILE, right) if lower else right, TILE):
                tile(C, D, sign, A, B, i, j, first, last)


@routine
def multiply(C: Matrix, A: Matrix, B: Matrix, spans: Ints | None) -> None:
    """Set C = A B. `spans`, if given, are those of A."""
    product(C, C[:0, :], 1.0, A, B, spans, False)


@routine
def fill(A: Matrix, value: float) -> None:
    """Set every element of A to `value`."""
    for i in range(A.rows):
        for j in range(A.cols):
            A[i, j] = value


@routine
def rescale(A: Matrix, factor: Lanes) -> None:
    """Multiply every element of A by `factor`."""
    for i in range(A.rows):
        for j in range(A.cols):
            A[i, j] *= factor


@routine
def set_identity(A: Matrix) -> None:
    """Set A to ones on its diagonal and zeros elsewhere. It may have more columns than rows."""
    fill(A, 0.0)
    for i in range(A.rows):
        A[i, i] = 1.0


@routine
def copy(target: Matrix, source: Matrix) -> None:
    """Fill `target` from the top left corner of `source`."""
    for i in range(target.rows):
        for j in range(target.cols):
            target[i, j] = source[i, j]


@routine
def copy_or_clear(target: Matrix, source: Matrix, keep: Lanes) -> None:
    """Copy the lanes in `keep`, and set the others to zero."""
    for i in range(target.rows):
        for j in range(target.cols):
            target[i, j] = where(keep, source[i, j], 0.0)


@routine
def mirror(A: Matrix) -> None:
    """Make A symmetric from its lower triangle."""
    for i in range(A.rows):
        for j in range(i):
            A[j, i] = A[i, j]


@routine
def norm(A: Matrix) -> Lanes:
    """Return the sum of absolute values, which bounds the spectral radius."""
    total = splat(0.0)
    for i in range(A.rows):
        row = splat(0.0)
        for j in range(A.cols):
            row += abs(A[i, j])
        total += row
    return total


@routine
def dot(x: Matrix, y: Matrix) -> Lanes:
    """Return the inner product of two columns."""
    total = splat(0.0)
    for i in range(x.rows):
        total += x[i] * y[i]
    return total


@routine
def solve(M: Matrix, work: Matrix) -> Lanes:
    """Turn M = [A | B] into [. | A⁻¹B] by Gaussian elimination; return the lanes in which A is regular.

    Each lane pivots for itself. Rows whose multiplier is zero in every lane are skipped, which is most of them in a
    model's structural matrices.
    """
    n = M.rows
    scale, work = take(work, n, 1)
    for k in range(n):
        scale[k] = norm(M[:, k : k + 1])
    regular = splat(1.0)
    if has_one_lane(M):
        transposed, work = take(work, M.cols, n)
        copy(transposed.T, M)
        gesv(transposed.T, take(work, n, 1)[0])
        copy(M[:, n:], transposed.T[:, n:])
        for k in range(n):
            regular *= abs(transposed[k, k]) > SINGULAR * scale[k]
        return regular
    for k in range(n):
        for i in range(k + 1, n):
            larger = abs(M[i, k]) > 2.0 * abs(M[k, k])
            if in_any_lane(larger):
                for j in range(k, M.cols):
                    upper, lower = M[k, j], M[i, j]
                    M[k, j], M[i, j] = where(larger, lower, upper), where(larger, upper, lower)
        regular *= abs(M[k, k]) > SINGULAR * scale[k]
        inverse = 1.0 / M[k, k]
        for j in range(k + 1, M.cols):
            M[k, j] *= inverse
        _eliminate(M[k + 1 :, k : k + 1], M[k : k + 1, k + 1 :], M[k + 1 :, k + 1 :])
    for k in range(n - 1, 0, -1):
        _eliminate(M[:k, k : k + 1], M[k : k + 1, n:], M[:k, n:])
    return regular


@routine
def _eliminate(multipliers: Matrix, pivot_row: Matrix, rows: Matrix) -> None:
    for i in range(rows.rows):
        multiplier = multipliers[i]
        if in_any_lane(multiplier):
            for j in range(rows.cols):
                rows[i, j] -= multiplier * pivot_row[0, j]


@routine
def stationary_covariance(P: Matrix, A: Matrix, B: Matrix, spans: Ints | None, work: Matrix) -> Lanes:
    """Solve the Lyapunov equation P = A P A' + B B' for P; return the lanes in which A is stable.

    The doubling algorithm (Smith 1968) starts from P = B B' and power = A, and repeats

        P ← P + power P power',    power ← power power

    until the power vanishes. After k steps P holds the first 2ᵏ terms of Σ Aʲ B B' Aʲ'.
    """
    power, work = take(work, A.rows, A.rows)
    scratch, work = take(work, A.rows, A.rows)
    copy(power, A)
    multiply(P, B, B.T, None)
    stable, active = splat(0.0), splat(1.0)
    for _ in range(MOST_DOUBLINGS):
        multiply(scratch, power, P, spans)
        product(P, P, 1.0, power, scratch.T, spans, True)
        mirror(P)
        multiply(scratch, power, power, spans)
        size = norm(scratch)
        stable += active * (size < 1e-8)
        active *= (size < DIVERGED) * (1.0 - stable)
        if not in_any_lane(active):
            break
        copy_or_clear(power, scratch, active)
    return stable


@routine
def is_stable(A: Matrix, spans: Ints | None, work: Matrix) -> Lanes:
    """Return the lanes in which some power of A has a norm below one, so that all its roots are stable."""
    power, work = take(work, A.rows, A.rows)
    square, work = take(work, A.rows, A.rows)
    copy(power, A)
    stable, active = splat(0.0), splat(1.0)
    for _ in range(MOST_DOUBLINGS):
        multiply(square, power, power, spans)
        size = norm(square)
        stable += active * (size < 1.0)
        active *= (size < DIVERGED) * (1.0 - stable)
        if not in_any_lane(active):
            break
        copy_or_clear(power, square, active)
    return stable
