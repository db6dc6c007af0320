"""Which parameters the data hardly moved from their priors, and which conflict with them."""

from typing import ClassVar

import numpy as np
import pandas as pd
import scipy

from dsgefc.base.arrays import Floats
from dsgefc.model.priors import FLAT, Prior
from dsgefc.products.posteriors import Posteriors
from dsgefc.products.product import Parts, Product
from dsgefc.store.artifacts import Store

HARDLY_MOVED, CONFLICT = "hardly moved", "conflict"
_LEAST_DISTANCE = 0.15  # twice what sampling alone gives once in twenty times, at the default effective size
_SIGNIFICANCE = 0.05
_LEAST_CONTRACTION = 0.25  # below this, the contraction is too uncertain to divide by


class PriorInfluence(Product):
    """Compares each model's last posterior with its priors. A point estimate has no such table."""

    stage = "estimate"
    columns: ClassVar = {
        "prior_influence": "model vintage parameter | distance shift contraction conflict_p_value verdict real_time"
    }

    def tables(self, store: Store, made: Parts) -> Parts:
        posteriors, parts = self.planner[Posteriors], []
        for model, task in {task.model: task for task in posteriors.done(store)}.items():
            priors = {name: x for name, x in self.study.forecasters[model].priors.items() if x.shape != FLAT}
            if priors and len(draws := store.table(task.address, "draws")) > 1:
                rows = [{"parameter": name, **influence(x, draws[name].to_numpy(float))} for name, x in priors.items()]
                parts.append(pd.DataFrame(rows).assign(**posteriors.labels(task)))
        return {"prior_influence": parts} if parts else {}


def influence(prior: Prior, draws: Floats) -> dict[str, float | str]:
    """Return how far the posterior draws of one parameter are from its prior.

    The `distance` is the largest gap between the two distribution functions. On the scale z = Φ⁻¹(F(θ)), where the
    prior F is standard normal, the `shift` m is the posterior mean and the `contraction` c is one less its variance.

    If the likelihood is normal in z, the data alone say z = m / c, and the prior expected that to be N(0, 1 / c). So
    m / √c is standard normal when the prior is right, which tests for a conflict (Evans and Moshonov 2006).
    """
    shares = np.sort(prior.share_below(draws))
    steps = np.arange(len(shares) + 1) / len(shares)
    distance = max((steps[1:] - shares).max(), (shares - steps[:-1]).max())
    z = scipy.special.ndtri(np.clip(shares, 1e-15, 1 - 1e-15))
    shift, contraction = z.mean(), 1 - z.var()
    p_value = 2 * scipy.special.ndtr(-abs(shift) / np.sqrt(max(contraction, _LEAST_CONTRACTION)))
    verdict = CONFLICT if p_value < _SIGNIFICANCE else HARDLY_MOVED if distance < _LEAST_DISTANCE else "informed"
    numbers = {"distance": distance, "shift": shift, "contraction": contraction, "conflict_p_value": p_value}
    return {name: float(x) for name, x in numbers.items()} | {"verdict": verdict}
