"""What the benchmarks share: their part as forecasters, their tables, and the spread of their future errors."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dsgefc.arrays import Floats
from dsgefc.errors import ComputationError
from dsgefc.estimation.draws import CHAIN, LOG_POSTERIOR
from dsgefc.estimation.settings import Estimation
from dsgefc.forecasters.benchmarks.settings import Benchmark
from dsgefc.forecasting.forecaster import Sample
from dsgefc.model.priors import Prior

if TYPE_CHECKING:
    from dsgefc.estimation.posterior import Posterior

_UNKNOWN = "log_likelihood log_posterior log_ml log_ml_se log_ml_mhm log_ml_laplace acceptance"
_LENGTHS = (1, 2, 4, 8, 16, 32)
_SPARE_QUARTERS = 3  # beyond the regressors, for the predictive variance to exist


@dataclass(frozen=True)
class BenchmarkForecaster:
    settings: Benchmark
    variables: tuple[str, ...]
    earliest_quarter = None

    @property
    def priors(self) -> Mapping[str, Prior]:
        return {}

    def identity(self) -> dict[str, Any]:
        keys = set(Benchmark.model_fields) - {"variables"}
        return self.settings.model_dump(include=keys, exclude_defaults=True) | {"columns": self.variables}

    def review(self, sample: Sample) -> list[str]:
        return []

    def windowed(self, rows: np.ndarray, name: str, regressors: int) -> np.ndarray:
        """The last rows of a regression."""
        rows = rows[-(self.settings.window or 0) :]
        if len(rows) < regressors + _SPARE_QUARTERS:
            raise ComputationError(
                f"{name} has {len(rows)} usable quarter(s), and needs {regressors + _SPARE_QUARTERS}. "
                "Lower `lags`, widen `window`, or start the origins later."
            )
        return rows


def as_posterior(
    chains: Mapping[str, Floats], modes: Mapping[str, float], fit: Mapping[str, float], more: Mapping[str, pd.DataFrame]
) -> "Posterior":
    """From each parameter's draws [chain, step]."""
    from dsgefc.estimation import diagnostics
    from dsgefc.estimation.posterior import Posterior

    u = np.stack(list(chains.values()), axis=2)
    flat, ess, rhat = u.reshape(-1, len(chains)), diagnostics.bulk_ess(u), diagnostics.rhat(u)
    summary = {"parameter": list(chains), "mode": [modes.get(name, math.nan) for name in chains]}
    summary |= {"mean": flat.mean(axis=0), "sd": flat.std(axis=0, ddof=1), "ess": ess, "rhat": rhat}
    summary |= dict(zip(("q05", "q95"), np.quantile(flat, [0.05, 0.95], axis=0), strict=True))
    draws = {CHAIN: np.repeat(np.arange(len(u)), u.shape[1]), LOG_POSTERIOR: math.nan} | dict(
        zip(chains, flat.T, strict=True)
    )
    facts: dict[str, Any] = dict.fromkeys(_UNKNOWN.split(), math.nan) | {"min_ess": ess.min(), "max_rhat": rhat.max()}
    facts |= dict.fromkeys(["evaluations", "modes", "projection_hits", "ridge_hits"], 0) | {"rejections": {}}
    return Posterior(pd.DataFrame(draws), pd.DataFrame(summary), facts | dict(fit), more)


def until_converged(sampled: Callable[[int], "Posterior"], settings: Estimation) -> "Posterior":
    """`sampled` takes the multiple of its usual length that the chains are to have."""
    for length in _LENGTHS:
        posterior = sampled(length)
        is_last = 2 * len(posterior.draws) > settings.max_evaluations
        if is_last or settings.has_converged(posterior.fit["min_ess"], posterior.fit["max_rhat"]):
            break
    return posterior


def error_scales(shares: Floats, dof: float | None) -> Floats:
    """The standard deviations that make normal errors t-distributed, at these shares of their distribution."""
    from scipy import special

    return np.ones(shares.shape) if dof is None else np.sqrt(dof / special.chdtri(dof, shares))
