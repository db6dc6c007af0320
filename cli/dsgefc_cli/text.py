"""Tables in columns of plain text."""

import textwrap
from collections.abc import Iterable
from typing import Any

import pandas as pd

from dsgefc.report.content import Table, number

WIDTH = 100


def pivot(table: pd.DataFrame, keys: list[str], across: str, value: str, form: str = ".2f") -> str:
    """Return a text table of the column `value`, with a row for each of `keys` and a column for each of `across`."""
    wide = table.pivot(index=keys, columns=across, values=value).reset_index()
    rows = [[*row[: len(keys)], *(number(x, form) for x in row[len(keys) :])] for row in wide.to_numpy()]
    return grid(wide.columns, rows, len(keys))


def table_text(table: Table) -> str:
    """Return a table of the report as plain text, under its title."""
    return f"{table.title}\n{grid(table.header, table.rows, table.labels)}"


def noted_table(table: Table) -> str:
    """Return the same, with its note below."""
    return f"{table_text(table)}\n{textwrap.fill(table.note, WIDTH)}"


def grid(header: Iterable[Any], rows: Iterable[Iterable[Any]], labels: int = 1) -> str:
    """Return the header and the rows in aligned columns: the first `labels` flush left, the others flush right."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    aligned = ([x.ljust(widths[k]) if k < labels else x.rjust(widths[k]) for k, x in enumerate(row)] for row in cells)
    return "\n".join("  ".join(row).rstrip() for row in aligned)
