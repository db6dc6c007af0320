"""What a forecaster offers if it can say which monthly indicator moved its forecast."""

from collections.abc import Iterator, Sequence
from typing import Protocol, Self, runtime_checkable

import pandas as pd

from dsgefc.data.indicators.history import IndicatorVintage
from dsgefc.forecasting.inputs import Sample

# The components of a move. The four in the middle lead from the first to the last.
PREVIOUS = "previous"
RELEASE = "release"
REVISION = "revision"
QUARTERLY = "quarterly data"
REFIT = "refit"
CURRENT = "current"


@runtime_checkable
class FollowsIndicators(Protocol):
    """A forecaster that can be moved to any day's indicators, and explains the difference that this makes."""

    def review_indicators(self, known: Sequence[str]) -> Iterator[str]:
        """Yield warnings about the names in its entry, given those in the data. Raises InputError if it cannot work."""

    def review_day(self, sample: Sample) -> Iterator[str]:
        """Yield warnings about the indicators of its day that it cannot use as they are given."""

    def on(self, indicators: IndicatorVintage | None) -> Self:
        """Return the forecaster with those of a day's indicators that it reads."""

    def news(self, sample: Sample, old: Self, old_sample: Sample) -> pd.DataFrame:
        """Return the rows (variable, target, component, indicator, value, surprise) that lead from the old forecast."""
