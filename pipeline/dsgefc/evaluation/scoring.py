"""The work of scoring one origin's forecasts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from dsgefc.evaluation.scores import score
from dsgefc.forecasting.distribution import Predictive
from dsgefc.forecasting.normal_mixture import MixturePredictive
from dsgefc.forecasting.stored import load_predictive
from dsgefc.hashing import digest, generator
from dsgefc.spare_cores import side_by_side
from dsgefc.work import Address, Artifact, Stored, Work, Workspace, key_of

Row = Mapping[str, Any]


class Outcome(NamedTuple):
    """What was published for one horizon and one variable or group."""

    horizon: int
    variables: tuple[str, ...]
    actuals: tuple[float, ...]
    steps: int  # quarters since the variables' last values
    real_time: bool


@dataclass(frozen=True)
class Scoring(Work):
    """One forecaster's forecasts from one origin, against the outcomes known so far."""

    kind = "scores"
    causes: ClassVar = {"outcomes": "outcomes", "columns": "algorithm", "stream": "seed"}

    forecast: Address
    outcomes: Sequence[Outcome]
    columns: Sequence[str]  # the scores
    paths: int
    stream: str  # what its random numbers derive from
    floors: Mapping[str, float] = field(default_factory=dict)  # the lower bounds that some outcome reached
    # Rows that were computed before, by `row_keys`. They save time and change no result, so they are not in the key.
    known: Mapping[str, Row] = field(default_factory=dict, compare=False)

    def row_keys(self) -> list[str]:
        """For each outcome, the hash of all that its scores are made from."""
        shared = key_of(self.kind, replace(self, outcomes=()))
        return [digest([shared, outcome]) for outcome in self.outcomes]

    def cost(self) -> float:
        count = sum(key not in self.known for key in self.row_keys()) if self.known else len(self.outcomes)
        return count * self.paths / 2e7

    def for_a_thread(self, copies: dict[int, Any]) -> Self:
        return self

    def compute(self, workspace: Workspace) -> Artifact:
        predictive, keys = load_predictive(workspace, self.forecast), self.row_keys()
        # Groups take longest, so they start first. Other distributions may not be safe to use from several threads.
        new = {key: x for key, x in zip(keys, self.outcomes, strict=True) if key not in self.known}
        order = sorted(new, key=lambda key: -len(new[key].variables))
        apply = side_by_side if type(predictive) is MixturePredictive else map
        scored = dict(zip(order, apply(lambda key: self._row(predictive, new[key]), order), strict=True))
        rows = [scored.get(key) or self.known[key] for key in keys]
        return Artifact({"scores": pd.DataFrame(rows)}, {"row_keys": keys})

    def _row(self, predictive: Predictive, outcome: Outcome) -> Row:
        horizon, variables, actuals, steps, real_time = outcome
        # A seed per cell, so that a score stays the same when later outcomes arrive.
        rng = generator(self.stream, horizon, variables)
        floors = [self.floors.get(name) for name in variables]
        scores = score(predictive.at(horizon, variables), np.array(actuals), self.paths, rng, floors)
        labels = {"horizon": horizon, "variable": "+".join(variables), "steps": steps, "real_time": real_time}
        return labels | {column: scores[column] for column in self.columns}


def stored_rows(stored: Stored, address: Address) -> dict[str, Row]:
    """The rows of stored scores by their keys; none if an earlier release stored them without."""
    if not (keys := stored.facts(address).get("row_keys")):
        return {}
    columns = {str(name): column.tolist() for name, column in stored.table(address, "scores").items()}
    return {key: {name: values[k] for name, values in columns.items()} for k, key in enumerate(keys)}
