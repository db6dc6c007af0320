"""What would need a sort of many paths, found by counting them into narrow bins, which is several times quicker."""

from collections.abc import Sequence

import numpy as np

from dsgefc.arrays import Floats, Ints

_BINS = 2**14
_FEWEST = 20_000  # fewer values are simply sorted
_GAP_TOLERANCE = 1e-6


def quantiles(x: Floats, probabilities: Sequence[float]) -> Floats:
    """The exact quantiles of x, with linear interpolation between neighbouring values."""
    positions = np.asarray(probabilities) * (len(x) - 1)
    ranks = np.unique([np.floor(positions), np.ceil(positions)]).astype(int)
    if (binned := _binned(x)) is None:
        return np.interp(positions, ranks, np.sort(x)[ranks])
    bins, _ = binned
    # Only the bins that hold one of these ranks are sorted.
    counts, is_needed = np.bincount(bins, minlength=_BINS + 1), np.zeros(_BINS + 1, bool)
    holding = np.searchsorted(counts.cumsum(), ranks, side="right")
    is_needed[holding] = True
    skipped = (counts * ~is_needed).cumsum()[holding]
    return np.interp(positions, ranks, np.sort(x[is_needed[bins]])[ranks - skipped])


def mean_gap(x: Floats) -> float:
    """mean |x - x'| over all P² pairs, to within a millionth.

    In sorted order, the k-th value is added k times and subtracted P - 1 - k times. Bins give that order for all pairs
    but those within one bin, whose gaps are at most its width. If those could matter, the values are sorted.
    """
    P = len(x)
    if (binned := _binned(x)) is not None:
        bins, width = binned
        counts = np.bincount(bins)
        total = 2 * float(np.bincount(bins, x) @ (2.0 * counts.cumsum() - counts - P))
        if float(counts @ counts - P) * width <= _GAP_TOLERANCE * total:
            return total / P**2
    return 2 * float(np.sort(x) @ np.arange(1.0 - P, P, 2.0)) / P**2


def _binned(x: Floats) -> tuple[Ints, float] | None:
    """Each value's bin, and the width of all bins. None if the values are few, all equal or not all finite."""
    if len(x) < _FEWEST:
        return None
    low = float(x.min())
    width = (float(x.max()) - low) / _BINS
    if not 1e-300 < width < np.inf:
        return None
    places = x - low
    places *= 1 / width
    return places.astype(np.int64), width
