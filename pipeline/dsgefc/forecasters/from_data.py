"""Forecasters that forecast from a vintage's data, and the work of one such forecast."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field

from dsgefc.arrays import Floats
from dsgefc.forecasters.forecaster import (
    Context,
    Forecaster,
    ForecasterSettings,
    ForecastWork,
    Origin,
    forecast_artifact,
)
from dsgefc.forecasting.distribution import Distribution, Prediction
from dsgefc.forecasting.inputs import ForecastInputs, Signals
from dsgefc.forecasting.sample import Sample
from dsgefc.forecasting.settings import Forecast
from dsgefc.forecasting.summary import DRAW_COUNTS, growth_tables, summary
from dsgefc.hashing import generator
from dsgefc.quarters import format_quarter
from dsgefc.schema import Unique
from dsgefc.spare_cores import meanwhile
from dsgefc.work import Address, Artifact, Stored, Workspace


class DataForecaster(Forecaster):
    """One that has `predict`, and thereby scenarios, simulated paths, annual growth rates and news."""

    @abstractmethod
    def predict(self, inputs: ForecastInputs) -> Prediction:
        """Its forecasts of `inputs.quarters`, which must meet `inputs.conditions`. See `normal_prediction`."""

    def plan(self, origin: Origin) -> "Predicting | None":
        settings = origin.settings.model_copy(update={"growth": origin.settings.growth_rates(self.variables)})
        work = Predicting if origin.conditions is None else Conditioning
        return work(self, origin.posterior, origin.sample, settings, origin.seed, origin.conditions)


class TimeSeriesSettings(ForecasterSettings):
    """By default the `variables` are those that the study's model files observe, or else all of the data's."""

    variables: Unique[str] | None = Field(default=None, min_length=1)


@dataclass(frozen=True)
class TimeSeriesForecaster(DataForecaster):
    """A forecaster that holds only its settings, and can forecast any columns of the data."""

    Settings: ClassVar[type[ForecasterSettings]] = TimeSeriesSettings

    settings: Any

    @classmethod
    def from_settings(cls, settings: Any, context: Context) -> Self:
        return cls(tuple(getattr(settings, "variables", None) or context.variables), settings)


@dataclass(frozen=True)
class Predicting(ForecastWork):
    """One forecast from the last posterior and the vintage's own data."""

    has_paths = True
    causes: ClassVar = {"forecaster": "model", "sample": "data"}

    forecaster: DataForecaster
    posterior: Address | None
    sample: Sample
    settings: Forecast
    seed: int
    conditions: Floats | None = None

    def cost(self) -> float:
        return (self.settings.draws / 5000 + self.settings.paths / 200_000) * len(self.forecaster.variables) / 8

    @property
    def from_data(self) -> Self:
        return self

    def covers(self, horizon: int, variables: Sequence[str]) -> bool:
        return set(variables) <= set(self.forecaster.variables)

    def predict(self, stored: Stored, signals: Signals | None = None) -> Prediction:
        """The same on every call, so that paths can be drawn again instead of stored."""
        variables = self.forecaster.variables
        self.sample.require_data(variables)
        estimates = stored.tables(self.posterior) if self.posterior else {}
        rng = generator((self.seed, self.forecaster.stream, self.sample.last), "forecast")
        common = generator((self.seed, self.sample.last), "common")
        return self.forecaster.predict(
            ForecastInputs(variables, self.sample, self.settings, rng, estimates, self.conditions, common, signals)
        )

    def compute(self, workspace: Workspace) -> Artifact:
        return self.artifact_of(self.predict(workspace))

    def artifact_of(self, prediction: Prediction) -> Artifact:
        """What is stored of a prediction."""
        variables = self.forecaster.variables
        rates, counts = self.settings.growth_rates(variables), {name: getattr(prediction, name) for name in DRAW_COUNTS}
        growth = meanwhile(lambda: growth_tables(prediction.paths, self.sample, variables, rates))
        predictive = prediction.predictive if self.conditions is None else None
        artifact = forecast_artifact(predictive, {"summary": self._summary(prediction)}, counts)
        return Artifact({**growth(), **artifact.tables}, artifact.facts)

    def paths(self, stored: Stored, own: Address, members: Sequence[pd.DataFrame]) -> pd.DataFrame:
        return self.paths_of(self.predict(stored))

    def paths_of(self, prediction: Prediction) -> pd.DataFrame:
        """Its paths, a row per path and target."""
        paths = prediction.paths
        count, quarters, n = paths.shape
        horizons, steps = self.sample.first_horizon() + np.arange(quarters), np.tile(np.arange(quarters), count)
        targets = pd.Categorical.from_codes(steps, [format_quarter(self.sample.last + h) for h in horizons.tolist()])
        keys = {"path": np.repeat(np.arange(count), quarters), "target": targets, "horizon": horizons[steps]}
        values = pd.DataFrame(paths.reshape(-1, n), columns=self.forecaster.variables)
        return pd.concat([pd.DataFrame(keys), values], axis=1)

    def _summary(self, prediction: Prediction) -> pd.DataFrame:
        variables, first = self.forecaster.variables, self.sample.first_horizon()

        def marginal(horizon: int, name: str) -> Distribution | float:
            given = np.nan if self.conditions is None else self.conditions[horizon - first, variables.index(name)]
            return prediction.predictive.at(horizon, [name]) if np.isnan(given) else float(given)

        table = summary(self.sample.open_cells(variables, self.settings.horizon), marginal)
        steady_states = dict(zip(variables, prediction.steady_state, strict=True))
        return table.assign(steady_state=table["variable"].map(steady_states))


class Conditioning(Predicting):
    """The same under a scenario's conditions. It is never scored, so its distributions are not kept."""

    kind = "scenario"
