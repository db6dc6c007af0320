"""The forecasts from the ends of the months that `origins.months` names, and their scores by month."""

from collections.abc import Sequence
from typing import ClassVar

import pandas as pd

from dsgefc.data.files.dates import month_of
from dsgefc.evaluation.by_month import summary_by_month
from dsgefc.products.forecasts import Forecasts, labelled
from dsgefc.products.posteriors import rests_on_converged
from dsgefc.products.product import SPREAD, Parts, Product, Task
from dsgefc.products.scores import plan_scores
from dsgefc.store.artifacts import Store
from dsgefc.study.design import Design

_KEYS = "model as_of target month variable"
_SCORED = "mean actual error log_score crps pit real_time"


class DatedForecasts(Product):
    """Every selected model's forecast from each end of one month of the quarter."""

    stage = "forecast"
    monthly = True
    columns: ClassVar = {"dated_forecasts": f"{_KEYS} | vintage horizon {SPREAD} real_time converged"}

    def plan(self) -> list[Task]:
        return self.planner[Forecasts].of_all()

    def tables(self, store: Store, made: Parts) -> Parts:
        tasks = self.done(store)
        converged = [rests_on_converged(task, store, self.study) for task in tasks]
        parts = _dated(self.design, tasks, store, "summary", converged=converged)
        return {"dated_forecasts": [rows.drop(columns=["conditioned", "steady_state"]) for rows in parts]}


class NowcastScores(Product):
    """The scores of the dated forecasts, against the same outcomes as those of the whole vintages."""

    stage = "evaluate"
    monthly = True
    columns: ClassVar = {
        "nowcast_scores": f"{_KEYS} | {_SCORED}",
        "nowcast_summary": "model variable month | n mean_error rmse log_score crps coverage calibration_p_value "
        "ranked n_own reference reference_rmse reference_log_score real_time",
    }

    def plan(self) -> list[Task]:
        return plan_scores(self.design, self.planner[DatedForecasts].tasks)

    def tables(self, store: Store, made: Parts) -> Parts:
        parts = _dated(self.design, self.done(store), store, "scores")
        return {
            "nowcast_scores": [
                rows.assign(mean=rows["actual"] - rows["error"])[f"{_KEYS} {_SCORED}".split()] for rows in parts
            ],
            "nowcast_summary": [summary_by_month(rows, self.study.baseline) for rows in parts],
        }


def _dated(
    design: Design, tasks: Sequence[Task], store: Store, table: str, **more: Sequence[object]
) -> list[pd.DataFrame]:
    """As `labelled`, with each forecast's day `as_of`, and that day's `month` counted from the target's start."""
    days = [design.day_of(task.vintage).day for task in tasks]
    parts = labelled(design, tasks, store, table, as_of=list(map(str, days)), month=list(map(month_of, days)), **more)
    return [rows.assign(month=rows["month"] - 3 * rows["target"] + 1) for rows in parts]
