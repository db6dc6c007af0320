"""Artifacts on disk: store/KIND/KEY/ holds parquet tables and a JSON manifest."""

import datetime as dt
import hashlib
import json
import math
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from dsgefc.errors import InputError
from dsgefc.stages.files import temporary_beside, write_atomically, write_flushed
from dsgefc.version import __version__

FORMAT = 1
_MANIFEST = "manifest.json"


class DamagedArtifactError(RuntimeError):
    """A stored file did not match its checksum, and its artifact has been removed."""


@dataclass(frozen=True)
class Address:
    kind: str
    key: str


@dataclass(frozen=True)
class Artifact:
    tables: Mapping[str, pd.DataFrame]
    facts: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Store:
    root: Path

    def has(self, address: Address) -> bool:
        return (self._folder(address) / _MANIFEST).is_file()

    def write(self, address: Address, artifact: Artifact, labels: Mapping[str, str] | None = None) -> None:
        """`labels` tell a person what the artifact was first made for; nothing reads them."""
        folder = self._folder(address)
        temporary = temporary_beside(folder)
        temporary.mkdir(parents=True)
        try:
            checksums = {}
            for name, table in artifact.tables.items():
                content = parquet_bytes(table)
                checksums[name] = hashlib.sha256(content).hexdigest()
                write_flushed(temporary / f"{name}.parquet", content)
            facts = {
                name: None if isinstance(x, float) and not math.isfinite(x) else x for name, x in artifact.facts.items()
            }
            manifest = {"format": FORMAT, **vars(address), **_stamp(), "labels": labels or {}, "tables": checksums}
            write_flushed(temporary / _MANIFEST, json.dumps(manifest | {"facts": facts}, indent=1).encode())
            if not self.has(address):
                shutil.rmtree(folder, ignore_errors=True)
                temporary.rename(folder)
        except OSError:
            if not self.has(address):  # otherwise another run got there first, with the same content
                raise
        finally:
            shutil.rmtree(temporary, ignore_errors=True)
        self._failure_file(address).unlink(missing_ok=True)

    def facts(self, address: Address) -> dict[str, Any]:
        return {name: math.nan if value is None else value for name, value in self._manifest(address)["facts"].items()}

    def table(self, address: Address, name: str) -> pd.DataFrame:
        path = self._folder(address) / f"{name}.parquet"
        content = path.read_bytes() if path.is_file() else b""
        if hashlib.sha256(content).hexdigest() != self._manifest(address)["tables"][name]:
            raise self._discard(path)
        return parquet.ParquetFile(pa.BufferReader(content)).read(use_threads=False).to_pandas(use_threads=False)

    def tables(self, address: Address) -> dict[str, pd.DataFrame]:
        return {name: self.table(address, name) for name in self._manifest(address)["tables"]}

    def record_failure(self, address: Address, reason: str) -> None:
        write_atomically(self._failure_file(address), json.dumps({"reason": reason, **_stamp()}).encode())

    def failure(self, address: Address) -> str | None:
        try:
            return json.loads(self._failure_file(address).read_bytes())["reason"]
        except (FileNotFoundError, ValueError):
            return None

    def _manifest(self, address: Address) -> dict[str, Any]:
        path = self._folder(address) / _MANIFEST
        try:
            manifest = json.loads(path.read_bytes())
            version = manifest["format"]
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            raise self._discard(path) from None
        if version != FORMAT:
            raise InputError(
                f"{path}: has format {version}, but this dsgefc reads {FORMAT}. Upgrade, or use another --out."
            )
        return manifest

    def _discard(self, path: Path) -> DamagedArtifactError:
        shutil.rmtree(path.parent, ignore_errors=True)
        return DamagedArtifactError(f"{path} was damaged, so it is computed again.")

    def _folder(self, address: Address) -> Path:
        return self.root / address.kind / address.key

    def _failure_file(self, address: Address) -> Path:
        return self.root / "failures" / f"{address.key}.json"


def parquet_bytes(table: pd.DataFrame) -> bytes:
    sink = pa.BufferOutputStream()
    content = pa.Table.from_pandas(table, preserve_index=False, nthreads=1).replace_schema_metadata()
    text = [column.name for column in content.schema if not pa.types.is_floating(column.type)]
    parquet.write_table(content, sink, compression="zstd", use_dictionary=text)
    return sink.getvalue().to_pybytes()


def _stamp() -> dict[str, str]:
    return {"created": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"), "version": __version__}
