"""The steps of Newton's method towards a batch of steady states."""

import math

from dsgefc.base.arrays import Floats, Ints
from dsgefc.kernels.compiler import kernel, routine
from dsgefc.kernels.lanes import in_any_lane, splat, where
from dsgefc.kernels.linalg import copy, fill, multiply, norm, rescale, solve
from dsgefc.kernels.matrix import Matrix, take, view
from dsgefc.kernels.ranks import orthonormal_basis, shortest_solution

_SINGULAR = 1e13  # the condition number from which a Jacobian counts as singular
_NO_RANK = 1e-12  # relative to the largest slope: a shorter column is rounding


@kernel
def newton_steps(cells: Ints, slopes: Floats, residuals: Floats, workspace: Floats, steps: Floats) -> None:
    """Fill steps[group, unknown, lane] with J⁻¹ residuals, where J has the `slopes` in its cells[slope, (row, column)].

    With a unit root J is singular, and the steady states form a line. The step is then the shortest of those that
    leave the least residuals, so it leads to the nearest.
    """
    n = steps.shape[1]
    system, work = take(view(workspace), n, n + 2)
    for group in range(len(steps)):
        step, values, misses = view(steps[group]), view(slopes[group]), view(residuals[group])
        largest = splat(0.0)
        for k in range(values.rows):
            largest = where(abs(values[k]) > largest, abs(values[k]), largest)
        _fill_system(system, cells, values, misses)
        solve(system, work)
        regular = norm(system[:, n : n + 1]) < math.inf
        for i in range(n):
            step[i] = system[i, n]
            regular *= abs(system[i, n + 1]) * largest < _SINGULAR
        if in_any_lane(1.0 - regular):
            shortest, rest = take(work, n, 1)
            Q, rest = take(rest, n, n)
            projected, rest = take(rest, n, n + 1)
            _fill_system(system, cells, values, misses)
            rescale(system, where(largest > 0.0, 1.0 / largest, 1.0))
            copy(projected, system)
            orthonormal_basis(Q, projected[:, :n], n, _NO_RANK, rest)
            multiply(projected, Q.T, system, None)
            shortest_solution(shortest, projected[:, :n], projected[:, n:], 0.0, rest)
            for i in range(n):
                step[i] = where(regular, step[i], shortest[i])


@routine
def _fill_system(system: Matrix, cells: Ints, slopes: Matrix, residuals: Matrix) -> None:
    """Set the system to [J | residuals | a generic column]. The last shows near-singularity, as residuals may not."""
    fill(system, 0.0)
    for k in range(len(cells)):
        system[cells[k, 0], cells[k, 1]] = slopes[k]
    for i in range(system.rows):
        system[i, system.rows], system[i, system.rows + 1] = residuals[i], math.cos(i)
