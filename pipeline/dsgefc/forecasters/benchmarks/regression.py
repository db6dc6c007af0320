"""Regressions with normal or Student-t errors, under a flat prior or the Minnesota prior."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from dsgefc.base.arrays import Bools, Floats
from dsgefc.errors import ComputationError
from dsgefc.forecasting.var import VarNoise, draw_var, var_noise, var_of

CHAINS = 16
_BURN_IN = 50
_EM_STEPS = 30
_CONSTANT_VARIANCE = 1e7  # of the Minnesota prior on the constant
_RANGE = (1e-4, 5.0)  # of the tightness
# The gamma hyperprior of the tightness, with mode 0.2 and standard deviation 0.4.
_SCALE = (math.sqrt(0.2**2 + 4 * 0.4**2) - 0.2) / 2
_SHAPE = 1 + 0.2 / _SCALE


@dataclass(frozen=True)
class Regression:
    """The regression y(t) = Φ x(t) + impact ε(t) of n variables, where rows[quarter] holds x and then y.

    The normal-inverse-Wishart prior is given as dummy observations: `moments` is their cross-product, laid out like
    that of the rows, and `degrees` the inverse Wishart's degrees of freedom.
    """

    rows: Floats
    n: int
    moments: Floats
    degrees: float

    @classmethod
    def flat(cls, rows: Floats) -> "Regression":
        """Return the regression of the last column on the others, with a prior density of 1/σ²."""
        return cls(rows, 1, np.zeros((rows.shape[1],) * 2), 1.0 - rows.shape[1])

    def factor(self, weights: Floats) -> np.ndarray:
        """Return the Cholesky factor of moments + Σ weight(t) row(t) row(t)', for each set of weights[..., quarter]."""
        try:
            return np.linalg.cholesky(self.moments + (self.rows.T * weights[..., None, :]) @ self.rows)
        except np.linalg.LinAlgError:
            raise ComputationError(
                "a series is constant over the window, or follows from its lags. Widen it."
            ) from None

    def log_evidence(self, weights: Floats) -> float:
        """Return the log marginal likelihood under normal errors whose variances are divided by the weights.

        With X the regressors' moments, S the residuals' and ν the degrees, it is

            ln I(posterior) - ln I(prior) + (n/2) Σ ln(weight / π),    I = Γn(ν/2) |X|^(-n/2) |S|^(-ν/2).

        The prior must be proper.
        """
        T, n = len(self.rows), self.n

        def log_integral(factor: Floats, degrees: float) -> float:
            logs = np.log(np.diag(factor))
            return scipy.special.multigammaln(degrees / 2, n) - n * logs[:-n].sum() - degrees * logs[-n:].sum()

        posterior = log_integral(self.factor(weights), self.degrees + T)
        prior = log_integral(self.factor(0 * weights), self.degrees)
        return float(posterior - prior + n / 2 * np.log(weights / math.pi).sum())

    def mode(self, dof: float | None) -> tuple[np.ndarray, Floats, Floats]:
        """Return the fitted coefficients, the root of the errors' covariance and each quarter's weight.

        Under t errors with `dof` degrees, EM alternates weighted least squares with weight = (dof + n) / (dof + |ε|²).
        """
        k = self.rows.shape[1] - self.n
        count = len(self.rows) + max(self.degrees, 0.0)  # under the flat prior, this gives the maximum likelihood
        weights = np.ones(len(self.rows))
        for _ in range(_EM_STEPS if dof else 1):
            L = self.factor(weights)
            Phi, impact = np.linalg.solve(L[:k, :k].T, L[k:, :k].T).T, L[k:, k:] / math.sqrt(count)
            if dof:
                weights = (dof + self.n) / (dof + self._squares(Phi, impact))
        return Phi, impact, weights

    def log_likelihood(self, Phi: Floats, impact: Floats, dof: float | None) -> float:
        """Return the log-likelihood of the rows under normal errors, or under t errors with `dof` degrees."""
        n, squares = self.n, self._squares(Phi, impact)
        if dof is None:
            terms = -(squares + n * math.log(2 * math.pi)) / 2
        else:
            constant = math.lgamma((dof + n) / 2) - math.lgamma(dof / 2) - n / 2 * math.log(dof * math.pi)
            terms = constant - (dof + n) / 2 * np.log1p(squares / dof)
        return float((terms - np.linalg.slogdet(impact)[1]).sum())

    def sample(self, count: int, dof: float | None, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return at least `count` posterior draws of Φ and the impact matrix, each as [chain, step, ...].

        Under normal errors they are independent. A t error is a normal one whose variance is divided by a weight, so a
        Gibbs sampler alternates a draw given the weights with weight = χ²(dof + n) / (dof + |ε|²) (Geweke 1993).
        """
        steps = -(-count // CHAINS)
        degrees = np.full(CHAINS, self.degrees + len(self.rows))
        L = self.factor(np.ones((CHAINS, len(self.rows))))
        if not dof:
            # The numbers are drawn step by step, so that longer chains begin as shorter ones do.
            drawn = [var_noise(self.n, L.shape[1] - self.n, degrees, rng) for _ in range(steps)]
            return var_of(L[:, None], VarNoise(*(np.stack(each, axis=1) for each in zip(*drawn, strict=True))))
        kept = []
        for _ in range(_BURN_IN + steps):
            kept.append(draw_var(L, self.n, degrees, rng))
            squares = self._squares(*kept[-1])
            L = self.factor(rng.chisquare(dof + self.n, squares.shape) / (dof + squares))
        Phi, impact = (np.stack(each, axis=1) for each in zip(*kept[-steps:], strict=True))
        return Phi, impact

    def _squares(self, Phi: np.ndarray, impact: Floats) -> Floats:
        """Return |ε|², the sum of squared standardised errors, as [..., quarter]."""
        errors = self.rows[:, -self.n :].T - Phi @ self.rows[:, : -self.n].T
        return (np.linalg.solve(impact, errors) ** 2).sum(axis=-2)


def minnesota(rows: Floats, persistent: Bools, tightness: float) -> Regression:
    """Return the VAR on `rows` under the normal-inverse-Wishart Minnesota prior (Litterman 1986) of tightness λ.

    In equation i, lag l of variable j has the prior variance λ² σi²/(l² ψj), where ψj is the residual variance of an
    AR(1). The mean is a random walk for the `persistent` variables, and white noise for the others. The errors'
    covariance is inverse Wishart with scale diag(ψ) and n + 2 degrees of freedom.
    """
    n = len(persistent)
    k = rows.shape[1] - n
    ar1 = [Regression.flat(rows[:, [0, 1 + j, j - n]]) for j in range(n)]
    psi = np.array([each.mode(None)[1].item() ** 2 for each in ar1])
    lags = np.repeat(np.arange(1, (k - 1) // n + 1), n)
    precision = np.concatenate([[1 / _CONSTANT_VARIANCE], lags**2 * np.tile(psi, len(lags) // n) / tightness**2])
    dummies = np.sqrt(precision)[:, None] * np.hstack([np.eye(k), np.eye(k, n, -1) * persistent])
    return Regression(rows, n, dummies.T @ dummies + np.diag(np.concatenate([np.zeros(k), psi])), n + 2.0)


def best_tightness(rows: Floats, persistent: Bools, dof: float | None) -> float:
    """Return the λ that maximises the marginal likelihood times a hyperprior (Giannone, Lenza and Primiceri 2015).

    Under t errors with `dof` degrees it is maximised a second time, given each quarter's weight at the first result.
    """

    def peak(weights: Floats) -> float:
        def loss(log_tightness: float) -> float:
            tightness = math.exp(log_tightness)
            log_hyperprior = (_SHAPE - 1) * log_tightness - tightness / _SCALE
            return -minnesota(rows, persistent, tightness).log_evidence(weights) - log_hyperprior

        return math.exp(scipy.optimize.minimize_scalar(loss, bounds=np.log(_RANGE), method="bounded").x)

    tightness = peak(np.ones(len(rows)))
    return peak(minnesota(rows, persistent, tightness).mode(dof)[2]) if dof else tightness
