"""The fluctuation test of Giacomini and Rossi (2010): was one model better during some part of the time?"""

import functools
import math
from typing import NamedTuple

import numpy as np

from dsgefc.arrays import Floats
from dsgefc.evaluation.comparison import is_constant

WINDOW = 0.3  # of the origins
LEVEL = 0.05
_SHORTEST = 5
_SIMULATIONS = 4000


class Fluctuation(NamedTuple):
    """The rolling statistic, with the critical value and the p-value of its largest absolute value."""

    path: Floats  # the standardised mean of d over each window
    critical_value: float
    p_value: float


def fluctuation(d: Floats, H: int) -> Fluctuation | None:
    """Test d = loss(baseline) - loss(model), of forecasts that overlap by H - 1 quarters, in rolling windows.

    The path is Σ d / (σ √window) over each window, where σ² is the long-run variance of all of d. The result is None if
    d is constant or too short.
    """
    if round(WINDOW * len(d)) < max(_SHORTEST, H) or is_constant(d):
        return None
    path, null = _paths(d[None], H)[0], _null(len(d), H)
    return Fluctuation(path, float(np.quantile(null, 1 - LEVEL)), float((null >= np.abs(path).max()).mean()))


def _paths(d: Floats, H: int) -> Floats:
    """Return path[sample, window] for d[sample, origin]. The Newey-West variance is about zero, the null's mean."""
    n, window = d.shape[1], round(WINDOW * d.shape[1])
    variance = sum((2 - (k == 0)) * (1 - k / H) * (d[:, k:] * d[:, : n - k]).sum(axis=1) for k in range(H)) / n
    totals = np.cumsum(np.pad(d, ((0, 0), (1, 0))), axis=1)
    return (totals[:, window:] - totals[:, :-window]) / np.sqrt(variance)[:, None] / math.sqrt(window)


@functools.cache
def _null(n: int, H: int) -> Floats:
    """Simulate max |path| for n normal losses with the overlap of H-step errors: the limit is far off at these n."""
    totals = np.cumsum(np.random.default_rng(0).standard_normal((_SIMULATIONS, n + H)), axis=1)
    return np.abs(_paths(totals[:, H:] - totals[:, :-H], H)).max(axis=1)
