"""Responses to a shock series, one regression per horizon (Jordà 2005)."""

import numpy as np

from dsgefc.arrays import Floats
from dsgefc.evaluation.comparison import long_run_variance


def local_projections(y: Floats, shock: Floats, lags: int, horizon: int) -> Floats:
    """Return the response of y to `shock`, as [horizon 0..., (estimate, standard error, quarters used)].

    y(t+h) is regressed on shock(t), a constant and `lags` lags of both. The errors are Newey-West with h + 1 lags.
    A horizon with too few complete quarters has no estimate.
    """
    results = np.full((horizon + 1, 3), np.nan)
    for h in range(horizon + 1):
        t = np.arange(lags, len(y) - h)
        controls = np.column_stack([np.ones(len(t)), *(x[t - lag] for x in (y, shock) for lag in range(1, lags + 1))])
        pair = np.column_stack([y[t + h], shock[t]])
        used = np.isfinite(controls).all(axis=1) & np.isfinite(pair).all(axis=1)
        n = results[h, 2] = used.sum()
        if n <= 2 * (controls.shape[1] + 1):
            continue
        # With the controls partialled out, the estimate is a ratio of sums. Unused quarters keep their place, as zeros.
        residuals = pair - controls @ np.linalg.lstsq(controls[used], pair[used])[0]
        outcome, innovation = np.where(used[:, None], residuals, 0.0).T
        if (sum_of_squares := innovation @ innovation) > 1e-12 * (pair[used, 1] ** 2).sum():
            estimate = innovation @ outcome / sum_of_squares
            variance = len(t) * long_run_variance(innovation * (outcome - estimate * innovation), h + 1, bartlett=True)
            results[h, :2] = estimate, np.sqrt(variance * n / (n - controls.shape[1] - 1)) / sum_of_squares
    return results
