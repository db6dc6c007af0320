"""Tests of equal accuracy. For two models, d = loss(baseline) - loss(model), and a small cdf favours the baseline."""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy

from dsgefc.base.arrays import Floats
from dsgefc.evaluation.settings import Weight
from dsgefc.evaluation.validity import EqualAccuracy, Origins, from_first, long_run_variances, origins_within

LARGEST_LOSS = 1e150  # beyond it squares overflow, so a loss counts as infinite
WINDOW, LEVEL = 0.3, 0.05  # of the fluctuation test: the share of the origins in a window, and the test's size
_SHORTEST_WINDOW = 7  # origins; with fewer, skewed losses make the test reject too often
_RESAMPLES = 2000  # of the confidence set's bootstrap
_TIE = 1e-2  # a range statistic that rounding alone can produce, between equal forecasts


class Comparison(NamedTuple):
    """A test's statistic, its cdf under equal accuracy, and the p-value. `note` flags a fallback or no result."""

    statistic: float
    cdf: float
    p_value: float  # two-sided
    note: str = ""


class Fluctuation(NamedTuple):
    """The rolling statistic, with the critical value and the p-value of its largest absolute value."""

    path: Floats  # the standardised mean of d over each window
    critical_value: float
    p_value: float


_UNDEFINED = Comparison(math.nan, math.nan, math.nan, "undefined")


def diebold_mariano(
    d: Floats, H: int, bartlett: bool = False, *, quarters: np.ndarray | None = None, steps: int | None = None
) -> Comparison:
    """Test that the n loss differences d of forecasts H steps ahead have mean zero (Diebold and Mariano 1995).

        statistic = mean(d) √((n + 1 - 2H + H (H - 1) / n) / variance)

    as in Harvey, Leybourne and Newbold (1997). The long-run variance of d has H - 1 lags with equal weights, or with
    Bartlett's if `bartlett` is set or the equal ones leave it not positive. `quarters` are the origins, if they are
    not consecutive; the factor under the root is n - (the ordered pairs of origins fewer than H quarters apart) / n.

    Given the forecasts' `steps`, the p-value is fixed-b, for shocks that weigh equally on all steps: equal weights on
    the lags leave it insensitive to that choice. Otherwise it comes from t(n - 1).
    """
    n = len(d)
    origins = from_first(quarters, n)
    pairs = 2 * int(origins_within(origins, H).sum()) - n
    if pairs == n * n or is_constant(d):
        return _UNDEFINED
    variance = float(_positive_variances(d, H - 1, bartlett, origins))
    has_bartlett = bartlett or long_run_variances(d, H - 1, False, origins) <= 0
    statistic = math.sqrt((n + 1 - 2 * H + (n * (2 * H - 1) - pairs) / n) / variance) * d.mean()
    if steps is None:
        cdf, tail = scipy.special.stdtr(n - 1, [statistic, -abs(statistic)])
    else:
        cdf, tail = _fixed_b(d.mean() / math.sqrt(variance), H - 1, bartlett, EqualAccuracy(origins, steps))
    return Comparison(statistic, cdf, 2 * tail, "bartlett" if has_bartlett else "")


def amisano_giacomini(
    d: Floats, lags: int = 1, *, quarters: np.ndarray | None = None, steps: int | None = None
) -> Comparison:
    """Test that the n weighted differences d in log scores have mean zero (Amisano and Giacomini 2007).

    The statistic is √n mean(d) / σ, where σ² is the Newey-West variance of d with `lags` lags. `quarters` are the
    origins, if they are not consecutive.

    Given the forecasts' `steps`, the p-value is fixed-b. Newey and West's weights understate the variance the more, the
    more persistent d is, so the null hypothesis is fitted to that persistence. Otherwise it is the standard normal's.
    """
    if len(d) <= lags + 1 or is_constant(d):
        return _UNDEFINED
    origins = from_first(quarters, len(d))
    variance = float(long_run_variances(d, lags, True, origins))
    statistic = math.sqrt(len(d) / variance) * d.mean()
    if steps is None:
        cdf, tail = scipy.special.ndtr([statistic, -abs(statistic)])
    else:
        cdf, tail = _fixed_b(d.mean() / math.sqrt(variance), lags, True, EqualAccuracy.fitted(d, origins, steps))
    return Comparison(statistic, cdf, 2 * tail)


def fluctuation(d: Floats, H: int, quarters: np.ndarray | None = None) -> Fluctuation | None:
    """Test whether one model was better for some of the time, H steps ahead (Giacomini and Rossi 2010).

    The path is Σ d / (σ √window) over each rolling window, where σ² is the Newey-West variance of all of d with H - 1
    lags. σ² is taken about the mean of d: about zero, it would grow with a lasting lead and hide it. `quarters` are the
    origins, if they are not consecutive. The result is None if d is constant or too short.
    """
    window = round(WINDOW * len(d))
    origins = from_first(quarters, len(d))
    if window < _SHORTEST_WINDOW or window < origins_within(origins, H).max() or is_constant(d):
        return None
    path = _rolling_paths(d[None], H, origins)[0]
    null, critical_value = _fluctuation_null(EqualAccuracy.fitted(d, origins, H))
    return Fluctuation(path, critical_value, float((null >= np.abs(path).max()).mean()))


def confidence_set(losses: Floats, H: int) -> Floats:
    """Return each model's p-value, from losses[origin, model] of forecasts of which H in a row overlap.

    This is the model confidence set of Hansen, Lunde and Nason (2011), with their range statistic.
    t[i, j] is the mean loss of model i less that of model j, over its standard error. Each round compares max |t| over
    the remaining models with its distribution in a circular block bootstrap, and removes the model with the largest t.
    That model's p-value is the highest of the rounds so far; the last model's is 1. The models with a p-value above α
    form a set that holds the best ones with probability 1 - α.
    """
    n, count = losses.shape
    block = min(max(2 * H - 1, round(n ** (1 / 3))), max(n // 4, 1))
    blocks = math.ceil(n / block)
    means = losses.mean(axis=0)
    block_means = (losses - means)[(np.arange(block)[:, None] + np.arange(n)) % n].mean(axis=0)
    block_weights = _resamples(n, blocks)
    # Rounding is judged pair by pair, so that one model's huge losses do not make the others look equal.
    sizes = np.abs(losses).max(axis=0)
    floor = (1e-12 * np.maximum.outer(sizes, sizes)) ** 2 + 1e-200
    pairs = block_means.T[:, None] - block_means.T  # [model, model, block]
    t = np.subtract.outer(means, means) / np.sqrt((pairs**2).mean(axis=2) * block / n + floor)

    remaining, removed = list(range(count)), []
    while remaining:
        removed.append(remaining.pop(t[np.ix_(remaining, remaining)].max(axis=1).argmax()))
    # From the last round back, each adds one model's pairs to the maximum, so every pair is resampled only once.
    null, by_round = np.zeros(len(block_weights)), np.ones(count)
    for k in reversed(range(count - 1)):
        worst, others = removed[k], removed[k + 1 :]
        resampled, squares = (x @ block_weights.T for x in (pairs[worst, others], pairs[worst, others] ** 2))
        # With few blocks the variance is itself uncertain, so each resample is studentised by its own.
        resampled *= resampled
        variances = np.maximum(squares - resampled, 0.0) / blocks + floor[worst, others, None]
        null = np.maximum(null, (resampled / variances).max(axis=0))  # of t²
        if (largest := t[worst, others].max()) > _TIE:
            by_round[k] = (null >= largest**2).mean()
    p_values = np.empty(count)
    p_values[removed] = np.maximum.accumulate(by_round)
    return p_values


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
    """Return the long-run variance of one series of consecutive quarters, with Bartlett's weights or equal ones."""
    return float(long_run_variances(d, lags, bartlett, from_first(None, len(d))))


def is_constant(d: Floats) -> bool:
    """Return whether d cannot be tested, because it varies only by rounding or its square is not finite."""
    return not (np.abs(d) < LARGEST_LOSS).all() or bool(np.ptp(d) <= 1e-12 * np.abs(d).max())


def _positive_variances(d: Floats, lags: int, bartlett: bool, origins: Origins) -> Floats:
    """Return the long-run variances of d[..., origin], with Bartlett's weights where others leave them not positive."""
    variances = long_run_variances(d, lags, bartlett, origins)
    if (variances > 0).all():
        return variances
    return np.where(variances > 0, variances, long_run_variances(d, lags, True, origins))


def _fixed_b(ratio: float, lags: int, bartlett: bool, null: EqualAccuracy) -> tuple[float, float]:
    """Return the cdf of mean(d) / σ at `ratio`, and its smaller tail, where σ² is the estimated long-run variance.

    Fixed-b inference (Kiefer and Vogelsang 2005; for forecasts, Coroneo and Iacone 2020) holds the lags' share b of the
    sample fixed, so that σ stays random. Its distribution is simulated here at the sample's own length, not in the
    limit. Without overlap or lags it is Student's t.
    """
    n = len(null.origins)
    if lags == 0 and origins_within(null.origins, null.steps).max() == 1:
        tail = float(scipy.special.stdtr(n - 1, -abs(ratio) * math.sqrt(n - 1)))
    else:
        sigma, centre, sd = _null_samples(lags, bartlett, null)
        tail = float(scipy.special.ndtr((np.array([centre, -centre]) - abs(ratio) * sigma) / sd).mean())
    return (tail if ratio < 0 else 1 - tail), tail


@functools.lru_cache(maxsize=256)
def _null_samples(lags: int, bartlett: bool, null: EqualAccuracy) -> tuple[Floats, Floats, float]:
    """Return σ in each simulated sample, and the mean and the standard deviation of mean(d) given d - mean(d).

    The generalised least-squares mean is normal and independent of d - mean(d), which fixes σ. So it need not be drawn,
    and the p-values are smooth and more precise than a count.
    """
    d = null.simulate()
    weights = np.linalg.solve(null.covariance(), np.ones(len(null.origins)))
    sigma = np.sqrt(_positive_variances(d, lags, bartlett, null.origins))
    return sigma, d.mean(axis=1) - d @ weights / weights.sum(), 1 / math.sqrt(weights.sum())


def _rolling_paths(d: Floats, H: int, origins: Origins) -> Floats:
    """Return path[sample, window] for d[sample, origin]."""
    window = round(WINDOW * d.shape[1])
    variance = long_run_variances(d, H - 1, True, origins)
    ages = np.arange(window - 1, d.shape[1]) - np.arange(d.shape[1])[:, None]  # [origin, window]
    return d @ ((ages >= 0) & (ages < window)).astype(float) / np.sqrt(window * variance)[:, None]


@functools.lru_cache(maxsize=256)
def _fluctuation_null(null: EqualAccuracy) -> tuple[Floats, float]:
    """Simulate max |path|, and return it with its critical value: the limit is far off at these lengths."""
    largest = np.abs(_rolling_paths(null.simulate(), null.steps, null.origins)).max(axis=1)
    return largest, float(np.quantile(largest, 1 - LEVEL))


@functools.lru_cache(maxsize=16)
def _resamples(n: int, blocks: int) -> Floats:
    """Return the weight of each circular block, as [resample, its first origin].

    The seed is fixed, so that the same scores always give the same set.
    """
    starts = np.random.default_rng(0).integers(n, size=(_RESAMPLES, blocks))
    weights = np.zeros((_RESAMPLES, n))
    np.add.at(weights, (np.arange(_RESAMPLES)[:, None], starts), 1 / blocks)
    return weights
