"""Measures a rule's errors by replaying the past with today's information.

Today's pattern of published and missing months is laid over every past quarter, the missing months are filled in,
and the quarter is forecast by a regression that was fitted without it. For each quarter ahead, the errors decide how
much weight the regression gets against the autoregression, and how wide the distribution is. So the width follows
which indicators are out, and for how much of the quarter.
"""

from typing import NamedTuple

import numpy as np

from dsgefc.base.arrays import Floats
from dsgefc.forecasters.nowcast.autoregression import least_scale, t_scale
from dsgefc.forecasters.nowcast.rule import Rule

CALMING = 0.5  # the share of a quarter's extra width that passes to the next
_FEWEST_ERRORS = 6
_SLOW_DECAY, _FAST_DECAY = 0.99, 0.96  # of a quarter's weight, in slopes and in the scale
_WEIGHT_PRIOR = (0.9, 0.6)  # the mean and standard deviation of the regression's weight
_CARRY_SD = 0.3  # of the prior around the autoregression's slope
# The replay has revised indicators and knows the intercept's path, while today's forecast has first releases.
_REAL_TIME_MARGIN = 1.1
# A forecast that leaves the ordinary range of four scales is uncertain by this share of the distance beyond it.
_ORDINARY, _EXTRAPOLATION = 4.0, 0.2


class Step(NamedTuple):
    """One quarter's forecast: y = mean + carry × (the error of the quarter before) + turbulence × scale × t."""

    mean: float
    carry: float
    scale: float
    turbulence: float  # about one in ordinary times
    weight: float  # of the regression in the mean
    quarters: float  # the effective number of errors behind the scale
    shocks: Floats  # the replay's values of t, by the quarter that was forecast, or NaN


class Past(NamedTuple):
    """The quarters up to the target's last, as arrays [quarter]."""

    outcomes: Floats
    counts: Floats  # how much each quarter's error counts; zero if it has no outcome or no indicators
    scales: Floats  # the study's factors on the errors
    turbulence: Floats  # the factors that the indicators called for


def replay(rule: Rule, regressors: list[tuple[Floats, Floats]], lags: Floats, past: Past) -> list[Step]:
    """Forecast every case from its lag, and return the steps of the last case, which is today's."""
    start = len(past.outcomes)
    steps: list[Step] = []
    means, errors, turbulence = lags, np.zeros(len(lags)), np.r_[1.0, past.turbulence]
    for ahead, (X, own_turbulence) in enumerate(regressors):
        quarters = np.arange(len(lags)) + ahead
        regression, fallback = rule.rivals(X, means, quarters)
        turbulence = np.maximum(own_turbulence, 1 + CALMING * (turbulence - 1))
        outcomes = np.r_[past.outcomes, np.full(ahead + 1, np.nan)][quarters]
        rows = np.flatnonzero(np.isfinite(outcomes + fallback + errors))
        rows = rows[past.counts[quarters[rows]] > 0]
        if len(rows) < _FEWEST_ERRORS:
            break
        targets = quarters[rows]
        slow, fast = (past.counts[targets] * decay ** (start - targets) for decay in (_SLOW_DECAY, _FAST_DECAY))
        factors = turbulence[rows] * past.scales[targets]

        misses, gaps = (outcomes - fallback)[rows] / factors, (regression - fallback)[rows] / factors
        weight = float(np.clip(_shrunk_slope(misses, gaps, slow, *_WEIGHT_PRIOR), 0.0, 1.0))
        means = fallback + weight * (regression - fallback)
        earlier, errors = errors[rows] / factors, outcomes - means
        latest = errors[rows] / factors
        carry = _shrunk_slope(latest, earlier, slow, rule.autoregression.slope, _CARRY_SD) if ahead else 0.0
        innovations = latest - carry * earlier
        scale = t_scale(innovations, fast) + least_scale(past.outcomes)
        shocks = np.full(start, np.nan)
        shocks[targets] = innovations / scale
        scale *= 1 + weight * (_REAL_TIME_MARGIN - 1)
        beyond = max(abs(regression[-1] - fallback[-1]) - _ORDINARY * t_scale(gaps, slow), 0.0)
        widening = np.hypot(turbulence[-1], _EXTRAPOLATION * weight * beyond / scale)
        if steps:
            widening = max(widening, 1 + CALMING * (steps[-1].turbulence - 1))
        steps.append(Step(means[-1], carry, scale, widening, weight, fast.sum() ** 2 / (fast @ fast), shocks))
    return steps


def _shrunk_slope(y: Floats, x: Floats, weights: Floats, prior: float, prior_sd: float) -> float:
    """Return the posterior mean of the slope through the origin, with less weight on outlying errors."""
    slope = prior
    for _ in range(3):
        errors = y - slope * x
        variance = np.average(np.abs(errors), weights=weights) ** 2 * np.pi / 2 + 1e-100
        precisions = weights / np.maximum(variance, errors**2 / 9)
        slope = (precisions @ (x * y) + prior / prior_sd**2) / (precisions @ x**2 + 1 / prior_sd**2)
    return float(slope)
