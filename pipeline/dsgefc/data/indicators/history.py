"""A study's monthly indicators in all their vintages, and the vintage of any day."""

import bisect
import datetime as dt
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dsgefc.base.hashing import Fingerprinted, digest
from dsgefc.data.indicators.changes import ChangeLog, ReleaseFacts, merged
from dsgefc.data.indicators.panel import NO_CODE, Panel


@dataclass(frozen=True, eq=False)
class Indicator:
    """One series with all its releases."""

    name: str
    log: ChangeLog
    stated: int = NO_CODE  # the transformation that the study or its recipe states
    # The days of its source's files, if each is the whole database of a month. A series that one lacks is gone.
    editions: Sequence[int] = ()
    has_assumed_days: bool = False  # whether its releases were cut from revised data by a lag or a calendar
    source: str = ""  # the file, or the source of a recipe

    def position(self, day: int) -> int | None:
        """Return the position in the log of the release that stood on a day, or None if the series was not there."""
        position = self.log.position(day)
        if position < 0:
            return None
        release = self.log.releases[position]
        later_editions = bisect.bisect_right(self.editions, day) - bisect.bisect_right(self.editions, release.day)
        return None if release.is_dated_by_name and later_editions else position

    def news_days(self) -> Iterator[int]:
        """Yield the days on which it got a new or a revised value."""
        for position, release in enumerate(self.log.releases):
            if self.log.ends[position] > self.log.start(position):
                yield release.day


class _Standing(NamedTuple):
    """An indicator, and the position of its release that stood on some day."""

    indicator: Indicator
    position: int

    @property
    def facts(self) -> ReleaseFacts:
        return self.indicator.log.releases[self.position]

    def alone(self) -> "_Standing":
        """Return this release without the others."""
        log = ChangeLog.of_release(self.facts, *self.indicator.log.release(self.position))
        return _Standing(replace(self.indicator, log=log, editions=()), 0)


@dataclass(frozen=True, eq=False)
class IndicatorVintage(Fingerprinted):
    """The indicators that had been published by one day, as a unit of work holds them.

    It only points into their histories, since a study plans hundreds of days at once. Its fingerprint covers nothing
    that was released later, and a worker is sent that day's values alone.
    """

    _series: tuple[_Standing, ...] = field(repr=False)

    @property
    def names(self) -> tuple[str, ...]:
        """The series that stood on that day."""
        return tuple(each.indicator.name for each in self._series)

    @property
    def real_time(self) -> bool:
        """Whether none of the values was cut from a later release."""
        return all(each.facts.real_time for each in self._series)

    def of(self, names: Collection[str]) -> "IndicatorVintage":
        """Return the vintage with only those of its series that are among these names."""
        return IndicatorVintage(tuple(each for each in self._series if each.indicator.name in names))

    def panel(self) -> Panel:
        """Return the values, from the first month that any series holds to the last."""
        releases = [each.indicator.log.release(each.position) for each in self._series]
        first = min((int(months[0]) for months, _ in releases), default=0)
        last = max((int(months[-1]) for months, _ in releases), default=-1)
        values = np.full((last - first + 1, len(releases)), np.nan)
        for column, (months, own) in enumerate(releases):
            values[months - first, column] = own
        codes = tuple(each.facts.code for each in self._series)
        return Panel(self.names, first, values, codes, tuple(each.indicator.stated for each in self._series))

    @cached_property
    def fingerprint(self) -> str:
        return digest(
            [
                [x.indicator.name, x.indicator.log.checksums[x.position], x.facts.code, x.indicator.stated]
                for x in self._series
            ]
        )

    def __getstate__(self) -> dict[str, Any]:
        return {"_series": tuple(each.alone() for each in self._series), "fingerprint": self.fingerprint}


class Indicators:
    """Looks up the monthly indicators by day."""

    def __init__(self, series: Sequence[Indicator], warnings: Sequence[str] = ()) -> None:
        self.series = series
        self.names = [indicator.name for indicator in series]  # of any vintage
        self.sources = list(dict.fromkeys(indicator.source for indicator in series))
        self.warnings = warnings  # of what was assumed or left out in reading them

    @classmethod
    def from_panels(cls, panels: Mapping[dt.date, Panel]) -> "Indicators":
        """Return the indicators that were released as these panels, each on its day."""
        logs: dict[str, list[ChangeLog]] = {}
        stated = {}
        for day, panel in panels.items():
            for column, name in enumerate(panel.names):
                held = np.flatnonzero(np.isfinite(panel.values[:, column]))
                if len(held):
                    facts = ReleaseFacts(day.toordinal(), panel.codes[column], is_dated_by_name=True)
                    log = ChangeLog.of_release(facts, panel.first + held, panel.values[held, column])
                    logs.setdefault(name, []).append(log)
                    stated[name] = panel.stated[column]
        editions = sorted(day.toordinal() for day in panels)
        return cls([Indicator(name, merged(own), stated[name], editions) for name, own in logs.items()])

    def on(self, day: dt.date, names: Collection[str] | None = None) -> IndicatorVintage:
        """Return what had been published by the end of a day, of all the series or of those that are named.

        They are sorted by name, since their order in the files could depend on later releases.
        """
        chosen = sorted(self._chosen(names), key=lambda indicator: indicator.name)
        positions = [(indicator, indicator.position(day.toordinal())) for indicator in chosen]
        return IndicatorVintage(tuple(_Standing(indicator, k) for indicator, k in positions if k is not None))

    def release_days(self, names: Collection[str] | None = None) -> list[dt.date]:
        """Return in order the days on which any of the series got a new or a revised value."""
        days = {day for indicator in self._chosen(names) for day in indicator.news_days()}
        return list(map(dt.date.fromordinal, sorted(days)))

    @property
    def latest_release(self) -> dt.date | None:
        """The day of `as_of: latest`. An assumed day counts too, or a revised table's newest months would go unused."""
        return max(self.release_days(), default=None)

    def described(self, source: str) -> str:
        """Return a sentence on the series that come from one source."""
        own = [indicator for indicator in self.series if indicator.source == source]
        days = self.release_days({indicator.name for indicator in own})
        if not days:
            return "the study's own indicators take the place of all its series"
        kind = "releases cut from one table" if all(each.has_assumed_days for each in own) else "releases"
        return (
            f"{len(own)} monthly indicator{'s' if len(own) > 1 else ''} in {len(days)} {kind}, {days[0]} to {days[-1]}"
        )

    def _chosen(self, names: Collection[str] | None) -> list[Indicator]:
        return [indicator for indicator in self.series if names is None or indicator.name in names]
