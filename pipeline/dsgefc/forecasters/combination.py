"""The formulas by which a forecast learns from its signals and from its own errors.

All distances are from the model's mean, and all distances and widths are in the model's standard deviations.
"""

import numpy as np
import scipy

from dsgefc.base.arrays import Bools, Floats

OUTLIER = 3.0  # standard deviations, beyond which an error counts no further
_PRIOR_OUTCOMES = 8.0  # the stated width counts for as many outcomes
_VAGUE_SD = 0.5  # of a weight whose prior is zero
_INFORMED_SD = 0.25  # of one for which the signal has given a reason
_CORRELATION = 0.7  # of two forecasters' errors, which share whatever nobody can know yet


def width(errors: Floats) -> float:
    """Return the factor f on a standard deviation that these standardised errors z call for.

        f² = (n₀ + Σ min(z², 9 f²)) / (n₀ + n),    n₀ = 8.

    Without the cap this is the posterior scale under a conjugate prior worth n₀ outcomes. The cap is that of Huber's
    (1964) second proposal: one crisis does not widen a decade of forecasts, but errors that are all large do.
    """
    variance = 1.0
    for _ in range(1000):
        before = variance
        capped = np.minimum(errors**2, OUTLIER**2 * variance).sum()
        variance = (_PRIOR_OUTCOMES + capped) / (_PRIOR_OUTCOMES + len(errors))
        if abs(variance - before) <= 1e-12 * variance:
            break
    return float(np.sqrt(variance))


def stated_weights(distances: Floats, sds: Floats) -> Floats:
    """Return the weights w[signal] that the forecasts' own standard deviations call for, before any record.

    They minimise the variance of the combined error (Bates and Granger 1969), with w ≥ 0 and Σ w ≤ 1, if any two errors
    have a correlation of 0.7. A signal without a standard deviation gets no weight.

    A signal knows what the model does not. So if one lies beyond the model's standard deviation, as in a crisis, the
    model is taken to be off by that much, however wide the signal is.
    """
    weights, is_stated = np.zeros(len(sds)), sds > 0
    if is_stated.any():
        scales = np.append(max(np.abs(distances[is_stated]).max(), 1.0), sds[is_stated])
        correlation = _CORRELATION + (1 - _CORRELATION) * np.eye(len(scales))
        root = np.linalg.cholesky(correlation * np.outer(scales, scales))
        # With Σ = L L', the least of |L'v - L⁻¹1| over v ≥ 0 is proportional to the least of v'Σv with Σ v = 1.
        shares = scipy.optimize.nnls(root.T, np.linalg.solve(root, np.ones(len(scales))))[0]
        weights[is_stated] = shares[1:] / shares.sum()
    return weights


def weigh(record: Floats, prior: Floats, is_fixed: Bools) -> Floats:
    """Return the weights w[signal], from a record[outcome, 1 + signal] of the outcomes' and the signals' distances.

    With μ the model's mean, s a signal and y the outcome, it fits the combination of Granger and Ramanathan (1984),

        y - μ = Σ w (s - μ) + u,    w ≥ 0,    Σ w ≤ 1,

    with the weights shrunk towards the `prior` (Diebold and Pauly 1990). One that `is_fixed` stays at its prior.
    """
    weights = np.where(is_fixed, prior, 0.0)
    weights /= max(weights.sum(), 1.0)
    if is_fixed.all():
        return weights
    # Outliers are scaled down, or one crisis would decide the weights for a decade.
    z = record / np.maximum(np.abs(record).max(axis=1, keepdims=True) / OUTLIER, width(record[:, 0]))
    prior_sds = np.where(prior > 0, _INFORMED_SD, _VAGUE_SD)[~is_fixed]
    X = np.vstack([z[:, 1:][:, ~is_fixed], np.diag(1 / prior_sds)])
    y = np.append(z[:, 0] - z[:, 1:] @ weights, prior[~is_fixed] / prior_sds)
    learnt, room = scipy.optimize.nnls(X, y)[0], max(1 - weights.sum(), 0.0)
    weights[~is_fixed] = learnt * room / learnt.sum() if learnt.sum() > room else learnt
    return weights


def narrowing(record: Floats, weights: Floats) -> float:
    """Return by what ratio these weights have narrowed the errors: the `width` of u over that of y - μ, up to one."""
    return min(width(record[:, 0] - record[:, 1:] @ weights) / width(record[:, 0]), 1.0)


def combined_sd(record: Floats, past_sds: Floats, sds: Floats, weights: Floats) -> float:
    """Return the standard deviation of a combination whose signals state theirs: `sds` now, and past_sds[outcome].

    It is the weighted mean of the model's and the signals', times the `width` that the combination's past errors call
    for, each measured against the weighted mean of its own day. A signal that states none counts as the model.
    """

    def mean_of(stated: Floats) -> Floats:
        return 1 + (np.where(stated > 0, stated, 1.0) - 1) @ weights

    return float(mean_of(sds)) * width((record[:, 0] - record[:, 1:] @ weights) / mean_of(past_sds))
