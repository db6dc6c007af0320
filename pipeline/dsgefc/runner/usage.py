"""Which studies use a store, and what each last computed there: for `clean` to spare, and `status` to explain."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dsgefc.base import bundled
from dsgefc.base.hashing import digest
from dsgefc.base.version import __version__
from dsgefc.base.work import Address
from dsgefc.products.plan import Plan
from dsgefc.products.product import Task
from dsgefc.runner.setup import Request, Setup
from dsgefc.store.artifacts import Store, stamp
from dsgefc.store.files import KEY, read_json, write_atomically

_CAUSES = {
    "model": "the model or its priors changed",
    "data": "the data of this vintage changed",
    "estimation_data": "the data on which it was estimated changed",
    "outcomes": "its outcomes changed, or more were published",
    "members": "a forecast that it combines changed",
    "settings": "the study's settings changed",
    "algorithm": "this version of dsgefc computes it differently",
}


def note_use(setup: Setup, plan: Plan) -> Path:
    """Notes what a study uses, and returns the file. Under other overrides it counts as another study."""
    path, data = file_of(setup), setup.request.data_folder()
    work = read_json(path).get("work", {})
    for task in plan.tasks:
        if setup.store.has(task.address) and work.get(slot(task), {}).get("key") != task.address.key:
            work[slot(task)] = {**vars(task.address), **stamp(), "inputs": dict(task.inputs)}
    work["data"] = vars(plan.data) | {"version": __version__}
    for place, address in enumerate(plan.data_addresses[1:]):  # dated vintages and indicators
        work[f"data {place + 1}"] = vars(address) | {"version": __version__}
    use = _user(setup) | {"data": data and str(data.resolve()), "work": work, "version": __version__}
    write_atomically(path, json.dumps(use, default=str).encode())
    return path


def file_of(setup: Setup) -> Path:
    """Return the file in which this study's use of the store is noted."""
    return setup.store.root / "studies" / f"{digest(json.dumps(_user(setup), default=str, sort_keys=True))}.json"


def users(store: Store) -> dict[Path, dict[str, Any]]:
    """The notes of all the store's studies, by file."""
    return {path: read_json(path) for path in sorted(store.root.glob("studies/*.json")) if KEY.fullmatch(path.stem)}


def request_of(use: Mapping[str, Any], out: Path) -> Request:
    """The request that made a note."""
    return Request(use["study"], out, use["data"], overrides=use["overrides"])


def last_used(use: Mapping[str, Any]) -> set[Address]:
    """The artifacts that a note lists."""
    return {Address(entry["kind"], entry["key"]) for entry in use.get("work", {}).values()}


def earlier_work(setup: Setup) -> dict[str, Any]:
    """Return what this study last computed, by `slot`.

    Work under the same overrides counts first, then work of the same file, then work of any study of the same name,
    since the file may have been moved.
    """
    found = users(setup.store)
    namesakes = [use for use in found.values() if Path(use.get("study", "")).stem == setup.study.name]
    related = [*sorted(namesakes, key=lambda use: use["study"] == study_file(setup)), found.get(file_of(setup), {})]
    return {name: entry for use in related for name, entry in use.get("work", {}).items()}


def slot(task: Task) -> str:
    """Return a name for what a task is for, which stays the same when its inputs change."""
    marks = [task.step] if task.step else []
    if task.is_provisional:
        marks.append("provisional")
    if task.month:
        marks.append(f"month {task.month}")
    return json.dumps([task.address.kind, task.model, task.vintage, task.name, *marks])


def causes(before: Mapping[str, str], version: str, now: Mapping[str, str]) -> str:
    """Say which inputs differ between the hashes `before`, which `version` of dsgefc stored, and those of `now`."""
    if version != __version__:  # whose hashes cannot be compared with this version's
        return "its inputs or the version of dsgefc changed"
    changed = [text for name, text in _CAUSES.items() if before.get(name) != now.get(name)]
    return " and ".join(changed) or "its inputs changed"


def study_file(setup: Setup) -> str:
    """The absolute path of a study's file. A bundled study goes by its name, since the package may move."""
    path = setup.study.document.path.resolve()
    return path.stem if path.is_relative_to(bundled.folder("study")) and path.suffix == ".yaml" else str(path)


def exists(study: str) -> bool:
    """Whether a study that `study_file` named is still there."""
    return study in bundled.names("study") or Path(study).is_file()


def _user(setup: Setup) -> dict[str, Any]:
    return {"study": study_file(setup), "overrides": dict(setup.request.overrides or {})}
