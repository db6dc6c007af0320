"""The steady state of a model with unit roots, and the split of its states into unit roots and a stationary rest.

Both need the null space of a singular matrix M. Its dimension is the same for almost all draws, and one typical draw
gives its left and right null vectors, Bl and Br. With these as borders the system

    M V + Bl G = 0,    Br' V = I

is regular (Keller 1977). If G vanishes, V spans the null space. The lanes in which that fails are left to `qz.py` and
`roots.py` in `statespace/`, which find ranks by slower means. Everything is measured in `UnitRoots.units`.
"""

from dsgefc.base.arrays import Floats
from dsgefc.kernels.compiler import kernel, routine
from dsgefc.kernels.lanes import Lanes, in_any_lane, where
from dsgefc.kernels.law import law_columns
from dsgefc.kernels.layout import Layout, UnitRoots
from dsgefc.kernels.linalg import copy, fill, multiply, norm, product, set_identity, solve, stationary_covariance
from dsgefc.kernels.matrix import Matrix, take, view
from dsgefc.kernels.ranks import orthonormal_basis, shortest_solution

_VANISHED = 1e-9  # the norm up to which G is rounding


@kernel
def split_unit_roots(
    layout: Layout,
    roots: UnitRoots,
    laws: Floats,
    workspace: Floats,
    directions: Floats,
    covariances: Floats,
    found: Floats,
) -> None:
    """Fill directions[group, state, unit root, lane] and covariances[group, state, state, lane], as `split_roots` does.

    For the law s(t) = A s(t-1) + B η, the directions U span the null space of p(A), where p is the unit roots' minimal
    polynomial. The rest (I - U U') s moves by itself. found[group, lane] is zero unless that rest is stable.
    """
    ny, ns, count = layout.observables, len(layout.states), roots.law_borders.shape[2]
    law, work = take(view(workspace), ns, ns + layout.shocks)
    system, work = take(work, ns + count, ns + 2 * count)
    scratch, work = take(work, ns, law.cols)
    A, M = law[:, :ns], system[:ns, :ns]
    for group in range(len(laws)):
        U, P = view(directions[group]), view(covariances[group])
        copy(law, view(laws[group])[ny:, 1:])
        _rescale(law, layout, roots, -1, 1)
        copy(M, A)
        for power in range(1, len(roots.polynomial)):  # by Horner's rule
            if power > 1:
                multiply(scratch[:, :ns], A, M, layout.state_spans[ny:])
                copy(M, scratch)
            for i in range(ns):
                M[i, i] += roots.polynomial[power]
        has_null_space = _null_space(U, system, roots.law_borders, work)
        along = scratch[:count, :]
        multiply(along, U.T, law, None)
        product(law, law, -1.0, U, along, None, False)
        view(found)[group] = has_null_space * stationary_covariance(P, A, law[:, ns:], None, work)
        _rescale(P, layout, roots, 1, 1)


@routine
def _rescale(A: Matrix, layout: Layout, roots: UnitRoots, row_power: int, column_power: int) -> None:
    """Multiply the rows and the columns that belong to the states by these powers of their units."""
    for k in range(len(layout.states)):
        unit = roots.units[layout.states[k]]
        if unit != 1.0:
            for j in range(A.cols):
                A[k, j] *= unit**row_power
            for i in range(A.rows):
                A[i, k] *= unit**column_power


@kernel
def balanced_paths(
    layout: Layout, roots: UnitRoots, values: Floats, workspace: Floats, steady: Floats, laws: Floats, found: Floats
) -> None:
    """Fill steady[group, row, lane] and the laws' constants with the x and the d of `qz.balanced_path`.

    The levels that the file states are the last of the `values`. With M V = 0, the drift is d = V α. The borders take
    up what no level can meet, as in M ξ + Bl μ = residual and M Ξ + Bl Γ = N V, so α solves Γ α = μ.
    found[group, lane] is zero where that has failed.
    """
    n, count = layout.variables, roots.static_borders.shape[2]
    system, work = take(view(workspace), n + count, n + 2 * count + 1)
    V, work = take(work, n, count)
    x, work = take(work, n, 1)
    solved, work = take(work, n + count, 1)
    fixed, work = take(work, len(roots.clocks), count + 1)
    weights, work = take(work, count, 1)
    drift, work = take(work, n, 1)
    change, unmet = solved[:n, :], solved[n:, :]
    M, residual, images = system[:n, :n], system[:n, n + 2 * count :], system[:, n + count : n + 2 * count]
    for group in range(len(values)):
        coefficients = view(values[group])
        for i in range(n):
            x[i] = coefficients[coefficients.rows - n + i] / roots.units[i]
        _static_equations(system, layout, roots, coefficients, V[:, :0])
        tolerance = 1e-8 * (1.0 + norm(residual))
        product(residual, residual, -1.0, M, x, None, False)
        holds = _null_space(V, system, roots.static_borders, work)
        copy(solved, system[:, n + 2 * count :])

        fill(weights, 0.0)
        for k in range(count):
            unmet[k] = where(abs(unmet[k]) > tolerance, unmet[k], 0.0)
        if in_any_lane(norm(unmet) > 0.0):
            _static_equations(system, layout, roots, coefficients, V)
            _set_borders(system, roots.static_borders)
            solve(system, work)
            shortest_solution(weights, images[n:, :], unmet, 1e-10, work)
            product(solved, solved, -1.0, images, weights, None, False)
        multiply(drift, V, weights, None)
        view(found)[group] = holds * (norm(unmet) < 10.0 * tolerance)

        # Of all solutions take the nearest to the stated levels, and then put the clocks back.
        multiply(weights, V.T, change, None)
        product(change, change, -1.0, V, weights, None, False)
        for k in range(fixed.rows):
            copy(fixed[k : k + 1, :count], V[roots.clocks[k] :, :])
            fixed[k, count] = change[roots.clocks[k]]
        shortest_solution(weights, fixed[:, :count], fixed[:, count:], 1e-10, work)
        product(change, change, -1.0, V, weights, None, False)
        for i in range(len(layout.rows)):
            variable = layout.rows[i]
            view(steady[group])[i] = (x[variable] + change[variable]) * roots.units[variable]
            view(laws[group])[i, 0] = drift[variable] * roots.units[variable]


@routine
def _static_equations(system: Matrix, layout: Layout, roots: UnitRoots, coefficients: Matrix, V: Matrix) -> None:
    """Set the system's first rows to [M | 0 | N V | -constant], and its others to zero.

    M is the sum of the coefficients on the present, the lags and the leads, and N that on the leads less the lags.
    """
    n, ns = layout.variables, len(layout.states)
    leads = n + law_columns(layout)
    fill(system, 0.0)
    for k in range(len(layout.entries)):
        row, column, value = layout.entries[k, 0], layout.entries[k, 1], coefficients[k] * roots.factors[k]
        if column == n:
            system[row, system.cols - 1] = -value
            continue
        if column < n:
            variable, shift = column, 0.0
        elif column <= n + ns:
            variable, shift = layout.states[column - n - 1], -1.0
        elif column >= leads:
            variable, shift = layout.forward[column - leads], 1.0
        else:
            continue
        system[row, variable] += value
        for j in range(V.cols):
            system[row, system.rows + j] += shift * value * V[variable, j]


@routine
def _null_space(V: Matrix, system: Matrix, borders: Floats, work: Matrix) -> Lanes:
    """Set V to an orthonormal basis of the null space of the system's top left square; return where it is one.

    The system's columns after those of the borders and of V are solved for as well.
    """
    n, count = V.rows, V.cols
    solution = system[:, n + count : n + 2 * count]
    _set_borders(system, borders)
    fill(solution, 0.0)
    set_identity(solution[n:, :])
    regular = solve(system, work)
    vanishes = norm(solution[n:, :]) < _VANISHED
    orthonormal_basis(V, solution[:n, :], n, 0.0, work)
    return regular * vanishes


@routine
def _set_borders(system: Matrix, borders: Floats) -> None:
    n, count = borders.shape[1], borders.shape[2]
    fill(system[n:, n : n + count], 0.0)
    for i in range(n):
        for k in range(count):
            system[i, n + k], system[n + k, i] = borders[0, i, k], borders[1, i, k]
