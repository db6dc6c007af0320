"""The `forecast` section of a study, and a model's `lower_bound`."""

import math
from collections.abc import Iterable
from itertools import groupby
from typing import Any

from pydantic import Field, FiniteFloat

from dsgefc.base import limits
from dsgefc.base.schema import Schedule, Section, Unique, scheduled
from dsgefc.quarters import consecutive_runs, format_span

_MOST_BANDS = 20


class Forecast(Section):
    """How far ahead to forecast, from how many parameter draws, and with how many simulated paths."""

    horizon: int = Field(default=8, ge=0, le=limits.LONGEST_HORIZON)  # quarters to forecast after the vintage's own
    draws: int = Field(default=2000, ge=1, le=limits.MOST_FORECAST_DRAWS)  # posterior draws behind each forecast
    paths: int = Field(default=100_000, ge=2, le=limits.MOST_PATHS)  # simulated paths, for annual growth and events
    growth: Unique[str] | None = None  # the variables that are quarterly growth rates, and so get annual ones too

    def growth_rates(self, variables: tuple[str, ...]) -> list[str]:
        """Return the variables that are listed under `growth`, or else those that are named like a growth rate."""
        if self.growth is not None:
            return [name for name in variables if name in self.growth]
        return [name for name in variables if is_named_like_growth(name)]


def is_named_like_growth(name: str) -> bool:
    """Whether a variable's name ends as that of a growth rate does."""
    return name.lower().endswith(("growth", "inflation"))


def read_bands(value: Any) -> list[float]:
    """Read the bands of a study, as numbers like 90 or texts like 90%, and return them from the narrowest up."""
    bands = set()
    for item in value if isinstance(value, list) else [value]:
        try:
            band = float(str(item).removesuffix("%"))
        except ValueError:
            band = math.nan
        if not 1 <= band < 100:
            raise ValueError(f"'{item}' is no band. Give percentages from 1 to below 100, such as [30, 60, 90].")
        bands.add(band)
    if not 1 <= len(bands) <= _MOST_BANDS:
        raise ValueError(f"has {len(bands)} bands. Give from 1 to {_MOST_BANDS}, such as [30, 60, 90].")
    return sorted(bands)


class LowerBound(Section):
    """A floor under one observable, such as the policy rate, which a shock enforces."""

    variable: str  # the observable that may not fall below the bound
    shock: str  # the policy shock that holds the variable at the bound
    # The bound in the variable's units, as one number or by spans of vintages; zero by default.
    value: Schedule[FiniteFloat] = Field(default_factory=lambda: {"otherwise": 0.0})

    def at(self, quarter: int) -> float | None:
        """Return the bound that is in force in this quarter, and in the vintage of that name; None if there is none."""
        return scheduled(self.value, quarter)

    def within(self, quarters: Iterable[int]) -> "LowerBound | None":
        """Return the bound in these rising quarters alone, so that its other values enter no key; or else None."""
        spans: dict[str, float] = {}
        for value, same in groupby(quarters, self.at):
            if value is not None:
                spans |= {format_span(run[0], run[-1]): value for run in consecutive_runs(same)}
        return self.model_copy(update={"value": spans}) if spans else None
