"""The entry `{benchmark: nowcast}`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, PlainValidator, TypeAdapter

from dsgefc.base.arrays import Floats, Ints
from dsgefc.base.schema import Unique
from dsgefc.data.indicator_keys import Transformation
from dsgefc.data.indicators.history import IndicatorVintage
from dsgefc.data.indicators.panel import Panel
from dsgefc.errors import ComputationError, InputError, in_words, suggest
from dsgefc.forecasters.forecaster import Context, Needs, Origin
from dsgefc.forecasters.from_data import DataForecast, TimeSeriesForecaster, TimeSeriesSettings
from dsgefc.forecasters.nowcast.cleaning import IN_LOGS, Cleaned, clean
from dsgefc.forecasters.nowcast.distribution import joint_prediction
from dsgefc.forecasters.nowcast.model import Fitted, Target, months_in_reach, nowcast
from dsgefc.forecasters.nowcast.news import Part, explain
from dsgefc.forecasting.distribution import Prediction
from dsgefc.forecasting.inputs import ForecastInputs, Sample

_WINDOW = 120  # quarters
_MOST_NAMED = 8  # indicators in a warning
_NAMES: TypeAdapter[list[str]] = TypeAdapter(Unique[str])


def _names(value: Any) -> list[str] | dict[str, list[str]] | None:
    """Check a list of indicators, or such a list for each variable. A union's own error would name both forms."""
    if value is None:
        return None
    if not value or (isinstance(value, dict) and not all(value.values())):
        raise ValueError("names no indicator. List some, or remove the key to take all.")
    if isinstance(value, dict):
        return {str(variable): _NAMES.validate_python(names) for variable, names in value.items()}
    return _NAMES.validate_python(value)


class NowcastSettings(TimeSeriesSettings):
    """A forecast from monthly indicators, which is fitted anew at every origin."""

    benchmark: Literal["nowcast"]  # `nowcast` forecasts from the study's monthly indicators
    # The indicators to use, as one list or as a list for each variable; by default all.
    indicators: Annotated[list[str] | dict[str, list[str]] | None, PlainValidator(_names)] = None
    # By indicator, `level`, `change`, `log` or `growth`, in place of what the data state or suggest.
    transformations: dict[str, Transformation] = Field(default_factory=dict)

    def uses_indicators(self) -> bool:
        return True

    def chosen_for(self, variable: str) -> Sequence[str] | None:
        """Return the indicators that the entry lists for a variable, or None if it takes all."""
        return self.indicators.get(variable) if isinstance(self.indicators, dict) else self.indicators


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
        if variables and isinstance(settings.indicators, dict):
            for name in settings.indicators:
                if name not in variables:
                    raise InputError(f"indicators: '{name}' is not among its variables. {suggest(name, variables)}")
        return forecaster

    @property
    def needs(self) -> Needs:
        return Needs(indicators=True)

    def signature(self) -> Any:
        """The indicators are left out, so that a release changes the forecast but not its random numbers."""
        return {"benchmark": "nowcast", "columns": self.variables}

    def review_indicators(self, known: Sequence[str]) -> Iterator[str]:
        """Yield a warning for each name that no vintage has. Raises InputError if that leaves a variable with none."""
        if not known:
            raise InputError(
                "the study has no monthly indicators. Name their file under `data.indicators`, or use a recipe that "
                "has some."
            )
        lists = [self.settings.chosen_for(variable) or () for variable in self.variables]
        for names in filter(None, lists):
            if not set(names) & set(known):
                raise InputError(f"indicators: '{names[0]}' is not among the data's. {suggest(names[0], known)}")
        for name in dict.fromkeys(name for names in (*lists, self.settings.transformations) for name in names):
            if name not in known:
                yield f"goes without the indicator '{name}', which is not among the data's. {suggest(name, known)}"

    def review_day(self, sample: Sample) -> Iterator[str]:
        """Name the indicators that no variable uses, and those whose stated logarithm does not exist.

        A publisher's database, known by its codes, always has some of both. Its series count only if they are named.
        """
        panel = self.panel()
        asks_for_logs = np.isin(self._codes(panel), IN_LOGS)
        offered: set[int] = set()
        used: set[int] = set()
        without_logs: set[int] = set()
        for columns, cleaned in self._indicators(sample):
            kept = columns[cleaned.columns]
            offered.update(columns)
            used.update(kept)
            without_logs.update(kept[asks_for_logs[kept] & ~cleaned.in_logs])
        listed = {name for variable in self.variables for name in self.settings.chosen_for(variable) or ()}
        listed |= set(self.settings.transformations)
        own = {j for j, name in enumerate(panel.names) if name in listed or panel.stated[j] or not panel.codes[j]}
        left_out, without_logs = (offered - used) & own, without_logs & own

        def named(columns: set[int]) -> str:
            names = [f"'{panel.names[j]}'" for j in sorted(columns)]
            return in_words(names if len(names) <= _MOST_NAMED else [*names[:_MOST_NAMED], "others"])

        if left_out:
            yield (
                f"leaves out {named(left_out)}. An indicator must have two years of months, move, be up to date "
                "and be no copy of another."
            )
        if without_logs:
            yield (
                f"takes no logarithm of {named(without_logs)}, since not all values are positive. Correct them, or "
                "state `change` or `level` under `transformations`."
            )

    def on(self, indicators: IndicatorVintage | None) -> Self:
        """Return the forecaster with those of a day's indicators that it reads."""
        lists = [self.settings.chosen_for(variable) for variable in self.variables]
        if indicators is not None and None not in lists:
            indicators = indicators.of({name for names in lists for name in names or ()})
        return replace(self, indicators=indicators)

    def plan(self, origin: Origin) -> DataForecast | None:
        return TimeSeriesForecaster.plan(self.on(origin.indicators), origin)

    def predict(self, inputs: ForecastInputs) -> Prediction:
        fits = self.fit(inputs.sample)
        return joint_prediction([x.nowcast for x in fits], [x.start - inputs.sample.first for x in fits], inputs)

    def news(self, sample: Sample, old: Self, old_sample: Sample) -> pd.DataFrame:
        """Return the parts of the move from an earlier day's nowcasts to this day's, with the columns of `Part`."""
        panels = old.panel(), self.panel()
        fits = zip(self.variables, old.fit(old_sample), self.fit(sample), strict=True)
        rows = [(variable, *part) for variable, before, after in fits for part in explain(before, after, *panels)]
        return pd.DataFrame(rows, columns=["variable", *Part._fields])

    def panel(self) -> Panel:
        """Return the origin's indicators, of which there may be none."""
        return self.indicators.panel() if self.indicators else Panel((), 0, np.empty((0, 0)))

    def fit(self, sample: Sample) -> list[Fitted]:
        """Fit each variable's nowcast on the last 30 years. Raises ComputationError if a variable is too short."""
        all_names, first = self.panel().names, _first_quarter(sample)
        fits = []
        for k, (columns, indicators) in enumerate(self._indicators(sample)):
            target = _target(sample, k, first - sample.first)
            try:
                result = nowcast(target, indicators)
            except ComputationError as error:
                raise ComputationError(f"'{self.variables[k]}' {error}") from None
            names = tuple(all_names[j] for j in columns[indicators.columns])
            fits.append(Fitted(result, first, first + len(target.values), names, indicators))
        return fits

    def _indicators(self, sample: Sample) -> Iterator[tuple[Ints, Cleaned]]:
        """Yield for each variable the panel's columns that it may use, and what is left of them after cleaning."""
        panel = self.panel()
        published = panel.window(3 * _first_quarter(sample), 3 * sample.last + 2)
        cleaned: dict[tuple[int, ...], Cleaned] = {}  # variables with the same indicators share them
        for variable in self.variables:
            chosen = self.settings.chosen_for(variable)
            columns = tuple(j for j, name in enumerate(panel.names) if chosen is None or name in chosen)
            if columns not in cleaned:
                cleaned[columns] = _cleaned(published[:, columns], self._codes(panel)[list(columns)])
            yield np.array(columns, int), cleaned[columns]

    def _codes(self, panel: Panel) -> Ints:
        """Return each indicator's transformation: the entry's, else the data's, else the publisher's, else 0."""
        own, choices = self.settings.transformations, zip(panel.names, panel.stated, panel.codes, strict=True)
        return np.array([own.get(name) or stated or published for name, stated, published in choices], int)


def _first_quarter(sample: Sample) -> int:
    return max(sample.first, sample.last + 1 - _WINDOW)


def _cleaned(published: Floats, codes: Ints) -> Cleaned:
    """Clean the indicators, continued with empty months to the end of their reach."""
    months = max(months_in_reach(published), 3)
    return clean(np.vstack([published, np.full((6, published.shape[1]), np.nan)])[:months], codes)


def _target(sample: Sample, column: int, first_row: int) -> Target:
    """Return a column of the sample from this row to its last published value."""
    rows = slice(first_row, len(sample.values) - sample.steps_ahead(0)[column])
    last = sample.held[rows.stop - 1, column]
    return Target(sample.values[rows, column], last, sample.all_scales()[rows], max(sample.presample - first_row, 0))
