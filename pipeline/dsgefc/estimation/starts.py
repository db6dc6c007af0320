"""Where to climb from, with no hint about the model."""

import numpy as np
import scipy

from dsgefc.arrays import Floats
from dsgefc.errors import ComputationError
from dsgefc.estimation.target import Target

_PRIOR_DRAWS = 512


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


def starts_near_one(target: Target, u: Floats) -> list[Floats]:
    """Return u with one parameter at a time moved close to an upper bound of one, if its prior does not vanish there.

    A persistence of one changes a model's nature, and can have a mode of its own behind a deep valley. Few draws from
    the prior come near it, since the unbounded coordinates put it at infinity.
    """
    d, prior = target.dimension, target.prior
    *edges, median = prior.quantiles(np.tile([[0.99], [0.999], [0.5]], d))
    # Under a flat prior the ratio of these distances is 0.002. One that vanishes at the bound makes it far larger.
    is_open = (prior.upper >= 0.99) & (prior.upper <= 1) & (prior.upper - edges[-1] < 0.02 * (prior.upper - median))
    starts = [
        np.where(np.arange(d) == k, target.coordinates.unbounded(edge), u)
        for edge in edges[::-1]
        for k in np.flatnonzero(is_open)
    ]
    return [start for start in starts if np.isfinite(target(start[None])[0])]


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
