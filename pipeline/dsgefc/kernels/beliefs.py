"""Beliefs as regressions: their population values (Warne 2023, A.14-A.21) and their Kalman update (A.10-A.13)."""

from typing import NamedTuple

from dsgefc.arrays import Ints
from dsgefc.kernels.compiler import routine
from dsgefc.kernels.kalman import factor, update_mean
from dsgefc.kernels.lanes import Lanes, splat
from dsgefc.kernels.law import Layout
from dsgefc.kernels.linalg import copy, fill, multiply, product, set_identity, solve
from dsgefc.kernels.matrix import Matrix, take
from dsgefc.kernels.stationary import stationary_covariance


class Regressors(NamedTuple):
    """The regressors of all forward variables, stacked. State -1 is the constant."""

    slots: Ints  # [regressor, (forward variable, column of the beliefs)]
    terms: Ints  # [regressor, (state, lag)]
    readings: Ints  # [regressor, (state, age)]: the filtered value that stands for it
    targets: Ints  # [forward variable]: its state
    longest_lag: int


@routine
def population_beliefs(
    layout: Layout, regressors: Regressors, law: Matrix, beta: Matrix, sigma_u: Matrix, gls: Matrix, work: Matrix
) -> Lanes:
    """Set β, Σu and E[q Σu⁻¹ q']⁻¹ from the moments of `law`; returns the lanes in which they exist."""
    g, nf, equation = beta.rows, sigma_u.rows, regressors.slots[:, 0]
    moments, work = take(work, g + nf, g + nf)
    exists = _second_moments(moments, layout, regressors, law, work)

    system, work = take(work, g, 2 * g)
    fill(system, 0.0)
    for i in range(g):
        system[i, g] = moments[i, g + equation[i]]
        for j in range(g):
            if equation[i] == equation[j]:
                system[i, j] = moments[i, j]
    exists *= solve(system[:, : g + 1], work)
    copy(beta, system[:, g:])

    # u = C [q; f], so Σu = C M C'.
    C, work = take(work, nf, g + nf)
    CM, work = take(work, nf, g + nf)
    fill(C, 0.0)
    set_identity(C[:, g:])
    for i in range(g):
        C[equation[i], i] = -beta[i]
    multiply(CM, C, moments, None)
    multiply(sigma_u, CM, C.T, None)

    inverse, work = take(work, nf, 2 * nf)
    copy(inverse[:, :nf], sigma_u)
    set_identity(inverse[:, nf:])
    exists *= solve(inverse, work)
    set_identity(system[:, g:])
    for i in range(g):
        for j in range(g):
            system[i, j] = inverse[equation[i], nf + equation[j]] * moments[i, j]
    exists *= solve(system, work)
    copy(gls, system[:, g:])
    return exists


@routine
def _second_moments(M: Matrix, layout: Layout, regressors: Regressors, law: Matrix, work: Matrix) -> Lanes:
    """M = E[x x'] for x = [q(t-1); f(t)], from the autocovariances E[s(t) s(t-k)'] = Aᵏ Σ."""
    ny, ns, g = layout.observables, len(layout.states), len(regressors.terms)
    A, B, spans = law[ny : ny + ns, 1 : 1 + ns], law[ny : ny + ns, 1 + ns :], layout.state_spans[ny:]
    gamma, work = take(work, (regressors.longest_lag + 1) * ns, ns)
    stable = stationary_covariance(gamma[:ns, :], A, B, spans, work)
    for k in range(1, regressors.longest_lag + 1):
        multiply(gamma[k * ns : (k + 1) * ns, :], A, gamma[(k - 1) * ns : k * ns, :], spans)
    for i in range(M.rows):
        a, lag_a = (regressors.terms[i, 0], regressors.terms[i, 1]) if i < g else (regressors.targets[i - g], 0)
        for j in range(M.rows):
            b, lag_b = (regressors.terms[j, 0], regressors.terms[j, 1]) if j < g else (regressors.targets[j - g], 0)
            if a < 0 or b < 0:
                M[i, j] = 1.0 if a == b else 0.0
            elif lag_b >= lag_a:
                M[i, j] = gamma[(lag_b - lag_a) * ns + a, b]
            else:
                M[i, j] = gamma[(lag_a - lag_b) * ns + b, a]
    return stable


@routine
def update_beliefs(
    regressors: Regressors, filtered: Matrix, last: Matrix, sigma_u: Matrix, beta: Matrix, R: Matrix, work: Matrix
) -> Lanes:
    """Turn β(t|t-1) and R(t|t-1) into β(t|t) and R(t|t); returns the lanes in which that works.

    filtered[state, age] holds the filtered states, and `last` is β(t-1|t-1), with which the forecast was made. Only the
    lower triangle of R is used.
    """
    g, nf = beta.rows, sigma_u.rows
    q, work = take(work, g, 1)
    error, work = take(work, nf, 1)
    L, work = take(work, nf + g, nf)
    for i in range(nf):
        error[i] = filtered[regressors.targets[i], 0]
    for k in range(g):
        state = regressors.readings[k, 0]
        q[k] = splat(1.0) if state < 0 else filtered[state, regressors.readings[k, 1]]
        error[regressors.slots[k, 0]] -= q[k] * last[k]

    Rq = L[nf:, :]
    fill(Rq, 0.0)
    for k in range(g):
        j, regressor = regressors.slots[k, 0], q[k]
        for i in range(k):
            Rq[i, j] += R[k, i] * regressor
        for i in range(k, g):
            Rq[i, j] += R[i, k] * regressor
    copy(L[:nf, :], sigma_u)
    for k in range(g):
        i, regressor = regressors.slots[k, 0], q[k]
        for j in range(i + 1):
            L[i, j] += regressor * Rq[k, j]

    positive = factor(L, None)
    update_mean(L, None, error, beta)
    product(R, R, -1.0, Rq, Rq.T, None, True)
    return positive
