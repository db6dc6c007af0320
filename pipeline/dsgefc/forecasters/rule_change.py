"""The laws of motion of a model whose parameters change in some quarter, unforeseen and for good.

The state that the old parameters have led to stays, in levels. So if the steady state moves, the economy starts that
far from it. Rational agents know the new model at once, and its solution is the new law. Agents who forecast by
regressions keep their beliefs E f(t+1) = b [1; s(t-1); s(t)], also in levels, and the new law solves the new equations

    H [z(t); 1; s(t-1); η(t); E f(t+1)] = 0

under those beliefs. This is the temporary equilibrium of `kernels/law.py`, with another H.
"""

import dataclasses
import re
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dsgefc.base.arrays import Floats
from dsgefc.errors import ComputationError, in_words
from dsgefc.expectations.learning import RegressionScheme
from dsgefc.forecasters.structural import StructuralModel
from dsgefc.forecasting.outlook import Outlook
from dsgefc.kernels import batch
from dsgefc.kernels import status as codes
from dsgefc.kernels.layout import AUTOCORRELATION
from dsgefc.model.model import TREND, Model
from dsgefc.model.structure import Structure, first_order, shifted
from dsgefc.statespace.qz import blocks, structural_matrix
from dsgefc.statespace.rational import RationalScheme
from dsgefc.statespace.responses import foresight
from dsgefc.statespace.scheme import History, Scheme
from dsgefc.statespace.unit_roots import UnitRootScheme

_LAGGED = re.compile(r"(.+)\(-(\d+)\)")  # the name of a state that holds a lag
_SINGULAR = 1e12  # the condition number from which the equations have no unique solution
_LARGEST_STABLE_ROOT = 1 + 1e-6


@dataclass(frozen=True)
class RuleChange:
    """A model `before` and `after` some of its parameters take other `values`.

    The laws that it returns are in deviations from the old steady state. Their states are those of both models, since
    a coefficient that was zero can make a new state.
    """

    before: StructuralModel
    after: StructuralModel
    values: Mapping[str, float]

    def __post_init__(self) -> None:
        # A model with very many lags keeps sums of them as states, in which the old coefficients would live on.
        before, after = _long_lag_weights(self.before.model), _long_lag_weights(self.after.model)
        is_same = [x.fingerprint for x in before] == [x.fingerprint for x in after]
        if not is_same or self.before.model.parameters_in(before) & self.values.keys():
            raise ComputationError("`calibrate` cannot change the weights of a model's long lags. Leave those out.")

    def require_solutions(self, statuses: Sequence[int], least: float) -> None:
        """Raise ComputationError unless at least this share of the draws with these statuses have a solution."""
        failed = [code for code in statuses if code]
        if len(failed) <= (1 - least) * len(statuses):
            return
        changes = in_words(f"{name} = {value:g}" for name, value in self.values.items())
        share = "" if len(failed) == len(statuses) else f" for {len(failed) / len(statuses):.0%} of the parameter draws"
        raise ComputationError(
            f"`calibrate` leaves no solution: with {changes}, {codes.REASONS[statistics.mode(failed)]}{share}. "
            "Choose other values."
        )

    @cached_property
    def new_lags(self) -> int:
        """How many quarters before the change the laws must begin, for the new states to get their values."""
        added = self._states[len(self.before.scheme.structure.states) :]
        return max((1 + _lag_of(name)[1] for name in added), default=0)

    def solution(self, theta: Floats) -> tuple[Scheme, Floats, History]:
        """Return the new model's scheme under rational expectations, the draws with the new values, and its solution.

        Whatever the agents believe, a rule must have a unique stable solution under rational expectations, as every
        draw of the posterior has. It gives the new steady state.
        """
        theta = theta.copy()
        for k, name in enumerate(self.before.model.priors):
            theta[:, k] = self.values.get(name, theta[:, k])
        no_data = np.empty((0, len(self.after.variables)))
        scheme = self._rational
        history = scheme.history(theta, no_data, all_variables=True)
        # The priors of an estimated parameter did not tell that its new value makes a unit root.
        with_roots = theta[history.status == codes.UNIT_ROOT][:1]
        if len(with_roots) and isinstance(self.before.scheme, RationalScheme):
            typical = RationalScheme(self.after.model).solve_alone(batch.unpack(scheme.tape.run(with_roots), 1)[0])
            if typical:
                scheme = self.after.demeaned(UnitRootScheme(self.after.model, self._structure, typical))
                history = scheme.history(theta, no_data, all_variables=True)
        return scheme, theta, dataclasses.replace(history, shock_loadings=scheme.shock_loadings(theta))

    def outlook(self, old: History, theta: Floats, change: int, foreseen: int) -> Outlook:
        """Return the outlook of an `old` history of all variables, with the new laws from the quarter `change`.

        `foreseen` asks for so many quarters of `History.foresight`.
        """
        scheme, theta, new = self.solution(theta)
        status = np.where(old.status, old.status, new.status)
        is_solved = status == 0
        if not np.allclose(new.noise[is_solved], old.noise[is_solved], atol=0):
            raise ComputationError("`calibrate` cannot change a measurement error. Set it in the model's entry.")
        old_rows = _rows(self.before, self.before.scheme.structure.states)
        new_rows, rows = _rows(self.after, self._structure.states), _rows(self.before, self._states)
        # The draws without a solution hold arbitrary numbers, and are dropped later.
        with np.errstate(all="ignore"):
            steady = _steady(old, old_rows, rows)
            new_steady = _steady(new, new_rows, rows)
            gap = steady - new_steady
            laws = []
            for t in range(max(old.laws.shape[1], change + 1)):
                if t < change:
                    laws.append(self._joined(old.law(t), old_rows, self.before.scheme.structure.states))
                    continue
                if self._has_beliefs:
                    law, status = self._temporary_equilibrium(old, t, scheme, theta, gap, status)
                else:
                    law = self._joined(new.law(0), new_rows, self._structure.states)
                # From deviations from the new steady state to those from the old one.
                law[..., 0] += (law[..., 1 : 1 + len(self._states)] @ gap[:, self._state_rows, None])[..., 0] - gap
                if TREND in self._states:
                    # A trend with another slope starts where the old one has got to.
                    k = self._states.index(TREND)
                    before = self._joined(old.law(t), old_rows, self.before.scheme.structure.states)
                    law[..., 0] += (before[..., 1 + k] - law[..., 1 + k]) * (old.mean[:, k, None] + change)
                laws.append(law)
            stable = self._is_stable(laws[-1], status) if self._has_beliefs else new.stable[:, -1]

        added = len(self._states) - old.mean.shape[1]
        early = None
        if foreseen:
            impacts = foresight(scheme, theta, foreseen, all_variables=True)
            early = impacts[:, :, [new_rows.index(x) if x in new_rows else 0 for x in rows]]
        followed = dataclasses.replace(
            old,
            status=status,
            steady=steady,
            mean=np.pad(old.mean, ((0, 0), (0, added))),
            covariance=np.pad(old.covariance, ((0, 0), (0, added), (0, added))),
            laws=np.stack(laws, axis=1),
            stable=stable[:, None],
            shock_sizes=new.shock_sizes,
            shock_loadings=new.shock_loadings,
            foresight=early,
        )
        return Outlook(old, followed, new_steady, change=change)

    def _joined(self, law: Floats, names: Sequence[str], states: Sequence[str]) -> Floats:
        """Return a law[draw, row, column], whose rows are `names`, with the rows and the columns of all the states."""
        rows, count = _rows(self.before, self._states), len(self._states)
        shocks = law.shape[2] - 1 - len(states)
        columns = [0, *(1 + self._states.index(name) for name in states), *range(1 + count, 1 + count + shocks)]
        joined = np.zeros((len(law), len(rows), 1 + count + shocks))
        place = {name: k for k, name in enumerate(names)}
        for k, name in enumerate(rows):
            origin, lag = _lag_of(name)
            if name in place:
                joined[:, k, columns] = law[:, place[name]]
            elif lag:
                joined[:, k, 1 + self._states.index(shifted(self.before.model, origin, 1 - lag))] = 1.0
            elif name not in self.before.scheme.structure.states or self._has_beliefs:
                raise ComputationError(
                    f"`calibrate` makes or removes the state '{name}', whose past cannot be carried over. Give the "
                    "parameter a small value instead of zero."
                )
        return joined

    def _temporary_equilibrium(
        self, old: History, quarter: int, scheme: Scheme, theta: Floats, gap: Floats, status: np.ndarray
    ) -> tuple[Floats, np.ndarray]:
        """Return a quarter's law under the old beliefs, in deviations from the new steady state, and the new status.

        gap[draw, row] is the old steady state less the new one.
        """
        known, structure, layout = self.before.scheme.structure, self._structure, self._structure.layout
        if structure.forward != known.forward or not set(known.states) <= set(structure.variables):
            raise ComputationError("`calibrate` changes the variables in the agents' beliefs. Avoid values of zero.")
        ns, count = len(known.states), len(self._states)
        b = self._expectations(old, quarter)
        on_past, on_present = b[..., 1 : 1 + ns], b[..., 1 + ns :]
        gap = gap[:, self._state_rows][:, :ns]
        # Agents expect a return to the old steady state.
        constant = b[..., 0] + gap[:, [known.states.index(name) for name in known.forward]]
        constant -= ((on_past + on_present) @ gap[..., None])[..., 0]

        values = batch.unpack(scheme.tape.run(theta), len(theta))
        by_draw = [blocks(layout, structural_matrix(layout, each)) for each in values]
        present, _, lagged, shocks, led = map(np.array, zip(*by_draw, strict=True))
        present[..., [structure.variables.index(name) for name in known.states]] += led @ on_present
        given = np.concatenate([led @ constant[..., None], np.zeros((*led.shape[:2], count)), shocks], axis=2)
        given[..., 1 : 1 + ns] = led @ on_past
        given[..., [1 + self._states.index(name) for name in structure.states]] += lagged
        present[status != 0] = np.eye(layout.variables)
        is_singular = np.linalg.cond(present / np.abs(present).max(axis=2, keepdims=True)) > _SINGULAR
        present[is_singular] = np.eye(layout.variables)
        law = self._joined(-np.linalg.solve(present, given), structure.variables, self._states)
        return law, np.where(is_singular, codes.NO_ACTUAL_LAW, status)

    def _expectations(self, old: History, quarter: int) -> Floats:
        """Return b as [draw, forward variable, column], from the coefficients behind this quarter's old law."""
        scheme = self.before.scheme
        assert isinstance(scheme, RegressionScheme)
        regressors, ns = scheme.beliefs.regressors, old.mean.shape[1]
        coefficients = old.beliefs[:, min(quarter, old.beliefs.shape[1] - 1)]
        b = np.zeros((len(coefficients), len(scheme.structure.forward), 1 + 2 * ns))
        # Agents forecast an exogenous process that they do not yet see by its own law, which no belief affects.
        processes = old.law(quarter)[:, old.state_rows, 1:]
        for k, slot, row, column in regressors.links:
            weight = 1.0 if row < 0 else processes[:, row, column]
            if regressors.rule == AUTOCORRELATION:  # their regression is applied twice: c (1 + β) + β² x(t-1)
                weight = coefficients[:, k] if k % 2 else 1 + coefficients[:, k + 1]
            b[:, *regressors.slots[slot]] += weight * coefficients[:, k]
        return b

    def _is_stable(self, law: Floats, status: np.ndarray) -> np.ndarray:
        transition = np.where(status[:, None, None], 0.0, law[:, self._state_rows, 1 : 1 + len(self._states)])
        return np.abs(np.linalg.eigvals(transition)).max(axis=1) < _LARGEST_STABLE_ROOT

    @property
    def _has_beliefs(self) -> bool:
        return isinstance(self.before.scheme, RegressionScheme)

    @cached_property
    def _structure(self) -> Structure:
        return self.after.scheme.structure

    @cached_property
    def _rational(self) -> Scheme:
        if not self._has_beliefs:
            return self.after.scheme
        return self.after.demeaned(RationalScheme(self.after.model, self._structure))

    @cached_property
    def _states(self) -> list[str]:
        return list(dict.fromkeys([*self.before.scheme.structure.states, *self._structure.states]))

    @property
    def _state_rows(self) -> slice:
        return slice(len(self.before.variables), len(self.before.variables) + len(self._states))


def _long_lag_weights(model: Model) -> list[Any]:
    """Return the formulas of the coefficients in the states that hold sums of a model's long lags."""
    sums = [equation for equation in first_order(model)[1] if equation.defines.startswith("[lags")]
    return [weight for equation in sums for weight in equation.form.values()]


def _rows(economy: StructuralModel, states: Sequence[str]) -> list[str]:
    """Return the names of the rows of a law that has all variables."""
    return [*economy.model.observables, *states, *economy.model.variables]


def _lag_of(name: str) -> tuple[str, int]:
    """Return the variable of a state such as x(-2), and its lag; for any other name, itself and zero."""
    match = _LAGGED.fullmatch(name)
    return (match[1], int(match[2])) if match else (name, 0)


def _steady(history: History, rows: Sequence[str], wanted: Sequence[str]) -> Floats:
    """Return the steady state [draw, name] of these names. A lag shares that of its variable, and a shock's is zero."""
    known = dict(zip(rows, history.steady.T, strict=True))
    zero = np.zeros(len(history.steady))
    return np.column_stack([known.get(name, known.get(name.partition("(")[0], zero)) for name in wanted])
