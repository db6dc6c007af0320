"""The bridge from months to quarters: the regressors that monthly indicators give, and how far they are trusted."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsgefc.base.arrays import Bools, Floats
from dsgefc.forecasters.nowcast.cleaning import quantiles, spreads

SPAN = 9  # the months behind a quarter's regressors: its own and those of the two quarters before
# The change in a quarter's average, from monthly changes (Mariano and Murasawa 2003) and from monthly levels.
_FROM_CHANGES = np.array([0, 0, 0, 0, 1, 2, 3, 2, 1]) / 3
_FROM_LEVELS = np.array([0, 0, 0, -1, -1, -1, 1, 1, 1]) / 3
_AVERAGE = np.array([0, 0, 0, 0, 0, 0, 1, 1, 1]) / 3
_PRIORS = (1.0, 0.15, 0.5)  # the chances that a change, the change before and a level matter, relative to each other
_DOUBLING_SIZE = 3.0  # standard deviations of the relevant regressors, at which a forecast's variance is doubled
_ORDINARY = 4.0  # standard deviations


def aggregates(months: Floats, is_level: Bools) -> Floats:
    """Return the regressors [..., regressor] of a quarter from months[..., indicator, month], which end with it.

    They are each indicator's change in the quarter, its change in the quarter before, and the average of each level.
    """
    weights = np.where(is_level[:, None], _FROM_LEVELS, _FROM_CHANGES)
    changes, earlier = (np.einsum("...im,im->...i", months, x) for x in (weights, np.roll(weights, -3, axis=1)))
    return np.concatenate([changes, earlier, months[..., is_level, :] @ _AVERAGE], axis=-1)


def by_quarter(values: np.ndarray, quarters: int) -> np.ndarray:
    """Return values[month, indicator] as the months [quarter, indicator, month] behind each of the first quarters."""
    return sliding_window_view(np.pad(values, ((SPAN - 3, 0), (0, 0))), SPAN, axis=0)[::3][:quarters]


def were_published(values: Floats, is_level: Bools, quarters: int) -> Bools:
    """Return as [quarter, regressor] whether the indicator had all the months behind the quarter's change."""
    is_whole = by_quarter(np.isfinite(values), quarters)[..., -5:].sum(axis=2) == 5
    return np.hstack([is_whole, is_whole, is_whole[:, is_level]])


def priors(is_level: Bools) -> Floats:
    """Return how likely each regressor is to matter, relative to the others."""
    return np.repeat(_PRIORS, [len(is_level), len(is_level), is_level.sum()])


@dataclass(frozen=True)
class Screen:
    """Each regressor's usual range and its relevance to the target, by which extreme values are judged."""

    centres: Floats
    spreads: Floats
    relevance: Floats  # the squared correlation with the target, less what chance gives, with the correlation's sign

    @classmethod
    def of(cls, X: Floats, y: Floats, weights: Floats) -> "Screen":
        """Measure X[quarter, regressor] against y, with weights[quarter, regressor] that are zero for a gap."""
        centres = quantiles(X, 0.5)
        usual = np.nan_to_num(spreads(X - centres), nan=1.0)
        shares = weights / (weights.sum(axis=0) + 1e-100)
        z = np.clip((X - centres) / usual, -_ORDINARY, _ORDINARY)
        z, y = z - (shares * z).sum(axis=0), y[:, None] - y @ shares
        variances = (shares * z**2).sum(axis=0) * (shares * y**2).sum(axis=0)
        correlations = (shares * z * y).sum(axis=0) / np.sqrt(variances + 1e-100)
        chance = 2 * (shares**2).sum(axis=0)
        return cls(centres, usual, np.sign(correlations) * np.maximum(correlations**2 - chance, 1e-3))

    @property
    def votes(self) -> Floats:
        """The regressors' shares in a judgement of the quarter. Many irrelevant ones cannot outvote a relevant one."""
        return self.relevance**2 / (self.relevance**2).sum()

    def limited(self, X: Floats) -> tuple[Floats, Floats]:
        """Return X[case, regressor] within limits, and the factor on each case's standard error.

        A case's size is the weighted median of the regressors' distances from their centres. A regressor is cut at
        twice that size, but not within four standard deviations. So a collapse that the relevant indicators share
        passes in full and widens the forecast, while an explosion of bank reserves does neither.
        """
        distances = np.abs(X - self.centres) / self.spreads
        order = np.argsort(distances, axis=1)
        middle = (self.votes[order].cumsum(axis=1) < 0.5).sum(axis=1)
        sizes = np.take_along_axis(distances, order, axis=1)[np.arange(len(X)), middle]
        limits = np.maximum(2 * sizes, _ORDINARY)[:, None] * self.spreads
        return np.clip(X, self.centres - limits, self.centres + limits), np.hypot(1.0, sizes / _DOUBLING_SIZE)

    def by_indicator(self, is_level: Bools) -> Floats:
        """Return each indicator's relevance: that of its level if it is a level, and else that of its change."""
        relevance = self.relevance[: len(is_level)].copy()
        relevance[is_level] = self.relevance[2 * len(is_level) :]
        return relevance
