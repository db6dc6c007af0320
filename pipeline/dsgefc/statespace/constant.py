"""Schemes whose law of motion never changes: their likelihood, history and simulation."""

import dataclasses
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsgefc import kernels
from dsgefc.base.arrays import Floats, Ints
from dsgefc.kernels import batch
from dsgefc.kernels import status as codes
from dsgefc.kernels.layout import LEAST_PUSH, WAIT, Diffuse, Layout, Regimes, Substitution, UnitRoots
from dsgefc.model.formulas import Formula, Tape
from dsgefc.model.model import TREND, Model
from dsgefc.model.steady_state import SteadyTape
from dsgefc.model.structure import Structure, shifted
from dsgefc.statespace.scheme import History, Scheme, Simulation, outcome
from dsgefc.statespace.starts import WideStart, settled_covariance
from dsgefc.statespace.substitution import find_measurement

_LAWS_AT_ONCE = 500_000  # numbers; a larger batch is solved and filtered in parts, which bounds the memory


class Start(NamedTuple):
    """The distribution of the states from which the compiled filter starts."""

    states: Floats  # [group, state, (a | P), lane]
    has_covariance: bool = True  # if not, the kernel finds the stationary one
    quarters: int = 0  # how many are filtered already, with normal errors of the usual size
    log_likelihood: Floats | float = 0.0  # [group, lane] of those quarters
    roots: UnitRoots | None = None  # these two are given if some directions are diffuse
    diffuse: Diffuse | None = None


class Solved(NamedTuple):
    """A batch of draws with their laws of motion, as the kernels take them."""

    layout: Layout
    values: Floats
    steady: Floats  # [group, row, lane]
    laws: Floats  # [group, row, column, lane]
    status: Floats  # [group, lane]
    beliefs: Floats  # [group, term, lane]
    initial: Floats  # [group, state, lane]: the mean before the first quarter
    regimes: Regimes | None
    start: Start | None = None  # what takes the place of the stationary distribution, under unit roots

    def states(self) -> Floats:
        """Return states[group, state, (a | P), lane] with the initial mean and no variance."""
        states = batch.like(self.initial, self.initial.shape[1], 1 + self.initial.shape[1])
        states[:, :, 0], states[:, :, 1:] = self.initial, 0.0
        return states


class ConstantScheme(Scheme):
    """A scheme whose law of motion never changes. A subclass says in `_solve` how to find that law."""

    follows_volatility = follows_sample = follows_start = True

    def __init__(self, model: Model, structure: Structure, settings: Sequence[Formula] = ()) -> None:
        measurement, weights = find_measurement(structure, model.formulas) if model.volatility else (None, [])
        self._measurement: Substitution | None = measurement
        self._wide = WideStart(model, structure) if model.filtering.start == "wide" else None
        super().__init__(model, structure, [*weights, *settings])

    @abstractmethod
    def _solve(self, layout: Layout, values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Solve a batch of coefficients for its steady state, law of motion, status and beliefs.

        They are steady[group, row, lane], laws[group, row, column, lane], status[group, lane] and beliefs[group, term,
        lane].
        """

    def log_likelihood(self, theta: Floats, data: Floats, presample: int = 0) -> tuple[Floats, Ints]:
        """Return each draw's log-likelihood of data[quarter, observable] by the Kalman filter, and its status."""
        law_size = len(self.structure.layout.rows) * (1 + len(self.structure.states) + len(self.model.shocks))
        most = batch.WIDTH * max(_LAWS_AT_ONCE // (law_size * batch.WIDTH), 2)
        if len(theta) > most:
            parts = [self.log_likelihood(theta[k : k + most], data, presample) for k in range(0, len(theta), most)]
            return np.concatenate([values for values, _ in parts]), np.concatenate([status for _, status in parts])
        data, regimes = self._regimes(theta, data)
        solved = self._solved(self.structure.layout, theta, regimes)
        start = self._start_filter(solved, data, len(data), presample)
        total = self._filter(solved, start, self._volatility(theta), data, presample, False)
        return outcome(total, solved.status, len(theta))

    def history(self, theta: Floats, data: Floats, start: int = 0, all_variables: bool = False) -> History:
        """Return each draw's one law of motion, and its state filtered through the quarters before data[start]."""
        data, regimes = self._regimes(theta, data)
        volatility = self._volatility(theta)
        solved = self._solved(self._layout(all_variables), theta, regimes)
        begun = self._start_filter(solved, data, start, 0)
        self._filter(solved, begun, volatility, data[:start], 0, True)
        laws = solved.laws[:, None]
        opening = None
        if self._wide and start == 0 and len(data):
            laws = np.stack([self._wide.law(solved.layout, solved.laws, begun.states), solved.laws], axis=1)
            opening = np.tile(self._wide.noises(solved.layout), (len(theta), 1, 1))
            if regimes:
                data[0, solved.layout.observables + LEAST_PUSH] = np.nan  # no shock strikes in that quarter
        stable = np.ones((*laws.shape[:2], self._width))
        hits = np.zeros((len(laws), 2, self._width))
        beliefs = np.repeat(solved.beliefs[:, None], laws.shape[1], axis=1)
        packed = solved.status, solved.steady, begun.states, laws, stable, beliefs, hits
        history = self._history(len(theta), start, solved.values, volatility, *packed)
        settling = history.settling
        if volatility is not None and start == 0:
            settling = max(settling, self._opening_quarters(theta, data, regimes))
        history = dataclasses.replace(history, opening=opening, settling=settling)
        if begun.diffuse and begun.diffuse.directions.any():
            vague, finite = batch.unpack(begun.diffuse.directions, len(theta)), history.covariance
            with np.errstate(all="ignore"):  # a draw without a solution holds anything
                history = dataclasses.replace(history, covariance=finite + vague @ vague.mT, finite_covariance=finite)
        return self._with_regimes(history, data[start:], regimes)

    def simulate(self, theta: Floats, shocks: Floats) -> Simulation:
        """Simulate a run per row of theta from the steady state, with standard normal shocks[run, quarter, shock]."""
        return self._simulate(theta, shocks, all_variables=True)

    def simulate_observables(self, theta: Floats, shocks: Floats) -> Simulation:
        """Simulate as `simulate` does, and keep only the observables' rows."""
        return self._simulate(theta, shocks, all_variables=False)

    def _simulate(self, theta: Floats, shocks: Floats, all_variables: bool) -> Simulation:
        ny, floor = len(self.model.observables), self._floor
        distinct, draw_of = np.unique(theta, axis=0, return_inverse=True)
        history = self.history(distinct, np.empty((0, ny)), all_variables=all_variables)
        law = np.where(history.status[:, None, None], 0.0, history.laws[:, 0])
        policy = self._direction(distinct, floor.shock if floor else 0)
        if len(distinct) > 1:
            law, policy = law[draw_of], policy[draw_of]
        # Arrays are [law, run, ...], so that the runs of a single law move by one product.
        ns, kept = history.mean.shape[1], law.shape[1] if all_variables else ny
        eta = shocks.reshape(len(law), len(theta) // len(law), *shocks.shape[1:]).copy()
        steady, transposed = history.steady[draw_of, :kept], np.ascontiguousarray(law.mT)
        x = np.zeros((*eta.shape[:2], law.shape[2]))  # [1; s(t-1); η(t)]
        x[..., 0] = 1.0
        rows = np.empty((*eta.shape[:3], kept))
        for t in range(shocks.shape[1]):
            x[..., 1 + ns :] = eta[:, :, t]
            if floor:
                on_rate = law[:, floor.rate, :, None]
                shortfall = (floor.values[:, t] - steady[:, floor.rate]).reshape(len(law), -1, 1) - x @ on_rate
                push = np.maximum(shortfall, 0.0) / (policy[:, None] @ on_rate[:, 1 + ns :])
                x[..., 1 + ns :] = eta[:, :, t] = eta[:, :, t] + push * policy[:, None]
            current = x @ transposed
            rows[:, :, t], x[..., 1 : 1 + ns] = current[..., :kept], current[..., ny : ny + ns]
        status, beliefs, hits = history.status[draw_of], history.beliefs[draw_of, 0], history.hits[draw_of]
        held = eta.reshape(shocks.shape) if floor else None
        return Simulation(status, steady, rows.reshape(*shocks.shape[:2], kept), beliefs, hits, shocks=held)

    def facts(self, theta: Floats, data: Floats) -> dict[str, float]:
        """Return the columns of `fit` about the safeguards of learning, none of which ever acts here."""
        return {"projection_hits": 0, "ridge_hits": 0}

    def _opening_quarters(self, theta: Floats, data: Floats, regimes: Regimes | None) -> int:
        """Return for how many quarters a wide or a diffuse start lasts. They do not move the volatilities."""
        solved = self._solved(self.structure.layout, theta, regimes)
        start = self._start_filter(solved, data, len(data), 0)
        if start.diffuse is None:
            return start.quarters
        self._filter(solved, start, self._volatility(theta), data, 0, False)
        return int(start.diffuse.quarters.max())

    @cached_property
    def _initial_levels(self) -> tuple[Ints, Tape | SteadyTape]:
        """The states to which `filter_initial_state` gives a level, and the tape of those levels."""
        model, states = self.model, self.structure.states
        named = {shifted(model, *term): level for term, level in model.filtering.initial_state.items()}
        levels = {states.index(name): level for name, level in named.items() if name in states}
        return np.array(list(levels), np.int64), model.tape(list(levels.values()))

    def _solved(self, layout: Layout, theta: Floats, regimes: Regimes | None) -> Solved:
        values = self._run(self.tape, theta)
        steady, laws, status, beliefs = self._solve(layout, values)
        initial = np.zeros((len(values), len(layout.states), self._width))
        if self.model.filtering.initial_state:
            states, levels = self._initial_levels
            initial[:, states] = self._run(levels, theta) - steady[:, layout.observables + states]
        if TREND in self.structure.states:
            initial[:, self.structure.states.index(TREND)] = self._elapsed - self._means.get(TREND, 0.0)
        self._add_means(layout, steady)
        return Solved(layout, values, steady, laws, status, beliefs, initial, regimes)

    def _start_filter(self, solved: Solved, data: Floats, end: int, presample: int) -> Start:
        """Return the start that the model file asks for, which may have filtered some quarters of data[:end].

        Without any data it is the default start, since the model's own moments are then wanted.
        """
        if not len(data) or self.model.filtering.start == "stationary":
            return solved.start or Start(solved.states(), has_covariance=False)
        if self._wide is None:
            return self._settled_start(solved)
        if end == 0:
            return Start(solved.states())
        layout, ny = solved.layout, solved.layout.observables
        states = solved.states()
        law = self._wide.law(layout, solved.laws, states)
        values = batch.clone(solved.values)
        values[:, layout.noise_values] += (self._wide.noises(layout)[:ny] ** 2).sum(axis=1)[:, None]
        dense = layout._replace(state_spans=np.tile([0, len(layout.states)], (len(layout.rows), 1)))
        first = solved._replace(layout=dense, values=values, laws=law)
        total = self._filter(first, Start(states), None, data[:1, :ny].copy(), presample, True)
        return Start(states, quarters=1, log_likelihood=total)

    def _settled_start(self, solved: Solved) -> Start:
        """Return the start of `lik_init=4`: the covariance to which the filter converges."""
        layout, states = solved.layout, solved.states()
        is_random = ~np.isin(layout.states, self.structure.clocks)
        for group, lane in zip(*np.nonzero(solved.status == codes.OK), strict=True):
            law = solved.laws[group, : layout.observables + len(is_random), :, lane]
            noise = solved.values[group, layout.noise_values, lane]
            try:
                states[group, :, 1:, lane] = settled_covariance(law, noise, is_random)
            except (np.linalg.LinAlgError, ValueError):
                solved.status[group, lane] = codes.NO_SETTLED_FILTER
        return Start(states)

    def _filter(
        self, solved: Solved, start: Start, volatility: Floats | None, data: Floats, presample: int, keep: bool
    ) -> Floats:
        """Return log_likelihood[group, lane] of the data, filtered from `start`. With `keep`, the states move on."""
        layout, values, steady, laws, status, *_ = solved
        total = batch.like(values)
        if volatility is not None:
            volatility[:, WAIT] -= start.quarters
        given = layout, values, steady, laws, data[start.quarters :], presample - start.quarters, solved.regimes
        measurement = None if volatility is None else self._measurement
        options = measurement, start.roots, start.diffuse, keep, start.has_covariance
        kernels.filter_constant(*given, *options, self._workspace, start.states, volatility, total, status)
        total += start.log_likelihood
        return total
