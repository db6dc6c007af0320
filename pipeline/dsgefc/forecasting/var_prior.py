"""A VAR whose prior is a DSGE model's moments, weighted as λT observations (Del Negro and Schorfheide 2004).

With w(t) = [1; y(t-1); ...; y(t-p); y(t)], everything follows from the Cholesky factors of λT E[w w'] and of that plus
the sample's Σ w w'. The first k rows of a factor belong to the regressors, and its corner is the root of the residuals'
sum of squares.
"""

import numpy as np
from scipy import linalg, special

from dsgefc.arrays import Bools, Floats, Ints
from dsgefc.expectations.scheme import History, Scheme, setting_formula
from dsgefc.kernels import batch
from dsgefc.kernels import status as codes


class VarPrior:
    def __init__(self, scheme: Scheme, weight: float | str, lags: int) -> None:
        self.scheme, self.model, self.lags = scheme, scheme.model, lags
        formula = setting_formula(self.model, "lambda", weight, "dsge_var")
        self._weight = self.model.formulas.tape([formula], list(self.model.priors))

    def log_likelihood(self, theta: Floats, data: Floats, presample: int = 0) -> tuple[Floats, Ints]:
        """The VAR's marginal likelihood given each draw, conditional on the first lags."""
        rows = self.regression_rows(data, presample)
        (T, size), n = rows.shape, data.shape[1]
        history, prior, posterior, dummies = self._factors(theta, rows)

        def log_integral(factor: Floats, observations: Floats) -> Floats:
            logs, degrees = np.log(np.diagonal(factor, 0, 1, 2)), observations - (size - n)
            log_gamma = special.gammaln((degrees[:, None] - np.arange(n)) / 2).sum(axis=1)
            return log_gamma - n * logs[:, :-n].sum(axis=1) - degrees * logs[:, -n:].sum(axis=1)

        values = log_integral(posterior, dummies + T) - log_integral(prior, dummies) - n * T / 2 * np.log(np.pi)
        return np.where(history.status == 0, values, -np.inf), history.status

    def facts(self, theta: Floats, data: Floats) -> dict[str, float]:
        return self.scheme.facts(theta, data)

    def history(self, theta: Floats, data: Floats, presample: int, start: int, rng: np.random.Generator) -> History:
        """One VAR per draw from its normal-inverse-Wishart posterior. The lags before row `start` must be complete."""
        rows, (draws, n), p = self.regression_rows(data, presample), (len(theta), data.shape[1]), self.lags
        history, _, L, dummies = self._factors(theta, rows)
        k = 1 + n * p
        # Bartlett's factor of a Wishart matrix.
        bartlett = np.tril(rng.standard_normal((draws, n, n)), -1)
        bartlett[:, range(n), range(n)] = np.sqrt(rng.chisquare((dummies + len(rows) - k)[:, None] - np.arange(n)))
        impact = np.linalg.solve(bartlett, L[:, k:, k:].mT).mT
        Phi = np.linalg.solve(L[:, :k, :k].mT, (L[:, k:, :k] + impact @ rng.standard_normal((draws, n, k))).mT).mT

        steady = history.steady[:, :n]
        drift = Phi[..., 0] + (Phi[..., 1:] @ np.tile(steady, p)[..., None])[..., 0] - steady
        current = np.concatenate([drift[..., None], Phi[..., 1:], impact], axis=2)
        older = np.broadcast_to(np.eye(n * (p - 1), k + n, 1), (draws, n * (p - 1), k + n))
        law: Floats = np.concatenate([current, current, older], axis=1)
        stable = np.abs(np.linalg.eigvals(law[:, n:, 1:k])).max(axis=1) < 1
        return History(
            status=history.status,
            steady=np.tile(steady, 1 + p),
            noise=np.zeros((draws, n)),
            shock_sizes=np.ones((draws, n)),
            mean=data[start - p : start][::-1].ravel() - np.tile(steady, p),
            covariance=np.zeros((draws, n * p, n * p)),
            laws=law[:, None],
            stable=stable[:, None],
            beliefs=np.empty((draws, 1, 0)),
            hits=history.hits,
        )

    def regression_rows(self, data: Floats, presample: int) -> Floats:
        """w(t) for the quarters after the presample that are complete, with their lags."""
        t = np.arange(max(presample, self.lags), len(data))
        rows = np.column_stack([np.ones(len(t)), *(data[t - lag] for lag in (*range(1, self.lags + 1), 0))])
        return rows[np.isfinite(rows).all(axis=1)]

    def _factors(self, theta: Floats, rows: Floats) -> tuple[History, Floats, Floats, Floats]:
        """The model's solution, the two factors and λT. A draw that fails gets its reason, and harmless numbers."""
        history = self.scheme.history(theta, np.empty((0, len(self.model.observables))))
        size, status = rows.shape[1], history.status
        dummies = batch.unpack(self._weight.run(theta), len(theta))[:, 0] * len(rows)
        status[(status == 0) & ~(dummies >= size)] = codes.IMPROPER_PRIOR
        dummies = np.where(status == 0, dummies, size)
        with np.errstate(all="ignore"):
            weighted = np.where(
                status[:, None, None], np.eye(size), dummies[:, None, None] * second_moments(history, self.lags)
            )
        (prior, regular), (posterior, _) = _cholesky(weighted), _cholesky(weighted + rows.T @ rows)
        status[(status == 0) & ~regular] = codes.SINGULAR_FORECAST
        history.steady[status != 0] = 0.0
        return history, prior, posterior, dummies


def second_moments(history: History, lags: int) -> Floats:
    """E[w w'] for each draw, from a history that starts at the stationary distribution."""
    (draws, n), ns, states = history.noise.shape, history.mean.shape[1], history.state_rows
    A, B = history.laws[:, 0, : states.stop, 1 : 1 + ns], history.laws[:, 0, : states.stop, 1 + ns :]
    # Of [y(t); s(t)] with y(t - k).
    covariance = A @ history.covariance @ A[:, :n].mT + B @ B[:, :n].mT
    gamma = [covariance[:, :n] + history.noise[:, :, None] * np.eye(n)]
    for _ in range(lags):
        covariance = A @ covariance[:, states]
        gamma.append(covariance[:, :n])
    ages = [*range(1, lags + 1), 0]
    mean = np.column_stack([np.ones(draws), np.tile(history.steady[:, :n], lags + 1)])
    moments = mean[:, :, None] * mean[:, None, :]
    moments[:, 1:, 1:] += np.block([[gamma[b - a] if b >= a else gamma[a - b].mT for b in ages] for a in ages])
    return moments


def _cholesky(matrices: Floats) -> tuple[Floats, Bools]:
    """The identity stands in where a matrix is not positive definite."""
    factors, failures = zip(*(linalg.lapack.dpotrf(matrix, lower=True) for matrix in matrices), strict=True)
    regular = np.array(failures) == 0
    return np.where(regular[:, None, None], factors, np.eye(matrices.shape[1])), regular
