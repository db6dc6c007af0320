"""Where a study's files go in an archive, so that the study finds them there wherever they lay before.

Files keep their places relative to each other, so relative paths work as they did, also those in a model's includes.
Absolute paths and bundled names are replaced by the paths of the copies.
"""

import copy
import datetime as dt
import itertools
import os
import posixpath
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import yaml

from dsgefc.base import bundled
from dsgefc.base.textfile import read_bytes, read_text
from dsgefc.base.yamlfile import parse_yaml
from dsgefc.commands.archives.container import INPUTS
from dsgefc.commands.archives.secrets import text_without_secrets, without_secrets
from dsgefc.errors import InputError
from dsgefc.runner.setup import Setup
from dsgefc.study.from_model import ImpliedStudy


@dataclass(frozen=True)
class Inputs:
    """A study's files by their names in the archive, and how to run the study there."""

    members: dict[str, bytes]
    study: str
    data: str
    overrides: dict[str, Any]


def gather(setup: Setup, read: Iterable[Path]) -> Inputs:
    """Return the files that a study has `read`, with the study and its recipe free of secrets and absolute paths."""
    study, document = setup.study, setup.study.document
    places = _Places(setup, [path.absolute() for path in read])
    contents = {path: read_bytes(path) for path in places.files}
    if study.recipe:
        path = _normal(study.recipe.document.path)
        content = study.recipe.document.content
        pointed = places.pointing_inside(content, path.parent)
        contents[path] = _yaml(path) if pointed == content else _dumped(pointed)
    own = _normal(document.path)
    if own not in contents:  # a program's dict
        own = own.with_suffix(".yaml")
        contents[own] = _dumped(document.content)
    elif not isinstance(document, ImpliedStudy):
        contents[own] = _yaml(own)
    members: dict[str, bytes] = {}
    for path, raw in contents.items():
        if members.setdefault(places.of(path), raw) != raw:
            raise InputError(f"{document.path}: uses two different files called {path.name}. Rename one.")
    return Inputs(members, places.of(own), places.data, _overrides(setup, places))


class _Places:
    """Maps the folders from which a study reads to folders of the archive."""

    def __init__(self, setup: Setup, read: list[Path]) -> None:
        study = setup.study
        self.files = list(dict.fromkeys(map(_normal, read)))
        # These two are searched after --data, and the archive has only that one folder.
        self._merged = [_normal(folder) for folder in (study.downloads, bundled.folder("recipe")) if folder]
        data = setup.request.data_folder()
        data = _normal(data) if data and self._holds_any(_normal(data)) else None
        documents = [study.document, *([study.recipe.document] if study.recipe else [])]
        named = [self._folder_named(text) for document in documents for text in _texts(document.content)]
        others = [x for x in (*named, *map(_highest_folder, read)) if x and not self._merged_into_data(x)]
        own = dict.fromkeys(filter(None, [_normal(study.folder), data, *others]))
        self._roots: dict[Path, str] = {}  # those of these folders that lie in no other, each with its name there
        for root in own:
            if not any(parent in own for parent in root.parents):
                name = "study" if _normal(study.folder).is_relative_to(root) else "data" if root == data else "other"
                numbered = (f"{name}-{count}" for count in itertools.count(2))
                self._roots[root] = next(x for x in itertools.chain([name], numbered) if x not in self._roots.values())
        self.data = self._under_a_root(data) if data else f"{INPUTS}/data"

    def of(self, path: Path) -> str:
        """Return the name in the archive of a file, a folder or a pattern."""
        if folder := self._merged_into_data(path):
            return (PurePosixPath(self.data) / path.relative_to(folder).as_posix()).as_posix()
        return self._under_a_root(path)

    def relative(self, path: Path, folder: Path) -> str:
        """Return the path by which a file in `folder` names `path`, once both are in the archive."""
        return posixpath.relpath(f"/{self.of(_normal(path))}", f"/{self.of(_normal(folder))}")

    def pointing_inside(self, value: Any, folder: Path) -> Any:
        """Return the keys of a document in `folder`, with relative paths in place of the absolute ones."""
        if isinstance(value, dict):
            return {key: self.pointing_inside(item, folder) for key, item in value.items()}
        if isinstance(value, list):
            return [self.pointing_inside(item, folder) for item in value]
        is_path = isinstance(value, str) and self._folder_named(value)
        return self.relative(Path(value).expanduser(), folder) if is_path else value

    def _folder_named(self, text: str) -> Path | None:
        """Return the folder in which a text names files that were read, if the text is an absolute path or pattern."""
        path = Path(os.path.expanduser(text))  # noqa: PTH111 (which leaves a text like "~2%" as it is)
        if not path.is_absolute() or len(path.parts) < 2:
            return None
        fixed = _normal(Path(*itertools.takewhile(lambda part: not re.search(r"[*?[]", part), path.parts)))
        if any(fixed in (file, file.with_suffix("")) for file in self.files):
            return fixed.parent
        return fixed if self._holds_any(fixed) else None

    def _holds_any(self, folder: Path) -> bool:
        return any(file.is_relative_to(folder) for file in self.files)

    def _merged_into_data(self, path: Path) -> Path | None:
        return next((folder for folder in self._merged if path.is_relative_to(folder)), None)

    def _under_a_root(self, path: Path) -> str:
        root = next(root for root in self._roots if path.is_relative_to(root))
        return PurePosixPath(INPUTS, self._roots[root], path.relative_to(root).as_posix()).as_posix()


def _overrides(setup: Setup, places: _Places) -> dict[str, Any]:
    """Return the request's overrides, and then those that point the study at the copies of its files."""
    study, content = setup.study, setup.study.document.content
    changed = places.pointing_inside(copy.deepcopy(content), study.folder)
    located = [(changed["data"], "recipe", study.recipe.document.path)] if study.recipe else []
    for name, entry in study.settings.models.items():
        located += [(changed["models"][name], key, path) for key, path in entry.files(study.folder).items()]
    for section, key, path in located:
        if path.parent in (bundled.folder("model"), bundled.folder("recipe")) and path.parent != study.folder:
            section[key] = places.relative(path, study.folder)
    if isinstance(study.settings.as_of, dt.date):
        changed["as_of"] = str(study.settings.as_of)  # in place of `today`
    overrides = places.pointing_inside(dict(setup.request.overrides or {}), study.folder)
    for key, value in _differences(content, changed, ""):
        overrides.pop(key, None)  # so that it comes last
        overrides[key] = value
    return without_secrets(overrides)


def _differences(old: Any, new: Any, key: str) -> Iterator[tuple[str, Any]]:
    """Yield the overrides that turn `old` into `new`. A section with a dot in one of its keys is set as a whole."""
    if isinstance(new, dict) and not any("." in name for name in new):
        for name in new:
            yield from _differences(old[name], new[name], f"{key}.{name}" if key else name)
    elif repr(old) != repr(new):  # by their texts, since .nan is not equal to itself
        yield key, new


def _yaml(path: Path) -> bytes:
    """Return a YAML file without its secrets. It keeps its comments, unless a secret is written in a roundabout way."""
    text = read_text(path).replace("\t", "    ")
    content = parse_yaml(text, str(path))
    clean = text_without_secrets(text, content)
    if clean == text and without_secrets(content) == content:
        return read_bytes(path)
    try:
        is_whole = parse_yaml(clean, str(path)) == without_secrets(content)
    except InputError:
        is_whole = False
    return clean.encode() if is_whole else _dumped(content)


def _dumped(content: Any) -> bytes:
    return yaml.safe_dump(without_secrets(content), sort_keys=False, allow_unicode=True).encode()


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _highest_folder(path: Path) -> Path:
    """Return the folder that holds a file and every folder from which its path steps up by `..`."""
    left = [_normal(Path(*path.parts[:k])) for k, part in enumerate(path.parts) if part == ".."]
    return Path(os.path.commonpath([_normal(path).parent, *left]))


def _normal(path: Path) -> Path:
    """Return the absolute path without `..`. Links are not followed, since the study goes by their names."""
    return Path(os.path.abspath(path))  # noqa: PTH100
