"""The scores of one predictive distribution against one outcome (Gneiting and Raftery 2007).

A score is declared once, in `SCORES`. From there it reaches the tables `scores` and `summary`, the keys of the stored
scores and, if it has a loss, the tests.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy

from dsgefc.base.arrays import Bools, Floats
from dsgefc.forecasting.distribution import Distribution, censored_log_score
from dsgefc.forecasting.normal_mixture import NormalMixture
from dsgefc.forecasting.stated import Draws, Quantiles

_EXACT_UP_TO = 2000  # paths
_DIRECTIONS = 24  # for more paths of two variables
_PAIRS = 1_000_000  # of paths, sampled for more paths of more variables
_FEWEST = 8  # forecasts
_RESCALED = 2.5  # below the factor between quarterly and annual rates


@dataclass
class Verification:
    """A forecast beside its outcome y[variable], with the quantities that several scores share.

    Stated forecasts of one variable may come as a stack, beside y[forecast, 1]. Each score is then an array.
    """

    distribution: Distribution
    y: Floats
    path_count: int
    rng: np.random.Generator
    floors: Sequence[float | None] = ()  # the lower bounds at which log scores are censored, by variable

    @property
    def is_joint(self) -> bool:
        """Whether the forecast is of several variables."""
        return self.y.shape[-1] > 1

    @cached_property
    def error(self) -> Floats:
        """The outcome minus the predictive mean."""
        return self.y - self.distribution.mean()

    @cached_property
    def spread(self) -> tuple[Floats, Bools]:
        """The forecast's covariance, and whether it has full rank. If not, as for a point, the identity stands in."""
        covariance, identity = self.distribution.covariance(), np.eye(self.y.shape[-1])
        variances = np.diagonal(covariance, 0, -2, -1)
        is_full = np.asarray(np.isfinite(covariance).all(axis=(-2, -1)) & (variances > 0).all(axis=-1))
        if self.is_joint and is_full:
            # Judged by the correlations, since the sign of a determinant of zero depends on rounding, and on the units.
            sd = np.sqrt(variances)
            is_full = np.linalg.eigvalsh(covariance / np.outer(sd, sd))[0] > 1e-13
        return np.where(is_full[..., None, None], covariance, identity), is_full

    @cached_property
    def distance(self) -> Any:
        """The error's squared Mahalanobis length, e' Σ⁻¹ e, or NaN if Σ is singular."""
        covariance, is_full = self.spread
        length = np.vecdot(self.error, np.linalg.solve(covariance, self.error[..., None])[..., 0])
        return np.where(is_full, length, math.nan)[()]

    @cached_property
    def paths(self) -> Floats:
        """Draws from the forecast, as [path, variable]."""
        return self.distribution.sample(self.path_count, self.rng)

    @cached_property
    def log_score(self) -> tuple[float, float]:
        """log p(y), and its numerical standard error."""
        return censored_log_score(self.distribution, self.y, self.floors)

    @cached_property
    def energy(self) -> tuple[float, float]:
        """The CRPS, which for several variables is the energy score, and its numerical standard error."""
        if isinstance(self.distribution, Quantiles):
            return self.distribution.crps(self.y[..., 0]), 0.0
        return energy_score(self.paths, self.y, self.rng)

    @cached_property
    def pit(self) -> Any:
        """F(y). For several variables, the Box transform 1 - χ²(e' Σ⁻¹ e) (Warne 2023, equation 11)."""
        if self.is_joint:
            return scipy.special.chdtrc(len(self.y), self.distance)
        return self.of_one_variable(self.distribution.cdf(self.y))

    def of_one_variable(self, values: Floats) -> Any:
        """Return the one value in values[variable], or NaN if the forecast is of several variables."""
        return math.nan if self.is_joint else values[..., 0][()]

    def pit_among_paths(self) -> Any:
        """The share of paths farther from the mean than y. Unlike the Box transform, it is uniform for any forecast."""
        if not self.is_joint and isinstance(self.distribution, Draws):
            # The outcome's rank among the draws, which is never 0 or 1, where its normal score would be infinite.
            return (self.distribution.count * self.pit + 0.5) / (self.distribution.count + 1)
        if not self.is_joint or math.isnan(self.distance):
            return self.pit
        deviations = np.ascontiguousarray(self.paths.T) - self.distribution.mean()[:, None]
        whitened = np.linalg.inv(np.linalg.cholesky(self.spread[0])) @ deviations
        farther = np.einsum("ij,ij->j", whitened, whitened) > self.distance
        return (farther.sum() + 0.5) / (len(self.paths) + 1)

    def pit_step(self) -> Any:
        """The width of the range in which `pit_paths` is only known to lie: zero for a continuous forecast.

        It is the probability of a point mass that the outcome falls on, such as a lower bound, and at least one rank's
        where the PIT is counted among draws.
        """
        count = self.paths.shape[-2]
        if self.is_joint:
            return 1 / (count + 1)
        values = self.paths[..., 0]
        # An outcome below a bound counts as one at it.
        ties = (values == np.maximum(self.y, values.min(axis=-1, keepdims=True))).sum(axis=-1)
        if isinstance(self.distribution, Draws):
            return (ties + 1) / (count + 1)
        return ties * (ties > 1) / count

    def normal_log_score(self) -> Any:
        """-(log |2π Σ| + e' Σ⁻¹ e) / 2: the log score of a normal distribution with the forecast's moments."""
        covariance, is_full = self.spread
        if any(floor is not None for floor in self.floors) and is_full:
            normal = NormalMixture(self.distribution.mean()[None], covariance[None])
            return censored_log_score(normal, self.y, self.floors)[0]
        return -0.5 * (np.linalg.slogdet(2 * math.pi * covariance)[1] + self.distance)


@dataclass(frozen=True)
class Loss:
    """A score in the form that the tests compare, in which lower is better."""

    name: str
    of: Callable[[Floats], Floats]  # computes the losses from the score's column
    is_proper: bool = True  # it judges the whole distribution, so groups have it too, and the fluctuation test uses it


@dataclass(frozen=True)
class Score:
    """A column of the table `scores`."""

    column: str
    of: Callable[[Verification], float]
    summaries: Mapping[str, Callable[[Floats], float]] = field(default_factory=dict)  # its columns in `summary`
    loss: Loss | None = None


SCORES = (
    Score("actual", lambda x: x.of_one_variable(x.y)),
    Score(
        "error",
        lambda x: x.of_one_variable(x.error),
        {"mean_error": np.mean, "rmse": lambda errors: np.sqrt((errors**2).mean())},
        Loss("squared_error", np.square, is_proper=False),
    ),
    Score("log_score", lambda x: x.log_score[0], {"log_score": np.sum}, Loss("log_score", np.negative)),
    Score("crps", lambda x: x.energy[0], {"crps": np.sum}, Loss("crps", np.positive)),
    Score("pit", lambda x: x.pit),
    Score("log_score_se", lambda x: x.log_score[1]),
    Score("log_score_normal", Verification.normal_log_score),
    Score("energy_score_se", lambda x: x.energy[1]),
    Score("pit_paths", Verification.pit_among_paths),
    Score("pit_step", Verification.pit_step),
)
LOSSES = [(score.column, score.loss) for score in SCORES if score.loss]


def score(
    distribution: Distribution, y: Floats, paths: int, rng: np.random.Generator, floors: Sequence[float | None] = ()
) -> dict[str, float]:
    """Return every score of a forecast at the outcome y[variable], by column. Simulated scores use `paths` draws."""
    verification = Verification(distribution, y, paths, rng, floors)
    return {each.column: each.of(verification) for each in SCORES}


def crps(x: Floats, y: Floats | float) -> Any:
    """Return mean |x - y| - mean |x - x'| / 2, for the outcome y and all pairs x, x' of the paths x[..., path]."""
    errors = x - np.asarray(y)[..., None]
    return np.abs(errors).mean(axis=-1) - _mean_gap(errors) / 2


def energy_score(x: Floats, y: Floats, rng: np.random.Generator) -> tuple[float, float]:
    """Return mean ‖x - y‖ - mean ‖x - x'‖ / 2 for x[path, variable], and its standard error if pairs are sampled."""
    count, dimension = x.shape[-2:]
    if dimension == 1:
        return crps(x[..., 0], y[..., 0]), 0.0
    errors = np.ascontiguousarray(x.T) - y[:, None]
    miss = float(np.sqrt((errors * errors).sum(axis=0)).mean())
    if count <= _EXACT_UP_TO:
        return miss - float(scipy.spatial.distance.pdist(x).sum()) / count**2, 0.0
    if dimension == 2:
        return miss - _mean_distance_in_plane(errors) / 2, 0.0
    rounds = max(_PAIRS // count, 10)
    means = [np.sqrt(((errors - errors[:, rng.permutation(count)]) ** 2).sum(axis=0)).mean() for _ in range(rounds)]
    return miss - float(np.mean(means)) / 2, float(np.std(means, ddof=1)) / math.sqrt(rounds) / 2


def _mean_gap(x: Floats) -> Any:
    """Return mean |x - x'| over all P² pairs: the k-th smallest value is added k times and subtracted P - 1 - k."""
    P = x.shape[-1]
    return 2 * (np.sort(x) @ np.arange(1.0 - P, P, 2.0)) / P**2


def _mean_distance_in_plane(x: Floats) -> float:
    """Return mean ‖x - x'‖ for two variables. ‖x‖ is π/2 times the mean of |x·θ| over all directions θ.

    A few directions give a biased mean if the variables are closely correlated. The standard deviation along θ has the
    same bias, and its mean over many directions is cheap, so the ratio of its two means corrects the result.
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
    covariance = centred @ centred.T
    few = directions(_DIRECTIONS)
    gaps = [_mean_gap(line @ centred) for line in few]
    return scale * math.pi / 2 * float(np.mean(gaps)) * mean_sd(directions(1000)) / mean_sd(few)


def unit_warnings(scores: pd.DataFrame) -> Iterator[str]:
    """Yield a warning for each model and variable whose mean forecast is a multiple or a fraction of the mean outcome.

    Any ratio can arise near zero, so the outcomes' mean must differ clearly from zero, and the mean error must exceed
    the outcomes' standard deviation.
    """
    for (model, variable), rows in scores.dropna(subset=["actual", "error"]).groupby(["model", "variable"]):
        actual, error = rows["actual"].mean(), rows["error"].mean()
        spread = rows["actual"].std()
        targets = rows["target"].nunique()
        if targets < _FEWEST or abs(actual) <= 2 * spread / targets**0.5 or abs(error) <= spread:
            continue
        if not 1 / _RESCALED < abs(actual - error) / abs(actual) < _RESCALED:
            yield (
                f"the forecasts of '{variable}' by '{model}' average {actual - error:.3g}, and their outcomes "
                f"{actual:.3g}. Are they in the same units?"
            )
