"""The laws of motion from which a structural model forecasts: those of its estimation, and those of a scenario."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsgefc.base.arrays import Floats
from dsgefc.statespace.scheme import History


@dataclass(frozen=True)
class Outlook:
    """A batch of draws. Unless a scenario changes the rule or more variables are wanted, the two histories agree."""

    estimated: History  # the model as it was filtered, which gives the course of the shocks' sizes
    followed: History  # the laws of the forecast, whose observables end with the `unobserved` variables
    steady: Floats  # [draw, observable or unobserved variable]: the steady state under the last law
    unobserved: Sequence[str] = ()
    change: int = 0  # the first quarter in which the shocks have the sizes of `followed`

    @classmethod
    def of(cls, history: History) -> "Outlook":
        """Return the outlook of a history's own observables, under its own laws."""
        return cls(history, history, history.steady[:, : history.noise.shape[1]])

    @property
    def status(self) -> np.ndarray:
        """For each draw 0, or else the reason why it has no forecast."""
        return self.followed.status

    def solved(self) -> "Outlook":
        """Return the outlook of only those draws that have a forecast."""
        if not self.status.any():
            return self
        estimated = dataclasses.replace(self.estimated, status=self.status).solved()
        return Outlook(estimated, self.followed.solved(), self.steady[self.status == 0], self.unobserved, self.change)

    def sized(self, quarter: int) -> History:
        """Return the history whose own shocks are those of this quarter."""
        return self.estimated if quarter < self.change else self.followed

    def observing(self, names: Sequence[str], variables: Sequence[str]) -> "Outlook":
        """Return the outlook with some of the model's `variables`, which are the last rows of the laws, as observables.

        They have no measurement error and no data. All rows that are neither observables nor states are dropped.
        """
        history = self.followed
        further = [history.state_rows.stop + variables.index(name) for name in names]
        shown = [*range(history.state_rows.start), *further]
        rows = [*shown, *range(history.state_rows.start, history.state_rows.stop)]
        followed = dataclasses.replace(
            history,
            steady=history.steady[:, rows],
            noise=np.pad(history.noise, ((0, 0), (0, len(names)))),
            laws=history.laws[:, :, rows],
            foresight=None if history.foresight is None else history.foresight[:, :, rows],
        )
        return Outlook(self.estimated, followed, self.steady[:, shown], tuple(names), self.change)
