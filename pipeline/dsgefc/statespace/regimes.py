"""Two special regimes: quarters in which a model file rescales single shocks, or the rate is at its lower bound.

If the model's own shocks C η are multiplied by the diagonal matrix D, their correlations stay, and η becomes M η with
M = C⁻¹ D C. `kernels/regimes.py` explains the bound, and the *push*: the amount by which the policy
shock raises the rate to it. `censor` is that kernel's counterpart in NumPy.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from dsgefc.base.arrays import Floats, Ints
from dsgefc.kernels.layout import LEAST_PUSH, MIXING
from dsgefc.model.formulas import Formula, Tape
from dsgefc.model.model import Model
from dsgefc.model.steady_state import SteadyTape

_NORMAL_TAIL = 1e-9  # a t with a smaller 1/ν is taken to be normal


class Floor(NamedTuple):
    """The lower bound of one observable through some data, and the shock that holds it there."""

    rate: int  # among the observables
    shock: int  # among the shocks
    values: Floats  # [quarter] from the data's first row, NaN where there is no bound; [run, quarter] in a simulation

    def least_pushes(self, data: Floats) -> Floats:
        """Return the rate less its bound in each quarter in which it is at or below it, and otherwise NaN."""
        gaps = np.full(len(data), np.nan)
        count = min(len(data), len(self.values))
        gaps[:count] = data[:count, self.rate] - self.values[:count]
        return np.where(gaps <= 0, gaps, np.nan)


class Calendar(NamedTuple):
    """The regime of each quarter of some data."""

    mixing: Ints  # [quarter]: the index of its M in `History.mixings`, or -1
    least_push: Floats  # [quarter]: see `Floor.least_pushes`
    rate: int

    @classmethod
    def of(cls, data: Floats, observables: int, rate: int) -> "Calendar":
        """Return the calendar in the further columns of data[quarter, column], as the kernels take them."""
        return cls(data[:, observables + MIXING].astype(np.int64), data[:, observables + LEAST_PUSH], rate)

    def quarters(self) -> list[int]:
        """Return the rows that are in either special regime."""
        return np.flatnonzero((self.mixing >= 0) | np.isfinite(self.least_push)).tolist()


class ShockScales:
    """The factors of a file's `heteroskedastic_shocks`."""

    def __init__(self, model: Model) -> None:
        self._model = model
        scales = model.filtering.scales
        self._factors: list[Formula] = list(dict.fromkeys([model.formulas.one, *(scale.factor for scale in scales)]))
        places = {factor: k for k, factor in enumerate(self._factors)}
        entries = [(x.period, x.is_dated, model.shocks.index(x.shock), places[x.factor]) for x in scales]
        self._entries = np.array(entries, np.int64).reshape(-1, 4)

    @cached_property
    def tape(self) -> Tape | SteadyTape:
        """The tape that computes the distinct factors, of which the first is 1."""
        return self._model.tape(self._factors)

    def table(self, data: Floats, first: int, elapsed: int) -> Ints:
        """Return [quarter, shock]: which output of the `tape` is each shock's factor in data[quarter, observable].

        The data begin in the quarter `first`, after `elapsed` rows of the data file. As in Dynare, no factor acts in
        their first row, which has the covariance from which the filter starts, or after their last observation.
        """
        periods, is_dated, shocks, places = self._entries.T
        rows = periods - np.where(is_dated, first, elapsed + 1)
        applies = (rows > 0) & (rows <= np.flatnonzero(np.isfinite(data).any(axis=1)).max(initial=0))
        table = np.zeros((len(data), len(self._model.shocks)), np.int64)
        table[rows[applies], shocks[applies]] = places[applies]
        return table


class Censored(NamedTuple):
    """The standardised push x of `kernels/regimes.py`, given that it is at least x₀. Arrays are [draw]."""

    log_probability: Floats
    mean: Floats
    variance: Floats
    squares: Floats  # the quarter's sum of squared standardised errors that has the same expected weight w


def censor(least: Floats, squares: Floats, cells: int, tail: Floats) -> Censored:
    """Return the push, given x₀, the sum of squares of e₀, the number of observed cells and 1/ν."""
    precision = (1 + tail * (cells - 1)) / (1 + tail * squares)
    z = -least * np.sqrt(precision)
    if (tail > _NORMAL_TAIL).all():
        degrees = 1 / tail + cells - 1
        log_probability = np.log(np.maximum(scipy.special.stdtr(degrees, z), np.finfo(float).tiny))
        log_density = np.log(scipy.special.poch(degrees / 2, 0.5) / np.sqrt(math.pi * degrees))
        hazard = np.exp(log_density - (degrees + 1) / 2 * np.log1p(z**2 / degrees) - log_probability)
    else:
        log_probability = scipy.special.log_ndtr(z)
        hazard = math.sqrt(2 / math.pi) / scipy.special.erfcx(-z / math.sqrt(2))
    hazard = hazard * np.sqrt(precision)
    weight = precision - tail * least * hazard / (1 + tail * squares)
    mean = hazard / weight
    variance = np.clip(1 + (least - mean) * hazard, 0.0, 1.0)
    return Censored(log_probability, mean, variance, squares + mean**2 + variance / weight)
