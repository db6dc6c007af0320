"""Unbounded coordinates for bounded parameters: a logit between two bounds, a logarithm beside one."""

import numpy as np

from dsgefc.arrays import Floats


class Coordinates:
    def __init__(self, lower: Floats, upper: Floats) -> None:
        self._between = np.isfinite(lower) & np.isfinite(upper)
        self._beside = np.isfinite(lower) ^ np.isfinite(upper)
        self._origin = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
        self._width = np.where(self._between, upper - lower, np.where(np.isfinite(upper), -1.0, 1.0))

    def parameters(self, u: Floats) -> tuple[Floats, Floats]:
        """theta[draw, parameter] and the log Jacobian [draw]."""
        with np.errstate(all="ignore"):
            grown = np.exp(u)
            share = grown / (1 + grown)
            distance = np.where(self._between, share, np.where(self._beside, grown, u))
            slope = np.where(self._between, share / (1 + grown), np.where(self._beside, grown, 1.0))
            return self._origin + self._width * distance, np.log(slope * np.abs(self._width)).sum(axis=1)

    def unbounded(self, theta: Floats) -> Floats:
        distance = (theta - self._origin) / self._width
        inside = np.clip(distance, 1e-12, np.where(self._between, 1 - 1e-12, np.inf))
        odds = inside / np.where(self._between, 1 - inside, 1.0)
        return np.where(self._between | self._beside, np.log(odds), distance)
