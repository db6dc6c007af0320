"""A scenario as a study or the command line gives it, and what it assumes once its bases are laid under it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Annotated, Any, Self

from pydantic import Field, FiniteFloat, PlainValidator, model_validator

from dsgefc.base.schema import Quarter, Section, Unique
from dsgefc.errors import in_words, suggest
from dsgefc.forecasting.assumed_paths import ACTUAL, FREE, Curve, CurveFile, NumbersKey, Path, Paths
from dsgefc.forecasting.measures import path_name, period_name, split_measure

Shocks = list[str] | dict[str, list[str]]

_MEASURES_IN_WORDS = {
    "quarter": "",
    "annualised": " at an annual rate",
    "four_quarter": " over four quarters",
    "calendar_year": " over the calendar year",
    "level": " as a level",
}


def _shocks(value: Any) -> Shocks | None:
    """Read a shock, a list of shocks, or either of them for each path."""

    def names(item: Any) -> list[str]:
        if item is None:
            return []
        listed = item if isinstance(item, list) else [item]
        for k, name in enumerate(listed):
            if not isinstance(name, str):
                raise ValueError(f"'{name}' is no shock's name. Write `[e_r]`, or `{{interest_rate: e_r}}`.")
            if name in listed[:k]:
                raise ValueError(f"{name!r} is listed twice. Remove one.")
        return listed

    if isinstance(value, dict):
        return {str(path): names(item) for path, item in value.items()}
    if value == []:
        raise ValueError("names no shock. Name some, or remove the key to let all shocks move.")
    return names(value) or None


class Scenario(Section):
    """A forecast under assumptions about the paths of variables, the values of shocks, or the model's parameters."""

    base: str | None = None  # another scenario, whose assumptions stay unless this one gives other values
    # For each variable a list of values in which null is free, values by quarter, a file, or `actual` for the outcomes.
    # A name may end in `.four_quarter`, `.calendar_year`, `.annualised` or `.level`. `free` withdraws the base's path.
    paths: Paths = Field(default_factory=dict)
    # The standard deviation of a variable around its path, which is then only its mean.
    sd: dict[str, Annotated[float, Field(ge=0, allow_inf_nan=False)]] = Field(default_factory=dict)
    # The only shocks that move to meet the paths: one list for all, or a shock or a list for each path; by default all.
    shocks: Annotated[Shocks | None, PlainValidator(_shocks)] = None
    # For each shock its mean in its own units, as a list or by quarter. `free` withdraws the base's judgement.
    judgement: dict[str, NumbersKey] = Field(default_factory=dict)
    exact: bool = False  # whether the judged shocks are certain to take their values, which narrows the bands
    anticipated: bool = False  # whether agents know of the shocks in advance, which needs rational expectations
    # Other values of parameters, such as those of the policy rule, from the first quarter that has no data.
    calibrate: dict[str, FiniteFloat] = Field(default_factory=dict)
    vintage: Quarter | None = None  # the origin from which the scenario is forecast; by default the last
    models: Unique[str] | None = None  # the entries that forecast it; by default all that can follow it
    later_information: bool = False  # says that the numbers come from hindsight, so that the results are labelled so

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.base is None:
            merged({"": self})
        return self

    def paths_with_own_shocks(self) -> list[str]:
        """Return the paths that `shocks` names one by one."""
        return list(self.shocks) if isinstance(self.shocks, dict) else []

    def in_words(
        self, called: Callable[[str], str], numbers: bool = True, factor: Callable[[str], float] | None = None
    ) -> str:
        """Describe in sentences what this layer assumes, without its base.

        `called` gives the label of a variable, a shock or a parameter. `factor` gives what multiplies the numbers of
        a variable's quarterly path, as 4 does on a page of annual rates. Without `numbers`, no path's values are shown.
        """
        sentences = []
        keys = list(dict.fromkeys([*self.paths, *self.sd]))
        keys += [key for key in self.paths_with_own_shocks() if path_name(key) not in map(path_name, keys)]
        own_shocks = self.shocks if isinstance(self.shocks, dict) else {}
        by_path = {path_name(key): shocks for key, shocks in own_shocks.items()}
        for key in keys:
            variable, measure = split_measure(key)
            scale = factor(variable) if factor and measure == "quarter" else 1.0
            subject = f"The path of {called(variable)}{_MEASURES_IN_WORDS[measure]}"
            if self.paths.get(key) == FREE:
                sentences.append(f"{subject} is withdrawn.")
                continue
            values = _values_in_words(self.paths[key], numbers, scale, measure) if key in self.paths else "stays"
            spread = f", give or take {self.sd[key] * scale:g}" if self.sd.get(key) else ""
            shocks = by_path.get(path_name(key)) if isinstance(self.shocks, dict) else self.shocks
            cause = f", and is brought about by {in_words(map(called, shocks))}" if shocks else ""
            sentences.append(f"{subject} {values}{spread}{cause}.")
        if isinstance(self.shocks, list) and not self.paths:
            sentences.append(f"The paths are brought about by {in_words(map(called, self.shocks))}.")
        for shock, judged in self.judgement.items():
            values = "is withdrawn" if judged == FREE else _values_in_words(judged, numbers)
            sentences.append(f"The judgement on {called(shock)} {values}.")
        if self.exact:
            sentences.append("The judged shocks are taken as certain.")
        if self.anticipated:
            sentences.append("The shocks are announced in advance.")
        if self.calibrate:
            changes = in_words(f"{called(name)} is {value:g}" for name, value in self.calibrate.items())
            sentences.append(f"From now on, {changes}.")
        return " ".join(sentences) or "It adds no assumption."


def _values_in_words(path: Path, numbers: bool, scale: float = 1.0, measure: str = "quarter") -> str:
    """Return the predicate of a sentence about a path, such as "is 1 in 2020Q1 and 2 in 2020Q2"."""
    if isinstance(path, Curve | CurveFile):
        file = PurePath(path.file)
        return f"is taken from {file.name if file.is_absolute() else path.file}"
    if path == ACTUAL:
        return "is what later happened"
    if numbers and isinstance(path, dict):
        given = {when: value for when, value in sorted(path.items()) if not math.isnan(value)}
        dated = [f"{value * scale:g} in {period_name(measure, when)}" for when, value in given.items()]
        return f"is {in_words(dated or ['empty'])}"
    if numbers and isinstance(path, list) and path:
        listed = ["open" if math.isnan(x) else f"{x * scale:g}" for x in path]
        return f"is {listed[0]} at the start of the forecast" + (f", then {in_words(listed[1:])}" if path[1:] else "")
    return "is given"


@dataclass(frozen=True)
class Stated:
    """The values that one layer gives to a path or to a shock, and what they mean."""

    layer: str
    name: str  # of the path as the study writes it, or of the judged shock
    values: Path
    shocks: tuple[str, ...] = ()  # those that are chosen to meet a path; empty if all may move
    sd: float = 0.0
    is_exact: bool = False
    is_anticipated: bool = False


@dataclass(frozen=True)
class MergedScenario:
    """All that a scenario and its bases assume. Of several values for one name and quarter, the last counts."""

    given: Sequence[Stated] = ()  # the paths
    judged: Sequence[Stated] = ()
    calibrate: Mapping[str, float] = field(default_factory=dict)
    calibrated_in: Mapping[str, str] = field(default_factory=dict)  # the layer that sets each parameter
    vintage: int | None = None
    models: list[str] | None = None
    later_information: bool = False

    @property
    def paths(self) -> list[str]:
        """The names that have a path, as the study writes them."""
        return list(dict.fromkeys(path.name for path in self.given))

    @property
    def variables(self) -> list[str]:
        """The variables that have a path in any measure."""
        return list(dict.fromkeys(split_measure(key)[0] for key in self.paths))

    @property
    def uses_later_information(self) -> bool:
        """Whether the scenario rests on anything that was unknown at its vintage."""
        return self.later_information or any(path.values == ACTUAL for path in self.given)

    @property
    def named_shocks(self) -> list[str]:
        """The shocks that the scenario moves or judges."""
        return list(dict.fromkeys([*(x for path in self.given for x in path.shocks), *(x.name for x in self.judged)]))

    @property
    def special_keys(self) -> list[str]:
        """The scenario's keys that only a structural model can follow."""
        used = {
            "shocks": any(path.shocks for path in self.given),
            "judgement": self.judged,
            "anticipated": any(each.is_anticipated for each in (*self.given, *self.judged)),
            "calibrate": self.calibrate,
        }
        return [key for key, is_used in used.items() if is_used]


def merged(layers: Mapping[str, Scenario]) -> MergedScenario:
    """Lay scenarios over each other, from the lowest base up. Raises ValueError if a key has nothing to act on.

    `shocks`, `sd`, `exact` and `anticipated` concern the values of their own layer, so that no layer changes by
    accident what another one means. Where the layer has no such values, they concern those of its bases. A layer that
    continues a path or a judgement takes over each of these keys that it does not state itself.
    """
    result = MergedScenario()
    for name, layer in layers.items():
        given = _continued(result.given, name, layer.paths, "paths")
        judged = _continued(result.judged, name, layer.judgement, "judgement")
        _require_targets(layer, [path.name for path in given], bool(judged))
        if isinstance(layer.shocks, list):
            given = _changed(given, name, shocks=tuple(layer.shocks))
        elif layer.shocks:
            for key, shocks in layer.shocks.items():
                given = _changed(given, name, key, shocks=tuple(shocks))
        for key, sd in layer.sd.items():
            given = _with_sd(given, name, key, sd)
        if "exact" in layer.model_fields_set:
            judged = _changed(judged, name, is_exact=layer.exact)
        if "anticipated" in layer.model_fields_set:
            both = _changed([*given, *judged], name, is_anticipated=layer.anticipated)
            given, judged = both[: len(given)], both[len(given) :]
        result = MergedScenario(
            tuple(given),
            tuple(judged),
            {**result.calibrate, **layer.calibrate},
            {**result.calibrated_in, **dict.fromkeys(layer.calibrate, name)},
            result.vintage if layer.vintage is None else layer.vintage,
            layer.models or result.models,
            layer.later_information or result.later_information,
        )
    if not (result.given or result.judged or result.calibrate):
        raise ValueError("assumes nothing. Give `paths` of variables, a `judgement` of shocks, or `calibrate`.")
    return result


def _continued(earlier: Sequence[Stated], layer: str, own: Mapping[str, Path], key: str) -> list[Stated]:
    """Return the bases' values and then the layer's `own`, each with the meaning that its name had last."""
    stated = list(earlier)
    for name, values in own.items():
        same = [each for each in stated if each.layer != layer and path_name(each.name) == path_name(name)]
        if values != FREE and same:
            sd = same[-1].sd * _units(name) / _units(same[-1].name)
            stated.append(replace(same[-1], layer=layer, name=name, values=values, sd=sd))
        elif values != FREE:
            stated.append(Stated(layer, name, values))
        elif same:
            stated = [each for each in stated if each not in same]
        else:
            remedy = suggest(name, [each.name for each in earlier]) if earlier else "Remove it."
            raise ValueError(f"`{key}` sets '{name}' free, but no base gives it values. {remedy}")
    return stated


def _units(key: str) -> int:
    """Return how many times a quarter's value the numbers of this path are."""
    return 4 if split_measure(key)[1] == "annualised" else 1


def _changed(stated: Sequence[Stated], layer: str, name: str | None = None, **meaning: Any) -> list[Stated]:
    """Give a meaning to the layer's own values of this name, or of any name; if it has none, then to its bases'."""
    chosen = _concerned(stated, layer, name)
    return [replace(each, **meaning) if k in chosen else each for k, each in enumerate(stated)]


def _with_sd(stated: Sequence[Stated], layer: str, name: str, sd: float) -> list[Stated]:
    """As `_changed`, for a standard deviation in the units of this name."""
    chosen, per_quarter = _concerned(stated, layer, name), sd / _units(name)
    return [replace(x, sd=per_quarter * _units(x.name)) if k in chosen else x for k, x in enumerate(stated)]


def _concerned(stated: Sequence[Stated], layer: str, name: str | None) -> list[int]:
    named = [k for k, each in enumerate(stated) if name is None or path_name(name) == path_name(each.name)]
    return [k for k in named if stated[k].layer == layer] or named


def _require_targets(layer: Scenario, paths: Sequence[str], has_judgement: bool) -> None:
    """Raise ValueError if the layer's `shocks`, `sd` or `exact` concern a path or a judgement that nobody gives."""
    if layer.shocks and not paths:
        raise ValueError("`shocks` move to meet `paths`, and there are none. Add some, or use `judgement`.")
    for name in layer.paths_with_own_shocks():
        if path_name(name) not in map(path_name, paths):
            raise ValueError(f"`shocks` names '{name}', which has no path to be met. {suggest(name, paths)}")
    for name in layer.sd:
        if name not in paths:
            raise ValueError(f"`sd` names '{name}', which has no path to be its mean. {suggest(name, paths)}")
    if layer.exact and not has_judgement:
        raise ValueError("`exact` concerns a `judgement`, and there is none. Paths are exact unless they have an `sd`.")
