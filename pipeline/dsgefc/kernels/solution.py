"""The steady state and the rational-expectations solution."""

from dsgefc.base.arrays import Floats, Ints
from dsgefc.kernels import status as codes
from dsgefc.kernels.compiler import kernel, routine
from dsgefc.kernels.lanes import Lanes, in_any_lane, require, splat, where
from dsgefc.kernels.law import assemble, law_columns, reduced_form, revise_expectations, revised_law, select_rows
from dsgefc.kernels.layout import Layout
from dsgefc.kernels.linalg import (
    DIVERGED,
    MOST_DOUBLINGS,
    copy,
    copy_or_clear,
    multiply,
    norm,
    product,
    set_identity,
    solve,
)
from dsgefc.kernels.matrix import Matrix, take, view

_RESIDUAL = 1e-9  # the relative residual beyond which a solution is left to QZ
_VANISHED = 1e-4  # the norm below which a matrix of the doubling algorithm counts as zero
_SLOW_GROWTH = 1e12  # a power of a law with unit roots stays below this norm


@kernel
def solve_rational(
    layout: Layout,
    values: Floats,
    slots: Ints,
    guess: Floats,
    allows_unit_roots: bool,
    workspace: Floats,
    steady: Floats,
    laws: Floats,
    status: Floats,
) -> None:
    """Fill steady[group, row, lane], laws[group, row, column, lane] and status[group, lane].

    The solution is the fixed point f(t) = X s(t-1). `slots` lists the cells of X by rows, as beliefs about s(t), and
    the search starts from X = `guess`. With `allows_unit_roots`, the caller must find the steady state, and check that
    no root of the law is explosive.
    """
    for group in range(len(values)):
        coefficients = view(values[group])
        H, work = assemble(layout, coefficients, view(workspace))
        code = require(splat(0.0), norm(coefficients) < 1e300, codes.NOT_FINITE)
        if not allows_unit_roots:
            code = require(code, _steady_state(view(steady[group]), layout, H, work), codes.UNDECIDED)
        start, work = take(work, len(guess), 1)
        for k in range(len(guess)):
            start[k] = guess[k]
        view(status)[group] = _fixed_point(view(laws[group]), layout, H, slots, start, allows_unit_roots, code, work)


@routine
def _steady_state(steady: Matrix, layout: Layout, H: Matrix, work: Matrix) -> Lanes:
    """Solve the equations with every lead and lag at its present value; return the lanes with one solution."""
    n, leads = layout.variables, layout.variables + law_columns(layout)
    M, work = take(work, n, n + 1)
    copy(M, H)
    for i in range(n):
        for j in range(len(layout.states)):
            M[i, layout.states[j]] += H[i, n + 1 + j]
        for j in range(len(layout.forward)):
            M[i, layout.forward[j]] += H[i, leads + j]
    regular = solve(M, work)
    for i in range(len(layout.rows)):
        steady[i] = -M[layout.rows[i], n]
    return regular


@routine
def _fixed_point(
    law: Matrix,
    layout: Layout,
    H: Matrix,
    slots: Ints,
    guess: Matrix,
    allows_unit_roots: bool,
    code: Lanes,
    work: Matrix,
) -> Lanes:
    """Set the rational law of motion by doubling from `guess`, check its residual, and return the status."""
    ny, ns, nf, width = layout.observables, len(layout.states), len(layout.forward), law.cols
    everything, regular = reduced_form(layout, H, slots, guess, work)
    code = require(code, regular, codes.UNDECIDED)
    base, work = select_rows(everything, layout.rows, work)
    forward, work = select_rows(everything, layout.forward, work)
    for i in range(nf):
        for j in range(ns):
            forward[i, 1 + j] -= guess[i * ns + j]
    lagged, led = forward[:, 1 : 1 + ns], forward[:, width:]

    X, work = take(work, nf, ns)
    copy(X, lagged)
    code = _doubling(base[ny : ny + ns, 1 : 1 + ns], base[ny : ny + ns, width:], X, led, allows_unit_roots, code, work)
    change, work = take(work, nf * ns, 1)
    for i in range(nf):
        for j in range(ns):
            change[i * ns + j] = X[i, j]
    revision, work = take(work, nf, base.cols)
    revise_expectations(revision, base, layout, slots, change, work)
    exists = revised_law(law, base[:, :width], base[:, width:], revision, layout.forward_spans, work)
    code = require(code, exists, codes.UNDECIDED)

    # Agents who believe X must bring it about.
    expected, work = take(work, nf, ns)
    multiply(expected, X, law[ny : ny + ns, 1 : 1 + ns], None)
    product(lagged, lagged, 1.0, led, expected, None, False)
    residual = splat(0.0)
    for i in range(nf):
        for j in range(ns):
            residual += abs(lagged[i, j] - X[i, j])
    return require(code, residual < _RESIDUAL * (1.0 + norm(X)), codes.UNDECIDED)


@routine
def _doubling(
    E0: Matrix, Y0: Matrix, X: Matrix, F0: Matrix, allows_unit_roots: bool, code: Lanes, work: Matrix
) -> Lanes:
    """Solve s(t) = E s(t-1) + Y f(t+1), f(t) = X s(t-1) + F f(t+1) for its stable solution; return the status.

    Each step of this structure-preserving doubling algorithm (Anderson 1978; Huber, Meyer-Gohde and Saecker 2023 for
    DSGE models) doubles the distance between the two ends:

        W = (I - X Y)⁻¹,  E ← E E + E Y W X E,  Y ← Y + E Y W F,  X ← X + F W X E,  F ← F W F.

    E vanishes if the solution is stable, and F if it is unique. The solution is then f(t) = X s(t-1). With unit
    roots E stays, or grows slowly, so F alone must then make the last change of X negligible.
    """
    ns, nf = E0.rows, F0.rows
    E, work = take(work, ns, ns)
    Y, work = take(work, ns, nf)
    F, work = take(work, nf, nf)
    next_E, work = take(work, ns, ns)
    next_F, work = take(work, nf, nf)
    EY, work = take(work, ns, nf)
    system, work = take(work, nf, nf + ns + nf)
    W, WXE, WF = system[:, :nf], system[:, nf : nf + ns], system[:, nf + ns :]
    active = code < 0.5
    copy_or_clear(E, E0, active)
    copy_or_clear(F, F0, active)
    copy(Y, Y0)
    largest_stable, least_factor = (_SLOW_GROWTH, 1.0) if allows_unit_roots else (_VANISHED, 0.0)
    for _ in range(MOST_DOUBLINGS):
        set_identity(W)
        product(W, W, -1.0, X, Y, None, False)
        multiply(WXE, X, E, None)
        copy(WF, F)
        solve(system, work)
        multiply(EY, E, Y, None)
        multiply(next_E, E, E, None)
        product(next_E, next_E, 1.0, EY, WXE, None, False)
        product(Y, Y, 1.0, EY, WF, None, False)
        product(X, X, 1.0, F, WXE, None, False)
        multiply(next_F, F, WF, None)

        e, f = norm(next_E), norm(next_F)
        stable, unique, bounded = e < largest_stable, f < _VANISHED, e + f < DIVERGED
        failure = where(stable, codes.INDETERMINATE, where(unique, codes.EXPLOSIVE, codes.UNDECIDED))
        code = where(active * (1.0 - bounded), failure, code)
        active *= bounded * (1.0 - stable * unique * ((e + least_factor) * f < 1e-13))
        if not in_any_lane(active):
            break
        copy_or_clear(E, next_E, active)
        copy_or_clear(F, next_F, active)
    return require(code, 1.0 - active, codes.UNDECIDED)
