"""The recipe file: where raw series come from, and how they become each vintage's observables."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, PlainValidator, StrictInt, model_validator

from dsgefc.data.arithmetic import Expression, parse_expression
from dsgefc.errors import suggest
from dsgefc.quarters import parse_quarter
from dsgefc.schema import Quarter, Section
from dsgefc.yamlfile import Document, read_document

Value = TypeVar("Value")
Treatment = Literal["mean", "keep", "missing"]

_OTHERWISE = "otherwise"


def parse_quarters(text: Any) -> frozenset[int]:
    """From '2015Q1-2015Q4, 2016Q2', or a list of such."""
    quarters: set[int] = set()
    for piece in (",".join(map(str, text)) if isinstance(text, list) else str(text)).split(","):
        ends = [parse_quarter(end) for end in re.split(r"(?<=[qQ][1-4])\s*-\s*(?=\d{4}\W?[qQ])", piece)]
        if ends[0] > ends[-1] or len(ends) > 2:
            raise ValueError(f"'{piece}' is no span of quarters. Write it like 2015Q1-2016Q2.")
        quarters.update(range(ends[0], ends[-1] + 1))
    return frozenset(quarters)


def _as_schedule(value: Any) -> Any:
    schedule = value if isinstance(value, dict) else {_OTHERWISE: value}
    for key in schedule.keys() - {_OTHERWISE}:
        parse_quarters(key)
    return schedule


# One value, or a mapping from spans of vintages to values; the first span that fits wins, then `otherwise`.
Schedule = Annotated[dict[str, Value], BeforeValidator(_as_schedule)]
Quarters = Annotated[frozenset[int], PlainValidator(parse_quarters)]
Formula = Annotated[Expression, PlainValidator(parse_expression)]


def scheduled(schedule: Mapping[str, Value], vintage: int) -> Value | None:
    fitting = (value for key, value in schedule.items() if key != _OTHERWISE and vintage in parse_quarters(key))
    return next(fitting, schedule.get(_OTHERWISE))


class Calendar(Section):
    first: Quarter
    last: Quarter
    month: Literal[1, 2, 3] = 3
    release_days: list[dt.date] = Field(default_factory=list)

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.first > self.last:
            raise ValueError("`first` is after `last`. Swap them.")
        return self


class Source(Section):
    file: str
    published: Quarter | None = None
    origin: str = ""


class Pick(Section):
    """Where a series comes from in some vintages."""

    source: str
    column: Annotated[StrictInt, Field(ge=0)] | str | None = None
    formula: Formula | None = None
    vintages: Quarters | None = None
    lag: Schedule[Annotated[int, Field(ge=0)]] = Field(default_factory=dict)
    months: Schedule[Annotated[int, Field(ge=0, le=3)]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_one_meaning(self) -> Self:
        if self.formula and self.column is not None:
            raise ValueError("has both `column` and `formula`. Keep one.")
        return self


class History(Section):
    link: Schedule[Quarter]
    source: Schedule[str]
    series: dict[str, Formula]


class Outliers(Section):
    quarters: Quarters
    treatment: Treatment = "mean"
    mean_from: Quarter | None = None


class RecipeFile(Section):
    description: str = ""
    vintages: Calendar
    sources: dict[str, Source]
    series: dict[str, Annotated[list[Pick], BeforeValidator(lambda x: x if isinstance(x, list) else [x])]]
    history: History | None = None
    observables: dict[str, Formula] = Field(min_length=1)
    outliers: dict[str, Outliers] = Field(default_factory=dict)


@dataclass(frozen=True)
class Recipe:
    document: Document
    settings: RecipeFile


def load_recipe(path: Path) -> Recipe:
    document = read_document(path)
    settings = document.validate(RecipeFile)
    for keys, name, kind, known in _references(settings):
        if name not in known:
            raise document.error(keys, f"'{name}' is not among the {kind}. {suggest(name, known)}")
    return Recipe(document, settings)


def _references(recipe: RecipeFile) -> Iterator[tuple[tuple[str | int, ...], str, str, Mapping[str, Any]]]:
    for name, picks in recipe.series.items():
        for k, pick in enumerate(picks):
            yield ("series", name, k, "source"), pick.source, "sources", recipe.sources
    for name, formula in recipe.observables.items():
        for used in formula.names:
            yield ("observables", name), used, "series", recipe.series
    for name in recipe.outliers:
        yield ("outliers", name), name, "observables", recipe.observables
    if recipe.history:
        for name in recipe.history.source.values():
            yield ("history", "source"), name, "sources", recipe.sources
        for name in recipe.history.series:
            yield ("history", "series", name), name, "series", recipe.series
