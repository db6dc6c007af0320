"""Copies a study, with its recipe, its models and the files beside them, into a folder to edit."""

import copy
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from dsgefc.base.reading import listing_files
from dsgefc.base.textfile import read_bytes
from dsgefc.commands.recommended import add_nowcast, with_advice
from dsgefc.data.wanted import WantedFile
from dsgefc.errors import InputError, some_in_words
from dsgefc.runner.setup import Request, set_up, wanted_files
from dsgefc.study.from_model import is_model_file
from dsgefc.study.study import Study

_MOST_NAMED = 8  # files in a warning

Reference = tuple[dict[str, Any], str, Path]  # a section of the study, one of its keys, and the file that the key names


def initialise(folder: Path, template: Request, warn: Callable[[str], None]) -> list[Path]:
    """Writes the files, and returns them with the study first. No file is overwritten.

    Raw files that lie elsewhere, such as under --data, stay there, and a warning names them.
    """
    with listing_files() as read:
        study = set_up(template).study
    content = copy.deepcopy(study.document.content)
    wanted = wanted_files(study)
    sources = {name: path for each in wanted for name, path in _beside_its_document(each).items()}
    for forecaster in study.forecasters.values():
        sources |= forecaster.included_files()
    for section, key, path in _references(study, content, read):
        if sources.get(section[key]) == path:
            continue
        if read_bytes(sources.setdefault(path.name, path)) != read_bytes(path):
            raise InputError(f"{study.document.path}: uses two different files called {path.name}. Rename one.")
        if section[key] not in (path.name, path.stem):
            section[key] = path.name
    is_file = not (is_model_file(template.study) or isinstance(template.study, Mapping))
    add_nowcast(study, content, is_new=not is_file or study.name == "recommended")
    # A study keeps its comments unless something in it must change.
    if is_file and not template.overrides and content == study.document.content:
        text = read_bytes(study.document.path)
    else:
        text = with_advice(study, content).encode()
    if "study.yaml" in sources:
        raise InputError(f"{sources['study.yaml']}: has the name that the new study gets. Rename it.")
    written = _write(folder, {"study.yaml": text} | {name: read_bytes(path) for name, path in sources.items()})
    for warning in _left_out(wanted, set(sources.values()), folder):
        warn(warning)
    return written


def _references(study: Study, content: dict[str, Any], read: Mapping[Path, None]) -> Iterator[Reference]:
    """Yield the keys that each name one file, which is copied to the top of the new folder."""
    data = study.settings.data
    for name, entry in study.settings.models.items():
        yield from ((content["models"][name], key, path) for key, path in entry.files(study.folder).items())
    if study.recipe:
        yield content["data"], "recipe", study.recipe.document.path
    elif (table := study.folder / Path(data.file or "").expanduser()).exists():  # otherwise it lies under --data
        yield content["data"], "file", table
    if projections := study.settings.analysis.local_projections:
        yield content["analysis"]["local_projections"], "file", study.folder / projections.file
    for scenario in content.get("scenarios", {}).values():
        paths = scenario.get("paths", {})
        curves = {key: study.folder / value for key, value in paths.items() if isinstance(value, str)}
        yield from ((paths, key, path) for key, path in curves.items() if path in read)


def _beside_its_document(wanted: WantedFile) -> dict[str, Path]:
    """Return those of a source's files that lie in the folder of its recipe or study, by their paths from there."""
    home = wanted.document.path.parent
    if Path(wanted.source.file).expanduser().is_absolute():
        return {}
    names = {path.relative_to(home).as_posix(): path for path in replace(wanted, folders=[home]).paths()}
    return {name: path for name, path in names.items() if ".." not in name.split("/")}


def _left_out(wanted: list[WantedFile], copied: set[Path], folder: Path) -> Iterator[str]:
    """Yield a warning about the raw files that stay where they are, and one about those that are nowhere."""

    def named(sources: list[WantedFile]) -> str:
        return some_in_words(list(dict.fromkeys(each.source.file for each in sources)), _MOST_NAMED)

    if elsewhere := [each for each in wanted if not copied.issuperset(each.paths())]:
        yield (
            f"{folder} lacks these raw files, which stay where they are: {named(elsewhere)}. Run the study with the "
            "same --data, or copy them. `dsgefc archive` gathers all of a study's files."
        )
    if missing := [each for each in wanted if not each.paths()]:
        how = "Run the study with --fetch, or give" if any(x.source.download for x in missing) else "Give"
        yield f"{folder} lacks these raw files, which were not found: {named(missing)}. {how} their folder as --data."


def _write(folder: Path, files: Mapping[str, bytes]) -> list[Path]:
    for name in files:
        if os.path.lexists(folder / name):
            raise InputError(f"{folder / name}: exists already, and would be overwritten. Name an empty folder.")
    try:
        for name, raw in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with (folder / name).open("xb") as file:  # which also refuses a name that differs only in letter case
                file.write(raw)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}). Name another folder.") from None
    return [folder / name for name in files]
