"""The rational-expectations solution of one draw by QZ: the fallback of the kernel, and the source of diagnoses."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from dsgefc.arrays import Floats
from dsgefc.kernels import status as codes
from dsgefc.kernels.layout import Layout

_UNIT_ROOT = 1e-6
_SINGULAR = 1e12


@dataclass(frozen=True)
class Solution:
    status: int
    stable_roots: int = 0  # a unique solution has one for each state
    steady: Floats | None = None  # [variable]
    law: Floats | None = None  # [variable, 1 + state + shock]


def structural_matrix(layout: Layout, values: Floats) -> Floats:
    H = np.zeros((layout.variables, layout.variables + 1 + len(layout.states) + layout.shocks + len(layout.forward)))
    H[layout.entries[:, 0], layout.entries[:, 1]] = values[: len(layout.entries)]
    return H


def solve_by_qz(layout: Layout, values: Floats) -> Solution:
    """With w(t) = [s(t-1); z(t)], the model is A E w(t+1) = B w(t), and w stays in the stable subspace."""
    if not np.isfinite(values).all():
        return Solution(codes.NOT_FINITE)
    n, ns = layout.variables, len(layout.states)
    H = structural_matrix(layout, values)
    H /= np.maximum(np.abs(H[:, :n]).max(axis=1, keepdims=True), 1.0)
    H0, constant, lagged, D, led = np.split(H, np.cumsum([n, 1, ns, layout.shocks]), axis=1)
    pick_states, H1 = np.eye(n)[layout.states], led @ np.eye(n)[layout.forward]
    A = np.block([[np.eye(ns), np.zeros((ns, n))], [np.zeros((n, ns)), H1]])
    B = np.block([[np.zeros((ns, ns)), pick_states], [-lagged, -H0]])
    if all(np.linalg.cond(B - point * A) > _SINGULAR for point in (0.37j, 1.9j)):
        return Solution(codes.DEPENDENT_EQUATIONS)
    try:
        *_, alpha, beta, _, Z = linalg.ordqz(B, A, sort=lambda a, b: abs(a) < (1 + _UNIT_ROOT) * abs(b))
    except (ValueError, linalg.LinAlgError):
        return Solution(codes.DEPENDENT_EQUATIONS)
    stable = int((abs(alpha) < (1 + _UNIT_ROOT) * abs(beta)).sum())
    if stable != ns:
        return Solution(codes.INDETERMINATE if stable > ns else codes.EXPLOSIVE, stable)
    if ns and linalg.svdvals(Z[:ns, :ns])[-1] < 1 / _SINGULAR:
        return Solution(codes.EXPLOSIVE, stable)
    if (abs(alpha[:ns]) > (1 - _UNIT_ROOT) * abs(beta[:ns])).any():
        return Solution(codes.UNIT_ROOT, stable)
    F = np.linalg.solve(Z[:ns, :ns].T, Z[ns:, :ns].T).T
    try:
        impact = -np.linalg.solve(H0 + H1 @ F @ pick_states, D)
        steady = -np.linalg.solve(H0 + H1 + lagged @ pick_states, constant)[:, 0]
    except np.linalg.LinAlgError:
        return Solution(codes.DEPENDENT_EQUATIONS, stable)
    return Solution(codes.OK, stable, steady.astype(float), np.hstack([np.zeros((n, 1)), F, impact]))
