"""The monthly dynamics of the indicators, which fill in the months that are not yet published.

    x(i, t) = a(i)' [1; own lags; lags of a few common factors] + e(i, t),    e(t) ~ N(0, Σ).

Each equation is a ridge regression. A month in which some indicators are out is completed by the regression of the
others' errors on theirs, so an early indicator informs a late one that it resembles.
"""

from dataclasses import dataclass

import numpy as np

from dsgefc.base.arrays import Bools, Floats

LAGS = 12
# The weights on the last twelve months, oldest first: three single months, and the mean of the year.
_LAG_WEIGHTS = np.vstack([np.eye(LAGS)[:-4:-1], np.full(LAGS, 1 / LAGS)])
K = dict(clip=4.0, decay=0.996, own=2.0, common=30.0, pcs=2, shrink=0.25, sup=1, flags=3)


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

        is_known[month, indicator] is the same for all cases. The first twelve months must be complete.
        """
        cases = cases.copy()
        for month in np.flatnonzero(~is_known.all(axis=1)):
            expected, is_missing = self.expected(cases[:, :month]), ~is_known[month]
            errors = _conditional(cases[:, month] - expected, is_missing, self.precision)
            cases[:, month, is_missing] = expected[:, is_missing] + errors
        return cases


def fit_monthly(values: Floats, is_level: Bools, scales: Floats, relevance: Floats) -> MonthlyModel:
    """Estimate the dynamics from values[month, indicator], giving extreme and distant months less weight.

    The factors are the leading principal components, and two averages of the indicators that are weighted by their
    `relevance` to the target: one of the changes and one of the levels. Irrelevant indicators cannot crowd these out.
    """
    limits = np.where(is_level, np.inf, K["clip"])
    is_known = np.isfinite(values)
    x = np.clip(np.nan_to_num(values), -limits, limits)
    # A month that follows an extreme one is no guide either.
    scales = np.max([np.roll(scales, lag) for lag in range(4)], axis=0)
    weights = K["decay"] ** np.arange(len(x))[::-1] / scales**2
    changes = np.where(is_level, 0.0, x)
    components = np.linalg.eigh((changes.T * weights) @ changes)[1][:, ::-1][:, : K["pcs"]] * ~is_level[:, None]
    averages = np.column_stack([relevance * is_level, relevance * ~is_level]) * K["sup"]
    loadings = np.column_stack([components, averages])
    loadings /= np.sqrt(np.average((x @ loadings) ** 2, axis=0, weights=weights)) + 1e-9

    # [month, indicator or factor, regressor]
    lagged = np.lib.stride_tricks.sliding_window_view(np.hstack([x, x @ loadings])[:-1], LAGS, axis=0) @ _LAG_WEIGHTS.T
    n, months = x.shape[1], len(lagged)
    own, common = lagged[:, :n].transpose(1, 0, 2), lagged[:, n:, : K["flags"]].reshape(months, -1)
    regressors = np.concatenate([np.ones((n, months, 1)), own, np.broadcast_to(common, (n, *common.shape))], axis=2)
    is_used = is_known[LAGS:] & is_known[LAGS - 1 : -1]
    weighted = regressors.mT * (is_used * weights[LAGS:, None]).T[:, None]
    # The prior is white noise for a change, and a persistent series for a level.
    outcomes = x[LAGS:].T - 0.9 * is_level[:, None] * own[..., 0]
    variances = (weighted[:, 0] * outcomes**2).sum(axis=1) / (weighted[:, 0].sum(axis=1) + 1e-9)
    lags = np.arange(1, K["flags"] + 1.0)
    penalties = np.tile(
        np.r_[1.0, 5 * K["own"] * np.array([1, 2, 3, 1]), np.tile(K["common"] * lags, loadings.shape[1])], (n, 1)
    )
    penalties[:, 1:5] *= variances[:, None] + 1e-6
    moments = weighted @ regressors + penalties[:, None] * np.eye(penalties.shape[1])
    coefficients = np.linalg.solve(moments, weighted @ outcomes[..., None])
    errors = np.where(is_used, (outcomes - (regressors @ coefficients)[..., 0]).T, np.nan)

    coefficients = coefficients[..., 0]
    coefficients[:, 1] += 0.9 * is_level
    on_factors = coefficients[:, 5:].reshape(n, -1, K["flags"]) @ _LAG_WEIGHTS[: K["flags"]]
    return MonthlyModel(
        limits,
        loadings,
        own=(coefficients[:, 1:5] @ _LAG_WEIGHTS).T,
        common=on_factors.transpose(2, 1, 0).reshape(-1, n),
        constants=coefficients[:, 0],
        precision=_precision(errors, weights[LAGS:]),
    )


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
    return -np.linalg.solve(rows[:, is_missing], rows[:, ~is_missing] @ cases[:, ~is_missing].T).T


def _precision(errors: Floats, weights: Floats) -> Floats:
    """Return the inverse covariance of errors[month, indicator], shrunk the more, the fewer months each one has."""
    is_known = np.isfinite(errors)
    weighted = np.nan_to_num(errors) * np.sqrt(weights)[:, None]
    norms = np.linalg.norm(weighted, axis=0) + 1e-9
    months = weights @ is_known + 1e-9
    # With zeros for the gaps the correlations are positive semidefinite, but too small for a short series.
    correlations = (weighted / norms).T @ (weighted / norms)
    shrinkage = K["shrink"] * 4 * (len(norms) + 2) / (K["shrink"] * 4 * (len(norms) + 2) + np.median(months))
    correlations = (1 - shrinkage) * correlations + shrinkage * np.eye(len(norms))
    sds = norms / np.sqrt(months)
    return np.linalg.inv(correlations) / np.outer(sds, sds)
