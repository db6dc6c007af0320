"""Least-squares and autocorrelation learning, and their equilibrium, in NumPy on ξ = [z(t); z(t-1); z(t-2); z(t-3)]."""

import numpy as np
from scipy import linalg

from tests.support import textbook

LAGS = 4


def companion(F, B):
    n = len(F)
    T = np.eye(n * LAGS, k=-n)
    T[:n, : F.shape[1]] = F
    return T, np.vstack([B, np.zeros((n * (LAGS - 1), B.shape[1]))])


def covariance(T, B):
    return linalg.solve_discrete_lyapunov(T, B @ B.T)


def law(s, forward, expected):
    """(drift, T, B) when E f(t+1) = expected [1; ξ(t)]."""
    n, terms = len(s.names), s.lead[:, forward] @ expected
    inverse, lags = -np.linalg.inv(s.now + terms[:, 1 : 1 + n]), terms[:, 1 + n :].copy()
    lags[:, :n] += s.lag
    return np.append(inverse @ terms[:, 0], np.zeros(n * (LAGS - 1))), *companion(inverse @ lags, inverse @ s.shock)


def feedback(s, forward, expected, initial):
    """The safeguard's measure of the change in expectations, from LAPACK's eigenvalues."""
    n, lead = len(s.names), s.lead[:, forward]
    G = -np.linalg.solve(s.now + lead @ initial[:, 1 : 1 + n], lead)
    return np.abs(16 + np.linalg.eigvals((expected - initial)[:, 1 : 1 + n] @ G)).max() - 16


def is_stable(law):
    return np.abs(np.linalg.eigvals(law[1])).max() < 1


def run_filter(s, data, coefficients, law_of, learn, skip):
    """The log-likelihood and the number of skipped updates. `learn` gets each quarter's filtered values."""
    n, (_, T, B) = len(s.names), law_of(coefficients)
    a, P, seen, total, skipped = np.zeros(n * LAGS), covariance(T, B), np.zeros(n * LAGS), 0.0, 0
    for y in data:
        drift, T, B = law_of(coefficients)
        a, P, density = textbook.update(s, drift + T @ a, T @ P @ T.T + B @ B.T, y)
        total, seen = total + density, np.append(a[:n], seen[:-n])
        if np.isfinite(y).any():
            new = learn(coefficients, seen)
            rejected = skip and not is_stable(law_of(new))
            coefficients, skipped = coefficients if rejected else new, skipped + rejected
    return total, skipped


def least_squares(s, data, regressions, gain, ridge, skip, processes=(), initial=None, shrink=False):
    """Returns the log-likelihood and the hits of the projection facility and of the ridge.

    `regressions` maps forward variables to (variable, lag) terms; `initial` is the system that the beliefs start from.
    """
    n, forward = len(s.names), [s.names.index(name) for name in regressions]
    moments = linalg.block_diag(1.0, covariance(*companion(*textbook.rational(initial or s))))
    F, identity = textbook.rational(s)[0], np.eye(1 + n * LAGS)

    def row(name, lag):
        return identity[1 + n * lag + s.names.index(name) if name else 0]

    def ahead(name, lag):
        if (name, lag) in processes:
            return F[s.names.index(name)] @ identity[1 + n * lag : 1 + n * (lag + 1)]
        return row(name, lag - 1)

    picks, looks = ([np.array([f(*term) for term in terms]) for terms in regressions.values()] for f in (row, ahead))
    R = [pick @ moments @ pick.T for pick in picks]
    start = [np.linalg.solve(r, pick @ moments[:, 1 + j]) for r, pick, j in zip(R, picks, forward, strict=True)]
    ridged = []

    def learn(betas, seen):
        new, small = [], []
        for k, (beta, pick, j) in enumerate(zip(betas, picks, forward, strict=True)):
            q = pick @ np.append(1.0, seen)
            R[k] = R[k] + gain * (np.outer(q, q) - R[k])
            small.append(np.linalg.eigvalsh(R[k])[0] < ridge)
            new.append(
                beta + gain * np.linalg.solve(R[k] + small[-1] * ridge * np.eye(len(q)), q) * (seen[j] - q @ beta)
            )
        ridged.append(any(small))
        return new

    def expectations(betas):
        return np.array([beta @ look for beta, look in zip(betas, looks, strict=True)])

    def law_of(betas):
        expected, first = expectations(betas), expectations(start)
        share = 0.5 / max(feedback(s, forward, expected, first), 0.5) if shrink else 1.0
        return law(s, forward, first + share * (expected - first))

    return *run_filter(s, data, start, law_of, learn, skip), sum(ridged)


def autocorrelation_law(s, forward, alpha, beta):
    expected = np.zeros((len(forward), 1 + len(s.names) * LAGS))
    expected[:, 0], expected[range(len(forward)), 1 + len(s.names) + np.array(forward)] = alpha * (1 - beta**2), beta**2
    return law(s, forward, expected)


def variance_and_autocorrelation(s, forward, T, B):
    P = covariance(T, B)
    return P[forward, forward], P[forward, len(s.names) + np.array(forward)] / P[forward, forward]


def sample_autocorrelation(s, data, names, gain, skip):
    """A gain of None decreases."""
    forward, count = [s.names.index(name) for name in names], 0
    R, beta = variance_and_autocorrelation(s, forward, *companion(*textbook.rational(s)))

    def learn(coefficients, seen):
        nonlocal R, count
        (alpha, beta), count = coefficients, count + 1
        g, d = gain or 1 / (count + 1), seen[forward] - alpha
        R = R + g * (d**2 - R)
        return alpha + g * d, beta + g * (d * (seen[len(s.names) + np.array(forward)] - alpha) - beta * d**2) / R

    return run_filter(s, data, (0 * beta, beta), lambda c: autocorrelation_law(s, forward, *c), learn, skip)


def equilibrium(s, data, names):
    """The autocorrelations, and the log-likelihood under them."""
    forward = [s.names.index(name) for name in names]
    beta = variance_and_autocorrelation(s, forward, *companion(*textbook.rational(s)))[1]
    for _ in range(150):
        beta = variance_and_autocorrelation(s, forward, *autocorrelation_law(s, forward, 0, beta)[1:])[1]
    return beta, run_filter(s, data, beta, lambda b: autocorrelation_law(s, forward, 0, b), lambda b, seen: b, False)[0]
