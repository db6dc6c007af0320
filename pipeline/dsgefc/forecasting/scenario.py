"""A conditional forecast: paths for some observables, given in a study or on the command line."""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator

from dsgefc.arrays import Floats
from dsgefc.forecasting.sample import Sample
from dsgefc.quarters import format_quarter, format_span, parse_quarter
from dsgefc.schema import Quarter, Section, Unique

ACTUAL = "actual"

Path = str | list[float] | dict[int, float]


def _path(value: Any) -> Path:
    def number(item: Any) -> float:
        if item is None:
            return math.nan
        try:
            if math.isfinite(float(item)) and not isinstance(item, bool):
                return float(item)
        except (TypeError, ValueError):
            pass
        raise ValueError(f"'{item}' is no number. Give `{ACTUAL}`, a list of numbers, or numbers by quarter.")

    if value == ACTUAL:
        return ACTUAL
    if isinstance(value, dict):
        return {parse_quarter(quarter): number(item) for quarter, item in value.items()}
    return [number(item) for item in (value if isinstance(value, list) else [value])]


class Scenario(Section):
    """Paths on which to condition a forecast, by observable. Each is `actual`, a list, or numbers by quarter."""

    paths: dict[str, Annotated[Path, PlainValidator(_path)]] = Field(min_length=1)
    vintage: Quarter | None = None
    models: Unique[str] | None = None
    later_information: bool = False

    @property
    def uses_later_information(self) -> bool:
        """Whether the scenario rests on anything that was unknown at its vintage."""
        return self.later_information or ACTUAL in self.paths.values()

    def conditions(
        self, sample: Sample, variables: Sequence[str], horizon: int, actual: Callable[[str, int], float]
    ) -> Floats:
        """Return the given values as [horizon, variable] from the sample's first horizon, with NaN in the free cells.

        `actual` gives the outcome of a variable in a quarter. Raises ValueError if a path does not fit the forecast.
        """
        first, last = sample.last + sample.first_horizon(), sample.last + horizon
        conditions = np.full((last - first + 1, len(variables)), np.nan)
        for name, path in self.paths.items():
            column = variables.index(name)
            free = range(max(first, sample.last + 1 - int(sample.steps_ahead(0)[column])), last + 1)
            if isinstance(path, str):
                path = {quarter: actual(name, quarter) for quarter in free}
            elif isinstance(path, list):
                path = dict(enumerate(path, free.start))
            for quarter, value in path.items():
                if quarter not in free:
                    raise ValueError(
                        f"'{name}' is given for {format_quarter(quarter)}, but vintage {format_quarter(sample.last)} "
                        f"forecasts it for {format_span(free.start, last)}. Change the path or `forecast.horizon`."
                    )
                conditions[quarter - first, column] = value
            if np.isnan(conditions[:, column]).all():
                raise ValueError(f"the path of '{name}' is empty. Give numbers, or a vintage whose outcomes are known.")
        return conditions
