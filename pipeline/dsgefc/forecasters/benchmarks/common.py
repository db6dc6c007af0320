"""What the benchmarks share: their keys, their treatment of constant series, and the spread of their errors."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
import scipy
from pydantic import Field, model_validator

from dsgefc.base.arrays import Floats
from dsgefc.base.limits import MOST_LAGS
from dsgefc.base.schema import Unique
from dsgefc.errors import ComputationError, InputError, suggest
from dsgefc.estimation.result import Posterior
from dsgefc.estimation.settings import Estimation
from dsgefc.forecasters.forecaster import Context, EstimationInputs, Forecaster, Needs, Origin
from dsgefc.forecasters.from_data import DataForecast, DataForecaster, TimeSeriesForecaster, TimeSeriesSettings
from dsgefc.forecasting.inputs import Sample, conditions_of
from dsgefc.forecasting.settings import Forecast
from dsgefc.forecasting.var import regression_rows

_OWN_KEYS = {"lags": ("ar", "bvar"), "persistent": ("bvar",), "tightness": ("bvar",)}
_CONSTANT = "is constant over the window, or follows exactly from its lags. Widen `window`, or lower `lags`."
_LENGTHS = (1, 2, 4, 8, 16, 32)  # of the chains, as multiples of their usual length
_SPARE_QUARTERS = 3  # beyond the regressors, for the predictive variance to exist


class Benchmark(TimeSeriesSettings):
    """A time-series model against which to measure the others."""

    # The model: a random walk, an autoregression, a Bayesian VAR, an AR(1) with a drifting mean and volatility, or
    # the nowcaster, which has keys of its own.
    benchmark: Literal["random-walk", "ar", "bvar", "drift", "nowcast"]
    lags: int | None = Field(default=None, ge=1, le=MOST_LAGS)  # the number of lags; by default 1, and 4 for `bvar`
    window: int | None = Field(default=None, ge=4)  # the quarters in a rolling window; by default the window expands
    errors: Literal["normal", "t"] = "normal"  # `t` gives the errors fat tails
    dof: float = Field(default=5.0, gt=2, le=1000)  # the degrees of freedom of t errors
    # The variables whose prior mean in `bvar` is a random walk; by default all but the growth rates.
    persistent: Unique[str] | None = None
    # The tightness of the Minnesota prior in `bvar`; by default it is chosen by the marginal likelihood.
    tightness: float | None = Field(default=None, gt=0, le=1e6)

    @model_validator(mode="after")
    def _has_no_idle_key(self) -> Self:
        for key, kinds in _OWN_KEYS.items():
            if key in self.model_fields_set and self.benchmark not in kinds:
                raise ValueError(f"`{key}` goes with {' or '.join(kinds)}, not with {self.benchmark}. Remove it.")
        if "dof" in self.model_fields_set and self.errors != "t":
            raise ValueError("`dof` goes with `errors: t`. Add that, or remove it.")
        return self

    @property
    def order(self) -> int:
        """The number of lags."""
        return self.lags or (4 if self.benchmark == "bvar" else 1)

    @property
    def degrees(self) -> float | None:
        """The degrees of freedom of t errors; None for normal ones."""
        return self.dof if self.errors == "t" else None


@dataclass(frozen=True)
class BenchmarkForecaster(TimeSeriesForecaster):
    """A time-series model with a posterior, from exact draws or a Gibbs sampler."""

    Settings = Benchmark
    main_key = "benchmark"

    settings: Benchmark
    constant: tuple[str, ...] = ()  # the series that `plan` left out

    @classmethod
    def from_settings(cls, settings: Benchmark, context: Context) -> Self:
        forecaster = super().from_settings(settings, context)
        variables = forecaster.variables
        for name in settings.persistent or ():
            if variables and name not in variables:
                raise InputError(f"persistent: '{name}' is not among its variables. {suggest(name, variables)}")
        if settings.benchmark == "bvar" and settings.persistent is None and context.growth is not None:
            # The prior tells growth rates by their names, unless the study's list says otherwise.
            persistent = [name for name in variables if name not in context.growth]
            if set(persistent) != set(variables) - set(Forecast().growth_rates(variables)):
                return replace(forecaster, settings=settings.model_copy(update={"persistent": persistent}))
        return forecaster

    @property
    def needs(self) -> Needs:
        return Needs(posterior=True)

    @property
    def left_out(self) -> Mapping[str, str]:
        return dict.fromkeys(self.constant, f"it {_CONSTANT}")

    def plan(self, origin: Origin) -> DataForecast | None:
        """Forecast the series that the posterior covers. A scenario that gives another series has no forecast."""
        kept = self._varying(origin.estimation_sample or origin.sample)
        if len(kept) in (0, len(self.variables)):
            return super().plan(origin)
        sample, conditions = origin.sample.columns(kept), origin.conditions
        if conditions is not None:
            measured = {x.measure.variable for x in conditions_of(origin.assumptions)}
            if np.isfinite(np.delete(conditions, kept, axis=1)).any() or measured - set(self._only(kept).variables):
                return None
            conditions = conditions[sample.first_horizon() - origin.sample.first_horizon() :, kept]
        return DataForecaster.plan(self._only(kept), replace(origin, sample=sample, conditions=conditions))

    def estimate(self, inputs: EstimationInputs) -> Posterior:
        """Estimate on the series that vary, so that a rate stuck at its floor does not stop the other forecasts."""
        kept = self._varying(inputs.sample)
        if not kept:
            raise ComputationError(f"each of {', '.join(map(repr, self.variables))} {_CONSTANT}")
        if len(kept) == len(self.variables):
            return self._estimate(inputs)
        return self._only(kept)._estimate(replace(inputs, sample=inputs.sample.columns(kept)))

    @abstractmethod
    def _estimate(self, inputs: EstimationInputs) -> Posterior:
        """Return the posterior, for series that all vary."""

    def signature(self) -> Any:
        return self.settings.model_dump(exclude={"variables"}, exclude_defaults=True) | {"columns": self.variables}

    def for_estimation(self, settings: Estimation) -> tuple[Forecaster, Estimation]:
        """Its chains run until they reach `ess`, whichever `sampler` the model files use."""
        return self, settings.only("ess", "max_evaluations")

    def _only(self, kept: Sequence[int]) -> Self:
        variables = tuple(self.variables[k] for k in kept)
        return replace(self, variables=variables, constant=tuple(x for x in self.variables if x not in variables))

    def _varying(self, sample: Sample) -> list[int]:
        """Return the columns whose own autoregression over the window has full rank and leaves some error."""
        lags = self.settings.order if self.settings.benchmark == "ar" else 1
        kept = []
        for k in range(len(self.variables)):
            rows = regression_rows(sample.values[:, [k]], 1, lags, sample.presample)[-(self.settings.window or 0) :]
            if self.settings.benchmark == "random-walk":
                rows = np.diff(rows[:, 1:])
            # Too few quarters are another fault, which `windowed` names.
            is_short = len(rows) < rows.shape[1] - 1 + _SPARE_QUARTERS
            if is_short or np.linalg.matrix_rank(rows / (np.linalg.norm(rows, axis=0) + 1e-300), 1e-8) == rows.shape[1]:
                kept.append(k)
        return kept

    def windowed(self, rows: np.ndarray, name: str, regressors: int) -> np.ndarray:
        """Return the last `window` rows of a regression. Raises ComputationError if they are too few."""
        rows = rows[-(self.settings.window or 0) :]
        if len(rows) < regressors + _SPARE_QUARTERS:
            raise ComputationError(
                f"{name} has {len(rows)} usable quarter(s), and needs {regressors + _SPARE_QUARTERS}. "
                "Lower `lags`, widen `window`, or start the origins later."
            )
        return rows


def until_converged(sampled: Callable[[int], Posterior], settings: Estimation) -> Posterior:
    """Double the chains' length until they converge. `sampled(n)` runs them for n times their usual length."""
    for length in _LENGTHS:
        posterior = sampled(length)
        is_last = 2 * len(posterior.draws) > settings.max_evaluations
        if is_last or settings.has_converged(posterior.fit["min_ess"], posterior.fit["max_rhat"]):
            break
    return posterior


def error_scales(shares: Floats, dof: float | None) -> Floats:
    """Return the quantiles at `shares` of the random standard deviation that makes a normal error t-distributed."""
    return np.ones(shares.shape) if dof is None else np.sqrt(dof / scipy.special.chdtri(dof, shares))
