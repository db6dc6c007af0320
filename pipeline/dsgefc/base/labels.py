"""The words under which a reader meets a variable or a shock."""

from collections.abc import Mapping
from typing import Any

from pydantic import model_validator

from dsgefc.base.schema import Section

_QUARTERLY, _ANNUAL = "per quarter", "per year"


class Label(Section):
    """A name and a unit. A unit that ends in "per quarter" marks a rate, which can be shown at an annual rate."""

    name: str = ""  # the words that figures and tables show in place of the variable's own name
    unit: str = ""  # the unit, such as "percent per quarter"

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, content: Any) -> Any:
        return {"name": content} if isinstance(content, str) else content

    @property
    def annual_unit(self) -> str | None:
        """The unit at an annual rate, or None if the variable is not a quarterly rate."""
        return self.unit[: -len(_QUARTERLY)] + _ANNUAL if self.unit.lower().endswith(_QUARTERLY) else None


def merged(*sources: Mapping[str, Label]) -> dict[str, Label]:
    """The labels of all the sources. For each name and each unit, the last source that has one wins."""
    labels: dict[str, Label] = {}
    for source in sources:
        for key, label in source.items():
            before = labels.setdefault(key, label)
            if before is not label:
                labels[key] = Label(name=label.name or before.name, unit=label.unit or before.unit)
    return labels
