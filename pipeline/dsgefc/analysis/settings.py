"""The `analysis` section of a study."""

from pydantic import Field

from dsgefc.schema import Quarter, Section, Unique


class Analysis(Section):
    vintage: Quarter | None = None
    horizon: int = Field(default=20, ge=1, le=400)
    draws: int = Field(default=200, ge=1, le=2000)
    variables: Unique[str] = Field(default_factory=list)
