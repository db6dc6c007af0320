"""Forecasters that forecast from a vintage's data, and the work of one such forecast."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field

from dsgefc.base.arrays import Floats
from dsgefc.base.hashing import generator
from dsgefc.base.schema import Unique
from dsgefc.base.work import Address, Artifact, Stored, Workspace
from dsgefc.errors import ComputationError
from dsgefc.forecasters.forecaster import (
    Context,
    Forecaster,
    ForecasterSettings,
    ForecastWork,
    Origin,
    forecast_artifact,
)
from dsgefc.forecasting.conditions import require_met
from dsgefc.forecasting.distribution import Distribution, Prediction
from dsgefc.forecasting.inputs import Assumptions, Estimates, ForecastInputs, Sample, Signals
from dsgefc.forecasting.settings import Forecast
from dsgefc.forecasting.summary import DRAW_COUNTS, growth_tables, summary
from dsgefc.quarters import format_quarter


class DataForecaster(Forecaster):
    """A forecaster that forecasts from the vintage's data, by its method `predict`.

    From that one method it gets scenarios, simulated paths, annual growth rates, events and news. A subclass also
    names its `Settings` and implements `from_settings`, unless it derives from `TimeSeriesForecaster`.
    """

    @abstractmethod
    def predict(self, inputs: ForecastInputs) -> Prediction:
        """Return the forecasts of `inputs.quarters`, which must meet `inputs.conditions`. See `normal_prediction`."""

    def plan(self, origin: Origin) -> "DataForecast | None":
        settings = origin.settings.model_copy(update={"growth": origin.settings.growth_rates(self.variables)})
        sample, conditions = origin.sample, origin.conditions
        return DataForecast(self, origin.posterior, sample, settings, origin.seed, conditions, origin.assumptions)


class TimeSeriesSettings(ForecasterSettings):
    """The keys of a forecaster that can forecast any columns of the data. A subclass adds its own keys."""

    # The columns to forecast; by default those that the study's model files observe, or else all of the data's.
    variables: Unique[str] | None = Field(default=None, min_length=1)


@dataclass(frozen=True)
class TimeSeriesForecaster(DataForecaster):
    """The simplest base for a new forecaster: it holds only its settings, and can forecast any columns of the data.

    A subclass implements `predict`. If it has keys of its own, it derives its `Settings` from `TimeSeriesSettings`.
    """

    Settings: ClassVar[type[ForecasterSettings]] = TimeSeriesSettings

    settings: Any  # the entry's checked keys, as an instance of `Settings`

    @classmethod
    def from_settings(cls, settings: Any, context: Context) -> Self:
        return cls(tuple(getattr(settings, "variables", None) or context.variables), settings)


@dataclass(frozen=True)
class DataForecast(ForecastWork):
    """One forecast from the last posterior and the vintage's own data, with or without a scenario."""

    has_paths = True
    causes: ClassVar = {"forecaster": "model", "sample": "data"}

    forecaster: DataForecaster
    posterior: Address | None
    sample: Sample
    settings: Forecast
    seed: int
    conditions: Floats | None = None
    assumptions: Assumptions | None = None
    unobserved: tuple[str, ...] = ()  # a structural model's variables that its paths should have too

    @property
    def kind(self) -> str:  # type: ignore[override]
        return "forecast" if self.conditions is None else "scenario"

    def cost(self) -> float:
        return (self.settings.draws / 5000 + self.settings.paths / 200_000) * len(self.forecaster.variables) / 8

    @property
    def from_data(self) -> Self:
        return self

    def covers(self, horizon: int, variables: Sequence[str]) -> bool:
        return set(variables) <= set(self.forecaster.variables)

    def predict(self, stored: Stored, signals: Signals | None = None) -> Prediction:
        """Return the prediction. It is the same on every call, so that paths can be drawn again instead of stored."""
        return self.predict_from(stored.tables(self.posterior) if self.posterior else {}, signals)

    def predict_from(self, estimates: Estimates, signals: Signals | None = None) -> Prediction:
        """Return the prediction from these tables of a posterior."""
        self.sample.require_data(self.forecaster.variables)
        inputs = ForecastInputs(
            self.forecaster.variables,
            self.sample,
            self.settings,
            rng=generator((self.seed, self.forecaster.stream, self.sample.last), "forecast"),
            estimates=estimates,
            conditions=self.conditions,
            common_rng=generator((self.seed, self.sample.last), "common"),
            signals=signals,
            assumptions=self.assumptions,
            unobserved=self.unobserved,
        )
        prediction = self.forecaster.predict(inputs)
        require_met(prediction.paths, inputs)
        return prediction

    def compute(self, workspace: Workspace) -> Artifact:
        # Paths give the annual growth, and show whether assumptions are met. Otherwise a few will do, unless the
        # forecaster is another package's, which may make its distributions of them.
        is_built_in = type(self.forecaster).__module__.startswith("dsgefc.")
        needs_paths = self.settings.growth_rates(self.forecaster.variables) or self.assumptions or not is_built_in
        work = self if needs_paths else replace(self, settings=self.settings.model_copy(update={"paths": 2}))
        return self.artifact_of(work.predict(workspace))

    def artifact_of(self, prediction: Prediction) -> Artifact:
        """Return what is stored of a prediction."""
        tables = self.growth_of(prediction.paths) | {"summary": self._summary(prediction)}
        counts = {name: getattr(prediction, name) for name in DRAW_COUNTS}
        return forecast_artifact(prediction.predictive, tables, counts)

    def growth_of(self, paths: Floats) -> dict[str, pd.DataFrame]:
        """Return the tables of annual growth for paths[path, horizon, variable]."""
        variables = self.forecaster.variables
        return growth_tables(paths, self.sample, variables, self.settings.growth_rates(variables))

    def paths(self, stored: Stored, own: Address, members: Sequence[pd.DataFrame]) -> pd.DataFrame:
        return self.paths_of(self.predict(stored))

    def paths_of(self, prediction: Prediction) -> pd.DataFrame:
        """Return a prediction's paths as a table, with a row per path and target."""
        count, quarters, _ = prediction.paths.shape
        horizons = self.sample.first_horizon() + np.arange(quarters)
        steps = np.tile(np.arange(quarters), count)
        targets = pd.Categorical.from_codes(steps, [format_quarter(self.sample.last + h) for h in horizons.tolist()])
        keys = {"path": np.repeat(np.arange(count), quarters), "target": targets, "horizon": horizons[steps]}
        # Column by column, since the paths of a large model's many variables are too large to copy twice.
        names = [*self.forecaster.variables, *self.unobserved]
        values = pd.DataFrame({name: prediction.paths[..., k].flatten() for k, name in enumerate(names)}, copy=False)
        return pd.concat([pd.DataFrame(keys), values], axis=1)

    def _summary(self, prediction: Prediction) -> pd.DataFrame:
        """Return a row per horizon and variable. A cell that a scenario gives has exactly the given mean and `sd`."""
        variables, first = self.forecaster.variables, self.sample.first_horizon()
        floors = self.forecaster.lower_bounds(self.sample.last)

        def stated_sd(horizon: int, name: str) -> float:
            return self.assumptions.sd_of(name, self.sample.last + horizon) if self.assumptions else 0.0

        def given(horizon: int, name: str) -> float:
            return np.nan if self.conditions is None else float(self.conditions[horizon - first, variables.index(name)])

        def marginal(horizon: int, name: str) -> Distribution | float:
            value = given(horizon, name)
            return prediction.predictive.at(horizon, [name]) if np.isnan(value) or stated_sd(horizon, name) else value

        cells = self.sample.open_cells(variables, self.settings.horizon)
        table = summary(cells, marginal)
        for row, (horizon, name) in enumerate(cells):
            if not (sd := stated_sd(horizon, name)):
                continue
            table.loc[row, "conditioned"] = True
            if name in floors:  # the bound cuts off a soft path, which changes its moments
                continue
            # The margin is for a mixture's single precision.
            if not np.isclose(table.loc[row, "sd"], sd, rtol=1e-3, atol=0):
                raise ComputationError(
                    "this forecaster does not follow a scenario's `sd`. Leave it out of its `models`."
                )
            table.loc[row, ["mean", "sd"]] = given(horizon, name), sd
        steady_states = dict(zip(variables, prediction.steady_state, strict=True))
        return table.assign(steady_state=table["variable"].map(steady_states))
