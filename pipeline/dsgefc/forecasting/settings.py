"""The `forecast` section of a study, and a model's `lower_bound`."""

from pydantic import Field, FiniteFloat

from dsgefc.schema import Schedule, Section, Unique, scheduled


class Forecast(Section):
    horizon: int = Field(default=8, ge=0, le=100)
    draws: int = Field(default=2000, ge=1)
    paths: int = Field(default=100_000, ge=2, le=10_000_000)
    growth: Unique[str] | None = None

    def growth_rates(self, variables: tuple[str, ...]) -> list[str]:
        """The variables that are quarterly growth rates, and so add up to annual ones."""
        if self.growth is not None:
            return [name for name in variables if name in self.growth]
        return [name for name in variables if name.lower().endswith(("growth", "inflation"))]


class LowerBound(Section):
    variable: str
    shock: str
    value: Schedule[FiniteFloat] = Field(default_factory=lambda: {"otherwise": 0.0})

    def at(self, vintage: int) -> tuple[str, str, float] | None:
        """None for a vintage to which no value applies."""
        value = scheduled(self.value, vintage)
        return None if value is None else (self.variable, self.shock, value)
