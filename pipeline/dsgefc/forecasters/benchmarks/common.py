"""What the benchmarks share: their part as forecasters, and the spread of their future errors."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import scipy

from dsgefc.arrays import Floats
from dsgefc.errors import ComputationError, InputError, suggest
from dsgefc.estimation.result import Posterior
from dsgefc.estimation.settings import Estimation
from dsgefc.forecasters.benchmarks.settings import Benchmark
from dsgefc.forecasters.forecaster import Context, Forecaster, Needs
from dsgefc.forecasters.from_data import TimeSeriesForecaster

_LENGTHS = (1, 2, 4, 8, 16, 32)
_SPARE_QUARTERS = 3  # beyond the regressors, for the predictive variance to exist


class BenchmarkForecaster(TimeSeriesForecaster):
    """A time-series model with a posterior, from exact draws or a Gibbs sampler."""

    Settings = Benchmark
    main_key = "benchmark"

    settings: Benchmark

    @classmethod
    def from_settings(cls, settings: Benchmark, context: Context) -> Self:
        forecaster = super().from_settings(settings, context)
        for name in (settings.persistent or ()) if forecaster.variables else ():
            if name not in forecaster.variables:
                raise InputError(
                    f"persistent: '{name}' is not among its variables. {suggest(name, forecaster.variables)}"
                )
        return forecaster

    @property
    def needs(self) -> Needs:
        return Needs(posterior=True)

    def signature(self) -> Any:
        return self.settings.model_dump(exclude={"variables"}, exclude_defaults=True) | {"columns": self.variables}

    def for_estimation(self, settings: Estimation) -> tuple[Forecaster, Estimation]:
        """Its chains run until they reach `ess`, whichever `sampler` the model files use."""
        return self, settings.only("ess", "max_evaluations")

    def windowed(self, rows: np.ndarray, name: str, regressors: int) -> np.ndarray:
        """The last `window` rows of a regression. Raises ComputationError if they are too few."""
        rows = rows[-(self.settings.window or 0) :]
        if len(rows) < regressors + _SPARE_QUARTERS:
            raise ComputationError(
                f"{name} has {len(rows)} usable quarter(s), and needs {regressors + _SPARE_QUARTERS}. "
                "Lower `lags`, widen `window`, or start the origins later."
            )
        return rows


def until_converged(sampled: Callable[[int], Posterior], settings: Estimation) -> Posterior:
    """Doubles the chains until they converge. `sampled` takes the multiple of its usual length that they get."""
    for length in _LENGTHS:
        posterior = sampled(length)
        is_last = 2 * len(posterior.draws) > settings.max_evaluations
        if is_last or settings.has_converged(posterior.fit["min_ess"], posterior.fit["max_rhat"]):
            break
    return posterior


def error_scales(shares: Floats, dof: float | None) -> Floats:
    """The standard deviations that make normal errors t-distributed, at these shares of their distribution."""
    return np.ones(shares.shape) if dof is None else np.sqrt(dof / scipy.special.chdtri(dof, shares))
