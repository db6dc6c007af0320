"""Schemes with one law of motion for ever."""

from abc import abstractmethod

import numpy as np

from dsgefc import kernels
from dsgefc.arrays import Floats, Ints
from dsgefc.expectations.scheme import History, Scheme, Simulation, outcome
from dsgefc.kernels import batch
from dsgefc.kernels.layout import Layout


class ConstantScheme(Scheme):
    """A scheme whose law of motion never changes. A subclass says in `_solve` how to find that law."""

    @abstractmethod
    def _solve(self, layout: Layout, values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Solve a batch of coefficients for its steady state, law of motion, status and beliefs.

        They are steady[group, row, lane], laws[group, row, column, lane], status[group, lane] and beliefs[group, term,
        lane].
        """

    def log_likelihood(self, theta: Floats, data: Floats, presample: int = 0) -> tuple[Floats, Ints]:
        """Return each draw's log-likelihood of data[quarter, observable] by the Kalman filter, and its status."""
        log_likelihood, status, *_ = self._filter(self.structure.layout, self.tape.run(theta), data, presample, False)
        return outcome(log_likelihood, status, len(theta))

    def history(self, theta: Floats, data: Floats, start: int = 0, all_variables: bool = False) -> History:
        """Return each draw's one law of motion, and its state filtered through the quarters before data[start]."""
        values = self.tape.run(theta)
        _, status, steady, states, laws, beliefs = self._filter(
            self._layout(all_variables), values, data[:start], 0, True
        )
        stable, hits = np.ones((len(values), 1, batch.WIDTH)), np.zeros((len(values), 2, batch.WIDTH))
        return self._history(len(theta), values, status, steady, states, laws[:, None], stable, beliefs[:, None], hits)

    def simulate(self, theta: Floats, shocks: Floats) -> Simulation:
        """Simulate a run per row of theta from the steady state, with standard normal shocks[run, quarter, shock]."""
        history = self.history(theta, np.empty((0, len(self.model.observables))), all_variables=True)
        law, ns = np.where(history.status[:, None, None], 0.0, history.laws[:, 0]), history.mean.shape[1]
        rows = law[:, None, :, 0] + shocks @ law[..., 1 + ns :].mT
        for t in range(1, shocks.shape[1]):
            rows[:, t] += (law[..., 1 : 1 + ns] @ rows[:, t - 1, history.state_rows, None])[..., 0]
        return Simulation(history.status, history.steady, rows, history.beliefs[:, 0], history.hits)

    def _filter(self, layout: Layout, values: Floats, data: Floats, presample: int, keep: bool) -> tuple[Floats, ...]:
        steady, laws, status, beliefs = self._solve(layout, values)
        groups, ns = len(values), len(layout.states)
        states, total = batch.allocate(groups, ns, 1 + ns), batch.allocate(groups)
        data = np.require(data, float, ["C", "W"])
        kernels.filter_constant(
            layout, values, steady, laws, data, presample, keep, False, self._workspace, states, total, status
        )
        return total, status, steady, states, laws, beliefs
