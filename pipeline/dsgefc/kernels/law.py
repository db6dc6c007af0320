"""From structural equations and beliefs to a law of motion (Warne 2023, A.24-A.25).

With z the variables, s those that appear lagged, f those that appear led, and x = [1; s(t-1); η(t)], the equations are

    H [z(t); x; E f(t+1)] = 0,

and a law of motion is the matrix L in z(t) = L x, in deviations from the steady state. Its rows are the observables,
then the states, then whatever else the caller asks for.

Beliefs are E f(t+1) = b [1; s(t-1); s(t)]. They are passed as a vector, whose element k sits in b at `slots[k]`.
"""

from dsgefc.arrays import Ints
from dsgefc.kernels.compiler import routine
from dsgefc.kernels.lanes import Lanes, in_any_lane
from dsgefc.kernels.layout import Layout
from dsgefc.kernels.linalg import fill, product, set_identity, solve
from dsgefc.kernels.matrix import Matrix, take


@routine
def law_columns(layout: Layout) -> int:
    """Return the number of columns of a law of motion: the constant, the lagged states and the shocks."""
    return 1 + len(layout.states) + layout.shocks


@routine
def assemble(layout: Layout, values: Matrix, work: Matrix) -> tuple[Matrix, Matrix]:
    """Return the structural matrix H filled with these coefficients, and the rest of the workspace."""
    H, work = take(work, layout.variables, layout.variables + law_columns(layout) + len(layout.forward))
    fill(H, 0.0)
    for k in range(len(layout.entries)):
        H[layout.entries[k, 0], layout.entries[k, 1]] = values[k]
    return H, work


@routine
def reduced_form(layout: Layout, H: Matrix, slots: Ints, beliefs: Matrix, work: Matrix) -> tuple[Matrix, Lanes]:
    """Return [L | G] in z(t) = L x + G e(t), where e is what expectations add to `beliefs`. Overwrites H.

    Also returns the lanes in which it is unique.
    """
    n, ns, leads = layout.variables, len(layout.states), layout.variables + law_columns(layout)
    fill(H[:, n : n + 1], 0.0)  # the constants belong to the steady state
    for k in range(len(slots)):
        if in_any_lane(beliefs[k]):
            column = n + slots[k, 1] if slots[k, 1] <= ns else layout.states[slots[k, 1] - ns - 1]
            for i in range(n):
                H[i, column] += H[i, leads + slots[k, 0]] * beliefs[k]
    regular = solve(H, work)
    for i in range(n):
        for j in range(n, H.cols):
            H[i, j] = -H[i, j]
    return H[:, n:], regular


@routine
def select_rows(source: Matrix, rows: Ints, work: Matrix) -> tuple[Matrix, Matrix]:
    """Return a copy of source[rows], and the rest of the workspace."""
    selected, work = take(work, len(rows), source.cols)
    for i in range(len(rows)):
        for j in range(source.cols):
            selected[i, j] = source[rows[i], j]
    return selected, work


@routine
def actual_law(law: Matrix, base: Matrix, layout: Layout, slots: Ints, change: Matrix, work: Matrix) -> Lanes:
    """Set the law for beliefs that differ by `change` = [Δ0 | Δ1] from those behind base = [L | G].

    e = Δ0 [1; s(t-1)] + Δ1 s(t) and s(t) = Ls x + Gs e give e = K x with (I - Δ1 Gs) K = Δ0 + Δ1 Ls, so the law is
    L + G K: a system as small as the number of forward variables.

    Returns the lanes in which that system has a unique solution.
    """
    ns, nf, width = len(layout.states), len(layout.forward), law.cols
    system, work = take(work, nf, nf + width)
    set_identity(system)
    for k in range(len(slots)):
        i, column, delta = slots[k, 0], slots[k, 1], change[k]
        if column <= ns:
            system[i, nf + column] += delta
            continue
        row = layout.observables + column - ns - 1
        for j in range(nf):
            system[i, j] -= delta * base[row, width + j]
        for j in range(width):
            system[i, nf + j] += delta * base[row, j]
    regular = solve(system, work)
    product(law, base[:, :width], 1.0, base[:, width:], system[:, nf:], layout.forward_spans, False)
    return regular
