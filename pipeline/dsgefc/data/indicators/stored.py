"""Reads the files of one source of indicators, and keeps the result in the store.

Its key is a chain over the files, in the order of their months. So when a month's file is added, the result for all the
files before it is still found, and only the new file is read.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from pathlib import Path

import numpy as np
import pandas as pd

from dsgefc.base import limits
from dsgefc.base.hashing import digest, fingerprint
from dsgefc.base.work import Address, Artifact
from dsgefc.data.files.archives import tables_in
from dsgefc.data.indicators.changes import UNDATED, ChangeLog, ConflictError, ReleaseFacts, merged
from dsgefc.data.indicators.tables import TableReader
from dsgefc.data.ingestion import RawFile
from dsgefc.data.readers import reader_versions
from dsgefc.data.recipe import Reading
from dsgefc.errors import InputError
from dsgefc.store.artifacts import Store

INDICATOR_VERSION = 1  # raise it when the same files give other indicators
KIND = "indicators"
_MOST_WAITING = 3_000_000  # values of whole releases that are held before they are reduced to their changes


@dataclass(frozen=True)
class SourceContents:
    """What the files of one source hold."""

    logs: Mapping[str, ChangeLog]  # of the series that were wanted
    offered: Sequence[str] = ()  # the names of all its series
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class IndicatorFiles:
    """The files of one source, how to read them, and the series that are `wanted`, if not all."""

    files: Sequence[RawFile]
    reading: Reading
    wanted: Sequence[str]
    version: int = INDICATOR_VERSION

    @property
    def address(self) -> Address:
        """Where the store keeps the contents of all the files."""
        return self._addresses[-1]

    def contents(self, store: Store, read_only: bool, afresh: bool) -> SourceContents:
        """Return the contents. Only the files that the store does not know yet are read, or all if `afresh`."""
        stored = (n for n in range(len(self.files), 0, -1) if not afresh and store.has(self._addresses[n]))
        count = next(stored, 0)
        contents = _restored(store, self._addresses[count]) if count else SourceContents({})
        if count < len(self.files):
            contents = self._extended(contents, self.files[count:])
            if not read_only:
                store.write(self.address, _artifact(contents), {"source": self.files[-1].name})
        return contents

    @cached_property
    def _addresses(self) -> list[Address]:
        """The address of the contents of the first n files, for each n from 0."""
        start = fingerprint([KIND, self.version, reader_versions(), self.reading, self.wanted])
        keys = accumulate(self.files, lambda key, file: digest([key, file.name, file.checksum]), initial=start)
        return [Address(KIND, key) for key in keys]

    def _extended(self, earlier: SourceContents, files: Sequence[RawFile]) -> SourceContents:
        reader = TableReader(self.reading, self.wanted)
        logs = defaultdict[str, list[ChangeLog]](list, {name: [log] for name, log in earlier.logs.items()})
        waiting = 0
        for file in files:
            path = None
            for path, raw in tables_in(file.path, file.content()):
                for name, release in reader.releases(path, raw):
                    logs[name].append(release)
                    waiting += len(release.months)
                if waiting > _MOST_WAITING:
                    _reduce(logs, file.path)
                    waiting = 0
            if path is None:
                raise InputError(f"{file.path}: this archive holds no table. Name the file with the data.")
        _reduce(logs, files[-1].path)
        offered, warnings = dict.fromkeys(earlier.offered) | reader.offered, [*earlier.warnings, *reader.warnings]
        return SourceContents({name: log for name, (log,) in logs.items()}, list(offered), warnings)


def _reduce(logs: dict[str, list[ChangeLog]], path: Path) -> None:
    """Join each series' logs in place. `path` is the last file that was read."""
    for name, own in logs.items():
        try:
            logs[name] = [merged(own)]
        except ConflictError as conflict:
            if conflict.day == UNDATED:
                cause = f"several files without vintages hold '{name}'. Name each after its month, like 2009-03.csv."
            else:
                day = dt.date.fromordinal(conflict.day)
                cause = f"two tables differ on the release of '{name}' on {day}. Remove one of them."
            raise InputError(f"{path.parent}: {cause}") from None
    if sum(len(log.months) for (log,) in logs.values()) > limits.MOST_INDICATOR_VALUES:
        cause = f"brings the new and revised values of the indicators to over {limits.MOST_INDICATOR_VALUES:,}"
        raise InputError(f"{path}: {cause}. Choose fewer series with `columns`.")


def _artifact(contents: SourceContents) -> Artifact:
    logs = contents.logs
    rows = [
        (name, end, *facts) for name, log in logs.items() for facts, end in zip(log.releases, log.ends, strict=True)
    ]
    releases = pd.DataFrame(rows, columns=["variable", "end", *ReleaseFacts._fields])
    months = np.concatenate([np.empty(0, np.int32), *(log.months for log in logs.values())], dtype=np.int32)
    values = np.concatenate([np.empty(0), *(log.values for log in logs.values())])
    tables = {"releases": releases, "changes": pd.DataFrame({"month": months, "value": values})}
    return Artifact(tables, {"offered": contents.offered, "warnings": contents.warnings})


def _restored(store: Store, address: Address) -> SourceContents:
    tables, facts = store.tables(address), store.facts(address)
    months, values = tables["changes"]["month"].to_numpy(np.int64), tables["changes"]["value"].to_numpy()
    logs, start = {}, 0
    for name, rows in tables["releases"].groupby("variable", sort=False):
        releases = list(map(ReleaseFacts, *(rows[field].tolist() for field in ReleaseFacts._fields)))
        ends = rows["end"].tolist()
        own = slice(start, start + ends[-1])
        logs[name], start = ChangeLog(releases, ends, months[own], values[own]), own.stop
    return SourceContents(logs, facts["offered"], facts["warnings"])
