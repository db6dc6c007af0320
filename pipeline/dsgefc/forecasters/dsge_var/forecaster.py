"""DSGE-VAR(λ) as a forecaster."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field, field_validator

from dsgefc.arrays import Floats
from dsgefc.errors import InputError
from dsgefc.estimation.draws import parameter_draws
from dsgefc.estimation.settings import Estimation
from dsgefc.forecasters.dsge.forecaster import CHUNK, DsgeForecaster
from dsgefc.forecasting.forecaster import Estimates, Prediction, Sample
from dsgefc.forecasting.settings import Forecast
from dsgefc.journal import Journal
from dsgefc.model.priors import Prior
from dsgefc.progress import Progress
from dsgefc.schema import NumberOrName, Section

if TYPE_CHECKING:
    from dsgefc.estimation.posterior import Posterior
    from dsgefc.forecasters.dsge_var.prior import VarPrior


class DsgeVar(Section):
    weight: NumberOrName = Field(default=1.0, alias="lambda")
    lags: int = Field(default=4, ge=1, le=40)

    @field_validator("weight")
    @classmethod
    def _is_positive(cls, weight: float | str) -> float | str:
        if not isinstance(weight, str) and weight <= 0:
            raise ValueError(f"{weight:g} gives the model no weight. Give a positive number, or a parameter's name.")
        return weight

    def parameter_names(self) -> list[str]:
        return [self.weight] if isinstance(self.weight, str) else []


@dataclass(frozen=True)
class DsgeVarForecaster:
    dsge: DsgeForecaster
    settings: DsgeVar
    earliest_quarter = None

    @property
    def variables(self) -> tuple[str, ...]:
        return self.dsge.variables

    @property
    def priors(self) -> Mapping[str, Prior]:
        return self.dsge.priors

    def identity(self) -> dict[str, Any]:
        weight = self.dsge.model.digests(self.settings.parameter_names())
        return self.dsge.identity() | {"dsge_var": [self.settings.model_dump(), weight]}

    def cost(self) -> float:
        return self.dsge.cost()

    def review(self, sample: Sample) -> list[str]:
        from dsgefc.expectations.review import review, typical_sd

        quarters, size = self._prior().regression_rows(sample.data, sample.presample).shape
        weight = self.settings.weight
        if not isinstance(weight, str) and weight * quarters < size:
            raise InputError(
                f"dsge_var: lambda times the {quarters} complete quarters must reach {size} for a proper prior. "
                "Raise `lambda`, or lower `lags`."
            )
        if np.isinf(typical_sd(self.dsge.scheme)).any():
            raise InputError("dsge_var: an observable has a unit root, so it has no moments. Observe its growth rate.")
        return review(self.dsge.scheme, sample.values, self.variables, self.settings.parameter_names())

    def estimate(
        self, sample: Sample, settings: Estimation, rng: np.random.Generator, progress: Progress, journal: Journal
    ) -> "Posterior":
        from dsgefc.estimation.posterior import estimate
        from dsgefc.estimation.target import Target

        return estimate(Target(self._prior(), sample.data, sample.presample, journal), settings, rng, progress)

    def predict(
        self,
        estimates: Estimates,
        sample: Sample,
        settings: Forecast,
        rng: np.random.Generator,
        conditions: Floats | None,
    ) -> Prediction:
        """The model's parameters are the last estimated; given them, the VAR learns from all the vintage's data."""
        from dsgefc.forecasting.predict import predict
        from dsgefc.forecasting.var import first_row

        prior, start = self._prior(), first_row(sample, self.settings.lags)
        # The VAR is uncertain even where the model is calibrated, so draws are used again as needed.
        theta = parameter_draws(estimates["draws"], settings.draws)
        theta = theta[np.arange(settings.draws) * len(theta) // settings.draws]
        chunks = (theta[first : first + CHUNK] for first in range(0, len(theta), CHUNK))
        histories = (prior.history(chunk, sample.data, sample.presample, start, rng) for chunk in chunks)
        return predict(histories, start, len(theta), self.variables, sample, settings, rng, conditions)

    def _prior(self) -> "VarPrior":
        from dsgefc.forecasters.dsge_var.prior import VarPrior

        return VarPrior(self.dsge.scheme, self.settings.weight, self.settings.lags)
