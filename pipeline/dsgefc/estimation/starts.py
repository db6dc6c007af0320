"""Where to climb from, with no hint about the model."""

import numpy as np
import scipy

from dsgefc.arrays import Floats
from dsgefc.errors import ComputationError
from dsgefc.estimation.target import Target

_PRIOR_DRAWS = 512
_EDGE = 0.001  # the prior probability between a bound and a start next to it


def prior_starts(target: Target, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return good, well separated starts u[start, parameter] from the prior, and the prior's spread in u."""
    model, d = target.scheme.model, target.dimension
    theta = target.prior.quantiles(np.vstack([np.full(d, 0.5), rng.uniform(1e-6, 1 - 1e-6, (_PRIOR_DRAWS - 1, d))]))
    theta[0] = [model.starts.get(name, median) for name, median in zip(model.priors, theta[0], strict=True)]
    u = target.coordinates.unbounded(theta)
    spread, heights = np.subtract(*np.quantile(u, [0.84, 0.16], axis=0)) / 2, target(u)
    if not np.isfinite(heights).any():
        theta[0] = [model.assigned.get(name, start) for name, start in zip(model.priors, theta[0], strict=True)]
        u = target.coordinates.unbounded(theta[:1]) + np.linspace(0, 0.1, len(u))[:, None] * (u - u.mean(axis=0))
        heights = target(u)
    if not np.isfinite(heights).any():
        reason = next(iter(target.rejections()), "the data are impossible under it")
        raise ComputationError(
            f"{model.path}: none of {_PRIOR_DRAWS} draws from the prior has a likelihood, mostly because {reason}. "
            "Run `dsgefc check` on the file, then correct the model or its priors."
        )
    order = np.argsort(-heights, kind="stable")
    # With few parameters the best draws crowd on the highest hill, so each start must keep its distance.
    chosen: list[int] = []
    for k in (0, *order):
        distances = (((u[chosen] - u[k]) / spread) ** 2).sum(axis=1)
        if np.isfinite(heights[k]) and (distances > 0.1 * d * min(d, 5)).all():
            chosen.append(k)
    return u[chosen], spread


def starts_at_bounds(target: Target, u: Floats) -> Floats:
    """Return u with one parameter at a time moved next to a bound at which its prior does not vanish, the best first.

    A mode can lie on such a bound, as at a persistence of one under a uniform prior. Few draws from the prior come
    near it, since the unbounded coordinates put it at infinity.
    """
    d, prior = target.dimension, target.prior
    low, lower_quartile, upper_quartile, high = prior.quantiles(np.tile([[_EDGE], [0.25], [0.75], [1 - _EDGE]], d))
    # Under a flat prior the edge is this near to the bound. One that vanishes there keeps it much further away.
    near = 10 * 2 * _EDGE * (upper_quartile - lower_quartile)
    starts = [
        np.where(np.arange(d) == k, target.coordinates.unbounded(edge), u)
        for edge, bound in ((low, prior.lower), (high, prior.upper))
        for k in np.flatnonzero(np.abs(edge - bound) < near)
    ]
    if not starts:
        return np.empty((0, d))
    heights = target(np.array(starts))
    return np.array(starts)[np.argsort(-heights, kind="stable")[: np.isfinite(heights).sum()]]


def summits(u: Floats, heights: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """Return the points that are higher than all their neighbours, the highest first, and how far those reach.

    Each hill that the points resolve has one such summit, however low or narrow (Törn and Viitanen 1992). The reach is
    in units of `spread`.
    """
    _, distinct = np.unique(heights, return_index=True)
    u, heights = u[distinct[::-1]], heights[distinct[::-1]]
    count = min(6 + 3 * u.shape[1], len(u))
    distances, neighbours = scipy.spatial.KDTree(u / spread).query(u / spread, list(range(1, count + 1)))
    is_summit = heights >= heights[neighbours].max(axis=1)
    return u[is_summit], distances[is_summit, -1]
