"""Forecasts that somebody else made, as a forecaster."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from dsgefc.forecasting.distribution import Distribution
from dsgefc.model.priors import Prior
from dsgefc.schema import Section


class Imported(Section):
    forecasts: str
    origin: str = ""  # where to get the file
    model: str | None = None  # of those in the file
    variables: dict[str, str] = Field(default_factory=dict)  # ours, to the file's name for it
    units: Literal["same", "annualised"] = "same"
    per: dict[str, str] = Field(default_factory=dict)  # ours, to the raw series by which it is divided


@dataclass(frozen=True)
class StatedForecasts:
    """Those of one origin. Rows are (horizon, variable, statistic, level, value).

    The statistic is `mean`, `sd`, `quantile` with its probability as the level, or `draw` with its number.
    """

    rows: pd.DataFrame

    @classmethod
    def from_stored(cls, tables: Mapping[str, pd.DataFrame], facts: Mapping[str, Any]) -> "StatedForecasts":
        return cls(tables["stated"])

    def covers(self, horizon: int, variables: Sequence[str]) -> bool:
        """Only draws can be joint."""
        cells = [self._cells.get((horizon, name), {}) for name in variables]
        if len(cells) == 1 or not all("draw" in cell for cell in cells):
            return len(cells) == 1 and bool(cells[0])
        return all(np.array_equal(cell["draw"][0], cells[0]["draw"][0]) for cell in cells)

    def has_densities(self) -> bool:
        return all(cell.keys() & {"sd", "quantile"} and "draw" not in cell for cell in self._cells.values())

    def at(self, horizon: int, variables: Sequence[str]) -> Distribution:
        from scipy import special

        from dsgefc.forecasting.stated import Draws, Quantiles

        cells = [self._cells[horizon, name] for name in variables]
        if "draw" in cells[0]:
            return Draws(np.column_stack([cell["draw"][1] for cell in cells]))
        mean, sd = (float(cells[0][name][1][0]) if name in cells[0] else np.nan for name in ("mean", "sd"))
        if "quantile" in cells[0]:
            return Quantiles(special.ndtri(cells[0]["quantile"][0]), cells[0]["quantile"][1], mean)
        return Draws(np.array([[mean]])) if np.isnan(sd) else Quantiles.normal(mean, sd)

    @cached_property
    def _cells(self) -> dict[tuple[int, str], dict[str, np.ndarray]]:
        """By statistic, its levels and its values."""
        cells: dict[tuple[int, str], dict[str, np.ndarray]] = {}
        rows = self.rows.sort_values("level")
        numbers = rows[["level", "value"]].to_numpy()
        for (horizon, name, statistic), own in rows.groupby(["horizon", "variable", "statistic"]).indices.items():
            cells.setdefault((horizon, name), {})[statistic] = numbers[own].T
        return cells


@dataclass(frozen=True)
class ImportedForecaster:
    settings: Imported
    rows: pd.DataFrame  # those of StatedForecasts, with their vintage
    earliest_quarter = None

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """Empty until the data name the one variable of a file that does not."""
        return tuple(filter(None, self.rows["variable"].unique()))

    @property
    def priors(self) -> Mapping[str, Prior]:
        return {}

    def identity(self) -> dict[str, Any]:
        return {"stated": fingerprint(self.rows), "per": self.settings.per}

    def has_densities(self) -> bool:
        return all(StatedForecasts(rows).has_densities() for _, rows in self.rows.groupby("vintage"))

    def of_vintage(self, vintage: int) -> pd.DataFrame:
        return self.rows[self.rows["vintage"] == vintage].drop(columns="vintage")


def fingerprint(rows: pd.DataFrame) -> list[Any]:
    """For a key."""
    return [rows.select_dtypes("number").to_numpy(float), "|".join(rows["variable"] + " " + rows["statistic"])]


def in_our_terms(rows: pd.DataFrame, settings: Imported) -> pd.DataFrame:
    """Under our names, and as 100 times a quarter's change in logarithms if they were annualised percentages."""
    if settings.variables:
        names = {theirs.lower(): ours for ours, theirs in settings.variables.items()}
        rows = rows.assign(variable=rows["variable"].str.lower().map(names)).dropna(subset="variable")
    if settings.units == "same":
        return rows
    keys = ["vintage", "horizon", "variable"]
    centres = rows[keys].merge(rows[rows["statistic"] == "mean"], "left", keys)["value"].to_numpy()
    values, is_sd = rows["value"].to_numpy(), (rows["statistic"] == "sd").to_numpy()
    if (values <= -100).any():
        raise ValueError(f"{values.min():g} is no annualised growth rate in percent. Correct it, or the `units`.")
    return rows.assign(value=np.where(is_sd, values / 4 / (1 + centres / 100), 25 * np.log1p(values / 100)))
