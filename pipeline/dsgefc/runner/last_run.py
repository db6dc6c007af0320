"""Whether anything has changed since the last run, told without planning the study or reading the store."""

import contextlib
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from dsgefc.base.hashing import digest, fingerprint
from dsgefc.base.version import __version__
from dsgefc.products import INCLUDES, Stage
from dsgefc.products.catalogue import versions
from dsgefc.products.posteriors import model_files, words_of
from dsgefc.report import REPORT_VERSION
from dsgefc.runner.setup import Setup
from dsgefc.store.files import read_json, write_atomically
from dsgefc.study.from_model import ImpliedStudy

_FILE = ".last-run.json"


class LastRun:
    """For each stage, the hash of its last input, its outcome, and the size and times of each file behind it."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._out = setup, setup.out
        content = read_json(self._out / _FILE)
        is_whole = content.get("checksum") == digest(content.get("stages"))
        self._stages: dict[str, Any] = content["stages"] if is_whole else {}
        self._stamps = {name: stamp for stage in self._stages.values() for name, stamp in stage["files"].items()}

    def outcome(self, stage: Stage) -> dict[str, Any] | None:
        """The last run's outcome, if it had the same input and every file that it used or wrote is untouched."""
        last = self._stages.get(stage)
        if not last or last["input"] != self._input(stage):
            return None
        is_untouched = all(_stamp(self._out / name) == stamp for name, stamp in last["files"].items())
        return last["outcome"] if is_untouched else None

    def is_untouched(self, path: Path) -> bool:
        """Whether a file or a folder is as some run left it."""
        return self._stamps.get(self._name(path), "") == _stamp(path)

    def remember(self, stage: Stage, outcome: dict[str, Any], files: Iterable[Path]) -> None:
        """Keeps a stage's outcome, with the sizes and times of the files on which it rests."""
        self._stages.pop(stage, None)  # the newest comes last, so its stamps replace older ones
        stamps = {self._name(path): _stamp(path) for path in files}
        self._stages[stage] = {"input": self._input(stage), "outcome": outcome, "files": stamps}
        content = {"checksum": digest(self._stages), "stages": self._stages}
        write_atomically(self._out / _FILE, json.dumps(content).encode())

    def _name(self, path: Path) -> str:
        return path.absolute().relative_to(self._out.absolute()).as_posix()

    def _input(self, stage: Stage) -> str:
        """The hash of all that a stage is made from."""
        study, request = self._setup.study, self._setup.request
        shocks = study.shock_series() if "analyse" in INCLUDES[stage] else None
        asked = [
            # A key that is stated replaces a model file's option, even where it has its default value.
            sorted(study.settings.sample.model_fields_set | study.settings.origins.model_fields_set),
            str(study.document.path.resolve()),
            repr(request.overrides or {}),
            [*request.models],
            [*request.vintages],
        ]
        files = [words_of(model) for model in model_files(study).values()]
        if isinstance(study.document, ImpliedStudy):
            files.append([study.document.departures])
        inputs = [study.settings, study.forecasters, files, self._setup.ingestion.address, shocks]
        inputs.append(self._setup.indicators)
        return fingerprint([__version__, REPORT_VERSION, versions(study), asked, inputs])


def _stamp(path: Path) -> list[int] | None:
    """Return the sizes and times of a file, or of a folder and its files. No program can forge `st_ctime`."""
    with contextlib.suppress(OSError):
        files = [path]
        if path.is_dir():  # not its folders, of which the record has thousands
            with os.scandir(path) as found:
                files += sorted(Path(entry) for entry in found if not entry.is_dir())
        return [x for found in map(os.stat, files) for x in (found.st_size, found.st_mtime_ns, found.st_ctime_ns)]
    return None
