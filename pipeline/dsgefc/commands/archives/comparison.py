"""Whether a run has given the numbers that an archive holds."""

import io
from collections.abc import Mapping
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from dsgefc.commands.archives.container import RESULTS, Container
from dsgefc.products.catalogue import COLUMNS
from dsgefc.store.artifacts import as_csv

TABLES = f"{RESULTS}/tables"
_TOLERANCE = 1e-9  # of a column's largest number; another processor may round differently
_TIMES = ["seconds"]  # how long the work took


def compared(archive: Container, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return a row for each of the archive's tables: whether the run's is the `same`, and if not, how it differs."""
    rows = []
    for member in archive.under(TABLES):
        name = PurePosixPath(member).stem
        if name in tables:
            rows.append((name, len(tables[name]), *_difference(name, archive.read(member), tables[name])))
        else:
            rows.append((name, 0, np.nan, "the run has no such table"))
    listed = (PurePosixPath(member).stem for member in archive.manifest.sha256 if member.startswith(f"{TABLES}/"))
    # A later release may add tables, but the archive must hold those that it lists, and the forecasts.
    lacking = {*listed, "forecasts"}.difference(row[0] for row in rows)
    rows += [(name, 0, np.nan, "the archive lacks it") for name in sorted(lacking)]
    table = pd.DataFrame(rows, columns=["table", "rows", "largest_difference", "note"])
    return table.assign(same=table["note"] == "")[["table", "same", "rows", "largest_difference", "note"]]


def _difference(name: str, archived: bytes, table: pd.DataFrame) -> tuple[float, str]:
    """Return the largest difference of a number, and a note unless the tables agree. Free text is not compared."""
    own = as_csv(table).encode()
    if own == archived:
        return 0.0, ""
    keys = COLUMNS[name].partition("|")[0].split()
    numbers = table.select_dtypes(["number", "bool"]).columns.difference([*keys, *_TIMES])
    try:
        old, new = (pd.read_csv(io.BytesIO(text), usecols=[*keys, *numbers].__contains__) for text in (archived, own))
        if not old[keys].equals(new[keys]):
            return np.nan, f"it has {len(old)} rows in the archive" if len(old) != len(new) else "it has other rows"
        numbers = numbers.intersection(old.columns)
        before, after = old[numbers].to_numpy(float), new[numbers].to_numpy(float)
    except (ValueError, KeyError):
        return np.nan, "the archive's table cannot be read"
    is_equal = (before == after) | (np.isnan(before) & np.isnan(after))
    gaps = np.abs(np.subtract(before, after, out=np.zeros(before.shape), where=~is_equal))
    gaps[np.isnan(gaps)] = np.inf  # a number beside a gap
    sizes = np.abs(np.nan_to_num(before, posinf=0, neginf=0)).max(axis=0, initial=0)
    beyond = np.where(gaps > _TOLERANCE * sizes, gaps, 0).max(axis=0, initial=0)
    return float(gaps.max(initial=0)), f"'{numbers[beyond.argmax()]}' differs" if beyond.any() else ""
