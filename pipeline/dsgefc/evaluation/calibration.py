"""Tests of whether outcomes behave like draws from their predictive distributions. Each gives (statistic, p-value)."""

import math

import numpy as np
from scipy import special

from dsgefc.arrays import Floats

_UNDEFINED = (math.nan, math.nan)
_LAGS = 2


def amisano_geweke(pit: Floats) -> tuple[float, float]:
    """Two moments and two autocorrelations of z = Φ⁻¹(PIT), against χ²(4). Valid one step ahead only."""
    z, T = _normal_scores(pit), len(pit)
    if T <= _LAGS + 1:
        return _UNDEFINED
    statistic = T * z.mean() ** 2 + T * ((z * z).mean() - 1) ** 2 / 2
    statistic += sum((z[lag:] @ z[:-lag]) ** 2 / (T - lag) for lag in range(1, _LAGS + 1))
    return statistic, special.chdtrc(2 + _LAGS, statistic)


def amisano_geweke_overlapping(pit: Floats, H: int) -> tuple[float, float]:
    """The same for forecasts H steps ahead, whose z is a moving average: lags H and H + 1, and a long-run covariance.

    With ρ the autocorrelations below lag H, and c(l) = Σ ρ(k) ρ(k + l), the long-run covariance of the products
    z(t) z(t-l) and z(t) z(t-m) is c(l - m) + c(l + m), and the long-run variance of z is Σ ρ(k).
    """
    z, T = _normal_scores(pit), len(pit)
    if T <= 3 * H or not z.any() or np.isnan(z).any():
        return _UNDEFINED
    # Not demeaned: the mean is zero under the null, and demeaning biases ρ down, which makes the test reject too often.
    one_side = [z[k:] @ z[:-k] / (z @ z) for k in range(1, H)]
    rho = np.array([*one_side[::-1], 1.0, *one_side])
    c = np.concatenate([np.correlate(rho, rho, "full")[len(rho) - 1 :], np.zeros(2 * _LAGS + 2)])
    lags = np.array([0, *range(H, H + _LAGS)])
    moments = np.array([(z[lag:] @ z[: T - lag] - T * (lag == 0)) / math.sqrt(T - lag) for lag in lags])
    covariance = c[np.abs(np.subtract.outer(lags, lags))] + c[np.add.outer(lags, lags)]
    statistic = T * z.mean() ** 2 / max(rho.sum(), 1.0) + moments @ np.linalg.solve(covariance, moments)
    return statistic, special.chdtrc(2 + _LAGS, statistic)


def kolmogorov_smirnov_uniform(pit: Floats) -> tuple[float, float]:
    """√n sup |F - U|, with Stephens's (1970) small-sample correction of the p-value. Valid one step ahead only."""
    x, n = np.sort(pit), len(pit)
    if np.isnan(x).any():
        return _UNDEFINED
    gap = max((np.arange(1, n + 1) / n - x).max(), (x - np.arange(n) / n).max())
    return math.sqrt(n) * gap, special.kolmogorov((math.sqrt(n) + 0.12 + 0.11 / math.sqrt(n)) * gap)


def kolmogorov_smirnov_two_sample(a: Floats, b: Floats) -> tuple[float, float]:
    """√(n/2) sup |F - G| for two samples of size n, against its limit (Warne 2023, Table B.7)."""
    if np.isnan([a, b]).any():
        return _UNDEFINED
    # Rounded, so that samples equal but for rounding error do not differ by a step.
    a, b = np.sort(a.round(9)), np.sort(b.round(9))
    points = np.concatenate([a, b])
    gap = np.abs(np.searchsorted(a, points, "right") - np.searchsorted(b, points, "right")).max() / len(a)
    return math.sqrt(len(a) / 2) * gap, special.kolmogorov(math.sqrt(len(a) / 2) * gap)


def _normal_scores(pit: Floats) -> Floats:
    return special.ndtri(np.clip(pit, 1e-16, 1 - 1e-16))
