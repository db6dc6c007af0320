"""Schemes with one law of motion for ever."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from dsgefc import kernels
from dsgefc.arrays import Floats, Ints
from dsgefc.expectations.core import find_measurement
from dsgefc.expectations.scheme import History, Scheme, Simulation, outcome
from dsgefc.kernels import batch
from dsgefc.kernels.layout import Core, Layout
from dsgefc.model.formulas import Formula
from dsgefc.model.model import Model
from dsgefc.model.structure import Structure

_Given = tuple[Layout, Floats, Floats, Floats, Floats, int]  # layout, values, steady, laws, data and presample


class ConstantScheme(Scheme):
    """A scheme whose law of motion never changes. A subclass says in `_solve` how to find that law."""

    follows_volatility = True

    def __init__(self, model: Model, structure: Structure, settings: Sequence[Formula] = ()) -> None:
        measurement, weights = find_measurement(structure, model.formulas) if model.volatility else (None, [])
        self._measurement: Core | None = measurement
        super().__init__(model, structure, [*weights, *settings])

    @abstractmethod
    def _solve(self, layout: Layout, values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Solve a batch of coefficients for its steady state, law of motion, status and beliefs.

        They are steady[group, row, lane], laws[group, row, column, lane], status[group, lane] and beliefs[group, term,
        lane].
        """

    def log_likelihood(self, theta: Floats, data: Floats, presample: int = 0) -> tuple[Floats, Ints]:
        """Return each draw's log-likelihood of data[quarter, observable] by the Kalman filter, and its status."""
        values, volatility = self.tape.run(theta), self._volatility(theta)
        log_likelihood, status, *_ = self._filter(self.structure.layout, values, volatility, data, presample, False)
        return outcome(log_likelihood, status, len(theta))

    def history(self, theta: Floats, data: Floats, start: int = 0, all_variables: bool = False) -> History:
        """Return each draw's one law of motion, and its state filtered through the quarters before data[start]."""
        values, volatility = self.tape.run(theta), self._volatility(theta)
        _, status, steady, states, laws, beliefs = self._filter(
            self._layout(all_variables), values, volatility, data[:start], 0, True
        )
        stable, hits = np.ones((len(values), 1, batch.WIDTH)), np.zeros((len(values), 2, batch.WIDTH))
        packed = status, steady, states, laws[:, None], stable, beliefs[:, None], hits
        return self._history(len(theta), start, values, volatility, *packed)

    def simulate(self, theta: Floats, shocks: Floats) -> Simulation:
        """Simulate a run per row of theta from the steady state, with standard normal shocks[run, quarter, shock]."""
        history = self.history(theta, np.empty((0, len(self.model.observables))), all_variables=True)
        law, ns = np.where(history.status[:, None, None], 0.0, history.laws[:, 0]), history.mean.shape[1]
        rows = law[:, None, :, 0] + shocks @ law[..., 1 + ns :].mT
        for t in range(1, shocks.shape[1]):
            rows[:, t] += (law[..., 1 : 1 + ns] @ rows[:, t - 1, history.state_rows, None])[..., 0]
        return Simulation(history.status, history.steady, rows, history.beliefs[:, 0], history.hits)

    def _filter(
        self, layout: Layout, values: Floats, volatility: Floats | None, data: Floats, presample: int, keep: bool
    ) -> tuple[Floats, ...]:
        steady, laws, status, beliefs = self._solve(layout, values)
        states = batch.allocate(len(values), len(layout.states), 1 + len(layout.states))
        given = layout, values, steady, laws, np.require(data, float, ["C", "W"]), presample
        return self._run(given, keep, False, states, volatility, status), status, steady, states, laws, beliefs

    def _run(
        self, given: _Given, keep: bool, is_started: bool, states: Floats, volatility: Floats | None, status: Floats
    ) -> Floats:
        """Return log_likelihood[group, lane] from the filter that suits the errors."""
        total, workspace = batch.allocate(len(states)), self._workspace
        if volatility is None or self._measurement is None:
            kernels.filter_constant(*given, keep, is_started, workspace, states, total, status)
        else:
            kernels.filter_volatile(*given, self._measurement, is_started, workspace, states, volatility, total, status)
        return total
