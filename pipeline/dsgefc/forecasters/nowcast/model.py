"""Fits one variable's nowcast: its autoregression, its regression on the indicators, and the replay of its errors.

The constants of this folder were chosen on simulated panels and on origins up to 2008Q4, as docs/accuracy-nowcasts.md
tells. A change that looks at later scores makes the figures there hindsight.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dsgefc.base.arrays import Bools, Floats
from dsgefc.forecasters.nowcast.autoregression import Autoregression, fit_autoregression, outlyingness, usual_range
from dsgefc.forecasters.nowcast.bridge import Screen, aggregates, by_quarter, priors, were_published
from dsgefc.forecasters.nowcast.cleaning import Cleaned
from dsgefc.forecasters.nowcast.monthly import fit_monthly
from dsgefc.forecasters.nowcast.regression import fit_regression
from dsgefc.forecasters.nowcast.replay import CALMING, Past, Step, replay
from dsgefc.forecasters.nowcast.rule import Rule, all_cases, from_quarter

_FEWEST_QUARTERS = 12  # with both the target and indicators; with fewer, the forecast is the autoregression's
_REACH = 4  # months beyond the last that any indicator has
_FOLDS = 5
_DECAY = 0.99  # of a quarter's weight
_NEIGHBOURS = 0.9  # the decay of the weights with which a quarter's volatility is measured from those around it
_ORDINARY = 4.0  # standard deviations
_LEAST_COVERAGE = 0.03
_LAG_PRIOR, _SEASON_PRIOR = 2.0, 1.0  # the chances that they matter, relative to an indicator's change


class Target(NamedTuple):
    """A quarterly variable, up to its last published value."""

    values: Floats  # [quarter], with NaN where a value is missing or treated as missing
    last: float  # the last value as published
    scales: Floats  # [quarter]: the study's factors on the errors
    presample: int = 0  # leading quarters that serve only as lags


@dataclass(frozen=True)
class Nowcast:
    """The forecasts of the quarters after the target's last: `steps` within reach, and then the autoregression."""

    steps: list[Step]
    autoregression: Autoregression
    shocks: Floats  # [quarter]: the autoregression's standardised errors
    lag: float  # the value from which the first quarter is forecast
    lag_range: tuple[float, float]  # an extreme quarter is held within it when it serves as a lag
    rule: Rule | None = None  # None if the indicators say nothing

    def turbulence(self, step: int) -> float:
        """Return the factor on the scale of a quarter beyond reach, which fades after an extreme quarter."""
        return 1 + (self.steps[-1].turbulence - 1) * CALMING ** (step + 1 - len(self.steps)) if self.steps else 1.0

    def means(self, cases: Floats, is_known: Bools, lag: float) -> Floats:
        """Return the means [case, step] that the same model gives from other indicators and another lag."""
        assert self.rule, "only a nowcast with steps has cases"
        means = [np.full(len(cases), lag)]
        for ahead, (step, (X, _)) in enumerate(zip(self.steps, self.rule.regressors(cases, is_known), strict=False)):
            regression, fallback = self.rule.rivals(X, means[-1], len(self.shocks) + ahead)
            means.append(fallback + step.weight * (regression - fallback))
        return np.column_stack(means[1:])


class Fitted(NamedTuple):
    """One variable's nowcast, with the indicators behind it."""

    nowcast: Nowcast
    first: int  # the first quarter of the window
    start: int  # the first quarter that is forecast
    names: tuple[str, ...]  # the indicators that were usable
    indicators: Cleaned


def months_in_reach(published: Floats) -> int:
    """Return the months of published[month, indicator] and those beyond, up to the last quarter that they inform."""
    months = np.flatnonzero(np.isfinite(published).any(axis=1))
    return 3 * ((months[-1] + _REACH) // 3 + 1) if len(months) else 0


def nowcast(target: Target, indicators: Cleaned) -> Nowcast:
    """Fit the model and forecast. The indicators start with the target's first quarter, and end with their reach."""
    y, lags, start = target.values.copy(), np.r_[np.nan, target.values][:-1], len(target.values)
    y[: target.presample] = np.nan
    autoregression = fit_autoregression(y, lags, target.scales)
    persistence = _persistence(y, lags)
    centre, spread = usual_range(target.values)
    limit = np.inf if persistence > 0 else _ORDINARY * spread
    lag_range = (centre - limit, centre + limit)
    # A quarter that the study treats as missing, such as 2020Q2, is no guide to the next one's growth.
    lag = target.last if persistence > 0 or np.isfinite(target.values[-1]) else centre
    shocks = (y - autoregression.expected(lags)) / target.scales / autoregression.scale
    plain = Nowcast([], autoregression, shocks, lag, lag_range)

    is_level, ahead = indicators.is_level, len(indicators.values) // 3 - start
    if not len(is_level) or ahead <= 0:
        return plain
    is_published = were_published(indicators.values, is_level, start)
    is_usable = np.isfinite(y + lags) & is_published.any(axis=1)
    if is_usable.sum() < _FEWEST_QUARTERS:
        return plain

    held_lags = np.clip(lags, *lag_range)
    outcomes = np.where(is_usable, y - persistence * held_lags, np.nan)
    wildness = np.maximum(target.scales, np.nan_to_num(outlyingness(outcomes)) / _ORDINARY)
    outcomes, recency = np.nan_to_num(outcomes), is_usable * _DECAY ** np.arange(start)[::-1]
    X = aggregates(by_quarter(indicators.filled, start), is_level)
    screen = Screen.of(X[is_usable], outcomes[is_usable], ((recency / wildness**2)[:, None] * is_published)[is_usable])
    X, turbulence = screen.limited(X)
    # A quarter from before the relevant indicators began says little about today's relation and today's errors.
    coverage = is_usable * (_LEAST_COVERAGE + (1 - _LEAST_COVERAGE) * (is_published @ screen.votes) ** 2)
    factors = np.maximum(turbulence, wildness)
    weights = coverage * recency / (factors * _volatility(outcomes, factors, is_usable)) ** 2

    X, chances = np.column_stack([X, np.nan_to_num(held_lags)]), np.r_[priors(is_level), _LAG_PRIOR]
    slopes, intercepts = _cross_fitted(X, outcomes, weights, chances, ahead)
    monthly = fit_monthly(indicators.values, is_level, indicators.scales, screen.by_indicator(is_level))
    rule = Rule(is_level, monthly, screen, autoregression, persistence, lag_range, slopes, intercepts)
    is_known = from_quarter(np.isfinite(indicators.values), start)
    regressors = rule.regressors(all_cases(indicators.filled, start), is_known)
    steps = replay(rule, regressors, np.r_[lags, lag], Past(y, coverage, target.scales, turbulence))
    return replace(plain, steps=steps, rule=rule)


def _persistence(y: Floats, lags: Floats) -> float:
    """Return one for a series like the unemployment rate, whose change is to be explained, and zero for growth."""
    rows = np.isfinite(y + lags)
    ratio = usual_range((y - lags)[rows])[1] / min(usual_range(y[rows])[1], 1e100)
    # The ratios 0.65 and 0.45 belong to autocorrelations of 0.8 and 0.9.
    return float(np.clip((0.65 - ratio) / 0.2, 0.0, 1.0))


def _volatility(y: Floats, factors: Floats, is_usable: Bools) -> Floats:
    """Return how much y moved in the years around each quarter, so that a wild decade does not decide the slopes."""
    quarters = np.arange(len(y))
    kernel = _NEIGHBOURS ** np.abs(quarters[:, None] - quarters) * is_usable / factors**2
    kernel /= kernel.sum(axis=1, keepdims=True)
    volatility = kernel @ (np.abs(y - kernel @ y) / factors)
    return np.maximum(volatility / (volatility.mean() + 1e-100), 0.3)  # years at a lower bound get no infinite weight


def _cross_fitted(X: Floats, y: Floats, weights: Floats, chances: Floats, ahead: int) -> tuple[Floats, Floats]:
    """Return slopes and an intercept for each quarter from a fit without it, and for those ahead from a fit with all.

    The quarter of the year is among the regressors, since even adjusted data may keep some seasonal pattern.
    """
    weights = weights / np.sort(weights)[-_FEWEST_QUARTERS:].mean()
    quarters, count = np.arange(len(y) + ahead), X.shape[1]
    X, chances = np.hstack([X, np.eye(4)[quarters[: len(y)] % 4]]), np.r_[chances, np.full(4, _SEASON_PRIOR)]
    folds = np.r_[(weights > 0)[::-1].cumsum()[::-1] % _FOLDS, np.full(ahead, -1)]
    slopes, intercepts = np.empty((len(quarters), count)), np.empty(len(quarters))
    for fold in np.unique(folds):
        rows = quarters[folds == fold]
        fit = fit_regression(X, y, weights * (folds[: len(y)] != fold), chances)
        slopes[rows] = fit.slopes[:count]
        intercepts[rows] = fit.intercepts[np.minimum(rows, len(y) - 1)] + fit.slopes[count + rows % 4]
    return slopes, intercepts
