"""The accuracy of the forecasts from months' ends, as the terminal shows it."""

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from dsgefc.report.content import number
from dsgefc_cli.text import WIDTH, grid

if TYPE_CHECKING:
    from dsgefc.runner.results import Results

_FIRST_MONTH = -2  # the first of the quarter before the target; the table `nowcast_summary` has the earlier ones
_MEASURES = {"rmse": ("RMSE", ".3f"), "log_score": ("log score", ".2f"), "coverage": ("in 70% band", ".0%")}
_NOTE = (
    "Months count from the start of the target quarter, so 2 is the end of its second month, and 4 is a backcast. The "
    "figures are for the n targets that the models share. A model with too few of those stands apart, beside another "
    "on its own targets."
)


def accuracy_by_month(results: "Results") -> Iterator[str]:
    """Yield a table for each variable, with a column for each month from the quarter before the target on."""
    summary = results["nowcast_summary"]
    summary = summary[summary["month"] >= _FIRST_MONTH]
    for variable, rows in summary.groupby("variable"):
        months = sorted(set(rows["month"]))
        ranked = rows[rows["ranked"]]
        lines = [["n", "", *_by_month(ranked.drop_duplicates("month"), "n", ".0f", months)]]
        for column, (label, form) in _MEASURES.items():
            for k, (model, own) in enumerate(ranked.dropna(subset=column).groupby("model")):
                lines.append(["" if k else label, model, *_by_month(own, column, form, months)])
        for (model, reference), own in rows[~rows["ranked"]].dropna(subset="rmse").groupby(["model", "reference"]):
            lines.append(["apart: n", "", *_by_month(own, "n", ".0f", months)])
            lines.append(["RMSE", model, *_by_month(own, "rmse", ".3f", months)])
            lines.append(["", reference, *_by_month(own, "reference_rmse", ".3f", months)])
        yield f"Accuracy by month: {str(variable).replace('+', ' and ')}\n{grid(['month', '', *months], lines, 2)}"
    if len(summary):
        yield textwrap.fill(_NOTE, WIDTH)


def _by_month(rows: pd.DataFrame, column: str, form: str, months: list[int]) -> list[str]:
    return [number(value, form) for value in rows.set_index("month")[column].reindex(months)]
