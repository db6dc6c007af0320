"""A forecast round: what was known in one vintage, and what was forecast from it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsgefc.base.arrays import Floats
from dsgefc.forecasting.layers import UNCONDITIONAL
from dsgefc.forecasting.measures import Measure, split_measure
from dsgefc.quarters import format_quarter, parse_quarter
from dsgefc.report.words import Words

STATISTICS = ("mean", "q05", "q15", "q50", "q85", "q95")
Tables = Mapping[str, pd.DataFrame]
_USUAL_BANDS = {90.0: (1, 5), 70.0: (2, 4)}  # the places of their ends among the STATISTICS
_quarter_number = cache(parse_quarter)


class Year(NamedTuple):
    """A variable's growth or average in one calendar year. Only forecasts of growth have a 90% interval."""

    year: int
    mean: float
    q05: float = np.nan
    q95: float = np.nan
    is_data: bool = False


class Path(NamedTuple):
    """One model's forecast of one measure of a variable, in the units of the result tables."""

    statistics: Mapping[int, Floats]  # the STATISTICS by quarter; only the mean, for a forecast without paths
    bands: Mapping[float, Mapping[int, tuple[float, float]]]  # by their percent, the widest first
    target: float = np.nan

    @property
    def means(self) -> dict[int, float]:
        """The mean by quarter."""
        return {quarter: float(numbers[0]) for quarter, numbers in self.statistics.items()}


@dataclass(frozen=True)
class Round:
    """One vintage's rows of the result tables. A provisional vintage has an `as_of`, and no prefix on its tables.

    Its forecasts are those under `scenario`. A model that does not follow the scenario has its own, as `label` says.
    """

    tables: Tables
    vintage: str
    words: Words
    as_of: str = ""
    scenario: str = UNCONDITIONAL

    def under(self, scenario: str) -> "Round":
        """Return the same round with the forecasts of another scenario."""
        return self if scenario == self.scenario else replace(self, scenario=scenario)

    @property
    def title(self) -> str:
        """The round's name in a title such as "Forecasts from ..."."""
        return f"provisional {self.vintage} (data to {self.as_of})" if self.as_of else f"vintage {self.vintage}"

    def table(self, name: str, /, **equal: object) -> pd.DataFrame:
        """Return this vintage's rows of a table, where the named columns hold the given values."""
        return select(self.tables, name, vintage=self.vintage, **equal)

    @cached_property
    def followers(self) -> set[str]:
        """The models that have a forecast under the scenario. The unconditional forecast has none."""
        return set(self.table("conditional_forecasts", scenario=self.scenario).get("model", ()))

    def scenario_of(self, model: str) -> str:
        """Return the scenario under which the round has this model's forecast."""
        return self.scenario if model in self.followers else UNCONDITIONAL

    def label(self, model: str) -> str:
        """Return a model's name, with a mark if its forecast is not under the round's scenario."""
        return model if self.scenario_of(model) == self.scenario else f"{model}, its own"

    def rows(self, name: str, model: str) -> pd.DataFrame:
        """Return a model's rows of a table, or of its counterpart for scenarios if the model follows this one."""
        if model in self.followers:
            return self.table(f"conditional_{name}", scenario=self.scenario, model=model)
        return self.table(name, model=model)

    def pairs(self, variables: Sequence[str], models: Sequence[str]) -> list[tuple[str, str]]:
        """Return each of these variables with each of these models that forecasts it."""
        return [(name, model) for name in variables for model in models if (name, model, "quarter") in self._statistics]

    @cached_property
    def known(self) -> dict[str, dict[int, float]]:
        """Each variable's values in this vintage, by quarter."""
        rows = self.table("observables")
        known: dict[str, dict[int, float]] = {}
        for name, quarter, value in zip(*(rows[x].tolist() for x in ("variable", "quarter", "value")), strict=True):
            known.setdefault(name, {})[_quarter_number(quarter)] = value
        return known

    @cached_property
    def forecasts(self) -> dict[tuple[str, str], dict[int, Floats]]:
        """By observed variable and model, the STATISTICS of each target quarter."""
        return {(name, model): own for (name, model, _), own in _by_target(self._all_rows("forecasts")).items()}

    @cached_property
    def unobserved(self) -> list[str]:
        """The unobserved variables that have forecasts."""
        return [name for name in dict.fromkeys(self._measures.get("variable", ())) if name not in self.known]

    @cached_property
    def is_real_time(self) -> bool:
        """Whether none of the round's forecasts rests on later data."""
        return is_real_time(self._all_rows("forecasts"))

    def end_of_data(self) -> int:
        """Return the last quarter in which any variable has a value."""
        return max(max(values) for values in self.known.values())

    def is_growth(self, variable: str) -> bool:
        """Return whether a variable's quarters compound to annual growth. Otherwise a year is their average."""
        return variable in self.words.growth

    def year_unit(self, variable: str) -> str:
        """Return the unit of the figures that `years` gives."""
        return self.words.unit(variable, "calendar_year")

    def unit(self, variable: str, measure: str) -> str:
        """Return the unit in which a measure is shown. That of a level names its base."""
        if measure == "level":
            return f"level, {format_quarter(self.measure(variable, measure).base)} = 100"
        return self.words.unit(variable, measure)

    def usual_measure(self, variable: str) -> str:
        """Return the measure by which readers know a variable: four quarters of a growth rate, or else the quarter."""
        return "four_quarter" if self.is_growth(variable) else "quarter"

    def measure(self, variable: str, name: str) -> Measure:
        """Return a measure of a variable. A level is 100 in the study's `level_base`, or where the data end."""
        return Measure(variable, name, self.is_growth(variable), self._level_base or self._last_known(variable))

    def past(self, variable: str, model: str) -> dict[int, float]:
        """Return a variable's values before its forecast: the data, or the model's estimates if it is unobserved."""
        if variable in self.known:
            return self.known[variable]
        first = min(self._statistics.get((variable, model, "quarter"), [0]))
        return {
            quarter: mean for quarter, mean in self._estimates.get((variable, model), {}).items() if quarter < first
        }

    def history(self, variable: str, model: str, measure: str, first: int) -> dict[int, float]:
        """Return a measure from the quarter `first` on, as far as the values before the forecast give it."""
        past, measured = self.past(variable, model), self.measure(variable, measure)
        values = {quarter: float(measured.at(quarter, past)) for quarter in past if quarter >= first}
        return {quarter: value for quarter, value in values.items() if math.isfinite(value)}

    def path(self, variable: str, model: str, measure: str = "quarter") -> Path:
        """Return a forecast with the study's bands. Earlier vintages have those of 70% and 90%.

        A forecast that has no simulated paths gets the measure of its mean, and no bands.
        """
        key = (variable, model, measure)
        statistics = self._statistics.get(key) or self._of_the_mean(*key)
        bands = self._bands.get(key) or {
            percent: {quarter: (numbers[low], numbers[high]) for quarter, numbers in statistics.items()}
            for percent, (low, high) in _USUAL_BANDS.items()
            if key in self._statistics
        }
        return Path(statistics, bands, self.targets.get((variable, measure), np.nan))

    def given(self, variable: str, model: str, measure: str) -> list[int]:
        """Return the quarters in which the scenario sets a measure's value."""
        return self._given.get((model, self.measure(variable, measure).key), [])

    def assumed(self, model: str) -> list[str]:
        """Return the variables that the scenario puts on a path, as far as the model's forecast shows them."""
        names = dict.fromkeys(split_measure(key)[0] for follower, key in self._given if follower == model)
        return [name for name, _ in self.pairs(list(names), [model])]

    def years(self, variable: str, model: str) -> list[Year]:
        """Return the calendar years from the one before the vintage to the last that the forecast completes."""
        quarters = self._statistics.get((variable, model, "quarter"))
        if not quarters:
            return []
        first = 4 * (_quarter_number(self.vintage) // 4 - 1)
        factor = self.words.factor(variable, "calendar_year")
        data = self.history(variable, model, "calendar_year", first)
        years = {q // 4: Year(q // 4, factor * value, is_data=True) for q, value in data.items() if q < min(quarters)}
        for quarter, (mean, low, *_, high) in self.path(variable, model, "calendar_year").statistics.items():
            interval = (low, high) if self.is_growth(variable) else (np.nan, np.nan)
            years[quarter // 4] = Year(quarter // 4, factor * float(mean), *interval)
        return [years[year] for year in sorted(years)]

    @cached_property
    def targets(self) -> dict[tuple[str, str], float]:
        """The study's targets by variable and measure."""
        rows = select(self.tables, "measures").reindex(columns=["variable", "measure", "target_value"]).dropna()
        return {(name, measure): value for name, measure, value in rows.drop_duplicates().to_numpy()}

    def _last_known(self, variable: str) -> int:
        """Return the last quarter of a variable's data; for an unobserved one, the quarter before its forecast."""
        if variable in self.known:
            return max(self.known[variable])
        return min((min(own) - 1 for (name, _, _), own in self._statistics.items() if name == variable), default=0)

    def _all_rows(self, name: str) -> pd.DataFrame:
        """Return every model's `rows` of a table."""
        own = self.table(name)
        if not self.followers or own.empty:
            return own
        conditional = self.table(f"conditional_{name}", scenario=self.scenario)
        return pd.concat([conditional, own[~own["model"].isin(self.followers)]])

    def _by_scenario(self, name: str) -> pd.DataFrame:
        """Return the rows of a table with all scenarios that belong to each model's forecast in this round."""
        rows = self.table(name)
        if rows.empty:
            return rows
        wanted = np.where(rows["model"].isin(self.followers), self.scenario, UNCONDITIONAL)
        return rows[rows["scenario"] == wanted]

    @cached_property
    def _estimates(self) -> dict[tuple[str, str], dict[int, float]]:
        """By unobserved variable and model, the mean in each quarter."""
        estimates: dict[tuple[str, str], dict[int, float]] = {}
        for row in self.table("unobserved").itertuples():
            estimates.setdefault((row.variable, row.model), {})[_quarter_number(row.quarter)] = row.mean
        return estimates

    @cached_property
    def _given(self) -> dict[tuple[str, str], list[int]]:
        given: dict[tuple[str, str], list[int]] = {}
        for row in self.table("scenario_assumptions", scenario=self.scenario, kind="path").itertuples():
            given.setdefault((row.model, row.name), []).append(_quarter_number(row.target))
        return given

    @cached_property
    def _measures(self) -> pd.DataFrame:
        return self._by_scenario("measures")

    @cached_property
    def _statistics(self) -> dict[tuple[str, str, str], dict[int, Floats]]:
        """By variable, model and measure, the STATISTICS of each target quarter."""
        quarters = {(name, model, "quarter"): own for (name, model), own in self.forecasts.items()}
        return quarters | _by_target(self._all_rows("annual_forecasts")) | _by_target(self._measures)

    @cached_property
    def _bands(self) -> dict[tuple[str, str, str], dict[float, dict[int, tuple[float, float]]]]:
        bands: dict[tuple[str, str, str], dict[float, dict[int, tuple[float, float]]]] = {}
        if len(rows := self._by_scenario("bands")):
            for row in rows.sort_values("band", ascending=False, kind="stable").itertuples():
                own = bands.setdefault((row.variable, row.model, row.measure), {}).setdefault(row.band, {})
                own[_quarter_number(row.target)] = (row.lower, row.upper)
        return bands

    def _of_the_mean(self, variable: str, model: str, measure: str) -> dict[int, Floats]:
        means = {q: numbers[0] for q, numbers in self._statistics.get((variable, model, "quarter"), {}).items()}
        whole, measured = self.past(variable, model) | means, self.measure(variable, measure)
        values = {quarter: measured.at(quarter, whole) for quarter in means}
        unknown = [np.nan] * (len(STATISTICS) - 1)
        return {quarter: np.array([value, *unknown]) for quarter, value in values.items() if math.isfinite(value)}

    @cached_property
    def _level_base(self) -> int | None:
        named = [quarter for quarter in select(self.tables, "scenarios").get("level_base", ()) if quarter]
        return parse_quarter(named[0]) if named else None


def _by_target(rows: pd.DataFrame) -> dict[tuple[str, str, str], dict[int, Floats]]:
    """Return the STATISTICS in some rows by variable, model and measure, and then by target quarter."""
    found: dict[tuple[str, str, str], dict[int, Floats]] = {}
    if len(rows):
        measures = rows["measure"].tolist() if "measure" in rows else ["quarter"] * len(rows)
        keys = zip(rows["variable"].tolist(), rows["model"].tolist(), measures, strict=True)
        for key, target, numbers in zip(
            keys, rows["target"].tolist(), rows[list(STATISTICS)].to_numpy(float), strict=True
        ):
            found.setdefault(key, {})[_quarter_number(target)] = numbers
    return found


def select(tables: Tables, name: str, /, **equal: object) -> pd.DataFrame:
    """Return the rows of a table in which the named columns hold the given values. A missing table has no rows."""
    rows = tables.get(name, pd.DataFrame())
    for column, value in equal.items():
        if len(rows):
            rows = rows[rows[column] == value]
    return rows


def is_real_time(*tables: pd.DataFrame) -> bool:
    """Return whether no row of these result tables rests on later data."""
    return all(rows["real_time"].all() for rows in tables)
