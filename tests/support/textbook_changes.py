"""Score-driven volatility, fat tails and drifts in plain NumPy, and economies that have them."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, stats

from dsgefc.model.changes import Changes
from tests.support import textbook

VALUES = {"volatility_own": 0.08, "volatility_common": 0.2, "volatility_rho": 0.95, "tail_dof": 5.0}


@dataclass
class Errors:
    """The log variances g of the first shocks, which `update` moves on."""

    g: np.ndarray
    own: float = 0.08
    common: float = 0.2
    rho: float = 0.95
    dof: float = 5.0
    wait: int = 0

    def scaled(self, B):
        return B * np.exp(np.append(self.g, np.zeros(B.shape[1] - len(self.g))) / 2)

    def update(self, s, a, P, y, B):
        """As `textbook.update`, for this quarter's loadings B."""
        held, scores, density = np.isfinite(y), 0 * self.g, 0.0
        if held.any():
            rows = np.array(s.observed)[held]
            F, v = P[np.ix_(rows, rows)] + np.diag(s.noise[held]), y[held] - s.steady[rows] - a[rows]
            u, B = np.linalg.solve(F, v), B[rows, : len(self.g)]
            weight = (self.dof + len(v)) / (self.dof + v @ u)
            scores = weight * (B.T @ u) ** 2 - np.diag(B.T @ np.linalg.solve(F, B))
            density = stats.multivariate_t.logpdf(v, 0 * v, F, self.dof)
        if self.wait <= 0:
            steps = self.own * scores + self.common * scores.mean()
            self.g = self.rho * self.g + np.array([x if x < 1 else 1 + np.log(x) for x in steps])
        self.wait -= 1
        return *textbook.update(s, a, P, y)[:2], density


def with_drifts(s, loadings, steps, rho):
    """The system's (s, F, B) on [z; drifts; drifting observables], for loadings[observable, drift]."""
    F, B = textbook.rational(s)
    F, B = linalg.block_diag(F, rho * np.eye(len(steps))), linalg.block_diag(B, np.diag(steps))
    Z = np.hstack([np.eye(len(s.names))[s.observed], loadings])
    F, B = np.hstack([np.vstack([F, Z @ F]), np.zeros((len(F) + len(Z), len(Z)))]), np.vstack([B, Z @ B])
    steady = np.concatenate([s.steady, 0 * np.array(steps), s.steady[s.observed]])
    return textbook.System([], *[None] * 4, steady, list(range(len(F) - len(Z), len(F))), s.noise), F, B


def run(s, F, B, errors, data, presample=0, rng=None):
    """The log-likelihood, and the path of g. With `rng`, it first fills each quarter of `data` with a draw."""
    a, P, total, path, rows = np.zeros(len(F)), linalg.solve_discrete_lyapunov(F, B @ B.T), 0.0, [], s.observed
    for t, y in enumerate(data):
        path.append(errors.g)
        if rng is not None:
            root = np.linalg.cholesky(P[np.ix_(rows, rows)] + np.diag(s.noise))
            tail = np.sqrt(errors.dof / rng.chisquare(errors.dof))
            y[:] = s.steady[rows] + a[rows] + tail * root @ rng.standard_normal(len(rows))
        a, P, density = errors.update(s, a, P, y, errors.scaled(B))
        total += density * (t >= presample)
        a, P = F @ a, F @ P @ F.T + errors.scaled(B) @ errors.scaled(B).T
    return total, np.array(path)


def changed(load, text, values=VALUES, drifts=None, anchors=None, volatility=True, fat_tails=True):
    """The model of this text with the changes, calibrated to `values`, for data with spreads of one."""
    model = load(text, calibrate=values, extra_parameters=list(values))
    changes = Changes(model.observables, volatility, fat_tails, drifts or {}, anchors or {})
    return changes.applied(model, dict.fromkeys(model.observables, 1.0))
