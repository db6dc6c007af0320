"""The model confidence set of Hansen, Lunde and Nason (2011), with their range statistic."""

import functools
import math

import numpy as np

from dsgefc.arrays import Floats

_RESAMPLES = 2000
_TIE = 1e-2  # a statistic that rounding alone can produce, between equal forecasts


def confidence_set(losses: Floats, H: int) -> Floats:
    """Return each model's p-value, from losses[origin, model] of forecasts of which H in a row overlap.

    t[i, j] is the mean loss of model i less that of j, over its standard error. Each round compares max |t| over the
    remaining models with its distribution in a circular block bootstrap, and removes the model with the largest t[i,
    j]. That model's p-value is the highest of the rounds so far; the last model's is 1. The models with a p-value above
    α form a set that holds the best ones with probability 1 - α.
    """
    n, count = losses.shape
    block = min(max(2 * H - 1, round(n ** (1 / 3))), max(n // 4, 1))
    means, centred = losses.mean(axis=0), losses - losses.mean(axis=0)
    block_means = centred[(np.arange(block)[:, None] + np.arange(n)) % n].mean(axis=0)
    block_weights = _resamples(n, blocks := math.ceil(n / block))
    # With few blocks the variance is itself uncertain, so each resample is studentised by its own.
    gaps, pairs = means[:, None] - means, block_means[:, :, None] - block_means[:, None]
    resampled, squares = (np.tensordot(block_weights, x, 1) for x in (pairs, pairs**2))
    # Rounding is judged pair by pair, so that one model's huge losses do not make the others look equal.
    sizes = np.abs(losses).max(axis=0)
    floor = (1e-12 * np.maximum.outer(sizes, sizes)) ** 2 + 1e-200
    t = gaps / np.sqrt((pairs**2).mean(axis=0) * block / n + floor)
    null = np.abs(resampled) / np.sqrt(np.maximum(squares - resampled**2, 0.0) / blocks + floor)

    p_values, remaining, highest = np.ones(count), list(range(count)), 0.0
    while len(remaining) > 1:
        t_remaining = t[np.ix_(remaining, remaining)]
        exceeds = null[:, remaining][:, :, remaining].max(axis=(1, 2)) >= t_remaining.max()
        highest = max(highest, float(exceeds.mean()) if t_remaining.max() > _TIE else 1.0)
        p_values[remaining.pop(int(t_remaining.max(axis=1).argmax()))] = highest
    return p_values


@functools.lru_cache(maxsize=16)
def _resamples(n: int, blocks: int) -> Floats:
    """Return the weight of each circular block, as [resample, its first origin].

    The seed is fixed, so that the same scores always give the same set.
    """
    starts, weights = np.random.default_rng(0).integers(n, size=(_RESAMPLES, blocks)), np.zeros((_RESAMPLES, n))
    np.add.at(weights, (np.arange(_RESAMPLES)[:, None], starts), 1 / blocks)
    return weights
