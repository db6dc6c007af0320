"""The unconditional moments of a law of motion, as they are or after the Hodrick-Prescott filter."""

from typing import NamedTuple

import numpy as np

from dsgefc.base.arrays import Floats
from dsgefc.statespace.responses import split_law, unconditional_variances
from dsgefc.statespace.roots import LEAST_LOADING, split_roots

_FREQUENCIES = 256  # between 0 and π, which is as fine as Dynare's grid


class Moments(NamedTuple):
    """The moments of some rows of a law. Those that a unit root makes infinite are NaN."""

    covariance: Floats  # [row, row]
    autocovariances: Floats  # [lag 1..., row]
    by_shock: Floats  # [row, shock]: the variance that each shock causes


def unconditional_moments(law: Floats, states: slice, rows: list[int], lags: int) -> Moments:
    """Return the moments of the `rows` of law[row, column].

    With z(t) = Z s(t-1) + D η(t), s(t) = T s(t-1) + R η(t), and P the states' covariance (Hamilton 1994, chapter 10),

        Var z = Z P Z' + D D',    Cov(z(t), z(t-k)) = Z T^(k-1) (T P Z' + R D').

    A row that no unit root moves has these moments too, from the states' stationary directions alone.
    """
    Z, D, T, R = _blocks(law, states, rows)
    U, P = split_roots(T, R)
    finite = np.where(np.abs(Z @ U).max(axis=1, initial=0.0) > LEAST_LOADING, np.nan, 1.0)
    T, R = T - U @ (U.T @ T), R - U @ (U.T @ R)
    cross = T @ P @ Z.T + R @ D.T
    autocovariances = np.empty((lags, len(rows)))
    for lag in range(lags):
        autocovariances[lag] = (Z * cross.T).sum(axis=1)
        cross = T @ cross
    stationary = np.block([[np.zeros((len(T), 1)), T, R], [np.zeros((len(Z), 1)), Z, D]])
    own = list(range(len(T), len(stationary)))
    by_shock = unconditional_variances(stationary[None], slice(0, len(T)), np.array([True]), own)[0]
    covariance = Z @ P @ Z.T + D @ D.T
    return Moments(covariance * np.outer(finite, finite), autocovariances * finite, by_shock * finite[:, None])


def cycle_moments(law: Floats, states: slice, rows: list[int], lags: int, smoothing: float) -> Moments:
    """Return the same moments of the rows' Hodrick-Prescott cycles, which are finite under a unit root too.

    At the frequency ω the rows respond to shocks by H = D + Z (e^(iω) - T)⁻¹ R, and the filter passes the share

        g = 4λ (1 - cos ω)² / (1 + 4λ (1 - cos ω)²)    (King and Rebelo 1993).

    The autocovariance at lag k is the mean over ω of g² H H* e^(iωk).
    """
    Z, D, T, R = _blocks(law, states, rows)
    count = max(_FREQUENCIES, 4 * lags)
    frequencies = np.pi * (np.arange(count) + 0.5) / count
    passed = 4 * smoothing * (1 - np.cos(frequencies)) ** 2
    covariance, spectra, by_shock = np.zeros((len(Z), len(Z))), np.empty((count, len(Z))), np.zeros(D.shape)
    for k, (frequency, gain) in enumerate(zip(frequencies, passed / (1 + passed), strict=True)):
        H = gain * (D + Z @ np.linalg.solve(np.exp(1j * frequency) * np.eye(len(T)) - T, R))
        covariance += (H @ H.conj().T).real / count
        by_shock += np.abs(H) ** 2 / count
        spectra[k] = (np.abs(H) ** 2).sum(axis=1)
    waves = np.cos(np.outer(np.arange(1, lags + 1), frequencies))
    return Moments(covariance, waves @ spectra / count, by_shock)


def _blocks(law: Floats, states: slice, rows: list[int]) -> tuple[Floats, Floats, Floats, Floats]:
    return *split_law(law[rows], states), *split_law(law[states], states)
