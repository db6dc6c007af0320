"""The fitted rule that turns monthly indicators and the last quarter's value into the next quarters' means."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsgefc.base.arrays import Bools, Floats, Ints
from dsgefc.forecasters.nowcast.autoregression import Autoregression
from dsgefc.forecasters.nowcast.bridge import SPAN, Screen, aggregates
from dsgefc.forecasters.nowcast.monthly import LAGS, MonthlyModel

LEAD = LAGS + SPAN - 3  # the months before its first quarter that a forecast reads


@dataclass(frozen=True)
class Rule:
    """mean = w × regression + (1 - w) × autoregression, quarter by quarter, with the last mean as the lag.

    It is applied to many cases at once. A case is an array [month, indicator] that starts `LEAD` months before the
    first quarter to be forecast, and ends with the last quarter in the indicators' reach.
    """

    is_level: Bools  # [indicator]
    monthly: MonthlyModel
    screen: Screen
    autoregression: Autoregression
    persistence: float  # the share of the lag from which the regression starts
    lag_range: tuple[float, float]  # the lag is held within it
    slopes: Floats  # [quarter, regressor], of which the last is the lag; a past quarter's were fitted without it
    intercepts: Floats  # [quarter]

    def regressors(self, cases: Floats, is_known: Bools) -> list[tuple[Floats, Floats]]:
        """Return for each quarter in reach the regressors [case, regressor], and the factor on each case's error."""
        months = self.monthly.completed(cases, is_known)[:, LAGS:]
        windows = sliding_window_view(months, SPAN, axis=1)[:, ::3]
        return [self.screen.limited(x) for x in aggregates(windows, self.is_level).swapaxes(0, 1)]

    def rivals(self, X: Floats, lags: Floats, quarters: Ints | int) -> tuple[Floats, Floats]:
        """Return the regression's and the autoregression's means for these quarters, one for each case."""
        lags = np.clip(lags, *self.lag_range)
        regression = self.intercepts[quarters] + (np.column_stack([X, lags]) * self.slopes[quarters]).sum(axis=1)
        return self.persistence * lags + regression, self.autoregression.expected(lags)


def from_quarter(values: np.ndarray, quarter: int) -> np.ndarray:
    """Return the months of values[month, indicator] that make the case of a forecast from this quarter on."""
    return np.pad(values, ((LEAD, 0), (0, 0)))[3 * quarter :]


def all_cases(filled: Floats, start: int) -> Floats:
    """Return the cases of the forecasts from every quarter up to `start`, each as long as the last."""
    padded = from_quarter(filled, 0)
    return sliding_window_view(padded, len(padded) - 3 * start, axis=0)[::3].mT
