"""The result tables' files, as CSV and as parquet."""

import csv
import io
import json
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from dsgefc.spare_cores import side_by_side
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
    for (name, table), content in zip(tables.items(), side_by_side(parquet_bytes, tables.values()), strict=True):
        write_atomically(folder / f"{name}.parquet", content)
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
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table.columns)
    columns = [_cells(column) for _, column in table.items()]
    rows = "".join([",".join(row) + "\n" for row in zip(*columns, strict=True)])
    # Joining is far quicker than the writer, and gives the same if no cell needs quotation marks.
    is_plain = rows.count(",") + rows.count("\n") == table.size and '"' not in rows and "\r" not in rows
    if is_plain and len(columns) > 1:
        return text.getvalue() + rows
    writer.writerows(zip(*columns, strict=True))
    return text.getvalue()


def _cells(column: pd.Series) -> list[str]:
    """A column as text. Each distinct value is written out once, since vintages repeat most of them."""
    if column.dtype == float:
        numbers = column.to_numpy()
        codes, bits = pd.factorize(numbers.view(np.int64))  # which tells the two zeros apart
        codes[np.isnan(numbers)] = -1
        texts = list(map(repr, bits.view(float).tolist()))
    elif column.dtype == object:  # whose values may be equal and yet be written differently, as 1 and 1.0 are
        return ["" if is_missing else _inert(x) for x, is_missing in zip(column, column.isna(), strict=True)]
    else:
        codes, distinct = pd.factorize(column)
        texts = list(map(_inert, distinct.to_numpy()))
    return np.array([*texts, ""], object)[codes].tolist()


def _inert(value: object) -> str:
    """A spreadsheet would run text that starts like a formula, unless an apostrophe comes first."""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else str(value)
