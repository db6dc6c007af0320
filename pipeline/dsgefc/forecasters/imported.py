"""Forecasts that somebody else made, as a forecaster."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field

from dsgefc.arrays import Floats
from dsgefc.data.files.places import find_file
from dsgefc.data.readers.forecast_file import SAY_QUARTERS, ForecastFile, read_forecasts
from dsgefc.errors import InputError, suggest
from dsgefc.forecasters.forecaster import (
    Context,
    Forecaster,
    ForecasterSettings,
    ForecastWork,
    Needs,
    Origin,
    forecast_artifact,
)
from dsgefc.forecasting.stated_forecasts import StatedForecasts
from dsgefc.forecasting.summary import DRAW_COUNTS, GROWTH_COLUMNS, summary
from dsgefc.quarters import format_quarter
from dsgefc.work import Artifact, Workspace

_HAS_DAY = re.compile(r"\d{4}\W\d+\W\d|\d\W+\w+\W+\d{4}|\d, *\d{4}|^\d{5}")  # or is a spreadsheet's number for one
_RECENT = 8  # quarters; their median growth is free of the jumps that a census makes


class Imported(ForecasterSettings):
    """A file of forecasts, and how its names and units map to the study's."""

    forecasts: str
    origin: str = ""  # where to get the file
    model: str | None = None  # of those in the file
    variables: dict[str, str] = Field(default_factory=dict)  # ours, to the file's name for it
    units: Literal["same", "annualised"] = "same"
    per: dict[str, str] = Field(default_factory=dict)  # ours, to the raw series by which it is divided
    columns: dict[str, str] = Field(default_factory=dict)  # the file's headings, to what they hold or to `ignore`
    targets: Literal["quarters"] | None = None  # says that a target's date stands for its whole quarter
    sheet: str | None = None

    def read(self, path: Path) -> ForecastFile:
        """The file's rows as they stand there."""
        return read_forecasts(path, self.columns, self.targets == "quarters", self.sheet)

    def files(self, folder: Path) -> dict[str, Path]:
        # One that lies under --data stays there.
        return {"forecasts": folder / self.forecasts} if (folder / self.forecasts).exists() else {}


@dataclass(frozen=True)
class ImportedForecaster(Forecaster):
    """Its `variables` are empty until the data name the one variable of a file that does not."""

    Settings = Imported
    main_key = "forecasts"

    rows: pd.DataFrame  # those of StatedForecasts, with their vintage
    per: Mapping[str, str]
    doubts: Sequence[str] = ()  # about how its file was read

    @classmethod
    def from_settings(cls, settings: Imported, context: Context) -> Self:
        path, usual = (
            find_file(settings.forecasts, context.folder, context.data_folder, settings.origin),
            context.variables,
        )
        rows, notes, dated_target = settings.read(path)
        if dated_target and not _HAS_DAY.search(dated_target):
            notes.append(
                f"{path.name}: the target '{dated_target}' is a month, but is scored as a quarter. {SAY_QUARTERS}."
            )
        if len(models := list(rows["model"].unique())) > 1 and settings.model is None:
            raise InputError(f"{path}: holds several models, so the entry must name its `model`. {suggest('', models)}")
        rows = stated_rows(path, rows, settings).drop(columns="model")
        if (rows["variable"] == "").any() and len(usual) > 1:
            raise InputError(f"{path}: does not say what it forecasts. Add a column called 'variable'.")
        ours = {name.lower(): name for name in usual} | {"": usual[0]} if usual else {}
        rows = rows.assign(variable=[ours.get(name.lower(), name) for name in rows["variable"]])
        variables = tuple(filter(None, rows["variable"].unique()))
        for name in settings.per.keys() - set(variables) if variables else ():
            raise InputError(f"per: '{name}' is not among its variables. {suggest(name, variables)}")
        return cls(variables, rows, settings.per, notes)

    @property
    def needs(self) -> Needs:
        return Needs(data=False, raw_series=bool(self.per))

    @property
    def notes(self) -> Sequence[str]:
        return self.doubts

    @property
    def has_densities(self) -> bool:
        return all(StatedForecasts(rows).has_densities() for _, rows in self.rows.groupby("vintage"))

    def plan(self, origin: Origin) -> "Importing | None":
        """With this origin's rows alone, so that a file that grows invalidates nothing."""
        rows, wanted = self.rows[self.rows["vintage"] == origin.vintage].drop(columns="vintage"), set(origin.cells)
        is_open = [
            (horizon, (name,)) in wanted for horizon, name in zip(rows["horizon"], rows["variable"], strict=True)
        ]
        if (rows := rows[np.array(is_open, bool)]).empty:
            return None
        growth = {name: _recent_growth(origin.raw_series, series, origin.vintage) for name, series in self.per.items()}
        shift = rows["variable"].map(growth).fillna(0.0) * (rows["statistic"] != "sd")
        return Importing(StatedForecasts(rows.assign(value=rows["value"] - shift)))


@dataclass(frozen=True)
class Importing(ForecastWork):
    """Stores one origin's rows as a forecast."""

    causes: ClassVar = {"stated": "model"}

    stated: StatedForecasts

    def cost(self) -> float:
        return 0.02

    def covers(self, horizon: int, variables: Sequence[str]) -> bool:
        return self.stated.covers(horizon, variables)

    def compute(self, workspace: Workspace) -> Artifact:
        cells = sorted(set(zip(self.stated.rows["horizon"], self.stated.rows["variable"], strict=True)))
        tables = {"summary": summary(cells, lambda horizon, name: self.stated.at(horizon, [name]))}
        tables["growth"] = pd.DataFrame(columns=GROWTH_COLUMNS)
        return forecast_artifact(self.stated, tables, dict.fromkeys(DRAW_COUNTS, 0))


def stated_rows(path: Path, rows: pd.DataFrame, entry: Imported) -> pd.DataFrame:
    """The rows of a file that the entry chooses, under the study's names and in its units."""
    if len(entry.variables) == 1:
        rows = rows.assign(variable=rows["variable"].replace("", *entry.variables.values()))
    for column, names in (("model", filter(None, [entry.model])), ("variable", entry.variables.values())):
        for name in names:
            if name.lower() not in set(rows[column].str.lower()):
                raise InputError(
                    f"{path}: has no {column} '{name}'. {suggest(name, filter(None, rows[column].unique()))}"
                )
    try:
        return _in_our_terms(rows[rows["model"].str.lower() == entry.model.lower()] if entry.model else rows, entry)
    except ValueError as problem:
        raise InputError(f"{path}: {problem}") from None


def _in_our_terms(rows: pd.DataFrame, settings: Imported) -> pd.DataFrame:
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


def _recent_growth(series: Mapping[str, Floats], name: str, vintage: int) -> float:
    """Of a raw series such as the population, by which a forecast of total growth becomes one per head."""
    if name not in series:
        raise InputError(f"per: '{name}' is not among the raw series of the data. {suggest(name, series)}")
    with np.errstate(all="ignore"):
        rates = 100 * np.diff(np.log(series[name]))
    if not np.isfinite(rates).any():
        raise InputError(
            f"per: '{name}' has no growth rate in vintage {format_quarter(vintage)}. Name a series in levels."
        )
    return float(np.median(rates[np.isfinite(rates)][-_RECENT:]))
