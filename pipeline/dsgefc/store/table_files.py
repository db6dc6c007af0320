"""The result tables' files, as CSV and as parquet."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from dsgefc.store.artifacts import parquet_bytes, parquet_table
from dsgefc.store.files import read_json, write_atomically

_OWNERS = ".owners.json"


def write_tables(folder: Path, tables: Mapping[str, pd.DataFrame], owner: str) -> None:
    """Writes the tables, and removes those of other stages that another `owner`, a study or its variant, left here."""
    owners = read_json(folder / _OWNERS)
    for name in owners.keys() - tables.keys():
        if owners[name] != owner and name.isidentifier():
            del owners[name]
            for path in table_files(folder, [name]):
                path.unlink(missing_ok=True)
    for name, table in tables.items():
        write_atomically(folder / f"{name}.parquet", parquet_bytes(table))
        write_atomically(folder / f"{name}.csv", as_csv(table).encode())
    write_atomically(folder / _OWNERS, json.dumps(owners | dict.fromkeys(tables, owner)).encode())


def table_files(folder: Path, names: Iterable[str]) -> list[Path]:
    """The two files of each of these tables."""
    return [folder / f"{name}.{suffix}" for name in names for suffix in ("csv", "parquet")]


def read_tables(folder: Path, names: Iterable[str]) -> dict[str, pd.DataFrame]:
    """These tables, exactly as they were written."""
    return {name: parquet_table((folder / f"{name}.parquet").read_bytes()) for name in names}


def as_csv(table: pd.DataFrame) -> str:
    """A table at full precision, and safe to open in a spreadsheet."""
    return _inert(table).to_csv(index=False, lineterminator="\n")


def _inert(table: pd.DataFrame) -> pd.DataFrame:
    """A spreadsheet would run text that starts like a formula, unless an apostrophe comes first."""
    table = table.copy(deep=False)
    for column in table.select_dtypes(exclude=["number", "bool"]):
        if risky := {text: f"'{text}" for text in table[column].unique() if str(text).startswith(tuple("=+-@\t\r"))}:
            table[column] = table[column].replace(risky)
    return table
