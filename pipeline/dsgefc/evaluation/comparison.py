"""Tests of equal accuracy, on d = loss(baseline) - loss(model). A small cdf favours the baseline."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from dsgefc.arrays import Floats
from dsgefc.evaluation.settings import Weight


class Comparison(NamedTuple):
    """A test's statistic, its cdf under equal accuracy, and the p-value. `note` flags a fallback or no result."""

    statistic: float
    cdf: float
    p_value: float  # two-sided
    note: str = ""


_UNDEFINED = Comparison(math.nan, math.nan, math.nan, "undefined")


def diebold_mariano(d: Floats, H: int, bartlett: bool = False) -> Comparison:
    """Test that the n loss differences d of forecasts H steps ahead have mean zero (Diebold and Mariano 1995).

        statistic = mean(d) √((n + 1 - 2H + H (H - 1) / n) / variance)

    is compared with t(n - 1), as in Harvey, Leybourne and Newbold (1997). The long-run variance of d has H - 1 lags
    with equal weights, or with Bartlett's if `bartlett` is set or the equal ones leave it not positive.
    """
    n = len(d)
    if n <= H or is_constant(d):
        return _UNDEFINED
    variance = long_run_variance(d, H - 1, bartlett)
    if variance <= 0:
        return _UNDEFINED if bartlett else diebold_mariano(d, H, bartlett=True)
    statistic = math.sqrt((n + 1 - 2 * H + H * (H - 1) / n) / variance) * d.mean()
    tails = scipy.special.stdtr(n - 1, [statistic, -abs(statistic)])
    return Comparison(statistic, tails[0], 2 * tails[1], "bartlett" if bartlett else "")


def amisano_giacomini(d: Floats, lags: int = 1) -> Comparison:
    """Test that the n weighted differences d in log scores have mean zero (Amisano and Giacomini 2007).

    The statistic √n mean(d) / σ is compared with the standard normal, where σ² is the Newey-West variance of d with
    `lags` lags.
    """
    if len(d) <= lags + 1 or is_constant(d):
        return _UNDEFINED
    statistic = math.sqrt(len(d) / long_run_variance(d, lags, bartlett=True)) * d.mean()
    return Comparison(statistic, scipy.special.ndtr(statistic), 2 * scipy.special.ndtr(-abs(statistic)))


def outcome_weights(actuals: Floats, weight: Weight) -> Floats:
    """Return the weight of each outcome in the test of Amisano and Giacomini (2007).

    With z the outcomes standardised over the evaluation sample, it is φ(z) for the centre, 1 - φ(z)/φ(0) for the tails,
    1 - Φ(z) for the left tail and Φ(z) for the right.
    """
    if weight == "equal":
        return np.ones(len(actuals))
    z = (actuals - actuals.mean()) / (actuals.std() or 1.0)
    bell = np.exp(-0.5 * z * z)
    weights = {
        "centre": bell / math.sqrt(2 * math.pi),
        "tails": 1 - bell,
        "left": scipy.special.ndtr(-z),
        "right": scipy.special.ndtr(z),
    }
    return weights[weight]


def long_run_variance(d: Floats, lags: int, bartlett: bool) -> float:
    """Return γ(0) + 2 Σ w(k) γ(k) over k = 1, ..., lags, where γ are the sample autocovariances of d.

    With `bartlett`, w(k) = 1 - k / (lags + 1), as in Newey and West (1987). Otherwise w(k) = 1.
    """
    x = d - d.mean()
    weights = [2 * (1 - k / (lags + 1)) if bartlett else 2 for k in range(1, lags + 1)]
    return float(x @ x + sum(weight * (x[k:] @ x[:-k]) for k, weight in enumerate(weights, 1))) / len(x)


def is_constant(d: Floats) -> bool:
    """Return whether d cannot be tested, because it varies only by rounding or is not finite."""
    return not np.isfinite(d).all() or bool(np.ptp(d) <= 1e-12 * np.abs(d).max())
