"""The values that a scenario gives to a variable or a shock, as a study writes them, and the quarters they fall in."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Annotated, Any

from pydantic import PlainValidator

from dsgefc.quarters import format_quarter, format_span, parse_quarter

ACTUAL = "actual"  # a path of the outcomes
FREE = "free"  # in a layer: the base's values are withdrawn

Numbers = list[float] | dict[int, float]


@dataclass(frozen=True)
class CurveFile:
    """The file that a study names as a path. Loading the study reads it, and puts a `Curve` in its place."""

    file: str


@dataclass(frozen=True)
class Curve:
    """A path from a file, by quarter. Only the quarters that are forecast are taken from it."""

    values: Mapping[int, float]
    partial: Mapping[int, str]  # the quarters that the file covers only in part, each with that part in words
    file: str = field(compare=False)


@dataclass(frozen=True)
class Layered:
    """The paths that several layers give to one name. In each quarter the last one that has a value counts."""

    paths: tuple["Path", ...]


Path = str | Numbers | CurveFile | Curve | Layered


def _numbers(value: Any, alternatives: str = "") -> Numbers:
    """Read a number, a list of numbers or numbers by quarter. A null becomes NaN, which says nothing of its quarter."""

    def number(item: Any) -> float:
        if item is None:
            return math.nan
        try:
            if math.isfinite(float(item)) and not isinstance(item, bool):
                return float(item)
        except (TypeError, ValueError):
            pass
        raise ValueError(f"'{item}' is no number. Give {alternatives}a list of numbers, or numbers by quarter.")

    if isinstance(value, dict):
        return {parse_quarter(quarter): number(item) for quarter, item in value.items()}
    return [number(item) for item in (value if isinstance(value, list) else [value])]


def _path(value: Any) -> Path:
    if value in (ACTUAL, FREE):
        return str(value)
    if isinstance(value, str) and PurePath(value).suffix[1:2].isalpha() and not _is_number(value):
        return CurveFile(value)
    return _numbers(value, f"`{ACTUAL}`, a file such as curve.csv, ")


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


PathKey = Annotated[Path, PlainValidator(_path)]
NumbersKey = Annotated[Path, PlainValidator(lambda value: FREE if value == FREE else _numbers(value))]


def layers_of(path: Path) -> tuple[Path, ...]:
    """Return the paths that make up this one, the lowest first."""
    return path.paths if isinstance(path, Layered) else (path,)


def uses_outcomes(path: Path) -> bool:
    """Whether any layer of a path is `actual`."""
    return ACTUAL in layers_of(path)


def by_quarter(
    name: str, path: Path, start: int, allowed: range, vintage: int, actual: Callable[[int], float] | None = None
) -> dict[int, float]:
    """Return a path's numbers by quarter, without the free quarters. A list begins at `start`.

    `allowed` holds the quarters that the vintage forecasts, and `actual` gives the outcome of a quarter. Raises
    ValueError if a number falls outside those quarters, or if a layer gives none.
    """
    values: dict[int, float] = {}
    for layer in layers_of(path):
        dated = dated_values(layer, start, allowed, actual)
        span = format_span(allowed.start, allowed.stop - 1)
        if outside := [quarter for quarter in dated if quarter not in allowed]:
            raise ValueError(
                f"'{name}' is given for {format_quarter(outside[0])}, but vintage {format_quarter(vintage)} "
                f"forecasts it for {span}. Change the path or `forecast.horizon`."
            )
        given = {quarter: value for quarter, value in dated.items() if not math.isnan(value)}
        if not given and isinstance(layer, Curve):
            raise ValueError(
                f"{layer.file} has '{name}' for {format_span(min(layer.values), max(layer.values))}, but vintage "
                f"{format_quarter(vintage)} forecasts it for {span}. Give the file values for those quarters."
            )
        if not given:
            raise ValueError(f"the path of '{name}' is empty. Give numbers, or a vintage whose outcomes are known.")
        values |= given
    return dict(sorted(values.items()))


def dated_values(
    path: Path, start: int, allowed: range, actual: Callable[[int], float] | None = None
) -> dict[int, float]:
    """Return the numbers of one layer by quarter, unchecked. A curve and the outcomes give only `allowed` quarters."""
    if isinstance(path, Curve):
        return {quarter: value for quarter, value in path.values.items() if quarter in allowed}
    if isinstance(path, list):
        return dict(enumerate(path, start))
    if isinstance(path, dict):
        return path
    assert actual, "files are read, and withdrawn paths removed, when the study is loaded"
    return {quarter: actual(quarter) for quarter in allowed}
