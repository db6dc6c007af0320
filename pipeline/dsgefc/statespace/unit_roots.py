"""Rational expectations in a model with unit roots.

The filter starts diffuse in the unit-root directions that affect the observables (`kernels/diffuse.py`). The
likelihood is the diffuse likelihood, scaled as in Dynare.
"""

import numpy as np

from dsgefc import kernels
from dsgefc.base.arrays import Floats
from dsgefc.kernels import batch
from dsgefc.kernels import status as codes
from dsgefc.kernels.layout import Diffuse, Layout, Regimes, UnitRoots
from dsgefc.model.model import Model
from dsgefc.model.structure import Structure, levels_of
from dsgefc.statespace.constant import Solved, Start
from dsgefc.statespace.qz import balanced_path, in_units, static_svd, structural_matrix, variable_units
from dsgefc.statespace.rational import RationalScheme, SolvedDraw
from dsgefc.statespace.roots import UNIT_ROOT, split_roots, unit_root_basis

_FITS = 1e-9  # a polynomial of the unit roots' law with so small a norm is zero


class UnitRootScheme(RationalScheme):
    """Rational expectations with roots on the unit circle, a steady state that may drift, and a diffuse filter.

    The kernels rely on the unit roots being those of the `typical` draw, as they are where the equations imply them.
    A draw with other unit roots is decomposed by itself, which is slower.
    """

    def __init__(self, model: Model, structure: Structure, typical: SolvedDraw) -> None:
        super().__init__(model, structure, levels_of(model, structure))
        layout = structure.layout
        units = variable_units(layout, structural_matrix(layout, self.tape.run(model.reference_values())[0, :, 0]))
        self._state_units = units[layout.states]
        self._roots = _unit_roots(structure, typical, units)

    def _solve(self, layout: Layout, values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        steady, laws, status = self._solver.solve(layout, values, self._workspace, allows_unit_roots=True)
        found = batch.like(values)
        kernels.balanced_paths(layout, self._roots, values, self._workspace, steady, laws, found)
        for group, lane in zip(*np.nonzero((status == codes.OK) & (found == 0)), strict=True):
            own = values[group, :, lane]
            H, levels = structural_matrix(layout, own), own[-layout.variables :]
            path = balanced_path(layout, H, levels, self.structure.clocks, units=self._roots.units)
            if path is None:
                status[group, lane] = codes.NO_STEADY_STATE
            else:
                steady[group, :, lane], laws[group, :, 0, lane] = (x[layout.rows] for x in path)
        self.structure.anchor(layout, steady)
        return steady, laws, status, batch.like(values, 0)

    def _solved(self, layout: Layout, theta: Floats, regimes: Regimes | None) -> Solved:
        """Add the diffuse start. Finding it also shows whether a law is explosive, so every start needs it."""
        solved = super()._solved(layout, theta, regimes)
        ny, ns, status = layout.observables, len(layout.states), solved.status
        directions = batch.like(status, *self._roots.law_borders.shape[1:])
        covariances, found = batch.like(status, ns, ns), batch.like(status)
        kernels.split_unit_roots(layout, self._roots, solved.laws, self._workspace, directions, covariances, found)
        if status.any() or not found.all():
            is_lost = (status != codes.OK) | (found == 0)
            np.copyto(directions, 0.0, where=is_lost[:, None, None])
        units = self._state_units
        for group, lane in zip(*np.nonzero((status == codes.OK) & (found == 0)), strict=True):
            law = solved.laws[group, ny : ny + ns, 1:, lane] / units[:, None]
            A, B = law[:, :ns] * units, law[:, ns:]
            U, P = split_roots(A, B)
            if np.abs(np.linalg.eigvals(U.T @ A @ U)).max(initial=0.0) > 1 + UNIT_ROOT:
                status[group, lane] = codes.EXPLOSIVE
                continue
            if (more := U.shape[1] - directions.shape[2]) > 0:
                directions = batch.clone(np.pad(directions, [(0, 0), (0, 0), (0, more), (0, 0)]))
            directions[group, :, : U.shape[1], lane], covariances[group, :, :, lane] = U, P * np.outer(units, units)
        states = solved.states()
        states[:, :, 1:] = covariances
        return solved._replace(start=Start(states, roots=self._roots, diffuse=Diffuse(directions, batch.like(status))))


def _unit_roots(structure: Structure, typical: SolvedDraw, units: Floats) -> UnitRoots:
    """Return what the kernels need to know of the unit roots at the typical draw."""
    layout = structure.layout
    H = structural_matrix(layout, typical.values)
    factors = in_units(layout, H, units)
    left, _, right, rank = static_svd(layout, H * factors)
    static_borders = np.stack([left[:, rank:], right[rank:].T])

    state_units = units[layout.states]
    A = typical.law[layout.states, 1 : 1 + len(state_units)] / state_units[:, None] * state_units
    U, dual = unit_root_basis(A), unit_root_basis(A.T)
    polynomial = _minimal_polynomial(U.T @ A @ U)
    clocks = np.array(structure.clocks, np.int64)
    borders = np.ascontiguousarray(np.stack([dual, U])), np.ascontiguousarray(static_borders)
    return UnitRoots(units, factors[*layout.entries.T], clocks, polynomial, *borders)


def _minimal_polynomial(T: Floats) -> Floats:
    """Return the coefficients of the lowest monic polynomial p with p(T) = 0, the highest power first.

    It is x - 1 for any number of random walks, and (x - 1)² if the growth of one is another.
    """
    powers = [np.eye(len(T))]
    while True:
        lower = np.column_stack([power.ravel() for power in reversed(powers)])
        powers.append(powers[-1] @ T)
        coefficients = np.linalg.lstsq(lower, -powers[-1].ravel())[0]
        if np.linalg.norm(lower @ coefficients + powers[-1].ravel()) < _FITS or len(coefficients) >= len(T):
            return np.append(1.0, coefficients)
