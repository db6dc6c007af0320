"""The study file's keys and their defaults."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, FiniteFloat, PlainValidator, field_validator, model_validator

from dsgefc.analysis.settings import Analysis, Simulations
from dsgefc.data.settings import Data
from dsgefc.estimation.settings import Estimation
from dsgefc.evaluation.settings import Evaluation
from dsgefc.expectations.settings import Expectations, Rational
from dsgefc.forecasting.dsge_var import DsgeVar
from dsgefc.forecasting.scenario import Scenario
from dsgefc.forecasting.settings import Forecast
from dsgefc.model.priors import Prior, make_prior
from dsgefc.schema import Quarter, Section, quarter_or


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


class SampleRange(Section):
    start: Quarter | None = None
    end: Quarter | None = None
    presample: int = Field(default=0, ge=0)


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
    file: str
    define: dict[str, Annotated[float | str, PlainValidator(_macro_value)]] = Field(default_factory=dict)
    calibrate: dict[str, FiniteFloat] = Field(default_factory=dict)
    priors: dict[str, PriorEntry] = Field(default_factory=dict)
    observables: dict[str, str] | None = None
    expectations: Annotated[Expectations, BeforeValidator(_with_scheme)] = Rational()
    dsge_var: DsgeVar | None = None
    estimation: Estimation = Estimation()  # only the keys given replace the study's

    @field_validator("estimation")
    @classmethod
    def _keeps_the_schedule(cls, own: Estimation) -> Estimation:
        if "schedule" in own.model_fields_set:
            raise ValueError("all models share one `schedule`. Set it under the study's `estimation`.")
        return own

    @model_validator(mode="after")
    def _has_moments(self) -> Self:
        if self.dsge_var and self.expectations.learns:
            raise ValueError(
                "`dsge_var` needs a law of motion that stays the same. Use rational, fixed or ble expectations."
            )
        return self


class StudyFile(Section):
    description: str = ""
    data: Data
    sample: SampleRange = SampleRange()
    origins: Origins = Origins()
    seed: int = Field(default=1, ge=0)
    models: dict[str, ModelEntry] = Field(min_length=1)
    estimation: Estimation = Estimation()
    forecast: Forecast = Forecast()
    evaluation: Evaluation = Evaluation()
    scenarios: dict[str, Scenario] = Field(default_factory=dict)
    analysis: Analysis = Analysis()
    simulation: Simulations = Simulations()
