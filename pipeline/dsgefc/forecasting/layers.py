"""Scenarios in layers, each on its base, and the one among them that is issued."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pydantic import model_validator

from dsgefc.base.limits import MOST_LAYERS
from dsgefc.base.schema import Section
from dsgefc.errors import suggest

UNCONDITIONAL = "[unconditional]"  # what the tables call a model's own forecast, where they name a scenario
_COMPONENT = "[assumptions: "


class Issue(Section):
    """Which forecast is the study's own: the one on which all results open, and which is recorded as issued."""

    scenario: str | None = None  # the scenario that is issued; by default the unconditional forecast
    # The entry whose forecast is issued. By default it is the first pool that follows the scenario, or else the first
    # DSGE model that does, or else the first entry.
    model: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, content: Any) -> Any:
        return {"scenario": content} if isinstance(content, str | int | float) else content


class Issued(NamedTuple):
    """The forecast that a study issues."""

    model: str
    scenario: str = UNCONDITIONAL
    layers: tuple[str, ...] = ()  # the scenario's bases from the lowest up, and then the scenario itself


def layers_of(name: str, bases: Mapping[str, str | None]) -> tuple[str, ...]:
    """Return a scenario's bases from the lowest up, and then itself. `bases` gives the base of every scenario.

    Raises ValueError if a base is missing, or if the bases run in a circle or are too many.
    """
    chain = [name]
    while (base := bases[chain[-1]]) is not None:
        if base not in bases:
            others = [other for other in bases if other not in chain]
            raise ValueError(f"'{base}' is not among the scenarios. {suggest(base, others)}")
        if base in chain:
            circle = " on ".join(f"'{each}'" for each in (*chain[chain.index(base) :], base))
            raise ValueError(f"the bases run in a circle: {circle}. Remove the `base` of the lowest layer.")
        if len(chain) == MOST_LAYERS:
            raise ValueError(f"'{name}' has more than {MOST_LAYERS} layers, which is the limit. Merge some of them.")
        chain.append(base)
    return tuple(reversed(chain))


def layer_component(name: str) -> str:
    """Return what the drivers and the news call a layer's part. No shock, series or other part can have that name."""
    return f"{_COMPONENT}{name}]"


def layer_of(component: str) -> str | None:
    """Return the name of the layer that a component stands for, or None if it is of another kind."""
    return component.removeprefix(_COMPONENT)[:-1] if component.startswith(_COMPONENT) else None
