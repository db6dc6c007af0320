"""Dated vintages: all that the raw files had published by a day. The day is that of `as_of`, or a month's end.

A dated vintage is numbered by its day's quarter. Its anchor is the last whole vintage that was complete by then.
"""

import dataclasses
import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from dsgefc.base.hashing import fingerprint
from dsgefc.base.schema import scheduled
from dsgefc.base.work import Address, Artifact
from dsgefc.data.assemble import build_vintages, last_complete
from dsgefc.data.data_file import UNDATED, read_data_file
from dsgefc.data.files.dates import last_day, month_of
from dsgefc.data.ingestion import FileIngestion, Ingestion, RecipeIngestion, Tables
from dsgefc.data.recipe import Calendar, Pick, Recipe
from dsgefc.data.releases import Releases, surely_published
from dsgefc.data.sources import OpenFiles, Sources
from dsgefc.data.vintage_days import days_in
from dsgefc.errors import InputError
from dsgefc.quarters import format_quarter

LONGEST_SILENCE = 4  # quarters after the last complete vintage
DATA_TABLES = ("observables", "outliers", "series")


@dataclass(frozen=True)
class ProvisionalIngestion:
    """Reads the files of the study's `regular` vintages as of `day`, or without a day as of their latest release."""

    regular: Ingestion
    day: dt.date | None
    assumes_days: bool = False  # whether data without release dates are cut for the day, instead of refused

    @cached_property
    def address(self) -> Address:
        """Where the store keeps the result. The key covers the key of the regular vintages, and the day."""
        return Address("data", fingerprint(["provisional", self.regular.address.key, self.day, self.assumes_days]))

    def compute(self, files: "DatedFiles") -> Artifact:
        """Return the provisional vintage with two facts: its day `as_of`, and its `anchor`.

        `as_of` is empty if no day was given and the last whole vintage already holds the latest release.
        """
        day = self.day or files.day_of_later_release()
        if day or isinstance(self.regular, RecipeIngestion):
            files.require_dates(self.assumes_days)
        if day is None:
            return Artifact({}, {"as_of": ""})
        first = files.vintages[0]
        if day < files.days[first]:
            whose = f"{format_quarter(first)}, is that of {files.days[first]}"
            raise InputError(f"no vintage was complete by {day}; the first, {whose}. Give a later day.")
        # A file's first vintage serves from its last release on, although its quarter has not ended.
        anchor = files.anchor(day) or first
        if month_of(day) // 3 > anchor + LONGEST_SILENCE:
            remedy = "Add later data, or give an earlier day."
            raise InputError(f"{day} is over a year after the last vintage, {format_quarter(anchor)}. {remedy}")
        tables = files.on([day])
        self.regular.require_unchanged()
        return Artifact(tables, {"as_of": str(day), "anchor": anchor})


@dataclass(frozen=True)
class MonthEndIngestion:
    """Reads the files of the study's `regular` vintages as of the end of one month, in each of some quarters."""

    regular: Ingestion
    month: int  # of the quarter: 1, 2 or 3
    quarters: range
    assumes_days: bool = False  # as in `ProvisionalIngestion`

    @cached_property
    def address(self) -> Address:
        """Where the store keeps the result."""
        asked = [self.month, self.quarters, self.assumes_days]
        return Address("data", fingerprint(["month ends", self.regular.address.key, *asked]))

    def compute(self, files: "DatedFiles") -> Artifact:
        """Return a vintage for each month's end that has an anchor, at most a year old.

        The fact `anchors` lists each quarter with its anchor, and `latest` is the day of the latest release.
        """
        files.require_dates(self.assumes_days)
        anchors = {}
        for quarter in self.quarters:
            anchor = files.anchor(month_end(quarter, self.month))
            if anchor is not None and quarter <= anchor + LONGEST_SILENCE:
                anchors[quarter] = anchor
        tables = files.on([month_end(quarter, self.month) for quarter in anchors]) if anchors else {}
        self.regular.require_unchanged()
        latest = files.day_of_later_release() or max(files.days.values())
        return Artifact(tables, {"anchors": list(anchors.items()), "latest": str(latest)})


def month_end(quarter: int, month: int) -> dt.date:
    """Return the last day of a quarter's first, second or third month."""
    return last_day(3 * quarter + month - 1)


class DatedFiles(ABC):
    """A study's raw files, opened once to give the vintages of any days."""

    has_dates: bool  # whether the files say when their values were released

    def __init__(self, source: Path, calendar: Calendar, whole: Tables) -> None:
        self.source, self.calendar = source, calendar
        self.days = days_in(whole)  # of the whole vintages
        self.vintages = sorted(self.days)

    def require_dates(self, assumes_days: bool) -> None:
        """Raise InputError if the files have no release dates, and none may be assumed."""
        if not (self.has_dates or assumes_days):
            raise InputError(f"{self.source}: {UNDATED}")

    def day_of_later_release(self) -> dt.date | None:
        """Return the day of the latest release, if the last whole vintage does not hold it."""
        return None

    def anchor(self, day: dt.date) -> int | None:
        """Return the last of the whole vintages that was complete by the day, if any."""
        return next((vintage for vintage in reversed(self.vintages) if self.calendar.day_of(vintage) <= day), None)

    @abstractmethod
    def on(self, days: Sequence[dt.date]) -> dict[str, pd.DataFrame]:
        """Return the `DATA_TABLES`, with a vintage for each of these days, which lie in different quarters."""


def open_dated_files(regular: Ingestion, whole: Tables, opened: OpenFiles) -> DatedFiles:
    """Return the files behind the `whole` vintages. The tables in `opened` are not read again."""
    if isinstance(regular, RecipeIngestion):
        return _RecipeFiles(regular, whole, opened)
    assert isinstance(regular, FileIngestion)
    return _OneFile(regular, whole)


class _OneFile(DatedFiles):
    """The one file that a study names. Its last vintage always holds its latest release."""

    def __init__(self, regular: FileIngestion, whole: Tables) -> None:
        super().__init__(regular.source, Calendar(), whole)
        self._regular, self._whole = regular, whole
        self.has_dates = "days" in whole

    def on(self, days: Sequence[dt.date]) -> dict[str, pd.DataFrame]:
        regular = self._regular
        if self.has_dates:
            tables, _ = read_data_file(regular.file.path, regular.settings, regular.variables, days=days)
        else:
            tables = self._pseudo_vintages(days)
        return {name: tables[name] for name in DATA_TABLES if name in tables} | {"outliers": tables["observables"][:0]}

    def _pseudo_vintages(self, days: Sequence[dt.date]) -> dict[str, pd.DataFrame]:
        """A pseudo-vintage is taken to come out in the middle of its quarter, as national accounts usually do."""
        middle = Calendar(month=2, day=15)

        def on_day(rows: pd.DataFrame, day: dt.date) -> pd.DataFrame:
            vintage = max(x for x in self.vintages if middle.day_of(x) <= day)
            has_ended = rows["quarter"] < month_of(day + dt.timedelta(1)) // 3
            return rows[(rows["vintage"] == vintage) & has_ended].assign(vintage=month_of(day) // 3)

        names = [name for name in DATA_TABLES if name in self._whole]
        return {name: pd.concat([on_day(self._whole[name], day) for day in days], ignore_index=True) for name in names}


class _RecipeFiles(DatedFiles):
    """The files of a recipe's sources."""

    def __init__(self, regular: RecipeIngestion, whole: Tables, opened: OpenFiles) -> None:
        super().__init__(regular.source, regular.recipe.settings.vintages, whole)
        self._regular = regular
        self._sources = _DaySources(regular.recipe, regular.paths, opened)
        self._usual_sources = Sources(regular.recipe, regular.paths, opened)
        self._latest = _latest_release(self._sources)
        self.has_dates = self._latest is not None

    def day_of_later_release(self) -> dt.date | None:
        return self._latest if self._latest and self._latest > self.calendar.day_of(self.vintages[-1]) else None

    def anchor(self, day: dt.date) -> int | None:
        due = super().anchor(day)
        if due is None or self.calendar.last is not None:
            return due
        # A run on that day did not have the later release that completes a vintage.
        last = max(last_complete(self._usual_sources, day), self.vintages[0])
        return max(vintage for vintage in self.vintages if vintage <= min(due, last))

    def on(self, days: Sequence[dt.date]) -> dict[str, pd.DataFrame]:
        parts: list[Mapping[str, pd.DataFrame]] = []
        for day in days:
            self._sources.recipe = _on_day(self._regular.recipe, self._sources, day)
            parts.append(build_vintages(self._sources, self._regular.outliers))
        return {name: pd.concat([part[name] for part in parts], ignore_index=True) for name in DATA_TABLES}


class _DaySources(Sources):
    """Raw files as they stood on any day, on which the quarter's own release may still be to come."""

    def __init__(self, recipe: Recipe, files: dict[str, list[Path]], opened: OpenFiles) -> None:
        super().__init__(recipe, files, opened)
        self._usual_calendar = recipe.settings.vintages

    def has_file_per_release(self, source: str) -> bool:
        return False

    def _joined(self, source: str, column: str | int | None) -> Releases:
        releases = super()._joined(source, column)
        sure = surely_published(releases.dated)
        dated = {}
        for day in sorted(releases.dated):
            # A release that a regular vintage holds counts as published by that vintage's day.
            due = self._usual_calendar.day_of(month_of(day) // 3)
            dated[min(sure[day], due) if day <= due else sure[day]] = releases.dated[day]
        return Releases(dated, releases.undated)


def _latest_release(sources: Sources) -> dt.date | None:
    """Return the day of the latest release. A survey without a calendar is left out, since its days are assumed."""
    settings = sources.recipe.settings
    assumed = {name for name, source in settings.sources.items() if source.survey and not source.calendar}
    picks = [pick for pick in settings.picks() if pick.source not in assumed]
    return max((day for pick in picks for day in sources.release_days(pick)), default=None)


def _on_day(recipe: Recipe, sources: Sources, day: dt.date) -> Recipe:
    """Return the recipe of these sources, changed so that its only vintage is taken on this day."""
    settings = recipe.settings
    quarter = month_of(day) // 3
    due = settings.vintages.day_of(quarter)
    # Whole months before the vintage's usual day, rounded up.
    early = max(month_of(due) - month_of(day) + (day.day < due.day and day != last_day(month_of(day))), 0)

    def known(pick: Pick) -> Pick:
        """Cut a file of one release shorter by `early` months, since the recipe's cut holds on the usual day."""
        lag, months = scheduled(pick.lag, quarter), scheduled(pick.months, quarter)
        if not early or (lag is None and months is None) or sources.release_days(pick):
            return pick
        end = (3 * (quarter + 1 - lag) if lag else 3 * quarter + (3 if months is None else months)) - early
        if end > 3 * quarter and months:
            return pick.model_copy(update={"lag": {}, "months": {"otherwise": end - 3 * quarter}})
        return pick.model_copy(update={"lag": {"otherwise": quarter + 1 - end // 3}, "months": {}})

    calendar = settings.vintages.model_copy(update={"first": quarter, "last": quarter, "release_days": [day]})
    series = {name: list(map(known, picks)) for name, picks in settings.series.items()}
    # `published` makes a file real time from the usual day of that vintage, and not before.
    later = {
        name: source.model_copy(update={"published": quarter + 1})
        for name, source in settings.sources.items()
        if source.published == quarter and day < due
    }
    changes = {"vintages": calendar, "series": series, "sources": settings.sources | later}
    return dataclasses.replace(recipe, settings=settings.model_copy(update=changes))
