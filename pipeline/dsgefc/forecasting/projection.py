"""The joint distribution of the observables over the ragged edge and the forecast horizon, for each draw."""

from dataclasses import dataclass

import numpy as np

from dsgefc.arrays import Floats
from dsgefc.errors import ComputationError
from dsgefc.expectations.scheme import History
from dsgefc.forecasting.normal_mixture import square_root

_DEPENDENT = 1e-11  # a correlation matrix with so small an eigenvalue is singular


@dataclass(frozen=True)
class Projection:
    """y = mean + loading ξ, where ξ is standard normal: the initial state, the shocks and the measurement errors."""

    mean: Floats  # [draw, quarter, observable]
    loading: Floats  # [draw, quarter, observable, ξ]
    first_shock: int = 0  # in ξ, of the first quarter
    width: int = 0  # of each quarter's part of ξ

    def shock_column(self, quarter: int, shock: int) -> int:
        return self.first_shock + quarter * self.width + shock

    def after(self, quarters: int) -> "Projection":
        return Projection(
            self.mean[:, quarters:], self.loading[:, quarters:], self.shock_column(quarters, 0), self.width
        )

    def covariances(self) -> Floats:
        """[draw, quarter, observable, observable]"""
        return self.loading @ self.loading.mT

    def given(self, known: Floats) -> "Projection":
        """Conditional on the cells of known[quarter, observable] that are numbers.

        ξ moves by the least that meets them, and keeps its variance in the other directions (Waggoner and Zha 1999).
        Conditioning on the ragged edge in this way is the Kalman smoother.
        """
        held = np.isfinite(known)
        if not held.any():
            return self
        R, miss = self.loading[:, held], known[held] - self.mean[:, held]
        scale = np.maximum(np.linalg.norm(R, axis=2), 1e-150)
        R, miss = R / scale[..., None], miss / scale
        correlation = R @ R.mT
        if np.linalg.eigvalsh(correlation).min() < _DEPENDENT:
            raise ComputationError("the model's shocks cannot move all the given values independently. Give fewer.")
        flat = self.loading.reshape(len(R), held.size, -1)
        gain = np.linalg.solve(correlation, R @ flat.mT).mT
        mean = self.mean + (gain @ miss[..., None]).reshape(self.mean.shape)
        loading = (flat - gain @ R).reshape(self.loading.shape)
        mean[:, held], loading[:, held] = known[held], 0.0
        return Projection(mean, loading, self.first_shock, self.width)

    def simulate(self, per_draw: int, rng: np.random.Generator) -> Floats:
        """paths[draw × per_draw, quarter, observable]"""
        draws, quarters, n, sources = self.loading.shape
        paths = rng.standard_normal((draws, per_draw, sources)) @ self.loading.reshape(draws, -1, sources).mT
        paths += self.mean.reshape(draws, 1, -1)
        return paths.reshape(-1, quarters, n)


def project(history: History, quarters: int, scales: Floats | None = None) -> Projection:
    """The first `quarters` quarters of a history, before any of their data are seen. `scales` multiply their shocks."""
    (draws, ny), ns, states = history.noise.shape, history.mean.shape[1], history.state_rows
    nq = history.laws.shape[3] - 1 - ns
    noisy = np.flatnonzero(history.noise.any(axis=0))
    width = nq + len(noisy)
    mean, loading = np.empty((draws, quarters, ny)), np.zeros((draws, quarters, ny, ns + quarters * width))
    a, S = history.mean, square_root(history.covariance)
    for t in range(quarters):
        law = history.law(t)[:, : states.stop]
        drift, A, B = law[..., 0], law[..., 1 : 1 + ns], law[..., 1 + ns :]
        centre = drift + (A @ a[..., None])[..., 0]
        errors = np.zeros((draws, states.stop, len(noisy)))
        errors[:, noisy, np.arange(len(noisy))] = np.sqrt(history.noise[:, noisy])
        spread = np.concatenate([A @ S, B * (1.0 if scales is None else scales[t]), errors], axis=2)
        mean[:, t], loading[:, t, :, : spread.shape[2]] = history.steady[:, :ny] + centre[:, :ny], spread[:, :ny]
        a, S = centre[:, states], spread[:, states]
    return Projection(mean, loading, ns, width)
