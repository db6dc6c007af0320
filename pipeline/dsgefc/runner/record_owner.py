"""Whose issues are whose, when several studies share an output folder or a study has moved.

The issues of one study share a label: the name of its file, with a number if another study took the name first.
"""

import contextlib
import itertools
import json
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from dsgefc.runner import usage
from dsgefc.runner.setup import Setup

Facts = Mapping[str, Any]  # of an issue
# Gives the facts of the issues with a label, newest first. It reads them one by one, since the first mostly suffices.
Issues = Callable[[str], Iterator[Facts]]


def description(setup: Setup) -> dict[str, Any]:
    """The facts by which an issue knows its study: its name, where its file lies, its settings and its raw files."""
    files = setup.ingestion.raw_files() | (setup.indicators.raw_files() if setup.indicators else {})
    return {
        "name": setup.study.name,
        "file": usage.study_file(setup),
        "relative_file": _relative_file(setup),
        "settings": _settings(setup),
        "raw_files": {label: file.checksum for label, file in files.items()},
    }


def label_of(setup: Setup, names: Mapping[str, str], issues: Issues) -> str:
    """The label of a study's issues, given the name of the study behind each label in its folder, oldest first."""
    name = setup.study.name
    namesakes = [label for label in names if names[label] == name]
    for is_own in (_lies_in_the_same_place, _has_moved):
        for label in namesakes:
            if is_own(setup, issues(label)):
                return label
    labels = itertools.chain([name], (f"{name} ({count})" for count in itertools.count(2)))
    return next(label for label in labels if label not in names)


def file_behind(issues: Iterator[Facts], setup: Setup) -> str:
    """The file of the study that made these issues, which has the same name as this one."""
    return next(issues, {}).get("file") or next(iter(_other_users(setup)), "a file that has since been removed")


def _lies_in_the_same_place(setup: Setup, issues: Iterator[Facts]) -> bool:
    """A study that moved or was copied together with its output folder is still in the same place."""
    last = next(issues, {})
    if "file" in last:
        return last["file"] == usage.study_file(setup) or last["relative_file"] == _relative_file(setup)
    # Releases up to 0.2.0 named no file in the record. The store's notes say which studies ran here.
    return not _other_users(setup)


def _has_moved(setup: Setup, issues: Iterator[Facts]) -> bool:
    """Whether the issues' own study is gone, and this one has the settings or some of the data that it had."""
    last = next(issues, {})
    if "file" in last and (usage.exists(last["file"]) or (setup.out.resolve() / last["relative_file"]).is_file()):
        return False
    settings = _settings(setup) if "file" in last else None
    checksums = {file.checksum for file in setup.ingestion.raw_files().values()}
    return any(
        (settings and facts.get("settings") == settings) or checksums.intersection(facts.get("raw_files", {}).values())
        for facts in itertools.chain([last], issues)
    )


def _other_users(setup: Setup) -> list[str]:
    """The files of the other studies with this name that ran here under such a release, and still exist."""
    files = [use.get("study", "") for use in usage.users(setup.store).values() if "version" not in use]
    if usage.study_file(setup) in files:
        return []
    return [file for file in files if Path(file).stem == setup.study.name and usage.exists(file)]


def _relative_file(setup: Setup) -> str:
    file = setup.study.document.path.resolve()
    with contextlib.suppress(ValueError):  # on another drive
        return Path(os.path.relpath(file, setup.out.resolve())).as_posix()
    return str(file)


def _settings(setup: Setup) -> Any:
    return json.loads(json.dumps(setup.study.document.content, default=str))
