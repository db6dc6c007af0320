"""Kalman-filter learning (Slobodyan and Wouters 2012; Warne 2023, appendix A)."""

import numpy as np

from dsgefc.arrays import Floats, Ints
from dsgefc.errors import InputError, suggest
from dsgefc.expectations.forward import endogenous_leads, keep_leads_of
from dsgefc.expectations.rational import RationalSolver
from dsgefc.expectations.scheme import History, Scheme, outcome, setting_formula
from dsgefc.expectations.settings import Kalman
from dsgefc.kernels import batch
from dsgefc.kernels.beliefs import Regressors
from dsgefc.kernels.law import Layout
from dsgefc.kernels.learning_filter import Record, filter_learning
from dsgefc.model.model import Model
from dsgefc.model.structure import arrange, first_order, shifted


class KalmanScheme(Scheme):
    def __init__(self, model: Model, settings: Kalman) -> None:
        forward = _forward_variables(model, settings)
        self.belief_terms = [(target, name, lag) for target in forward for name, lag in settings.terms(target)]
        self._smoothed = settings.lagged_regressors == "smoothed"
        self._project = settings.projection == "skip"

        # Lag k enters E f(t+1) as x(t+1-k), which the previous quarter's states hold as x(2-k). Its smoothed value is
        # one lag further back.
        depth = 1 if self._smoothed else 2
        carried = [
            (target, name, -k) for target, name, lag in self.belief_terms for k in range(max(lag - depth, 0) + 1)
        ]
        carried = [term for term in carried if term[1]]
        system = keep_leads_of(forward, model, *first_order(model, [term[1:] for term in carried]))
        regressors = {f: [shifted(name, shift) for target, name, shift in carried if target == f] for f in forward}
        numbers = [setting_formula(model, key, value) for key, value in settings.numbers().items()]
        super().__init__(model, arrange(model, *system, regressors), numbers)
        self._solver = RationalSolver(self.structure)
        self._regressors = self._tabulate_regressors()
        self._no_record = self._record(self.structure.layout, 0, -1, 0)

    def log_likelihood(self, theta: Floats, data: Floats, presample: int = 0) -> tuple[Floats, Ints]:
        total, status, _ = self._filter(self.structure.layout, self.tape.run(theta), data, presample, self._no_record)
        return outcome(total, status, len(theta))

    def history(self, theta: Floats, data: Floats, start: int = 0, all_variables: bool = False) -> History:
        values, layout = self.tape.run(theta), self._layout(all_variables)
        record = self._record(layout, len(values), start, len(data) + 2 - start)
        _, status, steady = self._filter(layout, values, data, 0, record)
        return self._history(
            len(theta), values, status, steady, record.states, record.laws, record.stable, record.beliefs
        )

    def _filter(
        self, layout: Layout, values: Floats, data: Floats, presample: int, record: Record
    ) -> tuple[Floats, ...]:
        steady, laws, status = self._solver.solve(layout, values, self._workspace)
        total, data = batch.allocate(len(values)), np.require(data, float, ["C", "W"])
        inputs = layout, self._regressors, self._project, values, steady, laws, data, presample
        filter_learning(*inputs, self._workspace, record, total, status)
        return total, status, steady

    def _record(self, layout: Layout, groups: int, start: int, quarters: int) -> Record:
        ns = len(layout.states)
        return Record(
            start,
            states=batch.allocate(groups, ns, 1 + ns),
            laws=batch.allocate(groups, quarters, len(layout.rows), 1 + ns + layout.shocks),
            beliefs=batch.allocate(groups, quarters, len(self.belief_terms)),
            stable=batch.allocate(groups, quarters),
        )

    def _tabulate_regressors(self) -> Regressors:
        state, ns = self.structure.states.index, len(self.structure.states)
        slots, terms, readings = [], [], []
        for target, name, lag in self.belief_terms:
            column = 0 if not name else 1 + ns + state(name) if lag == 1 else 1 + state(shifted(name, 2 - lag))
            slots.append((self.structure.forward.index(target), column))
            terms.append((state(name) if name else -1, lag))
            readings.append((state(shifted(name, 1 - lag)), 1) if name and self._smoothed else terms[-1])
        tables = (np.array(table, np.int64) for table in (slots, terms, readings))
        targets = np.array([state(name) for name in self.structure.forward], np.int64)
        return Regressors(next(tables), next(tables), next(tables), targets, max(lag for _, lag in terms))


def _forward_variables(model: Model, settings: Kalman) -> list[str]:
    variables, equations = first_order(model)
    forward = endogenous_leads(model, variables, equations) if settings.forward is None else settings.forward
    if not forward:
        raise InputError(f"{model.path}: no endogenous variable has a lead, so there is nothing to learn. Use RE.")
    for name in forward:
        if name not in variables:
            raise InputError(f"expectations.forward: {model.path} has no variable '{name}'. {suggest(name, variables)}")
        if not settings.terms(name):
            raise InputError(f"expectations: the beliefs about '{name}' have no regressor. Keep the constant or a lag.")
    for key, table in (("regressors", settings.regressors), ("extra_regressors", settings.extra_regressors)):
        for target in table:
            if target not in forward:
                raise InputError(f"expectations.{key}: '{target}' is no forward variable. {suggest(target, forward)}")
            for name, _ in settings.terms(target):
                if name and name not in variables:
                    raise InputError(
                        f"expectations.{key}.{target}: '{name}' is no variable. {suggest(name, variables)}"
                    )
    return forward
