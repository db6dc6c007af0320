"""A long-run expectation as a forecaster: a survey's, or the user's own. As a signal it anchors a model's far end."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, FiniteFloat, PlainValidator, model_validator

from dsgefc.base.arrays import Floats
from dsgefc.base.bundled import find_file
from dsgefc.base.work import Artifact, Workspace
from dsgefc.data.expectation_rounds import Round, is_philadelphia_survey, read_rounds
from dsgefc.data.files.formats import read_grid
from dsgefc.data.vintage_days import Delay
from dsgefc.errors import InputError, suggest
from dsgefc.forecasters import forecaster
from dsgefc.forecasters.combination import OUTLIER
from dsgefc.forecasters.imported import CalendarFile, ImportedForecast, calendar_by_name, calendar_of
from dsgefc.forecasters.imported_rounds import usual_growth
from dsgefc.forecasting.measures import quarterly_rate
from dsgefc.forecasting.stated import StatedForecasts
from dsgefc.quarters import format_quarter

LONG_RUN = "long_run"  # the stored table of the expectation, its gap and its width
_WINDOW = 40  # quarters of data, from which the gap and the width are learnt
_FEWEST = 4  # quarters
_WEIGHT = 2 / 3  # the prior weight of an anchor at the far end
_STALE = 8  # quarters, after which the latest round draws a warning
_CLIP = 2.0  # spreads from their mean, at which the differences are clipped in estimating it
_PASSING = 0.25  # the variance of a decade's mean difference that will not last, as a share of a quarter's
_FILE_KEYS = ("column", "sheet", "calendar", "published_after", "origin", "url")


@dataclass(frozen=True)
class RawSeries:
    """One of the data's raw series, such as a survey that a recipe reads."""

    series: str


def _expectation(value: Any) -> float | str | RawSeries:
    if isinstance(value, str) and value.strip():
        return value
    if isinstance(value, dict) and list(value) == ["series"]:
        return RawSeries(str(value["series"]))
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= sys.float_info.max:
        raise ValueError(f"'{value}' is neither a number nor a file. Give one of those, or {{series: NAME}}.")
    return float(value)


class LongRun(forecaster.ForecasterSettings):
    """Where one variable is expected to settle. A model that names the entry under `signals` is drawn towards it."""

    columns_key = "variable"

    # The expectation: one number; a file with a value for each round, beside the study or under --data; or one of the
    # recipe's raw series, as `{series: NAME}`.
    long_run: Annotated[float | str | RawSeries, PlainValidator(_expectation)]
    variable: str  # the column of the data that it concerns
    units: Literal["same", "annualised"] = "same"  # `annualised` converts annual rates in percent to quarterly ones
    per: str | None = None  # a raw series, such as the population, by which total growth becomes growth per head
    # What to add to the expectation, in the variable's units; by default it is learnt from the last ten years.
    gap: FiniteFloat | None = None
    # Its weight at the far end of a model's forecast; by default two thirds at first, and then as the record suggests.
    weight: float | None = Field(default=None, gt=0, le=1)
    column: str | None = None  # the file's column to read; by default the only one
    sheet: str | None = None  # the sheet of a workbook to read
    # A file with the day on which each round was published.
    calendar: Annotated[CalendarFile | None, BeforeValidator(calendar_by_name)] = None
    published_after: Delay | None = None  # the delay from a round's date, or its quarter's start, until it is out
    origin: str = ""  # where to get the file, in words, for the message that says that it is missing
    url: str | None = None  # the address from which `fetch` downloads the file

    @model_validator(mode="after")
    def _has_no_idle_key(self) -> Self:
        idle = [key for key in _FILE_KEYS if key in self.model_fields_set]
        if idle and not isinstance(self.long_run, str):
            raise ValueError(f"`{idle[0]}` goes with a file, and `long_run` names none. Remove it.")
        return self

    def data_files(self) -> list[dict[str, Any]]:
        if not isinstance(self.long_run, str):
            return []
        own = {"file": self.long_run, "origin": self.origin, "url": self.url}
        return [own, self.calendar.model_dump()] if self.calendar else [own]

    def files(self, folder: Path) -> dict[str, Path]:
        if not isinstance(self.long_run, str):
            return {}
        # Files that lie under --data stay there.
        paths = {"long_run": folder / self.long_run, "calendar": self.calendar and self.calendar.path([folder])}
        return {key: path for key, path in paths.items() if path and path.exists()}


@dataclass(frozen=True)
class LongRunForecaster(forecaster.Forecaster):
    """Forecasts every quarter after the origin's own by the latest expectation, plus its usual gap from the data."""

    Settings = LongRun
    main_key = "long_run"

    expected: float | RawSeries | list[Round]  # the rounds are in order
    is_annualised: bool
    per: str | None
    gap: float | None
    weight: float | None
    unnamed_calendar: Path | None = field(default=None, compare=False)  # found beside the file, for `init` to copy

    @classmethod
    def from_settings(cls, settings: LongRun, context: forecaster.Context) -> Self:
        expecting = partial(
            cls,
            (settings.variable,),
            is_annualised=settings.units == "annualised",
            per=settings.per,
            gap=settings.gap,
            weight=settings.weight,
        )
        if not isinstance(settings.long_run, str):
            return expecting(settings.long_run)
        path = find_file(settings.long_run, context.folder, context.data_folder, settings.origin, context.downloads)
        grid = read_grid(path, None, settings.sheet)
        is_undated_survey = is_philadelphia_survey(grid) and not settings.published_after
        calendar = calendar_of(settings.calendar, context, path if is_undated_survey else None)
        rounds = read_rounds(grid, settings.column, read_grid(calendar) if calendar else None, settings.published_after)
        unnamed = calendar if settings.calendar is None and settings.files(context.folder) else None
        return expecting(rounds, unnamed_calendar=unnamed)

    @property
    def needs(self) -> forecaster.Needs:
        reads_series = self.per is not None or isinstance(self.expected, RawSeries)
        return forecaster.Needs(data=False, history=True, raw_series=reads_series, day=isinstance(self.expected, list))

    @property
    def anchoring(self) -> forecaster.Anchoring:
        return forecaster.Anchoring(self.weight or _WEIGHT, is_fixed=self.weight is not None)

    def included_files(self) -> dict[str, Path]:
        return {self.unnamed_calendar.name: self.unnamed_calendar} if self.unnamed_calendar else {}

    def round_at(self, origin: forecaster.OriginDay) -> forecaster.UsedRound | None:
        rounds = self._out_by(origin)
        if not rounds:
            return None
        return forecaster.UsedRound(rounds[-1].quarter, rounds[-1].known if rounds[-1].is_dated else None, False)

    def warnings_at(self, origin: forecaster.OriginDay) -> Sequence[str]:
        used = self.round_at(origin)
        if used is None or used.quarter >= origin.vintage - _STALE:
            return ()
        return [f"its latest round is that of {format_quarter(used.quarter)}. Add a later one, even if it is the same."]

    def plan(self, origin: forecaster.Origin) -> "LongRunForecast | None":
        """The work holds only the rounds that were out, so that a file that grows invalidates nothing."""
        sample = origin.sample
        if not (len(sample.values) and origin.settings.horizon):
            return None
        # Quarters whose shocks the study scales are as unusual as those that it hides.
        values = np.where(sample.all_scales() == 1, sample.values[:, 0], np.nan)
        stated = self._stated(origin)
        if stated.empty:
            return None
        if self.is_annualised:
            try:
                stated = quarterly_rate(stated)
            except ValueError as problem:
                raise InputError(str(problem)) from None
        expected = stated.reindex(range(sample.first, sample.last + 1), method="ffill").to_numpy()
        if self.per:
            expected = expected - usual_growth(origin.raw_series, self.per, origin.vintage, len(values))
        differences, gap = values - expected, self.gap
        if np.isfinite(differences).sum() < _FEWEST:  # a new survey has no gap yet, and takes its width from older data
            differences, gap = values - expected[-1], self.gap or 0.0
        differences = differences[np.isfinite(differences)][-_WINDOW:]
        if len(differences) < _FEWEST or np.ptp(differences) == 0:  # no width can be learnt
            return None
        return LongRunForecast(self.variables[0], origin.settings.horizon, float(expected[-1]), differences, gap)

    def _stated(self, origin: forecaster.Origin) -> pd.Series:
        """Return the expectations that the origin knows, by the quarter from which each held."""
        if isinstance(self.expected, float):
            return pd.Series({origin.sample.first: self.expected})
        if isinstance(self.expected, RawSeries):
            name = self.expected.series
            if name not in origin.raw_series:
                raise InputError(
                    f"'{name}' is not among the raw series of the data. {suggest(name, origin.raw_series)}"
                )
            values = origin.raw_series[name]
            return pd.Series(values, range(origin.vintage + 1 - len(values), origin.vintage + 1)).dropna()
        assert origin.day, "its `needs` ask for the day"
        return pd.Series({each.quarter: each.value for each in self._out_by(origin.day)})

    def _out_by(self, origin: forecaster.OriginDay) -> list[Round]:
        rounds = self.expected if isinstance(self.expected, list) else []
        return [each for each in rounds if each.known <= origin.day and each.quarter <= origin.vintage]


@dataclass(frozen=True)
class LongRunForecast(forecaster.ForecastWork):
    """A normal distribution for each horizon from 1, around the expectation plus its gap."""

    causes: ClassVar = {"expectation": "model", "differences": "data"}

    variable: str
    horizon: int  # the last
    expectation: float
    differences: Floats  # of the latest data from what was expected for the long run in their own quarters
    gap: float | None  # None if it is to be learnt

    def cost(self) -> float:
        return 0.02

    def covers(self, horizon: int, variables: Sequence[str]) -> bool:
        return 1 <= horizon <= self.horizon and list(variables) == [self.variable]

    def compute(self, workspace: Workspace) -> Artifact:
        gap = lasting_gap(self.differences) if self.gap is None else self.gap
        stated = {"mean": self.expectation + gap, "sd": robust_size(self.differences - gap)}
        rows = pd.DataFrame(
            {"horizon": horizon, "variable": self.variable, "statistic": statistic, "level": 0.0, "value": value}
            for horizon in range(1, self.horizon + 1)
            for statistic, value in stated.items()
        )
        forecast = ImportedForecast(StatedForecasts(rows)).compute(workspace)
        learnt = {"expectation": self.expectation, "gap": gap, "anchor": stated["mean"], "sd": stated["sd"]}
        table = pd.DataFrame([{"horizon": 1, "variable": self.variable, "quarters": len(self.differences)} | learnt])
        return Artifact({**forecast.tables, LONG_RUN: table}, forecast.facts)


def lasting_gap(differences: Floats) -> float:
    """Return the part of the differences' mean that is expected to last.

        gap = m · m² / (m² + s² (1/n + 1/4)),

    where m is the mean of Huber (1964), and s the `robust_size` of the n differences around their median. A decade's
    mean moves by chance and with the cycle. So a mean well within s is mostly discounted, while one far beyond it
    counts in full.
    """
    mean = float(np.median(differences))
    spread = robust_size(differences - mean)
    for _ in range(50):
        mean += float(np.clip(differences - mean, -_CLIP * spread, _CLIP * spread).mean())
    return mean**3 / (mean**2 + spread**2 * (1 / len(differences) + _PASSING))


def robust_size(errors: Floats) -> float:
    """Return the errors' root mean square σ, in which none counts for more than 3σ."""
    variance = float((errors**2).mean())
    for _ in range(20):
        variance = float(np.minimum(errors**2, OUTLIER**2 * variance).mean())
    return variance**0.5


def gap_warnings(table: pd.DataFrame) -> Iterator[str]:
    """Warn of each entry in the table `long_run` whose latest gap is so wide that its units are probably wrong."""
    for row in table.drop_duplicates("model", keep="last").itertuples():
        if abs(row.gap) > OUTLIER * row.sd:
            yield (
                f"model '{row.model}': its long-run expectation is {row.expectation:.3g}, but '{row.variable}' has "
                f"been near {row.anchor:.3g}, which the forecasts follow. Check `units` and `per`, or give `gap: 0`."
            )
