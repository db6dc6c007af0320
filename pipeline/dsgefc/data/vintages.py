"""The observables of every vintage."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from dsgefc.arrays import Bools, Floats, Ints
from dsgefc.data.arithmetic import Series


class Vintages:
    """Looks up data by vintage, from rows of (vintage, quarter, variable, value, real_time) with numbered quarters."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.rows = rows
        which_vintage, dates = pd.factorize(rows["vintage"], sort=True)
        which_variable, variables = pd.factorize(rows["variable"])
        self.dates: list[int] = dates.tolist()
        self.variables: list[str] = variables.tolist()
        self.first = int(rows["quarter"].min())
        cells = which_vintage, rows["quarter"].to_numpy() - self.first, which_variable
        self._values = np.full((len(dates), self.dates[-1] - self.first + 1, len(variables)), np.nan)
        self._real_time = np.ones(self._values.shape, bool)
        self._values[cells], self._real_time[cells] = rows["value"], rows["real_time"]

    def values(self, vintage: int, variables: Sequence[str], first: int, last: int) -> Floats:
        """Return a vintage's values[quarter, variable] from `first` through `last`; NaN where it holds nothing."""
        return self._window(self._values, np.nan, vintage, variables, first, last)

    def real_time(self, vintage: int, variables: Sequence[str], first: int, last: int) -> Bools:
        """Return flags for the cells that `values` gives: false where a value was cut from a later release."""
        return self._window(self._real_time, True, vintage, variables, first, last)

    def triangle(self, variable: str) -> Floats:
        """Return one variable's values in every vintage, as [vintage, quarter from `first`]."""
        return self._values[:, :, self.variables.index(variable)]

    def span(self, vintage: int, variables: Sequence[str]) -> tuple[int, int] | None:
        """Return the first and last quarter in which the vintage holds any of the variables, or None."""
        held = np.flatnonzero(np.isfinite(self.values(vintage, variables, self.first, vintage)).any(axis=1))
        return (self.first + int(held[0]), self.first + int(held[-1])) if len(held) else None

    def actual(self, variable: str, target: int, rule: str | int) -> tuple[float, bool]:
        """Return the outcome in the quarter `target`, or NaN, and whether it is real time.

        `rule` picks the vintage: `first`, `latest`, or a number of quarters after the target.
        """
        if not 0 <= target - self.first < self._values.shape[1]:
            return np.nan, True
        cells = slice(None), target - self.first, self.variables.index(variable)
        held = np.flatnonzero(np.isfinite(self._values[cells]))
        if isinstance(rule, int):
            held = held[np.array(self.dates)[held] == target + rule]
        if not len(held):
            return np.nan, True
        chosen = held[-1 if rule == "latest" else 0]
        return float(self._values[cells][chosen]), bool(self._real_time[cells][chosen])

    def first_release(self, variable: str, target: int) -> tuple[int, float] | None:
        """Return the vintage that first held the quarter `target` and the value it gave, or None."""
        if not 0 <= target - self.first < self._values.shape[1]:
            return None
        values = self.triangle(variable)[:, target - self.first]
        held = np.flatnonzero(np.isfinite(values))
        return (self.dates[held[0]], float(values[held[0]])) if len(held) else None

    def _window(
        self, array: np.ndarray, blank: float, vintage: int, variables: Sequence[str], first: int, last: int
    ) -> np.ndarray:
        window = np.full((max(last - first + 1, 0), len(variables)), blank, array.dtype)
        offsets = np.arange(first, last + 1) - self.first
        inside = (offsets >= 0) & (offsets < array.shape[1])
        columns = [self.variables.index(name) for name in variables]
        window[inside] = array[self.dates.index(vintage)][np.ix_(offsets[inside], columns)]
        return window


def as_rows(quarters: Ints, series: Mapping[str, Series]) -> pd.DataFrame:
    """Return the series as the rows of one vintage, which is the last of these consecutive quarters."""
    values, real_time = (np.column_stack(part) for part in zip(*series.values(), strict=True))
    quarter, which = np.nonzero(np.isfinite(values))
    columns = {"vintage": quarters[-1], "quarter": quarters[quarter], "variable": np.array(list(series))[which]}
    return pd.DataFrame(columns | {"value": values[quarter, which], "real_time": real_time[quarter, which]})
