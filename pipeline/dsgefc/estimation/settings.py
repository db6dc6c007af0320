"""The `estimation` section of a study."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from dsgefc.schema import Section

RHAT_LIMIT = 1.05
_FEWEST_KEPT = 160


class Estimation(Section):
    schedule: Literal["q1", "every", "once"] = "q1"
    sampler: Literal["auto", "rwm"] = "auto"
    ess: int = Field(default=400, ge=1, le=1_000_000)
    max_evaluations: int = Field(default=2_000_000, ge=1)
    draws: int = Field(default=750_000, ge=1)
    burn_in: int | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _keeps_some_draws(self) -> Self:
        if self.sampler == "rwm" and self.draws - self.discarded < _FEWEST_KEPT:
            raise ValueError(
                f"`draws` ({self.draws}) includes the burn-in ({self.discarded}). "
                f"Make it at least {_FEWEST_KEPT} larger."
            )
        return self

    @property
    def discarded(self) -> int:
        return self.draws // 3 if self.burn_in is None else self.burn_in

    def has_converged(self, min_ess: float, max_rhat: float) -> bool:
        """Both are not a number for a calibrated model, which counts as converged."""
        return not (min_ess < self.ess or max_rhat > RHAT_LIMIT)

    def identity(self) -> dict[str, Any]:
        """The settings that the chosen sampler reads."""
        if self.sampler == "rwm":
            return {"sampler": "rwm", "draws": self.draws, "burn_in": self.discarded}
        return {"sampler": "auto", "ess": self.ess, "max_evaluations": self.max_evaluations}
