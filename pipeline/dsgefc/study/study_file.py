"""The study file's keys and their defaults."""

import datetime as dt
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    FiniteFloat,
    PlainValidator,
    field_validator,
    model_validator,
)

from dsgefc.base import limits
from dsgefc.base.departures import ACCEPTABLE
from dsgefc.base.labels import Label
from dsgefc.base.schema import Quarter, Quarters, Section, Unique, quarter_or
from dsgefc.data.settings import Data
from dsgefc.errors import suggest
from dsgefc.estimation.settings import Estimation
from dsgefc.evaluation.settings import Evaluation
from dsgefc.forecasters.forecaster import ForecasterSettings
from dsgefc.forecasters.kinds import read_entry
from dsgefc.forecasting.events import Event
from dsgefc.forecasting.layers import Issue
from dsgefc.forecasting.scenario import Scenario
from dsgefc.forecasting.settings import Forecast, read_bands
from dsgefc.quarters import parse_quarters


def _by_quarter(value: Any) -> Any:
    if not isinstance(value, dict):
        raise ValueError("gives a factor for each quarter or span. Write it like {2020Q2: 10, 2020Q3-2020Q4: 3}.")
    return {quarter: factor for span, factor in value.items() for quarter in parse_quarters(span)}


def _day(value: Any) -> dt.date | str:
    text = str(value).strip().lower()
    if text in ("latest", "none", "today"):
        return dt.date.today() if text == "today" else text
    try:
        day = dt.date.fromisoformat(text)
    except ValueError:
        raise ValueError(f"'{value}' is no day. Write it like 2024-05-15, or give today, latest or none.") from None
    if day > dt.date.today():
        raise ValueError(f"{day} is still to come. Give an earlier day, or today.")
    return day


def _all_or_some(value: Any) -> bool | list[str]:
    if isinstance(value, dict):
        raise ValueError("holds no keys. Give true, false or a list of variables.")
    return value if isinstance(value, bool) else list(map(str, value if isinstance(value, list) else [value]))


_Factor = Annotated[float, Field(gt=0, le=limits.LARGEST_SCALE)]
_BY_VARIABLE = BeforeValidator(lambda x: x if isinstance(x, dict) else {"": x})  # the empty name stands for all
_Name = Annotated[str, Field(min_length=1)]


class SampleRange(Section):
    """Which quarters are used, which of them only start the filter, and which are unusual."""

    start: Quarter | None = None  # the sample's first quarter; by default the first with data
    end: Quarter | None = None  # the last quarter that is estimated on and analysed; forecasts still use later data
    window: int | None = Field(default=None, ge=1)  # makes a rolling sample of so many quarters before each vintage
    first_row: Quarter | None = None  # the quarter that a Dynare file counts as period 1, for trends and dated shocks
    presample: int = Field(default=0, ge=0)  # so many first quarters are filtered, but left out of the likelihood
    # Quarters whose values the models must not see: for all variables, or by variable.
    missing: Annotated[dict[str, Quarters], _BY_VARIABLE] = Field(default_factory=dict)
    # A factor on the standard deviations of all shocks, by quarter or span, such as {2020Q2: 10}.
    scale: Annotated[dict[int, _Factor], BeforeValidator(_by_quarter)] = Field(default_factory=dict)
    # Whether the extreme quarters that each vintage finds in its own data are treated, or kept as they are.
    extremes: Literal["treat", "keep"] = "treat"

    @property
    def unusual(self) -> frozenset[int]:
        """The quarters that are marked as missing, or whose shocks are scaled."""
        return frozenset(self.scale).union(*self.missing.values())


class Origins(Section):
    """The vintages from which forecasts are made."""

    first: Annotated[int | None, quarter_or("latest")] = None  # the first origin; by default `last` is the only one
    last: Annotated[int | None, quarter_or("latest")] = None  # the last origin; by default the latest vintage
    skip: Quarters = frozenset()  # vintages between the two from which no forecast is made
    # The months of each quarter, 1 to 3, at whose ends forecasts are made as well, from what was out on that day.
    months: Annotated[Unique[Literal[1, 2, 3]], AfterValidator(sorted)] = Field(default_factory=list)


class ShockSeries(Section):
    """A measured shock series, whose effects are estimated by local projections and set beside the models'."""

    file: str  # a file with the dated series; monthly values are summed over the quarter
    shock: str  # the models' shock that the series stands for
    column: str | None = None  # the column with the series; by default the only one
    lags: int = Field(default=2, ge=0, le=limits.MOST_LAGS)  # the lags of the variable and the series to control for
    normalise: str | None = None  # the observable that moves by 1 on impact; by default shocks are of one sd


class Analysis(Section):
    """On which vintage the models are analysed, how far ahead, and for which further variables."""

    vintage: Quarter | None = None  # the origin to analyse; by default that of --vintage, or the last one estimated
    news_since: Quarter | None = None  # the vintage from which news start; by default the one before the last origin
    horizon: int = Field(default=20, ge=1, le=limits.LONGEST_RESPONSE)  # the last horizon of the impulse responses
    draws: int = Field(default=200, ge=1, le=limits.MOST_ANALYSIS_DRAWS)  # the posterior draws behind the bands
    variables: Unique[str] = Field(default_factory=list)  # model variables to show too; by default up to four gaps
    local_projections: ShockSeries | None = None  # a measured shock series to compare the models' responses with


class Simulation(Section):
    """How many economies `dsgefc simulate` draws, for how long, and at whose parameters."""

    runs: int = Field(default=1000, ge=1, le=limits.MOST_RUNS)  # the number of simulated economies
    quarters: int = Field(default=1000, ge=4, le=limits.LONGEST_SIMULATION)  # the length of each run
    window: int = Field(default=150, ge=4)  # moments cover the first and the last so many quarters
    escape: float = Field(default=4.0, gt=0)  # a run escapes beyond so many rational-expectations standard deviations
    parameters: str | None = None  # the model whose posterior mode all models use; by default each uses its own

    @model_validator(mode="after")
    def _window_fits(self) -> Self:
        if "window" in self.model_fields_set and self.window > self.quarters:
            raise ValueError("`window` is longer than `quarters`. Shorten it.")
        return self


class StudyFile(Section):
    """A study names the data, the models and the origins. Only `data` and `models` are required."""

    title: str = ""  # the report's title; by default the name of the study's file
    description: str = ""  # a text that is shown above the results
    data: Data  # the recipe or the file from which the data come
    sample: SampleRange = SampleRange()  # the quarters that the models see
    origins: Origins = Origins()  # the vintages from which forecasts are made
    # A day from whose data a provisional forecast is made as well, or today, latest or none. By default it is latest if
    # the origins have no end, and the study downloads its data or has a nowcaster.
    as_of: Annotated[dt.date | Literal["latest", "none"] | None, PlainValidator(_day)] = None
    seed: int = Field(default=1, ge=0)  # the seed from which all random numbers derive
    # The forecasters, each under a name of your choice: model files, benchmarks, pools and files of forecasts.
    models: dict[str, Annotated[ForecasterSettings, PlainValidator(read_entry)]] = Field(min_length=1)
    estimation: Estimation = Estimation()  # when and how posteriors are sampled
    forecast: Forecast = Forecast()  # how far ahead the models forecast, and from how many draws
    evaluation: Evaluation = Evaluation()  # against which outcomes forecasts are scored, and how they are compared
    scenarios: dict[_Name, Scenario] = Field(default_factory=dict)  # conditional forecasts, each under its name
    # The scenario that is the study's own forecast, as its name or as {scenario: NAME, model: NAME}.
    issued: Issue = Issue()
    # The bands of the fan charts, each as the percentage of outcomes that it should hold.
    bands: Annotated[list[float], PlainValidator(read_bands)] = Field(default_factory=lambda: [70.0, 90.0])
    # A target for a variable or a measure, such as {inflation: 2}. That of a growth rate is in percent a year.
    targets: dict[str, FiniteFloat] = Field(default_factory=dict)
    # The quarter in which the level behind each growth rate is 100; by default the rate's last published quarter.
    level_base: Quarter | None = None
    events: dict[str, Event] = Field(default_factory=dict)  # events whose probabilities are wanted, by name
    # Groups of shocks, by name, whose parts in a forecast are shown together; by default the model file's groups.
    shock_groups: dict[str, Annotated[Unique[str], Field(min_length=1)]] = Field(default_factory=dict)
    labels: dict[str, Label] = Field(default_factory=dict)  # names and units for variables, shocks and parameters
    # The quarterly rates that are shown at four times their size: a list of variables, or true for all.
    annual_rates: Annotated[bool | list[str], PlainValidator(_all_or_some)] = False
    analysis: Analysis = Analysis()  # impulse responses, decompositions and news
    simulation: Simulation = Simulation()  # the long simulations of `dsgefc simulate`
    # The names of problems, such as unconverged, that should give a warning instead of stopping the run.
    accept: Unique[str] = Field(default_factory=list)

    @field_validator("accept")
    @classmethod
    def _can_be_accepted(cls, names: list[str]) -> list[str]:
        for name in names:
            if name not in ACCEPTABLE:
                raise ValueError(f"'{name}' is nothing that a study can accept. {suggest(name, ACCEPTABLE)}")
        return names

    @field_validator("shock_groups")
    @classmethod
    def _do_not_overlap(cls, groups: dict[str, list[str]]) -> dict[str, list[str]]:
        shocks = [shock for group in groups.values() for shock in group]
        for shock in shocks:
            if shocks.count(shock) > 1:
                raise ValueError(f"'{shock}' stands in two groups, so their parts would not add up. Keep it in one.")
        return groups

    @property
    def excluded_targets(self) -> frozenset[int]:
        """The targets that `summary_excluding` leaves out."""
        return self.sample.unusual if self.evaluation.exclude is None else self.evaluation.exclude
