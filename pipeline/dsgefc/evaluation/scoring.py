"""The work of scoring one origin's forecasts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from dsgefc.evaluation.scores import score
from dsgefc.forecasting.stored import load_predictive
from dsgefc.hashing import generator
from dsgefc.work import Address, Artifact, Work, Workspace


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

    def cost(self) -> float:
        return len(self.outcomes) * self.paths / 2e7

    def compute(self, workspace: Workspace) -> Artifact:
        predictive, rows = load_predictive(workspace, self.forecast), []
        for horizon, variables, actuals, steps, real_time in self.outcomes:
            # A seed per cell, so that a score stays the same when later outcomes arrive.
            rng = generator(self.stream, horizon, variables)
            floors = [self.floors.get(name) for name in variables]
            scores = score(predictive.at(horizon, variables), np.array(actuals), self.paths, rng, floors)
            labels = {"horizon": horizon, "variable": "+".join(variables), "steps": steps, "real_time": real_time}
            rows.append(labels | {column: scores[column] for column in self.columns})
        return Artifact({"scores": pd.DataFrame(rows)})
