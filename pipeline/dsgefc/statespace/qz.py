"""The rational-expectations solution of one draw by the QZ decomposition.

The compiled doubling algorithm is quicker. QZ decides the draws that it cannot, and explains why a model fails.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy

from dsgefc.base.arrays import Floats
from dsgefc.kernels import status as codes
from dsgefc.kernels.layout import Layout
from dsgefc.statespace.roots import UNIT_ROOT

_ORDINARY = 10  # no variable is rescaled if the largest unit is within 2 to this power of the smallest
_SINGULAR = 1e12  # the condition number from which a matrix counts as singular
_SHIFTS = (-0.37, 1.9)  # points that are unlikely to be roots


@dataclass(frozen=True)
class Solution:
    """The outcome of QZ for one draw. With a unit root there is a law, though the status says UNIT_ROOT."""

    status: int
    stable_roots: int = 0  # a unique solution has one for each state
    roots: Floats = field(default_factory=lambda: np.zeros(0))  # the moduli of the generalised eigenvalues, in order
    steady: Floats | None = None  # [variable]
    law: Floats | None = None  # [variable, 1 + state + shock]


def solve_by_qz(layout: Layout, values: Floats, levels: Floats | None = None, fixed: Sequence[int] = ()) -> Solution:
    """Solve one draw's coefficients for the steady state and the stable law of motion by QZ (Klein 2000).

    With w(t) = [s(t-1); f(t)], the model is A E w(t+1) = B w(t). The generalised Schur form puts the stable roots
    first, and a unique solution needs one for each state (Blanchard and Kahn 1980). Then w stays in the span of the
    first columns of Z, so f(t) = Z21 Z11⁻¹ s(t-1), and

        z(t) = -M⁻¹ (lagged s(t-1) + shocks η(t)),    M = present + led Z21 Z11⁻¹ in the states' columns.

    Where unit roots leave the steady state open, `levels` and `fixed` choose it, as in `balanced_path`.
    """
    if not np.isfinite(values).all():
        return Solution(codes.NOT_FINITE)
    ns = len(layout.states)
    H = _rows_equilibrated(layout, structural_matrix(layout, values))
    if (pencil := _pencil(layout, H)) is None:
        return Solution(codes.DEPENDENT_EQUATIONS)
    alpha = beta = np.zeros(0)
    Z = np.zeros((0, 0))
    try:
        if pencil[0].size:
            *_, alpha, beta, _, Z = scipy.linalg.ordqz(*pencil[:2], sort=lambda a, b: abs(a) < (1 + UNIT_ROOT) * abs(b))
    except (ValueError, scipy.linalg.LinAlgError):
        return Solution(codes.DEPENDENT_EQUATIONS)
    roots = np.sort(np.where(abs(beta) * _SINGULAR > abs(alpha), abs(alpha) / np.maximum(abs(beta), 1e-200), np.inf))
    stable = int((roots < 1 + UNIT_ROOT).sum())
    if stable != ns:
        return Solution(codes.INDETERMINATE if stable > ns else codes.EXPLOSIVE, stable, roots)
    if ns and scipy.linalg.svdvals(Z[:ns, :ns])[-1] < 1 / _SINGULAR:
        return Solution(codes.EXPLOSIVE, stable, roots)
    present, _, lagged, shocks, led = blocks(layout, H)
    X = np.linalg.solve(Z[:ns, :ns].T, Z[ns:, :ns].T).T.astype(float, copy=False)
    M = with_expectations(layout, present, led, X)
    try:
        law = -np.linalg.solve(M, np.hstack([lagged, shocks]))
    except np.linalg.LinAlgError:
        return Solution(codes.DEPENDENT_EQUATIONS, stable, roots)
    has_unit_root = bool((roots[:ns] > 1 - UNIT_ROOT).any())
    units = variable_units(layout, H) if has_unit_root else None
    if (path := balanced_path(layout, H, levels, fixed, has_unit_root, units)) is None:
        return Solution(codes.NO_STEADY_STATE, stable, roots)
    steady, drift = path
    status = codes.UNIT_ROOT if has_unit_root else codes.OK
    return Solution(status, stable, roots, steady, np.column_stack([drift, law]))


def count_roots(layout: Layout, values: Floats) -> int:
    """Return the status as far as the number of stable roots tells it, at a fraction of the cost of a solution."""
    if not np.isfinite(values).all():
        return codes.NOT_FINITE
    if (pencil := _pencil(layout, _rows_equilibrated(layout, structural_matrix(layout, values)))) is None:
        return codes.DEPENDENT_EQUATIONS
    B, A, shift = pencil
    inverses = np.linalg.eigvals(np.linalg.solve(B - shift * A, A))  # 1/(root - shift)
    stable = (abs(shift * inverses + 1) < (1 + UNIT_ROOT) * abs(inverses)).sum()
    if stable == len(layout.states):
        return codes.OK
    return codes.INDETERMINATE if stable > len(layout.states) else codes.EXPLOSIVE


def balanced_path(
    layout: Layout,
    H: Floats,
    levels: Floats | None,
    fixed: Sequence[int],
    has_unit_root: bool = True,
    units: Floats | None = None,
) -> tuple[Floats, Floats] | None:
    """Return x and d such that z(t) = x + t d solves the model without shocks, or None if there are none.

    They satisfy M d = 0 and M x + N d = -constant, with M = present + lagged + led and N = led - lagged. Only a unit
    root allows a drift d. It also leaves x open, and x is then the solution nearest to `levels`, in which the `fixed`
    variables keep their level. Ranks and distances are judged in the variables' `units`.
    """
    if units is not None and (units != 1).any():
        scaled = H * in_units(layout, H, units)
        path = balanced_path(layout, scaled, None if levels is None else levels / units, fixed, has_unit_root)
        return path and (path[0] * units, path[1] * units)
    constant = blocks(layout, H)[1]
    x = np.zeros(len(H)) if levels is None else levels
    M, N = _static_matrices(layout, H)
    if not has_unit_root:
        return np.linalg.solve(M, -constant[:, 0]).astype(float), np.zeros(len(H))
    U, sizes, V, rank = static_svd(layout, H)
    residual = -constant[:, 0] - M @ x
    # The drift lies in the null space of M, and must make up what no level can.
    tolerance = 1e-8 * (1 + np.abs(constant).max())
    unmet = U[:, rank:].T @ residual
    inverse = scipy.linalg.pinv(U[:, rank:].T @ N @ V[rank:].T, atol=1e-10)
    d = V[rank:].T @ inverse @ (unmet * (np.abs(unmet) > tolerance))
    residual -= N @ d
    if np.abs(U[:, rank:].T @ residual).max(initial=0.0) > 10 * tolerance:
        return None
    change = V[:rank].T @ (U[:, :rank].T @ residual / sizes[:rank])
    if fixed:
        change -= V[rank:].T @ np.linalg.lstsq(V[rank:].T[list(fixed)], change[list(fixed)])[0]
    return x + change, d


def static_svd(layout: Layout, H: Floats) -> tuple[Floats, Floats, Floats, int]:
    """Return the singular value decomposition of the M of `balanced_path`, and its rank."""
    U, sizes, V = np.linalg.svd(_static_matrices(layout, H)[0])
    return U, sizes, V, int((sizes > 1e-11 * max(sizes[0], np.abs(H[:, : layout.variables]).max())).sum())


def _static_matrices(layout: Layout, H: Floats) -> tuple[Floats, Floats]:
    present, _, lagged, _, led = blocks(layout, H)
    M, N = present.copy(), np.zeros_like(present)
    M[:, layout.states] += lagged
    M[:, layout.forward] += led
    N[:, layout.states] -= lagged
    N[:, layout.forward] += led
    return M, N


def structural_matrix(layout: Layout, values: Floats) -> Floats:
    """Return H in H [z(t); 1; s(t-1); η(t); E f(t+1)] = 0, filled with one draw's coefficients."""
    H = np.zeros((layout.variables, layout.variables + 1 + len(layout.states) + layout.shocks + len(layout.forward)))
    H[layout.entries[:, 0], layout.entries[:, 1]] = values[: len(layout.entries)]
    return H


def blocks(layout: Layout, H: Floats) -> list[Floats]:
    """Split H into the columns of the present, the constant, the lagged states, the shocks and the expectations."""
    return np.split(H, np.cumsum([layout.variables, 1, len(layout.states), layout.shocks]), axis=1)


def with_expectations(layout: Layout, present: Floats, led: Floats, X: Floats) -> Floats:
    """Return M, the coefficients on z(t) once the expectations E f(t+1) = X s(t) are substituted in."""
    M = present.copy()
    M[:, layout.states] += led @ X
    return M


def _per_column(layout: Layout, units: Floats) -> Floats:
    """Return the unit of each column of the structural matrix. The constant and the shocks have none."""
    return np.concatenate([units, [1.0], units[layout.states], np.ones(layout.shocks), units[layout.forward]])


def variable_units(layout: Layout, H: Floats) -> Floats:
    """Return powers of two u[variable] for which the coefficients on z/u are near one; or ones, if that gains little.

    Decisions about rank and rounding then do not depend on the units in which a model is written. With a factor r
    for each equation, the units minimise Σ (log |H(i, j)| + log r(i) + log u(j))² over the nonzero coefficients
    of variables and shocks (Curtis and Reid 1972).
    """
    n = layout.variables
    # Each column's variable, and -1 for the constant and the shocks.
    owners = _per_column(layout, np.arange(2.0, n + 2)).astype(int) - 2
    is_used = np.isfinite(H) & (H != 0)
    is_used[:, n] = False
    rows, columns = np.nonzero(is_used)
    unknowns = scipy.sparse.eye_array(2 * n + 1, 2 * n, format="csr")  # whose last row, for no variable, is zero
    design = unknowns[owners[columns]] + unknowns[n + rows]
    # The tiny ridge chooses the shortest of all the solutions.
    normal = (design.T @ design).toarray() + 1e-9 * np.eye(2 * n)
    logs = np.linalg.solve(normal, design.T @ -np.log2(np.abs(H[rows, columns])))[:n].round()
    return 2.0**logs if np.ptp([0.0, *logs]) > _ORDINARY else np.ones(n)


def in_units(layout: Layout, H: Floats, units: Floats) -> Floats:
    """Return the factors on H that measure the variables in these units, and then equilibrate the equations."""
    columns = _per_column(layout, units)
    return columns / _row_sizes(layout, H * columns)


def _rows_equilibrated(layout: Layout, H: Floats) -> Floats:
    return H / _row_sizes(layout, H)


def _row_sizes(layout: Layout, H: Floats) -> Floats:
    """Return each equation's largest coefficient on a variable, as a column; one if it has none."""
    present, _, lagged, _, led = blocks(layout, H)
    sizes = np.abs(np.hstack([present, lagged, led])).max(axis=1, keepdims=True)
    return np.where(sizes > 0, sizes, 1.0)


def _pencil(layout: Layout, H: Floats) -> tuple[Floats, Floats, float] | None:
    """Return B, A and a shift at which B - shift A is regular, or None. Static variables are solved out."""
    ns = len(layout.states)
    present, _, lagged, _, led = blocks(layout, H)
    both = [(i, j) for i, state in enumerate(layout.states) for j in np.flatnonzero(layout.forward == state)]
    static = np.setdiff1d(np.arange(layout.variables), np.concatenate([layout.states, layout.forward]))
    Q, R = np.linalg.qr(present[:, static], "complete")
    if (np.abs(np.diag(R)) * _SINGULAR <= np.abs(present[:, static]).max(axis=0, initial=0.0)).any():
        return None
    only_forward = present[:, layout.forward] * ~np.isin(layout.forward, layout.states)
    A, B = (Q[:, len(static) :].T @ np.hstack(x) for x in ([present[:, layout.states], led], [-lagged, -only_forward]))
    # A variable that is both lagged and led stands in w twice.
    same = np.eye(A.shape[1])
    A, B = np.vstack([A, same[[i for i, _ in both]]]), np.vstack([B, same[[ns + j for _, j in both]]])
    for shift in _SHIFTS:
        C = B - shift * A
        C /= np.maximum(np.abs(C).max(axis=0, initial=0.0), 1e-200)
        lapack = scipy.linalg.lapack
        if not C.size or lapack.dgecon(lapack.dgetrf(C)[0], np.abs(C).sum(axis=0).max())[0] > 1e-14:
            return B, A, shift
    return None
