"""What a forecast is made from: a vintage's data, a scenario's assumptions and other forecasters' signals."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsgefc.base.arrays import Floats
from dsgefc.errors import ComputationError
from dsgefc.forecasting.measures import Measure
from dsgefc.forecasting.settings import Forecast
from dsgefc.model.model import Model
from dsgefc.quarters import format_quarter

LONGEST_BACKCAST = 4  # quarters


@dataclass(frozen=True)
class Sample:
    """The data of one vintage, as a forecaster gets them.

    Quarters are whole numbers: 4 × year + 0, 1, 2 or 3. For a forecast, the last row is the vintage's own quarter,
    which is horizon 0. Series that are not yet published for the last rows leave NaN there, the ragged edge.
    """

    first: int  # the quarter of the first row
    values: Floats  # the data as [quarter, variable], with NaN where a value is missing or treated as missing
    presample: int  # the number of leading rows that only start the filter or serve as lags
    earlier: Floats | None = None  # the data before the first row, if `Needs.earliest_quarter` asks for them
    published: Floats | None = None  # the data as published, if `values` treats some of them as missing
    scales: Floats | None = None  # each quarter's factor on the shocks' standard deviations, unless all are one
    elapsed: int | None = None  # the quarters from the start of a trend to the first row; see `Needs.clock`

    @property
    def data(self) -> Floats:
        """The values as a filter takes them, with any scales as one more column."""
        return self.values if self.scales is None else np.column_stack([self.values, self.scales])

    @property
    def held(self) -> Floats:
        """The values as published. They are not forecast, even if they are treated as missing."""
        return self.values if self.published is None else self.published

    @property
    def last(self) -> int:
        """The quarter of the last row."""
        return self.first + len(self.values) - 1

    def steps_ahead(self, horizon: int) -> np.ndarray:
        """Return for each variable the quarters from its last value to this horizon; it is forecast if positive."""
        return np.isfinite(self.held[::-1]).argmax(axis=0) + horizon

    def first_horizon(self) -> int:
        """Return the earliest horizon at which some variable is forecast, which is negative for a backcast."""
        return max(1 - int(self.steps_ahead(0).max()), -LONGEST_BACKCAST)

    def first_forecast_row(self) -> int:
        """Return the row of `values` that belongs to the first horizon."""
        return len(self.values) - 1 + self.first_horizon()

    def published_value(self, quarter: int, column: int) -> float:
        """Return a column's value as published for any quarter; NaN if the sample has none."""
        return float(self.held[quarter - self.first, column]) if self.first <= quarter <= self.last else np.nan

    def all_scales(self, rows: int = 0) -> Floats:
        """Return the factor on each row's shocks, continued with ones up to `rows` rows."""
        scales = np.ones(max(rows, len(self.values)))
        scales[: len(self.values)] = 1.0 if self.scales is None else self.scales
        return scales

    def with_published(self, paths: Floats) -> Floats:
        """Write the published values that are treated as missing into paths[path, horizon, variable], and return it."""
        held = self.held[self.first_forecast_row() :]
        for t, k in np.argwhere(np.isfinite(held) & (held != self.values[self.first_forecast_row() :])):
            paths[:, t, k] = held[t, k]
        return paths

    def columns(self, kept: Sequence[int]) -> "Sample":
        """Return the sample of only the columns at these positions."""
        earlier, published = (None if x is None else x[:, kept] for x in (self.earlier, self.published))
        return replace(self, values=self.values[:, kept], earlier=earlier, published=published)

    def open_cells(self, variables: Sequence[str], horizon: int) -> list[tuple[int, str]]:
        """Return the pairs (horizon, variable), up to `horizon`, that are forecast. `variables` names the columns."""
        horizons = range(self.first_horizon(), horizon + 1) if len(self.values) else ()
        return [(h, variables[k]) for h in horizons for k in np.flatnonzero(self.steps_ahead(h) > 0).tolist()]

    def require_data(self, variables: Sequence[str] = ()) -> None:
        """Raise ComputationError unless there are data after the presample, and some of each named column."""
        if not np.isfinite(self.values[self.presample :]).any():
            raise ComputationError(
                "no data are left after the presample. Start earlier, end later or shorten the presample."
            )
        for name, column in zip(variables, self.values.T, strict=False):
            if np.isnan(column).all():
                raise ComputationError(
                    f"the vintage has no value of '{name}' in the sample. Add it, or change `origins`."
                )


class Judgement(NamedTuple):
    """The mean of one shock in one quarter, in the shock's own units."""

    quarter: int
    shock: str
    value: float
    is_exact: bool = False  # whether the shock loses its variance
    is_anticipated: bool = False


@dataclass(frozen=True)
class Condition:
    """One value of a scenario's path: that of a measure of an observable or an unobserved variable, in one quarter."""

    measure: Measure
    quarter: int
    value: float
    sd: float = 0.0  # in the units of the measure
    shocks: tuple[str, ...] = ()  # the only shocks that move to meet it; empty if every shock and the state may
    is_anticipated: bool = False

    @property
    def is_quarterly(self) -> bool:
        """Whether it gives the value of the quarter itself."""
        return self.measure.name == "quarter"

    @property
    def movers(self) -> tuple[tuple[str, ...], bool]:
        """What brings it about. The conditions with the same movers share their shocks."""
        return self.shocks, self.is_anticipated

    def __str__(self) -> str:
        return f"'{self.measure.key}' in {format_quarter(self.quarter)}"


@dataclass(frozen=True)
class Rule:
    """Other values of some parameters."""

    values: Mapping[str, float]
    model: Model  # the model with the values of its calibrated parameters; the estimated ones are set in each draw


@dataclass(frozen=True)
class Assumptions:
    """All that a scenario assumes, for one model and one vintage."""

    opening: int  # the first quarter of which the vintage holds nothing
    conditions: tuple[Condition, ...] = ()  # in order of time
    shocks: tuple[str, ...] = ()  # all of the model's shocks, in the order of its laws of motion
    judgement: tuple[Judgement, ...] = ()
    rule: Rule | None = None  # in force from the quarter `opening`

    @property
    def names_shocks(self) -> bool:
        """Whether the scenario chooses or judges shocks, which only a model with named shocks can follow."""
        return bool(self.judgement) or any(condition.shocks for condition in self.conditions)

    @property
    def dates(self) -> list[int]:
        """The quarter of each condition and each judgement, in order of time."""
        return sorted([*(x.quarter for x in self.conditions), *(x.quarter for x in self.judgement)])

    @property
    def announcement(self) -> int | None:
        """The quarter in which agents learn of the anticipated shocks, if there are any."""
        dates = [x.quarter for x in self.conditions if x.is_anticipated]
        dates += [x.quarter for x in self.judgement if x.is_anticipated]
        return min(self.opening, *dates) if dates else None

    def free_shocks(self, condition: Condition, judged: Iterable[Judgement]) -> list[tuple[int, str]]:
        """Return the pairs (quarter, shock) that may move to meet a condition, in order of time.

        They span the conditions with the same movers, and start no later than `opening`. The `judged` ones are taken.
        """
        dates = [other.quarter for other in self.conditions if other.movers == condition.movers]
        taken = {(x.quarter, x.shock) for x in judged}
        quarters = range(min(self.opening, *dates), max(dates) + 1)
        return [(quarter, x) for quarter in quarters for x in condition.shocks if (quarter, x) not in taken]

    def sd_of(self, variable: str, quarter: int) -> float:
        """Return the standard deviation around a variable's quarterly path: zero if that is exact, or not given."""
        given = (x for x in self.conditions if x.is_quarterly and x.measure.variable == variable)
        return next((x.sd for x in given if x.quarter == quarter), 0.0)


def conditions_of(assumptions: Assumptions | None) -> tuple[Condition, ...]:
    """Return the conditions of a forecast that may have no assumptions."""
    return assumptions.conditions if assumptions else ()


Estimates = Mapping[str, pd.DataFrame]  # a posterior's `draws` and `summary`, and any further tables


class Signals(NamedTuple):
    """How other forecasts change some cells of a model's, as arrays [quarter, variable]."""

    shifts: Floats  # of the mean; not a number where they say nothing
    ratios: Floats  # of the new standard deviation to the old
    # The share that a later cell keeps of what the leading cells' shifts imply for it; not a number for a leading cell.
    carried: Floats


@dataclass(frozen=True)
class ForecastInputs:
    """Everything that a forecaster's `predict` may use. Only a scenario's paths may rest on later information."""

    variables: Sequence[str]  # the names of the sample's columns
    sample: Sample  # the vintage's data
    settings: Forecast  # the study's `forecast` section: `horizon`, `draws` and `paths`
    rng: np.random.Generator  # the source of all random numbers, so that a run can be repeated
    estimates: Estimates = field(default_factory=dict)  # the tables of the forecaster's posterior, if it needs one
    conditions: Floats | None = None  # a scenario's paths as [quarter, variable], with NaN where a value is free
    common_rng: np.random.Generator | None = None  # random numbers that are the same for every forecaster
    signals: Signals | None = None  # how other forecasts inform this one, if the entry has `signals`
    assumptions: Assumptions | None = None  # all that a scenario assumes, if that is more than those exact paths
    unobserved: Sequence[str] = ()  # a structural model's further variables to forecast, after the observables

    @property
    def quarters(self) -> range:
        """The quarters to forecast: from the first in which some variable is missing, to the study's horizon."""
        return range(self.sample.last + self.sample.first_horizon(), self.sample.last + self.settings.horizon + 1)

    def of_series(self, column: int) -> "ForecastInputs":
        """Return the inputs of one variable, with only its own conditions and signals."""
        name, own = self.variables[column], np.s_[:, [column]]
        conditions = tuple(x for x in conditions_of(self.assumptions) if x.measure.variable == name)
        return replace(
            self,
            variables=[name],
            sample=self.sample.columns([column]),
            conditions=None if self.conditions is None else self.conditions[own],
            signals=None if self.signals is None else Signals(*(each[own] for each in self.signals)),
            assumptions=None if self.assumptions is None else replace(self.assumptions, conditions=conditions),
        )
