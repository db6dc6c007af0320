"""A regression with a conjugate or a flat prior, and normal or Student-t errors."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from dsgefc.arrays import Floats
from dsgefc.errors import ComputationError
from dsgefc.forecasting.var import draw_var

CHAINS = 16
_BURN_IN = 50
_EM_STEPS = 30


@dataclass(frozen=True)
class Regression:
    """rows[quarter] holds the regressors, then the n variables. `moments` and `degrees` are the prior's."""

    rows: Floats
    n: int
    moments: Floats
    degrees: float

    @classmethod
    def flat(cls, rows: Floats) -> "Regression":
        """Of one variable, with a prior density of 1/σ²."""
        return cls(rows, 1, np.zeros((rows.shape[1],) * 2), 1.0 - rows.shape[1])

    def factor(self, weights: Floats) -> np.ndarray:
        """[..., row, column] for weights[..., quarter]."""
        try:
            return np.linalg.cholesky(self.moments + (self.rows.T * weights[..., None, :]) @ self.rows)
        except np.linalg.LinAlgError:
            raise ComputationError(
                "a series is constant over the window, or follows from its lags. Widen it."
            ) from None

    def log_evidence(self, weights: Floats) -> float:
        """Under normal errors whose variances are divided by the weights. The prior must be proper."""
        T, n = len(self.rows), self.n

        def log_integral(factor: Floats, degrees: float) -> float:
            logs = np.log(np.diag(factor))
            return special.multigammaln(degrees / 2, n) - n * logs[:-n].sum() - degrees * logs[-n:].sum()

        gain = log_integral(self.factor(weights), self.degrees + T) - log_integral(
            self.factor(0 * weights), self.degrees
        )
        return float(gain + n / 2 * np.log(weights / math.pi).sum())

    def mode(self, dof: float | None) -> tuple[np.ndarray, Floats, Floats]:
        """The coefficients, the root of the errors' covariance and each quarter's weight, by EM under t errors."""
        weights, k = np.ones(len(self.rows)), self.rows.shape[1] - self.n
        for _ in range(_EM_STEPS if dof else 1):
            L = self.factor(weights)
            Phi, impact = np.linalg.solve(L[:k, :k].T, L[k:, :k].T).T, L[k:, k:] / math.sqrt(self._count())
            weights = (dof + self.n) / (dof + self._squares(Phi, impact)) if dof else weights
        return Phi, impact, weights

    def log_likelihood(self, Phi: Floats, impact: Floats, dof: float | None) -> float:
        n, squares = self.n, self._squares(Phi, impact)
        if dof is None:
            terms = -(squares + n * math.log(2 * math.pi)) / 2
        else:
            constant = math.lgamma((dof + n) / 2) - math.lgamma(dof / 2) - n / 2 * math.log(dof * math.pi)
            terms = constant - (dof + n) / 2 * np.log1p(squares / dof)
        return float((terms - np.linalg.slogdet(impact)[1]).sum())

    def sample(self, count: int, dof: float | None, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Coefficients and roots as [chain, step, ...]. A t error is a normal one with a variance of its own."""
        steps, degrees = -(-count // CHAINS), np.full(CHAINS, self.degrees + len(self.rows))
        L, kept = self.factor(np.ones((CHAINS, len(self.rows)))), []
        for _ in range(steps + _BURN_IN * bool(dof)):
            kept.append(draw_var(L, self.n, degrees, rng))
            if dof:
                squares = self._squares(*kept[-1])
                L = self.factor(rng.chisquare(dof + self.n, squares.shape) / (dof + squares))
        Phi, impact = (np.stack(each, axis=1) for each in zip(*kept[-steps:], strict=True))
        return Phi, impact

    def _count(self) -> float:
        """Under the flat prior the mode is then that of the likelihood."""
        return len(self.rows) + max(self.degrees, 0.0)

    def _squares(self, Phi: np.ndarray, impact: Floats) -> Floats:
        """Of the standardised errors, [..., quarter]."""
        errors = self.rows[:, -self.n :].T - Phi @ self.rows[:, : -self.n].T
        return (np.linalg.solve(impact, errors) ** 2).sum(axis=-2)
