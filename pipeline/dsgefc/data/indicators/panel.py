"""The monthly indicators of one day, as a nowcaster gets them."""

from dataclasses import dataclass

import numpy as np

from dsgefc.base.arrays import Floats

NO_CODE = 0  # in place of one of `indicator_keys.TRANSFORMATIONS`


@dataclass(frozen=True)
class Panel:
    """Monthly series as they had been published by one day, in levels or rates. A month is 12 × year + month - 1."""

    names: tuple[str, ...]
    first: int  # the month of the first row
    values: Floats  # [month, series], NaN where nothing had been published
    codes: tuple[int, ...] = ()  # the publisher's transformation of each series in that vintage, or NO_CODE
    stated: tuple[int, ...] = ()  # the transformation that the study or its recipe states, or NO_CODE

    def __post_init__(self) -> None:
        for name in ("codes", "stated"):
            object.__setattr__(self, name, getattr(self, name) or (NO_CODE,) * len(self.names))

    @property
    def last(self) -> int:
        """The month of the last row."""
        return self.first + len(self.values) - 1

    def window(self, first: int, last: int) -> Floats:
        """Return values[month, series] from the month `first` through `last`, with NaN outside the panel."""
        months = np.arange(first, last + 1)
        is_inside = (months >= self.first) & (months <= self.last)
        window = np.full((len(months), len(self.names)), np.nan)
        window[is_inside] = self.values[months[is_inside] - self.first]
        return window
