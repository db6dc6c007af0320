"""Building blocks of the typed sections of study and recipe files."""

import functools
import math
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, PlainValidator, model_validator
from pydantic_core import PydanticCustomError

from dsgefc.errors import suggest
from dsgefc.quarters import parse_quarter, parse_quarters

Item = TypeVar("Item")

UNKNOWN_KEY = "unknown_key"  # the type of the validation error for a key that a section lacks
_OTHERWISE = "otherwise"
_span = functools.lru_cache(256)(parse_quarters)  # a span is parsed for every vintage of every series


class Section(BaseModel):
    """Keys and their values, checked once and then frozen."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _knows_every_key(cls, content: Any) -> Any:
        if not isinstance(content, dict):
            return content
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in content:
            if key not in known:
                context = {"key": key, "remedy": suggest(str(key), known)}
                raise PydanticCustomError(UNKNOWN_KEY, "'{key}' is an unknown key. {remedy}", context)
        return content


def _number_or_name(value: Any) -> float | str:
    if isinstance(value, str) and value.isidentifier():
        return value
    try:
        if not isinstance(value, bool) and math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{value!r} is neither a number nor a parameter's name. Give one of the two.")


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


def _without_repeats(items: list[Item]) -> list[Item]:
    for k, item in enumerate(items):
        if item in items[:k]:
            raise ValueError(f"{item!r} is listed twice. Remove one.")
    return items


def quarter_or(word: str) -> PlainValidator:
    """A validator for a quarter, or for a word such as "latest", which gives None."""
    return PlainValidator(lambda value: None if str(value).lower() == word else parse_quarter(value))


Quarters = Annotated[frozenset[int], PlainValidator(parse_quarters)]
Quarter = Annotated[int, PlainValidator(parse_quarter)]
NumberOrName = Annotated[float | str, PlainValidator(_number_or_name)]
Unique = Annotated[list[Item], BeforeValidator(_listed), AfterValidator(_without_repeats)]


def _as_schedule(value: Any) -> Any:
    schedule = value if isinstance(value, dict) else {_OTHERWISE: value}
    for key in schedule.keys() - {_OTHERWISE}:
        parse_quarters(key)
    return schedule


# One value, or a mapping from spans of vintages to values; the first span that fits wins, then `otherwise`.
Schedule = Annotated[dict[str, Item], BeforeValidator(_as_schedule)]


def scheduled(schedule: Mapping[str, Item], vintage: int) -> Item | None:
    """The value that a schedule gives to a vintage, if any."""
    fitting = (value for key, value in schedule.items() if key != _OTHERWISE and vintage in _span(key))
    return next(fitting, schedule.get(_OTHERWISE))
