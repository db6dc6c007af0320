"""Constant-gain least squares (Slobodyan and Wouters 2007, section 3; Hommes et al. 2023, appendix C)."""

import copy
from collections import Counter
from typing import Self

import numpy as np

from dsgefc.arrays import Floats
from dsgefc.expectations.auxiliary import PREFIX
from dsgefc.expectations.beliefs import forward_variables, lay_out
from dsgefc.expectations.forward import exogenous_processes
from dsgefc.expectations.learning import LearningScheme
from dsgefc.expectations.settings import ConstantGain, lagged_term
from dsgefc.kernels import batch
from dsgefc.kernels.layout import LEAST_SQUARES, Layout
from dsgefc.kernels.learning_filter import Learners
from dsgefc.model.forms import Term
from dsgefc.model.model import Model
from dsgefc.model.structure import first_order


class ConstantGainScheme(LearningScheme):
    """Initial beliefs are model-consistent, unless the model has auxiliary parameters or `starting_from` gave some."""

    def __init__(self, model: Model, settings: ConstantGain) -> None:
        late, forward = settings.information_lag, forward_variables(model, settings)
        shared, processes = _shared_terms(model, settings)

        def usual(name: str) -> list[Term]:
            return [(x, lag + late) for x, lag in ([(name, 1), (name, 2)] if settings.beliefs == "ar2" else shared)]

        regressions = {name: settings.regression(name, settings.has_constant, usual(name), late) for name in forward}
        project, unseen = settings.projection == "skip", [(name, late) for name in processes]
        super().__init__(
            model, lay_out(model, LEAST_SQUARES, regressions, project=project, processes=unseen), settings.numbers()
        )
        names = list(model.priors)
        self._auxiliary = [names.index(PREFIX + name) if PREFIX + name in names else k for k, name in enumerate(names)]
        self._given: Floats | None = None

    def idle_parameters(self) -> list[str]:
        return [name for name in super().idle_parameters() if not name.startswith(PREFIX)]

    def initial_beliefs(self, theta: Floats) -> Floats:
        """[coefficient, (its value, its row of the second moments)] at theta[1, parameter]."""
        learners = self._start(self.structure.layout, theta)
        return np.column_stack([learners.coefficients[0, ..., 0], learners.memory[0, ..., 0]])

    def regressed_beliefs(self, states: Floats) -> Floats:
        """The same, by least squares on states[quarter, state]."""
        regressors, first_row = self.beliefs.regressors, self.beliefs.regressors.longest_lag
        series, rows = np.column_stack([states, np.ones(len(states))]), np.arange(first_row, len(states))
        beliefs = np.zeros((len(regressors.terms), 1 + regressors.groups[:, 1].max()))
        for first, size, count in regressors.groups:
            Z = np.column_stack([series[rows - lag, state] for state, lag in regressors.terms[first : first + size]])
            targets = regressors.targets[regressors.equations[first] :][:count]
            beliefs[first : first + size * count, 0] = np.linalg.lstsq(Z, states[np.ix_(rows, targets)], 1e-8)[
                0
            ].T.ravel()
            beliefs[first : first + size, 1 : 1 + size] = Z.T @ Z / len(Z)
        return beliefs

    def starting_from(self, beliefs: Floats) -> Self:
        """The same scheme with these initial beliefs for every draw."""
        scheme = copy.copy(self)
        scheme._given = batch.pack(beliefs[None])
        return scheme

    def _start(self, layout: Layout, theta: Floats) -> Learners:
        learners = super()._start(layout, theta)
        if self._given is not None:
            learners.coefficients[:], learners.memory[:] = self._given[:, :, 0], self._given[:, :, 1:]
        elif self._auxiliary != list(range(theta.shape[1])):
            auxiliary = super()._start(layout, theta[:, self._auxiliary])
            learners.status[:] = np.where(learners.status, learners.status, auxiliary.status)
            learners.coefficients[:], learners.memory[:] = auxiliary.coefficients, auxiliary.memory
        return learners


def _shared_terms(model: Model, settings: ConstantGain) -> tuple[list[Term], list[str]]:
    """The regressors of every forward variable under time-t information, and the exogenous processes among them."""
    if isinstance(settings.beliefs, list):
        return list(map(lagged_term, settings.beliefs)), []
    variables, equations = first_order(model)
    processes = exogenous_processes(model, variables, equations)
    live = [[term for term, x in equation.form.items() if x != model.formulas.zero] for equation in equations]
    if settings.beliefs == "var":
        return [
            (name, 1)
            for name in settings.variables or _behind_observables(model, live, set(variables) - set(processes))
        ], []
    if settings.beliefs == "ar2":
        return [], []
    # The minimum state: what the behavioural equations hold of the past, and the present of all that is exogenous.
    behavioural = {
        term for eq, terms in zip(equations, live, strict=True) if eq not in processes.values() for term in terms
    }
    present = behavioural | {(name, 0) for terms in live for name, shift in terms if shift < 0}
    current = [name for name in (*processes, *model.shocks) if (name, 0) in present or (name, 1) in present]
    return [(name, 1) for name in variables if (name, -1) in behavioural] + [(name, 0) for name in current], current


def _behind_observables(model: Model, equations: list[list[Term]], endogenous: set[str]) -> list[str]:
    """An observable that appears only in its own equation stands for the variables in it: growth rates for levels."""
    names = [{name for name, _ in terms} for terms in equations]
    counts = Counter(name for own in names for name in own)
    behind: set[str] = set()
    for observable in model.observables:
        others = next(own for own in names if observable in own) & endogenous - {observable}
        behind |= others if counts[observable] == 1 and others else {observable}
    return [name for name in model.variables if name in behind]
