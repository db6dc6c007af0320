"""Tests of equal accuracy, on d = loss(baseline) - loss(model). A small cdf favours the baseline."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from dsgefc.arrays import Floats
from dsgefc.evaluation.settings import Weight


class Comparison(NamedTuple):
    statistic: float
    cdf: float
    p_value: float  # two-sided
    note: str = ""


_UNDEFINED = Comparison(math.nan, math.nan, math.nan, "undefined")


def diebold_mariano(d: Floats, H: int, bartlett: bool = False) -> Comparison:
    """The form of Harvey, Leybourne and Newbold (1997), for errors that overlap by H - 1 quarters."""
    n = len(d)
    if n <= H or is_constant(d):
        return _UNDEFINED
    variance = long_run_variance(d, H - 1, bartlett)
    if variance <= 0:
        return _UNDEFINED if bartlett else diebold_mariano(d, H, bartlett=True)
    statistic = math.sqrt((n + 1 - 2 * H + H * (H - 1) / n) / variance) * d.mean()
    tails = special.stdtr(n - 1, [statistic, -abs(statistic)])
    return Comparison(statistic, tails[0], 2 * tails[1], "bartlett" if bartlett else "")


def amisano_giacomini(d: Floats, lags: int = 1) -> Comparison:
    """The weighted likelihood-ratio test (2007), with a Newey-West variance."""
    if len(d) <= lags + 1 or is_constant(d):
        return _UNDEFINED
    statistic = math.sqrt(len(d) / long_run_variance(d, lags, bartlett=True)) * d.mean()
    return Comparison(statistic, special.ndtr(statistic), 2 * special.ndtr(-abs(statistic)))


def outcome_weights(actuals: Floats, weight: Weight) -> Floats:
    """Amisano and Giacomini's weights, on outcomes standardised over the evaluation sample."""
    if weight == "equal":
        return np.ones(len(actuals))
    z = (actuals - actuals.mean()) / (actuals.std() or 1.0)
    bell = np.exp(-0.5 * z * z)
    weights = {
        "centre": bell / math.sqrt(2 * math.pi),
        "tails": 1 - bell,
        "left": special.ndtr(-z),
        "right": special.ndtr(z),
    }
    return weights[weight]


def long_run_variance(d: Floats, lags: int, bartlett: bool) -> float:
    x = d - d.mean()
    weights = [2 * (1 - k / (lags + 1)) if bartlett else 2 for k in range(1, lags + 1)]
    return float(x @ x + sum(weight * (x[k:] @ x[:-k]) for k, weight in enumerate(weights, 1))) / len(x)


def is_constant(d: Floats) -> bool:
    return not np.isfinite(d).all() or bool(np.ptp(d) <= 1e-12 * np.abs(d).max())
