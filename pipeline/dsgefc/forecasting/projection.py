"""The joint distribution of the observables over the ragged edge and the forecast horizon, for each draw."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsgefc.base.arrays import Bools, Floats
from dsgefc.errors import ComputationError
from dsgefc.forecasting.inputs import Signals
from dsgefc.forecasting.normal_mixture import diagonal_places, lower_triangles, square_root
from dsgefc.statespace.scheme import History
from dsgefc.statespace.volatility import Course

_DEPENDENT = 1e-11  # a correlation matrix with so small an eigenvalue is singular
_MANY_SOURCES, _MANY_PATHS = 400, 500  # from which the paths of a draw are worth a smaller root of its covariance
_LOADINGS_AT_ONCE = 10_000_000  # numbers, of which conditioning makes several copies


@dataclass(frozen=True)
class Projection:
    """The normal distribution y = mean + loading ξ of the observables over some quarters, for each draw.

    ξ is standard normal. It holds the initial state, then each quarter's shocks and measurement errors.
    """

    mean: Floats  # [draw, quarter, observable]
    loading: Floats  # [draw, quarter, observable, ξ]
    first_shock: int = 0  # the position in ξ of the first quarter's first shock
    width: int = 0  # the length of each quarter's part of ξ

    def shock_column(self, quarter: int, shock: int) -> int:
        """Return the position in ξ of this shock in this quarter."""
        return self.first_shock + quarter * self.width + shock

    def after(self, quarters: int) -> "Projection":
        """Return the projection without its first `quarters` quarters."""
        mean, loading = self.mean[:, quarters:], self.loading[:, quarters:]
        return Projection(mean, loading, self.shock_column(quarters, 0), self.width)

    def only(self, rows: int) -> "Projection":
        """Return the projection of its first `rows` rows."""
        return Projection(self.mean[:, :, :rows], self.loading[:, :, :rows], self.first_shock, self.width)

    def covariances(self) -> Floats:
        """Return each quarter's covariance, as [draw, quarter, observable, observable]."""
        return self.loading @ self.loading.mT

    def triangles(self) -> Floats:
        """Return the lower triangles of the `covariances`."""
        return lower_triangles(self.covariances())

    def given(self, known: Floats) -> "Projection":
        """Return the distribution conditional on the cells of known[quarter, observable] that are numbers.

            gain = loading R' (R R')⁻¹,    mean ← mean + gain error,    loading ← loading - gain R,

        where R holds those cells' loadings, and `error` their values less their means.

        ξ moves by the least that meets them, and keeps its variance in the other directions (Waggoner and Zha 1999).
        Conditioning on the ragged edge in this way is the Kalman smoother. `known` may give the same cells other
        values in each draw, as known[draw, quarter, observable].
        """
        observed = np.isfinite(known if known.ndim == 2 else known[0])
        if not observed.any():
            return self
        gain, R, scale = self._gain(observed, "the given values")
        error = (known[..., observed] - self.mean[:, observed]) / scale
        mean = self.mean + (gain @ error[..., None]).reshape(self.mean.shape)
        loading = (-gain @ R).reshape(self.loading.shape)
        loading += self.loading
        mean[:, observed], loading[:, observed] = known[..., observed], 0.0
        return Projection(mean, loading, self.first_shock, self.width)

    def unmoved(self, cells: Bools, effects: Floats) -> Floats:
        """Return effects[draw, cell, column] less what the usual shocks undo, so that these cells stay as they are."""
        if not effects[:, cells.ravel()].any():
            return effects
        gain, _, scale = self._gain(cells, "the given values")
        left = effects - gain @ (effects[:, cells.ravel()] / scale[..., None])
        left[:, cells.ravel()] = 0.0
        return left

    def informed(self, held: Floats, signals: Signals) -> "Projection":
        """Return the distribution in which the signalled cells, given those `held`, are shifted and narrowed.

            mean ← mean + gain shifts,    loading ← loading - gain (1 - ratios) R,

        with the gain and R of `given`, taken once the held cells are known. The other cells keep their distribution
        conditional on the signalled ones (Jeffrey 1965), so the model carries the news to other series and quarters.
        A later cell that is signalled too adds to its own shift the `carried` share of the leading cells' news.
        The held cells do not move, and are still to be conditioned on. The signals' rows are the last quarters.
        """
        skipped = ((len(held) - len(signals.shifts), 0), (0, 0))
        shifts, ratios, carried = (np.pad(x, skipped, constant_values=np.nan) for x in signals)
        signalled = np.isfinite(shifts)
        if not signalled.any():
            return self
        conditional, leading = self.given(held), signalled & np.isnan(carried)
        moves = shifts[signalled]
        if leading.any() and (signalled & ~leading).any():
            gain, _, scale = conditional._gain(leading, "that the signals forecast")
            news = gain[:, signalled.ravel()] @ (shifts[leading] / scale)[..., None]
            moves = moves + np.nan_to_num(carried[signalled]) * news[..., 0]
        return self._shifted(conditional._gain(signalled, "that the signals forecast"), moves, ratios[signalled])

    def centred(self, held: Floats, means: Floats, ratio: float) -> "Projection":
        """As `informed`, for cells whose means[quarter, observable] are stated, and whose sd changes by `ratio`."""
        cells = np.isfinite(means)
        if not cells.any():
            return self
        conditional = self.given(held)
        moves = means[cells] - conditional.mean[:, cells]
        return self._shifted(conditional._gain(cells, "the given values"), moves, ratio)

    def _shifted(
        self, regression: tuple[Floats, Floats, Floats], moves: Floats, ratios: Floats | float
    ) -> "Projection":
        """Return the distribution in which the cells of a result of `_gain` move, and their spread is rescaled."""
        gain, R, scale = regression
        mean = self.mean + (gain @ (moves / scale)[..., None]).reshape(self.mean.shape)
        loading = (gain * (ratios - 1) @ R).reshape(self.loading.shape)
        loading += self.loading
        return Projection(mean, loading, self.first_shock, self.width)

    def _gain(self, cells: Bools, described: str) -> tuple[Floats, Floats, Floats]:
        """Return the regression of every cell on these, their loadings R scaled to unit variance, and those scales."""
        R = self.loading[:, cells]
        scale = np.maximum(np.linalg.norm(R, axis=2), 1e-150)
        R = R / scale[..., None]
        correlation = R @ R.mT
        if np.linalg.eigvalsh(correlation).min() < _DEPENDENT:
            raise ComputationError(f"the model's shocks cannot move all {described} independently. Give fewer.")
        return self.loading.reshape(len(R), cells.size, -1) @ R.mT @ np.linalg.inv(correlation), R, scale

    def simulate(self, per_draw: int, rng: np.random.Generator) -> Floats:
        """Draw `per_draw` paths for each draw, as paths[draw × per_draw, quarter, observable]."""
        draws, quarters, n, sources = self.loading.shape
        if sources > _MANY_SOURCES and per_draw > _MANY_PATHS:
            # A triangular root needs one random number for each cell, of which a large model has far fewer than
            # sources. Root and numbers go row by row, so that further rows leave the paths of the first as they are.
            root = np.asarray(np.linalg.qr(self.loading.transpose(0, 3, 2, 1).reshape(draws, sources, -1), "r"))
            noise = rng.spawn(1)[0].standard_normal((root.shape[1], draws, per_draw))
            by_cell = _paths_by_cell(root.mT, noise.swapaxes(0, 1), self.mean.mT.reshape(draws, -1))
            return by_cell.reshape(n, quarters, -1).T
        # The sources that a scenario adds have a generator of their own, so that it shares the others with its base.
        usual = self.shock_column(quarters, 0) if self.width else sources
        noise = rng.standard_normal((draws, per_draw, usual))
        if sources > usual:
            noise = np.dstack([noise, rng.spawn(1)[0].standard_normal((draws, per_draw, sources - usual))])
        by_cell = _paths_by_cell(self.loading.reshape(draws, -1, sources), noise.mT, self.mean.reshape(draws, -1))
        return by_cell.reshape(quarters, n, -1).transpose(2, 0, 1)


@dataclass(frozen=True)
class Independent:
    """Series that are independent given a draw, each with its own projection.

    Their joint loading would be block diagonal, and take room and time in the square of their number.
    """

    series: Sequence[Projection]

    @property
    def mean(self) -> Floats:
        """The means as [draw, quarter, series]."""
        return np.concatenate([each.mean for each in self.series], axis=2)

    def triangles(self) -> Floats:
        """As `Projection.triangles`."""
        variances = np.concatenate([each.triangles() for each in self.series], axis=2)
        diagonal = diagonal_places(len(self.series))
        triangles = np.zeros((*variances.shape[:2], diagonal[-1] + 1))
        triangles[..., diagonal] = variances
        return triangles

    def simulate(self, per_draw: int, rng: np.random.Generator) -> Floats:
        """As `Projection.simulate`."""
        return np.concatenate([each.simulate(per_draw, rng).T for each in self.series]).T


def _paths_by_cell(loading: Floats, noise: Floats, mean: Floats) -> Floats:
    """Return mean[draw, cell] + loading[draw, cell, source] noise[draw, source, path] as [cell, draw, path].

    A prediction holds each cell's paths together too, so that they are quickly copied there.
    """
    paths = np.empty((mean.shape[1], len(mean), noise.shape[2]))
    np.matmul(loading, noise, out=paths.swapaxes(0, 1))
    paths += mean.T[..., None]
    return paths


def draws_at_once(most: int, cells: int, sources: int) -> int:
    """Return how many draws to project together, so that their loadings [draw, cell, source] stay small."""
    return min(most, max(_LOADINGS_AT_ONCE // (cells * sources), 1))


def project(history: History, quarters: int, sizes: Course | None = None) -> Projection:
    """Project a history's first `quarters` quarters, before any of their data are seen, given the shocks' `sizes`.

    The first quarter's λ scales the initial state too, which makes that quarter the t of the likelihood.
    """
    draws, ny = history.noise.shape
    ns, states = history.mean.shape[1], history.state_rows
    nq = history.laws.shape[3] - 1 - ns
    noisy = np.flatnonzero(history.noise.any(axis=0))
    width = nq + len(noisy)
    sizes = sizes or Course(np.ones((1, quarters, 1)), np.ones((1, quarters)))
    factors, tails = sizes.factors, sizes.tails
    scales = np.empty((draws, 1, quarters, width))  # of each part of ξ after the initial state
    scales[:, 0, :, :nq] = factors[:, :quarters]
    scales[:, 0, :, nq:] = np.sqrt(history.noise[:, None, noisy])
    scales *= tails[:, None, :quarters, None]
    errors = np.zeros((draws, states.stop, len(noisy)))
    errors[:, noisy, np.arange(len(noisy))] = 1.0
    mean, loading = np.empty((draws, quarters, ny)), np.zeros((draws, quarters, ny, ns + quarters * width))

    # While the law changes, the states' loadings S are carried from one quarter to the next.
    settled = min(history.laws.shape[1], quarters) - 1
    a, S = history.mean, square_root(history.covariance) * tails[:, 0, None, None]
    for t in range(quarters):
        law = history.law(t)[:, : states.stop]
        A = law[..., 1 : 1 + ns]
        centre = law[..., 0] + (A @ a[..., None])[..., 0]
        mean[:, t], a = history.steady[:, :ny] + centre[:, :ny], centre[:, states]
        if t <= settled:
            B = np.concatenate([law[..., 1 + ns :], errors], axis=2)
        if t < settled:
            spread = np.concatenate([A @ S, B * scales[:, :, t]], axis=2)
            loading[:, t, :, : spread.shape[2]], S = spread[:, :ny], spread[:, states]

    on_state, on_shocks = _responses(A, B, ny, quarters - settled)
    loading[:, settled:, :, : S.shape[2]] = on_state @ S[:, None]
    scales = scales[:, :, settled:].reshape(draws, 1, -1)
    for t in range(settled, quarters):
        count = (t + 1 - settled) * width
        loading[:, t, :, S.shape[2] :][..., :count] = on_shocks[..., on_shocks.shape[2] - count :] * scales[..., :count]

    # In a quarter at the lower bound, or one that the model file rescales, the shocks have another distribution.
    for t, shocks in sizes.regimes.items():
        if t < quarters:
            own = loading[..., ns + t * width :][..., :nq]
            per_shock = own / factors[:, t, None, None]
            mean += (per_shock @ shocks.mean[:, None, :, None])[..., 0] / tails[:, t, None, None]
            own[:] = per_shock @ shocks.root[:, None]
    return Projection(mean, loading, ns, width)


def _responses(A: Floats, B: Floats, ny: int, quarters: int) -> tuple[Floats, Floats]:
    """Return the observables' responses under the one law [y; s] = A s(t-1) + B η, with A = [Z; T] and B = [D; R].

    To the state they are Z Tᵏ, as [draw, k, observable, state]. To the shocks they are ..., Z T R, Z R, D, side by side
    with the oldest shock first.
    """
    on_state = [A[:, :ny]]
    while len(on_state) < quarters:
        on_state.append(on_state[-1] @ A[:, ny:])
    on_shocks = [B[:, :ny], *(each @ B[:, ny:] for each in on_state[:-1])]
    return np.stack(on_state, axis=1), np.concatenate(on_shocks[::-1], axis=2)
