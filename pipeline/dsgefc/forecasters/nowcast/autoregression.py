"""The rolling AR(1) on which the nowcaster falls back, and the scale of errors that have fat tails."""

from dataclasses import dataclass

import numpy as np

from dsgefc.base.arrays import Floats
from dsgefc.errors import ComputationError

DOF = 5.0  # of the t distribution of all errors
_WINDOW = 40  # quarters
_FEWEST_QUARTERS = 5
_ITERATIONS = 12
# For normal data a t likelihood has this share of the information about a coefficient that its scale suggests.
_INFORMATION = (DOF + 1) / (DOF + 3)


@dataclass(frozen=True)
class Autoregression:
    """y(t) = level + slope (y(t-1) - pivot) + scale × t. The pivot makes the two estimates independent."""

    level: float
    slope: float
    pivot: float
    scale: float
    level_sd: float
    slope_sd: float
    quarters: int

    @property
    def long_run(self) -> float:
        """The value to which the forecasts return, or NaN if they do not."""
        return (self.level - self.slope * self.pivot) / (1 - self.slope) if abs(self.slope) < 1 else np.nan

    def expected(self, lags: Floats) -> Floats:
        """Return the means that follow these values."""
        return self.level + self.slope * (lags - self.pivot)


def fit_autoregression(y: Floats, lags: Floats, scales: Floats) -> Autoregression:
    """Fit the last 40 pairs of numbers by maximum likelihood. `scales` are known factors on the errors."""
    rows = np.flatnonzero(np.isfinite(y + lags))[-_WINDOW:]
    if len(rows) < _FEWEST_QUARTERS:
        raise ComputationError(
            f"has {len(rows)} usable quarter(s), and needs {_FEWEST_QUARTERS}. Start the origins later."
        )
    least = least_scale(y)
    y, lags, scales = y[rows], lags[rows], scales[rows]
    # One wild quarter is also the next one's lag, where it would decide the slope.
    influence = 1 / np.maximum(outlyingness(lags) / 4, 1.0) ** 2 / scales**2
    weights = influence
    for _ in range(_ITERATIONS):
        level, pivot = np.average(y, weights=weights), np.average(lags, weights=weights)
        squares = weights @ (lags - pivot) ** 2 + least**2
        slope = np.clip(weights @ ((lags - pivot) * (y - level)) / squares, -1.0, 1.0)
        errors = y - level - slope * (lags - pivot)
        scale = np.sqrt(weights @ errors**2 / (len(y) - 2)) + least
        weights = influence * (DOF + 1) / (DOF + (errors / scales / scale) ** 2)
    level_sd, slope_sd = scale / np.sqrt(_INFORMATION * np.array([weights.sum(), squares]))
    return Autoregression(level, slope, pivot, scale, level_sd, min(slope_sd, 0.5), len(y))


def t_scale(errors: Floats, weights: Floats) -> float:
    """Return the scale of the t distribution about zero that maximises the weighted likelihood of the errors."""
    variance = np.average(np.abs(errors), weights=weights) ** 2 + 1e-200
    for _ in range(_ITERATIONS):
        variance = np.average(errors**2 * (DOF + 1) / (DOF + errors**2 / variance), weights=weights) + 1e-200
    return float(np.sqrt(variance))


def least_scale(y: Floats) -> float:
    """Return a floor for the scale of errors, so that a constant series has a distribution too."""
    return 1e-3 * float(np.nanstd(y)) + 1e-8 * (1 + float(np.nanmax(np.abs(y))))


def usual_range(values: Floats) -> tuple[float, float]:
    """Return the median of the numbers, and a standard deviation that a few extreme ones hardly change."""
    values = values[np.isfinite(values)]
    centre = np.median(values)
    sizes = np.sort(np.abs(values - centre))
    ignored = min(max(len(sizes) // 10, 3), len(sizes) // 2)
    return centre, sizes[-1 - ignored] / 1.645 or np.inf


def outlyingness(values: Floats) -> Floats:
    """Return each value's distance from the median, in such standard deviations."""
    centre, spread = usual_range(values)
    return np.abs(values - centre) / spread
