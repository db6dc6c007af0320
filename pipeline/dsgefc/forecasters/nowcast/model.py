"""One variable's nowcast: a regression on the indicators, whose errors are measured by replaying the past.

Today's pattern of published and missing months is laid over every past quarter, the missing months are filled in,
and the quarter is forecast by a regression that was fitted without it. The errors of this replay decide, for each
quarter ahead, how much weight the regression gets against an autoregression, and how wide the distribution is.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsgefc.base.arrays import Bools, Floats, Ints
from dsgefc.forecasters.nowcast.autoregression import (
    Autoregression,
    fit_autoregression,
    least_scale,
    outlyingness,
    t_scale,
    usual_range,
)
from dsgefc.forecasters.nowcast.bridge import SPAN, Screen, aggregates, priors
from dsgefc.forecasters.nowcast.cleaning import Cleaned
from dsgefc.forecasters.nowcast.monthly import LAGS, MonthlyModel, fit_monthly
from dsgefc.forecasters.nowcast.regression import fit_regression

K = dict(decay=0.98, wdecay=0.96, folds=5, reach=4, wprior=0.6, wsd=0.5, ylag=2.0)
_FEWEST_QUARTERS = 12  # with both the target and indicators; with fewer, the forecast is the autoregression's
_LEAD = LAGS + SPAN - 3  # the months before a quarter that its forecast reads
_CALMING = 0.5  # the share of a quarter's extra width that passes to the next


class Target(NamedTuple):
    """A quarterly variable, up to its last published value."""

    values: Floats  # [quarter], with NaN where a value is missing or treated as missing
    last: float  # the last value as published
    scales: Floats  # [quarter]: the study's factors on the errors
    presample: int = 0  # leading quarters that serve only as lags


class Step(NamedTuple):
    """One quarter's forecast: y = mean + carry × (the error of the quarter before) + turbulence × scale × t."""

    mean: float
    carry: float
    scale: float
    turbulence: float
    quarters: float  # the effective number of errors behind the scale
    shocks: Floats  # [quarter]: the replay's values of t, by the quarter that was forecast, or NaN


@dataclass(frozen=True)
class Rule:
    """How the indicators and the last quarter's value give a quarter's mean."""

    is_level: Bools
    monthly: MonthlyModel
    screen: Screen
    autoregression: Autoregression
    persistence: float  # the share of the last value that the regression starts from
    lag_range: tuple[float, float]  # a lag is held within it
    slopes: Floats  # [case, regressor]; the last regressor is the lag
    intercepts: Floats  # [case]
    weights: tuple[float, ...] = ()  # of the regression against the autoregression, for each quarter in reach

    def regressors(self, cases: Floats, is_known: Bools) -> list[tuple[Floats, Floats]]:
        """Return for each quarter in reach the regressors and the turbulence of cases[case, month, indicator]."""
        months = self.monthly.completed(cases, is_known)[:, LAGS:]
        windows = sliding_window_view(months, SPAN, axis=1)[:, ::3]
        return [self.screen.limited(x) for x in aggregates(windows, self.is_level).swapaxes(0, 1)]

    def rivals(self, X: Floats, lags: Floats) -> tuple[Floats, Floats]:
        """Return the regression's and the autoregression's means for the quarter after `lags`."""
        lags = np.clip(lags, *self.lag_range)
        regression = self.intercepts + (np.column_stack([X, lags]) * self.slopes).sum(axis=1)
        return self.persistence * lags + regression, self.autoregression.expected(lags)

    def means(self, cases: Floats, is_known: Bools, lag: float) -> Floats:
        """Return the means [case, quarter in reach] that follow from other values of the indicators."""
        means = [np.full(len(cases), lag)]
        for (X, _), weight in zip(self.regressors(cases, is_known), self.weights, strict=True):
            regression, fallback = self.rivals(X, means[-1])
            means.append(fallback + weight * (regression - fallback))
        return np.column_stack(means[1:])


@dataclass(frozen=True)
class Nowcast:
    """The forecasts of the quarters after the target's last: `steps` within reach, and then the autoregression."""

    steps: list[Step]
    autoregression: Autoregression
    shocks: Floats  # [quarter]: the autoregression's standardised errors
    lag: float  # the value from which the first quarter is forecast
    lag_range: tuple[float, float]
    rule: Rule | None = None

    def turbulence(self, step: int) -> float:
        """Return the factor on the scale of a quarter beyond reach, which fades after an extreme quarter."""
        return 1 + (self.steps[-1].turbulence - 1) * _CALMING ** (step + 1 - len(self.steps)) if self.steps else 1.0


def nowcast(target: Target, indicators: Cleaned) -> Nowcast:
    """Fit the model and forecast. The indicators start with the target's first quarter, and end with the reach."""
    y, start = target.values.copy(), len(target.values)
    lags = np.r_[np.nan, y][:-1]
    y[: target.presample] = np.nan
    autoregression = fit_autoregression(y, lags, target.scales)
    persistence = _persistence(y, lags)
    centre, spread = usual_range(target.values)
    lag_range = (-np.inf, np.inf) if persistence > 0 else (centre - 4 * spread, centre + 4 * spread)
    # A quarter that the study treats as missing, such as 2020Q2, is no guide to the next one's growth.
    lag = target.last if persistence > 0 or np.isfinite(target.values[-1]) else centre
    shocks = (y - autoregression.expected(lags)) / target.scales / autoregression.scale
    plain = Nowcast([], autoregression, shocks, lag, lag_range)

    is_level, ahead = indicators.is_level, len(indicators.values) // 3 - start
    if not len(is_level) or ahead <= 0:
        return plain
    was_known = _by_quarter(np.isfinite(indicators.values), start)[..., -5:].all(axis=2)
    is_usable = np.isfinite(y + lags) & was_known.any(axis=1)
    if is_usable.sum() < _FEWEST_QUARTERS:
        return plain

    # What the regression explains, and how much each quarter counts.
    lags = np.clip(lags, *lag_range)
    outcomes = np.where(is_usable, y - persistence * lags, np.nan)
    wildness = np.maximum(target.scales, np.nan_to_num(outlyingness(outcomes)) / 4)
    outcomes, ages = np.nan_to_num(outcomes), np.arange(start)[::-1]
    X = aggregates(_by_quarter(indicators.filled, start), is_level)
    was_known = np.hstack([was_known, was_known, was_known[:, is_level]])[is_usable]
    weights = (K["decay"] ** ages / wildness**2)[is_usable]
    screen = Screen.of(X[is_usable], outcomes[is_usable], weights[:, None] * was_known)
    X, turbulence = screen.limited(X)
    # A quarter from before the relevant indicators began says little about today's errors.
    coverage = np.zeros(start)
    coverage[is_usable] = 0.03 + 0.97 * (was_known @ screen.votes) ** 2
    weights = coverage * K["decay"] ** ages / np.maximum(turbulence, wildness) ** 2

    # Case k starts in quarter k, and the last case is today's.
    regressors = np.column_stack([X, np.nan_to_num(lags)])
    slopes, intercepts = _cross_fitted(regressors, outcomes, weights, np.r_[priors(is_level), K["ylag"]])
    monthly = fit_monthly(indicators.values, is_level, indicators.scales, screen.by_indicator(is_level))
    rule = Rule(is_level, monthly, screen, autoregression, persistence, lag_range, slopes, intercepts)
    cases, is_known = cases_of(indicators.filled, np.isfinite(indicators.values), start)
    rule, steps = _replay(
        rule, rule.regressors(cases, is_known), y, np.r_[lags, lag], coverage, turbulence, target.scales
    )
    return replace(plain, steps=steps, rule=replace(rule, slopes=slopes[-1:], intercepts=intercepts[-1:]))


def months_in_reach(published: Floats) -> int:
    """Return the months of published[month, indicator] and those beyond, up to the last quarter that they inform."""
    months = np.flatnonzero(np.isfinite(published).any(axis=1))
    return 3 * ((months[-1] + K["reach"]) // 3 + 1) if len(months) else 0


def cases_of(filled: Floats, is_known: Bools, start: int) -> tuple[Floats, Bools]:
    """Return the months that the forecasts from each quarter up to `start` read, and which the last of them knows."""
    filled, is_known = np.pad(filled, ((_LEAD, 0), (0, 0))), np.pad(is_known, ((_LEAD, 0), (0, 0)))[3 * start :]
    is_known[:LAGS] = True
    return sliding_window_view(filled, len(is_known), axis=0)[::3].mT, is_known


def _by_quarter(values: np.ndarray, quarters: int) -> np.ndarray:
    """Return values[month, indicator] as the months [quarter, indicator, month] behind each quarter."""
    return sliding_window_view(np.pad(values, ((SPAN - 3, 0), (0, 0))), SPAN, axis=0)[::3][:quarters]


def _persistence(y: Floats, lags: Floats) -> float:
    """Return one for a series like the unemployment rate, whose change is to be explained, and zero for growth."""
    rows = np.isfinite(y + lags)
    ratio = usual_range((y - lags)[rows])[1] / min(usual_range(y[rows])[1], 1e100)
    # The ratios 0.65 and 0.45 belong to autocorrelations of 0.8 and 0.9.
    return float(np.clip((0.65 - ratio) / 0.2, 0.0, 1.0))


def _cross_fitted(X: Floats, y: Floats, weights: Floats, chances: Floats) -> tuple[Floats, Floats]:
    """Return slopes and an intercept for each quarter from a fit without it, and for the next quarter from all."""
    weights = weights / np.sort(weights)[-_FEWEST_QUARTERS:].mean()
    folds: Ints = (weights > 0)[::-1].cumsum()[::-1] % K["folds"]
    slopes, intercepts = np.empty((len(y) + 1, X.shape[1])), np.empty(len(y) + 1)
    for fold in range(K["folds"]):
        rows = np.flatnonzero(folds == fold)
        fit = fit_regression(X, y, weights * (folds != fold), chances)
        slopes[rows], intercepts[rows] = fit.slopes, fit.intercepts[rows]
    fit = fit_regression(X, y, weights, chances)
    slopes[-1], intercepts[-1] = fit.slopes, fit.intercepts[-1]
    return slopes, intercepts


def _replay(
    rule: Rule,
    regressors: list[tuple[Floats, Floats]],
    y: Floats,
    lags: Floats,
    coverage: Floats,
    past_turbulence: Floats,
    scales: Floats,
) -> tuple[Rule, list[Step]]:
    """Forecast every case, quarter by quarter. Return the rule with its weights, and the last case's steps."""
    start, steps, weights = len(y), [], []
    means, errors, turbulence = lags, np.zeros(len(lags)), np.r_[1.0, past_turbulence]
    for ahead, (X, own) in enumerate(regressors):
        # Each case is forecast by the fit that left out the quarter in question.
        quarters = np.minimum(np.arange(len(lags)) + ahead, start)
        regression, fallback = replace(rule, slopes=rule.slopes[quarters], intercepts=rule.intercepts[quarters]).rivals(
            X, means
        )
        turbulence = np.maximum(own, 1 + _CALMING * (turbulence - 1))
        outcomes, factors = np.r_[y, np.nan][quarters], turbulence * np.r_[scales, 1.0][quarters]
        counts = np.r_[coverage, 0.0][quarters] * np.isfinite(outcomes + fallback + errors)
        rows = np.flatnonzero(counts)
        if len(rows) < _FEWEST_QUARTERS // 2:
            break
        ages = start - quarters[rows]
        counts, factors = counts[rows], factors[rows]

        slow, fast = counts * K["decay"] ** ages, counts * K["wdecay"] ** ages
        misses, gaps = (outcomes - fallback)[rows] / factors, (regression - fallback)[rows] / factors
        weights.append(np.clip(_shrunk_slope(misses, gaps, slow, K["wprior"], K["wsd"]), 0.0, 1.0))
        means = fallback + weights[-1] * (regression - fallback)
        earlier, errors = errors[rows] / factors, outcomes - means
        carry = _shrunk_slope(errors[rows] / factors, earlier, slow, rule.autoregression.slope, 0.3) if ahead else 0.0
        innovations = errors[rows] / factors - carry * earlier
        scale = t_scale(innovations, fast) + least_scale(y)
        shocks = np.full(start, np.nan)
        shocks[quarters[rows]] = innovations / scale
        steps.append(Step(means[-1], carry, scale, turbulence[-1], fast.sum() ** 2 / (fast**2).sum(), shocks))
    return replace(rule, weights=tuple(weights)), steps


def _shrunk_slope(y: Floats, x: Floats, weights: Floats, prior: float, prior_sd: float) -> float:
    """Return the posterior mean of the slope through the origin, with less weight on outlying errors."""
    slope = prior
    for _ in range(3):
        errors = y - slope * x
        variance = np.average(np.abs(errors), weights=weights) ** 2 * np.pi / 2 + 1e-200
        precisions = weights / np.maximum(variance, errors**2 / 9)
        slope = (precisions @ (x * y) + prior / prior_sd**2) / (precisions @ x**2 + 1 / prior_sd**2)
    return float(slope)
