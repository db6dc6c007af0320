"""The entry `{benchmark: nowcast}`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field

from dsgefc.base.arrays import Floats, Ints
from dsgefc.base.schema import Unique
from dsgefc.data.indicator_keys import Transformation
from dsgefc.data.indicators.history import IndicatorVintage
from dsgefc.data.indicators.panel import Panel
from dsgefc.errors import ComputationError, InputError, suggest
from dsgefc.forecasters.forecaster import Context, Needs, Origin
from dsgefc.forecasters.from_data import DataForecast, TimeSeriesForecaster, TimeSeriesSettings
from dsgefc.forecasters.nowcast.cleaning import Cleaned, clean
from dsgefc.forecasters.nowcast.distribution import joint_prediction
from dsgefc.forecasters.nowcast.model import Nowcast, Target, months_in_reach, nowcast
from dsgefc.forecasting.distribution import Prediction
from dsgefc.forecasting.inputs import ForecastInputs, Sample

_WINDOW = 120  # quarters


class NowcastSettings(TimeSeriesSettings):
    """A forecast from monthly indicators, which is fitted anew at every origin."""

    benchmark: Literal["nowcast"]  # `nowcast` forecasts from the study's monthly indicators
    # The indicators to use, as one list or as a list for each variable; by default all.
    indicators: Unique[str] | dict[str, Unique[str]] | None = Field(default=None, min_length=1)
    # By indicator, `level`, `change`, `log` or `growth`, in place of what the data state or suggest.
    transformations: dict[str, Transformation] = Field(default_factory=dict)

    def uses_indicators(self) -> bool:
        return True

    def chosen_for(self, variable: str) -> Sequence[str] | None:
        """Return the indicators that the entry lists for a variable, or None if it takes all."""
        return self.indicators.get(variable) if isinstance(self.indicators, dict) else self.indicators


class Fitted(NamedTuple):
    """One variable's nowcast, with the indicators behind it."""

    nowcast: Nowcast
    first: int  # the first quarter of the window
    start: int  # the first quarter that is forecast
    names: tuple[str, ...]  # the indicators that were usable
    indicators: Cleaned


@dataclass(frozen=True)
class NowcastForecaster(TimeSeriesForecaster):
    """Forecasts each variable from the monthly indicators that were out on the origin's day. See docs/nowcasts.md."""

    Settings = NowcastSettings
    main_key = "benchmark"
    version = 1

    settings: NowcastSettings
    indicators: IndicatorVintage | None = None  # those of one origin, which `plan` puts here

    @classmethod
    def accepts(cls, entry: Mapping[str, Any]) -> bool:
        return entry.get("benchmark") == "nowcast"

    @classmethod
    def from_settings(cls, settings: NowcastSettings, context: Context) -> Self:
        forecaster = super().from_settings(settings, context)
        variables = forecaster.variables
        for name in settings.indicators if isinstance(settings.indicators, dict) else ():
            if variables and name not in variables:
                raise InputError(f"indicators: '{name}' is not among its variables. {suggest(name, variables)}")
        return forecaster

    @property
    def needs(self) -> Needs:
        return Needs(indicators=True)

    def signature(self) -> Any:
        """The indicators are left out, so that a release changes the forecast but not its random numbers."""
        return {"benchmark": "nowcast", "columns": self.variables}

    def plan(self, origin: Origin) -> DataForecast | None:
        indicators, lists = origin.indicators, [self.settings.chosen_for(name) for name in self.variables]
        if indicators is not None and None not in lists:
            indicators = indicators.of({name for names in lists for name in names or ()})
        return TimeSeriesForecaster.plan(replace(self, indicators=indicators), origin)

    def predict(self, inputs: ForecastInputs) -> Prediction:
        fits = self.fit(inputs.sample)
        return joint_prediction([x.nowcast for x in fits], [x.start - inputs.sample.first for x in fits], inputs)

    def panel(self) -> Panel:
        """Return the origin's indicators, of which there may be none."""
        return self.indicators.panel() if self.indicators else Panel((), 0, np.empty((0, 0)))

    def fit(self, sample: Sample) -> list[Fitted]:
        """Fit each variable's nowcast on the last 30 years. Raises ComputationError if a variable is too short."""
        panel, first = self.panel(), max(sample.first, sample.last + 1 - _WINDOW)
        published = panel.window(3 * first, 3 * sample.last + 2)
        cleaned: dict[tuple[int, ...], Cleaned] = {}  # variables with the same indicators share them
        fits = []
        for k, variable in enumerate(self.variables):
            chosen = self.settings.chosen_for(variable)
            columns = tuple(j for j, name in enumerate(panel.names) if chosen is None or name in chosen)
            if columns not in cleaned:
                cleaned[columns] = _cleaned(published[:, columns], self._codes(panel)[list(columns)])
            indicators = cleaned[columns]
            target = _target(sample, k, first - sample.first)
            try:
                result = nowcast(target, indicators)
            except ComputationError as error:
                raise ComputationError(f"'{variable}' {error}") from None
            names = tuple(panel.names[columns[j]] for j in indicators.columns)
            fits.append(Fitted(result, first, first + len(target.values), names, indicators))
        return fits

    def _codes(self, panel: Panel) -> Ints:
        """Return each indicator's transformation: the entry's, else the data's, else the publisher's, else 0."""
        choices = zip(panel.names, panel.stated, panel.codes, strict=True)
        return np.array([self.settings.transformations.get(name) or x or code for name, x, code in choices], int)


def _cleaned(published: Floats, codes: Ints) -> Cleaned:
    """Clean the indicators, continued with empty months to the end of their reach."""
    months = max(months_in_reach(published), 3)
    return clean(np.vstack([published, np.full((6, published.shape[1]), np.nan)])[:months], codes)


def _target(sample: Sample, column: int, first_row: int) -> Target:
    """Return a column of the sample from this row to its last published value."""
    rows = slice(first_row, len(sample.values) - sample.steps_ahead(0)[column])
    last = sample.held[rows.stop - 1, column]
    return Target(sample.values[rows, column], last, sample.all_scales()[rows], max(sample.presample - first_row, 0))
