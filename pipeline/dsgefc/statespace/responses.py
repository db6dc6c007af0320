"""What shocks do: impulse responses, decompositions, and the effect of a shock that agents foresee."""

from collections.abc import Sequence

import numpy as np

from dsgefc.base.arrays import Bools, Floats
from dsgefc.kernels import batch
from dsgefc.statespace.qz import blocks, structural_matrix, with_expectations
from dsgefc.statespace.rational import RationalScheme
from dsgefc.statespace.scheme import History, Scheme
from dsgefc.statespace.smoother import Smoothed

# Brackets keep these apart from the names of shocks.
OTHER_COMPONENTS = ("[initial state]", "[beliefs]", "[steady state]", "[measurement error]")
_DOUBLINGS = 30  # at most, for an unconditional variance


def decompose(history: History, smoothed: Smoothed, rows: list[int], clocks: Sequence[int] = ()) -> Floats:
    """Split the smoothed `rows` into parts [draw, quarter, row, component]: the shocks, then OTHER_COMPONENTS.

    Each quarter's own law carries the parts forward, so the beliefs are taken as they were. [beliefs] is the drift
    that the constants of the beliefs add, and any time trend, whose states are the `clocks`. Correlated shocks each
    contribute their own smoothed value, so the order of their declaration does not matter.
    """
    draws, quarters, nq = smoothed.shocks.shape
    ns, ny = history.mean.shape[1], history.noise.shape[1]
    parts = np.zeros((draws, ns, nq + len(OTHER_COMPONENTS)))
    parts[..., nq] = smoothed.initial
    for clock in clocks:
        parts[:, clock, nq : nq + 2] = parts[:, clock, [nq + 1, nq]]
    result = np.empty((draws, quarters, len(rows), parts.shape[2]))
    needed = [*range(ny, ny + ns), *rows]
    shocks = smoothed.shocks if history.shock_loadings is None else smoothed.own_shocks
    for t in range(quarters):
        if t < history.laws.shape[1]:
            law = history.laws[:, t, needed]
            A, B = np.ascontiguousarray(law[..., 1 : 1 + ns]), law[..., 1 + ns :]
            impacts = B if history.shock_loadings is None else history.per_own_shock(B)
        current = A @ parts
        current[..., :nq] += impacts * shocks[:, t, None]
        current[..., nq + 1] += law[..., 0]
        if t == 0:
            current[..., nq] += smoothed.opening[:, needed]
        parts, result[:, t] = current[:, :ns], current[:, ns:]
    result[..., nq + 2] = history.steady[:, None, rows]
    result[..., nq + 3] = smoothed.errors @ (np.arange(ny)[:, None] == rows)
    return result


def impulse_responses(law: Floats, states: slice, horizon: int, rows: list[int] | None = None) -> Floats:
    """Return responses [draw, horizon 0..., row, shock] of the `rows`, or of all, to shocks of one sd.

    The law of motion is law[draw, row, column].
    """
    A, B = split_law(law, states)
    own = slice(None) if rows is None else rows
    Z, T, moved = A[:, own], A[:, states], B[:, states]
    responses = [B[:, own]]
    for _ in range(horizon):
        responses.append(Z @ moved)
        moved = T @ moved
    return np.stack(responses, axis=1)


def unconditional_variances(law: Floats, states: slice, stable: Bools, rows: list[int] | None = None) -> Floats:
    """Return the variance that each shock gives each of the `rows`, or of all, as [draw, row, shock].

    It is NaN under an explosive law. With the rows' law Z s(t-1) + D η(t) and the states' T s(t-1) + R η(t), it is
    D² + Σ (Z Tᵏ R)² over k ≥ 0. That is found for each shock that has a variance or, if they are fewer, for each row.
    """
    A, B = split_law(law, states)
    own = slice(None) if rows is None else rows
    T, is_active = np.where(stable[:, None, None], A[:, states], 0.0), B[:, states].any(axis=(0, 1))
    Z, R, variances = A[:, own], B[:, states][..., is_active], B[:, own] ** 2
    if R.shape[2] <= Z.shape[1]:
        variances[..., is_active] += _squared_responses(Z, T, R)
    else:
        variances[..., is_active] += _squared_responses(R.mT, T.mT, Z.mT).mT
    return np.where(stable[:, None, None], variances, np.nan)


def _squared_responses(Z: Floats, T: Floats, R: Floats) -> Floats:
    """Return Σ (Z Tᵏ R)² over k ≥ 0, cell by cell, as [draw, row of Z, column of R].

    For each column r, P = Σ Tᵏ r r' Tᵏ' is found by doubling: P ← P + T P T', T ← T T. As long as P = U U' has a low
    rank, doubling the columns of U is quicker.
    """
    U, power, doublings = R.mT[..., None], T[:, None], 0
    while 0 < 2 * U.shape[3] <= U.shape[2]:
        U, power, doublings = np.concatenate([U, power @ U], axis=3), power @ power, doublings + 1
    P = U @ U.mT
    for _ in range(doublings, _DOUBLINGS):
        if np.abs(power).max(initial=0.0) < 1e-9:
            break
        P, power = P + power @ P @ power.mT, power @ power
    return (Z[:, None] @ P * Z[:, None]).sum(axis=3).mT


def percentages(variances: Floats) -> Floats:
    """Return each variance as a percentage of the sum over the last axis; NaN where nothing varies."""
    total = variances.sum(axis=-1, keepdims=True)
    return 100 * variances / np.where(total > 1e-24, total, np.nan)


def split_law(law: Floats, states: slice) -> tuple[Floats, Floats]:
    """Return a law's coefficients on last quarter's states, and those on the shocks."""
    first_shock = 1 + states.stop - states.start
    return law[..., 1:first_shock], law[..., first_shock:]


def foresight(scheme: Scheme, theta: Floats, quarters: int, all_variables: bool = False) -> Floats:
    """Return F^k B as [draw, k, row, shock]: today's impact of a shock known to come in k quarters.

    With M, `led` and the law z(t) = A s(t-1) + B η(t) of `solve_by_qz`, known future shocks make that law

        z(t) = A s(t-1) + Σ F^k B η(t+k),    F = -M⁻¹ led,

    where F acts on the forward variables (Blanchard and Kahn 1980; Laséen and Svensson 2011). Rows are those of
    `Scheme.history`. A draw without a solution gets zeros.
    """
    layout = scheme.structure.full_layout if all_variables else scheme.structure.layout
    rational = scheme if isinstance(scheme, RationalScheme) else RationalScheme(scheme.model, scheme.structure)
    first_shock = 1 + len(layout.states)
    impacts = np.zeros((len(theta), quarters, len(layout.rows), layout.shocks))
    for own, values in zip(impacts, batch.unpack(scheme.tape.run(theta), len(theta)), strict=True):
        if (draw := rational.solve_alone(values)) is None:
            continue
        law = draw.law
        present, *_, led = blocks(layout, structural_matrix(layout, values))
        F = -np.linalg.solve(with_expectations(layout, present, led, law[layout.forward, 1:first_shock]), led)
        impact = law[:, first_shock:]
        for k in range(quarters):
            own[k] = impact[layout.rows]
            impact = F @ impact[layout.forward]
    return impacts
