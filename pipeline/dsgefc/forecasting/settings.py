"""The `forecast` section of a study."""

from pydantic import Field

from dsgefc.schema import Section, Unique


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
