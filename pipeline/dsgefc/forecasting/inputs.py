"""What a forecast is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsgefc.arrays import Floats
from dsgefc.forecasting.assumptions import Assumptions
from dsgefc.forecasting.sample import Sample
from dsgefc.forecasting.settings import Forecast

Estimates = Mapping[str, pd.DataFrame]  # a posterior's `draws` and `summary`, and any further tables


class Signals(NamedTuple):
    """How other forecasts change some cells of a model's, as arrays [quarter, variable]."""

    shifts: Floats  # of the mean; not a number where they say nothing
    ratios: Floats  # of the new standard deviation to the old


@dataclass(frozen=True)
class ForecastInputs:
    """All that a forecast may use. Random numbers must come from `rng`, so that a run can be repeated."""

    variables: Sequence[str]  # the sample's columns
    sample: Sample
    settings: Forecast
    rng: np.random.Generator
    estimates: Estimates = field(default_factory=dict)
    conditions: Floats | None = None  # [quarter, variable] of a scenario; not a number where a value is free
    common_rng: np.random.Generator | None = None  # the same for every forecaster, and so in any units
    signals: Signals | None = None  # only for a model file whose entry has some
    assumptions: Assumptions | None = None  # of a scenario that has more than exact paths

    @property
    def quarters(self) -> range:
        """Those to forecast: from the first that lacks some variable, to the study's horizon."""
        return range(self.sample.last + self.sample.first_horizon(), self.sample.last + self.settings.horizon + 1)
