"""What the stages may ask of a forecaster, and what they give it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from dsgefc.arrays import Floats
from dsgefc.estimation.settings import Estimation
from dsgefc.forecasting.settings import Forecast
from dsgefc.journal import Journal
from dsgefc.model.priors import Prior
from dsgefc.progress import Progress

if TYPE_CHECKING:
    from dsgefc.estimation.posterior import Posterior
    from dsgefc.forecasting.lower_bound import BoundedPredictive
    from dsgefc.forecasting.normal_mixture import MixturePredictive

LONGEST_BACKCAST = 4

Estimates = Mapping[str, pd.DataFrame]  # a posterior's `draws` and `summary`, and whatever more it came with


@dataclass(frozen=True)
class Sample:
    """All that a forecaster sees of one vintage."""

    first: int  # the quarter of the first row
    values: Floats  # [quarter, variable], not a number where missing
    presample: int
    earlier: Floats | None = None  # the quarters before the first, for a forecaster that asks for them
    published: Floats | None = None  # the values before the study marked some as missing, if it did
    scales: Floats | None = None  # [quarter]: the factors on the shocks, if some are not one

    @property
    def data(self) -> Floats:
        """As a filter takes them: the values, and then any scales."""
        return self.values if self.scales is None else np.column_stack([self.values, self.scales])

    @property
    def held(self) -> Floats:
        """What the vintage holds, and so what is not forecast."""
        return self.values if self.published is None else self.published

    @property
    def last(self) -> int:
        return self.first + len(self.values) - 1

    def steps_ahead(self, horizon: int) -> np.ndarray:
        """How many quarters after its last value each variable's target lies. It is forecast if that is positive."""
        return np.isfinite(self.held[::-1]).argmax(axis=0) + horizon

    def first_horizon(self) -> int:
        return max(1 - int(self.steps_ahead(0).max()), -LONGEST_BACKCAST)

    def first_forecast_row(self) -> int:
        return len(self.values) - 1 + self.first_horizon()

    def identity(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def all_scales(self, rows: int = 0) -> Floats:
        """One for each row, and for at least so many."""
        scales = np.ones(max(rows, len(self.values)))
        scales[: len(self.values)] = 1.0 if self.scales is None else self.scales
        return scales

    def with_published(self, paths: Floats) -> Floats:
        """paths[path, horizon, variable] with what was marked as missing put back."""
        held = self.held[self.first_forecast_row() :]
        for t, k in np.argwhere(np.isfinite(held) & np.isnan(self.values[self.first_forecast_row() :])):
            paths[:, t, k] = held[t, k]
        return paths


@dataclass(frozen=True)
class Prediction:
    predictive: "MixturePredictive | BoundedPredictive"
    paths: Floats  # [path, horizon, variable], from the sample's first horizon; values that it holds are repeated
    steady_state: Floats  # [variable]: its mean over the draws
    draws: int
    failed_draws: int  # had no likelihood on the newest data
    explosive_draws: int


class Forecaster(Protocol):
    @property
    def variables(self) -> tuple[str, ...]:
        """The data's columns that it reads and forecasts."""
        ...

    @property
    def priors(self) -> Mapping[str, Prior]: ...

    @property
    def earliest_quarter(self) -> int | None:
        """From when it wants the data before the sample, if at all."""
        ...

    def identity(self) -> dict[str, Any]:
        """All that its results depend on."""
        ...


@runtime_checkable
class Estimable(Forecaster, Protocol):
    """One that has a posterior, and forecasts from the data alone."""

    def cost(self) -> float:
        """Rough seconds to estimate it on 100 quarters, to order the work and to predict the time left."""
        ...

    def review(self, sample: Sample) -> list[str]:
        """Warnings about this pairing of model and data. Raises InputError if it cannot work."""
        ...

    def estimate(
        self, sample: Sample, settings: Estimation, rng: np.random.Generator, progress: Progress, journal: Journal
    ) -> "Posterior": ...

    def predict(
        self,
        estimates: Estimates,
        sample: Sample,
        settings: Forecast,
        rng: np.random.Generator,
        conditions: Floats | None,
    ) -> Prediction:
        """conditions[horizon, variable], from the sample's first horizon, is not a number where a value is free."""
        ...
