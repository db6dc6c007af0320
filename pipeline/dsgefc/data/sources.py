"""A recipe's raw files: where they are, and what they held on a vintage's day."""

import datetime as dt
import math
from collections.abc import Collection, Iterator
from functools import cache
from pathlib import Path

import numpy as np

from dsgefc.base.arrays import Bools, Floats, Ints
from dsgefc.base.schema import scheduled
from dsgefc.data.arithmetic import Series
from dsgefc.data.files.dates import format_month, month_of
from dsgefc.data.files.formats import read_grids
from dsgefc.data.files.grid import Grid
from dsgefc.data.readers import is_plain, may_list_changes, read_releases
from dsgefc.data.readers.surveys import read_survey
from dsgefc.data.readers.unread_columns import column_warnings
from dsgefc.data.recipe import Pick, Recipe
from dsgefc.data.releases import CHANGES_REMEDY, MissingMonth, Release, Releases, seem_to_list_changes
from dsgefc.data.wanted import how_to_get, recipe_files
from dsgefc.errors import InputError, in_words
from dsgefc.quarters import format_quarter

OpenFiles = dict[str, list[Grid]]  # by source, the tables of the files that have been opened
_RELEASES_SAMPLED = 12
_MONTHS_NAMED = 4
_MISSING_MONTH_RULES = {
    "drop": "Such a quarter is left missing. To fill it, give the series `missing_month: interpolate`.",
    "interpolate": "The mean of the months on either side stands in, as `missing_month` says.",
}


def locate_files(recipe: Recipe, data_folder: Path | None, downloads: Path | None = None) -> dict[str, list[Path]]:
    """Return each source's files. Raises InputError with a list of all that are missing."""
    wanted = recipe_files(recipe, data_folder, downloads)
    files = {name: each.paths() for name, each in wanted.items()}
    if missing := [wanted[name] for name, paths in files.items() if not paths]:
        raise InputError(how_to_get(missing, data_folder))
    return files


class Sources:
    """Reads a recipe's raw files, each only once, and gives their series as of any vintage."""

    def __init__(self, recipe: Recipe, files: dict[str, list[Path]], opened: OpenFiles | None = None) -> None:
        self.recipe, self._paths = recipe, files
        self._opened = {} if opened is None else opened  # a provisional vintage shares them with the regular ones
        self._releases: dict[tuple[str, str | int | None], Releases] = {}
        self._skipped: dict[tuple[str, MissingMonth], set[int]] = {}  # months, by source and by what was done

    def quarterly(self, pick: Pick, column: str | int | None, quarters: Ints) -> Series:
        """Return a series on these consecutive quarters, as released by the day of the last, which is the vintage."""
        vintage = int(quarters[-1])
        release, real_time = self._release(pick.source, column, vintage)
        months = scheduled(pick.months, vintage) or 0
        release = self._with_skipped_months(pick, release, vintage)
        values = release.quarterly(quarters, pick.aggregate, months)
        flags = real_time & ~np.isin(quarters, np.array(release.cut, int) // 3)
        if self.recipe.settings.sources[pick.source].unrevised:
            flags &= ~self._contradicted(pick, column, quarters, values)
        return Series(values, flags)

    def is_monthly(self, source: str, column: str | int | None, vintage: int) -> bool:
        """Return whether a series is monthly in the release that serves this vintage."""
        return self._release(source, column, vintage)[0].monthly

    def is_survey(self, source: str) -> bool:
        """Return whether the source holds the rounds of a survey."""
        return self.recipe.settings.sources[source].survey

    def warnings(self) -> Iterator[str]:
        """Yield warnings of skipped months, and of unread columns that could matter, in the files read so far."""
        for (source, rule), months in self._skipped.items():
            named = in_words(map(format_month, sorted(months)[-_MONTHS_NAMED:]))
            among = f"{len(months)} months, lately " if len(months) > _MONTHS_NAMED else ""
            yield f"month: the source '{source}' skips {among}{named}. {_MISSING_MONTH_RULES[rule]}"
        for name, paths in self._paths.items():
            keys = self.recipe.settings.sources[name]
            if keys.stand_in and paths[0].match(keys.stand_in):
                remedy = "Run `dsgefc fetch`." if keys.download else "Save it under --data."
                yield f"file: '{keys.file}' is missing, so {paths[0].name} stands in for it. {remedy}"
        calendars = {source.calendar for source in self.recipe.settings.sources.values()}
        for source, grids in self._opened.items():
            if not self.is_survey(source) and source not in calendars:
                wanted = self.recipe.settings.columns_of(source)
                found = {text: x.path.name for x in filter(is_plain, grids) for text in column_warnings(x, wanted)}
                yield from (f"{warning} It is in {name}." for warning, name in found.items())

    def release_days(self, pick: Pick) -> Collection[dt.date]:
        """Return the days of the picked series' releases. There are none where one release serves every vintage."""
        is_dated = not self.recipe.settings.sources[pick.source].unrevised
        return self._read(pick.source, pick.columns[0]).dated.keys() if is_dated else ()

    def span(self, pick: Pick) -> tuple[int, int]:
        """Return the first and last quarter of the picked series' newest release."""
        months = self._read(pick.source, pick.columns[0]).newest().months
        if not len(months):
            raise self._error(pick.source, "holds no numbers. Check the file, and the `column` that is read.")
        return int(months[0]) // 3, int(months[-1]) // 3

    def has_file_per_release(self, source: str) -> bool:
        """Return whether the source consists of several tables, which are then taken as a release each."""
        return len(self._grids(source)) > 1 and not self.is_survey(source)

    def _contradicted(self, pick: Pick, column: str | int | None, quarters: Ints, values: Floats) -> Bools:
        """Return where an `unrevised` source's own release of that day, if it has one, differs or ends earlier."""
        vintage = int(quarters[-1])
        found = self._read(pick.source, column).as_of(self.recipe.settings.vintages.day_of(vintage))
        if found is None:
            return np.zeros(len(quarters), bool)
        day, release = found
        then = release.quarterly(quarters, pick.aggregate, scheduled(pick.months, vintage) or 0)
        # Where each release is a file, an old one only shows that the newer ones were not kept.
        is_current = not self.has_file_per_release(pick.source) or month_of(day) // 3 == vintage
        is_beyond = quarters > quarters[np.isfinite(then)].max(initial=quarters[0])
        return (np.abs(then - values) > 0) | (is_beyond & np.isfinite(values) & is_current)

    def _with_skipped_months(self, pick: Pick, release: Release, vintage: int) -> Release:
        """Return the release with the pick's rule applied to the months that it skips."""
        if not len(release.skipped()):
            return release
        # A file of one release also holds months that this vintage cannot know, and those must fill nothing.
        lag = scheduled(pick.lag, vintage)
        unknown = 3 * (vintage - lag + 1) if lag else 3 * vintage + (scheduled(pick.months, vintage) or 0)
        skipped = release.skipped(math.inf if self.release_days(pick) else unknown)
        if used := skipped[skipped < unknown].tolist():
            self._skipped.setdefault((pick.source, pick.missing_month), set()).update(used)
        return release.interpolated(skipped) if pick.missing_month == "interpolate" else release

    def _release(self, source: str, column: str | int | None, vintage: int) -> tuple[Release, bool]:
        """Return the release that serves a vintage, and whether it is real time for that vintage."""
        releases = self._read(source, column)
        settings = self.recipe.settings.sources[source]
        if settings.unrevised and releases.undated is None:
            releases.undated = releases.newest()
        if releases.undated is not None:
            return releases.undated, settings.unrevised or (settings.published or vintage + 1) <= vintage
        day = self.recipe.settings.vintages.day_of(vintage)
        found = releases.as_of(day)
        # With a file per release, a gap means a lost file, and the one before it must not stand in unnoticed.
        if found is None or (self.has_file_per_release(source) and month_of(found[0]) // 3 < vintage):
            origin = f" It is {settings.origin}." if settings.origin else ""
            message = f"has no release for {format_quarter(vintage)} (by {day}). Add its file, or change `vintages`."
            if found is None and releases.dated:
                message += f" Its first release is of {min(releases.dated)}."
            raise self._error(source, message + origin)
        return found[1], True

    def _read(self, source: str, column: str | int | None) -> Releases:
        if (source, column) not in self._releases:
            read = self._survey if self.is_survey(source) else self._joined
            self._releases[source, column] = read(source, column)
        return self._releases[source, column]

    def _survey(self, source: str, column: str | int | None) -> Releases:
        settings = self.recipe.settings.sources[source]
        calendars = [] if settings.calendar is None else self._grids(settings.calendar)
        if len(calendars) > 1:
            raise self._error(source, "its `calendar` matches several files. Narrow that source's pattern.")
        return read_survey(self._grids(source), column, calendars[0] if calendars else None, settings.published_after)

    def _joined(self, source: str, column: str | int | None) -> Releases:
        """Return the releases of a series in all the files of its source."""
        joined = Releases()
        grids = self._grids(source)
        for grid in grids:
            part = read_releases(grid, column)
            if part.undated and len(grids) > 1:
                message = f"matches several files, and {grid.path} has no release date. Narrow the pattern."
                raise self._error(source, message)
            for day in part.dated.keys() & joined.dated.keys():
                if not part.dated[day]().equals(joined.dated[day]()):
                    message = f"{grid.path} and an earlier file differ on the release of {day}. Remove one."
                    raise self._error(source, message)
            joined.dated |= {day: cache(read) for day, read in part.dated.items()}
            joined.undated = part.undated
        return self._as_declared(source, joined)

    def _as_declared(self, source: str, releases: Releases) -> Releases:
        """Return whole releases, after checking the source's keys against what its files hold."""
        settings = self.recipe.settings.sources[source]
        days = sorted(releases.dated)
        if releases.undated and settings.published is not None:
            last = int(releases.undated.months.max(initial=0)) // 3
            if last > settings.published:
                message = f"holds {format_quarter(last)}, so it is later than `published` says. Correct that."
                raise self._error(source, message)
        is_open = bool(days) and all(map(may_list_changes, self._grids(source)))  # the layout allows both meanings
        if settings.releases == "changes":
            if not is_open:
                raise self._error(source, "has no releases that could list only changes. Remove `releases`.")
            return releases.accumulated()
        if settings.releases is None and is_open:
            # A dozen releases are enough to tell, and a monthly history has hundreds.
            sampled = sorted({days[0], *days[:: -(len(days) // _RELEASES_SAMPLED + 1)]})
            if seem_to_list_changes([set((releases.dated[day]().months // 3).tolist()) for day in sampled]):
                raise self._error(source, f"its releases hold only a few of its quarters. {CHANGES_REMEDY}")
        return releases

    def _grids(self, source: str) -> list[Grid]:
        """Return the tables in a source's files. An archive may hold several."""
        if source not in self._opened:
            settings, wanted = self.recipe.settings.sources[source], self.recipe.settings.columns_of(source)
            grids = (
                x for path in self._paths[source] for x in read_grids(path, settings.first_quarter, settings.sheet)
            )
            self._opened[source] = [settings.table(grid, wanted) for grid in grids]
        return self._opened[source]

    def _error(self, source: str, message: str) -> InputError:
        return self.recipe.document.error(("sources", source), message)
