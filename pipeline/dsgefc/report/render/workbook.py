"""Writes sheets as a workbook. Numbers are numbers and dates are dates; text is never read as a formula."""

import datetime as dt
import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import xlsxwriter

from dsgefc.quarters import format_quarter
from dsgefc.report.content import Sheet, decimals_for

_FIRST_DATED_QUARTER = 4 * 1901  # a spreadsheet has no dates before 1900
_LOOKS: dict[str, dict[str, Any]] = {
    "heading": {"bold": True, "bottom": 1},
    "period": {"bold": True, "align": "right"},
    "date": {"num_format": "yyyy-mm-dd", "bottom": 1, "font_color": "#4c5561"},
}
_DECIMALS = range(2, 9)  # small numbers get more, so that they keep their digits
_LOOKS |= {f"data {n}": {"num_format": f"0.{'0' * n}"} for n in _DECIMALS}
_LOOKS |= {f"forecast {n}": _LOOKS[f"data {n}"] | {"bg_color": "#e3f0f8"} for n in _DECIMALS}


def workbook(sheets: Mapping[str, Sheet | pd.DataFrame], first_sheet: str | None = None) -> bytes | None:
    """Return the file with those sheets that are not empty, or None without sheets. It opens on `first_sheet`."""
    if not sheets:
        return None
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"created": dt.datetime(2000, 1, 1)})  # so that the same results give the same bytes
        looks = {name: book.add_format(look) for name, look in _LOOKS.items()}
        for name, sheet in sheets.items():
            if isinstance(sheet, Sheet) and any(line.data or line.forecast for line in sheet.lines):
                _write_periods(book.add_worksheet(name), sheet, looks)
            elif isinstance(sheet, pd.DataFrame) and len(sheet):
                _write_rows(book.add_worksheet(name), 0, [list(sheet), *sheet.to_numpy(object).tolist()], looks)
        if first_sheet:
            book.get_worksheet_by_name(first_sheet).activate()
    return file.getvalue()


def _write_periods(worksheet: Any, sheet: Sheet, looks: Mapping[str, Any]) -> None:
    """Write the labels on the left and the periods across. Each period is named in one row and dated in the next."""
    _write_rows(worksheet, 1, [sheet.header, *(line.labels for line in sheet.lines)], looks)
    periods = {period for line in sheet.lines for period in (*line.data, *line.forecast)}
    columns = {period: k for k, period in enumerate(range(min(periods), max(periods) + 1), len(sheet.header))}
    for period, column in columns.items():
        quarter = 4 * period if sheet.by_year else period
        _write(worksheet, 0, column, period if sheet.by_year else format_quarter(period), looks["period"])
        if quarter >= _FIRST_DATED_QUARTER:
            _write(worksheet, 1, column, dt.date(quarter // 4, 3 * (quarter % 4) + 1, 1), looks["date"])
        worksheet.set_column(column, column, 11)
    for row, line in enumerate(sheet.lines, 2):
        decimals = _decimals([*line.data.values(), *line.forecast.values()], 2)
        for look, values in (("data", line.data), ("forecast", line.forecast)):
            for period, value in values.items():
                _write(worksheet, row, columns[period], value, looks[f"{look} {decimals}"])
    worksheet.freeze_panes(2, len(sheet.header))


def _write_rows(worksheet: Any, top: int, rows: Sequence[Sequence[Any]], looks: Mapping[str, Any]) -> None:
    """Write a header and the rows under it, from the row `top` down, in columns that are wide enough."""
    for column, (heading, *cells) in enumerate(zip(*rows, strict=True)):
        widest = max(len(cell) if isinstance(cell, str) else 10 for cell in (heading, *cells))
        worksheet.set_column(column, column, min(widest + 2, 40))
        _write(worksheet, top, column, heading, looks["heading"])
        for row, cell in enumerate(cells, top + 1):
            look = looks[f"data {_decimals([cell], 3)}"] if isinstance(cell, float) else None
            _write(worksheet, row, column, cell, looks["date"] if isinstance(cell, dt.date) else look)
    worksheet.freeze_panes(top + 1, 0)


def _decimals(values: Sequence[float], least: int) -> int:
    largest = max(filter(math.isfinite, map(abs, values)), default=0.0)
    return min(decimals_for(largest, least), _DECIMALS[-1])


def _write(worksheet: Any, row: int, column: int, value: Any, look: Any) -> None:
    if isinstance(value, str):
        worksheet.write_string(row, column, value, look)
    elif isinstance(value, dt.date) or math.isfinite(value):
        worksheet.write(row, column, value, look)
