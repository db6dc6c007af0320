"""A recipe's raw files: where they are, and what they held on a vintage's day."""

import datetime as dt
import glob
from pathlib import Path

import numpy as np

from dsgefc import bundled
from dsgefc.arrays import Ints
from dsgefc.data.arithmetic import Series
from dsgefc.data.dates import last_day, month_of
from dsgefc.data.grid import Grid, read_grid
from dsgefc.data.readers import read_releases
from dsgefc.data.recipe import Recipe
from dsgefc.data.releases import Release, Releases
from dsgefc.quarters import format_quarter


def locate_files(recipe: Recipe, data_folder: Path | None) -> dict[str, list[Path]]:
    """The files of each source: in the data folder, else beside the recipe, else among the embedded data."""
    folders = [folder for folder in (data_folder, recipe.document.path.parent, bundled.folder("recipe")) if folder]
    files = {}
    for name, source in recipe.settings.sources.items():
        for folder in folders:
            if found := sorted(glob.glob(source.file, root_dir=folder)):  # noqa: PTH207 (the pattern may be absolute)
                files[name] = [folder / path for path in found]
                break
        else:
            where = f"is not in {data_folder}. Put it there" if data_folder else "is missing. Give its folder"
            origin = f" It is {source.origin}." if source.origin else ""
            message = f"'{source.file}' {where}{', or name another' if data_folder else ''} with --data or DSGEFC_DATA."
            raise recipe.document.error(("sources", name), message + origin)
    return files


class Sources:
    def __init__(self, recipe: Recipe, files: dict[str, list[Path]]) -> None:
        self._recipe, self._files = recipe, files
        self._grids: dict[Path, Grid] = {}
        self._releases: dict[tuple[str, str | int | None], Releases] = {}

    def quarterly(self, source: str, column: str | int | None, quarters: Ints, months: int | None) -> Series:
        """A series on these consecutive quarters, of which the last is the vintage.

        Monthly values are averaged over complete quarters, and over the first `months` of the vintage quarter.
        """
        vintage = int(quarters[-1])
        release, real_time = self._release(source, column, vintage)
        end = 3 * vintage + ((months or 0) if release.monthly else 3)
        inside = (release.months >= 3 * quarters[0]) & (release.months < end)
        position = release.months[inside] // 3 - quarters[0]
        counts = np.bincount(position, minlength=len(quarters))
        sums = np.bincount(position, release.values[inside], len(quarters))
        complete = counts >= np.where(release.monthly & (quarters < vintage), 3, 1)
        return Series(np.where(complete, sums / np.maximum(counts, 1), np.nan), np.full(len(quarters), real_time))

    def is_dated(self, source: str, column: str | int | None) -> bool:
        return self._read(source, column).undated is None

    def _release(self, source: str, column: str | int | None, vintage: int) -> tuple[Release, bool]:
        releases = self._read(source, column)
        if releases.undated is not None:
            published = self._recipe.settings.sources[source].published
            return releases.undated, published is not None and published <= vintage
        day = self._day(vintage)
        found = releases.as_of(day)
        # With a file per release, a gap means a lost file, and the one before it must not stand in unnoticed.
        if found is None or (len(self._files[source]) > 1 and month_of(found[0]) // 3 < vintage):
            message = f"has no release for {format_quarter(vintage)} (by {day}). Add its file, or change `vintages`."
            raise self._recipe.document.error(("sources", source), message)
        return found[1], True

    def _day(self, vintage: int) -> dt.date:
        calendar = self._recipe.settings.vintages
        listed = (day for day in calendar.release_days if month_of(day) // 3 == vintage)
        return max(listed, default=last_day(3 * vintage + calendar.month - 1))

    def _read(self, source: str, column: str | int | None) -> Releases:
        if (source, column) not in self._releases:
            joined = Releases()
            for path in self._files[source]:
                if path not in self._grids:
                    self._grids[path] = read_grid(path)
                part = read_releases(self._grids[path], column)
                if (part.undated and len(self._files[source]) > 1) or part.dated.keys() & joined.dated.keys():
                    message = f"matches several files, and {path} has no release date of its own. Narrow the pattern."
                    raise self._recipe.document.error(("sources", source), message)
                joined = Releases(joined.dated | part.dated, part.undated)
            self._releases[source, column] = joined
        return self._releases[source, column]
