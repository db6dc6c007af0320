"""The monthly dynamics of the indicators, which fill in the months that are not yet published.

    x(i, t) = a(i)' [1; own lags; lags of a few common factors] + e(i, t),    e(t) ~ N(0, Σ).

Each equation is a ridge regression. A month in which some indicators are out is completed by the regression of the
others' errors on theirs, so an early indicator informs a late one that it resembles.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsgefc.base.arrays import Bools, Floats

LAGS = 12
# The weights on the last twelve months, oldest first: three single months, and the mean of the year.
_LAG_WEIGHTS = np.vstack([np.eye(LAGS)[:-4:-1], np.full(LAGS, 1 / LAGS)])
_FACTOR_LAGS = 3
_COMPONENTS = 3
_LARGEST_CHANGE = 4.0  # standard deviations
_DECAY = 0.999  # of a month's weight
_PERSISTENCE = 0.9  # the prior mean of a level's first lag; that of all other coefficients is zero
_OWN_PRECISIONS = np.array([10.0, 20.0, 30.0, 10.0])  # of the prior of those four coefficients
_FACTOR_PENALTIES = np.array([10.0, 20.0, 30.0])  # in months of data, for each lag


@dataclass(frozen=True)
class MonthlyModel:
    """The law of motion of standardised indicators."""

    limits: Floats  # [indicator]: lags are clipped here, since an extreme month's change says little about the next
    loadings: Floats  # [indicator, factor]
    own: Floats  # [lag, indicator], oldest first
    common: Floats  # [lag × factor, indicator]
    constants: Floats  # [indicator]
    precision: Floats  # Σ⁻¹

    def expected(self, past: Floats) -> Floats:
        """Return the next month's values as [case, indicator], given past[case, month, indicator]."""
        past = np.clip(past[:, -LAGS:], -self.limits, self.limits)
        factors = (past @ self.loadings).reshape(len(past), -1)
        return self.constants + np.einsum("cli,li->ci", past, self.own) + factors @ self.common

    def completed(self, cases: Floats, is_known: Bools) -> Floats:
        """Return cases[case, month, indicator] with forecasts in the cells that are not known.

        is_known[month, indicator] is the same for all cases. The first twelve months are taken as they are.
        """
        cases = cases.copy()
        for month in LAGS + np.flatnonzero(~is_known[LAGS:].all(axis=1)):
            expected, is_missing = self.expected(cases[:, :month]), ~is_known[month]
            errors = _conditional(cases[:, month] - expected, is_missing, self.precision)
            cases[:, month, is_missing] = expected[:, is_missing] + errors
        return cases


def fit_monthly(values: Floats, is_level: Bools, scales: Floats, relevance: Floats) -> MonthlyModel:
    """Estimate the dynamics from values[month, indicator]. Months with `scales` above one get less weight."""
    limits = np.where(is_level, np.inf, _LARGEST_CHANGE)
    x, is_known = np.clip(np.nan_to_num(values), -limits, limits), np.isfinite(values)
    # The months that have an extreme one among their lags are no guide either.
    scales = sliding_window_view(np.r_[np.ones(3), scales], 4).max(axis=1)
    weights = _DECAY ** np.arange(len(x))[::-1] / scales**2
    loadings = _loadings(x, is_level, weights, relevance)

    # Each indicator has its own regression: the arrays are [indicator, month, regressor].
    lagged = sliding_window_view(np.hstack([x, x @ loadings])[:-1], LAGS, axis=0) @ _LAG_WEIGHTS.T
    n, months = x.shape[1], len(lagged)
    own, common = lagged[:, :n].swapaxes(0, 1), lagged[:, n:, :_FACTOR_LAGS].reshape(months, -1)
    regressors = np.concatenate([np.ones((n, months, 1)), own, np.broadcast_to(common, (n, *common.shape))], axis=2)
    is_used = (is_known[LAGS:] & is_known[LAGS - 1 : -1]).T
    counts, prior_means = is_used * weights[LAGS:], _PERSISTENCE * is_level
    outcomes = x[LAGS:].T - prior_means[:, None] * own[..., 0]
    variances = (counts * outcomes**2).sum(axis=1) / (counts.sum(axis=1) + 1e-9) + 1e-6
    factor_penalties = np.tile(_FACTOR_PENALTIES, (n, loadings.shape[1]))
    penalties = np.hstack([np.ones((n, 1)), np.outer(variances, _OWN_PRECISIONS), factor_penalties])
    weighted = regressors.mT * counts[:, None]
    moments = weighted @ regressors + penalties[:, None] * np.eye(penalties.shape[1])
    coefficients = np.linalg.solve(moments, weighted @ outcomes[..., None])
    errors = np.where(is_used, outcomes - (regressors @ coefficients)[..., 0], np.nan)

    constants, on_own, on_factors = np.split(coefficients[..., 0], [1, 1 + len(_LAG_WEIGHTS)], axis=1)
    on_own[:, 0] += prior_means
    on_factors = on_factors.reshape(n, -1, _FACTOR_LAGS) @ _LAG_WEIGHTS[:_FACTOR_LAGS]
    return MonthlyModel(
        limits,
        loadings,
        own=(on_own @ _LAG_WEIGHTS).T,
        common=on_factors.T.reshape(-1, n),
        constants=constants[:, 0],
        precision=_precision(errors.T, weights[LAGS:]),
    )


def _loadings(x: Floats, is_level: Bools, weights: Floats, relevance: Floats) -> Floats:
    """Return the factors' weights [indicator, factor] on x[month, indicator].

    The factors are the leading principal components of the changes, and two averages that are weighted by `relevance`
    to the target: one of the levels and one of the changes. Irrelevant indicators cannot crowd out these two.
    """
    changes = np.where(is_level, 0.0, x)
    components = np.linalg.eigh((changes.T * weights) @ changes)[1][:, -_COMPONENTS:] * ~is_level[:, None]
    loadings = np.column_stack([components, relevance * is_level, relevance * ~is_level])
    return loadings / (np.sqrt(np.average((x @ loadings) ** 2, axis=0, weights=weights)) + 1e-9)


def filled_history(values: Floats, scales: Floats) -> Floats:
    """Return values[month, indicator] with each gap filled from the same month's other indicators."""
    precision = _precision(values, scales**-2.0)
    filled, is_missing = np.nan_to_num(values), np.isnan(values)
    months: dict[bytes, list[int]] = {}
    for month in np.flatnonzero(is_missing.any(axis=1)).tolist():
        months.setdefault(is_missing[month].tobytes(), []).append(month)
    for same in months.values():
        filled[np.ix_(same, is_missing[same[0]])] = _conditional(filled[same], is_missing[same[0]], precision)
    return filled


def _conditional(cases: Floats, is_missing: Bools, precision: Floats) -> Floats:
    """Return the expected values of the missing columns given the others, for a normal with mean zero."""
    if is_missing.all():
        return np.zeros(cases.shape)
    rows = precision[is_missing]
    return -cases[:, ~is_missing] @ np.linalg.solve(rows[:, is_missing], rows[:, ~is_missing]).T


def _precision(errors: Floats, weights: Floats) -> Floats:
    """Return the inverse covariance of errors[month, indicator], shrunk the more, the fewer months there are."""
    is_known = np.isfinite(errors)
    weighted = np.nan_to_num(errors) * np.sqrt(weights)[:, None]
    norms = np.linalg.norm(weighted, axis=0) + 1e-9
    months = weights @ is_known + 1e-9
    # With zeros for the gaps the correlations are positive semidefinite, but too small for a short series.
    correlations = (weighted / norms).T @ (weighted / norms)
    shrinkage = (len(norms) + 2) / (len(norms) + 2 + np.median(months))
    correlations = (1 - shrinkage) * correlations + shrinkage * np.eye(len(norms))
    sds = norms / np.sqrt(months)
    return np.linalg.inv(correlations) / np.outer(sds, sds)
