"""From the sources of indicators that a study and its recipe name to one set of `Indicators`."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from dsgefc.base.work import Address
from dsgefc.data.files.formats import read_grid
from dsgefc.data.files.layout import matching_name
from dsgefc.data.indicator_keys import OTHERWISE, IndicatorKeys
from dsgefc.data.indicators import revised
from dsgefc.data.indicators.changes import UNDATED, ChangeLog
from dsgefc.data.indicators.history import Indicator, Indicators
from dsgefc.data.indicators.panel import NO_CODE
from dsgefc.data.indicators.stored import IndicatorFiles, SourceContents
from dsgefc.data.ingestion import RawFile
from dsgefc.data.wanted import Place
from dsgefc.errors import some_in_words, suggest
from dsgefc.store.artifacts import Store

Value = TypeVar("Value")

_MOST_NAMED = 6  # series in one warning


@dataclass(frozen=True)
class IndicatorEntry:
    """One entry of a study's `data.indicators` or of a recipe's `indicators`, with its files."""

    place: Place = field(compare=False)
    source: str  # what tables and messages call it
    files: IndicatorFiles
    keys: IndicatorKeys
    calendar: RawFile | None = None
    is_unrevised: bool = False
    name: str | None = None  # in a recipe: it names the series if there is one alone, or else picks one of that name

    def indicators(self, contents: SourceContents, warnings: list[str]) -> Iterator[Indicator]:
        """Yield the entry's series, and add to the `warnings` what was assumed or left out."""
        logs = self._chosen(contents)
        codes = self._by_name("transformations", self.keys.transformations, list(logs))
        quarterly = [name for name, log in logs.items() if _is_quarterly(log)]
        if len(quarterly) == len(logs):
            raise self.place.error("holds no monthly series. Give a row per month, dated like 2009-03.")
        if quarterly:
            warnings.append(f"{self.source}: indicators must be monthly, so these are left out: {_some(quarterly)}.")
        cut = self._cut_from_revised_data(logs, contents, warnings)
        editions = sorted({x.day for log in contents.logs.values() for x in log.releases if x.is_dated_by_name})
        for name, log in logs.items():
            stated = codes.get(name.lower(), codes.get(OTHERWISE, NO_CODE))
            if name in cut:
                yield Indicator(name, cut[name], stated, has_assumed_days=True, source=self.source)
            elif name not in quarterly:
                self._require_dates(name, log)
                yield Indicator(name, log, stated, editions, source=self.source)

    def _cut_from_revised_data(
        self, logs: Mapping[str, ChangeLog], contents: SourceContents, warnings: list[str]
    ) -> dict[str, ChangeLog]:
        """Return the releases of those of the chosen series that are known only from one table without vintages."""
        delays = self._by_name("published_after", self.keys.published_after, [*logs, *revised.MONTH_NAMES])
        is_one_edition = all(len(log.releases) == 1 for log in contents.logs.values())
        undated = [x for x in contents.logs.values() if _is_undated(x, is_one_edition) and not _is_quarterly(x)]
        if not undated:
            if delays or self.calendar:
                key = "published_after" if delays else "calendar"
                raise self.place.error(f"has real vintages, so `{key}` has no meaning. Remove it.")
            return {}
        lags = revised.inferred_lags(undated)
        calendar = revised.read_calendar(read_grid(self.calendar.path)) if self.calendar else {}
        cut, inferred = {}, defaultdict[int, list[str]](list)
        for name, log in logs.items():
            if log in lags:
                days, is_inferred = revised.release_days(name, log.months.tolist(), calendar, delays, lags[log])
                cut[name] = revised.cut_into_releases(log, days, self.is_unrevised)
                if is_inferred:
                    inferred[lags[log]].append(name)
        if inferred:
            warnings.append(self._about_lags(inferred))
        return cut

    def _chosen(self, contents: SourceContents) -> dict[str, ChangeLog]:
        """Return the series that the entry takes, under their new names."""
        if not contents.logs and not self.keys.columns:
            raise self.place.error("holds no numbers. Give the columns vintage, month, variable and value.")
        wanted, rename = self.keys.columns, self.keys.rename
        own = matching_name(self.name, contents.logs) if self.name else None
        if own and not wanted:
            wanted = [own]
        logs = {self._known("columns", x, contents): None for x in wanted} or contents.logs
        self._require_one_spelling(logs, contents.offered)
        new = {self._known("rename", old, contents): name for old, name in rename.items()}
        if self.name and len(logs) == 1 and not rename:
            new = dict.fromkeys(logs, self.name)
        chosen = {new.get(name, name): contents.logs[name] for name in logs}
        if len(chosen) < len(logs):
            raise self.place.error("gives two series one name. Choose another.", "rename")
        return chosen

    def _require_one_spelling(self, names: Iterable[str], offered: Sequence[str]) -> None:
        """Refuse a series that is also spelt in another way, since its values would be split between two."""
        spellings = defaultdict[str, list[str]](list)
        for name in offered:
            spellings[_plainly(name)].append(name)
        for name in names:
            if len(spellings[_plainly(name)]) > 1:
                remedy = "Spell them alike if they are one series, and otherwise more differently."
                raise self.place.error(f"{self.source} has both {_some(spellings[_plainly(name)])}. {remedy}")

    def _known(self, key: str, name: str, contents: SourceContents) -> str:
        if (found := matching_name(name, contents.logs)) is None:
            others = [each for each in contents.offered if each.lower() != name.lower()]
            raise self.place.error(f"{self.source} has no values of '{name}'. {suggest(name, others)}", key)
        return found

    def _by_name(self, key: str, values: Mapping[str, Value], names: Sequence[str]) -> dict[str, Value]:
        """Return the values of a key by lower-case name. Raises InputError for a name that is not among these."""
        for name in values:
            if matching_name(name, [*names, OTHERWISE]) is None:
                raise self.place.error(f"'{name}' is not among its series. {suggest(name, names)}", key)
        return {name.lower(): value for name, value in values.items()}

    def _require_dates(self, name: str, log: ChangeLog) -> None:
        if log.releases[-1].day == UNDATED:
            remedy = "Name that file after its month, like 2009-03.csv, or remove it."
            raise self.place.error(f"has vintages of '{name}', and also a file of it that has no date. {remedy}")

    def _about_lags(self, inferred: Mapping[int, Sequence[str]]) -> str:
        lags = "; ".join(f"{lag} for {_some(names)}" for lag, names in sorted(inferred.items()))
        return (
            f"{self.source}: has no vintages, so the months that each indicator takes to come out are inferred from "
            f"where it ends: {lags}. State them as `published_after`, such as 15 days after a month's end."
        )


@dataclass(frozen=True)
class IndicatorIngestion:
    """The work of reading a study's indicators. Its own series take the place of its recipe's of the same names."""

    of_recipe: Sequence[IndicatorEntry]
    of_study: Sequence[IndicatorEntry]

    @property
    def addresses(self) -> list[Address]:
        """Where the store keeps what the sources hold."""
        return list(dict.fromkeys(entry.files.address for entry in (*self.of_recipe, *self.of_study)))

    def sources(self) -> dict[str, Address]:
        """Return where the store keeps each source, by its name."""
        return {entry.source: entry.files.address for entry in (*self.of_recipe, *self.of_study)}

    def raw_files(self) -> dict[str, RawFile]:
        """Return every file that is read, each under a label of its own."""
        entries = (*self.of_recipe, *self.of_study)
        files = ((x.source, file) for x in entries for file in (*x.files.files, x.calendar) if file)
        return {f"indicators, {source}: {file.name}": file for source, file in files}

    def load(self, store: Store, read_only: bool = False, afresh: bool = False) -> Indicators:
        """Read the files that the store does not know, or all with `afresh`; and store them unless `read_only`."""
        contents: dict[Address, SourceContents] = {}
        series: dict[str, Indicator] = {}
        warnings: list[str] = []
        for entries in (self.of_recipe, self.of_study):
            own: dict[str, Indicator] = {}
            for entry in entries:
                if entry.files.address not in contents:
                    contents[entry.files.address] = entry.files.contents(store, read_only, afresh)
                    warnings += contents[entry.files.address].warnings
                for indicator in entry.indicators(contents[entry.files.address], warnings):
                    if (other := own.setdefault(indicator.name, indicator)) is not indicator:
                        remedy = "Give one of them another name with `rename`, or leave it out with `columns`."
                        raise entry.place.error(f"'{other.name}' comes from {other.source} already. {remedy}")
            series |= own
        return Indicators(list(series.values()), warnings)


def _is_quarterly(log: ChangeLog) -> bool:
    """Whether the series' first release has a year or more of values, which lie whole quarters apart."""
    months = log.months[: log.ends[0]]
    return len(months) >= 4 and not (np.diff(months) % 3).any()


def _is_undated(log: ChangeLog, is_one_edition: bool) -> bool:
    release = log.releases[0]
    return release.day == UNDATED or (release.is_dated_by_name and is_one_edition)


def _plainly(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _some(names: Sequence[str]) -> str:
    return some_in_words([f"'{name}'" for name in names], _MOST_NAMED)
