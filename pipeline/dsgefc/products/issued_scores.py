"""The scores of each round's forecast as it was issued, beside the model's own and each layer's."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
import pandas as pd

from dsgefc.evaluation.as_issued import ISSUED, SCORES, SUMMARY, summary_as_issued, with_scores
from dsgefc.forecasting.measures import Measure
from dsgefc.products.news_measures import ANNUAL, CELL
from dsgefc.products.past_issues import counted, layered_forecasts
from dsgefc.products.product import Parts, Product
from dsgefc.store.artifacts import Store
from dsgefc.study.labels import quarterly_rates

_SCORED = "scenario role mean sd actual " + " ".join(SCORES) + " issue issued as_of hindsight settled real_time"


class IssuedScores(Product):
    """Scores the numbers in the record, and computes no forecast. A later change to the study alters none of them."""

    stage = "evaluate"
    columns: ClassVar = {
        "issued_scores": f"model vintage target horizon variable measure layer | {_SCORED}",
        "issued_summary": f"model variable measure horizon hindsight scenario | role {' '.join(SUMMARY)} real_time",
    }

    def tables(self, store: Store, made: Parts) -> Parts:
        return {}  # they wait until the run has added its own forecasts to the record

    def tables_from_record(self) -> Parts:
        """Return the two tables, or none if no round has an outcome yet."""
        if not self.applies() or self.planner.issues is None:
            return {}
        entries = self.planner.issues.intact(self._chosen)
        rows = self._with_outcomes(self._rows(entries)) if len(entries) else entries
        if rows.empty:
            return {}
        scores = with_scores(rows)
        usual = scores[~scores["target"].isin(self.study.settings.excluded_targets)]
        columns = self.columns["issued_scores"].replace("|", "").split()
        summary = summary_as_issued(usual, self.study.issued.model)
        return {"issued_scores": [scores[columns]], "issued_summary": [summary]}

    def _chosen(self, entries: pd.DataFrame) -> pd.DataFrame:
        """Return the entries that count, of the selected models and rounds. Whatever was issued always counts."""
        design, rounds = self.design, counted(entries)
        is_every_model = len(design.models) == len(self.study.forecasters)
        rounds = rounds[rounds["model"].isin(design.models) | (rounds["is_issued"] & is_every_model)]
        return rounds[rounds["vintage"].isin(design.origins)] if design.is_narrowed else rounds

    def _rows(self, entries: pd.DataFrame) -> pd.DataFrame:
        """Return the entries' forecasts, each with its `role` and what the index says of its issue."""
        assert self.planner.issues
        # The first releases did not say which model was issued, and had no layers.
        is_issued = entries["is_issued"] | ((entries["method"] == "") & (entries["model"] == self.study.issued.model))
        about = entries[["folder", "model", "vintage", "issue", "as_of", "hindsight"]]
        about = about.assign(issued=entries["issued"].str[:10], is_issued=is_issued)
        rows = layered_forecasts(self.planner.issues, entries).merge(about)
        is_last = rows["layer"] == rows.groupby(["model", "vintage"])["layer"].transform("max")
        return rows.assign(role=np.select([is_last & rows["is_issued"], rows["layer"] > 0], [ISSUED, "layer"], "model"))

    def _with_outcomes(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Keep the rows whose outcome has been published, and add it as `actual`."""
        evaluation, data = self.study.settings.evaluation, self.design.outcomes
        cells = rows.loc[rows["measure"].isin(["quarter", *ANNUAL]), CELL].drop_duplicates()
        cells = cells[cells["variable"].isin(set(data.variables) & set(evaluation.variables or data.variables))]
        cells = cells[cells["target"] <= (evaluation.last_target or math.inf)]
        outcomes = pd.DataFrame(self._outcomes(cells), columns=[*CELL, "actual", "settled", "was_published"])
        rows = rows.merge(outcomes.astype(cells.dtypes.to_dict()))
        return rows.assign(real_time=rows["real_time"] & rows["was_published"])

    def _outcomes(self, cells: pd.DataFrame) -> Iterator[tuple[int, str, str, float, bool, bool]]:
        """Yield each cell with its outcome, whether that is settled, and whether it is real time.

        Until the release that `evaluation.actuals` names has come out, the latest one stands in, since a desk cannot
        wait a year to learn from its errors. An annual measure is taken from the same release as its last quarter.
        """
        rule, rates = self.study.settings.evaluation.actuals_rule, quarterly_rates(self.study)
        whole = latest = self.design.outcomes
        today = self.planner.provisional and self.planner.provisional.design
        if today and today.as_of and today.as_of > self.design.days[whole.dates[-1]]:
            latest = today.published
        for target, variable, name in cells.itertuples(index=False):
            is_settled = whole.outcome(variable, target, rule) is not None
            data, own_rule = (whole, rule) if is_settled else (latest, "latest")
            release = data.outcome(variable, target, own_rule) if variable in data.variables else None
            if release:
                measure = Measure(variable, name, variable in rates)
                quarters = measure.quarters(target)
                values = data.values(release.vintage, [variable], quarters.start, target)[:, 0]
                actual = measure.value(values.tolist()) if quarters else math.nan
                if math.isfinite(actual):
                    yield target, variable, name, actual, is_settled, data.actual(variable, target, own_rule)[1]
