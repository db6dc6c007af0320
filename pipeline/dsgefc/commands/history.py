"""Lists the forecasts in a study's record."""

from collections.abc import Callable

import pandas as pd

from dsgefc.errors import InputError, suggest
from dsgefc.runner.record import TABLES, Record
from dsgefc.runner.setup import Request, set_up
from dsgefc.study.design import selected_vintages

_OF_THE_ISSUED = {"scenario": "issued_scenario", "mean": "issued_mean", "sd": "issued_sd"}


def issued_forecasts(request: Request, table: str, warn: Callable[[str], None]) -> pd.DataFrame:
    """The rows of one of the record's tables, for the models and vintages that the request selects.

    The two tables of the models' own forecasts have the issued forecast beside that of the model which made it.
    """
    if table not in TABLES:
        raise InputError(f"the record has no table '{table}'. {suggest(table, TABLES)}")
    record, selection = Record(set_up(request), warn), (request.models, selected_vintages(request.vintages))
    rows = record.issued(table, *selection)
    if rows.empty or table not in ("forecasts", "annual_forecasts"):
        return rows
    keys = ["issue", "model", "vintage", "target", "variable", *rows.columns.intersection(["measure"])]
    issued = record.issued("issued_forecast", *selection).reindex(columns=list({*keys, "measure", *_OF_THE_ISSUED}))
    issued = issued if "measure" in keys else issued[issued["measure"] == "quarter"]
    issued = issued[[*keys, *_OF_THE_ISSUED]].rename(columns=_OF_THE_ISSUED).astype(rows[keys].dtypes.to_dict())
    return rows.merge(issued, "left", keys)
