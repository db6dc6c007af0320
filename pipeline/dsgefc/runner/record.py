"""The record of every forecast that a run ever issued, and of its inputs. Nothing in it is ever rewritten.

A provisional forecast keeps its data there too, since the news of the next one start from them. The issues of one study
share a label: the name of its file, with a number if another study took the name first.
"""

import contextlib
import datetime as dt
import itertools
import json
import os
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from dsgefc.base.hashing import digest, fingerprint
from dsgefc.base.work import Address, Artifact
from dsgefc.products.plan import Plan
from dsgefc.products.product import PROVISIONAL, Task
from dsgefc.quarters import format_quarter
from dsgefc.runner import usage
from dsgefc.runner.setup import Setup
from dsgefc.store.artifacts import DamagedArtifactError, Store
from dsgefc.study.provisional import Earlier, Provisional, ProvisionalDesign, provisional_design

TABLES = ("forecasts", "annual_forecasts")
_KEYS = ["model", "vintage"]
_DATA = ("observables", "outliers", "series")
Facts = Mapping[str, Any]  # of an issue


class Record:
    """One study's part of the record in an output folder. An issue is all that one run added to it."""

    def __init__(self, setup: Setup, warn: Callable[[str], None] = lambda message: None) -> None:
        self._setup, self._warn = setup, warn
        self.store = Store(setup.out / "record")
        self.store.require_format()

    def issues(self) -> dict[Address, dict[str, Any]]:
        """The facts of each of this study's issues, oldest first."""
        return {address: facts for address, facts in self._all_issues.items() if facts["study"] == self._label}

    def issued(self, table: str | None = None) -> pd.DataFrame:
        """A row per forecast issued, oldest first; with `table`, its rows of that table. Damage draws a warning.

        `current` marks the last for a model and vintage, and also the last of its provisional ones.
        """
        parts = []
        for address in self.issues():
            try:
                parts.append(self._rows(address, table))
            except DamagedArtifactError as damage:
                self._report(damage)
        parts = [part for part in parts if len(part)]
        if not parts:
            return pd.DataFrame(
                columns=["issue", "issued", "version", *_KEYS, "current", "key", "as_of", "provisional"]
            )
        rows = pd.concat(parts, ignore_index=True)
        rows["current"] = rows["issue"] == rows.groupby([*_KEYS, "provisional"])["issue"].transform("max")
        first = ["issue", "issued", "version", "current"]
        return rows[[*first, *rows.columns.drop(first)]]

    def add(
        self,
        forecasts: Sequence[Task],
        tables: Mapping[str, pd.DataFrame],
        data: Mapping[str, pd.DataFrame] | None = None,
        provisional: Mapping[str, Any] | None = None,
    ) -> int:
        """Adds the forecasts that differ from the last issued for their model and vintage, and returns their number.

        Provisional ones bring their `data` and further facts, and are compared with those of the same day.
        """
        day = provisional["as_of"] if provisional else ""
        last = {(row.model, row.vintage): row.key for row in self.issued().itertuples() if row.as_of == day}
        new = pd.DataFrame(
            {"model": task.model, "vintage": format_quarter(task.vintage), "key": task.address.key}
            | {f"{name}_hash": value for name, value in task.inputs.items()}
            for task in forecasts
            if last.get((task.model, format_quarter(task.vintage))) != task.address.key
        )
        if new.empty:
            return 0
        number = max([len(self.store.addresses()), *(facts["number"] for facts in self._all_issues.values())]) + 1
        facts = {"number": number, "study": self._label, **description(self._setup), **(provisional or {})}
        content = {name: tables[name].merge(new[_KEYS]) if len(tables[name]) else tables[name] for name in TABLES}
        address = Address("forecasts", digest([number, self._label, new["key"].tolist()]))
        self.store.create()
        self.store.write(address, Artifact({"inputs": new, **content, **(data or {})}, facts))
        self._all_issues[address] = json.loads(json.dumps(facts))
        return len(new)

    def folders(self) -> list[Path]:
        """The folders in which any change to the record would show."""
        return [self.store.root / "forecasts", *map(self.store.folder, self.store.addresses())]

    def namesake(self) -> str | None:
        """The file of another study with the same name whose record is here, as long as this one has none."""
        if self._label == self._setup.study.name or self.issues():
            return None
        theirs = [facts for facts in self._all_issues.values() if facts["study"] == self._setup.study.name]
        return file_behind(theirs, self._setup)

    @cached_property
    def _all_issues(self) -> dict[Address, dict[str, Any]]:
        found = {}
        for address in self.store.addresses():
            try:
                found[address] = self.store.facts(address)
            except DamagedArtifactError as damage:
                self._report(damage)
        return dict(sorted(found.items(), key=lambda item: item[1]["number"]))

    @cached_property
    def _label(self) -> str:
        return label_of(self._setup, list(self._all_issues.values()))

    def _rows(self, address: Address, table: str | None) -> pd.DataFrame:
        manifest, tables = self.store.manifest(address), self.store.tables(address)  # which checks every file
        day = manifest["facts"].get("as_of", "")
        about = {"issue": manifest["facts"]["number"], "issued": manifest["created"], "version": manifest["version"]}
        inputs = tables["inputs"].assign(**about, as_of=day, provisional=bool(day))
        if table is None:
            return inputs
        return tables[table].merge(inputs, on=_KEYS) if len(tables[table]) else tables[table]

    def _report(self, damage: DamagedArtifactError) -> None:
        self._warn(f"{damage}, so the record lacks those forecasts. Restore its folder from a backup, or delete it.")


def record_provisional(record: Record, plan: Plan, tables: Mapping[str, pd.DataFrame], store: Store) -> int:
    """Adds a provisional plan's forecasts, unless the record has them for that day, and returns their number."""
    assert isinstance(plan.design, ProvisionalDesign)
    today, previous = plan.design.provisional, _previous(record, plan.design.provisional)
    facts = {"as_of": str(today.day), "data": _digest(today), "anchor": today.anchor, "is_latest": today.is_latest}
    own = {name: tables[PROVISIONAL + name].drop(columns="as_of") for name in TABLES}
    data = {name: today.tables[name] for name in _DATA if name in today.tables}
    return record.add(plan.fit_to_issue(store), own, data, facts | {"previous": previous})


def earlier_data(setup: Setup, design: ProvisionalDesign) -> Earlier:
    """Return the data from which the previous run forecast: its provisional vintage, or else the last whole one."""
    record = Record(setup)
    if key := _previous(record, design.provisional):
        with contextlib.suppress(DamagedArtifactError):  # the run warns of the damage when it adds to the record
            address = Address("forecasts", key)
            facts, tables = record.store.facts(address), record.store.tables(address)
            data = {name: tables[name] for name in _DATA if name in tables}
            then = Provisional(dt.date.fromisoformat(facts["as_of"]), facts["anchor"], data, facts["is_latest"])
            has_all = set(design.study.variables) <= set(data["observables"]["variable"])
            if has_all and then.anchor in design.regular.data.dates:
                before = provisional_design(design.regular, then)
                return Earlier(before, before.origins[-1], tables["forecasts"])
    return Earlier(design.regular, design.provisional.anchor)


def _previous(record: Record, today: Provisional) -> str:
    """The key of the last provisional issue up to that day, or "" if forecasts from a whole vintage came after it.

    Once this day's data are in the record, the answer stays what it was then.
    """
    day = str(today.day)
    issues = [facts | {"key": address.key} for address, facts in reversed(record.issues().items())]
    for facts in issues:
        if facts.get("as_of") == day and facts["data"] == _digest(today):
            return facts["previous"]
    last = next((facts for facts in issues if facts.get("as_of", "") <= day), {})
    return last["key"] if "as_of" in last else ""


def _digest(provisional: Provisional) -> str:
    return fingerprint(provisional.tables["observables"])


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


def label_of(setup: Setup, issues: Sequence[Facts]) -> str:
    """The label of a study's issues, given those of all studies in its folder, oldest first."""
    name, by_label = setup.study.name, dict[str, list[Facts]]()
    for facts in issues:
        if facts.get("name", facts["study"]) == name:
            by_label.setdefault(facts["study"], []).append(facts)
    for is_own in (_lies_in_the_same_place, _has_moved):
        for label, own in by_label.items():
            if is_own(setup, own):
                return label
    taken = {facts["study"] for facts in issues}
    labels = itertools.chain([name], (f"{name} ({count})" for count in itertools.count(2)))
    return next(label for label in labels if label not in taken)


def file_behind(issues: Sequence[Facts], setup: Setup) -> str:
    """The file of the study that made these issues, which has the same name as this one."""
    return issues[-1].get("file") or next(iter(_other_users(setup)), "a file that has since been removed")


def _lies_in_the_same_place(setup: Setup, issues: Sequence[Facts]) -> bool:
    """A study that moved or was copied together with its output folder is still in the same place."""
    last = issues[-1]
    if "file" in last:
        return last["file"] == usage.study_file(setup) or last["relative_file"] == _relative_file(setup)
    # Releases up to 0.2.0 named no file in the record. The store's notes say which studies ran here.
    return not _other_users(setup)


def _has_moved(setup: Setup, issues: Sequence[Facts]) -> bool:
    """Whether the issues' own study is gone, and this one has the settings or some of the data that it had."""
    last = issues[-1]
    if "file" not in last:
        return _shares_data(setup, issues)
    if usage.exists(last["file"]) or (setup.out.resolve() / last["relative_file"]).is_file():
        return False
    return any(facts["settings"] == _settings(setup) for facts in issues) or _shares_data(setup, issues)


def _shares_data(setup: Setup, issues: Sequence[Facts]) -> bool:
    checksums = {file.checksum for file in setup.ingestion.raw_files().values()}
    return any(checksums.intersection(facts["raw_files"].values()) for facts in issues)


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
