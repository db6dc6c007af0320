"""The kernels' independent counterpart: one draw at a time, on all variables, as the equations are printed."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, stats


@dataclass
class System:
    """lag z(t-1) + now z(t) + lead E z(t+1) + shock η(t) + constant = 0, observed with errors of variance `noise`."""

    names: list
    lag: np.ndarray
    now: np.ndarray
    lead: np.ndarray
    shock: np.ndarray
    steady: np.ndarray
    observed: list
    noise: np.ndarray


def system(model, theta):
    """For a model without long leads or lags."""

    def value(formula):
        return model.tape([formula]).run(theta[None])[0, 0, 0]

    names, n = list(model.variables), len(model.variables)
    H, D, constant = np.zeros((3, n, n)), np.zeros((n, len(model.shocks))), np.zeros(n)
    for i, equation in enumerate(model.equations):
        for (name, shift), formula in equation.form.items():
            if name in names:
                H[shift + 1, i, names.index(name)] = value(formula)
            elif name:
                D[i, model.shocks.index(name)] = value(formula)
            else:
                constant[i] = value(formula)
    noise = np.array([value(x) for x in model.measurement_variances])
    steady = np.linalg.solve(H.sum(axis=0), -constant)
    return System(names, *H, D, steady, [names.index(name) for name in model.observables], noise)


def rational(s):
    """(F, B) by time iteration."""
    F = np.zeros_like(s.now)
    for _ in range(5000):
        F, before = -np.linalg.solve(s.now + s.lead @ F, s.lag), F
        if np.abs(F - before).max() < 1e-15:
            break
    return F, -np.linalg.solve(s.now + s.lead @ F, s.shock)


def update(s, a, P, y):
    held = np.isfinite(y)
    if not held.any():
        return a, P, 0.0
    rows = np.array(s.observed)[held]
    V, error = P[np.ix_(rows, rows)] + np.diag(s.noise[held]), y[held] - s.steady[rows] - a[rows]
    gain = P[:, rows] @ np.linalg.inv(V)
    return a + gain @ error, P - gain @ P[rows], stats.multivariate_normal.logpdf(error, cov=V)


def rational_likelihood(s, data, presample=0):
    F, B = rational(s)
    a, P, total = np.zeros(len(F)), linalg.solve_discrete_lyapunov(F, B @ B.T), 0.0
    for t, y in enumerate(data):
        a, P, density = update(s, a, P, y)
        total += density * (t >= presample)
        a, P = F @ a, F @ P @ F.T + B @ B.T
    return total


def learning(s, data, regressors, rho, initial_scale, innovation_scale, smoothed=False, skip=False, errors=None):
    """A.7-A.35 of Warne (2023), on ξ = [z(t); ...; z(t-m+1)]. Returns the log-likelihood and the path of β(t|t).

    `regressors` maps each forward variable to its (variable, lag) pairs; ("", 0) is the constant. `errors` are
    those of `textbook_changes`, if they are not normal.
    """
    n, forward = len(s.names), [s.names.index(name) for name in regressors]
    terms = [(j, name, lag) for j, own in enumerate(regressors.values()) for name, lag in own]
    m = max(2, *(lag for *_, lag in terms))
    pick = np.zeros((len(terms), 1 + n * m))  # q = pick [1; z(t-1); ...; z(t-m)]
    for k, (_, name, lag) in enumerate(terms):
        pick[k, 1 + n * (lag - 1) + s.names.index(name) if name else 0] = 1
    belongs = np.array([[j == i for i in range(len(forward))] for j, *_ in terms], float)

    def stacked(F, B):
        T = np.eye(n * m, k=-n)
        T[:n, : F.shape[1]] = F
        return T, np.vstack([B, np.zeros((n * (m - 1), B.shape[1]))])

    T, B = stacked(*rational(s))
    moments = linalg.block_diag(1.0, linalg.solve_discrete_lyapunov(T, B @ B.T))
    qq, qf = pick @ moments @ pick.T, pick @ moments[:, 1:] @ T[forward].T
    beta = np.linalg.solve(qq * (belongs @ belongs.T), (qf * belongs).sum(axis=1))
    b = beta[:, None] * belongs
    sigma_u = moments[1:, 1:][np.ix_(forward, forward)] - b.T @ qf - qf.T @ b + b.T @ qq @ b
    gls = np.linalg.inv(qq * (belongs @ np.linalg.inv(sigma_u) @ belongs.T))

    def law(beliefs):
        expected = s.lead[:, forward] @ (beliefs[:, None] * belongs).T @ pick
        inverse, lags = -np.linalg.inv(s.now + expected[:, 1 : 1 + n]), expected[:, 1 + n :].copy()
        lags[:, :n] += s.lag
        return np.append(inverse @ expected[:, 0], np.zeros(n * (m - 1))), *stacked(inverse @ lags, inverse @ s.shock)

    drift, T, B = law(beta)
    a, P, R = np.zeros(n * m), linalg.solve_discrete_lyapunov(T, B @ B.T), initial_scale * gls
    last, past, total, path = beta, np.zeros(n * m), 0.0, []
    for y in data:
        a, P, density = errors.update(s, a, P, y, B) if errors else update(s, a, P, y)
        total += density
        q = (pick @ np.append(1.0, past))[:, None] * belongs
        past = a if smoothed else np.append(a[:n], past[:-n])
        drift, T, B = law(last)
        if np.isfinite(y).any():
            gain = R @ q @ np.linalg.inv(q.T @ R @ q + sigma_u)
            new = beta + rho * (last - beta) + gain @ (a[forward] - q.T @ last)
            R = rho**2 * (R - gain @ q.T @ R) + innovation_scale * gls
            if not skip or np.abs(np.linalg.eigvals(law(new)[1])).max() < 1:
                last = new
        path.append(last)
        B = errors.scaled(B) if errors else B
        a, P = drift + T @ a, T @ P @ T.T + B @ B.T
    return total, np.array(path)


def joint_normal(history, quarters, draw=0):
    """Mean[quarter, row] and loading[quarter, row, ξ] of a History's rows, with ξ = [initial state; all shocks]."""
    ns, states = history.mean.shape[1], history.state_rows
    nq = history.laws.shape[3] - 1 - ns
    a, S = history.mean[draw], np.zeros((ns, ns + quarters * nq))
    values, vectors = np.linalg.eigh(history.covariance[draw])
    S[:, :ns] = vectors * np.sqrt(values.clip(0))
    means, loadings = [], []
    for t in range(quarters):
        law = history.law(t)[draw]
        mean, loading = law[:, 0] + law[:, 1 : 1 + ns] @ a, law[:, 1 : 1 + ns] @ S
        loading[:, ns + t * nq : ns + (t + 1) * nq] = law[:, 1 + ns :]
        a, S = mean[states], loading[states]
        means.append(mean + history.steady[draw])
        loadings.append(loading)
    return np.array(means), np.array(loadings)


def posterior_of_sources(history, data, quarters):
    """The mean and covariance of ξ given all of data[quarter, observable], by one large regression."""
    mean, loading = joint_normal(history, quarters)
    t, k = np.nonzero(np.isfinite(data))
    Z = loading[t, k]
    gain = Z.T @ np.linalg.inv(Z @ Z.T + np.diag(history.noise[0, k]))
    return gain @ (data[t, k] - mean[t, k]), np.eye(Z.shape[1]) - gain @ Z
