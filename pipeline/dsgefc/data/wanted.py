"""The files that a recipe or a study names: where each is looked for, and how to get those that are missing."""

import glob
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from dsgefc.base import bundled, limits
from dsgefc.base.yamlfile import Document
from dsgefc.data.files.archives import NOT_DATA
from dsgefc.data.files.limits import require_few_files
from dsgefc.data.recipe import Recipe, Source
from dsgefc.errors import InputError, in_words

_FETCH = "Run `dsgefc fetch` with the same study, --data and --out"


@dataclass(frozen=True)
class Place:
    """Some keys of a study or a recipe, for errors to point at."""

    document: Document
    keys: tuple[str | int, ...]

    def error(self, message: str, *more_keys: str) -> InputError:
        """Return an error that names the file, the line and the keys."""
        return self.document.error((*self.keys, *more_keys), message)


@dataclass(frozen=True)
class WantedFile:
    """A file with the `keys` under which a `document` names it, and the folders that may hold it, in order."""

    document: Document
    keys: tuple[str, ...]
    source: Source
    folders: Sequence[Path | None]
    may_be_folder: bool = False  # as the indicators' may, which can also be a pattern

    @property
    def in_recipe(self) -> bool:
        """Whether a recipe names the file, and so may give a pattern. A study names one path."""
        return self.keys[0] == "sources"

    def paths(self) -> list[Path]:
        """Return the files to read: the proper ones, or else their stand-in. The list is empty if all are missing."""
        return self.proper_paths() or self._first_matches(self.source.stand_in)

    def proper_paths(self) -> list[Path]:
        """Return the files that the source names, or else its download."""
        return self._first_matches(self.source.file, self.source.save_as)

    def _first_matches(self, *names: str | None) -> list[Path]:
        for folder in filter(None, self.folders):
            for name in filter(None, names):
                if found := self._matches(folder, name):
                    return found
        return []

    def _matches(self, folder: Path, name: str) -> list[Path]:
        path = folder / Path(name).expanduser()
        if not self.in_recipe and not self.may_be_folder:
            return [path] if path.exists() else []
        pattern = str(Path(name).expanduser())
        paths = [folder / x for x in sorted(glob.glob(pattern, root_dir=folder))]  # noqa: PTH207 (it may be absolute)
        if self.may_be_folder or self.source.monthly_files:
            paths = [file for each in ([path] if path.exists() else paths) for file in _tables_under(each)]
        # Excel keeps a lock file, ~$name, beside a workbook that is open.
        return [path for path in paths if path.is_file() and not path.name.startswith("~$")]


def _tables_under(path: Path) -> list[Path]:
    """Return a file itself, or the files in a folder and its folders that are neither hidden nor documents."""
    if not path.is_dir():
        return [path]
    found = list(itertools.islice(path.rglob("*"), limits.MOST_ARCHIVE_MEMBERS + 1))
    require_few_files(path, len(found))
    return sorted(each for each in found if not NOT_DATA.search(each.relative_to(path).as_posix()))


def recipe_files(
    recipe: Recipe, data_folder: Path | None, downloads: Path | None, with_indicators: bool = False
) -> dict[str, WantedFile]:
    """Return each source's file. It is sought under --data, in the downloads, beside the recipe and in the bundle.

    The sources that serve only the indicators are left out, unless they are asked for.
    """
    folders = (data_folder, downloads, recipe.document.path.parent, bundled.folder("recipe"))
    sources, quarterly = recipe.settings.sources, recipe.settings.sources_of_observables()
    return {
        name: WantedFile(recipe.document, ("sources", name), source, folders, may_be_folder=name not in quarterly)
        for name, source in sources.items()
        if with_indicators or name in quarterly
    }


def how_to_get(missing: Sequence[WantedFile], data_folder: Path | None) -> str:
    """Return one message that names every missing file, and says how to come by it."""
    # Several sources or entries may share a file, of which only one need say where it comes from.
    files: dict[str, WantedFile] = {}
    for each in missing:
        known = files.setdefault(each.source.file, each).source
        if (bool(each.source.download), bool(each.source.origin)) > (bool(known.download), bool(known.origin)):
            files[each.source.file] = each
    if len(files) == 1:
        (only,) = files.values()
        return str(only.document.error(only.keys, _about_one(only, data_folder)))
    documents = dict.fromkeys(str(each.document.path) for each in files.values())
    lines = [f"{in_words(documents)}: {len(files)} files are missing."]
    if downloads := [each.source.download for each in files.values() if each.source.download]:
        lines += [f"{_FETCH}, to download:", *(f"  {file}" for file in downloads)]
    if by_hand := [each.source for each in files.values() if not each.source.download]:
        place = f"in {data_folder}, or name another --data" if data_folder else "in a folder, and give that as --data"
        lines += [f"Save these under their paths {place}:"]
        lines += [f"  {source.file}: {source.origin}" if source.origin else f"  {source.file}" for source in by_hand]
    return "\n".join(lines)


def _about_one(wanted: WantedFile, data_folder: Path | None) -> str:
    source = wanted.source
    origin = f" It is {source.origin}." if source.origin else ""
    if source.download:
        by_hand = f" Or save it yourself under --data.{origin}" if origin else ""
        return f"'{source.file}' has not been downloaded. {_FETCH}.{by_hand}"
    if not wanted.in_recipe:
        return f"'{source.file}' cannot be read: it is neither beside the study nor under --data.{origin} Put it there."
    if data_folder is None:
        return f"'{source.file}' is missing. Save it under that path in a folder, and give that as --data.{origin}"
    return f"'{source.file}' is missing. Save it as {data_folder / source.file}, or name another --data.{origin}"
