"""What shocks do: impulse responses, decompositions, and the effect of a shock that agents foresee."""

from collections.abc import Sequence

import numpy as np

from dsgefc.base.arrays import Bools, Floats
from dsgefc.kernels import batch
from dsgefc.statespace.qz import blocks, solve_by_qz, structural_matrix, with_expectations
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
    for t in range(quarters):
        law = history.law(t)
        current = law[..., 1 : 1 + ns] @ parts
        if history.shock_loadings is None:
            current[..., :nq] += law[..., 1 + ns :] * smoothed.shocks[:, t, None]
        else:
            current[..., :nq] += history.per_own_shock(law[..., 1 + ns :]) * smoothed.own_shocks[:, t, None]
        current[..., nq + 1] += law[..., 0]
        if t == 0:
            current[..., nq] += smoothed.opening
        parts = current[:, history.state_rows].copy()
        current[..., nq + 2] = history.steady
        current[:, :ny, nq + 3] = smoothed.errors[:, t]
        result[:, t] = current[:, rows]
    return result


def impulse_responses(law: Floats, states: slice, horizon: int) -> Floats:
    """Return responses [draw, horizon 0..., row, shock] to shocks of one sd, under law[draw, row, column]."""
    A, B = _split(law, states)
    responses = [B]
    for _ in range(horizon):
        responses.append(A @ responses[-1][:, states])
    return np.stack(responses, axis=1)


def unconditional_variances(law: Floats, states: slice, stable: Bools) -> Floats:
    """Return the variance that each shock gives each row, as [draw, row, shock]; NaN under an explosive law.

    For each shock's impact b, the states' covariance P = A P A' + b b' is found by doubling: P ← P + A P A', A ← A A.
    """
    A, B = _split(law, states)
    power = np.where(stable[:, None, None], A[:, states], 0.0)[:, None]
    impacts = B[:, states].mT
    P = impacts[..., :, None] * impacts[..., None, :]
    for _ in range(_DOUBLINGS):
        P, power = P + power @ P @ power.mT, power @ power
        if np.abs(power).max(initial=0.0) < 1e-9:
            break
    variances = (A[:, None] @ P * A[:, None]).sum(axis=3).mT + B * B
    return np.where(stable[:, None, None], variances, np.nan)


def percentages(variances: Floats) -> Floats:
    """Return each variance as a percentage of the sum over the last axis; NaN where nothing varies."""
    total = variances.sum(axis=-1, keepdims=True)
    return 100 * variances / np.where(total > 1e-24, total, np.nan)


def _split(law: Floats, states: slice) -> tuple[Floats, Floats]:
    first_shock = 1 + states.stop - states.start
    return law[..., 1:first_shock], law[..., first_shock:]


def foresight(scheme: Scheme, theta: Floats, quarters: int, all_variables: bool = False) -> Floats:
    """Return F^k B as [draw, k, row, shock]: today's impact of a shock known to come in k quarters.

    With M, `led` and the law z(t) = A s(t-1) + B η(t) of `solve_by_qz`, known future shocks make that law

        z(t) = A s(t-1) + Σ F^k B η(t+k),    F = -M⁻¹ led,

    where F acts on the forward variables (Blanchard and Kahn 1980; Laséen and Svensson 2011). Rows are the observables
    and the states, and with `all_variables` then the model's variables. A draw without a solution gets zeros.
    """
    layout = scheme.structure.full_layout if all_variables else scheme.structure.layout
    first_shock = 1 + len(layout.states)
    impacts = np.zeros((len(theta), quarters, len(layout.rows), layout.shocks))
    for own, values in zip(impacts, batch.unpack(scheme.tape.run(theta), len(theta)), strict=True):
        if (law := solve_by_qz(layout, values).law) is None:
            continue
        present, *_, led = blocks(layout, structural_matrix(layout, values))
        F = -np.linalg.solve(with_expectations(layout, present, led, law[layout.forward, 1:first_shock]), led)
        impact = law[:, first_shock:]
        for k in range(quarters):
            own[k] = impact[layout.rows]
            impact = F @ impact[layout.forward]
    return impacts
