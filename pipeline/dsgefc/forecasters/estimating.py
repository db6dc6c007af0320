"""The work of one posterior."""

import time
from dataclasses import dataclass
from typing import ClassVar

from dsgefc.estimation.settings import Estimation
from dsgefc.forecasters.forecaster import EstimationInputs, Forecaster
from dsgefc.forecasting.rounding import without_noise
from dsgefc.forecasting.sample import Sample
from dsgefc.hashing import generator
from dsgefc.work import Artifact, Work, Workspace


@dataclass(frozen=True)
class Estimating(Work):
    """One forecaster on one vintage's sample, from scratch, so that it depends on no other vintage."""

    kind = "posterior"
    causes: ClassVar = {"forecaster": "model", "sample": "estimation_data", "vintage": "estimation_data"}

    forecaster: Forecaster
    sample: Sample
    vintage: int
    settings: Estimation
    seed: int

    def cost(self) -> float:
        return self.forecaster.estimation_cost() * len(self.sample.values) / 100

    def compute(self, workspace: Workspace) -> Artifact:
        self.sample.require_data(self.forecaster.variables)
        started, rng = time.process_time(), generator((self.seed, self.forecaster.stream, self.vintage), "posterior")
        inputs = EstimationInputs(self.sample, self.settings, rng, workspace.progress, workspace.journal())
        posterior = self.forecaster.estimate(inputs)
        facts = posterior.fit | {"seconds": time.process_time() - started}
        tables = {"draws": without_noise(posterior.draws), "summary": posterior.summary, **posterior.tables}
        return Artifact(tables, facts)
