"""Simulated economies with monthly indicators as a statistical office publishes them: in levels, and with lags."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

FIRST_MONTH = 12 * 1990
KINDS = ("few", "monthly gdp", "many weak", "surveys", "irrelevant")


@dataclass(frozen=True)
class Economy:
    growth: np.ndarray  # [quarter], in percent
    levels: np.ndarray  # [month, indicator]
    lags: np.ndarray  # [indicator]: at the end of month t, the newest value is that of month t - lag

    @property
    def names(self):
        return tuple(f"x{k}" for k in range(len(self.lags)))

    def panel_at(self, month):
        """Return what had been published by the end of the month in this row."""
        rows = np.arange(month + 1)[:, None]
        return np.where(rows <= month - self.lags, self.levels[: month + 1], np.nan)

    def growth_at(self, month):
        """Return growth up to that month's quarter. A quarter comes out in the second month after it."""
        return np.where(3 * np.arange(month // 3 + 1) + 4 <= month, self.growth[: month // 3 + 1], np.nan)


def economy(kind, seed, quarters=120, collapse=None):
    """Simulate one of `KINDS`. In the month `collapse`, output falls by 15%, and it recovers over the next months."""
    rng = np.random.default_rng(seed)
    months = 3 * quarters

    def noise(persistence=0.0):
        shocks = rng.standard_normal(months + 60) * np.sqrt(1 - persistence**2)
        return lfilter([1], [1, -persistence], shocks)[60:]

    def index(changes, drift=0.15):
        return 100 * np.exp(np.cumsum(drift + changes) / 100)

    cycle = noise(0.8)
    output = 0.15 * cycle + 0.2 * noise()  # monthly growth, in percent
    if collapse is not None:
        output[collapse : collapse + 4] += [-15, 3, 6, 3]
    trend = lfilter([0.3], [1, -0.7], cycle + 0.5 * output)
    balances = [(-8 + 9 * (trend + 0.6 * noise(0.7)), 0), (50 + 4 * (trend + 0.6 * noise(0.7)), 0)]
    production = (index(3 * output + 0.3 * noise() + 0.3 * np.diff(noise(), prepend=0)), 1)
    sales = (index(1.5 * output + 0.3 * noise() + 0.5 * np.diff(noise(), prepend=0)), 1)
    unemployment = (7 + lfilter([1], [1, -0.99], -0.06 * cycle - 0.1 * output + 0.07 * noise()), 1)
    unrelated = [(index(noise(0.3)) if k % 2 else 20 * noise(0.95), k % 3) for k in range(40)]
    series = {
        "few": [production, sales, unemployment, *balances],
        "monthly gdp": [(index(output + 0.03 * noise()), 1), sales, unemployment, *balances, *unrelated],
        "many weak": [(index(output + 0.8 * noise(0.2)), 1 + (k % 4 == 0)) for k in range(60)],
        "surveys": [*balances, unemployment],
        "irrelevant": unrelated,
    }[kind]
    # The growth of a quarter's average level (Mariano and Murasawa 2003).
    growth = 0.45 + np.convolve(output, np.array([1, 2, 3, 2, 1]) / 3)[2:months:3] + 0.08 * noise()[:quarters]
    return Economy(growth, np.column_stack([x for x, _ in series]), np.array([lag for _, lag in series]))
