"""A scenario's numbers by quarter, for one forecaster and one vintage."""

import statistics
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dsgefc.base.arrays import Floats
from dsgefc.forecasters.forecaster import Forecaster
from dsgefc.forecasting.assumed_paths import ACTUAL, Path, by_quarter
from dsgefc.forecasting.contradictions import independent, require_above, require_enough_shocks
from dsgefc.forecasting.inputs import Assumptions, Condition, Judgement, Rule, Sample
from dsgefc.forecasting.measures import Measure, path_name, period_name
from dsgefc.forecasting.scenario import MergedScenario, Stated
from dsgefc.model.ranges import range_by_name
from dsgefc.quarters import format_quarter

TABLE_COLUMNS = ["kind", "name", "target", "value", "sd", "shocks", "exact", "anticipated", "layer"]

Dated = Mapping[tuple[str, int], tuple[Stated, float]]  # by name and quarter: what states a value, and the value


class PublishedError(ValueError):
    """A scenario gives a value to a quarter that the vintage holds."""


@dataclass(frozen=True)
class Assumed:
    """What a forecaster is given of a scenario, and the same as a table for people."""

    conditions: Floats  # the quarterly paths of the observables as [horizon, variable], with NaN in the free cells
    assumptions: Assumptions
    table: pd.DataFrame  # a row for each value, with TABLE_COLUMNS; `target` is the number of a quarter

    @property
    def for_forecast(self) -> Assumptions | None:
        """The assumptions, or None if the `conditions` say everything."""
        assumed = self.assumptions
        is_more = assumed.names_shocks or assumed.rule or any(condition.sd for condition in assumed.conditions)
        return assumed if is_more or len(assumed.conditions) > np.isfinite(self.conditions).sum() else None


def assume(
    scenario: MergedScenario,
    forecaster: Forecaster,
    sample: Sample,
    horizon: int,
    measure_of: Callable[[str], Measure],
    actual: Callable[[str, int], float],
    overtaken: Callable[[str], None] | None = None,
) -> Assumed:
    """Date a scenario's values for a forecaster that can follow it, and check them against each other.

    `measure_of` gives the measure of a path's name, and `actual` the outcome of a variable in a quarter. With
    `overtaken`, a value for a published quarter is dropped and reported to that function. Raises ValueError if a value
    does not fit the forecast, or if values contradict each other.
    """
    dates = _Calendar(forecaster, sample, horizon, actual, overtaken)
    economy = forecaster.structural_model
    # Of several values for one name and quarter, the last layer's stays.
    dated = [(x, q, value) for x in scenario.given for q, value in dates.of_path(x, measure_of(x.name))]
    last_layer = {(path_name(x.name), q): x.layer for x, q, _ in dated}
    given = {(x.name, q): (x, value) for x, q, value in dated if x.layer == last_layer[path_name(x.name), q]}
    judged = {(x.name, q): (x, value) for x in scenario.judged for q, value in dates.of_judgement(x)}

    conditions = []
    for quarter, key in sorted((quarter, key) for key, quarter in given):
        path, value = given[key, quarter]
        shocks = path.shocks or (economy.own_shocks if economy and path.is_anticipated else ())
        measure, unit = measure_of(key), 1.0
        if measure.name == "annualised":
            measure, unit = Measure(measure.variable, "quarter", measure.is_growth), 0.25
        movers = tuple(sorted(shocks)), path.is_anticipated
        conditions.append(Condition(measure, quarter, value * unit, path.sd * unit, *movers))
    judgement = [Judgement(q, name, value, x.is_exact, x.is_anticipated) for (name, q), (x, value) in judged.items()]
    for name, floor in forecaster.lower_bounds(sample.last).items():
        require_above(conditions, sample, forecaster.variables, name, floor)
    assumptions = Assumptions(
        dates.opening,
        tuple(independent(conditions, sample, forecaster.variables)),
        economy.model.shocks if economy else (),
        tuple(sorted(judgement)),
        _rule(scenario, forecaster),
    )
    require_enough_shocks(assumptions)
    if assumptions.rule and dates.opening not in dates.forecast:
        raise ValueError(
            f"`calibrate` starts in {format_quarter(dates.opening)}, the first quarter without data, which is not "
            "forecast. Raise `forecast.horizon`."
        )
    if assumptions.rule and assumptions.announcement not in (None, dates.opening):
        raise ValueError(
            f"`calibrate` starts in {format_quarter(dates.opening)}, the first quarter without data, and nothing can "
            "be `anticipated` before that. Give the announced values by quarter, from that quarter on."
        )

    paths = np.full((len(dates.forecast), len(forecaster.variables)), np.nan)
    for each in assumptions.conditions:
        if each.is_quarterly and each.measure.variable in forecaster.variables:
            paths[each.quarter - dates.forecast.start, forecaster.variables.index(each.measure.variable)] = each.value
    return Assumed(paths, assumptions, _table(scenario, given, judged, dates.opening))


def _table(scenario: MergedScenario, given: Dated, judged: Dated, opening: int) -> pd.DataFrame:
    """Return a row for each value of a path, a judgement or a parameter. Parameters change in the quarter `opening`."""
    rows = []
    for kind, values in (("path", given), ("judgement", judged)):
        for (name, quarter), (x, value) in values.items():
            is_exact = x.sd == 0 if kind == "path" else x.is_exact
            rows.append((kind, name, quarter, value, x.sd, ", ".join(x.shocks), is_exact, x.is_anticipated, x.layer))
    for name, value in scenario.calibrate.items():
        rows.append(("calibrate", name, opening, value, 0.0, "", True, False, scenario.calibrated_in[name]))
    return pd.DataFrame(rows, columns=TABLE_COLUMNS)


def _rule(scenario: MergedScenario, forecaster: Forecaster) -> Rule | None:
    """Return the scenario's other parameters. A calibrated one acts as in the model's entry, also on derived ones."""
    economy = forecaster.structural_model
    if not scenario.calibrate or economy is None:
        return None
    for name, value in scenario.calibrate.items():
        allowed = range_by_name(name)
        if allowed and not allowed.lower <= value <= allowed.upper:
            raise ValueError(f"`calibrate` sets '{name}' to {value:g}, but {allowed}. Correct it.")
    fixed = {name: value for name, value in scenario.calibrate.items() if name not in economy.model.priors}
    assert economy.recalibrated is not None
    return Rule(dict(sorted(scenario.calibrate.items())), economy.recalibrated(fixed) if fixed else economy.model)


@dataclass(frozen=True)
class _Calendar:
    """The quarters that a vintage forecasts, and so those that a scenario's values fall in."""

    forecaster: Forecaster
    sample: Sample
    horizon: int
    actual: Callable[[str, int], float]
    overtaken: Callable[[str], None] | None

    @cached_property
    def forecast(self) -> range:
        return range(self.sample.last + self.sample.first_horizon(), self.sample.last + self.horizon + 1)

    @cached_property
    def first_missing(self) -> dict[str, int]:
        """For each observable, the first quarter in which it is forecast."""
        after_last = (self.sample.last + 1 - self.sample.steps_ahead(0)).tolist()
        return {x: max(self.forecast.start, q) for x, q in zip(self.forecaster.variables, after_last, strict=True)}

    @property
    def opening(self) -> int:
        """The first quarter of which the vintage holds nothing."""
        return max(self.first_missing.values())

    @property
    def mostly_missing(self) -> int:
        """The first quarter for which the vintage lacks half of the observables or more."""
        return statistics.median_low(self.first_missing.values())

    def of_judgement(self, judged: Stated) -> Iterator[tuple[int, float]]:
        """Yield a judgement's values with their quarters."""
        yield from self._dated(judged.name, judged.values, self.mostly_missing, self.forecast).items()

    def of_path(self, path: Stated, measure: Measure) -> Iterator[tuple[int, float]]:
        """Yield a path's values with their quarters. That of an unobserved variable starts as a judgement does."""
        is_observed = measure.variable in self.first_missing
        if path.values == ACTUAL and not is_observed:
            raise ValueError(f"'{measure.variable}' is not observed, so it has no `{ACTUAL}` values. Give numbers.")
        start = self.first_missing.get(measure.variable, self.mostly_missing)
        allowed = range(start if is_observed else self.forecast.start, self.forecast.stop)
        values, is_annual = path.values, measure.name == "calendar_year"
        if is_annual and isinstance(values, list):
            values = {start + (3 - start % 4) + 4 * k: value for k, value in enumerate(values)}
        dated = self._dated(path.name, values, start, allowed, lambda quarter: self._outcome(measure, quarter))
        for quarter, value in dated.items():
            if is_annual and quarter % 4 != 3:
                year = period_name(measure.name, quarter)
                raise ValueError(
                    f"'{path.name}' is given for {format_quarter(quarter)}. Date it by the year, as {year}."
                )
            if measure.name == "level" and quarter <= measure.base:
                raise ValueError(
                    f"'{path.name}' is given for {format_quarter(quarter)}, which is not after the quarter in which "
                    "levels are 100. Set an earlier `level_base`."
                )
            yield quarter, value

    def _dated(
        self, name: str, values: Path, start: int, allowed: range, actual: Callable[[int], float] | None = None
    ) -> dict[int, float]:
        """As `by_quarter`, after refusing or dropping the values of published quarters."""
        if isinstance(values, dict) and min(values, default=allowed.start) < allowed.start:
            past = sorted(quarter for quarter in values if quarter < allowed.start)
            problem = f"'{name}' is given for {format_quarter(past[-1])}, which is published already"
            if self.overtaken is None:
                raise PublishedError(
                    f"{problem}: vintage {format_quarter(self.sample.last)} forecasts it from "
                    f"{format_quarter(allowed.start)} on. Remove the value."
                )
            self.overtaken(f"{problem}, so the data take its place.")
            values = {quarter: value for quarter, value in values.items() if quarter not in past}
            if np.isnan(list(values.values())).all():
                return {}
        return by_quarter(name, values, start, allowed, self.sample.last, actual)

    def _outcome(self, measure: Measure, quarter: int) -> float:
        """Return a measure's outcome, from the vintage's own values and the outcomes of the quarters that it lacks."""
        column, first = self.forecaster.variables.index(measure.variable), self.first_missing[measure.variable]
        values = {
            each: self.sample.published_value(each, column) if each < first else self.actual(measure.variable, each)
            for each in measure.quarters(quarter)
        }
        return float(measure.at(quarter, values))
