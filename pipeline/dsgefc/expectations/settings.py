"""The `expectations` block of a study, one class per scheme."""

import re
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field, field_validator

from dsgefc.model.linear import FARTHEST_SHIFT
from dsgefc.model.model import Model
from dsgefc.schema import NumberOrName, Section, Unique

if TYPE_CHECKING:
    from dsgefc.expectations.scheme import Scheme

_REGRESSOR = re.compile(r"([A-Za-z_]\w*)\s*\(\s*-\s*([1-9]\d*)\s*\)")


class Rational(Section):
    scheme: Literal["rational"] = "rational"

    def parameter_names(self) -> list[str]:
        return []

    def build(self, model: Model) -> "Scheme":
        from dsgefc.expectations.rational import RationalScheme

        return RationalScheme(model)


class Kalman(Section):
    scheme: Literal["kalman"] = "kalman"
    forward: Unique[str] | None = None
    rho: NumberOrName = "belief_rho"
    initial_scale: NumberOrName = 0.03
    innovation_scale: NumberOrName = 0.003
    constant: bool = True
    lags: int = Field(default=2, ge=0, le=FARTHEST_SHIFT)
    regressors: dict[str, Unique[str]] = Field(default_factory=dict)
    extra_regressors: dict[str, Unique[str]] = Field(default_factory=dict)
    lagged_regressors: Literal["filtered", "smoothed"] = "filtered"
    projection: Literal["none", "skip"] = "none"

    @field_validator("rho")
    @classmethod
    def _is_persistence(cls, rho: float | str) -> float | str:
        if not isinstance(rho, str) and not 0 <= rho <= 1:
            raise ValueError(f"{rho:g} is no persistence. Give a number from 0 to 1.")
        return rho

    @field_validator("initial_scale", "innovation_scale")
    @classmethod
    def _is_scale(cls, scale: float | str) -> float | str:
        if not isinstance(scale, str) and scale < 0:
            raise ValueError(f"{scale:g} cannot scale a covariance. Give zero or more.")
        return scale

    @field_validator("regressors", "extra_regressors")
    @classmethod
    def _are_lags(cls, regressors: dict[str, list[str]]) -> dict[str, list[str]]:
        for texts in regressors.values():
            for text in texts:
                _lagged_term(text)
        return regressors

    def terms(self, forward: str) -> list[tuple[str, int]]:
        """The (variable, lag) regressors of one forward variable; the constant is ("", 0)."""
        own = [(forward, lag) for lag in range(1, self.lags + 1)]
        chosen = list(map(_lagged_term, self.regressors[forward])) if forward in self.regressors else own
        extra = map(_lagged_term, self.extra_regressors.get(forward, []))
        return list(dict.fromkeys([*([("", 0)] if self.constant else []), *chosen, *extra]))

    def numbers(self) -> dict[str, float | str]:
        return {"rho": self.rho, "initial_scale": self.initial_scale, "innovation_scale": self.innovation_scale}

    def parameter_names(self) -> list[str]:
        return [value for value in self.numbers().values() if isinstance(value, str)]

    def build(self, model: Model) -> "Scheme":
        from dsgefc.expectations.kalman import KalmanScheme

        return KalmanScheme(model, self)


def _lagged_term(text: str) -> tuple[str, int]:
    match = _REGRESSOR.fullmatch(text.strip())
    if not match or int(match[2]) > FARTHEST_SHIFT:
        raise ValueError(f"'{text}' is no regressor. Write a variable with a lag up to {FARTHEST_SHIFT}, as in r(-1).")
    return match[1], int(match[2])


Expectations = Annotated[Rational | Kalman, Field(discriminator="scheme")]
