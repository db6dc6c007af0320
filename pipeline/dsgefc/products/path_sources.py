"""How a forecast's simulated paths are drawn again. They are never stored."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dsgefc.base.work import Stored
from dsgefc.forecasters.adjustments import InformedForecast
from dsgefc.forecasters.forecaster import ForecastWork, PlannedForecast
from dsgefc.forecasters.from_data import DataForecast
from dsgefc.forecasting.distribution import Predictive
from dsgefc.products.product import Task


@dataclass(frozen=True)
class PathSource:
    """A forecast, with the forecasts whose paths make up its own."""

    forecast: PlannedForecast
    members: Sequence["PathSource"]

    def paths(self, stored: Stored) -> pd.DataFrame:
        """Return the simulated paths, with a row per path and target."""
        return self.forecast.work.paths(stored, self.forecast.address, [x.paths(stored) for x in self.members])

    def paths_and_predictive(self, stored: Stored) -> tuple[pd.DataFrame, Predictive]:
        """Return the paths of one model's forecast, and its distributions, which know the unobserved variables too."""
        work: Any = self.forecast.work
        if self.members:
            paths, predictive = self.members[0].paths_and_predictive(stored)
            return work.paths(stored, self.forecast.address, [paths]), predictive
        prediction = work.predict(stored)
        plain = work.uninformed if isinstance(work, InformedForecast) else work
        return plain.paths_of(prediction), prediction.predictive

    @property
    def is_pooled(self) -> bool:
        """Whether the paths come from several models."""
        return len(self.members) > 1 or any(member.is_pooled for member in self.members)

    def cost(self) -> float:
        """Return roughly how many seconds the paths take."""
        return self.forecast.work.cost() + sum(member.cost() for member in self.members)


def path_source(task: Task, unobserved: Sequence[str] = ()) -> PathSource | None:
    """Return what a forecast's paths are drawn from; None if it has no paths, or rests on a forecast without any.

    The paths of a structural model get further columns for its variables in `unobserved`.
    """
    if not task.work.has_paths:
        return None
    by_address = {need.address: need for need in task.needs}
    members = [path_source(by_address[address], unobserved) for address in task.work.path_sources()]
    if None in members:
        return None
    work = _with_unobserved(task.work, tuple(unobserved))
    return PathSource(PlannedForecast(task.address, work), list(filter(None, members)))


def values_by_quarter(paths: pd.DataFrame, variable: str, origin: int, known: Mapping[int, float]) -> dict[int, Any]:
    """Return a variable's `known` values, followed by an array over the paths for each quarter that they cover."""
    first, last = paths["horizon"].iloc[[0, -1]].tolist()
    by_horizon = np.ascontiguousarray(paths[variable].to_numpy().reshape(-1, last - first + 1).T)
    return {**known, **dict(enumerate(by_horizon, origin + first))}


def _with_unobserved(work: ForecastWork, names: tuple[str, ...]) -> ForecastWork:
    if isinstance(work, InformedForecast):
        return dataclasses.replace(work, uninformed=dataclasses.replace(work.uninformed, unobserved=names))
    return dataclasses.replace(work, unobserved=names) if isinstance(work, DataForecast) else work
