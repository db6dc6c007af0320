"""The starts of the filter that a Dynare file can ask for with `lik_init`, in place of the stationary one."""

import numpy as np
import scipy

from dsgefc.base.arrays import Bools, Floats
from dsgefc.kernels import batch
from dsgefc.kernels.layout import Layout
from dsgefc.model.changes import drift_state
from dsgefc.model.dynare.disturbances import latent_name
from dsgefc.model.model import ANNOUNCED, TREND, Model
from dsgefc.model.structure import Structure


class WideStart:
    """`lik_init=2`: the first quarter's observables and states are independent, each with the same large variance.

    The filter carries last quarter's states, so this is a law of motion for the first quarter alone. It passes those
    states on unchanged, and no shock strikes. An observable that is not a state gets a noise of its own. Trends, drifts
    and measurement errors are not among Dynare's states, and keep their usual law.
    """

    def __init__(self, model: Model, structure: Structure) -> None:
        self.variance = model.filtering.wide_variance
        self._structure = structure
        drifts = [drift_state(name) for name in model.drifts]
        self._drifts = [structure.states.index(name) for name in drifts if name in structure.states]
        self._is_wide = np.array([x not in (*drifts, TREND) and ANNOUNCED not in x for x in structure.states], bool)
        # The variable of the file that stands behind each observable.
        own = (model.unchanged or model).observables
        self._behind = [latent_name(name) if latent_name(name) in model.variables else name for name in own]
        self._sources = {
            name: source
            for names in (own, model.observables)
            for name, source in zip(names, self._behind, strict=False)
        }

    def law(self, layout: Layout, laws: Floats, states: Floats) -> Floats:
        """Return the first quarter's law from the usual laws[group, row, column, lane], and set `states` to suit it."""
        ny, ns = layout.observables, len(layout.states)
        wide = np.flatnonzero(self._is_wide)
        first = batch.clone(laws)
        first[:, :, 0] += (laws[:, :, 1 + wide] * states[:, None, wide, 0]).sum(axis=2)
        first[:, :, 1 + wide], first[:, :, 1 + ns : 1 + ns + layout.shocks - layout.errors] = 0.0, 0.0
        first[:, :, 1 : 1 + ns] += (self._loads_on(layout, self._structure.states) & self._is_wide)[..., None]
        states[:, wide, 0], states[:, wide, 1 + wide] = 0.0, self.variance
        for k in self._drifts:
            states[:, k, 1 + k] = (laws[:, ny + k, 1 + ns :] ** 2).sum(axis=1) / (1 - laws[:, ny + k, 1 + k] ** 2)
        return first

    def noises(self, layout: Layout) -> Floats:
        """Return [row, noise]: the loadings on the standard normal noises of the observables that are not states."""
        unlagged = [name for name in self._behind if name not in self._structure.states]
        return np.sqrt(self.variance) * self._loads_on(layout, tuple(unlagged))

    def _loads_on(self, layout: Layout, sources: tuple[str, ...]) -> Bools:
        names = [self._structure.variables[k] for k in layout.rows]
        return np.array([self._sources.get(name, name) for name in names])[:, None] == np.array(sources, str)


def settled_covariance(law: Floats, noise: Floats, is_random: Bools) -> Floats:
    """Return the states' covariance after endless complete data, which solves the filter's Riccati equation.

    The rows of `law` are the observables and the states. Raises LinAlgError or ValueError if there is no solution.
    """
    ny, ns = len(noise), len(is_random)
    random = np.flatnonzero(is_random)
    Z, D = law[:ny, 1 + random], law[:ny, 1 + ns :]
    T, R = law[np.ix_(ny + random, 1 + random)], law[ny + random, 1 + ns :]
    P = np.zeros((ns, ns))
    if len(random):
        errors = D @ D.T + np.diag(noise)
        P[np.ix_(random, random)] = scipy.linalg.solve_discrete_are(T.T, Z.T, R @ R.T, errors, s=R @ D.T)
    return P
