"""Whether anything has changed since the last run, told without planning the study or reading the store."""

import contextlib
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from dsgefc.commands.setup import Setup
from dsgefc.stages.local_projections import read_shock_series
from dsgefc.store.files import read_json, write_atomically
from dsgefc.store.keys import ALGORITHM_VERSIONS, digest
from dsgefc.version import __version__

_FILE = ".last-run.json"


class LastRun:
    """For each stage, what it was last asked and what it answered; and how each file looked when it was known sound."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._out = setup, setup.out
        content = read_json(self._out / _FILE)
        is_whole = content.get("checksum") == digest(content.get("stages"))
        self._stages: dict[str, Any] = content["stages"] if is_whole else {}
        self._looks = {name: look for stage in self._stages.values() for name, look in stage["files"].items()}

    def outcome(self, stage: str) -> dict[str, Any] | None:
        """That of the last run, if it had the same input and every file that it used or wrote is untouched."""
        last = self._stages.get(stage)
        if not last or last["input"] != self._input(stage):
            return None
        is_untouched = all(_look(self._out / name) == look for name, look in last["files"].items())
        return last["outcome"] if is_untouched else None

    def is_untouched(self, path: Path) -> bool:
        return self._looks.get(self._name(path), "") == _look(path)

    def remember(self, stage: str, outcome: dict[str, Any], files: Iterable[Path]) -> None:
        self._stages.pop(stage, None)  # the newest comes last, so its looks win
        looks = {self._name(path): _look(path) for path in files}
        self._stages[stage] = {"input": self._input(stage), "outcome": outcome, "files": looks}
        content = {"checksum": digest(self._stages), "stages": self._stages}
        write_atomically(self._out / _FILE, json.dumps(content).encode())

    def _name(self, path: Path) -> str:
        return path.absolute().relative_to(self._out.absolute()).as_posix()

    def _input(self, stage: str) -> str:
        study, request = self._setup.study, self._setup.request
        shocks = read_shock_series(study) if stage in ("analyse", "report") else None
        return digest(
            {
                "package": [__version__, ALGORITHM_VERSIONS],
                "study": [str(study.document.path.resolve()), repr(study.settings), repr(request.overrides or {})],
                "models": [forecaster.identity() for forecaster in study.forecasters.values()],
                "data": self._setup.ingestion.address.key,
                "selection": [list(request.models), list(request.vintages)],
                "shocks": None if shocks is None else shocks.reset_index().to_numpy(float),
            }
        )


def _look(path: Path) -> list[int] | None:
    """A folder changes when a file in it is added or removed; no program can set the time of the last change."""
    with contextlib.suppress(OSError):
        files = [path, *sorted(path.iterdir())] if path.is_dir() else [path]
        return [x for found in map(os.stat, files) for x in (found.st_size, found.st_mtime_ns, found.st_ctime_ns)]
    return None
