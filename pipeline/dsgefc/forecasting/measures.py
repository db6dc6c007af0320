"""The measures of a variable: a quarter, four quarters, a calendar year, and the level behind a growth rate.

Tables, events, targets and a scenario's conditions all take their definitions from here. A growth rate is
r = 100 Δ ln x, so its level is x(t) = 100 exp(Σ r / 100), with the sum over the quarters since the base.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, Literal, get_args

import numpy as np

from dsgefc.base.arrays import Floats
from dsgefc.errors import suggest
from dsgefc.quarters import format_quarter

MeasureName = Literal["quarter", "annualised", "four_quarter", "calendar_year", "level"]
MEASURES: tuple[str, ...] = get_args(MeasureName)
LOOK_BACK = 7  # a calendar year's growth reaches back to the second quarter of the year before
TOLERANCE = 1e-9  # a value that a scenario sets at a threshold lies neither above nor below it, whatever the rounding


def split_measure(key: str) -> tuple[str, str]:
    """Return the variable and the measure of a key like `inflation.four_quarter`. A plain name is of the quarter."""
    variable, _, measure = key.rpartition(".")
    return (variable, measure) if variable and measure in MEASURES else (key, "quarter")


def path_name(key: str) -> str:
    """Return the name that all spellings of one path share. A quarter's annual rate is that quarter in other units."""
    variable, measure = split_measure(key)
    return variable if measure in ("quarter", "annualised") else key


def misspelt_measure(key: str, variables: Sequence[str]) -> str:
    """Say what is wrong with a key that begins with one of these variables and ends in no measure; else be empty."""
    variable, _, measure = key.rpartition(".")
    if key in variables or variable not in variables or measure in MEASURES:
        return ""
    return f"'{measure}' in '{key}' is no measure. {suggest(measure, MEASURES)}"


def period_name(measure: str, quarter: int) -> str:
    """Write the period of a measure that ends in this quarter: "2025" for a calendar year, or else "2025Q4"."""
    return str(quarter // 4) if measure == "calendar_year" else format_quarter(quarter)


def quarterly_rate(annualised: Any) -> Any:
    """Return the rates 100 Δ ln that compound to annual rates in percent. Raises ValueError at -100 or below."""
    if np.any(annualised <= -100):
        raise ValueError(
            f"{np.nanmin(annualised):g} is no annualised growth rate in percent. Correct it, or the `units`."
        )
    return 25 * np.log1p(annualised / 100)


@dataclass(frozen=True)
class Measure:
    """One measure of one variable.

    | name          | of a growth rate r                                    | of any other variable      |
    |---------------|-------------------------------------------------------|----------------------------|
    | quarter       | r                                                     | its value                  |
    | annualised    | 4 r                                                   | four times its value       |
    | four_quarter  | 100 (x(t) / x(t-4) - 1)                               | the average of the four    |
    | calendar_year | 100 (the year's average of x / the last year's - 1)   | the average of the year    |
    | level         | x, which is 100 in the quarter `base`                 |                            |
    """

    variable: str
    name: str = "quarter"
    is_growth: bool = False
    base: int = 0

    @property
    def key(self) -> str:
        """The measure as a study writes it."""
        return self.variable if self.name == "quarter" else f"{self.variable}.{self.name}"

    def quarters(self, target: int) -> range:
        """Return the quarters whose values make the measure in `target`. A calendar year has none but in a Q4."""
        if self.name == "level":
            return range(min(self.base, target) + 1, max(self.base, target) + 1)
        if self.name == "calendar_year":
            if target % 4 != 3:
                return range(target + 1, target + 1)
            count = LOOK_BACK if self.is_growth else 4
        else:
            count = 4 if self.name == "four_quarter" else 1
        return range(target + 1 - count, target + 1)

    @np.errstate(over="ignore", invalid="ignore")
    def value(self, values: Sequence[Any]) -> Any:
        """Return the measure from the values of its `quarters`, as numbers or arrays. A level is one after `base`."""
        if self.name in ("quarter", "annualised"):
            return values[0] * (4 if self.name == "annualised" else 1)
        if not self.is_growth:
            return sum(values) / 4
        if self.name == "calendar_year":
            levels = [1.0, *(np.exp(total / 100) for total in accumulate(values))]
            return 100 * (sum(levels[4:]) / sum(levels[:4]) - 1)
        ratio = np.exp(sum(values) / 100)
        return 100 * (ratio if self.name == "level" else ratio - 1)

    def at(self, target: int, values: Mapping[int, Any]) -> Any:
        """Return the measure in `target` from the variable's values by quarter; NaN if it has none or lacks a value."""
        needed = [values.get(quarter, np.nan) for quarter in self.quarters(target)]
        if self.name == "level" and target <= self.base:
            return self.value([-rate for rate in needed])
        return self.value(needed) if needed else np.nan

    def as_sum(self, value: float, around: Floats) -> tuple[Floats, float]:
        """Write "the measure equals `value`" as weights @ r = total, where r holds the values of its `quarters`.

        That is exact, except for the growth of a calendar year, whose logarithm is replaced by its tangent at
        r = `around`. The weights are then near (1, 2, 3, 4, 3, 2, 1) / 4 (Mariano and Murasawa 2003). The other
        measures take only their number of quarters from `around`. Raises ValueError for a level that is not positive.
        """
        if self.name in ("quarter", "annualised"):
            return np.ones(1), value / (4 if self.name == "annualised" else 1)
        if not self.is_growth:
            return np.full(4, 0.25), value
        ratio = value / 100 if self.name == "level" else 1 + value / 100
        if ratio <= 0:
            raise ValueError(f"'{self.key}' cannot be {value:g}, since a level is positive. Correct the value.")
        total = 100 * float(np.log(ratio))
        if self.name != "calendar_year":
            return np.ones(len(around)), total
        levels = np.exp(np.cumsum([0.0, *around]) / 100)
        shares = np.concatenate([-levels[:4] / levels[:4].sum(), levels[4:] / levels[4:].sum()])
        weights = np.cumsum(shares[::-1])[::-1][1:]  # a quarter's rate moves every level from that quarter on
        return weights, total - 100 * float(np.log1p(self.value(list(around)) / 100)) + float(weights @ around)
