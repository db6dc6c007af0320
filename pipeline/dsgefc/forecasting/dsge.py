"""A DSGE model, under any way of forming expectations, as a forecaster."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dsgefc.arrays import Floats
from dsgefc.errors import ComputationError
from dsgefc.estimation.settings import Estimation
from dsgefc.expectations.settings import Expectations
from dsgefc.forecasting.forecaster import Prediction, Sample
from dsgefc.forecasting.settings import Forecast
from dsgefc.kernels.status import REASONS
from dsgefc.model.model import Model
from dsgefc.progress import Progress

# The numerics are imported where they are used: planning a study that is all cached needs none of them.
if TYPE_CHECKING:
    from dsgefc.estimation.posterior import Posterior
    from dsgefc.expectations.scheme import History, Scheme

_CHUNK = 32  # draws at a time, so that the loadings stay in the cache


@dataclass
class DsgeForecaster:
    model: Model
    expectations: Expectations
    variables: tuple[str, ...]

    @cached_property
    def scheme(self) -> "Scheme":
        return self.expectations.build(self.model)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "scheme"}

    def identity(self) -> dict[str, Any]:
        numbers = {name: self.model.parameters.get(name) for name in self.expectations.parameter_names()}
        return self.model.identity() | {
            "expectations": self.expectations.model_dump(exclude_defaults=True) | {"scheme": self.expectations.scheme},
            "belief_parameters": {name: x is not None and self.model.formulas.digest(x) for name, x in numbers.items()},
            "columns": self.variables,
        }

    def cost(self) -> float:
        return 0.1 + len(self.model.priors) * (0.2 if self.expectations.scheme == "rational" else 0.8)

    def review(self, sample: Sample) -> list[str]:
        from dsgefc.expectations.review import review

        return review(self.scheme, sample.values, self.variables)

    def estimate(
        self, sample: Sample, settings: Estimation, rng: np.random.Generator, progress: Progress
    ) -> "Posterior":
        from dsgefc.estimation.posterior import estimate
        from dsgefc.estimation.target import Target

        return estimate(Target(self.scheme, sample.values, sample.presample), settings, rng, progress)

    def predict(
        self,
        draws: pd.DataFrame,
        sample: Sample,
        settings: Forecast,
        rng: np.random.Generator,
        conditions: Floats | None,
    ) -> Prediction:
        """Beliefs stop updating with the vintage's data: neither conditions nor simulated paths move them."""
        from dsgefc.estimation.draws import parameter_draws
        from dsgefc.forecasting.normal_mixture import MixturePredictive, evenly
        from dsgefc.forecasting.projection import project

        theta, first = parameter_draws(draws, settings.draws), sample.first_horizon()
        known = np.full((settings.horizon - first + 1, len(self.variables)), np.nan)
        start = len(sample.values) - 1 + first
        known[: len(sample.values) - start] = sample.values[start:]
        if conditions is not None:
            known = np.where(np.isnan(known), conditions, known)

        means, covariances, paths, steady, explosive = [], [], [], [], 0
        per_draw = -(-settings.paths // len(theta))
        for history in self.histories(theta, sample, start):
            projection = project(history, len(known)).given(known)
            means.append(projection.mean)
            covariances.append(projection.covariances())
            paths.append(projection.simulate(per_draw, rng))
            steady.append(history.steady[:, : len(self.variables)])
            explosive += int((~history.stable[:, -1]).sum())
        predictive = MixturePredictive.of(self.variables, first, np.concatenate(means), np.concatenate(covariances))
        used = predictive.means.shape[1]
        simulated, steady_state = evenly(np.concatenate(paths), settings.paths), np.concatenate(steady).mean(axis=0)
        return Prediction(predictive, simulated, steady_state, used, len(theta) - used, explosive)

    def histories(self, theta: Floats, sample: Sample, start: int, all_variables: bool = False) -> Iterator["History"]:
        """In chunks, without the draws that have no likelihood on this sample."""
        codes = []
        for first in range(0, len(theta), _CHUNK):
            history = self.scheme.history(theta[first : first + _CHUNK], sample.values, start, all_variables)
            codes += history.status.tolist()
            if not history.status.all():
                yield history.solved()
        if all(codes):
            raise ComputationError(
                f"no posterior draw can be filtered through these data, because {REASONS[codes[0]]}."
            )
