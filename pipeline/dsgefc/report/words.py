"""How the report words things: the names and units of variables and shocks, ranges, intervals and plurals."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from dsgefc.base.labels import Label
from dsgefc.errors import in_words
from dsgefc.forecasting.events import Event
from dsgefc.forecasting.layers import layer_of
from dsgefc.report.content import Layer, Panel, decimals_for, number

_COUNTS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve")
MODEL_ALONE = "the model alone"  # what readers call a forecast without assumptions


class Words:
    """Looks names and units up in the table `labels`. Whatever it lacks goes by its own name, without a unit.

    `annual` shows all quarterly rates at annual rates, or none; by default the study decides. `sizes` holds the
    typical size of each variable's values, so that small ones keep their digits. The quarters of the `growth` rates
    compound to annual growth, while the annual measures of other variables are averages.
    """

    def __init__(
        self,
        labels: pd.DataFrame | None,
        annual: bool | None = None,
        sizes: Mapping[str, float] | None = None,
        growth: Iterable[str] = (),
    ) -> None:
        rows = [] if labels is None else list(labels.itertuples(index=False))
        self._labels = {row.name: Label(name=row.label, unit=row.unit) for row in rows}
        self.rates = {name for name, label in self._labels.items() if label.annual_unit}
        if annual is None:
            self._annual = {row.name for row in rows if row.annual_rate}
        else:
            self._annual = self.rates if annual else set()
        self._sizes = sizes or {}
        self.growth = set(growth)

    @classmethod
    def of(cls, tables: Mapping[str, pd.DataFrame], annual: bool | None = None) -> "Words":
        """Return the words for a run's tables."""
        sizes: dict[str, float] = {}
        for name, column in (("unobserved", "mean"), ("observables", "value")):
            if len(rows := tables.get(name, pd.DataFrame())):
                sizes |= rows[column].abs().groupby(rows["variable"]).mean().to_dict()
        growth = tables["annual_forecasts"]["variable"].unique() if "annual_forecasts" in tables else ()
        if "measures" in tables:  # forecasts from files have no annual ones, but their means have measures
            growth = [*growth, *tables["measures"].query("measure == 'level'")["variable"].unique()]
        return cls(tables.get("labels"), annual, sizes, growth)

    def name(self, key: str) -> str:
        """Return the label of a variable, of a shock, or of a group like "a+b" that is scored jointly."""
        if key not in self._labels and "+" in key and not layer_of(key):
            return " and ".join(map(self.name, key.split("+")))
        return self._labels[key].name if key in self._labels else key

    def own_unit(self, key: str) -> str:
        """Return the unit of a variable's numbers in the result tables."""
        return self._labels[key].unit if key in self._labels else ""

    def _has_own_unit(self, key: str, measure: str) -> bool:
        return measure == "quarter" or (measure != "level" and key not in self.growth)

    def factor(self, key: str, measure: str = "quarter") -> int:
        """Return 4 if a measure of a variable is shown at four times its size in the tables, and otherwise 1."""
        return 4 if key in self._annual and self._has_own_unit(key, measure) else 1

    def unit(self, key: str, measure: str = "quarter") -> str:
        """Return the unit in which a variable is shown, or one of its other measures."""
        if not self._has_own_unit(key, measure):
            return "index" if measure == "level" else "% on the year before"
        return (self._labels[key].annual_unit or "") if key in self._annual else self.own_unit(key)

    def form(self, key: str, decimals: int = 2, measure: str = "quarter") -> str:
        """Return the format of a variable's numbers: these decimals, and more if its values are small."""
        size = self._sizes.get(key, 1.0) * (self.factor(key) if self._has_own_unit(key, measure) else 4)
        return f".{decimals + decimals_for(size, 1, digits=1) - 1}f"

    def amount(self, key: str, value: float, decimals: int = 2, signed: bool = False, measure: str = "quarter") -> str:
        """Format a number of the result tables in the unit in which its variable is shown."""
        sign = "+" if signed else ""
        return number(self.factor(key, measure) * value, sign + self.form(key, decimals, measure))

    def in_points(self, key: str, size: str, measure: str = "quarter") -> str:
        """Write the `size` of a difference between two values of a variable: "0.3 points" for percentages, or "0.3"."""
        is_percent = self.unit(key, measure).lower().startswith(("%", "percent", "per cent", "index"))
        return f"{size} points" if is_percent else size

    def as_stated(self, key: str, stated: str) -> tuple[str, float]:
        """Return the measure to show for one that a study states, and the factor from its numbers to those shown."""
        if stated == "annualised":
            return "quarter", self.factor(key) / 4
        return stated, self.factor(key, stated)

    def with_unit(self, key: str, unit: str | None = None) -> str:
        """Return a variable's label with `unit` in brackets; by default, the unit in which it is shown."""
        unit = self.unit(key) if unit is None else unit
        return f"{self.name(key)} ({unit})" if unit else self.name(key)

    def as_forecast(self, key: str, measure: str = "quarter") -> str:
        """Return a variable's label with the unit in which a measure of it is shown."""
        return self.with_unit(key, self.unit(key, measure))

    def rescaled(self, key: str, panel: Panel) -> Panel:
        """Return a panel of numbers in a variable's own unit, so that it follows the choice of annual rates."""
        annual_unit = (self._labels[key].annual_unit or "") if key in self.rates else ""
        return replace(panel, unit=self.own_unit(key), annual_unit=annual_unit, is_annual=key in self._annual)

    def panel(self, key: str, layers: Sequence[Layer], model: str = "", scale: str = "") -> Panel:
        """Return a panel of one variable, from layers in the unit of the result tables."""
        return self.rescaled(key, Panel(f"{self.name(key)}: {model}" if model else self.name(key), layers, scale))

    def forecast_panel(self, key: str, layers: Sequence[Layer], model: str = "", measure: str = "quarter") -> Panel:
        """Return a panel of one measure of a variable. Such panels share their scale."""
        panel = self.panel(key, layers, model, f"{key}.{measure}")
        if self._has_own_unit(key, measure):
            return panel
        return Panel(panel.title, layers, panel.scale, unit=self.unit(key, measure))


def event_in_words(event: Event, words: Words) -> str:
    """Describe an event in a clause, with its thresholds in the unit in which its variable is shown."""
    measure, factor = words.as_stated(event.variable, event.measure)
    subject, unit = words.name(event.variable), words.unit(event.variable, measure)
    if measure == "level":
        subject, unit = f"The level behind {subject}", ""
    elif measure == "calendar_year":
        subject += " in a calendar year"
    elif measure == "four_quarter" and event.variable not in words.growth:
        subject += ", averaged over four quarters,"
    limits = [f"{word} {factor * x:g}" for word, x in (("above", event.above), ("below", event.below)) if x is not None]
    length = f" for {counted(event.quarters, 'quarter')} in a row" if event.quarters > 1 else ""
    return f"{subject} is {with_its_unit(' and '.join(limits), unit)}{length}"


def with_its_unit(figure: str, unit: str) -> str:
    """Write a figure and its unit as a sentence has them: "2.1% per year", or "2.1 million"."""
    return f"{figure}{unit}" if unit.startswith("%") else f"{figure} {unit}".rstrip()


def with_short_unit(figure: str, unit: str) -> str:
    """Write a further figure of a sentence that has given the unit: "2.1%", or "2.1"."""
    return f"{figure}%" if unit.startswith("%") else figure


def chance(probability: float) -> str:
    """Write a probability in whole percent, without rounding it to an impossibility or a certainty."""
    if 0 < probability < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= probability < 1 else f"{probability:.0%}"


def counted(count: int, noun: str) -> str:
    """Write a count of things, in words if it is small: "nine forecasts", "40 forecasts"."""
    return f"{_COUNTS[count] if count < len(_COUNTS) else count} {plural(noun, count)}"


def ahead(horizon: int) -> str:
    """Write a horizon as a reader would: "for the current quarter", "two quarters ahead", "a year ahead"."""
    if horizon <= 0:
        return "for the current quarter" if horizon == 0 else "for a past quarter not yet published"
    if horizon % 4:
        return "a quarter ahead" if horizon == 1 else f"{counted(horizon, 'quarter')} ahead"
    return "a year ahead" if horizon == 4 else f"{counted(horizon // 4, 'year')} ahead"


def names(items: Iterable[str]) -> str:
    """List the names of models or scenarios for a sentence. The page sets them off, since many look like words."""
    return in_words(f"`{name}`" for name in items)


def too_few(count: int, noun: str) -> str:
    """Return the sentence that so many rounds or forecasts cannot tell skill from luck."""
    return f"{counted(count, noun).capitalize()} {'is' if count == 1 else 'are'} too few to be sure."


def horizons_to_tell(horizons: Collection[int]) -> list[int]:
    """Return the horizons of a record that readers are told of: those nearest to this quarter and to a year ahead."""
    if not horizons:
        return []
    return sorted({min(sorted(horizons), key=lambda horizon: abs(horizon - wanted)) for wanted in (0, 4)})


def span(counts: Iterable[int]) -> str:
    """Write the range of some counts as "68–76", or as "76" if they are all the same."""
    least, *others = sorted(set(counts))
    return f"{least}–{others[-1]}" if others else str(least)


def with_interval(row: Any, form: str) -> str:
    """Format a row's `mean`, `q05` and `q95` as "1.2 [0.3, 2.0]", or as "1.2" if it has no interval."""
    if math.isnan(row.q05):
        return number(row.mean, form)
    return f"{number(row.mean, form)} [{number(row.q05, form)}, {number(row.q95, form)}]"


def plural(noun: str, count: int) -> str:
    """Return the noun as it follows this count: "quarter" or "quarters"."""
    return noun if count == 1 else f"{noun}s"
