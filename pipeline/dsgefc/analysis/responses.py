"""Impulse responses and variance decompositions under one law of motion per draw, held fixed."""

import numpy as np

from dsgefc.arrays import Bools, Floats

_DOUBLINGS = 30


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
    power, impacts = np.where(stable[:, None, None], A[:, states], 0.0)[:, None], B[:, states].mT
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
