"""A forecast's simulated paths, which are drawn again instead of stored; and the probabilities of events among them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dsgefc.arrays import Floats
from dsgefc.forecasters.forecaster import PlannedForecast
from dsgefc.forecasting.events import Event
from dsgefc.work import Artifact, Stored, Work, Workspace

_COLUMNS = ["event", "horizon", "probability", "cumulative"]


@dataclass(frozen=True)
class PathSource:
    """A forecast, and those whose paths its own are made of."""

    forecast: PlannedForecast
    members: Sequence["PathSource"]

    def paths(self, stored: Stored) -> pd.DataFrame:
        """A row per path and target."""
        return self.forecast.work.paths(stored, self.forecast.address, [x.paths(stored) for x in self.members])

    def cost(self) -> float:
        """Rough seconds."""
        return self.forecast.work.cost() + sum(member.cost() for member in self.members)


@dataclass(frozen=True)
class Counting(Work):
    """The share of a forecast's paths in which each event ends in a quarter, and in which it has by then."""

    kind = "events"

    source: PathSource
    events: Sequence[Event]  # the table calls each by its place
    origin: int
    known: Mapping[str, Floats]  # each variable as published, by quarter up to the origin

    def cost(self) -> float:
        return self.source.cost()

    def compute(self, workspace: Workspace) -> Artifact:
        paths, rows = self.source.paths(workspace), []
        first, count = int(paths["horizon"].min()), paths["path"].nunique()
        for place, event in enumerate(self.events):
            known = self.known[event.variable]
            past = np.broadcast_to(known[: len(known) - 1 + first, None], (len(known) - 1 + first, count))
            values = np.vstack([past[-event.reach :], paths[event.variable].to_numpy().reshape(count, -1).T])
            first_open, ever = 1 - int(np.isfinite(known[::-1]).argmax()), np.zeros(count)
            for horizon in range(max(first, first_open), int(paths["horizon"].max()) + 1):
                happens = event.happens(values[: event.reach + horizon - first + 1], self.origin + horizon)
                if not np.isnan(happens).any():
                    ever = np.maximum(ever, happens)
                    rows.append((place, horizon, happens.mean(), ever.mean()))
        return Artifact({"events": pd.DataFrame(rows, columns=_COLUMNS)})
