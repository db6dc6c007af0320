"""Factors of matrices whose rank is not known beforehand. Each lane finds its own, and its spare columns are zero."""

from dsgefc.kernels.compiler import routine
from dsgefc.kernels.lanes import Lanes, in_any_lane, splat, sqrt, where
from dsgefc.kernels.linalg import dot, fill, multiply, product, rescale
from dsgefc.kernels.matrix import Matrix, take


@routine
def orthonormal_basis(Q: Matrix, columns: Matrix, measured: int, least: float, work: Matrix) -> None:
    """Set Q to an orthonormal basis of the `columns`, which are overwritten. Lengths up to `least` count as zero.

    This is Gram-Schmidt with the longest column first. Only the first `measured` rows count in lengths and angles, and
    the others undergo the same combinations.
    """
    overlaps, work = take(work, 1, columns.cols)
    for k in range(Q.cols):
        q = Q[:, k : k + 1]
        length, position = _longest_column(q, columns, measured)
        for i in range(q.rows):
            q[i] = where(length > least, q[i] / length, 0.0)
        multiply(overlaps, q[:measured, :].T, columns[:measured, :], None)
        product(columns, columns, -1.0, q, overlaps, None, False)
        for j in range(columns.cols):  # what rounding has left of the chosen column must not be chosen again
            rescale(columns[:, j : j + 1], abs(position - j) > 0.5)


@routine
def shortest_solution(x: Matrix, C: Matrix, b: Matrix, least: float, work: Matrix) -> None:
    """Set x to the shortest solution of C x = b. Combinations of C's rows up to the length `least` are ignored."""
    n = x.rows
    equations, work = take(work, n + 1, C.rows)
    Q, work = take(work, n + 1, min(n, C.rows))
    for i in range(C.rows):
        for j in range(n):
            equations[j, i] = C[i, j]
        equations[n, i] = b[i]
    orthonormal_basis(Q, equations, n, least, work)
    multiply(x, Q[:n, :], Q[n:, :].T, None)


@routine
def signed_factor(W: Matrix, signs: Matrix, R: Matrix, least: float, work: Matrix) -> int:
    """Write the symmetric R, which is overwritten, as W diag(signs) W'; return how many columns some lane needs.

    For any x, subtracting R x x'R / x'R x lowers the rank by one (Wedderburn 1934). Let c = R e be the longest column,
    and x = e ± c/|c|. One of the signs makes |x'R x| at least 2|c|, so no error grows even if R is indefinite. It ends
    when no column is longer than `least`.
    """
    n = R.rows
    c, work = take(work, n, 1)
    image, work = take(work, n, 1)
    for k in range(n):
        length, position = _longest_column(c, R, n)
        is_left = length > least
        if not in_any_lane(is_left):
            return k
        multiply(image, R, c, None)
        curvature = dot(c, image) / (length * length)
        for i in range(n):
            curvature += where(abs(position - i) < 0.5, c[i], 0.0)
        signs[k] = where(curvature < 0.0, -1.0, 1.0)
        scale = 1.0 / sqrt(abs(curvature) + 2.0 * length)
        for i in range(n):
            W[i, k] = where(is_left, (c[i] + signs[k] * image[i] / length) * scale, 0.0)
            c[i] = signs[k] * W[i, k]
        product(R, R, -1.0, c, W[:, k : k + 1].T, None, False)
    return n


@routine
def _longest_column(longest: Matrix, columns: Matrix, measured: int) -> tuple[Lanes, Lanes]:
    """Copy each lane's longest column, judged by its first `measured` rows; return its length and its position."""
    fill(longest, 0.0)
    most, position = splat(0.0), splat(0.0)
    for j in range(columns.cols):
        column = columns[:measured, j : j + 1]
        square = dot(column, column)
        is_longer = square > most
        if in_any_lane(is_longer):
            most, position = where(is_longer, square, most), where(is_longer, j, position)
            for i in range(longest.rows):
                longest[i] = where(is_longer, columns[i, j], longest[i])
    return sqrt(most), position
