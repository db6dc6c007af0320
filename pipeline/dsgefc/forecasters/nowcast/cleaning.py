"""Turns indicators as published into series that a regression can use, from one vintage's values alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsgefc.base.arrays import Bools, Floats, Ints
from dsgefc.forecasters.nowcast.monthly import filled_history

FEWEST_MONTHS = 24  # in which an indicator must have moved
_STOPPED = 4  # months by which an indicator may end before the typical one
_LONGEST_GAP = 2  # months that are interpolated
_JUMP, _UNUSUAL = 8.0, 4.0  # standard deviations of the monthly change
_DUPLICATE = 0.9999  # the correlation of two indicators' changes
_SEASONAL = 4.0  # the F statistic of the calendar months, which chance exceeds once in 50,000 series
# FRED-MD's codes (McCracken and Ng 2016). A quarter's change and the one before it span a second difference.
IN_LOGS, _STATIONARY = (4, 5, 6, 7), (1, 4)


@dataclass(frozen=True)
class Cleaned:
    """The usable indicators, each with mean zero and a standard deviation of about one in ordinary times."""

    columns: Ints  # their positions in the panel
    in_logs: Bools
    is_level: Bools  # whether the series is a stationary level; otherwise it is the monthly change
    values: Floats  # [month, indicator], with NaN where there is none
    scales: Floats  # [month]: how many times larger than in ordinary times the month's moves were; at least one

    @cached_property
    def filled(self) -> Floats:
        """The values, with each gap filled from the same month's other indicators."""
        return filled_history(self.values, self.scales)

    @property
    def codes(self) -> Ints:
        """The transformations that were applied, as FRED-MD's codes."""
        return np.where(self.is_level, 1, 2) + 3 * self.in_logs


def clean(published: Floats, codes: Ints) -> Cleaned:
    """Transform and standardise published[month, indicator]. A code of 0 has the transformation chosen from the data.

    Indicators that are short, constant, stopped or copies of another are left out. A jump that no other indicator
    shares is taken for a break of level or a typing error, and removed. Jumps that several share are kept.
    """
    columns = np.flatnonzero(_is_usable(published))
    if not len(columns):
        return Cleaned(columns, columns > 0, columns > 0, published[:, columns], np.ones(len(published)))
    published, codes = published[:, columns], codes[columns]
    is_positive = (published <= 0).sum(axis=0) == 0
    logs = np.log(np.where(is_positive, published, 1.0))
    in_logs = is_positive & np.where(codes > 0, np.isin(codes, IN_LOGS), _is_multiplicative(published, logs))
    levels = _without_seasons(_interpolated(np.where(in_logs, logs, published)))

    moves = _standardised(_changes(levels))
    kept = np.isfinite(moves).any(axis=0) & ~_is_copy(moves)
    columns, codes, in_logs, is_positive = columns[kept], codes[kept], in_logs[kept], is_positive[kept]
    levels, moves = levels[:, kept], moves[:, kept]
    is_break = _is_lone_jump(moves)
    levels = _spliced(levels, moves, is_break)
    moves = np.where(is_break, np.nan, moves)

    is_level = np.where(codes > 0, np.isin(codes, _STATIONARY), _reverts(levels, ~is_positive))
    values = _standardised(np.where(is_break, np.nan, np.where(is_level, levels, _changes(levels))))
    return Cleaned(columns, in_logs, is_level, values, _month_scales(moves))


def _changes(levels: Floats) -> Floats:
    return np.diff(levels, axis=0, prepend=np.nan)


def quantiles(values: Floats, share: float) -> Floats:
    """Return a quantile of each column's numbers, as `nanquantile` does, but without a call for each column."""
    rows = (share * np.maximum(np.isfinite(values).sum(axis=0) - 1, 0)).astype(int)
    return np.take_along_axis(np.sort(values, axis=0), rows[None], axis=0)[0]


def _means(values: Floats) -> Floats:
    """Return the mean of each column's numbers, or zero if it has none."""
    return np.nansum(values, axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1)


def spreads(deviations: Floats) -> Floats:
    """Return standard deviations that a few extreme months hardly change, from the size that a tenth exceed.

    Months without a move do not count, so that a rate which changes twice a year has a spread too.
    """
    sizes = np.abs(deviations)
    sizes = np.where(sizes > 1e-9 * quantiles(sizes, 0.99) + 1e-13, sizes, np.nan)
    return quantiles(sizes, 0.9) / 1.645


def _standardised(values: Floats) -> Floats:
    deviations = values - quantiles(values, 0.5)
    z = deviations / spreads(deviations)
    return z - _means(np.clip(z, -_UNUSUAL, _UNUSUAL))


def _is_usable(published: Floats) -> Bools:
    """Return which indicators have moved often enough, and have not stopped."""
    changes = _changes(_interpolated(published))
    rounding = 1e-9 * quantiles(np.abs(published), 0.5)
    is_long = (np.abs(changes - quantiles(changes, 0.5)) > rounding).sum(axis=0) >= FEWEST_MONTHS // 2
    is_long &= np.isfinite(changes).sum(axis=0) >= FEWEST_MONTHS
    if not is_long.any():
        return is_long
    delays = np.isfinite(published[::-1]).argmax(axis=0)
    return is_long & (delays <= np.median(delays[is_long]) + _STOPPED)


def _is_multiplicative(levels: Floats, logs: Floats) -> Bools:
    """Return whether the changes are likelier in logarithms, by Box and Cox's (1964) rule with Laplace errors."""

    def typical_size(changes: Floats) -> Floats:
        return _means(np.abs(changes - quantiles(changes, 0.5)))

    return typical_size(_changes(logs)) * np.exp(_means(logs)) <= 1.05 * typical_size(_changes(levels))


def _interpolated(levels: Floats) -> Floats:
    """Bridge short gaps with straight lines."""
    rows = np.arange(len(levels))[:, None]
    is_known = np.isfinite(levels)
    before = np.maximum.accumulate(np.where(is_known, rows, 0), axis=0)
    after = np.minimum.accumulate(np.where(is_known, rows, len(levels) - 1)[::-1], axis=0)[::-1]
    left, right = np.take_along_axis(levels, before, axis=0), np.take_along_axis(levels, after, axis=0)
    line = left + (right - left) * (rows - before) / np.maximum(after - before, 1)
    return np.where(after - before <= _LONGEST_GAP + 1, line, np.nan)


def _without_seasons(levels: Floats) -> Floats:
    """Subtract a fixed pattern from the indicators whose changes clearly differ by calendar month."""
    changes = _changes(levels)
    deviations = changes - quantiles(changes, 0.5)
    limits = _JUMP * spreads(deviations)
    deviations = np.where(np.abs(deviations) > 3 * limits, np.nan, np.clip(deviations, -limits, limits))
    months = np.arange(len(levels)) % 12
    pattern = np.array([_means(deviations[month::12]) for month in range(12)])
    remainders = deviations - pattern[months]
    pattern -= pattern.mean(axis=0)
    counts = np.isfinite(deviations).sum(axis=0)
    is_seasonal = (pattern**2).mean(axis=0) * (counts - 12) / 11 > _SEASONAL * _means(remainders**2)
    return levels - np.where(is_seasonal, pattern.cumsum(axis=0), 0.0)[months]


def _is_copy(moves: Floats) -> Bools:
    """Return which indicators repeat another in other units. Of each set the longest is kept, or else the first."""
    is_known, filled = np.isfinite(moves), np.nan_to_num(moves)
    squares = (filled**2).T @ is_known
    is_same = np.abs(filled.T @ filled) > _DUPLICATE * np.sqrt(squares * squares.T)
    is_same &= is_known.T.astype(float) @ is_known >= FEWEST_MONTHS
    delays = is_known[::-1].argmax(axis=0)
    ranks = np.argsort(np.lexsort((delays, -is_known.sum(axis=0))))
    # A copy that is published sooner has something to add.
    return (is_same & (ranks[:, None] < ranks) & (delays[:, None] <= delays)).any(axis=0)


def _is_lone_jump(moves: Floats) -> Bools:
    """Return the jumps that no other indicators share.

    A jump is shared if other indicators jumped too, or made unusual moves of a fifth of its size, from three months
    before it to one month after. One of them is enough in a small panel, and a large one needs two.
    """
    sizes = np.nan_to_num(np.abs(moves))
    is_lone = np.zeros(moves.shape, bool)
    if moves.shape[1] == 1:
        # With nothing to compare, a jump is a break once the level has stayed for some months.
        for month in np.flatnonzero(sizes[:, 0] > _JUMP):
            has_sequel = np.isfinite(moves[month + 1 :]).any()
            is_lone[month] = has_sequel and (sizes[max(month - 3, 0) : month + 4] > _UNUSUAL).sum() == 1
        return is_lone
    witnesses = 1 if moves.shape[1] <= 10 else 2
    for month, k in np.argwhere(sizes > _JUMP):
        others = np.delete(sizes[max(month - 3, 0) : month + 2].max(axis=0), k)
        is_lone[month, k] = (others > np.clip(sizes[month, k] / 5, _UNUSUAL, _JUMP)).sum() < witnesses
    return is_lone


def _spliced(levels: Floats, moves: Floats, is_break: Bools) -> Floats:
    """Return the levels without these jumps. A value from which the series comes straight back is dropped."""
    levels, is_break = levels.copy(), is_break.copy()
    for month, k in np.argwhere(is_break):
        if not is_break[month, k]:
            continue
        following = moves[month + 1, k] if month + 1 < len(moves) else np.nan
        if following / moves[month, k] < -0.5:
            levels[month, k] = (levels[month - 1, k] + levels[month + 1, k]) / 2
            is_break[month + 1, k] = False
        else:
            levels[month:, k] -= levels[month, k] - levels[month - 1, k]
    return levels


def _reverts(levels: Floats, is_signed: Bools) -> Bools:
    """Return whether the series forgets its level within about two years, as a survey's balance does.

    The squared changes over a long span are twice the variance for such a series, and far less for one with a trend.
    A series that `is_signed` is no index of volumes or prices, and gets the benefit of the doubt.
    """
    variances = _means((levels - _means(levels)) ** 2)
    is_reverting = np.zeros(levels.shape[1], bool)
    spans = np.clip(np.isfinite(levels).sum(axis=0) // 10, 1, 24)
    for span in np.unique(spans):
        own = spans == span
        changes = levels[span:, own] - levels[:-span, own]
        is_reverting[own] = (
            _means((changes - _means(changes)) ** 2) > np.where(is_signed[own], 0.5, 1.0) * variances[own]
        )
    return is_reverting


def _month_scales(moves: Floats) -> Floats:
    """Return by how much each month must be scaled down to look ordinary (after Lenza and Primiceri 2022)."""
    typical = np.sqrt(_means(moves.T**2))
    # In a small panel the typical size is itself erratic.
    ordinary = 1.5 + 2.0 / np.sqrt(np.maximum(np.isfinite(moves).sum(axis=1), 1))
    return np.maximum(1.0, typical / ordinary)
