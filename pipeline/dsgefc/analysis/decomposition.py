"""The historical decomposition: what each shock contributed to each quarter."""

import numpy as np

from dsgefc.arrays import Floats
from dsgefc.expectations.scheme import History
from dsgefc.expectations.smoother import Smoothed

# Brackets keep these apart from the names of shocks.
OTHER_COMPONENTS = ("[initial state]", "[beliefs]", "[steady state]", "[measurement error]")


def decompose(history: History, smoothed: Smoothed, rows: list[int]) -> Floats:
    """Split the smoothed `rows` into parts [draw, quarter, row, component]: the shocks, then OTHER_COMPONENTS.

    Each quarter's own law carries the parts forward, so the beliefs are taken as they were. [beliefs] is the drift
    that the constants of the beliefs add.
    """
    (draws, quarters, nq), ns, ny = smoothed.shocks.shape, history.mean.shape[1], history.noise.shape[1]
    parts = np.zeros((draws, ns, nq + len(OTHER_COMPONENTS)))
    parts[..., nq] = smoothed.initial
    result = np.empty((draws, quarters, len(rows), parts.shape[2]))
    for t in range(quarters):
        law = history.law(t)
        current = law[..., 1 : 1 + ns] @ parts
        current[..., :nq] += law[..., 1 + ns :] * smoothed.shocks[:, t, None]
        current[..., nq + 1] += law[..., 0]
        parts = current[:, history.state_rows].copy()
        current[..., nq + 2] = history.steady
        current[:, :ny, nq + 3] = smoothed.errors[:, t]
        result[:, t] = current[:, rows]
    return result
