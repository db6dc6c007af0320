"""The study file's keys and their defaults."""

import difflib
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, FiniteFloat, PlainValidator, model_validator

from dsgefc.analysis.settings import Analysis, Simulations
from dsgefc.data.settings import Data
from dsgefc.estimation.settings import Estimation
from dsgefc.evaluation.settings import Evaluation
from dsgefc.expectations.settings import Expectations, Rational
from dsgefc.forecasters.benchmarks.settings import Benchmark
from dsgefc.forecasters.dsge_var.forecaster import DsgeVar
from dsgefc.forecasters.imported import Imported
from dsgefc.forecasters.pool import Pool
from dsgefc.forecasting.scenario import Scenario
from dsgefc.forecasting.settings import Forecast, LowerBound
from dsgefc.model.priors import Prior, make_prior
from dsgefc.quarters import parse_quarters
from dsgefc.schema import Quarter, Quarters, Section, quarter_or


def _macro_value(value: Any) -> float | str:
    if isinstance(value, list | dict):
        raise ValueError("a macro variable holds one value. Give a number or a word.")
    return value if isinstance(value, str) else float(value)


def _with_scheme(value: Any) -> Any:
    return (
        {"scheme": value}
        if isinstance(value, str)
        else {"scheme": "rational"} | value
        if isinstance(value, dict)
        else value
    )


def _by_quarter(value: Any) -> Any:
    if not isinstance(value, dict):
        raise ValueError("gives a factor for each quarter or span. Write it like {2020Q2: 10, 2020Q3-2020Q4: 3}.")
    return {quarter: factor for span, factor in value.items() for quarter in parse_quarters(span)}


class SampleRange(Section):
    start: Quarter | None = None
    end: Quarter | None = None
    presample: int = Field(default=0, ge=0)
    # By variable; the empty name stands for all.
    missing: Annotated[dict[str, Quarters], BeforeValidator(lambda x: x if isinstance(x, dict) else {"": x})] = Field(
        default_factory=dict
    )
    scale: Annotated[dict[int, Annotated[float, Field(gt=0, le=1e4)]], BeforeValidator(_by_quarter)] = Field(
        default_factory=dict
    )

    @property
    def unusual(self) -> frozenset[int]:
        return frozenset(self.scale).union(*self.missing.values())


class Origins(Section):
    """None is the latest vintage; without `first`, only `last` is an origin."""

    first: Annotated[int | None, quarter_or("latest")] = None
    last: Annotated[int | None, quarter_or("latest")] = None


class PriorEntry(Section):
    shape: str
    mean: float | None = None
    sd: float | None = None
    lower: float | None = None
    upper: float | None = None

    @model_validator(mode="after")
    def _exists(self) -> Self:
        self.prior()
        return self

    def prior(self) -> Prior:
        """`lower` and `upper` are the ends of a uniform prior, and bounds on any other."""
        ends = self.lower, self.upper
        is_support = self.shape.lower().startswith("uniform") and self.mean is None
        return make_prior(self.shape, self.mean, self.sd, ends if is_support else (None, None), ends)


class ModelEntry(Section):
    kind: Literal["a model file"] = "a model file"
    file: str
    define: dict[str, Annotated[float | str, PlainValidator(_macro_value)]] = Field(default_factory=dict)
    calibrate: dict[str, FiniteFloat] = Field(default_factory=dict)
    priors: dict[str, PriorEntry] = Field(default_factory=dict)
    observables: dict[str, str] | None = None
    expectations: Annotated[Expectations, BeforeValidator(_with_scheme)] = Rational()
    dsge_var: DsgeVar | None = None
    lower_bound: LowerBound | None = None
    estimation: Estimation = Estimation()  # only the keys given replace the study's

    @model_validator(mode="after")
    def _has_moments(self) -> Self:
        if self.dsge_var and self.expectations.learns:
            raise ValueError(
                "`dsge_var` needs a law of motion that stays the same. Use rational, fixed or ble expectations."
            )
        if self.dsge_var and self.lower_bound:
            raise ValueError("`lower_bound` needs a policy shock, which a VAR does not name. Remove one of the two.")
        return self


class BenchmarkEntry(Benchmark):
    kind: Literal["a benchmark"] = "a benchmark"
    estimation: Estimation = Estimation()


class PoolEntry(Pool):
    kind: Literal["a pool"] = "a pool"


class ImportedEntry(Imported):
    kind: Literal["a file of forecasts"] = "a file of forecasts"


def _with_kind(entry: Any) -> Any:
    """Told from the entry's main key, even if that is misspelt."""
    if not isinstance(entry, dict):
        return entry
    kinds = {"file": ModelEntry, "benchmark": BenchmarkEntry, "pool": PoolEntry, "forecasts": ImportedEntry}
    near = [found for key in entry for found in difflib.get_close_matches(str(key), kinds, 1, 0.75)]
    main = next((key for key in (*entry, *near) if key in kinds), "file")
    return {"kind": kinds[main].model_fields["kind"].default} | entry  # type: ignore[attr-defined]


Entry = Annotated[ModelEntry | BenchmarkEntry | PoolEntry | ImportedEntry, Field(discriminator="kind")]


class StudyFile(Section):
    description: str = ""
    data: Data
    sample: SampleRange = SampleRange()
    origins: Origins = Origins()
    seed: int = Field(default=1, ge=0)
    models: dict[str, Annotated[Entry, BeforeValidator(_with_kind)]] = Field(min_length=1)
    estimation: Estimation = Estimation()
    forecast: Forecast = Forecast()
    evaluation: Evaluation = Evaluation()
    scenarios: dict[str, Scenario] = Field(default_factory=dict)
    analysis: Analysis = Analysis()
    simulation: Simulations = Simulations()

    @property
    def excluded_targets(self) -> frozenset[int]:
        return self.sample.unusual if self.evaluation.exclude is None else self.evaluation.exclude
