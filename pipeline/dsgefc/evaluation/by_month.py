"""The summary of dated forecasts' scores, by how many months of the target quarter had passed."""

import pandas as pd

from dsgefc.evaluation.shared_origins import mark_shared
from dsgefc.evaluation.tables import calibration_rows, cells_of, coverage_rows, summary_rows

BAND = 0.7  # whose coverage is shown
_CELL = ["model", "variable", "horizon"]
_SUMS = "n mean_error rmse log_score crps ranked n_own reference reference_rmse reference_log_score real_time"


def summary_by_month(scores: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Return a row per model, variable and month, from the scores of forecasts made in one month of each quarter.

    The sums are over the targets that the ranked models share, as in the table `summary`. So are `coverage`, the share
    of outcomes inside the central 70% band, and the p-value of the test `amisano_geweke_overlapping`.
    """
    marked = mark_shared(scores, baseline)
    cells = list(cells_of(marked[marked["shared"]]))
    table = pd.DataFrame(summary_rows(marked))[[*_CELL, *_SUMS.split()]]
    coverage = pd.DataFrame(coverage_rows(cells), columns=[*_CELL, "level", "share"])
    tests = pd.DataFrame(calibration_rows(cells), columns=[*_CELL, "test", "p_value"])
    for more in (
        scores[["horizon", "month"]].drop_duplicates(),
        coverage[coverage["level"] == BAND].drop(columns="level"),
        tests[tests["test"] == "amisano_geweke_overlapping"].drop(columns="test"),
    ):
        table = table.merge(more, "left")
    return table.drop(columns="horizon").rename(columns={"share": "coverage", "p_value": "calibration_p_value"})
