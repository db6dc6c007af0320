"""What the rest of the pipeline knows of a forecaster: its settings, its needs, and its work at an origin."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from dsgefc.base import plugins
from dsgefc.base.arrays import Floats
from dsgefc.base.departures import Departure
from dsgefc.base.hashing import Fingerprinted, digest
from dsgefc.base.journal import Journal
from dsgefc.base.schema import Section
from dsgefc.base.work import Address, Artifact, Progress, Stored, Work, addresses_in, silent
from dsgefc.data.indicators.history import IndicatorVintage
from dsgefc.data.vintage_days import quarter_end
from dsgefc.estimation.result import Posterior
from dsgefc.estimation.settings import Estimation, EstimationKeys
from dsgefc.forecasters.structural import StructuralModel
from dsgefc.forecasting.distribution import Cell, Predictive
from dsgefc.forecasting.inputs import Assumptions, Sample
from dsgefc.forecasting.settings import Forecast
from dsgefc.model.priors import Prior


class ForecasterSettings(Section):
    """The keys that every entry under a study's `models` may have. Each kind of forecaster adds its own keys."""

    columns_key: ClassVar[str] = "variables"  # the key that says which columns of the data the entry forecasts
    has_own_variables: ClassVar[bool] = False  # if so, entries that name no variables forecast this entry's

    estimation: EstimationKeys | None = None  # keys that replace those of the study's `estimation`, for this entry
    recalibrate: bool = False  # whether the forecasts are widened or narrowed according to the entry's past errors

    def informed_by(self) -> Sequence[str]:
        """Return the names of the entries whose forecasts are this entry's signals."""
        return ()

    def is_adjusted(self) -> bool:
        """Return whether the entry's forecasts depend on the errors of its earlier forecasts."""
        return self.recalibrate or bool(self.informed_by())

    def uses_indicators(self) -> bool:
        """Return whether the entry reads monthly indicators, so that a recipe's files of them must be there."""
        return False

    def members(self) -> Sequence[str]:
        """Return the names of the entries whose forecasts this entry combines."""
        return ()

    def files(self, folder: Path) -> dict[str, Path]:
        """Return the files that `init` copies with the study in `folder`, by the key that names each file."""
        return {}

    def is_optional(self) -> bool:
        """Return whether the study runs without the entry while one of its `data_files` is missing."""
        return False

    def data_files(self) -> list[dict[str, Any]]:
        """Return the `file`, `origin` and `url` of each file that is looked for beside the study and under --data."""
        return []


@dataclass(frozen=True)
class Context:
    """What the rest of a study tells a forecaster that is being set up, in `Forecaster.from_settings`."""

    folder: Path  # the study's folder, from which relative paths start
    data_folder: Path | None  # the folder given by --data, if any
    variables: Sequence[str]  # the variables to forecast if the entry names none; empty until they are known
    others: Mapping[str, "Forecaster"]  # the forecasters that it may combine, by their entries' names
    growth: Sequence[str] | None = None  # the variables that the study lists as growth rates, if it lists any
    downloads: Path | None = None  # where `fetch` saves files when no data folder is given


@dataclass(frozen=True)
class Needs:
    """What a forecaster's forecasts rest on. The pipeline provides only this, and labels it as real time or not."""

    data: bool = True  # the vintage's data; a forecaster that uses them also takes scenarios
    posterior: bool = False  # the result of its own `estimate`, which runs on the study's schedule
    every_origin: bool = False  # a new posterior at each origin, on all of that vintage's data, whatever the schedule
    earliest_quarter: int | None = None  # the quarter from which its estimation needs the data before the sample
    members: tuple[str, ...] = ()  # the forecasts of these entries from the same origin
    track_record: bool = False  # the members' log scores at the outcomes that have been published so far
    track_record_of: tuple[str, ...] | None = None  # log scores of this group alone, instead of each that is forecast
    raw_series: bool = False  # the vintage's series as they were before a recipe made observables of them
    clock: bool = False  # `Sample.elapsed`, so that a trend counts from the same quarter in every vintage
    day: bool = False  # the origin's day, by which it chooses among the rounds in a file of its own
    indicators: bool = False  # the monthly indicators that had been published by the origin's day
    history: bool = False  # the vintage's data as under `data`, for a forecaster that takes no scenarios

    @property
    def reads_data(self) -> bool:
        """Whether the forecasts rest on the vintage's data."""
        return self.data or self.history


class Anchoring(NamedTuple):
    """How strongly a long-run expectation draws the forecasts of a model whose signal it is."""

    weight: float  # in the far future
    is_fixed: bool  # if not, the weight is a prior, which the track record revises

    def weight_at(self, horizon: int) -> float:
        """Return the weight at a horizon. What it lacks of its final value falls by 30% a quarter."""
        return self.weight * (1 - 0.7**horizon)


class ForecastWork(Work):
    """The work of one forecast. Its artifact comes from `forecast_artifact`."""

    kind = "forecast"
    version: ClassVar[int] = 3  # raise it when the same inputs give other results
    has_paths: ClassVar[bool] = False

    @property
    def from_data(self) -> Any:
        """This work if it is a `DataForecast`, which the news repeats on other data; otherwise None."""
        return None

    def covers(self, horizon: int, variables: Sequence[str]) -> bool:
        """Whether it gives the joint distribution of these variables, supposing that the vintage lacks them."""
        return True

    def path_sources(self) -> list[Address]:
        """Return the forecasts from whose paths this forecast's are made: by default, all that the work names."""
        return [address for address in addresses_in(self) if address.kind == "forecast"]

    def paths(self, stored: Stored, own: Address, members: Sequence[pd.DataFrame]) -> pd.DataFrame:
        """Return the simulated paths, a row per path and target. `members` holds the paths of the `path_sources`."""
        raise NotImplementedError


@dataclass(frozen=True)
class PlannedForecast:
    """Another forecaster's forecast: where it will be stored, and the work that makes it."""

    address: Address
    work: ForecastWork


class OriginDay(NamedTuple):
    """The day from which a forecast is made. It may use nothing that was published later."""

    vintage: int
    day: dt.date
    is_early: bool = False  # whether it comes before its quarter's own vintage


class UsedRound(NamedTuple):
    """The round of somebody else's forecasts that an origin takes."""

    quarter: int
    day: dt.date | None  # when it came out or, if embargoed, was made; None if only its quarter is known
    is_embargoed: bool


@dataclass(frozen=True)
class Origin:
    """One vintage, as far as a forecaster needs it. Only a scenario's paths may come from a later one."""

    vintage: int
    sample: Sample
    settings: Forecast
    seed: int
    cells: Sequence[Cell]  # every cell that can be forecast, and that the study may score
    conditions: Floats | None = None  # a scenario's paths as [horizon, variable], with NaN where a value is free
    posterior: Address | None = None
    estimation_sample: Sample | None = None  # the sample on which the posterior is estimated
    members: Sequence[PlannedForecast | None] = ()  # None for a member that has no forecast from this origin
    track_record: Sequence[Address] = ()
    raw_series: Mapping[str, Floats] = field(default_factory=dict)  # each by quarter, up to the vintage
    assumptions: Assumptions | None = None  # whatever a scenario assumes beyond exact paths
    day: OriginDay | None = None  # given if `Needs.day` or `Needs.indicators` asks for it
    indicators: IndicatorVintage | None = None  # given if `Needs.indicators` asks for them, and the study has any


@dataclass(frozen=True)
class EstimationInputs:
    """Everything that a forecaster's `estimate` may use."""

    sample: Sample  # the data on which to estimate
    settings: Estimation  # the study's `estimation` section, with any keys of the entry's own
    rng: np.random.Generator  # the source of all random numbers, so that a run can be repeated
    progress: Progress = silent  # to be called with the share of the work that is done, from 0 to 1
    journal: Journal = field(default_factory=Journal)  # keeps costly steps, for an interrupted run to resume from


@dataclass(frozen=True)
class Forecaster(Fingerprinted, ABC):
    """Anything that makes forecasts for an entry under a study's `models`: a model, a pool or a file of forecasts.

    A subclass names its `Settings`, and implements `from_settings` and `plan`. If its `needs` include a posterior, it
    also implements `estimate`. Most forecasters derive from `TimeSeriesForecaster`, and then need only `predict`.

    Subclasses are frozen dataclasses. Every field is hashed into the keys of the results, so a change to any field
    has them computed again. Another package registers its subclass as an entry point of `dsgefc.forecasters`.
    """

    Settings: ClassVar[type[ForecasterSettings]]  # the keys of its entry in a study
    version: ClassVar[int] = 1  # raise it when the forecaster's results change
    main_key: ClassVar[str] = "forecaster"  # the key by which an entry is known to be of this kind

    variables: tuple[str, ...]  # the columns of the data that it forecasts

    @classmethod
    def accepts(cls, entry: Mapping[str, Any]) -> bool:
        """Return whether an entry that has the `main_key` is of this kind, if several kinds share that key."""
        return True

    @classmethod
    @abstractmethod
    def from_settings(cls, settings: Any, context: Context) -> Self:
        """Build the forecaster from its checked `Settings`. Raises InputError if they or their files are wrong."""

    @abstractmethod
    def plan(self, origin: Origin) -> ForecastWork | None:
        """Return the work of this origin's forecast, or None if it has none. The work holds only what it reads."""

    @property
    def has_separate_series(self) -> bool:
        """Whether each series is forecast from its own past alone, so that its news move no other."""
        return False

    @property
    def needs(self) -> Needs:
        """What its forecasts rest on: by default, the vintage's data and nothing else."""
        return Needs()

    @property
    def has_densities(self) -> bool:
        """Whether its forecasts have log scores, so that a pool can mix them."""
        return True

    @property
    def priors(self) -> Mapping[str, Prior]:
        """The priors of its parameters by name, for the report to draw beside the posteriors."""
        return {}

    @property
    def dsge_model(self) -> StructuralModel | None:
        """The model in the entry's model file, if it has one: a DSGE forecaster's own, or the prior of a DSGE-VAR."""
        return None

    @property
    def structural_model(self) -> StructuralModel | None:
        """The model to analyse and to simulate, with any lower bound, if the forecaster's shocks have a meaning."""
        return None

    @property
    def auxiliary(self) -> Sequence[str]:
        """The variables that it observes only for information, and that other entries do not forecast by default."""
        return ()

    @property
    def anchoring(self) -> Anchoring | None:
        """How it anchors a model's far horizons, if it is a long-run expectation."""
        return None

    def lower_bounds(self, vintage: int) -> Mapping[str, float]:
        """Return by variable the value below which its forecasts from this vintage never fall."""
        return {}

    def round_at(self, origin: OriginDay) -> UsedRound | None:
        """Return the round that it takes from a file of forecasts at this origin, if any."""
        return None

    def warnings_at(self, origin: OriginDay) -> Sequence[str]:
        """Return warnings about the round that it takes at a study's newest origin."""
        return ()

    def is_real_time(self, origin: OriginDay, informs_others: bool) -> bool:
        """Return whether any round that it takes is known to have been published by the origin's day.

        For an undated round that does not inform other entries, it is enough that its quarter had ended.
        """
        if (used := self.round_at(origin)) is None:
            return True
        if used.is_embargoed:
            return False
        return used.day is not None or (not informs_others and quarter_end(used.quarter) <= origin.day)

    @property
    def notes(self) -> Sequence[str]:
        """Warnings about the files that it has read, which every run repeats."""
        return ()

    @property
    def departures(self) -> Sequence[Departure]:
        """The ways in which its results would differ from what its entry asks for. The study must accept each."""
        return ()

    @property
    def left_out(self) -> Mapping[str, str]:
        """The variables that `plan` has left out at an origin, each with the reason."""
        return {}

    def included_files(self) -> dict[str, Path]:
        """Return further files that `init` copies, by the relative path under which they are expected."""
        return {}

    def algorithm(self) -> Any:
        """Return the versions of the code behind its results, which enter their keys."""
        return plugins.algorithm_of(self)

    def signature(self) -> Any:
        """Return what seeds its random numbers, beside the study's seed and the vintage. Never the entry's name."""
        return self.fingerprint

    @cached_property
    def stream(self) -> str:
        """The hash of its signature."""
        return digest(self.signature())

    # The remaining methods concern forecasters that need a posterior.

    def on_sample(self, sample: Sample) -> Self:
        """Return the forecaster without the settings that cannot change its posterior on this sample."""
        return self

    def for_estimation(self, settings: Estimation) -> tuple["Forecaster", Estimation]:
        """Return the forecaster and the settings without what the posterior ignores, so that variants share it."""
        return self, settings

    def estimation_cost(self) -> float:
        """Return roughly how many seconds an estimation on 100 quarters takes."""
        return 1.0

    def review(self, sample: Sample) -> list[str]:
        """Return warnings about the model on this sample, before estimating. Raises InputError if it cannot work."""
        return []

    def estimate(self, inputs: EstimationInputs) -> Posterior:
        """Return the posterior on `inputs.sample`. Its tables reach `predict` as `inputs.estimates`."""
        raise NotImplementedError(f"{type(self).__name__} needs a posterior, but has no `estimate`")


def floors_reached(
    forecasters: Iterable[Forecaster], vintage: int, outcomes: Sequence[tuple[str, float]]
) -> dict[str, float]:
    """Return by variable the highest of these forecasters' lower bounds that an outcome (variable, value) reaches.

    The log scores of all the forecasters are censored there, so that they can be compared.
    """
    floors: dict[str, float] = {}
    for forecaster in forecasters:
        for name, floor in forecaster.lower_bounds(vintage).items():
            if any(variable == name and value <= floor for variable, value in outcomes):
                floors[name] = max(floor, floors.get(name, floor))
    return dict(sorted(floors.items()))


def forecast_artifact(
    predictive: Predictive, tables: Mapping[str, pd.DataFrame], counts: Mapping[str, int]
) -> Artifact:
    """Return what is stored of a forecast: its tables, its counts of draws, and its distributions."""
    own = predictive.stored()
    return Artifact({**tables, **own.tables}, {**counts, "distribution": predictive.name, **own.facts})
