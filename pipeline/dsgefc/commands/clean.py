"""Removes from a store what none of its studies uses any more."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from dsgefc.base.work import Address
from dsgefc.errors import InputError
from dsgefc.products import Stage
from dsgefc.runner import usage
from dsgefc.runner.planning import plan_stage
from dsgefc.runner.record import Record
from dsgefc.runner.setup import Request, Setup, set_up
from dsgefc.store import checkpoints
from dsgefc.store.artifacts import DamagedArtifactError, Store
from dsgefc.store.files import KEY
from dsgefc.store.folder import leftovers, locked, log, logging_faults, sweep

_COLUMNS = ["kind", "key", "model", "vintage", "created", "bytes", "path"]


@dataclass(frozen=True)
class _Removal:
    """Something that is to go: its row in the listing, and how to remove it."""

    row: list[object]
    remove: Callable[[], None]


def clean_store(
    request: Request, dry_run: bool, only_this: bool, with_record: bool, warn: Callable[[str], None]
) -> pd.DataFrame:
    """Returns a row for each artifact or note that is removed. `only_this` disregards the store's other studies."""
    setup = set_up(request)
    if not setup.store.exists():
        raise InputError(f"{setup.out}: holds no store, so there is nothing to clean. Name the --out of your runs.")
    record = Record(setup, warn)
    with logging_faults(setup.out), locked(setup.out):
        removals = [_of_artifact(record.store, x, "record") for x in record.issues()] if with_record else []
        removals += _unused(setup, only_this, warn)
        removals += [_of_file(path, "temporary", partial(sweep, setup.out)) for path in leftovers(setup.out)]
        rows = pd.DataFrame([removal.row for removal in removals], columns=_COLUMNS)
        if not dry_run:
            for removal in removals:
                removal.remove()
            log(setup.out, f"clean removed {len(rows)} artifacts and notes, {rows['bytes'].sum()} bytes")
    return rows


def _unused(setup: Setup, only_this: bool, warn: Callable[[str], None]) -> Iterator[_Removal]:
    """The artifacts that no study uses, with the notes on their failures and on the studies that are gone."""
    store, used, others = setup.store, set(_planned(setup)), usage.users(setup.store)
    others.pop(usage.file_of(setup), None)
    for path, use in others.items():
        if only_this or not _exists(path, use):
            yield _of_file(path, "study note", path.unlink)
        else:
            used |= _still_used(use, setup.out, warn)
    keys = {address.key for address in used}
    for address in store.addresses():
        if address not in used and not (address.kind == checkpoints.FOLDER and address.key in keys):
            yield _of_artifact(store, address, address.kind)
    for path in sorted(store.failure_file("").parent.glob("*.json")):
        if KEY.fullmatch(path.stem) and path.stem not in keys:
            yield _of_file(path, "failure note", path.unlink)


def _planned(setup: Setup) -> Iterator[Address]:
    can_simulate = any(each.structural_model for each in setup.study.forecasters.values())
    stages: list[Stage] = ["report", "simulate"] if can_simulate else ["report"]
    for stage in stages:
        plan = plan_stage(setup, stage, read_only=True)
        yield from (*plan.data_addresses, *(task.address for task in plan.tasks))


def _exists(path: Path, use: dict[str, object]) -> bool:
    if "study" not in use:
        raise InputError(f"{path}: is damaged, so what its study uses is unknown. Run that study, or delete the file.")
    return usage.exists(str(use["study"]))


def _still_used(use: dict[str, object], out: Path, warn: Callable[[str], None]) -> set[Address]:
    """What it would use now; for one that can no longer be planned, what it last used."""
    try:
        return set(_planned(set_up(usage.request_of(use, out))))
    except (InputError, DamagedArtifactError) as error:
        warn(f"what {use['study']} last used is kept, since it cannot be planned: {error}")
        return usage.last_used(use)


def _of_artifact(store: Store, address: Address, kind: str) -> _Removal:
    size = sum(path.stat().st_size for path in store.files(address))
    try:
        manifest = store.manifest(address)
    except DamagedArtifactError:
        manifest = {}
    labels = [manifest.get("labels", {}).get(name, "") for name in ("model", "vintage")]
    row = [kind, address.key, *labels, manifest.get("created", ""), size, str(store.folder(address).absolute())]
    return _Removal(row, partial(store.remove, address))


def _of_file(path: Path, kind: str, remove: Callable[[], None]) -> _Removal:
    size = sum(each.stat().st_size for each in (path, *path.rglob("*")) if each.is_file())
    return _Removal([kind, path.stem, "", "", "", size, str(path.absolute())], remove)
