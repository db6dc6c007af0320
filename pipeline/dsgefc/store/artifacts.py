"""Artifacts on disk: ROOT/KIND/KEY/ holds parquet tables and a JSON manifest. docs/store.md describes the format."""

import contextlib
import datetime as dt
import hashlib
import json
import math
import shutil
from collections import UserDict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from dsgefc.base.version import __version__
from dsgefc.base.work import Address, Artifact
from dsgefc.errors import InputError
from dsgefc.store.files import KEY, read_json, temporary_beside, write_atomically, write_flushed

FORMAT = 1
_MANIFEST, _MARKER = "manifest.json", "format.json"
_LONG = 1000  # rows


class DamagedArtifactError(RuntimeError):
    """A stored file does not match its checksum."""

    def __init__(self, address: Address, path: Path) -> None:
        super().__init__(address, path)
        self.address, self.path = address, path

    def __str__(self) -> str:
        return f"{self.path} was damaged"


@dataclass(frozen=True)
class Store:
    """A folder of artifacts. Every read checks its checksum, and raises DamagedArtifactError if that fails."""

    root: Path

    def require_format(self) -> None:
        """Raises InputError if a newer release wrote the store."""
        marker = self.root / _MARKER
        _require_format(marker, read_json(marker).get("format", FORMAT))

    def create(self) -> None:
        """Marks the folder as a store, unless it is one already. Raises InputError if another file is in the way."""
        self.require_format()
        marker, content = self.root / _MARKER, json.dumps({"format": FORMAT}).encode()
        if isinstance(read_json(marker).get("format"), int):
            return
        if marker.exists() and not content.startswith(marker.read_bytes()):  # as a marker that was cut short does
            raise InputError(f"{marker}: is not the file that dsgefc keeps there. Move it, or name another --out.")
        write_atomically(marker, content)

    def exists(self) -> bool:
        """Whether the folder is a store."""
        return (self.root / _MARKER).is_file()

    def has(self, address: Address) -> bool:
        """Whether the artifact has been written. It may still be damaged."""
        return (self.folder(address) / _MANIFEST).is_file()

    def addresses(self) -> list[Address]:
        """Those of all its artifacts."""
        folders = (path for path in sorted(self.root.glob("*/*")) if KEY.fullmatch(path.name) and path.is_dir())
        found = (Address(path.parent.name, path.name) for path in folders)
        return [address for address in found if self._is_ours(address)]

    def _is_ours(self, address: Address) -> bool:
        """Whether a folder is an artifact, and not somebody else's folder that happens to be named like one."""
        if address.kind in ("checkpoints", "forecasts"):  # the record's issues count even if they are damaged
            return bool(self.files(address))
        return vars(address).items() <= read_json(self.folder(address) / _MANIFEST).items()

    def files(self, address: Address) -> list[Path]:
        """The files of an artifact, without any that somebody has put into its folder."""
        folder = self.folder(address)
        if address.kind == "checkpoints":  # which are artifacts within this one
            return sorted([*folder.glob(f"*/{_MANIFEST}"), *folder.glob("*/*.parquet")])
        try:
            tables = [folder / f"{name}.parquet" for name in self.manifest(address)["tables"]]
        except DamagedArtifactError:
            tables = sorted(folder.glob("*.parquet"))
        return [path for path in (folder / _MANIFEST, *tables) if path.is_file()]

    def write(
        self,
        address: Address,
        artifact: Artifact,
        labels: Mapping[str, str] | None = None,
        made: Mapping[str, str] | None = None,
    ) -> None:
        """Stores an artifact, whole or not at all. `labels` tell a person what it was first made for.

        `made` is the `stamp` of an artifact that is copied from another store.
        """
        with self._writing(address) as temporary:
            checksums = {}
            for name, table in artifact.tables.items():
                content = parquet_bytes(table, _is_block_of_numbers(table))
                checksums[name] = hashlib.sha256(content).hexdigest()
                write_flushed(temporary / f"{name}.parquet", content)
            facts = {
                name: None if isinstance(x, float) and not math.isfinite(x) else x for name, x in artifact.facts.items()
            }
            manifest = {"format": FORMAT, **vars(address), **(made or stamp()), "labels": labels or {}}
            _write_manifest(temporary, manifest | {"tables": checksums, "facts": facts})

    def remove(self, address: Address) -> None:
        """Deletes an artifact's files, and its folder unless that holds anything else."""
        folder, own = self.folder(address), self.files(address)
        if set(own) == {path for path in folder.rglob("*") if not path.is_dir()}:
            with contextlib.suppress(FileNotFoundError):  # renamed first, so that a crash leaves all of it or nothing
                shutil.rmtree(folder.rename(temporary_beside(folder)), ignore_errors=True)
        else:
            for path in own:
                path.unlink(missing_ok=True)

    def facts(self, address: Address) -> dict[str, Any]:
        """An artifact's scalar results."""
        return {name: math.nan if value is None else value for name, value in self.manifest(address)["facts"].items()}

    def table(self, address: Address, name: str) -> pd.DataFrame:
        """One of an artifact's tables."""
        return parquet_table(self._content(address, name, self.manifest(address)["tables"][name]))

    def tables(self, address: Address) -> Mapping[str, pd.DataFrame]:
        """All of an artifact's tables, by name."""
        checksums = self.manifest(address)["tables"]
        return _Tables({name: self._content(address, name, checksum) for name, checksum in checksums.items()})

    def stacked(self, addresses: Sequence[Address], name: str) -> tuple[pd.DataFrame, list[int]]:
        """One table of several artifacts, one below the other, and the number of rows from each.

        For many small tables that is much quicker than `table`. It has no columns if it has no rows.
        """
        parts = [_arrow_table(self._content(x, name, self.manifest(x)["tables"][name])) for x in addresses]
        filled = [part for part in parts if len(part)]
        whole = pa.concat_tables(filled, promote_options="permissive") if filled else pa.table({})
        return whole.to_pandas(use_threads=False), [len(part) for part in parts]

    def verify(self, address: Address) -> None:
        """Raises DamagedArtifactError unless every file matches its checksum."""
        for name, checksum in self.manifest(address)["tables"].items():
            self._content(address, name, checksum)

    def manifest(self, address: Address) -> dict[str, Any]:
        """An artifact's manifest, without its own checksum."""
        path = self.folder(address) / _MANIFEST
        manifest = read_json(path)
        _require_format(path, manifest.get("format", FORMAT))
        stated = manifest.pop("checksum", None)
        # The checksum of the manifest itself is optional.
        if not {"format", "tables", "facts"} <= manifest.keys() or stated not in (None, _checksum(manifest)):
            raise DamagedArtifactError(address, path)
        return manifest

    def record_failure(self, address: Address, reason: str) -> None:
        """Keeps the reason why the artifact could not be made, for `status`."""
        write_atomically(self.failure_file(address.key), json.dumps({"reason": reason, **stamp()}).encode())

    def failure(self, address: Address) -> str | None:
        """That reason, if the last attempt failed."""
        return read_json(self.failure_file(address.key)).get("reason")

    def folder(self, address: Address) -> Path:
        """Where the artifact lies, or will lie."""
        return self.root.joinpath(address.kind, address.key)

    def failure_file(self, key: str) -> Path:
        """Where the reason for a failure is kept."""
        return self.root / "failures" / f"{key}.json"

    @contextlib.contextmanager
    def _writing(self, address: Address) -> Iterator[Path]:
        """A temporary folder, which becomes the artifact once it is whole."""
        temporary = temporary_beside(self.folder(address))
        temporary.mkdir(parents=True)
        try:
            yield temporary
            if not self.has(address):
                self.remove(address)
                self._move_in(temporary, self.folder(address))
        except OSError:
            if not self.has(address):  # otherwise another worker got there first, with the same content
                raise
        finally:
            shutil.rmtree(temporary, ignore_errors=True)
        self.failure_file(address.key).unlink(missing_ok=True)

    @staticmethod
    def _move_in(temporary: Path, folder: Path) -> None:
        if not folder.exists():
            temporary.rename(folder)
            return
        # Somebody's file is in the folder. The manifest comes last, since it says that the artifact is whole.
        for path in sorted(temporary.iterdir(), key=lambda path: path.name == _MANIFEST):
            path.replace(folder / path.name)

    def _content(self, address: Address, name: str, checksum: str) -> bytes:
        path = self.folder(address) / f"{name}.parquet"
        content = path.read_bytes() if path.is_file() else b""
        if hashlib.sha256(content).hexdigest() != checksum:
            raise DamagedArtifactError(address, path)
        return content


class _Tables(UserDict[str, Any]):
    """Files that have been read and checked. Each is decoded on first use, since most work needs only some."""

    def __getitem__(self, name: str) -> pd.DataFrame:
        if isinstance(table := self.data[name], bytes):
            self.data[name] = table = parquet_table(table)
        return table


def parquet_bytes(table: pd.DataFrame, by_byte: bool = False) -> bytes:
    """A table as a parquet file, the same bytes for the same table.

    `by_byte` groups the first bytes of all numbers, then the second, and so on, so that zero bytes take no room.
    """
    sink = pa.BufferOutputStream()
    content = pa.Table.from_pandas(table, preserve_index=False, nthreads=1).replace_schema_metadata()
    text = [column.name for column in content.schema if not (by_byte or pa.types.is_floating(column.type))]
    parquet.write_table(content, sink, compression="zstd", use_dictionary=text, use_byte_stream_split=by_byte)
    return sink.getvalue().to_pybytes()


def parquet_table(content: bytes) -> pd.DataFrame:
    """The inverse of `parquet_bytes`."""
    return _arrow_table(content).to_pandas(use_threads=False)


def as_csv(table: pd.DataFrame) -> str:
    """A table at full precision. Text that a spreadsheet would run as a formula gets an apostrophe in front."""

    def is_formula(cell: object) -> bool:
        return isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r"))

    def inert(cell: object) -> object:
        return f"'{cell}" if is_formula(cell) else cell

    # Each distinct text is looked at once, since a long table repeats few. Mostly none has to change.
    texts = {name: column for name, column in table.items() if column.dtype.kind == "O"}
    changed = {name: column.map(inert) for name, column in texts.items() if any(map(is_formula, column.unique()))}
    return table.assign(**changed).to_csv(index=False, lineterminator="\n")


def _arrow_table(content: bytes) -> pa.Table:
    return parquet.ParquetFile(pa.BufferReader(content), pre_buffer=False).read(use_threads=False)


def _is_block_of_numbers(table: pd.DataFrame) -> bool:
    return len(table) >= _LONG and all(dtype.kind in "iuf" for dtype in table.dtypes)


def stamp() -> dict[str, str]:
    """The time in UTC, and the package's version."""
    return {"created": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"), "version": __version__}


def _require_format(path: Path, found: object) -> None:
    if isinstance(found, int) and found > FORMAT:
        raise InputError(
            f"{path}: has format {found}, from a newer dsgefc; this one ({__version__}) reads format {FORMAT}. "
            "Upgrade, or use another --out."
        )


def _write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    write_flushed(folder / _MANIFEST, json.dumps(manifest | {"checksum": _checksum(manifest)}, indent=1).encode())


def _checksum(manifest: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(manifest, separators=(",", ":")).encode()).hexdigest()
