"""Rational expectations in a stationary model, whose unique stable solution is its law of motion."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from dsgefc import kernels
from dsgefc.base.arrays import Floats
from dsgefc.kernels import batch
from dsgefc.kernels import status as codes
from dsgefc.kernels.layout import Layout
from dsgefc.model.formulas import Formula
from dsgefc.model.model import Model
from dsgefc.model.structure import Structure, arrange, first_order
from dsgefc.statespace.constant import ConstantScheme
from dsgefc.statespace.qz import solve_by_qz
from dsgefc.statespace.roots import UNIT_ROOT

# From so many states on, the kernels take one draw at a time, which is then as quick for each as eight at once.
LARGE_MODEL = 150


class SolvedDraw(NamedTuple):
    """One draw with its stable law of motion."""

    values: Floats  # its coefficients
    law: Floats  # [variable, 1 + state + shock]
    has_unit_roots: bool


class RationalSolver:
    """Solves batches under rational expectations by doubling, and by QZ for the draws that doubling cannot decide."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        layout = structure.layout
        n, ns, nf = layout.variables, len(layout.states), len(layout.forward)
        self._slots = np.ascontiguousarray(np.indices((nf, ns), np.int64).reshape(2, -1).T + np.array([0, 1 + ns]))
        # Doubling starts from "nothing is expected" unless that leaves a variable undetermined; then any guess will do.
        rows, columns = layout.entries[layout.entries[:, 1] < n].T
        present = scipy.sparse.csr_array(
            (np.ones(len(rows)), (rows.astype(np.int32), columns.astype(np.int32))), (n, n)
        )
        scale = 0.1 if scipy.sparse.csgraph.structural_rank(present) < n else 0.0
        self._guess = scale * np.random.default_rng(0).uniform(-1, 1, nf * ns)

    def solve(
        self, layout: Layout, values: Floats, workspace: Floats, allows_unit_roots: bool = False
    ) -> tuple[Floats, Floats, Floats]:
        """Solve packed `values` for steady[group, row, lane], laws[group, row, column, lane], status[group, lane].

        With `allows_unit_roots` the steady state is left to the caller, and a law may be slightly explosive.
        """
        rows = len(layout.rows)
        steady, status = batch.like(values, rows), batch.like(values)
        laws = batch.like(values, rows, 1 + len(layout.states) + layout.shocks)
        kernels.solve_rational(
            layout, values, self._slots, self._guess, allows_unit_roots, workspace, steady, laws, status
        )
        accepted = (codes.OK, codes.UNIT_ROOT) if allows_unit_roots else (codes.OK,)
        last = None
        for group, lane in zip(*np.nonzero(status == codes.UNDECIDED), strict=True):
            own = values[group, :, lane]
            if last is None or not np.array_equal(own, last):  # a batch's last draw fills its spare lanes
                solution, last = solve_by_qz(layout, own), own
            status[group, lane] = codes.OK if solution.status in accepted else solution.status
            if solution.status in accepted and solution.steady is not None and solution.law is not None:
                steady[group, :, lane] = solution.steady[layout.rows]
                laws[group, :, :, lane] = solution.law[layout.rows]
        if not allows_unit_roots:
            self._structure.anchor(layout, steady)
        return steady, laws, status


class RationalScheme(ConstantScheme):
    """A model whose agents forecast with its own unique stable solution."""

    def __init__(self, model: Model, structure: Structure | None = None, more: Sequence[Formula] = ()) -> None:
        """With another scheme's `structure`, the laws have that scheme's states. `more` formulas end the `values`."""
        super().__init__(model, structure or arrange(model, *first_order(model)), more)
        self._solver = RationalSolver(self.structure)
        if len(self.structure.states) >= LARGE_MODEL:
            self._width = 1

    def _solve(self, layout: Layout, values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        return *self._solver.solve(layout, values, self._workspace), batch.like(values, 0)

    def typical_draw(self) -> SolvedDraw | None:
        """Return the first of a few prior draws that has a solution, or else the file's values if they have one."""
        theta = self.model.reference_values()
        if self.model.priors:
            theta = np.vstack([self.model.prior_draws(batch.WIDTH, 0.05), theta])
        return next(filter(None, map(self.solve_alone, batch.unpack(self.tape.run(theta), len(theta)))), None)

    def solve_alone(self, values: Floats) -> SolvedDraw | None:
        """Solve one draw's coefficients for the law of every variable, which may have unit roots; None if it has none.

        A small model is solved by QZ, which needs nothing compiled. For a large one doubling is ten times as quick.
        """
        layout = self.structure.layout
        if self._width == batch.WIDTH:
            solution = solve_by_qz(layout, values)
            return (
                None if solution.law is None else SolvedDraw(values, solution.law, solution.status == codes.UNIT_ROOT)
            )
        rows = np.concatenate([layout.rows, np.arange(layout.variables)])
        everything = layout._replace(rows=rows, forward_spans=np.tile([0, len(layout.forward)], (len(rows), 1)))
        _, laws, status = self._solver.solve(everything, batch.pack(values[None], 1), self._workspace, True)
        if status.any():
            return None
        law = laws[0, len(layout.rows) :, :, 0]
        largest = np.abs(np.linalg.eigvals(law[layout.states, 1 : 1 + len(layout.states)])).max()
        return None if largest > 1 + UNIT_ROOT else SolvedDraw(values, law, bool(largest > 1 - UNIT_ROOT))
