"""Which vintages a study forecasts from and estimates on, and what each model sees of them."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsgefc.base.arrays import Floats
from dsgefc.data.indicators.history import Indicators, IndicatorVintage
from dsgefc.data.vintages import Vintages
from dsgefc.errors import InputError
from dsgefc.forecasters.adjustments import WINDOW
from dsgefc.forecasters.forecaster import OriginDay
from dsgefc.forecasters.structural import StructuralModel
from dsgefc.forecasting.distribution import Cell
from dsgefc.forecasting.extremes import Extremes, find_extremes
from dsgefc.forecasting.inputs import LONGEST_BACKCAST, Sample
from dsgefc.quarters import format_quarter, format_span, parse_quarter
from dsgefc.study.study import Study


class ExtremeValue(NamedTuple):
    """A value that a vintage finds extreme, and how it is treated."""

    quarter: int
    variable: str
    value: float
    hidden: bool
    scale: float  # the factor on its quarter's shocks


class _Span(NamedTuple):
    oldest: int  # the first quarter that the vintage holds
    start: int  # where the study wants the sample to start, from which the presample counts
    first: int
    last: int


@dataclass(frozen=True)
class Design:
    """A study beside its data: the origins and models of this run, and each model's sample."""

    study: Study
    data: Vintages  # what models are estimated on and forecast from
    published: Vintages  # the same with outliers untreated, from which all outcomes are taken
    all_origins: list[int]  # of the study
    origins: list[int]  # those that this run selects
    models: list[str]  # those that this run selects
    series: pd.DataFrame | None = None  # the raw series behind the observables
    outliers: frozenset[tuple[int, str]] = frozenset()  # the quarters and variables that the recipe lists as outliers
    days: Mapping[int, dt.date] = field(default_factory=dict)  # of each vintage
    indicators: Indicators | None = None  # the monthly data, in all their vintages
    # The designs of the forecasts from months' ends, by month of the quarter. Planning adds them.
    month_ends: dict[int, "Design"] = field(default_factory=dict)
    # Planning asks for these many times over. Each is kept by model, vintage and `for_estimation`.
    _samples: dict[tuple[str, int, bool], Sample] = field(default_factory=dict, init=False)
    _extremes: dict[tuple[str, int, bool], Extremes] = field(default_factory=dict, init=False)
    _real_time: dict[tuple[str, int, bool], bool] = field(default_factory=dict, init=False)

    @property
    def as_of(self) -> dt.date | None:
        """The day of the last vintage, if that is a provisional one."""
        return None

    @property
    def is_dated(self) -> bool:
        """Whether it forecasts from days between the whole vintages: from months' ends, or from the day `as_of`."""
        return False

    @property
    def outcomes(self) -> Vintages:
        """The vintages against which forecasts are scored. They are the whole ones, whatever the origins."""
        return self.published

    @property
    def is_narrowed(self) -> bool:
        """Whether this run selects only some of the study's origins."""
        return self.origins != self.all_origins

    @cached_property
    def structural_models(self) -> dict[str, StructuralModel]:
        """Those of the selected models whose shocks have a meaning, by name."""
        return {name: economy for name in self.models if (economy := self.study.forecasters[name].structural_model)}

    def day_of(self, vintage: int) -> OriginDay:
        """Return the day up to which a vintage holds what was published."""
        return OriginDay(vintage, self.days[vintage])

    def indicators_at(self, vintage: int) -> IndicatorVintage | None:
        """Return the monthly indicators as they stood on a vintage's day, or None if the study has none."""
        return self.indicators.on(self.day_of(vintage).day) if self.indicators else None

    def raw_series(self, vintage: int) -> dict[str, Floats]:
        """Return the series behind the observables, each by quarter up to the vintage."""
        if (series := self._series) is None:
            return {}
        values = series.values(vintage, series.variables, series.first, vintage)
        return dict(zip(series.variables, values.T, strict=True))

    def cells(self, model: str, origin: int) -> list[Cell]:
        """Return what a model can forecast from an origin: at each horizon its variables, and then the joint groups."""
        settings, variables = self.study.settings, self.study.forecasters[model].variables
        singles = dict.fromkeys(self.sample(model, origin).open_cells(variables, settings.forecast.horizon))
        groups = [*((name,) for name in variables), *map(tuple, settings.evaluation.joint)]
        horizons = dict.fromkeys(horizon for horizon, _ in singles)
        return [(h, group) for h in horizons for group in groups if all((h, name) in singles for name in group)]

    def estimated_on(self, model: str, origin: int) -> int:
        """Return the vintage whose posterior an origin uses. A year without a Q1 vintage uses its first."""
        needs = self.study.forecasters[model].needs
        schedule = self.study.estimation(model).schedule if needs.posterior and not needs.every_origin else "every"
        if schedule == "every" or origin not in self.all_origins:
            return origin
        return next(x for x in self.all_origins if schedule == "once" or x // 4 == origin // 4)

    def estimated(self, model: str) -> list[int]:
        """Return the vintages on which a model is estimated for the selected origins."""
        return sorted({self.estimated_on(model, origin) for origin in self.origins})

    def analysed_on(self, model: str) -> int:
        """Return the vintage that the study or --vintage names for analysis, or else the last one estimated."""
        named = self.study.settings.analysis.vintage
        if named is not None and named in self.origins:
            return named
        return self.origins[-1] if self.is_narrowed else self.estimated(model)[-1]

    def require_vintage(self, vintage: int, *keys: str) -> None:
        """Raise InputError at these keys of the study unless the data have this vintage."""
        if vintage not in self.data.dates:
            raise self.study.document.error(keys, no_such_vintage(vintage, self.data))

    def sample(self, model: str, vintage: int, for_estimation: bool = False) -> Sample:
        """Return what a model sees of a vintage. `sample.end` limits only estimation: a forecast uses all the data."""
        key = model, vintage, for_estimation
        if key not in self._samples:
            self._samples[key] = self._cut_sample(*key)
        return self._samples[key]

    def extremes(self, model: str, vintage: int, for_estimation: bool = False) -> list[ExtremeValue]:
        """Return the values that `sample` treats as extreme, among a model's variables in one vintage."""
        variables, span = self.study.forecasters[model].variables, self._span(model, vintage, for_estimation)
        values = self.data.values(vintage, variables, span.first, span.last)
        found = self._find_extremes(model, vintage, for_estimation)
        return [
            ExtremeValue(span.first + t, variables[k], values[t, k], bool(found.hidden[t, k]), found.scales[t])
            for t, k in np.argwhere(found.treated & np.isfinite(values)).tolist()
        ]

    def is_real_time(self, model: str, vintage: int, for_estimation: bool = False) -> bool:
        """Whether every value behind a forecast, or behind a posterior, had been published by then."""
        entry = self.study.settings.models[model]
        if for_estimation or not entry.is_adjusted():
            return self._is_real_time_unadjusted(model, vintage, for_estimation)
        origins = [vintage, *(x for x in self.all_origins if vintage - WINDOW <= x < vintage)]
        return self._has_real_time_record(model, vintage) and all(
            self._is_real_time_unadjusted(name, x) for name in (model, *entry.informed_by()) for x in origins
        )

    def _is_real_time_unadjusted(self, model: str, vintage: int, for_estimation: bool = False) -> bool:
        key = model, vintage, for_estimation
        if key not in self._real_time:
            forecaster, entries = self.study.forecasters[model], self.study.settings.models.values()
            needs = forecaster.needs
            earlier = [x for x in self.all_origins if x < vintage and needs.track_record]
            informs_others = any(model in (*entry.informed_by(), *entry.members()) for entry in entries)
            self._real_time[key] = (
                all(self.is_real_time(member, x) for x in (vintage, *earlier) for member in needs.members)
                and forecaster.is_real_time(self.day_of(vintage), informs_others)
                and (not needs.reads_data or self._has_real_time_data(*key))
                and (not needs.track_record or self._has_real_time_record(model, vintage))
                and (not needs.raw_series or self._has_real_time_series(vintage))
                and (not needs.indicators or self._has_real_time_indicators(vintage))
            )
        return self._real_time[key]

    @cached_property
    def _series(self) -> Vintages | None:
        return None if self.series is None else Vintages(self.series)

    def _has_real_time_data(self, model: str, vintage: int, for_estimation: bool) -> bool:
        forecaster = self.study.forecasters[model]
        sample = self.sample(model, vintage, for_estimation)
        first = sample.first - (0 if sample.earlier is None else len(sample.earlier))
        own = bool(self.data.real_time(vintage, forecaster.variables, first, sample.last).all())
        if for_estimation or not forecaster.needs.posterior:
            return own
        return own and self.is_real_time(model, self.estimated_on(model, vintage), for_estimation=True)

    def _has_real_time_record(self, model: str, vintage: int) -> bool:
        """Whether the first releases since the first origin, from which a model has learnt, were real time."""
        start, forecaster = self.all_origins[0], self.study.forecasters[model]
        releases = (
            self.published.outcome(name, target, "first")
            for name in forecaster.needs.track_record_of or forecaster.variables
            for target in range(start - LONGEST_BACKCAST, vintage + 1)
        )
        return all(x.real_time for x in releases if x and start < x.vintage <= vintage)

    def _has_real_time_series(self, vintage: int) -> bool:
        series = self._series
        return series is None or bool(series.real_time(vintage, series.variables, series.first, vintage).all())

    def _has_real_time_indicators(self, vintage: int) -> bool:
        indicators = self.indicators_at(vintage)
        return indicators is None or indicators.real_time

    def _cut_sample(self, model: str, vintage: int, for_estimation: bool) -> Sample:
        forecaster, limits = self.study.forecasters[model], self.study.settings.sample
        variables = forecaster.variables
        oldest, start, first, last = self._span(model, vintage, for_estimation)
        treated = self.data.values(vintage, variables, first, last)
        published = treated if for_estimation else self.published.values(vintage, variables, first, vintage)
        values = self._masked(treated, variables, first)
        earlier = None
        if for_estimation and forecaster.needs.earliest_quarter is not None:
            since = max(forecaster.needs.earliest_quarter, oldest)
            earlier = self._masked(self.data.values(vintage, variables, since, first - 1), variables, since)
        # Nobody knew how large a quarter's shocks were before it had ended.
        scales = np.array([limits.scale.get(x, 1.0) if x < vintage else 1.0 for x in range(first, first + len(values))])
        if forecaster.needs.reads_data:
            extremes = self._find_extremes(model, vintage, for_estimation)
            values[extremes.hidden] = np.nan
            scales *= extremes.scales
        return Sample(
            first,
            values,
            presample=max(start + limits.presample - first, 0),
            earlier=earlier,
            published=None if np.array_equal(values, published, equal_nan=True) else published,
            scales=scales if (scales != 1).any() else None,
            elapsed=self._elapsed(model, vintage, first),
        )

    def _span(self, model: str, vintage: int, for_estimation: bool) -> _Span:
        forecaster, limits = self.study.forecasters[model], self.study.settings.sample
        oldest, last = self.data.span(vintage, forecaster.variables) or (vintage, vintage)
        if limits.first_row is not None and forecaster.structural_model:
            # Dynare's filter also runs through the rows at either end that hold no value.
            oldest, last = min(oldest, limits.first_row), max(last, vintage - 1)
        start = oldest if limits.start is None else limits.start
        if limits.window is not None:
            start = max(start, vintage - limits.window)
        if not for_estimation:
            last = vintage
        elif limits.end is not None and not forecaster.needs.every_origin:
            last = min(last, limits.end)
        return _Span(oldest, start, max(oldest, start), last)

    def _elapsed(self, model: str, vintage: int, first: int) -> int | None:
        """Return how many quarters the model's trends have run for by the quarter `first`; None in place of zero."""
        forecaster, limits = self.study.forecasters[model], self.study.settings.sample
        economy = forecaster.structural_model
        if not forecaster.needs.clock:
            return None
        if limits.first_row is not None:
            period_one = limits.first_row
        elif economy and any(not scale.is_dated for scale in economy.model.filtering.scales):
            period_one = self.data.first  # heteroskedastic_shocks counts the data's rows, wherever the sample starts
        elif limits.start is not None:
            period_one = limits.start
        else:  # where the first vintage that has these variables starts
            spans = (self.data.span(x, forecaster.variables) for x in self.data.dates if x <= vintage)
            period_one = next((span[0] for span in spans if span), vintage)
        return first - period_one or None

    def _find_extremes(self, model: str, vintage: int, for_estimation: bool) -> Extremes:
        key = model, vintage, for_estimation
        if key in self._extremes:
            return self._extremes[key]
        forecaster, limits = self.study.forecasters[model], self.study.settings.sample
        variables = forecaster.variables
        _, _, first, last = self._span(*key)
        values = self.data.values(vintage, variables, first, last)
        if limits.extremes == "keep":
            return Extremes.none(values.shape)
        # The search leaves alone the cells whose treatment the study, its recipe or the model file has chosen.
        marked = np.isnan(self._masked(np.zeros(values.shape), variables, first))
        marked[np.isin(first + np.arange(len(values)), list(limits.scale))] = True
        for quarter, name in self.outliers:
            if name in variables and 0 <= quarter - first < len(values):
                marked[quarter - first, variables.index(name)] = True
        if economy := forecaster.structural_model:
            marked[economy.rescaled_rows(Sample(first, values, 0, elapsed=self._elapsed(model, vintage, first)))] = True
        self._extremes[key] = find_extremes(values, marked)
        return self._extremes[key]

    def _masked(self, values: Floats, variables: Sequence[str], first: int) -> Floats:
        """Return a copy of values[quarter, variable], from the quarter `first`, less the cells in `sample.missing`."""
        masked, quarters = values.copy(), first + np.arange(len(values))
        for name, marked in self.study.settings.sample.missing.items():
            masked[np.outer(np.isin(quarters, list(marked)), [name in ("", x) for x in variables])] = np.nan
        return masked


def listed_outliers(tables: Mapping[str, pd.DataFrame]) -> frozenset[tuple[int, str]]:
    """Return the quarters and variables that a recipe lists under `outliers`, from the tables of `ingest`."""
    return frozenset(zip(tables["outliers"]["quarter"].tolist(), tables["outliers"]["variable"], strict=True))


def selected_vintages(names: Sequence[str]) -> list[int]:
    """Return the quarters that --vintage names, in order."""
    try:
        return sorted(set(map(parse_quarter, names)))
    except ValueError as problem:
        raise InputError(f"--vintage: {problem}") from None


def no_such_vintage(vintage: int, data: Vintages) -> str:
    """Return the message that the data lack a vintage."""
    span = format_span(data.dates[0], data.dates[-1])
    return f"the data have no vintage {format_quarter(vintage)}. Choose within {span}."
