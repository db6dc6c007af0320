"""The design of one day's forecast, whose data lie between two vintages."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from dsgefc.data.vintages import Vintages
from dsgefc.forecasters.forecaster import OriginDay
from dsgefc.forecasting.inputs import Sample
from dsgefc.study.design import Design, listed_outliers


@dataclass(frozen=True)
class Provisional:
    """What had been published by some day, as a vintage of that day's quarter."""

    day: dt.date
    anchor: int  # the last vintage that was complete by then
    tables: Mapping[str, pd.DataFrame]  # `observables`, `outliers` and any `series`
    is_latest: bool  # whether the files hold nothing later


@dataclass(frozen=True)
class Earlier:
    """The vintage from which the news of a forecast start."""

    design: Design
    vintage: int
    issued: pd.DataFrame | None = None  # the forecasts from that vintage, as the record has them


@dataclass(frozen=True, kw_only=True)
class ProvisionalDesign(Design):
    """The only origin is the provisional vintage. It replaces its quarter's own vintage, and later ones are gone."""

    regular: Design
    provisional: Provisional

    @property
    def as_of(self) -> dt.date:
        return self.provisional.day

    def day_of(self, vintage: int) -> OriginDay:
        if vintage not in self.origins:
            return self.regular.day_of(vintage)
        today = self.provisional
        return OriginDay(vintage, today.day, is_early=vintage > today.anchor and not today.is_latest)

    def estimated_on(self, model: str, origin: int) -> int:
        """A model that is estimated on a schedule keeps the posterior of the last complete vintage."""
        if self._is_scheduled(model):
            return self.regular.estimated_on(model, self.provisional.anchor if origin in self.origins else origin)
        return origin

    def sample(self, model: str, vintage: int, for_estimation: bool = False) -> Sample:
        if for_estimation and self._is_scheduled(model):
            return self.regular.sample(model, vintage, True)
        return super().sample(model, vintage, for_estimation)

    def is_real_time(self, model: str, vintage: int, for_estimation: bool = False) -> bool:
        if for_estimation and self._is_scheduled(model):
            return self.regular.is_real_time(model, vintage, True)
        return super().is_real_time(model, vintage, for_estimation)

    def _is_scheduled(self, model: str) -> bool:
        needs = self.study.forecasters[model].needs
        return needs.posterior and not needs.every_origin


def provisional_design(regular: Design, provisional: Provisional) -> ProvisionalDesign:
    """Return the design of the selected models on the day of `provisional`."""
    own = provisional.tables
    quarter = int(own["observables"]["vintage"].iloc[0])
    last_whole = min(provisional.anchor, quarter - 1)

    def after(earlier: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
        return pd.concat([earlier[earlier["vintage"] <= last_whole], rows], ignore_index=True)

    data = published = Vintages(after(regular.data.rows, own["observables"]))
    if regular.published is not regular.data or len(own["outliers"]):
        published = Vintages(after(regular.published.rows, own["observables"])).with_outliers(own["outliers"])
    series = None if regular.series is None else after(regular.series, own.get("series", regular.series[:0]))
    origins = [*(x for x in regular.all_origins if x <= last_whole), quarter]
    return ProvisionalDesign(
        regular.study,
        data,
        published,
        origins,
        [quarter],
        regular.models,
        series,
        regular.outliers | listed_outliers(own),
        indicators=regular.indicators,
        regular=regular,
        provisional=provisional,
    )
