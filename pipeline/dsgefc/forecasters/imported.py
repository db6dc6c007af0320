"""Forecasts that somebody else made, as a forecaster."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from dsgefc.arrays import Floats
from dsgefc.data.files.places import find_file
from dsgefc.data.readers.forecast_file import ForecastFile, read_forecasts
from dsgefc.data.readers.forecast_layout import SAY_QUARTERS
from dsgefc.data.recipe import Formula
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
from dsgefc.forecasters.imported_terms import as_quarterly, by_formula, of_one_round, under_our_names
from dsgefc.forecasting.stated_forecasts import StatedForecasts
from dsgefc.forecasting.summary import DRAW_COUNTS, GROWTH_COLUMNS, summary
from dsgefc.quarters import format_quarter
from dsgefc.work import Artifact, Workspace

_RECENT = 8  # quarters; their median growth is free of the jumps that a census makes


class Imported(ForecasterSettings):
    """A file of forecasts, and how its names and units map to the study's."""

    forecasts: str
    origin: str = ""  # where to get the file
    url: str | None = None  # from where `fetch` downloads it
    model: str | None = None  # of those in the file
    variables: dict[str, str] = Field(default_factory=dict)  # ours, to the file's name for it
    units: Literal["same", "annualised"] = "same"
    per: dict[str, str] = Field(default_factory=dict)  # ours, to the raw series by which it is divided
    columns: dict[str, str] = Field(default_factory=dict)  # the file's headings, to what they hold or to `ignore`
    targets: Literal["quarters"] | None = None  # says that a target's date stands for its whole quarter
    sheet: str | None = None
    where: dict[str, str] = Field(default_factory=dict)  # keeps only the rows with these values
    observables: dict[str, Formula] = Field(default_factory=dict)  # ours, as formulas over the file's variables
    round: Literal["first", "last"] | None = None  # of several in a quarter; by default the last, with a warning
    horizon: int | None = Field(default=None, ge=0)  # the longest that is read

    @model_validator(mode="after")
    def _has_one_conversion(self) -> Self:
        if self.observables and self.units != "same":
            raise ValueError("`observables` and `units` both convert the forecasts. Write the units into the formulas.")
        for name in self.observables.keys() & self.variables.keys():
            raise ValueError(f"'{name}' is under both `observables` and `variables`. Keep one.")
        return self

    def read(self, path: Path) -> ForecastFile:
        """The rows of the file that this entry chooses, under the study's names and in its units."""
        theirs = [*self.variables.values(), *(name for x in self.observables.values() for name in x.names)]
        found = read_forecasts(
            path,
            self.columns,
            self.targets == "quarters",
            self.sheet,
            where=self.where,
            model=self.model,
            variables=theirs,
        )
        rows = found.rows
        if len(set(theirs)) == 1:
            rows = rows.assign(variable=rows["variable"].replace("", theirs[0]))
        for column, names in (("model", [self.model] if self.model else []), ("variable", theirs)):
            known = list(filter(None, rows[column].unique()))
            for name in (name for name in names if name.lower() not in map(str.lower, known)):
                raise InputError(f"{path}: has no {column} '{name}'. {suggest(name, known)}")
            if column == "model" and self.model:
                rows = rows[rows["model"].str.lower() == self.model.lower()]
        try:
            rows, notes = self._in_our_terms(rows)
        except ValueError as problem:
            raise InputError(f"{path}: {problem}") from None
        return found._replace(rows=rows, notes=[*found.notes, *(f"{path.name}: {note}" for note in notes)])

    def _in_our_terms(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
        parts, notes = [under_our_names(rows, self.variables) if self.variables or self.observables else rows], []
        for name, formula in self.observables.items():
            computed, lost = by_formula(rows, name, formula)
            parts.append(computed)
            note = f"{lost} forecast(s) give no '{name}', since their round lacks a value that '{formula.text}' needs."
            notes += [note] * bool(lost)
        rows = pd.concat(parts, ignore_index=True)
        kept = of_one_round(rows, self.round or "last")
        if len(kept) < len(rows) and self.round is None:
            notes.append(
                "some quarters have several rounds, of which the last counts. Confirm or change that with "
                "`round: last` or `first` (with `score`: --round)."
            )
        rows = kept.drop(columns="day")[kept["horizon"] <= (np.inf if self.horizon is None else self.horizon)]
        if rows.empty:
            raise ValueError("no forecast is left. Check `horizon` and `observables`.")
        if rows[rows["statistic"] == "quantile"].duplicated(["model", "vintage", "horizon", "variable", "value"]).any():
            notes.append(
                "some forecasts have equal quantiles, as at a lower bound, and so no density and no log score."
            )
        return as_quarterly(rows) if self.units == "annualised" else rows, notes

    def data_files(self) -> list[dict[str, Any]]:
        return [{"file": self.forecasts, "origin": self.origin, "url": self.url}]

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
            find_file(settings.forecasts, context.folder, context.data_folder, settings.origin, context.downloads),
            context.variables,
        )
        rows, notes, dated_target, is_month = settings.read(path)
        if is_month:
            notes.append(
                f"{path.name}: the target '{dated_target}' is a month, but is scored as a quarter. {SAY_QUARTERS}."
            )
        if len(models := list(rows["model"].unique())) > 1 and settings.model is None:
            raise InputError(f"{path}: holds several models, so the entry must name its `model`. {suggest('', models)}")
        rows = rows.drop(columns="model")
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
