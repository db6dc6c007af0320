"""The record of every forecast that a run ever issued, with its assumptions and its data. Nothing in it is rewritten.

`issuing.py` decides what a run adds, and `products/past_issues.py` explains issues, entries and rounds.
"""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from dsgefc.base.hashing import digest
from dsgefc.base.work import Address, Artifact
from dsgefc.products.past_issues import ISSUE, PastIssues, counted
from dsgefc.quarters import format_quarter
from dsgefc.runner.record_index import RecordIndex
from dsgefc.runner.record_owner import Facts, description, file_behind, label_of
from dsgefc.runner.setup import Setup
from dsgefc.store.artifacts import DamagedArtifactError, Store

# The result tables of which an issue keeps its entries' rows. Every issue has the first two.
TABLES = (
    "forecasts",
    "annual_forecasts",
    "issued_forecast",
    "scenarios",
    "scenario_assumptions",
    "measures",
    "bands",
    "conditional_forecasts",
    "conditional_annual_forecasts",
)
_KEYS = ["model", "vintage"]
_FIRST = ["issue", "issued", "version", "current", "counts"]


class Record:
    """One study's part of the record in an output folder."""

    def __init__(self, setup: Setup, warn: Callable[[str], None] = lambda message: None) -> None:
        self._setup, self._warn = setup, warn
        self.store = Store(setup.out / "record")
        self.store.require_format()

    @cached_property
    def past(self) -> PastIssues:
        """This study's entries, which include what this run has added."""
        entries = self._index.entries
        return PastIssues(self.store, entries[entries["study"] == self._label], self._warn)

    def issues(self) -> list[Address]:
        """The addresses of this study's issues, oldest first."""
        return [Address(ISSUE, folder) for folder in self.past.entries["folder"].unique()]

    def issued(self, table: str = "inputs", models: Sequence[str] = (), vintages: Sequence[int] = ()) -> pd.DataFrame:
        """The rows of one of the issues' tables, oldest first, for any `models` and `vintages`. Damage draws a warning.

        `inputs` has a row per entry. `current` marks the last entry for a model and vintage, and also the last of its
        provisional ones. `counts` marks the one by which its round is scored.
        """
        self.past.intact(lambda entries: _selected(entries, models, vintages))
        entries = self.past.entries.assign(provisional=self.past.entries["as_of"] != "")
        entries["current"] = ~entries.duplicated([*_KEYS, "provisional"], keep="last")
        entries["counts"] = entries.index.isin(counted(entries).index)
        entries = _selected(entries, models, vintages)
        entries = entries.assign(vintage=entries["vintage"].map(format_quarter).astype(str))
        about = entries[["folder", "issue", "issued", "current", "counts", *_KEYS, "as_of", "provisional"]]
        folders = about["folder"].unique().tolist()
        inputs = self.past.stacked(folders, "inputs")
        rows = inputs if table == "inputs" else self.past.stacked(folders, table)
        if rows.empty:
            return pd.DataFrame(columns=[*_FIRST, *_KEYS, "key", "as_of", "provisional"])
        if table != "inputs":
            rows = rows.merge(inputs, on=["folder", *_KEYS])
        versions = {folder: self.store.manifest(Address(ISSUE, folder))["version"] for folder in folders}
        rows = rows.merge(about, on=["folder", *_KEYS])
        rows["version"] = rows.pop("folder").map(versions)
        return rows[[*_FIRST, *rows.columns.drop(_FIRST)]]

    def add(self, tables: Mapping[str, pd.DataFrame], facts: Mapping[str, Any]) -> None:
        """Writes an issue with these tables, which include `entries` and `inputs`, and with further facts."""
        past = self.past
        number = max([len(self._index.folders), *self._index.entries["issue"].tail(1)]) + 1
        about = {"number": number, "study": self._label, **description(self._setup), **facts}
        address = Address(ISSUE, digest([number, self._label, tables["inputs"]["key"].tolist()]))
        self.store.create()
        self.store.write(address, Artifact(tables, about))
        past.entries = pd.concat([past.entries, self._index.add(address.key)])
        past.tables(address.key)

    def save_index(self) -> None:
        """Keeps the list of entries for the next run. The caller holds the lock of the output folder."""
        self._index.save([folder for folder, tables in self.past.opened.items() if tables is None])

    def folders(self) -> list[Path]:
        """The folders in which a change would show, if it added or removed an issue or touched one that was read."""
        used = [*self.past.opened, *self._index.damaged]
        return [self.store.root / ISSUE, *(self.store.folder(Address(ISSUE, folder)) for folder in used)]

    def namesake(self) -> str | None:
        """The file of another study with the same name whose record is here, as long as this one has none."""
        if self._label == self._setup.study.name or len(self.past.entries):
            return None
        return file_behind(self._facts(self._setup.study.name), self._setup)

    @cached_property
    def _index(self) -> RecordIndex:
        return RecordIndex(self.store, self._setup.out, self._warn)

    @cached_property
    def _label(self) -> str:
        names = self._index.entries.drop_duplicates("study").set_index("study")["name"].to_dict()
        return label_of(self._setup, names, self._facts)

    def _facts(self, label: str) -> Iterator[Facts]:
        """Yield the facts of the issues with a label, newest first. A damaged issue is reported when it is used."""
        entries = self._index.entries
        for folder in entries.loc[entries["study"] == label, "folder"].unique()[::-1]:
            with contextlib.suppress(DamagedArtifactError):
                yield self.store.facts(Address(ISSUE, folder))


def _selected(entries: pd.DataFrame, models: Sequence[str], vintages: Sequence[int]) -> pd.DataFrame:
    if models:
        entries = entries[entries["model"].isin(models)]
    return entries[entries["vintage"].isin(vintages)] if vintages else entries
