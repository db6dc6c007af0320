"""What evaluation may ask of a forecast, whoever made it."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from dsgefc.arrays import Floats


class Distribution(Protocol):
    """The predictive distribution of some variables in one quarter."""

    def mean(self) -> Floats: ...

    def covariance(self) -> Floats: ...

    def log_density(self, y: Floats) -> tuple[float, float]:
        """The joint log density, and its numerical standard error."""
        ...

    def cdf(self, y: Floats) -> Floats:
        """Of each variable by itself."""
        ...

    def quantiles(self, probabilities: Sequence[float]) -> Floats:
        """[variable, probability]"""
        ...

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """[count, variable]"""
        ...


class Predictive(Protocol):
    """One forecaster's forecasts from one vintage."""

    def at(self, horizon: int, variables: Sequence[str]) -> Distribution: ...
