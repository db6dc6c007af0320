"""Forecasts as other people state them: by quantiles or normal parameters, or by draws or a point."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import scipy

from dsgefc.base.arrays import Bools, Floats, Ints
from dsgefc.base.work import Artifact
from dsgefc.forecasting.distribution import Distribution, Predictive


@dataclass(frozen=True)
class StatedForecasts(Predictive):
    """The forecasts of a file from one origin, as rows (horizon, variable, statistic, level, value).

    The statistic is `mean`, `sd`, `quantile` with its probability as the level, or `draw` with its number.
    """

    name = "stated"

    rows: pd.DataFrame

    @classmethod
    def from_stored(cls, artifact: Artifact, load: Callable[[str], Predictive]) -> "StatedForecasts":
        return cls(artifact.tables["stated"])

    def stored(self) -> Artifact:
        return Artifact({"stated": self.rows})

    def covers(self, horizon: int, variables: Sequence[str]) -> bool:
        """Whether the rows forecast these variables together. Only draws can be joint."""
        cells = [self._cells.get((horizon, name), {}) for name in variables]
        if len(cells) == 1:
            return bool(cells[0])
        return all("draw" in cell and np.array_equal(cell["draw"][0], cells[0]["draw"][0]) for cell in cells)

    def has_densities(self) -> bool:
        """Whether every forecast has a standard deviation or distinct quantiles, and so a log score."""
        distributions = (self.at(horizon, [name]) for horizon, name in self._cells)
        return all(isinstance(each, Quantiles) and each.has_density() for each in distributions)

    def at(self, horizon: int, variables: Sequence[str]) -> Distribution:
        cells = [self._cells[horizon, name] for name in variables]
        if len(cells) > 1:
            return Draws(np.column_stack([cell["draw"][1] for cell in cells]))
        return _distribution({statistic: (levels, values) for statistic, (levels, values) in cells[0].items()})

    @cached_property
    def _cells(self) -> dict[tuple[int, str], dict[str, np.ndarray]]:
        """For each (horizon, variable), the array [(levels, values), row] of each statistic."""
        cells: dict[tuple[int, str], dict[str, np.ndarray]] = {}
        rows = self.rows.sort_values("level")
        numbers = rows[["level", "value"]].to_numpy()
        for (horizon, name, statistic), own in rows.groupby(["horizon", "variable", "statistic"]).indices.items():
            cells.setdefault((horizon, name), {})[statistic] = numbers[own].T
        return cells


def stacked_forecasts(rows: pd.DataFrame, forecast: Ints) -> Iterator[tuple[Ints, Distribution]]:
    """Yield the forecasts of one variable that are stated alike, as their numbers and one stack of distributions.

    `forecast` numbers the forecast of each of the rows (statistic, level, value), from 0 and without a gap.
    """
    statistic, names = pd.factorize(rows["statistic"])
    levels, values = rows["level"].to_numpy(), rows["value"].to_numpy()
    order = np.lexsort((levels, statistic, forecast))
    starts = np.searchsorted(forecast[order], np.arange(forecast.max() + 2))
    # Two forecasts are alike if they have the same statistics and probabilities. The numbers of draws do not matter.
    kinds = np.column_stack([statistic, np.where(rows["statistic"] == "draw", 0.0, levels)])[order]
    alike: dict[bytes, list[int]] = {}
    for number, (start, end) in enumerate(pairwise(starts.tolist())):
        alike.setdefault(kinds[start:end].tobytes(), []).append(number)
    for numbers in map(np.array, alike.values()):
        own = order[starts[numbers, None] + np.arange(starts[numbers[0] + 1] - starts[numbers[0]])]  # [forecast, row]
        columns = {name: own[:, statistic[own[0]] == k] for k, name in enumerate(names)}
        yield numbers, _distribution({name: (levels[x[0]], values[x]) for name, x in columns.items() if x.size})


def _distribution(stated: Mapping[str, tuple[Floats, Floats]]) -> Distribution:
    """Return one variable's distribution, or a stack of them, from the levels and values[..., level] by statistic."""
    if "draw" in stated:
        return Draws(stated["draw"][1][..., None])
    mean = stated["mean"][1][..., 0] if "mean" in stated else math.nan
    if "quantile" in stated:
        return Quantiles(scipy.special.ndtri(stated["quantile"][0]), stated["quantile"][1], mean)
    return Quantiles.normal(mean, stated["sd"][1][..., 0]) if "sd" in stated else Draws(np.array(mean)[..., None, None])


@dataclass(frozen=True)
class Quantiles:
    """One variable as a function of a standard normal z that is linear between its knots, and beyond them.

    So the quantiles of a normal distribution give exactly that distribution. Equal quantiles, as at a lower bound,
    put a probability on one value, and such a distribution has no density.

    It may be a stack of distributions with the same knots. All arrays then have the stack's axis in front.
    """

    knots: Floats  # of z
    values: Floats  # [..., knot], rising
    stated_mean: Floats | float = math.nan

    @classmethod
    def normal(cls, mean: Floats | float, sd: Floats | float) -> "Quantiles":
        """Return the normal distribution with this mean and standard deviation."""
        return cls(np.array([0.0, 1.0]), np.stack([mean, mean + sd], axis=-1), mean)

    def has_density(self) -> Bools:
        """Return whether no two quantiles are equal."""
        return np.asarray((self._pieces[1] > 0).all(axis=-1))

    def mean(self) -> Floats:
        """Return the stated mean, or else the one that the quantiles imply, as an array of one."""
        return np.where(np.isnan(self.stated_mean), self._moments[0], self.stated_mean)[..., None]

    def covariance(self) -> Floats:
        """Return the variance that the quantiles imply, as a 1 × 1 matrix."""
        return np.asarray(self._moments[1])[..., None, None]

    def log_density(self, y: Floats) -> tuple[Any, Any]:
        """Return the log density at y[0], and zero for its simulation error."""
        z, slope = self._locate(y[..., 0])
        return self._if_dense(-(z * z + math.log(2 * math.pi)) / 2 - np.log(np.where(slope > 0, slope, 1.0)))

    def log_censored(self, y: Floats, place: int, floor: float) -> tuple[Any, Any]:
        """Return the log probability of a value up to `floor`, and zero for its simulation error."""
        return self._if_dense(scipy.special.log_ndtr(self._locate(floor)[0]))

    def cdf(self, y: Floats) -> Floats:
        """Return the probability of a value below y[0], with a tie counting half, as an array of one."""
        lowest, highest = self._locate(y[..., 0])[0], self._locate(y[..., 0], highest=True)[0]
        return np.asarray((scipy.special.ndtr(lowest) + scipy.special.ndtr(highest)) / 2)[..., None]

    def quantiles(self, probabilities: Sequence[float] | Floats) -> Floats:
        """Return the quantiles at these probabilities, as [1, probability]."""
        a, b, _ = self._pieces
        z = scipy.special.ndtri(probabilities)
        piece = np.searchsorted(self.knots[1:-1], z)
        return (a[..., piece] + b[..., piece] * z)[..., None, :]

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Return `count` evenly spaced quantiles as [draw, 1], which stand in for random draws."""
        return self.quantiles((np.arange(count) + 0.5) / count).mT

    def crps(self, y: Floats | float) -> Any:
        """Return the CRPS at y exactly, as 2 ∫ (1{y < x(z)} - Φ(z)) (x(z) - y) φ(z) dz over each linear piece."""
        a, b, ends = self._pieces
        above, gaps = np.maximum(ends, self._locate(y)[0][..., None]), a - np.asarray(y)[..., None]
        upper = gaps * np.diff(scipy.special.ndtr(above)) - b * np.diff(_normal_pdf(above))
        cdf = scipy.special.ndtr(ends)
        weighted = scipy.special.ndtr(math.sqrt(2) * ends) / math.sqrt(4 * math.pi) - _normal_pdf(ends) * cdf
        return 2 * (upper - gaps * np.diff(cdf**2) / 2 - b * np.diff(weighted)).sum(axis=-1)

    @cached_property
    def _pieces(self) -> tuple[Floats, Floats, Floats]:
        """The a, b and the ends between which x = a + b z. The outermost ends stand for infinity."""
        b = np.diff(self.values) / np.diff(self.knots)
        return self.values[..., :-1] - b * self.knots[:-1], b, np.array([-1e150, *self.knots[1:-1], 1e150])

    def _locate(self, y: Floats | float, highest: bool = False) -> tuple[Floats, Floats]:
        """Return the lowest z at which x(z) = y, or else the `highest`, and the slope there."""
        a, b, ends = self._pieces
        y, inner = np.asarray(y)[..., None], self.values[..., 1:-1]
        piece = (inner <= y if highest else inner < y).sum(axis=-1, keepdims=True)
        a, b = np.take_along_axis(a, piece, -1), np.take_along_axis(b, piece, -1)
        # Only an outermost piece can be found flat.
        beyond = np.where(y < a if highest else y <= a, ends[0], ends[-1])
        return np.divide(y - a, b, out=beyond, where=b > 0)[..., 0], b[..., 0]

    def _if_dense(self, score: Floats) -> tuple[Any, Any]:
        """Return a score and its simulation error of zero, or two NaN where there is no density."""
        error = np.where(self.has_density(), 0.0, math.nan)[()]
        return score + error, error

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        a, b, ends = self._pieces
        # The integrals of φ(z), z φ(z) and z² φ(z) over each piece.
        mass, first = np.diff(scipy.special.ndtr(ends)), -np.diff(_normal_pdf(ends))
        second = mass - np.diff(ends * _normal_pdf(ends))
        mean = (a * mass + b * first).sum(axis=-1)
        gaps = a - mean[..., None]
        return mean, (gaps**2 * mass + 2 * gaps * b * first + b**2 * second).sum(axis=-1)


@dataclass(frozen=True)
class Draws:
    """A distribution given by draws, which has no density and so no log score. A point forecast is one draw."""

    x: Floats  # [draw, variable]; or [forecast, draw, variable] for a stack of them

    @property
    def count(self) -> int:
        """The number of draws."""
        return self.x.shape[-2]

    def mean(self) -> Floats:
        """Return each variable's mean over the draws."""
        return self.x.mean(axis=-2)

    def covariance(self) -> Floats:
        """Return the draws' sample covariance, which is NaN for a point forecast."""
        deviations = self.x - self.mean()[..., None, :]
        return deviations.mT @ deviations / (self.count - 1 or math.nan)

    def log_density(self, y: Floats) -> tuple[float, float]:
        """Return NaN for both the log density and its simulation error."""
        return math.nan, math.nan

    def cdf(self, y: Floats) -> Floats:
        """Return each variable's share of draws below y, with ties counting half; NaN for a point forecast."""
        y = y[..., None, :]
        return ((self.x < y).mean(axis=-2) + (self.x <= y).mean(axis=-2)) / (2 if self.count > 1 else math.nan)

    def quantiles(self, probabilities: Sequence[float]) -> Floats:
        """Return the sample quantiles as [variable, probability]; NaN for a point forecast."""
        return np.moveaxis(np.quantile(self.x, probabilities, axis=-2), 0, -1) * (1 if self.count > 1 else math.nan)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Return all the draws as [draw, variable], however many are asked for."""
        return self.x


def _normal_pdf(z: Floats) -> Floats:
    return np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
