"""An event that a study names, such as two quarters of falling GDP, and whether a path brings it about."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, FiniteFloat, model_validator

from dsgefc.base.arrays import Floats
from dsgefc.base.limits import LONGEST_EVENT
from dsgefc.base.schema import Section
from dsgefc.forecasting.measures import TOLERANCE, Measure, MeasureName, split_measure


class Event(Section):
    """An event whose probability is forecast: a variable lies above or below a value, or between two."""

    variable: str  # the observable, or the model's unobserved variable, that decides the event
    # What is compared with the thresholds: the quarter's value, four times that, growth in percent over four quarters
    # or in the calendar year (their average, for a variable that is no growth rate), or the level as an index.
    measure: MeasureName = "quarter"
    above: FiniteFloat | None = None  # the measure must lie above this value
    below: FiniteFloat | None = None  # the measure must lie below this value
    quarters: int = Field(default=1, ge=1, le=LONGEST_EVENT)  # for how many quarters in a row, published ones included

    @model_validator(mode="before")
    @classmethod
    def _may_name_its_measure_as_a_path_does(cls, content: Any) -> Any:
        if not isinstance(content, dict) or not isinstance(content.get("variable"), str):
            return content
        variable, measure = split_measure(content["variable"])
        if variable == content["variable"]:
            return content
        if content.get("measure", measure) != measure:
            raise ValueError(f"'{content['variable']}' names another measure than `measure` does. Keep one of them.")
        return content | {"variable": variable, "measure": measure}

    @model_validator(mode="after")
    def _can_happen(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError("has no threshold. Give `above`, `below` or both.")
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError("nothing lies both `above` and `below` these values. Swap them, or name two events.")
        if self.measure == "calendar_year" and self.quarters > 1:
            raise ValueError("a calendar year ends only once in four quarters. Remove `quarters`.")
        return self

    @property
    def key(self) -> str:
        """Its variable and its measure, as a scenario's path names them."""
        return f"{self.variable}.{self.measure}"

    def happens(self, measure: Measure, values: Mapping[int, Any], target: int) -> Floats:
        """Return whether the event ends in `target`, as 1, 0 or NaN (unknown), from its variable's values by quarter.

        Those are numbers, or arrays with one number for each path. `measure` is the event's own.
        """
        measured = np.array(np.broadcast_arrays(*(measure.at(target - k, values) for k in range(self.quarters))))
        low = -np.inf if self.above is None else self.above + TOLERANCE
        high = np.inf if self.below is None else self.below - TOLERANCE
        return np.where(np.isnan(measured).any(axis=0), np.nan, ((measured > low) & (measured < high)).all(axis=0))
