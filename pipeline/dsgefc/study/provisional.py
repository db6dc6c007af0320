"""The designs of dated forecasts, which lie between two whole vintages: at months' ends, and on the day `as_of`."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from dsgefc.data.files.dates import month_of
from dsgefc.data.provisional import month_end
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


@dataclass(frozen=True, kw_only=True)
class DatedDesign(Design):
    """A design in which dated vintages stand for their quarters' whole ones.

    Its earlier origins are its track record. So a forecast from the end of a month learns from how the forecasts of
    that month fared in earlier quarters, when as much of the quarter was known.
    """

    regular: Design
    anchors: Mapping[int, int]  # for each dated vintage, the last whole one that was complete by its day

    @property
    def is_dated(self) -> bool:
        return True

    @property
    def outcomes(self) -> Vintages:
        return self.regular.published

    def day_of(self, vintage: int) -> OriginDay:
        return OriginDay(vintage, self.days[vintage], is_early=vintage > self.anchors.get(vintage, vintage))

    def estimated_on(self, model: str, origin: int) -> int:
        """A model that is estimated on a schedule keeps the posterior of the last complete vintage."""
        if self._is_scheduled(model):
            return self.regular.estimated_on(model, self.anchors.get(origin, origin))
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


@dataclass(frozen=True, kw_only=True)
class ProvisionalDesign(DatedDesign):
    """The only selected origin is the provisional vintage. It replaces its quarter's own, and later ones are gone."""

    provisional: Provisional

    @property
    def as_of(self) -> dt.date:
        return self.provisional.day

    def day_of(self, vintage: int) -> OriginDay:
        day = super().day_of(vintage)
        # An undated round that is in the files today has come out, however early in its quarter that is.
        return day._replace(is_early=False) if vintage in self.origins and self.provisional.is_latest else day


def month_end_design(
    regular: Design, month: int, tables: Mapping[str, pd.DataFrame], anchors: Mapping[int, int]
) -> DatedDesign:
    """Return the design whose vintages are the ends of this month in the quarters that `anchors` lists.

    They are origins in the quarters of the regular origins, and in any later ones.
    """
    own = {name: rows[rows["vintage"].isin(list(anchors))] for name, rows in tables.items()}
    data = Vintages(own["observables"])
    skipped = regular.study.settings.origins.skip
    origins = [x for x in anchors if x in regular.all_origins or (x > regular.data.dates[-1] and x not in skipped)]
    return DatedDesign(
        regular.study,
        data,
        data.with_outliers(own["outliers"]),
        origins,
        _selected(origins, regular),
        regular.models,
        own.get("series"),
        regular.outliers | listed_outliers(own),
        {quarter: month_end(quarter, month) for quarter in anchors},
        regular.indicators,
        regular=regular,
        anchors=anchors,
    )


def provisional_design(regular: Design, provisional: Provisional) -> ProvisionalDesign:
    """Return the design of the selected models on the day of `provisional`.

    Its earlier vintages are the ends of the same month, if the study forecasts from those, and else the whole ones.
    """
    own = provisional.tables
    quarter = int(own["observables"]["vintage"].iloc[0])
    past = regular.month_ends.get(month_of(provisional.day) % 3 + 1, regular)
    last_past = quarter - 1 if past.is_dated else min(provisional.anchor, quarter - 1)

    def after(earlier: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
        return pd.concat([earlier[earlier["vintage"] <= last_past], rows], ignore_index=True)

    data = published = Vintages(after(past.data.rows, own["observables"]))
    if past.published is not past.data or len(own["outliers"]):
        published = Vintages(after(past.published.rows, own["observables"])).with_outliers(own["outliers"])
    series = None if past.series is None else after(past.series, own.get("series", past.series[:0]))
    return ProvisionalDesign(
        regular.study,
        data,
        published,
        [*(x for x in past.all_origins if x <= last_past), quarter],
        [quarter],
        regular.models,
        series,
        past.outliers | listed_outliers(own),
        {**past.days, quarter: provisional.day},
        regular.indicators,
        regular=regular,
        anchors={**(past.anchors if isinstance(past, DatedDesign) else {}), quarter: provisional.anchor},
        provisional=provisional,
    )


def _selected(origins: Sequence[int], regular: Design) -> list[int]:
    return [x for x in origins if x in regular.origins or not regular.is_narrowed]
