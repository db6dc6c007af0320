"""Reads the results that earlier runs left in a folder. Nothing is computed, and nothing is written."""

from pathlib import Path

import pyarrow

from dsgefc.errors import InputError
from dsgefc.products.catalogue import COLUMNS
from dsgefc.report.content import PAGE, WORKBOOK
from dsgefc.report.stored_figures import read_figures
from dsgefc.runner.results import Results
from dsgefc.store.folder import LOG
from dsgefc.store.outputs import read_tables


def open_folder(out: Path) -> Results:
    """Return the folder's tables and figures. Raises InputError if it has no table, or a damaged one."""
    names = [name for name in COLUMNS if (out / "tables" / f"{name}.parquet").is_file()]
    if not names:
        raise InputError(f"{out}: holds no results. Name the folder that a run wrote, such as runs/demo.")
    results = Results(out.resolve().name, out=out, log=out / LOG, _figures=read_figures(out))
    for name in names:
        try:
            results.tables |= read_tables(out, [name])
        except (pyarrow.ArrowException, OSError) as error:
            raise InputError(f"{out}: the table '{name}' cannot be read ({error}). Run the study again.") from None
    results.report, results.workbook = (out / name if (out / name).is_file() else None for name in (PAGE, WORKBOOK))
    return results
