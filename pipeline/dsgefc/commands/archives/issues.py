"""The issues that an archive takes from the record, as JSON, which an auditor can read and whose size is plain."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath

import pandas as pd

from dsgefc.base.work import Address, Artifact
from dsgefc.commands.archives.container import RECORD, Container
from dsgefc.commands.archives.secrets import without_secrets
from dsgefc.errors import InputError
from dsgefc.products.past_issues import ISSUE, PastIssues
from dsgefc.runner.record_index import entries_of
from dsgefc.store.artifacts import Store
from dsgefc.store.files import KEY

_OWNER = ("study", "name", "file", "relative_file")  # the facts that tie an issue to a place on the disk


def packed(issues: PastIssues, folders: Iterable[str]) -> Iterator[tuple[str, bytes]]:
    """Yield the name and the content of a member for each of these issues."""
    for folder in folders:
        manifest = issues.store.manifest(Address(ISSUE, folder))
        facts = {name: value for name, value in manifest["facts"].items() if name not in _OWNER}
        tables = {name: rows.to_dict("list") for name, rows in (issues.tables(folder) or {}).items()}
        issue = {name: manifest[name] for name in ("created", "version")}
        issue |= {"facts": without_secrets(facts), "tables": tables}
        yield f"{RECORD}/{folder}.json", json.dumps(issue).encode()


def restore(archive: Container, out: Path, study: Path) -> None:
    """Write the archive's issues into the record under `out`, as those of the unpacked `study`."""
    store = Store(out / "record")
    owner = study.stem, study.stem, str(study.resolve()), study.relative_to(out).as_posix()
    for name in archive.under(RECORD):
        issue, folder = archive.read_json(name), PurePosixPath(name).stem
        try:
            if not KEY.fullmatch(folder) or not all(map(str.isidentifier, issue["tables"])):
                raise ValueError(name)
            tables = {table: pd.DataFrame(_columns(columns)) for table, columns in issue["tables"].items()}
            artifact = Artifact(tables, issue["facts"] | dict(zip(_OWNER, owner, strict=True)))
            store.create()
            store.write(Address(ISSUE, folder), artifact, made={key: issue[key] for key in ("created", "version")})
            entries_of(store, folder)
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
            raise InputError(f"{archive.path}: its {name} is no issue of a record. Make the archive again.") from None


def _columns(columns: dict[str, list[object]]) -> dict[str, list[object]]:
    """Return the columns if all are lists. Pandas would repeat a single value in every row, however long it is."""
    if not all(isinstance(column, list) for column in columns.values()):
        raise TypeError("a column is no list")
    return columns
