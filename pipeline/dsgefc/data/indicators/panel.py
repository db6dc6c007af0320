"""The monthly indicators of one day, as a nowcaster gets them, and the codes of their transformations."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from dsgefc.base.arrays import Floats
from dsgefc.errors import suggest

# The numbers are those of FRED-MD (McCracken and Ng 2016). Growth is the change in the logarithm.
TRANSFORMATIONS = {
    "level": 1,
    "change": 2,
    "second change": 3,
    "log": 4,
    "growth": 5,
    "change of growth": 6,
    "change of percent change": 7,
}
NO_CODE = 0


def _code(value: Any) -> int:
    if type(value) is int and value in TRANSFORMATIONS.values():
        return value
    words = " ".join(str(value).lower().replace("-", " ").replace("_", " ").split())
    if words == "log change":
        return TRANSFORMATIONS["growth"]
    if words not in TRANSFORMATIONS:
        raise ValueError(f"'{value}' is no transformation. {suggest(words, TRANSFORMATIONS)}")
    return TRANSFORMATIONS[words]


Transformation = Annotated[int, PlainValidator(_code)]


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
