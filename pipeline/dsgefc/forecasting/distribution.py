"""What every forecast offers to the evaluation, whichever forecaster made it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol, Self, runtime_checkable

import numpy as np
import scipy

from dsgefc.base.arrays import Floats
from dsgefc.base.work import Artifact

Cell = tuple[int, tuple[str, ...]]  # a horizon, and one variable or a group that is forecast jointly


class Distribution(Protocol):
    """The joint predictive distribution of some variables in one quarter. Any class with these methods will do.

    Arrays follow the order of the variables that `Predictive.at` was asked for, and `y` holds a value of each.
    """

    def mean(self) -> Floats:
        """Return the mean of each variable."""

    def covariance(self) -> Floats:
        """Return the covariance matrix, which is NaN for a point forecast."""

    def log_density(self, y: Floats) -> tuple[float, float]:
        """Return the joint log density at y and its simulation standard error, or two NaN if there is no density."""

    def cdf(self, y: Floats) -> Floats:
        """Return each variable's marginal probability of being at most its value in y."""

    def quantiles(self, probabilities: Sequence[float]) -> Floats:
        """Return the marginal quantiles at these probabilities, as [variable, probability]."""

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Return `count` joint draws as [draw, variable], with random numbers from `rng`."""


class Predictive(ABC):
    """One forecaster's distributions for all horizons from one vintage, and the way in which they are stored.

    A forecaster whose distributions are mixtures of normals needs no subclass; see `normal_prediction`. Another package
    registers its subclass as an entry point of `dsgefc.distributions`, under the class's `name`.
    """

    name: ClassVar[str]  # stored with each forecast, so that the class can be found again

    @abstractmethod
    def at(self, horizon: int, variables: Sequence[str]) -> Distribution:
        """Return the joint distribution of these variables, `horizon` quarters after the vintage's own."""

    @abstractmethod
    def stored(self) -> Artifact:
        """Return the tables and facts from which `from_stored` rebuilds these distributions."""

    @classmethod
    @abstractmethod
    def from_stored(cls, artifact: Artifact, load: Callable[[str], "Predictive"]) -> Self:
        """Rebuild the distributions from a stored artifact. `load` reads another forecast by its key, as pools do."""


@dataclass(frozen=True)
class Prediction:
    """What a forecaster's `predict` returns for one vintage. `normal_prediction` builds one from normal moments."""

    # A structural model's variables end with `inputs.unobserved`.
    predictive: Predictive  # the distributions of each horizon, from which forecasts are summarised and scored
    paths: Floats  # joint simulations as [path, quarter, variable] for `inputs.quarters`, which repeat published values
    steady_state: Floats  # each variable's steady state, averaged over the draws; NaN if there is none
    draws: int = 1  # the number of parameter draws on which the prediction rests
    failed_draws: int = 0  # draws that were left out because they have no likelihood on the vintage's data
    explosive_draws: int = 0  # draws whose last law of motion is unstable, whether they were left out or not
    runaway_draws: int = 0  # draws that were left out because their forecasts explode


@runtime_checkable
class Censorable(Protocol):
    """A `Distribution` that has its censored score in closed form. For any other, the density is integrated."""

    def log_censored(self, y: Floats, place: int, floor: float) -> tuple[float, float]:
        """Return log p(the variable at `place` is at most `floor`, and the others are y), and its standard error."""


def censored_log_score(distribution: Distribution, y: Floats, floors: Sequence[float | None]) -> tuple[float, float]:
    """Return the log score of y[variable] and its standard error, given the lower bound of each variable that has one.

    A bounded forecast gives its bound a probability, which has no units. An unbounded one has a density there, whose
    logarithm falls by ln 100 from percent to basis points. So an outcome at or below the bound b counts, for every
    forecaster, only as the event y ≤ b (Diks, Panchenko and van Dijk 2011):

        score = log p(y) if y > b,    log P(y ≤ b) otherwise.

    This score is proper, and a change of units adds the same number to every forecaster's. It is NaN if two variables
    are at their bounds at once.
    """
    reached = [(k, floor) for k, floor in enumerate(floors) if floor is not None and y[k] <= floor]
    if not reached:
        return distribution.log_density(y)
    if len(reached) > 1:
        return math.nan, math.nan
    if isinstance(distribution, Censorable):
        return distribution.log_censored(y, *reached[0])
    return integrated(distribution, y, *reached[0])


def integrated(distribution: Distribution, y: Floats, place: int, floor: float) -> tuple[float, float]:
    """Compute `Censorable.log_censored` by quadrature of the density, in steps of the variable's standard deviation."""

    def log_density(x: float) -> tuple[float, float]:
        return distribution.log_density(np.where(np.arange(len(y)) == place, x, y))

    at_floor, error = log_density(floor)
    if math.isnan(at_floor):
        return math.nan, math.nan
    sd = math.sqrt(distribution.covariance()[place, place])
    # Quadrature finds a peak most surely at an end, so the range is split at the mean.
    middle = min(distribution.mean()[place], floor)
    peak = max(at_floor, log_density(middle)[0])

    def relative(z: float) -> float:
        return math.exp(log_density(middle + sd * z)[0] - peak)

    ranges = [(-math.inf, 0), (0, min((floor - middle) / sd, 40))]
    total = sum(scipy.integrate.quad(relative, low, high)[0] for low, high in ranges)
    return peak + math.log(total * sd), error
