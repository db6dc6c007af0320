"""The model confidence set of Hansen, Lunde and Nason (2011), with their range statistic."""

import math

import numpy as np

from dsgefc.arrays import Floats

_RESAMPLES = 2000
_TIE = 1e-2  # a statistic that rounding alone can produce, between equal forecasts


def confidence_set(losses: Floats, H: int) -> Floats:
    """Each model's p-value, from losses[origin, model] that overlap by H - 1 quarters.

    The models above some level form a set that holds the best ones with one less that probability.
    """
    n, count = losses.shape
    block = min(max(2 * H - 1, round(n ** (1 / 3))), max(n // 4, 1))
    means, centred = losses.mean(axis=0), losses - losses.mean(axis=0)
    # Circular blocks. The seed is fixed, so that the same scores always give the same set.
    sums = np.mean([np.roll(centred, -k, axis=0) for k in range(block)], axis=0)
    starts = np.random.default_rng(0).integers(n, size=(_RESAMPLES, blocks := math.ceil(n / block)))
    # With few blocks the variance is itself uncertain, so each resample is studentised by its own.
    gaps, pairs = means[:, None] - means, sums[:, :, None] - sums[:, None]
    picks = np.zeros((_RESAMPLES, n))
    np.add.at(picks, (np.arange(_RESAMPLES)[:, None], starts), 1 / blocks)
    resampled, squares = (np.tensordot(picks, x, 1) for x in (pairs, pairs**2))
    floor = (1e-12 * np.abs(losses).max()) ** 2 + 1e-200
    t = gaps / np.sqrt((pairs**2).mean(axis=0) * block / n + floor)
    null = np.abs(resampled) / np.sqrt(np.maximum(squares - resampled**2, 0.0) / blocks + floor)

    p_values, left, highest = np.ones(count), list(range(count)), 0.0
    while len(left) > 1:
        own = t[np.ix_(left, left)]
        exceeds = null[:, left][:, :, left].max(axis=(1, 2)) >= own.max()
        highest = max(highest, float(exceeds.mean()) if own.max() > _TIE else 1.0)
        p_values[left.pop(int(own.max(axis=1).argmax()))] = highest
    return p_values
