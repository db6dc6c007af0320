"""Rational expectations in a model with unit roots.

The filter starts diffuse in the directions that wander and that the observables can see (Durbin and Koopman 2012,
chapter 5). The observations that pin those down are conditioned on, so they add nothing to the likelihood.
"""

import copy
import dataclasses
import math

import numpy as np

from dsgefc.arrays import Floats
from dsgefc.expectations.qz import balanced_path, structural_matrix
from dsgefc.expectations.rational import RationalScheme
from dsgefc.expectations.roots import LOADS, UNIT_ROOT, split_roots
from dsgefc.expectations.scheme import History, shock_scales, split_scales
from dsgefc.expectations.units import variable_units
from dsgefc.kernels import batch
from dsgefc.kernels import status as codes
from dsgefc.kernels.constants import SINGULAR_VARIANCE
from dsgefc.kernels.layout import WAIT, Layout
from dsgefc.model.model import Model
from dsgefc.model.structure import Structure, levels_of

_DISCOUNT = 1 + 2 * UNIT_ROOT
_VAGUE = 1e6  # times the shocks' variance: stands for infinity where the data have not yet ended the diffuse phase


class UnitRootScheme(RationalScheme):
    """Rational expectations with roots on the unit circle, a steady state that may drift, and a diffuse filter."""

    _elapsed = 0  # what the clocks show before the first quarter of the data

    def __init__(self, model: Model, structure: Structure) -> None:
        super().__init__(model, structure, levels_of(model, structure))
        layout = structure.layout
        columns, n, ns = layout.entries[:, 1], layout.variables, len(layout.states)
        is_lag, is_lead = (columns > n) & (columns <= n + ns), columns > n + ns + layout.shocks
        self._factors = (_DISCOUNT ** (is_lead.astype(int) - is_lag))[:, None]
        self._clocks, self._is_unknown = structure.clocks, 1.0 - np.isin(layout.states, structure.clocks)
        typical = self.tape.run(model.reference_values())[0, :, 0]
        self._units = variable_units(layout, structural_matrix(layout, typical))

    def after(self, quarters: int) -> "UnitRootScheme":
        later = copy.copy(self)
        later._elapsed = quarters
        return later

    def _solve(self, layout: Layout, values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Solve for z(t) over a number just above one to the power t, whose roots are stable, and convert back."""
        discounted, count = batch.allocate(*values.shape[:-1]), len(layout.entries)
        discounted[:], discounted[:, :count] = values, values[:, :count] * self._factors
        steady, laws, status, beliefs = super()._solve(layout, discounted)
        laws[:, :, 1 : 1 + len(layout.states)] *= _DISCOUNT
        for group, lane in zip(*np.nonzero(status == codes.OK), strict=True):
            own = values[group, :, lane]
            H, levels = structural_matrix(layout, own), own[-layout.variables :]
            path = balanced_path(layout, H, levels, self._clocks, units=self._units)
            if path is None:
                status[group, lane] = codes.NO_STEADY_STATE
            else:
                steady[group, :, lane], laws[group, :, 0, lane] = (x[layout.rows] for x in path)
        self.structure.anchor(layout, steady)
        return steady, laws, status, beliefs

    def history(self, theta: Floats, data: Floats, start: int = 0, all_variables: bool = False) -> History:
        history, layout = super().history(theta, data, start, all_variables), self.structure.layout
        if history.volatility is None or start > 0:
            return history
        values = self.tape.run(theta[history.status == codes.OK][:1] if history.status.min() == codes.OK else theta)
        _, done = self._diffuse_phase(layout, values, *self._solve(layout, values)[:3], data, 0)
        return dataclasses.replace(history, settling=max(history.settling, done))

    def _filter(
        self, layout: Layout, values: Floats, volatility: Floats | None, data: Floats, presample: int, keep: bool
    ) -> tuple[Floats, ...]:
        steady, laws, status, beliefs = self._solve(layout, values)
        start, done = self._diffuse_phase(layout, values, steady, laws, status, data, presample)
        status.ravel()[(status.ravel() == codes.OK) & ~start.exists] = codes.SINGULAR_FORECAST
        states = batch.pack(start.states())
        if volatility is not None:
            volatility[:, WAIT] -= done
        given = layout, values, steady, laws, np.require(data[done:], float, ["C", "W"]), presample - done
        total = self._run(given, True, True, states, volatility, status)
        return total + start.total.reshape(total.shape), status, steady, states, laws, beliefs

    def _diffuse_phase(
        self, layout: Layout, values: Floats, steady: Floats, laws: Floats, status: Floats, data: Floats, presample: int
    ) -> tuple["_DiffuseStart", int]:
        """Filter, with normal errors of the usual size, until nothing is diffuse; also return the quarters taken."""
        ny, ns, count = layout.observables, len(layout.states), status.size
        is_solved = status.ravel() == codes.OK
        law = np.where(is_solved[:, None, None], batch.unpack(laws, count)[:, : ny + ns], 0.0)
        mean = np.where(is_solved[:, None], batch.unpack(steady, count)[:, :ny], 0.0)
        noise = np.where(is_solved[:, None], batch.unpack(values, count)[:, len(layout.entries) :][:, :ny], 1.0)
        start = _DiffuseStart(law, mean, noise, self._is_unknown, self._elapsed, self._units[layout.rows[: ny + ns]])
        done, (observed, scales) = 0, split_scales(data, ny)
        while done < len(data) and start.is_diffuse():
            start.advance(observed[done], shock_scales(scales[done], layout.shocks, layout.errors), done >= presample)
            done += 1
        return start, done


class _DiffuseStart:
    """The filter's diffuse phase, in which s(t-1) = a + D δ + noise of covariance P, and δ has infinite variance.

    Arrays are [draw, ...], in the `units` of the observables and the states. The clocks start at `elapsed`.
    """

    def __init__(
        self, law: Floats, steady: Floats, noise: Floats, is_unknown: np.ndarray, elapsed: int, units: Floats
    ) -> None:
        (draws, ny), ns = noise.shape, len(is_unknown)
        self.observable_units, self.state_units, law = units[:ny], units[ny:], law / units[:, None]
        law[..., 1 : 1 + ns] *= self.state_units
        self.drift, self.A, self.B = law[..., 0], law[..., 1 : 1 + ns], law[..., 1 + ns :]
        self.steady, self.noise = steady / self.observable_units, noise / self.observable_units**2
        self.a, self.P, self.D = np.zeros((draws, ns)), np.zeros((draws, ns, ns)), np.zeros((draws, ns, ns))
        self.a += elapsed * (1 - is_unknown) / self.state_units
        self.total, self.exists = np.zeros(draws), np.ones(draws, bool)
        for k, (A, B) in enumerate(zip(self.A, self.B, strict=True)):
            U, self.P[k] = split_roots(A[ny:], B[ny:])
            moved = [U * is_unknown[:, None]]
            for _ in range(U.shape[1] - 1):
                moved.append(A[ny:] @ moved[-1])
            _, sizes, directions = np.linalg.svd(np.vstack([A[:ny] @ each for each in moved]), full_matrices=False)
            seen = directions[sizes > LOADS].T
            self.D[k, :, : seen.shape[1]] = moved[0] @ seen

    def is_diffuse(self) -> bool:
        """Return whether some draw still has a direction that the data have not pinned down."""
        return bool(np.abs(self.D).max(initial=0.0) > LOADS)

    def advance(self, y: Floats, scales: Floats, counts: bool) -> None:
        """Filter one quarter, an observation at a time. If it `counts`, add its log density to `total`."""
        ny, y = len(y), y / self.observable_units
        m, D = self.drift + (self.A @ self.a[..., None])[..., 0], self.A @ self.D
        V = self.A @ self.P @ self.A.mT + scales**2 * self.B @ self.B.mT
        V[:, range(ny), range(ny)] += self.noise
        floors = SINGULAR_VARIANCE * np.diagonal(V, 0, 1, 2)
        for j in np.flatnonzero(np.isfinite(y)):
            error, variance = y[j] - self.steady[:, j] - m[:, j], V[:, j, j].copy()
            diffuse_variance = (D[:, j] ** 2).sum(axis=1)
            is_diffuse_step = diffuse_variance > LOADS**2
            is_ordinary_step = ~is_diffuse_step & (variance > floors[:, j])
            self.exists &= is_diffuse_step | is_ordinary_step
            divisor = np.where(is_diffuse_step, diffuse_variance, np.where(is_ordinary_step, variance, 1.0))
            K = np.where(is_diffuse_step[:, None], (D @ D[:, j, :, None])[..., 0], V[:, j]) / divisor[:, None]
            cross = K[:, :, None] * V[:, None, j]
            m, V = m + K * error[:, None], V - cross - cross.mT + K[:, :, None] * K[:, None] * variance[:, None, None]
            D = D - is_diffuse_step[:, None, None] * K[:, :, None] * D[:, None, j]
            log_variance = np.log(2 * math.pi * divisor * self.observable_units[j] ** 2)
            self.total -= counts * is_ordinary_step * (log_variance + error**2 / divisor) / 2
        self.a, self.P, self.D = m[:, ny:], V[:, ny:, ny:], D[:, ny:] * (np.abs(D[:, ny:]) > LOADS**2)

    def states(self) -> Floats:
        """Return the mean and covariance as [draw, state, (a | P)].

        What is still diffuse gets a very large variance.
        """
        vague = _VAGUE * self.is_diffuse() * (self.B**2).max(axis=(1, 2), initial=0.0)
        P, units = self.P + vague[:, None, None] * self.D @ self.D.mT, self.state_units
        return np.concatenate([self.a[..., None], P * units], axis=2) * units[:, None]
