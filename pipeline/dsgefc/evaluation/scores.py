"""Scores of one predictive distribution against one outcome."""

import math

import numpy as np
from scipy import special
from scipy.spatial import distance

from dsgefc.arrays import Floats
from dsgefc.forecasting.distribution import Distribution
from dsgefc.forecasting.stated import Quantiles

_EXACT_UP_TO = 2000  # paths
_DIRECTIONS = 24
_PAIRS = 1_000_000


def score(distribution: Distribution, y: Floats, paths: int, rng: np.random.Generator) -> dict[str, float]:
    """For several variables, `crps` is the energy score and `pit` the Box transform (Warne 2023, equation 11).

    That is uniform only if the distribution is normal. `pit_paths` ranks the same distance among the paths' instead.
    """
    error, covariance = y - distribution.mean(), distribution.covariance()
    # A point forecast has no spread, and a few draws may have none in some direction.
    has_spread = np.isfinite(covariance).all() and np.linalg.slogdet(covariance)[0] > 0
    squared_distance = float(error @ np.linalg.solve(covariance, error)) if has_spread else math.nan
    log_determinant = np.linalg.slogdet(2 * math.pi * covariance)[1] if has_spread else math.nan
    log_score, log_score_se = distribution.log_density(y)
    pit = pit_paths = distribution.cdf(y)[0] if len(y) == 1 else special.chdtrc(len(y), squared_distance)
    if isinstance(distribution, Quantiles):
        loss, loss_se = distribution.crps(y[0]), 0.0
    else:
        loss, loss_se = energy_score(x := distribution.sample(paths, rng), y, rng)
        if len(y) > 1 and has_spread:
            deviations = x - distribution.mean()
            farther = (deviations @ np.linalg.inv(covariance) * deviations).sum(axis=1) > squared_distance
            pit_paths = (farther.sum() + 0.5) / (len(x) + 1)
    return {
        "actual": y[0] if len(y) == 1 else math.nan,
        "error": error[0] if len(y) == 1 else math.nan,
        "log_score": log_score,
        "crps": loss,
        "pit": pit,
        "pit_paths": pit_paths,
        "log_score_se": log_score_se,
        "log_score_normal": -0.5 * (log_determinant + squared_distance),
        "energy_score_se": loss_se,
    }


def crps(x: Floats, y: float) -> float:
    """mean |x - y| - mean |x - x'| / 2, over all P² pairs of the paths x."""
    errors = x - y
    return float(np.abs(errors).mean()) - _mean_gap(errors) / 2


def energy_score(x: Floats, y: Floats, rng: np.random.Generator) -> tuple[float, float]:
    """The same with the Euclidean norm, for x[path, variable]; and the standard error, where pairs are sampled."""
    count, dimension = x.shape
    if dimension == 1:
        return crps(x[:, 0], y[0]), 0.0
    errors = np.ascontiguousarray((x - y).T)
    miss = float(np.sqrt((errors * errors).sum(axis=0)).mean())
    if count <= _EXACT_UP_TO:
        return miss - float(distance.pdist(x).sum()) / count**2, 0.0
    if dimension == 2:
        return miss - _mean_distance_in_plane(errors) / 2, 0.0
    rounds = max(_PAIRS // count, 10)
    means = [np.sqrt(((errors - errors[:, rng.permutation(count)]) ** 2).sum(axis=0)).mean() for _ in range(rounds)]
    return miss - float(np.mean(means)) / 2, float(np.std(means, ddof=1)) / math.sqrt(rounds) / 2


def _mean_gap(x: np.ndarray) -> float:
    """mean |x - x'|: in sorted order, the k-th value is added k times and subtracted P - 1 - k times."""
    return 2 * float(np.sort(x) @ np.arange(1.0 - len(x), len(x), 2.0)) / len(x) ** 2


def _mean_distance_in_plane(x: Floats) -> float:
    """‖x‖ is π/2 times the mean of |x·θ| over directions θ, so the mean distance is a mean of gaps along lines.

    A few directions miss the narrow waist of a thin cloud. They miss it equally in the standard deviation along θ,
    whose mean is cheap to get right, so the ratio corrects them.
    """

    def directions(count: int) -> Floats:
        angles = (np.arange(count) + 0.5) * math.pi / count
        return np.column_stack([np.cos(angles), np.sin(angles)])

    def mean_sd(lines: Floats) -> float:
        return float(np.sqrt(np.abs(((lines @ covariance) * lines).sum(axis=1))).mean())

    centred = x - x.mean(axis=1, keepdims=True)
    scale = float(np.abs(centred).max())
    if scale == 0:
        return 0.0
    centred /= scale
    covariance, few, points = centred @ centred.T, directions(_DIRECTIONS), centred.astype(np.float32)
    gaps = [_mean_gap(line @ points) for line in few.astype(np.float32)]
    return scale * math.pi / 2 * float(np.mean(gaps)) * mean_sd(directions(1000)) / mean_sd(few)
