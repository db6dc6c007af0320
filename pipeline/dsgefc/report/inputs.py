"""Everything that a report may draw on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from dsgefc.evaluation.shared_origins import mark_shared
from dsgefc.forecasting.runaway import FORECAST_TABLES, has_run_away
from dsgefc.model.priors import Prior
from dsgefc.report.content import colour

_FEW = 4


@dataclass(frozen=True)
class ReportInputs:
    """All that a report is made from. Its hash tells whether the report on disk is current."""

    tables: Mapping[str, pd.DataFrame]
    models: Sequence[str]
    all_models: Sequence[str]  # of the study, whichever are selected
    pools: Sequence[str]
    excluded: str  # the targets that `summary_excluding` leaves out
    baseline: str
    variables: Sequence[str]
    focus: Sequence[str]  # the variables that get figures of their own
    origins: Sequence[str]
    first_quarter: str
    actuals: pd.DataFrame  # variable, quarter, actual, first
    actuals_rule: str
    outliers: pd.DataFrame  # variable, quarter, value: as published in the last vintage
    priors: Mapping[str, Mapping[str, Prior]]
    draws: Mapping[str, pd.DataFrame]  # of the last posterior of each model that has priors
    model_warnings: Sequence[str] = ()  # from the review before estimation

    def table(self, name: str, **equal: str) -> pd.DataFrame:
        """The rows of a table whose columns hold these values, with the median in place of a runaway mean."""
        rows = self._shown.get(name, pd.DataFrame())
        for column, value in equal.items() if len(rows) else ():
            rows = rows[rows[column] == value]
        return rows

    def colour(self, model: str) -> str:
        """A model's colour, the same in every figure and selection."""
        return colour(list(self.all_models).index(model))

    def by_model(self, rows: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
        """Each model's rows, in the study's order."""
        groups = dict(list(rows.groupby("model"))) if len(rows) else {}
        return [(model, groups[model]) for model in self.models if model in groups]

    def columns(self, models: int = 0) -> int:
        """How many panels stand side by side in a figure with one per variable and model."""
        count = models or len(self.models)
        return count if 2 <= count <= 5 else 2 if count == 1 else min((5, 4), key=lambda n: -count % n)

    def outcomes(self, variable: str, first: str, last: str) -> pd.DataFrame:
        """A variable's outcomes from `first` through `last`."""
        rows = self.actuals[self.actuals["variable"] == variable].dropna(subset="actual")
        return rows[(rows["quarter"] >= first) & (rows["quarter"] <= last)]

    def known(self, vintage: str, variable: str) -> pd.DataFrame:
        """A variable's values as a vintage had them."""
        rows = self._by_vintage[vintage]
        return rows[(rows["variable"] == variable) & (rows["quarter"] >= self.first_quarter)]

    @cached_property
    def leading(self) -> list[str]:
        """The models for the first screen: all of a few, or else the first pool, the baseline and the next ones."""
        ranked = dict.fromkeys(x for x in (*self.pools[:1], self.baseline, *self.models) if x in self.models)
        return list(self.models) if len(self.models) <= _FEW else list(ranked)[: _FEW - 1]

    @cached_property
    def scored(self) -> list[str]:
        """The variables in focus that have scores, then the joint groups."""
        names = list(self.table("summary")["variable"].unique()) if len(self.table("summary")) else []
        return [name for name in self.focus if name in names] + [name for name in names if name not in self.variables]

    def shared_scores(self, variable: str) -> pd.DataFrame:
        """A variable's scores of the ranked models, on the origins that they all share."""
        return self._shared[self._shared["variable"] == variable]

    @cached_property
    def _shared(self) -> pd.DataFrame:
        marked = mark_shared(self.table("scores"), self.baseline)
        return marked[marked["ranked"] & marked["shared"]]

    @cached_property
    def _shown(self) -> dict[str, pd.DataFrame]:
        return {
            name: rows.assign(mean=rows["mean"].mask(has_run_away(rows), rows["q50"]))
            if name in FORECAST_TABLES and len(rows)
            else rows
            for name, rows in self.tables.items()
        }

    @cached_property
    def _by_vintage(self) -> dict[str, pd.DataFrame]:
        return dict(list(self.tables["observables"].groupby("vintage")))


def is_real_time(rows: pd.DataFrame) -> bool:
    """Whether none of the rows rests on later data."""
    return bool(rows["real_time"].all())
