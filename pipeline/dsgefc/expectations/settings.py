"""The `expectations` block of a study, one class per scheme."""

import re
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from dsgefc.errors import suggest
from dsgefc.model.forms import FARTHEST_SHIFT, Term
from dsgefc.model.model import Model
from dsgefc.schema import NumberOrName, Quarter, Section, Unique

if TYPE_CHECKING:
    from dsgefc.expectations.scheme import Scheme

DECREASING = "decreasing"
INTERCEPT: Term = ("", 0)

_REGRESSOR = re.compile(r"([A-Za-z_]\w*)\s*\(\s*-\s*([1-9]\d*)\s*\)")
_BELIEFS = ("msv", "var", "ar2", "pseudo-msv")


def lagged_term(text: str) -> Term:
    """(variable, lag) from text such as r(-1)."""
    match = _REGRESSOR.fullmatch(str(text).strip())
    if not match or int(match[2]) > FARTHEST_SHIFT:
        raise ValueError(f"'{text}' is no regressor. Write a variable with a lag up to {FARTHEST_SHIFT}, as in r(-1).")
    return match[1], int(match[2])


def _checked_regressor(text: str) -> str:
    lagged_term(text)
    return text


def _up_to(most: float) -> AfterValidator:
    def validate(value: float | str) -> float | str:
        if not isinstance(value, str) and not 0 <= value <= most:
            raise ValueError(f"{value:g} is out of range. Give a number from 0{f' to {most:g}' if most == 1 else ''}.")
        return value

    return AfterValidator(validate)


def _beliefs(value: Any) -> str | list[str]:
    if isinstance(value, list):
        return [_checked_regressor(text) for text in value]
    if value not in _BELIEFS:
        raise ValueError(f"'{value}' is neither a kind of beliefs nor a list of regressors. {suggest(value, _BELIEFS)}")
    return value


Share = Annotated[NumberOrName, _up_to(1)]
Scale = Annotated[NumberOrName, _up_to(float("inf"))]
RegressorTable = dict[str, Unique[Annotated[str, AfterValidator(_checked_regressor)]]]
Projection = Literal["none", "skip"]


class _Settings(Section):
    def numbers(self) -> dict[str, float | str]:
        """The settings that may name a parameter."""
        return {}

    def parameter_names(self) -> list[str]:
        return [value for value in self.numbers().values() if isinstance(value, str)]

    def extend(self, model: Model) -> Model:
        """The model with any further parameters that the scheme estimates."""
        return model

    @property
    def learns(self) -> bool:
        return False

    @property
    def fixes_initial_beliefs(self) -> bool:
        """Whether initial beliefs are found before sampling, and stored with the posterior."""
        return False

    @property
    def earliest_quarter(self) -> int | None:
        """From when the data before the sample are wanted, if at all."""
        return None


class Rational(_Settings):
    scheme: Literal["rational"] = "rational"

    def build(self, model: Model) -> "Scheme":
        from dsgefc.expectations.rational import RationalScheme
        from dsgefc.expectations.unit_roots import UnitRootScheme

        scheme = RationalScheme(model)
        return UnitRootScheme(model, scheme.structure) if scheme.has_unit_roots() else scheme


class Believing(_Settings):
    forward: Unique[str] | None = None


class Regressing(Believing):
    regressors: RegressorTable = Field(default_factory=dict)
    extra_regressors: RegressorTable = Field(default_factory=dict)

    def regression(self, forward: str, constant: bool, usual: list[Term], delay: int = 0) -> list[Term]:
        """The (variable, lag) terms of one forward variable. `delay` moves the listed regressors further back."""
        own, extra = (
            [(x, lag + delay) for x, lag in map(lagged_term, table.get(forward, []))]
            for table in (self.regressors, self.extra_regressors)
        )
        return list(dict.fromkeys([*[INTERCEPT] * constant, *(own if forward in self.regressors else usual), *extra]))


class _Autoregressive(Regressing):
    constant: bool = True
    lags: int = Field(default=2, ge=0, le=FARTHEST_SHIFT)

    def terms(self, forward: str) -> list[Term]:
        return self.regression(forward, self.constant, [(forward, lag) for lag in range(1, self.lags + 1)])


class Fixed(_Autoregressive):
    scheme: Literal["fixed"] = "fixed"

    def build(self, model: Model) -> "Scheme":
        from dsgefc.expectations.fixed import fixed_beliefs

        return fixed_beliefs(model, self)


class Kalman(_Autoregressive):
    scheme: Literal["kalman"] = "kalman"
    rho: Share = "belief_rho"
    initial_scale: Scale = 0.03
    innovation_scale: Scale = 0.003
    lagged_regressors: Literal["filtered", "smoothed"] = "filtered"
    projection: Projection = "none"

    def numbers(self) -> dict[str, float | str]:
        return {"rho": self.rho, "initial_scale": self.initial_scale, "innovation_scale": self.innovation_scale}

    @property
    def learns(self) -> bool:
        return True

    def build(self, model: Model) -> "Scheme":
        from dsgefc.expectations.kalman import kalman_learning

        return kalman_learning(model, self)


class ConstantGain(Regressing):
    scheme: Literal["constant-gain"] = "constant-gain"
    gain: Share = "gain"
    beliefs: Annotated[str | list[str], PlainValidator(_beliefs)] = "msv"
    variables: Unique[str] | None = None
    constant: bool | None = None
    information: Literal["t", "t-1"] | None = None
    initial: Annotated[
        Literal["model-consistent", "presample-model", "optimised", "presample-regression"],
        BeforeValidator(lambda text: str(text).replace("optimized", "optimised")),
    ] = "model-consistent"
    presample_start: Quarter | None = None
    auxiliary: Literal["sampled", "mode"] = "sampled"
    projection: Projection = "skip"
    ridge: Scale = 1e-5

    @model_validator(mode="after")
    def _has_no_idle_key(self) -> Self:
        if self.variables is not None and self.beliefs != "var":
            raise ValueError("`variables` goes with `beliefs: var`. Remove it, or change the beliefs.")
        if self.auxiliary == "mode" and self.initial != "optimised":
            raise ValueError("`auxiliary` goes with `initial: optimised`. Remove it.")
        if self.presample_start is not None and not self.uses_earlier_data:
            raise ValueError(
                "`presample_start` goes with `initial: presample-model` or `presample-regression`. Remove it."
            )
        return self

    @property
    def has_constant(self) -> bool:
        return self.beliefs != "msv" if self.constant is None else self.constant

    @property
    def information_lag(self) -> int:
        return int(self.beliefs == "pseudo-msv" if self.information is None else self.information == "t-1")

    def numbers(self) -> dict[str, float | str]:
        return {"gain": self.gain, "ridge": self.ridge}

    @property
    def learns(self) -> bool:
        return True

    @property
    def uses_earlier_data(self) -> bool:
        return self.initial.startswith("presample")

    @property
    def fixes_initial_beliefs(self) -> bool:
        return self.uses_earlier_data or self.auxiliary == "mode"

    @property
    def earliest_quarter(self) -> int | None:
        return (self.presample_start or 0) if self.uses_earlier_data else None

    def extend(self, model: Model) -> Model:
        if self.initial != "optimised":
            return model
        from dsgefc.expectations.auxiliary import with_auxiliary_parameters

        twinned = with_auxiliary_parameters(model)
        return twinned if self.auxiliary == "sampled" else model

    def build(self, model: Model) -> "Scheme":
        from dsgefc.expectations.constant_gain import ConstantGainScheme

        return ConstantGainScheme(model, self)


class SampleAutocorrelation(Believing):
    scheme: Literal["sac"] = "sac"
    gain: Share = DECREASING
    projection: Projection = "none"

    def numbers(self) -> dict[str, float | str]:
        return {"gain": 0.0 if self.gain == DECREASING else self.gain, "decreasing": float(self.gain == DECREASING)}

    @property
    def learns(self) -> bool:
        return True

    def build(self, model: Model) -> "Scheme":
        from dsgefc.expectations.autocorrelation import autocorrelation_learning

        return autocorrelation_learning(model, self)


class BehaviouralEquilibrium(Believing):
    scheme: Literal["ble"] = "ble"
    iterations: int = Field(default=200, ge=1, le=100_000)

    def build(self, model: Model) -> "Scheme":
        from dsgefc.expectations.autocorrelation import behavioural_equilibrium

        return behavioural_equilibrium(model, self)


Expectations = Annotated[
    Rational | Kalman | ConstantGain | SampleAutocorrelation | BehaviouralEquilibrium | Fixed,
    Field(discriminator="scheme"),
]
