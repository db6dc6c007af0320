"""The list of all entries in a record, which spares a run from opening every issue that was ever made.

It is kept beside the record, and holds nothing that the issues do not. Issues that it lacks are read and added, and
those that are gone are dropped, so it may be deleted, and a record may be restored or merged by copying folders.
"""

import datetime as dt
import hashlib
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from dsgefc.base.work import Address
from dsgefc.products.past_issues import ENTRY, ISSUE, damage_warning
from dsgefc.quarters import parse_quarter
from dsgefc.store.artifacts import DamagedArtifactError, Store, parquet_bytes, parquet_table
from dsgefc.store.files import KEY, write_atomically

FILE = ".record-index"
_CHECKSUM = 32  # bytes of SHA-256, before the table


class RecordIndex:
    """The `entries` of every study in the record under `out`, oldest first, and the folders of `damaged` issues."""

    def __init__(self, store: Store, out: Path, warn: Callable[[str], None]) -> None:
        self._store, self._path = store, out / FILE
        self._saved = self._read()
        self.damaged: list[str] = []
        root = store.root / ISSUE
        # Names alone are listed, since a path object for each of thousands would take longer than all the rest.
        self.folders = set(filter(KEY.fullmatch, os.listdir(root))) if root.is_dir() else set()  # noqa: PTH208
        parts = [self._saved[self._saved["folder"].isin(self.folders)]]
        for folder in sorted(self.folders.difference(self._saved["folder"].unique())):
            try:
                parts.append(entries_of(store, folder))
            except DamagedArtifactError as damage:
                if store.files(damage.address):  # otherwise it is somebody else's folder, or an empty one
                    self.damaged.append(folder)
                    warn(damage_warning(damage))
        self.entries = pd.concat(parts).sort_values("issue", kind="stable", ignore_index=True)

    def add(self, folder: str) -> pd.DataFrame:
        """List an issue that has just been written, and return its entries."""
        self.folders.add(folder)
        self.entries = pd.concat([self.entries, entries_of(self._store, folder)], ignore_index=True)
        return self.entries[self.entries["folder"] == folder]

    def save(self, damaged: list[str]) -> None:
        """Write the list if it has changed. Without the `damaged` issues, so that every later run reports them."""
        entries = self.entries[~self.entries["folder"].isin(damaged)].reset_index(drop=True)
        if not entries.equals(self._saved):
            content = parquet_bytes(entries)
            write_atomically(self._path, hashlib.sha256(content).digest() + content)
            self._saved = entries

    def _read(self) -> pd.DataFrame:
        content = self._path.read_bytes() if self._path.is_file() else b""
        if hashlib.sha256(content[_CHECKSUM:]).digest() == content[:_CHECKSUM]:
            entries = parquet_table(content[_CHECKSUM:])
            if list(entries) == list(ENTRY):  # another release may list other columns
                return entries
        return pd.DataFrame(columns=list(ENTRY)).astype(ENTRY)


def entries_of(store: Store, folder: str) -> pd.DataFrame:
    """Return an issue's rows of the index. Raises DamagedArtifactError unless all its files are intact."""
    address = Address(ISSUE, folder)
    manifest, tables = store.manifest(address), store.tables(address)
    facts = manifest["facts"]
    entries = tables["entries"] if "entries" in tables else _of_first_releases(tables["inputs"], manifest)
    about = {"folder": folder, "issue": facts["number"], "issued": manifest["created"], "study": facts["study"]}
    about |= {"name": facts.get("name", facts["study"]), "as_of": facts.get("as_of", ""), "data": facts.get("data", "")}
    return entries.assign(**about)[list(ENTRY)].astype(ENTRY)


def _of_first_releases(inputs: pd.DataFrame, manifest: Mapping[str, Any]) -> pd.DataFrame:
    """Return the entries of an issue from before the record held scenarios, which does not say which was its round.

    Its last vintage is taken for that. It counts as made with hindsight if the vintage's quarter had ended by then.
    """
    vintages = inputs["vintage"].map(parse_quarter)
    made = dt.datetime.fromisoformat(manifest["created"])
    return inputs[["model", "key"]].assign(
        vintage=vintages,
        **dict.fromkeys(("scenarios", "layers", "numbers", "method"), ""),
        is_issued=False,
        is_round=vintages == vintages.max(),
        hindsight=vintages < 4 * made.year + (made.month - 1) // 3,
    )
