"""A DSGE model, under any way of forming expectations, as a forecaster."""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dsgefc.arrays import Floats
from dsgefc.estimation.draws import parameter_draws
from dsgefc.estimation.settings import Estimation
from dsgefc.expectations.settings import Expectations
from dsgefc.forecasting.forecaster import Estimates, Prediction, Sample
from dsgefc.forecasting.settings import Forecast, LowerBound
from dsgefc.journal import Journal
from dsgefc.model.model import Model
from dsgefc.model.priors import Prior
from dsgefc.progress import Progress

# The numerics are imported where they are used: planning a study that is all cached needs none of them.
if TYPE_CHECKING:
    from dsgefc.estimation.posterior import Posterior
    from dsgefc.expectations.scheme import History, Scheme

CHUNK = 32  # draws at a time, so that the loadings stay in the cache
_BELIEFS = "initial_beliefs"


@dataclass
class DsgeForecaster:
    model: Model
    expectations: Expectations
    variables: tuple[str, ...]
    lower_bound: LowerBound | None = None  # of its forecasts alone, so no part of its identity

    @cached_property
    def scheme(self) -> "Scheme":
        return self.expectations.build(self.model)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "scheme"}

    @property
    def priors(self) -> Mapping[str, Prior]:
        return self.model.priors

    @property
    def earliest_quarter(self) -> int | None:
        return self.expectations.earliest_quarter

    def identity(self) -> dict[str, Any]:
        return self.model.identity() | {
            "expectations": self.expectations.model_dump(exclude_defaults=True) | {"scheme": self.expectations.scheme},
            "belief_parameters": self.model.digests(self.expectations.parameter_names()),
            "columns": self.variables,
        }

    def cost(self) -> float:
        return 0.1 + len(self.model.priors) * (0.8 if self.expectations.learns else 0.2)

    def review(self, sample: Sample) -> list[str]:
        from dsgefc.expectations.review import require_impact, review

        if sample.earlier is not None:
            from dsgefc.forecasters.dsge.initial_beliefs import require_presample

            require_presample(sample.earlier)
        warnings = review(self.scheme, sample.values, self.variables)
        if self.lower_bound:
            require_impact(self.scheme, self.variables.index(self.lower_bound.variable), self.lower_bound.shock)
        return warnings

    def estimate(
        self, sample: Sample, settings: Estimation, rng: np.random.Generator, progress: Progress, journal: Journal
    ) -> "Posterior":
        from dsgefc.estimation.posterior import estimate
        from dsgefc.estimation.target import Target
        from dsgefc.forecasters.dsge.initial_beliefs import initial_beliefs

        more = {}
        if self.expectations.fixes_initial_beliefs:
            beliefs = initial_beliefs(self.model, self.expectations, sample.data, sample.presample, sample.earlier, rng)
            more[_BELIEFS] = pd.DataFrame(beliefs).rename(columns=str)
        posterior = estimate(
            Target(self.estimated(more).scheme, sample.data, sample.presample, journal), settings, rng, progress
        )
        return dataclasses.replace(posterior, more=more)

    def estimated(self, estimates: Estimates) -> "DsgeForecaster":
        """The forecaster with what was settled before sampling."""
        if not self.expectations.fixes_initial_beliefs:
            return self
        settled = dataclasses.replace(self)
        settled.scheme = self.scheme.starting_from(estimates[_BELIEFS].to_numpy())  # type: ignore[attr-defined]
        return settled

    def predict(
        self,
        estimates: Estimates,
        sample: Sample,
        settings: Forecast,
        rng: np.random.Generator,
        conditions: Floats | None,
    ) -> Prediction:
        """Beliefs stop updating with the vintage's data: neither conditions nor simulated paths move them."""
        from dsgefc.forecasting.lower_bound import Bound
        from dsgefc.forecasting.normal_mixture import evenly
        from dsgefc.forecasting.predict import predict

        theta, start = parameter_draws(estimates["draws"], settings.draws), sample.first_forecast_row()
        bound = None
        if stated := self.lower_bound and self.lower_bound.at(sample.last):
            bound = Bound(self.variables.index(stated[0]), self.model.shocks.index(stated[1]), stated[2])
            # Each draw gets one path of the rate, so a calibrated model needs them too.
            theta = evenly(theta, settings.draws)
        histories = self.estimated(estimates).histories(theta, sample, start)
        return predict(histories, start, len(theta), self.variables, sample, settings, rng, conditions, bound)

    def histories(self, theta: Floats, sample: Sample, start: int, all_variables: bool = False) -> Iterator["History"]:
        for first in range(0, len(theta), CHUNK):
            yield self.scheme.history(theta[first : first + CHUNK], sample.data, start, all_variables)
