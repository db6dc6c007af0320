"""The values that a scenario gives to a variable or a shock, as a study writes them, and the quarters they fall in."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainValidator

from dsgefc.forecasting.measures import split_measure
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


Path = str | Numbers | CurveFile | Curve


def _numbers(value: Any, alternatives: str = "") -> Numbers:
    """Read a number, a list of numbers or numbers by quarter. A null becomes NaN, which says nothing of its quarter."""

    def number(item: Any) -> float:
        if item is None:
            return math.nan
        try:
            if math.isfinite(float(item)) and not isinstance(item, bool):
                return float(item)
        except (TypeError, ValueError, OverflowError):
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


def _with_years_as_quarters(paths: Any) -> Any:
    """Let the path of a calendar year be dated by years, each of which stands for its fourth quarter."""

    def dated(key: Any, path: Any) -> Any:
        if not isinstance(path, dict) or split_measure(str(key))[1] != "calendar_year":
            return path
        return {f"{when}Q4" if str(when).isdigit() else when: value for when, value in path.items()}

    return {key: dated(key, path) for key, path in paths.items()} if isinstance(paths, dict) else paths


PathKey = Annotated[Path, PlainValidator(_path)]
NumbersKey = Annotated[Path, PlainValidator(lambda value: FREE if value == FREE else _numbers(value))]
Paths = Annotated[dict[str, PathKey], BeforeValidator(_with_years_as_quarters)]


def by_quarter(
    name: str, path: Path, start: int, allowed: range, vintage: int, actual: Callable[[int], float] | None = None
) -> dict[int, float]:
    """Return a path's numbers by quarter, without the free quarters. A list begins at `start`.

    `allowed` holds the quarters that the vintage forecasts, and `actual` gives the outcome of a quarter. Raises
    ValueError if a number falls outside those quarters, or if there is none.
    """
    dated, span = _dated_values(path, start, allowed, actual), format_span(allowed.start, allowed.stop - 1)
    if outside := [quarter for quarter in dated if quarter not in allowed]:
        raise ValueError(
            f"'{name}' is given for {format_quarter(outside[0])}, but vintage {format_quarter(vintage)} "
            f"forecasts it for {span}. Change the path or `forecast.horizon`."
        )
    given = {quarter: value for quarter, value in sorted(dated.items()) if not math.isnan(value)}
    if not given and isinstance(path, Curve):
        raise ValueError(
            f"{path.file} has '{name}' for {format_span(min(path.values), max(path.values))}, but vintage "
            f"{format_quarter(vintage)} forecasts it for {span}. Give the file values for those quarters."
        )
    if not given:
        raise ValueError(f"the path of '{name}' is empty. Give numbers, or a vintage whose outcomes are known.")
    return given


def _dated_values(
    path: Path, start: int, allowed: range, actual: Callable[[int], float] | None = None
) -> dict[int, float]:
    """Return a path's numbers by quarter, unchecked. A curve and the outcomes give only `allowed` quarters."""
    if isinstance(path, Curve):
        return {quarter: value for quarter, value in path.values.items() if quarter in allowed}
    if isinstance(path, list):
        return dict(enumerate(path, start))
    if isinstance(path, dict):
        return path
    assert actual, "files are read, and withdrawn paths removed, when the study is loaded"
    return {quarter: actual(quarter) for quarter in allowed}
