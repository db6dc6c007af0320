"""Vector autoregressions with a normal-inverse-Wishart posterior, whatever their prior.

With w(t) = [1; y(t-1); ...; y(t-p); y(t)], the posterior follows from the Cholesky factor of the prior's moments plus
Σ w w'. Its first k rows belong to the regressors, and its corner is the root of the residuals' sum of squares.
"""

from typing import NamedTuple

import numpy as np

from dsgefc.base.arrays import Floats
from dsgefc.errors import ComputationError
from dsgefc.forecasting.inputs import Sample
from dsgefc.statespace.scheme import History, split_scales


def regression_rows(data: Floats, variables: int, lags: int, presample: int) -> Floats:
    """Return w(t) for the quarters after the presample that are complete, with their lags.

    Each is divided by its quarter's scale (Lenza and Primiceri 2022), so the first column holds 1/scale.
    """
    y, scales = split_scales(data, variables)
    t = np.arange(max(presample, lags), len(y))
    rows = np.column_stack([np.ones(len(t)), *(y[t - lag] for lag in (*range(1, lags + 1), 0))]) / scales[t, None]
    return rows[np.isfinite(rows).all(axis=1)]


class VarNoise(NamedTuple):
    """The random numbers behind some draws of a VAR with n variables and k regressors."""

    normal: Floats  # [..., n, n], of which those below the diagonal are used
    chi_square: Floats  # [..., n]
    of_coefficients: Floats  # [..., n, k], standard normal


def draw_var(L: Floats, n: int, degrees: Floats, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Draw coefficients [draw, variable, regressor] and a root of the errors' covariance, given the factors L[draw]."""
    return var_of(L, var_noise(n, L.shape[1] - n, degrees, rng))


def var_noise(n: int, k: int, degrees: Floats, rng: np.random.Generator) -> VarNoise:
    """Draw the random numbers of one VAR for each of the inverse Wishart's `degrees` of freedom."""
    normal = rng.standard_normal((len(degrees), n, n))
    return VarNoise(normal, rng.chisquare(degrees[:, None] - np.arange(n)), rng.standard_normal((len(degrees), n, k)))


def var_of(L: Floats, noise: VarNoise) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients and the root of the errors' covariance that the factors L make of these numbers."""
    n, k = noise.of_coefficients.shape[-2:]
    # Bartlett's factor of a Wishart matrix.
    bartlett = np.tril(noise.normal, -1)
    bartlett[..., range(n), range(n)] = np.sqrt(noise.chi_square)
    impact = np.linalg.solve(bartlett, L[..., k:, k:].mT).mT
    Phi = np.linalg.solve(L[..., :k, :k].mT, (L[..., k:, :k] + impact @ noise.of_coefficients).mT).mT
    return Phi, impact


def first_row(sample: Sample, lags: int) -> int:
    """Return the row from which a VAR forecasts: the last, up to the first forecast, whose lags are complete."""
    for row in range(sample.first_forecast_row(), lags - 1, -1):
        if np.isfinite(sample.values[row - lags : row]).all():
            return row
    raise ComputationError(f"the vintage has no {lags} complete quarters in a row. Lower `lags`.")


def var_history(Phi: Floats, impacts: Floats, past: Floats, centre: Floats) -> History:
    """Return the VARs in companion form, in deviations from centre[draw, variable].

    past[lag, variable] holds the last values, the newest first. impacts[draw, quarter, variable, shock] may change from
    quarter to quarter.
    """
    draws, quarters, n, _ = impacts.shape
    p, k = len(past), Phi.shape[2]
    centres = np.tile(centre, p)
    drift = Phi[..., 0] + (Phi[..., 1:] @ centres[..., None])[..., 0] - centre
    laws = np.zeros((draws, quarters, n + n * p, k + n))
    laws[:, :, :n, 0] = drift[:, None]
    laws[:, :, :n, 1:k] = Phi[:, None, :, 1:]
    laws[:, :, :n, k:] = impacts
    laws[:, :, n : 2 * n] = laws[:, :, :n]  # the observables are also the first states
    laws[:, :, 2 * n :] = np.eye(n * (p - 1), k + n, 1)
    return History(
        status=np.zeros(draws, np.int64),
        steady=np.tile(centre, 1 + p),
        noise=np.zeros((draws, n)),
        shock_sizes=np.ones((draws, n)),
        mean=past.ravel() - centres,
        covariance=np.zeros((draws, n * p, n * p)),
        laws=laws,
        stable=_is_stable(laws[:, 0, n:, 1:k])[:, None],
        beliefs=np.empty((draws, 1, 0)),
        hits=np.zeros((draws, 2)),
    )


def _is_stable(A: Floats) -> np.ndarray:
    """Return whether no root exceeds one. Repeated squaring tells that several times sooner than eigenvalues do."""
    growth = np.zeros(len(A))
    undecided = np.arange(len(A))
    for step in range(1, 17):
        size = np.maximum(np.abs(A).max(axis=(1, 2)), 1e-100)
        growth[undecided] += np.log(size) / 2**step
        # The power's largest entry is exp(2^step growth). If that is below 1/rows, all its roots are below one.
        is_open = 2**step * growth[undecided] >= -np.log(A.shape[1])
        if not is_open.any():
            break
        undecided, A = undecided[is_open], np.linalg.matrix_power(A[is_open] / size[is_open, None, None], 2)
        A[np.abs(A) < 1e-100] = 0.0
    return growth < 1e-4
