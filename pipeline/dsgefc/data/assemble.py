"""Follows a recipe, one vintage at a time."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from dsgefc.data.arithmetic import Expression, Series
from dsgefc.data.recipe import Outliers, Pick, Recipe, Treatment, scheduled
from dsgefc.data.sources import Sources
from dsgefc.quarters import format_quarter

_EARLIEST = 4 * 1800  # series are laid on the quarters from here to the vintage


def assemble(
    recipe: Recipe, files: dict[str, list[Path]], treatment: Treatment | None = None
) -> dict[str, pd.DataFrame]:
    """The raw `series`, the `observables`, and the `outliers` as they were published.

    Each is rows of (vintage, quarter, variable, value, real_time).
    """
    settings, sources = recipe.settings, Sources(recipe, files)
    parts: dict[str, list[pd.DataFrame]] = {"series": [], "observables": [], "outliers": []}
    for vintage in range(settings.vintages.first, settings.vintages.last + 1):
        builder = _Vintage(recipe, sources, vintage)
        series = {name: builder.series(name) for name in settings.series}
        observables = builder.observables(series)
        for name, outliers in settings.outliers.items():
            published = _treat(observables[name], outliers, treatment or outliers.treatment)
            parts["outliers"].append(_rows(vintage, {name: published}))
        parts["series"].append(_rows(vintage, series))
        parts["observables"].append(_rows(vintage, observables))
    return {name: pd.concat(rows or [parts["series"][0][:0]], ignore_index=True) for name, rows in parts.items()}


class _Vintage:
    def __init__(self, recipe: Recipe, sources: Sources, vintage: int) -> None:
        self.recipe, self.sources, self.vintage = recipe, sources, vintage
        self.quarters = np.arange(_EARLIEST, vintage + 1)

    def series(self, name: str) -> Series:
        keys = ("series", name)
        pick = next(
            (p for p in self.recipe.settings.series[name] if self.vintage in (p.vintages or [self.vintage])), None
        )
        if pick is None:
            raise self.recipe.document.error(keys, f"has no source for {format_quarter(self.vintage)}. Add one.")
        lag, columns = scheduled(pick.lag, self.vintage), pick.formula.names if pick.formula else [pick.column]
        if lag is None and not pick.months and not self.sources.is_dated(pick.source, columns[0]):
            message = f"'{pick.source}' holds one vintage. Say with `lag` how many quarters each vintage lacks."
            raise self.recipe.document.error(keys, message)
        return self._cut(self._picked(keys, pick), self.quarters <= self.vintage - (lag or 0))

    def observables(self, series: Mapping[str, Series]) -> dict[str, Series]:
        """Levels are cut at the link; each observable takes what it lacks before that from the history."""
        history, formulas = self.recipe.settings.history, self.recipe.settings.observables
        source = history and scheduled(history.source, self.vintage)
        older: dict[str, Series] = {}
        if history and source:
            link = scheduled(history.link, self.vintage) or _EARLIEST
            series = {
                name: self._cut(x, self.quarters >= link) if name in history.series else x for name, x in series.items()
            }
            for name, formula in history.series.items():
                older[name] = self._picked(
                    ("history", "series", name), Pick.model_construct(source=source, formula=formula)
                )
        observables = {}
        for name, formula in formulas.items():
            recent = self._evaluate(("observables", name), formula, series)
            if older.keys() >= set(formula.names):
                # With no recent value at all nothing is filled, lest the history supply what was not yet published.
                before = np.arange(len(self.quarters)) < np.isfinite(recent.values).argmax()
                past = self._evaluate(("observables", name), formula, older)
                recent = Series(
                    np.where(before, past.values, recent.values), np.where(before, past.real_time, recent.real_time)
                )
            observables[name] = Series(recent.values.copy(), recent.real_time.copy())
        return observables

    def _picked(self, keys: tuple[str, ...], pick: Pick) -> Series:
        def column(name: str | int | None) -> Series:
            return self.sources.quarterly(pick.source, name, self.quarters, scheduled(pick.months, self.vintage))

        if pick.formula is None:
            return column(pick.column)
        return self._evaluate(keys, pick.formula, {name: column(name) for name in pick.formula.names})

    def _evaluate(self, keys: tuple[str, ...], formula: Expression, series: Mapping[str, Series]) -> Series:
        try:
            return formula.evaluate(series)
        except (FloatingPointError, OverflowError):
            suspects = (
                f" '{name}' is {series[name].values[k]:g} in {format_quarter(self.quarters[k])}."
                for name in formula.names
                for k in np.flatnonzero(series[name].values <= 0)
            )
            message = f"'{formula.text}' is undefined in vintage {format_quarter(self.vintage)}.{next(suspects, '')}"
            raise self.recipe.document.error(keys, f"{message} Correct the formula or the data.") from None

    def _cut(self, series: Series, keep: np.ndarray) -> Series:
        return Series(np.where(keep, series.values, np.nan), series.real_time)


def _treat(series: Series, outliers: Outliers, treatment: Treatment) -> Series:
    """Changes the series, and returns the outliers alone."""
    quarters, known = _EARLIEST + np.arange(len(series.values)), np.isfinite(series.values)
    marked = known & np.isin(quarters, list(outliers.quarters))
    others = known & ~marked & (quarters >= (outliers.mean_from or _EARLIEST))
    published = Series(np.where(marked, series.values, np.nan), series.real_time.copy())
    if treatment != "keep":
        series.values[marked] = series.values[others].mean() if treatment == "mean" and others.any() else np.nan
        series.real_time[marked] = series.real_time[others].all()
    return published


def _rows(vintage: int, series: Mapping[str, Series]) -> pd.DataFrame:
    values, real_time = (np.column_stack(part) for part in zip(*series.values(), strict=True))
    quarter, which = np.nonzero(np.isfinite(values))
    columns = {"vintage": vintage, "quarter": _EARLIEST + quarter, "variable": np.array(list(series))[which]}
    return pd.DataFrame(columns | {"value": values[quarter, which], "real_time": real_time[quarter, which]})
