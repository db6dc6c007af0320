"""Forecasts that somebody else made, as a forecaster."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from dsgefc.base.bundled import find_file
from dsgefc.base.schema import Section
from dsgefc.base.work import Artifact, Workspace
from dsgefc.data.files.formats import read_grid
from dsgefc.data.forecast_files.layout import SAY_QUARTERS, UNDATED
from dsgefc.data.forecast_files.reader import ForecastFile, read_forecasts
from dsgefc.data.readers.surveys import PHILADELPHIA_NAMES, publication_days
from dsgefc.data.recipe import Formula
from dsgefc.data.vintage_days import Delay
from dsgefc.errors import InputError, suggest
from dsgefc.forecasters import forecaster
from dsgefc.forecasters import imported_rounds as rounds
from dsgefc.forecasters.imported_rounds import DAYS, ROUND
from dsgefc.forecasting.stated import StatedForecasts
from dsgefc.forecasting.summary import DRAW_COUNTS, GROWTH_COLUMNS, summary


class CalendarFile(Section):
    """The file that says on which day each round was published, and where to get it."""

    file: str  # the calendar, beside the study or under --data
    origin: str = ""  # where to get the file, in words, for the message that says that it is missing
    url: str | None = None  # the address from which `fetch` downloads the file
    save_as: str | None = None  # where the download goes, if not to `file`; it is read if `file` is missing

    def path(self, folders: Sequence[Path | None]) -> Path | None:
        """Return the file's path in the first of these folders that has it."""
        names = [Path(name).expanduser() for name in (self.file, self.save_as) if name]
        paths = [folder / name for folder in folders if folder for name in names]
        return next(filter(Path.exists, paths), None)


def calendar_by_name(value: Any) -> Any:
    """Take a bare name for the key `file` of a calendar."""
    return {"file": value} if isinstance(value, str) else value


class Imported(forecaster.ForecasterSettings):
    """A file of forecasts, and how its names and units map to the study's."""

    forecasts: str  # the file of forecasts, beside the study or under --data
    origin: str = ""  # where to get the file, in words, for the message that says that it is missing
    url: str | None = None  # the address from which `fetch` downloads the file
    optional: bool = False  # whether the study runs without this entry while its file is missing
    model: str | None = None  # which model's forecasts to take, if the file has several
    variables: dict[str, str] = Field(default_factory=dict)  # each variable of the study, and the file's name for it
    units: Literal["same", "annualised"] = "same"  # `annualised` converts annual rates in percent to quarterly ones
    # Variables to convert to growth per head, each with the raw series to divide by, such as the population.
    per: dict[str, str] = Field(default_factory=dict)
    columns: dict[str, str] = Field(default_factory=dict)  # the file's headings, each with what it holds or `ignore`
    targets: Literal["quarters"] | None = None  # says that a target's date stands for its whole quarter
    sheet: str | None = None  # the sheet of a workbook to read
    where: dict[str, str] = Field(default_factory=dict)  # keeps only the rows that have these values in these columns
    # Variables of the study that are computed, each as a formula over the file's variables.
    observables: dict[str, Formula] = Field(default_factory=dict)
    round: Literal["first", "last"] | None = None  # which of a quarter's published rounds counts; by default the last
    horizon: int | None = Field(default=None, ge=0)  # the longest horizon that is taken from the file
    # A file with the day on which each round was published.
    calendar: Annotated[CalendarFile | None, BeforeValidator(calendar_by_name)] = None
    # The delay from a round's date, or from the first day of its month or quarter, until it is published.
    published_after: Delay | None = None
    # Whether rounds count from the day they were made, though published later; by default only the Fed staff's do.
    embargoed: bool | None = None

    @model_validator(mode="after")
    def _is_dated_once(self) -> Self:
        if self.embargoed and (self.calendar or self.published_after):
            raise ValueError(
                "`embargoed` rounds count from the day on which they were made, and `calendar` and `published_after` "
                "make them wait until they are published. Keep one of the two rules."
            )
        return self

    @model_validator(mode="after")
    def _has_one_conversion(self) -> Self:
        if self.observables and self.units != "same":
            raise ValueError("`observables` and `units` both convert the forecasts. Write the units into the formulas.")
        if both := self.observables.keys() & self.variables.keys():
            raise ValueError(f"'{min(both)}' is under both `observables` and `variables`. Keep one.")
        return self

    def read(self, path: Path) -> ForecastFile:
        """Return one round of each quarter, for scoring a file without a study, whose origins would have days."""
        found = self.read_rounds(path)
        rows = rounds.of_one_round(found.rows, self.round or "last")
        notes = list(found.notes)
        if len(rows) < len(found.rows) and self.round is None:
            notes.append(
                f"{path.name}: some quarters have several rounds, of which the last counts. Confirm or change that "
                "with --round last or first."
            )
        return found._replace(rows=_up_to(rows, self.horizon).drop(columns=DAYS), notes=notes)

    def read_rounds(self, path: Path) -> ForecastFile:
        """Return the rows of the file that this entry chooses, under the study's names and in its units."""
        theirs = [*self.variables.values(), *(name for x in self.observables.values() for name in x.names)]
        by_quarter = self.targets == "quarters"
        found = read_forecasts(
            path, self.columns, by_quarter, self.sheet, where=self.where, model=self.model, variables=theirs
        )
        rows = found.rows
        if len(set(theirs)) == 1:
            rows = rows.assign(variable=rows["variable"].replace("", theirs[0]))
        if self.model:
            _require_in_file(path, rows["model"], self.model)
            rows = rows[rows["model"].str.lower() == self.model.lower()]
        for name in theirs:
            _require_in_file(path, rows["variable"], name)
        try:
            rows, notes = self._in_our_terms(rows)
        except ValueError as problem:
            raise InputError(f"{path}: {problem}") from None
        return found._replace(rows=rows, notes=[*found.notes, *(f"{path.name}: {note}" for note in notes)])

    def _in_our_terms(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
        """Return the rows with the study's names, formulas and units, and any warnings about them."""
        parts = [rounds.under_our_names(rows, self.variables) if self.variables or self.observables else rows]
        notes = []
        for name, formula in self.observables.items():
            computed, lost = rounds.by_formula(rows, name, formula)
            parts.append(computed)
            if lost:
                notes.append(
                    f"{lost} forecast(s) give no '{name}', since their round lacks a value that '{formula.text}' needs."
                )
        rows = pd.concat(parts, ignore_index=True)
        if _up_to(rows, self.horizon).empty:
            raise ValueError("no forecast is left. Check `horizon` and `observables`.")
        if rows[rows["statistic"] == "quantile"].duplicated([*ROUND, "horizon", "variable", "value"]).any():
            notes.append(
                "some forecasts have equal quantiles, as at a lower bound, and so no density and no log score."
            )
        return rounds.as_quarterly(rows) if self.units == "annualised" else rows, notes

    def is_optional(self) -> bool:
        return self.optional

    def data_files(self) -> list[dict[str, Any]]:
        own = {"file": self.forecasts, "origin": self.origin, "url": self.url}
        return [own, self.calendar.model_dump()] if self.calendar else [own]

    def files(self, folder: Path) -> dict[str, Path]:
        # Files that lie under --data stay there.
        paths = {"forecasts": folder / self.forecasts, "calendar": self.calendar and self.calendar.path([folder])}
        return {key: path for key, path in paths.items() if path and path.exists()}


@dataclass(frozen=True)
class ImportedForecaster(forecaster.Forecaster):
    """A file of forecasts. If the file does not name its one variable, `variables` is empty until the data do."""

    Settings = Imported
    main_key = "forecasts"

    rows: pd.DataFrame  # as in StatedForecasts, with each round's quarter and days, and the day it became `known`
    per: Mapping[str, str]
    warnings: Sequence[str] = ()  # about how the file was read
    round: Literal["first", "last"] = "last"
    horizon: int | None = None
    is_embargoed: bool = False
    unnamed_calendar: Path | None = field(default=None, compare=False)  # found beside the file, for `init` to copy

    @classmethod
    def from_settings(cls, settings: Imported, context: forecaster.Context) -> Self:
        path = find_file(settings.forecasts, context.folder, context.data_folder, settings.origin, context.downloads)
        rows, notes, dated_target, is_month, publisher = settings.read_rounds(path)
        if is_month:
            raise InputError(
                f"{path}: the target '{dated_target}' is a month, and only quarters are scored. {SAY_QUARTERS}."
            )
        models = rows["model"].unique()
        if len(models) > 1 and settings.model is None:
            raise InputError(f"{path}: holds several models, so the entry must name its `model`. {suggest('', models)}")
        usual = context.variables
        if (rows["variable"] == "").any() and len(usual) > 1:
            raise InputError(f"{path}: does not say what it forecasts. Add a column called 'variable'.")
        ours = {name.lower(): name for name in usual} | {"": usual[0]} if usual else {}
        rows = rows.assign(model="", variable=[ours.get(name.lower(), name) for name in rows["variable"]])
        variables = tuple(filter(None, rows["variable"].unique()))
        for name in settings.per:
            if variables and name not in variables:
                raise InputError(f"per: '{name}' is not among its variables. {suggest(name, variables)}")
        is_undated_survey = publisher == "survey" and not (settings.published_after or settings.embargoed)
        calendar = calendar_of(settings.calendar, context, path if is_undated_survey else None)
        is_embargoed = settings.embargoed
        if is_embargoed is None:
            is_embargoed = publisher == "staff" and not (calendar or settings.published_after)
        days = publication_days(read_grid(calendar)) if calendar else {}
        rows = rows.assign(known=rounds.known_from(rows, days, settings.published_after, is_embargoed))
        unnamed = calendar if settings.calendar is None and settings.files(context.folder) else None
        which = settings.round or "last"
        return cls(variables, rows, settings.per, notes, which, settings.horizon, is_embargoed, unnamed)

    @property
    def needs(self) -> forecaster.Needs:
        return forecaster.Needs(data=False, raw_series=bool(self.per), day=True)

    @property
    def notes(self) -> Sequence[str]:
        return self.warnings

    @property
    def has_densities(self) -> bool:
        return all(StatedForecasts(rows).has_densities() for _, rows in _up_to(self.rows, self.horizon).groupby(ROUND))

    def included_files(self) -> dict[str, Path]:
        return {self.unnamed_calendar.name: self.unnamed_calendar} if self.unnamed_calendar else {}

    def round_at(self, origin: forecaster.OriginDay) -> forecaster.UsedRound | None:
        rows = self._rows_at(origin)
        if rows.empty:
            return None
        day = None if (rows["known"] == UNDATED).any() else dt.date.fromordinal(rows["known"].max())
        return forecaster.UsedRound(int(rows["vintage"].iloc[0]), day, self.is_embargoed)

    def _rows_at(self, origin: forecaster.OriginDay) -> pd.DataFrame:
        """Return the rows of the latest round that was out by the origin's day, with horizons from the origin."""
        rows = rounds.of_one_round(rounds.out_by(self.rows, origin), self.round)
        return _up_to(rows.assign(horizon=rows["horizon"] + rows["vintage"] - origin.vintage), self.horizon)

    def plan(self, origin: forecaster.Origin) -> "ImportedForecast | None":
        """The work holds this origin's rows alone, so that a file that grows invalidates nothing."""
        assert origin.day, "its `needs` ask for the day"
        rows = self._rows_at(origin.day).drop(columns=[*ROUND, "known"])
        wanted = [(horizon, group[0]) for horizon, group in origin.cells if len(group) == 1]
        rows = rows[pd.MultiIndex.from_frame(rows[["horizon", "variable"]]).isin(wanted)]
        if rows.empty:
            return None
        growth = {
            name: rounds.usual_growth(origin.raw_series, series, origin.vintage)[0] for name, series in self.per.items()
        }
        shift = rows["variable"].map(growth).fillna(0.0) * (rows["statistic"] != "sd")
        return ImportedForecast(StatedForecasts(rows.assign(value=rows["value"] - shift)))


@dataclass(frozen=True)
class ImportedForecast(forecaster.ForecastWork):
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
        return forecaster.forecast_artifact(self.stated, tables, dict.fromkeys(DRAW_COUNTS, 0))


def _require_in_file(path: Path, column: pd.Series, name: str) -> None:
    known = list(filter(None, column.unique()))
    if name.lower() not in map(str.lower, known):
        raise InputError(f"{path}: has no {column.name} '{name}'. {suggest(name, known)}")


def _up_to(rows: pd.DataFrame, horizon: int | None) -> pd.DataFrame:
    return rows if horizon is None else rows[rows["horizon"] <= horizon]


def calendar_of(calendar: CalendarFile | None, context: forecaster.Context, survey: Path | None) -> Path | None:
    """Return the calendar that the entry names, or else the Philadelphia Fed's list of dates beside its `survey`."""
    if calendar:
        found = calendar.path([context.folder, context.data_folder, context.downloads])
        return found or find_file(calendar.file, context.folder, context.data_folder, calendar.origin)
    if survey is None:
        return None
    return next(filter(Path.exists, map(survey.with_name, PHILADELPHIA_NAMES)), None)
