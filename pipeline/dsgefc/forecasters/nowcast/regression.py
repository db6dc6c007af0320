"""A regression with more regressors than quarters, which finds a few strong ones and also pools many weak ones.

    y(t) = μ(t) + x(t)' (b₀ + b₁ + b₂ + b₃) + u(t).

The intercept μ is a random walk. The dense part b₀ has a normal prior, as in a ridge regression, with each variance in
proportion to the regressor's squared correlation with y. Each of b₁, b₂ and b₃ has at most one element that is not
zero, which is the "sum of single effects" of Wang, Sarkar, Carbonetto and Stephens (2020), fitted by their variational
method. The strength of the ridge is averaged over a grid, by the evidence. Nothing is random.
"""

from typing import NamedTuple

import numpy as np
import scipy

from dsgefc.base.arrays import Floats

_DRIFT = 0.003  # the variance of the intercept's quarterly step, relative to the error's
_RIDGES = np.geomspace(0.03, 2.0, 6)  # the prior variances of the dense part's fit, relative to the error's
_EFFECT_VARIANCE = 0.3  # of a single effect, with the regressor and the target standardised
_EFFECT_ODDS = 0.05  # that a single effect is not zero; low, since a series picked by chance does much harm
_SWEEPS = 4
_SINGLE_EFFECTS = 3
_DIFFUSE = 100.0  # the prior variance of the newest intercept, relative to the error's
_LEAST_VARIANCE = 1e-6  # of the error, as a share of the target's: an indicator may be the target itself


class Regression(NamedTuple):
    """Posterior means."""

    slopes: Floats  # [regressor]
    intercepts: Floats  # [quarter]


def fit_regression(X: Floats, y: Floats, weights: Floats, priors: Floats) -> Regression:
    """Regress y[quarter] on X[quarter, regressor]. A quarter with no weight is left out, but gets an intercept.

    `weights` are the inverse variances of the errors, about one for a recent quarter. `priors` say how likely each
    regressor is to matter, relative to the others.
    """
    used, ages = weights > 0, np.arange(len(y))[::-1]
    X, y, weights = X[used], y[used], weights[used]
    x_means, y_mean = np.average(X, axis=0, weights=weights), np.average(y, weights=weights)
    x_sds = np.sqrt(np.average((X - x_means) ** 2, axis=0, weights=weights))
    y_sd = np.sqrt(np.average((y - y_mean) ** 2, weights=weights)) + 1e-100
    x_sds = np.where(x_sds > 1e-6, x_sds, np.inf)

    # Generalised least squares takes the intercept out.
    drift = _DIFFUSE + _DRIFT * np.minimum.outer(ages, ages[used])
    root = np.linalg.cholesky(drift[used] + np.diag(1 / weights))
    standardised = np.column_stack([(X - x_means) / x_sds, (y - y_mean) / y_sd])
    whitened = scipy.linalg.solve_triangular(root, standardised, lower=True, check_finite=False)
    slopes = _slopes(whitened[:, :-1], whitened[:, -1], priors / priors.sum()) * y_sd / x_sds
    remainders = y - y_mean - (X - x_means) @ slopes
    intercepts = y_mean - x_means @ slopes + drift @ scipy.linalg.cho_solve((root, True), remainders)
    return Regression(slopes, intercepts)


def _slopes(X: Floats, y: Floats, priors: Floats) -> Floats:
    """Return the posterior mean of b₀ + b₁ + b₂ + b₃, for independent errors of equal variance and no intercept."""
    shares = priors * (y @ X) ** 2 / ((X**2).sum(axis=0) + 1e-100)
    shares /= shares.sum() + 1e-100
    # In the eigenvectors' coordinates the dense part only adds to each row's variance. Axis 0 is the ridge's grid.
    eigenvalues, vectors = np.linalg.eigh((X * shares) @ X.T)
    X, y = vectors.T @ X, vectors.T @ y
    strengths = _RIDGES[:, None]
    precisions = 1 / (1 + strengths * eigenvalues)
    squares = precisions @ X**2

    effects = np.zeros((_SINGLE_EFFECTS, *squares.shape))
    spreads, divergences = np.zeros((2, _SINGLE_EFFECTS, len(strengths)))
    residuals = np.tile(y, (len(strengths), 1))
    variance = (precisions * residuals**2).mean(axis=1, keepdims=True) + _LEAST_VARIANCE
    for _ in range(_SWEEPS):
        for k in range(_SINGLE_EFFECTS):
            residuals += effects[k] @ X.T
            products = (residuals * precisions) @ X
            variances = 1 / (squares / variance + 1 / _EFFECT_VARIANCE)
            means = variances * products / variance
            # The odds of each regressor against none.
            log_odds = np.log(priors * _EFFECT_ODDS) + (np.log(variances / _EFFECT_VARIANCE) + means**2 / variances) / 2
            largest = log_odds.max(axis=1, keepdims=True, initial=0.0)
            odds = np.exp(log_odds - largest)
            total = odds.sum(axis=1, keepdims=True) + np.exp(-largest)
            effects[k] = odds / total * means
            fitted = effects[k] @ X.T
            residuals -= fitted
            second_moment = (odds / total * (means**2 + variances) * squares).sum(axis=1)
            spreads[k] = second_moment - (precisions * fitted**2).sum(axis=1)
            gain = ((effects[k] * products).sum(axis=1) - second_moment / 2) / variance[:, 0]
            divergences[k] = gain - (np.log(total) + largest)[:, 0]
        variance = ((precisions * residuals**2).sum(axis=1) + spreads.sum(axis=0))[:, None] / len(y) + _LEAST_VARIANCE

    evidence = (np.log(precisions).sum(axis=1) - len(y) * np.log(variance[:, 0])) / 2 - divergences.sum(axis=0)
    dense = shares * ((strengths * precisions * residuals) @ X)
    return scipy.special.softmax(evidence) @ (dense + effects.sum(axis=0))
