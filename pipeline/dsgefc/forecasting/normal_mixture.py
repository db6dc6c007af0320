"""Predictive distributions that are normal given a parameter draw, and so equal mixtures of normals over the draws."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from dsgefc.base.arrays import Floats, Ints
from dsgefc.base.work import Artifact
from dsgefc.forecasting.distribution import Predictive

_BATCHES = 20  # neighbouring draws are correlated, so the standard error comes from batch means

# The packing of stored mixtures.
_CHANGES, _GRIDS = "mixture_changes", "mixture_grids"  # the names of the two tables
_FEWEST_DRAWS = 1000  # fewer take little room as they are
_STEPS_PER_SPREAD = (2**6, 2**10, 2**14)  # the finer grids are for variables that nearly determine each other
_TOLERANCE = 0.05  # in the worst draw, as a share of a variable's standard deviation given the variables before it
_LARGEST = 2**51


@dataclass(frozen=True)
class NormalMixture:
    """The `Distribution` p(y) = (1/N) Σ N(y; μ(i), Σ(i)), over N parameter draws."""

    means: Floats  # [draw, variable]
    covariances: Floats  # [draw, variable, variable]

    def mean(self) -> Floats:
        return self.means.mean(axis=0)

    def covariance(self) -> Floats:
        deviations = self.means - self.mean()
        return self.covariances.mean(axis=0) + deviations.T @ deviations / len(deviations)

    def log_density(self, y: Floats) -> tuple[float, float]:
        return log_mean_exp(self.log_terms(y))

    def log_terms(self, y: Floats) -> Floats:
        """Return the log density of y under each draw."""
        root = np.linalg.cholesky(self.covariances)
        z = y - self.means
        for k in range(z.shape[1]):  # forward substitution, for all draws at once
            z[:, k] = (z[:, k] - (root[:, k, :k] * z[:, :k]).sum(axis=1)) / root[:, k, k]
        return -0.5 * (z * z + math.log(2 * math.pi)).sum(axis=1) - np.log(np.diagonal(root, 0, 1, 2)).sum(axis=1)

    def select(self, chosen: Sequence[int]) -> "NormalMixture":
        """Return the marginal distribution of the variables at these positions."""
        return NormalMixture(self.means[:, chosen], self.covariances[:, chosen][:, :, chosen])

    def log_terms_between(self, y: Floats, low: float, high: float) -> Floats:
        """Under each draw, log p(y) P(low < x ≤ high | y), where x is the last variable and y holds the others."""
        others = self.select(range(len(y)))
        root = np.linalg.cholesky(others.covariances)
        slopes = np.linalg.solve(root, self.covariances[:, :-1, -1, None])[..., 0]
        z = np.linalg.solve(root, (y - others.means)[..., None])[..., 0]
        mean, variance = self.means[:, -1] + (slopes * z).sum(axis=1), self.covariances[:, -1, -1]
        sd = np.sqrt(np.maximum(variance - (slopes**2).sum(axis=1), 1e-16 * variance))
        # Φ(b) - Φ(a) = Φ(-a) - Φ(-b): take the side on which the two are not both nearly one.
        a, b = (low - mean) / sd, (high - mean) / sd
        log_a, log_b = scipy.special.log_ndtr(np.where(a > -b, [-b, -a], [a, b]))
        with np.errstate(divide="ignore"):
            return others.log_terms(y) + log_b + np.log(-np.expm1(log_a - log_b))

    def log_censored(self, y: Floats, place: int, floor: float) -> tuple[float, float]:
        others = [k for k in range(len(y)) if k != place]
        return log_mean_exp(self.select([*others, place]).log_terms_between(y[others], -math.inf, floor))

    def cdf(self, y: Floats) -> Floats:
        return scipy.special.ndtr((y - self.means) / self._sds()).mean(axis=0)

    def quantiles(self, probabilities: Sequence[float]) -> Floats:
        """Solve Φ⁻¹(cdf(x)) = Φ⁻¹(p), which is nearly linear, by Halley's method; or else by bisection.

        A few explosive draws can make the mean and the variance as large as they like, so neither is used. The search
        starts from a typical draw, bisects in orders of magnitude, and stops when the probability is right.
        """
        p = np.array(probabilities)
        normal = scipy.special.ndtri(p)
        means, sds = self.means.T[:, None], self._sds().T[:, None]  # [variable, 1, draw]
        draws = len(self.means)
        inverse, least = 1 / sds, sds.min(axis=2)
        # The mixture's quantile lies between the lowest and the highest of the draws' own.
        own = means + sds * normal[:, None]
        low, high = own.min(axis=2), own.max(axis=2)
        some = slice(None, None, 1 + draws // 200)
        centre = np.median(means[..., some], axis=2)
        scale = np.median(np.hypot(sds[..., some], means[..., some] - centre[..., None]), axis=2)
        x = np.clip(centre + scale * normal, low, high)
        for _ in range(200):
            is_narrow = ~(high - low > 1e-12 * np.abs(x))
            if is_narrow.all():
                break
            z = np.clip((x[..., None] - means) * inverse, -40, 40)
            below = scipy.special.ndtr(z).mean(axis=2)
            probit = np.clip(scipy.special.ndtri(below), -37, 37)
            densities = np.exp(-0.5 * z * z) * inverse
            density = np.maximum(densities.sum(axis=2), 1e-300)
            slope = density / draws / np.exp(-0.5 * probit**2)
            # Newton's step, corrected by the ratio of the second derivative to the first, but by no more than twofold.
            with np.errstate(over="ignore", invalid="ignore"):
                step = (probit - normal) / slope
                bend = probit * slope - np.vecdot(densities, z * inverse) / density
                halley = x - step / np.clip(1 - step * bend / 2, 0.5, 2.0)
            low, high = np.where(below < p, x, low), np.where(below < p, high, x)
            is_met = np.abs(below - p) <= 1e-7
            halfway = least * np.sinh((np.arcsinh(low / least) + np.arcsinh(high / least)) / 2)
            x = np.where((low < halley) & (halley < high), halley, np.where(is_met, x, np.clip(halfway, low, high)))
            if (is_met | is_narrow).all():
                break
        return x

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        draws, n = self.means.shape
        noise = rng.standard_normal((draws, -(-count // draws), n))
        paths = noise * self._sds()[:, None] if n == 1 else noise @ square_root(self.covariances).mT
        paths += self.means[:, None]
        return evenly(paths.reshape(-1, n), count)

    def _sds(self) -> Floats:
        return np.sqrt(np.maximum(np.diagonal(self.covariances, 0, 1, 2), 1e-200))


@dataclass(frozen=True)
class MixturePredictive(Predictive):
    """A mixture of normals at each horizon."""

    name = "normal_mixture"

    variables: Sequence[str]
    first_horizon: int
    means: np.ndarray  # [horizon, draw, variable]
    covariances: np.ndarray  # [horizon, draw, lower triangle by rows]

    @classmethod
    def of(
        cls, variables: Sequence[str], first_horizon: int, means: Floats, triangles: Floats, is_exact: bool = False
    ) -> "MixturePredictive":
        """Build it from means[draw, horizon, variable] and the `lower_triangles` of their covariance matrices.

        `is_exact` keeps all digits.
        """
        # Single precision halves the store, and its rounding is far below the Monte Carlo error of a mixture.
        largest = triangles[..., diagonal_places(len(variables))].max()
        precision = np.float32 if len(means) > 1 and not is_exact and 1e-20 < largest < 1e30 else np.float64
        return cls(variables, first_horizon, *(x.swapaxes(0, 1).astype(precision) for x in (means, triangles)))

    @classmethod
    def from_stored(cls, artifact: Artifact, load: Callable[[str], Predictive]) -> "MixturePredictive":
        variables = artifact.facts["variables"]
        if "mixture" in artifact.tables:
            table = artifact.tables["mixture"]
            first_horizon = int(table["horizon"].iloc[0])
            numbers = table.drop(columns="horizon").to_numpy()
            numbers = numbers.reshape(table["horizon"].nunique(), -1, numbers.shape[1])
        else:
            first_horizon = artifact.facts["first_horizon"]
            numbers = _unpack(artifact.tables)
        return cls(variables, first_horizon, *np.split(numbers, [len(variables)], axis=2))

    def stored(self) -> Artifact:
        tables = _pack(self.means, self.covariances) if self.means.dtype == np.float32 else None
        if tables is None:
            return self.stored_in_full()
        return Artifact(tables, {"variables": self.variables, "first_horizon": int(self.first_horizon)})

    def stored_in_full(self) -> Artifact:
        """Return the unpacked form: a row per horizon and draw, with the means and the covariance's lower triangle."""
        horizons, draws, n = self.means.shape
        names = [f"mean_{i}" for i in range(n)] + [f"cov_{i}_{j}" for i, j in zip(*np.tril_indices(n), strict=True)]
        numbers = np.concatenate([self.means, self.covariances], axis=2).reshape(horizons * draws, -1)
        table = pd.DataFrame(numbers, columns=names)
        table["horizon"] = np.repeat(self.first_horizon + np.arange(horizons), draws)
        return Artifact({"mixture": table}, {"variables": self.variables})

    def at(self, horizon: int, variables: Sequence[str]) -> NormalMixture:
        k = horizon - self.first_horizon
        chosen = np.array([self.variables.index(name) for name in variables])
        row, column = np.maximum.outer(chosen, chosen), np.minimum.outer(chosen, chosen)
        covariances = self.covariances[k][:, row * (row + 1) // 2 + column]
        return NormalMixture(self.means[k][:, chosen].astype(float), covariances.astype(float))


def log_mean_exp(terms: Floats) -> tuple[float, float]:
    """Return log((1/N) Σ exp(term)), and its standard error from the means of batches of neighbouring terms."""
    largest = float(terms.max())
    if len(terms) == 1:
        return largest, 0.0
    if not math.isfinite(largest):
        return largest, math.nan
    weights = np.exp(terms - largest)
    count = min(_BATCHES, len(terms))
    sizes = len(terms) // count + (np.arange(count) < len(terms) % count)
    batches = np.add.reduceat(weights, sizes.cumsum() - sizes) / sizes / weights.mean()
    return largest + math.log(weights.mean()), float(batches.std(ddof=1) / math.sqrt(count))


def square_root(covariances: Floats) -> Floats:
    """Return for each covariance matrix, which may be singular, a root R such that R R' is the matrix."""
    if not covariances.any():  # as of a VAR's state, which is known
        return np.zeros(covariances.shape)
    values, vectors = np.linalg.eigh(covariances)
    return vectors * np.sqrt(np.maximum(values, 0.0))[..., None, :]


def lower_triangles(matrices: Floats) -> Floats:
    """Return the lower triangle of each matrix in the last two axes, row by row."""
    n = matrices.shape[-1]
    return matrices.reshape(*matrices.shape[:-2], n * n).take(np.flatnonzero(np.tri(n)), axis=-1)


def diagonal_places(n: int) -> Ints:
    """Return the positions of the diagonal in the lower triangle of a matrix with n rows."""
    return np.cumsum(np.arange(1, n + 1)) - 1


def stratified(draws: int, columns: int, rng: np.random.Generator) -> Floats:
    """Draw uniform numbers [draw, column] that are evenly spread in each column, so that few draws cover the tails."""
    return np.array([(rng.permutation(draws) + 0.5) / draws for _ in range(columns)]).reshape(columns, draws).T


def evenly(rows: Floats, count: int) -> Floats:
    """Return `count` evenly spaced rows, which repeat if the array has fewer."""
    return rows if len(rows) == count else rows[np.linspace(0, len(rows) - 1, count).round().astype(int)]


def _pack(means: Floats, triangles: Floats) -> dict[str, pd.DataFrame] | None:
    """Return means[horizon, draw, variable] and the covariances' lower triangles as tables of small whole numbers.

    These take a fifth of the room. Each mean and covariance of a draw is centre + step × k, for a whole number k. The
    step is 1/64 of the spread over the draws, so rounding adds under 1% to the Monte Carlo error of a score, in any
    units. The centre makes the mean over the draws exact. What is stored is the change of k between horizons.

    Returns None if the draws are few, or if rounding would distort one, as it does where a covariance is singular.
    """
    horizons, draws, n = means.shape
    if draws < _FEWEST_DRAWS:
        return None
    # A covariance that is always zero, as between separate series, has zero for its centre, its step and every k.
    rows, columns = np.tril_indices(n)
    is_used = (rows == columns) | triangles.any(axis=(0, 1))
    grids = []
    for numbers in np.concatenate([means, triangles.compress(is_used, axis=2)], axis=2, dtype=float):
        if (grid := _on_grid(numbers, n, (rows[is_used], columns[is_used]))) is None:
            return None
        grids.append(grid)
    centres, steps, k = map(np.array, zip(*grids, strict=True))
    changes = np.diff(k, axis=0, prepend=0).astype(np.int64).reshape(horizons * draws, -1)
    # 0, -1, 1, -2, ... become 0, 1, 2, 3, ..., whose high bytes are all zero.
    folded = (changes << 1) ^ (changes >> 63)

    def with_zeros(used: np.ndarray) -> np.ndarray:
        whole = np.zeros((len(used), n + len(is_used)), used.dtype, order="F")
        whole[:, np.append(np.ones(n, bool), is_used)] = used
        return whole

    return {
        _CHANGES: pd.DataFrame(with_zeros(folded.astype(np.min_scalar_type(folded.max())))).rename(columns=str),
        _GRIDS: pd.DataFrame({"centre": with_zeros(centres).ravel(), "step": with_zeros(steps).ravel()}),
    }


def _unpack(tables: Mapping[str, pd.DataFrame]) -> Floats:
    """Undo `_pack`, and return the numbers as [horizon, draw, the means and then the triangle]."""
    # [number, horizon, draw] is the order in the file, and the quickest for `MixturePredictive.at` too.
    folded = tables[_CHANGES].to_numpy().T
    centres, steps = (tables[_GRIDS][name].to_numpy().reshape(-1, len(folded)).T for name in ("centre", "step"))
    changes = ((folded >> 1) ^ -(folded & 1)).view(f"i{folded.itemsize}")
    numbers = changes.reshape(*steps.shape, -1).astype(float)
    for horizon in range(1, numbers.shape[1]):  # several times quicker than `cumsum`
        numbers[:, horizon] += numbers[:, horizon - 1]
    numbers *= steps[..., None]
    numbers += centres[..., None]
    return numbers.transpose(1, 2, 0)


def _on_grid(x: Floats, n: int, places: tuple[Ints, Ints]) -> tuple[Floats, Floats, Floats] | None:
    """Return the centres, steps and k of one horizon's x[draw, number], on the coarsest grid that distorts no draw.

    The numbers are n means, and then the covariances in the rows and columns `places`.
    """
    sds = _conditional_sds(x[:, n:], n, places) if np.isfinite(x).all() else None
    if sds is None:
        return None
    # By the quartiles of some draws, since a few explosive ones would make a standard deviation far too large.
    low, middle, high = np.quantile(x[:: len(x) // 200], [0.25, 0.5, 0.75], axis=0, method="nearest")
    deviations = x - middle
    spread = np.where(high > low, (high - low) / 1.35, np.abs(deviations).mean(axis=0))
    for count in _STEPS_PER_SPREAD:
        step = spread / count
        k = np.rint(deviations / np.where(step > 0, step, 1.0))
        centre = middle + (deviations - step * k).mean(axis=0)
        rounded = centre + step * k
        rounded_sds = _conditional_sds(rounded[:, n:], n, places)
        if np.abs(k).max() < _LARGEST and rounded_sds is not None:
            errors = np.maximum(np.abs(rounded_sds - sds), np.abs(rounded[:, :n] - x[:, :n]))
            if (errors <= _TOLERANCE * sds).all():
                return centre, step, k
    return None


def _conditional_sds(entries: Floats, n: int, places: tuple[Ints, Ints]) -> Floats | None:
    """Return the diagonals [draw, variable] of the Cholesky factors, with zeros for known values; None if one fails."""
    if entries.shape[1] == n:  # the matrices are diagonal
        return np.sqrt(entries) if (entries >= 0).all() else None
    covariances = np.zeros((len(entries), n, n))
    diagonal = np.arange(n)
    covariances[:, *places] = entries
    is_known = covariances[:, diagonal, diagonal] == 0
    covariances[:, diagonal, diagonal] += is_known
    try:
        return np.linalg.cholesky(covariances)[:, diagonal, diagonal] * ~is_known
    except np.linalg.LinAlgError:
        return None
