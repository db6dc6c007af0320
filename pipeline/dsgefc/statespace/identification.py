"""Names the parameters of a model that the data cannot pin down, and the observables that are singular.

The mean and the spectral density hold all that the likelihood of a linear normal model depends on. So parameters are
identified if the derivatives of both have full rank (Qu and Tkachenko 2012).
"""

from collections.abc import Iterator, Sequence, Sized
from functools import cached_property

import numpy as np
import scipy

from dsgefc.base.arrays import Floats, Ints
from dsgefc.kernels import batch
from dsgefc.kernels.constants import LEAST_LOADING
from dsgefc.kernels.layout import Layout
from dsgefc.model.model import Model
from dsgefc.model.structure import arrange, first_order, levels_of
from dsgefc.statespace.qz import Solution, balanced_path, blocks, solve_by_qz, structural_matrix, with_expectations
from dsgefc.statespace.rational import RationalScheme
from dsgefc.statespace.roots import unit_root_basis
from dsgefc.statespace.scheme import Scheme

_CANDIDATES, _POINTS = 16, 2  # draws from the prior, and how many of those that solve are examined
_SPARE_SAMPLES, _QUARTERS = 8, 24  # simulated samples beyond one for each parameter, and their length
_NOTICEABLE = 1e-3  # a prior allows a sign if it gives that sign this much probability
_STEP = 1e-5  # the relative step of numerical derivatives
_FLAT = 1e-7  # a singular value counts as zero if it is this small, relative to the largest
_INVOLVED = 1e-4  # a parameter or observable belongs to a null direction of length one if it has this weight


class RationalForm:
    """A model under rational expectations, solved by QZ, which needs no compiled filter.

    Without `use_priors`, it is examined near the file's values alone.
    """

    def __init__(self, model: Model, use_priors: bool = True) -> None:
        structure = arrange(model, *first_order(model))
        self.model, self.layout = model, structure.layout
        self._use_priors = use_priors
        self.scheme = RationalScheme(model, structure, levels_of(model, structure))

    def solve(self, theta: Floats) -> tuple[Floats, Solution]:
        """Return the coefficients and the solution at theta[1, parameter]."""
        values = self.scheme.tape.run(theta)[0, :, 0]
        return values, solve_by_qz(self.layout, values, values[-self.layout.variables :], self.scheme.structure.clocks)

    @cached_property
    def points(self) -> list[tuple[Floats, Floats, Floats]]:
        """Some ordinary theta[1, parameter] at which the model solves, each with its coefficients and its law.

        They come from the body of the prior, or else from near the file's values. They avoid those values themselves,
        since round numbers often make roots cancel.
        """
        own = self.model.reference_values()
        nudges = np.random.default_rng(0).uniform(0.3, 1, own.shape) * np.where(own == 0, -1, own) * (np.abs(own) != 1)
        draws = self.model.prior_draws(_CANDIDATES, 0.1) if self._use_priors and self.model.priors else own[:0]
        found: list[tuple[Floats, Floats, Floats]] = []
        for k, theta in enumerate(np.vstack([draws, own - 0.03 * nudges, own - 1e-3 * nudges, own])[:, None]):
            if len(found) >= (_POINTS if k < len(draws) else 1):
                break
            if draw := self.scheme.solve_alone(self.scheme.tape.run(theta)[0, :, 0]):
                found.append((theta, draw.values, draw.law))
        return found

    def dependent_observables(self) -> list[str]:
        """Return the observables of which some combination, over time, is free of shocks at all of its points."""
        found = (_dependent_observables(self.layout, values, law) for _, values, law in self.points)
        return [self.model.observables[k] for k in min(found, key=len, default=[])]

    def unidentified(self, scheme: Scheme | None = None) -> list[list[str]]:
        """Return the groups of estimated parameters that can move together without changing the likelihood.

        Parameters in no equation are left out. Beliefs can tell apart what rational expectations cannot, so under
        another `scheme` a group counts only as far as that scheme's likelihood is flat too.
        """
        names, idle = list(self.model.priors), self.scheme.idle_parameters()
        used = np.flatnonzero([name not in idle for name in names])
        if not len(used):
            return []
        found = []
        for theta, _, law in self.points:
            groups = [used[group] for group in _null_groups(self._spectral_jacobian(theta, used, law))]
            if groups and scheme is not None and not isinstance(scheme, RationalScheme):
                suspects = np.sort(np.concatenate(groups))
                # A direction that changes no coefficient is flat for certain, even where beliefs make the scores noisy.
                jacobians = self._slopes(scheme, theta, suspects), self._scores(scheme, theta, suspects)
                flat = max((_null_groups(J) for J in jacobians if J is not None), key=_count_members)
                groups = [suspects[group] for group in flat]
            if not groups:
                return []
            found.append([[names[k] for k in group] for group in groups])
        # Full rank at one point means full rank at almost all, so the mildest verdict is the true one.
        return min(found, key=_count_members, default=[])

    def signless(self) -> Iterator[str]:
        """Yield the parameters whose priors allow both signs, although the sign matters only for that of a shock."""
        layout = self.layout
        idle = self.scheme.idle_parameters()
        first_shock = layout.variables + 1 + len(layout.states)
        shocks = [np.flatnonzero(layout.entries[:, 1] == first_shock + j) for j in range(layout.shocks)]

        def normalised(theta: Floats) -> Floats:
            """Return the coefficients, with each shock signed so that its first coefficient is positive."""
            values = self.scheme.tape.run(theta)[0, :, 0].copy()
            for entries in shocks:
                values[entries] *= np.sign(values[entries][values[entries] != 0][:1]).prod()
            return np.delete(values, layout.size_values)

        for k, (name, prior) in enumerate(self.model.priors.items()):
            if name in idle or not self.points or not prior.lower < 0 < prior.upper:
                continue
            mirror = np.where(np.arange(len(self.model.priors)) == k, -1.0, 1.0)
            if all(np.allclose(normalised(x), normalised(x * mirror), rtol=1e-12, atol=0) for x, *_ in self.points):
                low, high = prior.quantile([_NOTICEABLE, 1 - _NOTICEABLE])
                if low < 0 < high:
                    yield name

    def _spectral_jacobian(self, theta: Floats, used: Ints, law: Floats) -> Floats:
        """Return the derivatives of the observables' means and spectral density by the `used` parameters.

        They are taken at theta[1, parameter], whose solution is `law`, and for relative changes of the parameters.
        """
        count, ny = len(used), self.layout.observables
        steps = _steps_at(theta[0])[used]
        points = np.vstack([theta, theta + steps, theta - steps])
        values, *moved = batch.unpack(self.scheme.tape.run(points), len(points))
        frequencies = np.pi * np.linspace(0.1, 0.98, min(12 + 2 * count // ny**2, 60)) ** 2
        spectrum = _Spectrum(self.layout, values, law, frequencies, self.scheme.structure.clocks)
        J = np.column_stack([spectrum.change(up, down) for up, down in zip(moved[:count], moved[count:], strict=True)])
        return np.nan_to_num(J) / _STEP

    def _slopes(self, scheme: Scheme, theta: Floats, suspects: Ints) -> Floats:
        """Return the relative derivatives [number, suspect] of the numbers that a scheme's likelihood is made from."""
        steps = _steps_at(theta[0])[suspects]
        values = batch.unpack(scheme.tape.run(np.vstack([theta + steps, theta - steps])), 2 * len(steps))
        # The shocks' sizes are part of the coefficients already.
        up, down = np.split(np.delete(values, scheme.structure.layout.size_values, axis=1), 2)
        return np.nan_to_num((up - down) / np.maximum(np.abs(up).max(axis=0), 1e-8)).T / _STEP

    def _scores(self, scheme: Scheme, theta: Floats, suspects: Ints) -> Floats | None:
        """Return the derivatives [sample, suspect] of a scheme's log-likelihood of samples simulated at theta.

        Their null space is that of the information matrix (Rothenberg 1971). None if too few samples are of use.
        """
        count = len(suspects) + _SPARE_SAMPLES
        shocks = np.random.default_rng(0).standard_normal((count, _QUARTERS, self.layout.shocks))
        runs = self.scheme.simulate(np.repeat(theta, count, axis=0), shocks)
        steps = _steps_at(theta[0])[suspects]
        points = np.vstack([theta, theta + steps, theta - steps])
        rows = []
        for sample in (runs.steady[:, None] + runs.rows)[runs.status == 0, :, : self.layout.observables]:
            values = scheme.log_likelihood(points, sample)[0]
            if np.isfinite(values).all():
                up, down = np.split(values[1:] - values[0], 2)
                # A safeguard of learning that sets in within a step makes a jump, which is no derivative.
                if np.abs(up + down).max() <= 1e-2 * np.abs(up - down).max() + 1e-10:
                    row = (up - down) / _STEP
                    rows.append(row / max(np.abs(row).max(), 1.0))
        return np.array(rows) if len(rows) >= len(suspects) + _SPARE_SAMPLES // 2 else None


def _count_members(groups: Sequence[Sized]) -> int:
    return sum(map(len, groups))


def _dependent_observables(layout: Layout, values: Floats, law: Floats) -> list[int]:
    """Return the positions of the observables of which some combination, over time, is free of shocks.

    These observables load on the null space of the spectral density, at one arbitrary frequency.
    """
    spectrum = _Spectrum(layout, values, law, np.array([0.7]))
    variances = np.diag(spectrum.density[0]).real
    if (constant := np.flatnonzero(variances <= 1e-24 * variances.max(initial=0.0))).size:
        return constant.tolist()
    sizes, directions = np.linalg.eigh(spectrum.density[0] / np.sqrt(np.outer(variances, variances)))
    return np.flatnonzero(np.linalg.norm(directions[:, sizes < 1e-12], axis=1) > _INVOLVED).tolist()


def _null_groups(J: Floats) -> list[list[int]]:
    """Return the groups of columns that span the null space of a Jacobian by relative changes of the parameters."""
    count = J.shape[1]
    sizes = np.linalg.norm(J, axis=0)
    J = np.where(sizes > 1e-6, J / np.maximum(sizes, 1e-6), 0.0)
    _, singular, directions = np.linalg.svd(np.vstack([J, np.zeros((count, count))]), full_matrices=False)
    flat = directions[singular <= _FLAT * singular[0]]
    together = np.abs(flat.T @ flat) > _INVOLVED**2
    involved = np.flatnonzero(np.diag(together))
    _, labels = scipy.sparse.csgraph.connected_components(together[np.ix_(involved, involved)], directed=False)
    return sorted(involved[labels == label].tolist() for label in set(labels))


def _steps_at(theta: Floats) -> Floats:
    """Return the small changes [step, parameter] from which derivatives at theta[parameter] are taken."""
    return np.diag(_STEP * np.maximum(np.abs(theta), 1e-2))


class _Spectrum:
    """The observables' spectral density at some frequencies, and its derivatives, under this solution:

    z(t) = F s(t-1) + G η(t), with M [F | G] = -[lagged | shocks] and M = present + led F_f on the states.
    """

    def __init__(
        self, layout: Layout, values: Floats, law: Floats, frequencies: Floats, clocks: Sequence[int] = ()
    ) -> None:
        self.layout, self.clocks = layout, clocks
        ns = len(layout.states)
        self.F, self.G = law[:, 1 : 1 + ns], law[:, 1 + ns :]
        self.observed = layout.rows[: layout.observables]
        present, *_, led = blocks(layout, structural_matrix(layout, values))
        M = with_expectations(layout, present, led, self.F[layout.forward])
        self.inverse = np.linalg.inv(M)  # used once for each parameter
        self.K = self.inverse @ led
        self.powers = [(-self.K[layout.forward], self.F[layout.states])]
        while len(self.powers) < 40 and np.prod([np.abs(x).max(initial=0.0) for x in self.powers[-1]]) > 1e-14:
            self.powers.append((self.powers[-1][0] @ self.powers[-1][0], self.powers[-1][1] @ self.powers[-1][1]))
        resolvents = np.linalg.inv(np.exp(1j * frequencies)[:, None, None] * np.eye(ns) - self.F[layout.states])
        self.left, self.right = self.F[self.observed] @ resolvents, resolvents @ self.G[layout.states]
        self.transfer = self.G[self.observed] + self.F[self.observed] @ self.right
        self.density = self.transfer @ self.transfer.conj().mT + np.diag(values[layout.noise_values])

    @cached_property
    def unit_roots(self) -> Floats:
        """The unit-root directions [state, root] whose start is unknown, unlike that of a time trend."""
        return unit_root_basis(self.F[self.layout.states]) * ~np.isin(self.layout.states, self.clocks)[:, None]

    def change(self, up: Floats, down: Floats) -> Floats:
        """Return the first-order change in the means and the scaled density, from the coefficients `down` to `up`."""
        layout, F, G = self.layout, self.F, self.G
        states, forward = layout.states, layout.forward
        present, _, lagged, shocks, led = blocks(layout, structural_matrix(layout, up - down))
        dM = with_expectations(layout, present, led, F[forward])
        direct = -self.inverse @ np.hstack([lagged + dM @ F, shocks + dM @ G])
        # dF_f = direct_f - K_f dF_f F_s, a Sylvester equation, by doubling.
        X = direct[forward, : len(states)]
        for left, right in self.powers:
            X = X + left @ X @ right
        dF, dG = np.split(direct - self.K @ X @ np.hstack([F[states], G[states]]), [len(states)], axis=1)
        transfer = (
            dG[self.observed] + (dF[self.observed] + self.left @ dF[states]) @ self.right + self.left @ dG[states]
        )
        half = transfer @ self.transfer.conj().mT
        sd = np.sqrt(np.maximum(np.diagonal(self.density, 0, 1, 2).real, 1e-200))
        density = (half + half.conj().mT + np.diag((up - down)[layout.noise_values])) / (sd[:, :, None] * sd[:, None])
        means = (self._means(up) - self._means(down)) / sd.max(axis=0)
        return np.concatenate([means, density.real, density.imag], None)

    def _means(self, values: Floats) -> Floats:
        """Return two rows: the levels of the observables that have one, and their drifts."""
        H = structural_matrix(self.layout, values)
        if not H[:, self.layout.variables].any() or not np.isfinite(H).all():
            return np.zeros((2, self.layout.observables))
        path = balanced_path(self.layout, H, None, self.clocks, self.unit_roots.size > 0)
        level, drift = path or np.zeros((2, len(H)))
        is_anchored = np.abs(self.F[self.observed] @ self.unit_roots).max(axis=1, initial=0.0) < LEAST_LOADING
        return np.array([level[self.observed] * is_anchored, drift[self.observed]])
