"""Every small change that a user could make to a study: one key, one line of a model, or one cell of a table."""

import copy
import re
import typing

import numpy as np
import pydantic

from dsgefc.base.schema import Section
from dsgefc.data.recipe import RecipeFile
from dsgefc.expectations.schemes import SCHEMES
from dsgefc.forecasters.kinds import BUILT_IN
from dsgefc.study.study_file import StudyFile

SCHEMAS = {"study.yaml": StudyFile, "recipe.yaml": RecipeFile}

# Whatever a key takes that is neither a number nor a choice. It is tried with each, until the study accepts one.
_WORDS = [
    *("y", "p", "e", "u", "m", "other", "old", "first", "steps", "var", "rho", "normal", "2 * y", "a.B", "UTC"),
    "https://publisher.example/y.csv",
    *("2001Q3", "2001Q4", "2002Q1", "1997Q2", "1995Q3", "2001Q1-2002Q4", "other.csv", "other.mod", "other.yaml"),
    *("other.mat", "ar", "2001-10", "https://publisher.example/{year}-{month}.csv"),
    ["unconverged"],
    *(["y"], ["p"], ["p", "r"], ["m"], ["other"], [["p", "y"]], ["2001-08-20"], {"paths": {"y": [2]}}),
    *(
        {"y": 2},
        {"y": [2]},
        {"y": "2 * y"},
        {"y": "p", "p": "y"},
        {"y": "y"},
        {"y": "other"},
        {"y": "1996Q1"},
        {"y": {"source": "old"}},
    ),
    *(
        {"p": ["y(-1)"]},
        {"d": {"y": 1, "p": 2}},
        {"kappa": 0.2},
        {"e": [2]},
        {"other": ["u"]},
        ["u"],
        "2001-11-10",
        "40 days",
        "A1:Z40",
        "late.csv",
        {"2000Q1": 3},
        {"otherwise": "old"},
        {"area": "b"},
        {"sd": "variance"},
        1,
        2,
        6,
        0.25,
    ),
]


def key_name(section, field):
    """A key by the class that declares it, so that one which is inherited counts once."""
    owner = [cls for cls in section.__mro__ if field in getattr(cls, "model_fields", ())][-1]
    return f"{owner.__name__}.{field}"


def all_keys():
    """Those of a study, a recipe and every built-in forecaster and scheme, but for those that only hold sections."""
    sections, found = [*SCHEMAS.values(), *SCHEMES.values(), *(kind.Settings for kind in BUILT_IN)], set()
    for section in sections:
        for field, about in section.model_fields.items():
            inner = [x for x in _types_in(about.annotation) if isinstance(x, type) and issubclass(x, Section)]
            sections += [x for x in inner if x not in sections]
            if not inner:
                found.add(key_name(section, field))
    return sorted(found)


def places_of(files):
    """(key's name, file, path in it, annotation, value) for each key of each section that the study has."""

    def walk(value, path):
        if isinstance(value, Section):
            for field, about in type(value).model_fields.items():
                own = (*path, about.alias or field)
                yield key_name(type(value), field), own, about.annotation, getattr(value, field)
                yield from walk(getattr(value, field), own)
        elif isinstance(value, dict | list):
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                yield from walk(item, (*path, key))

    for file in SCHEMAS.keys() & files.keys():
        for name, *rest in walk(SCHEMAS[file].model_validate(files[file]), ()):
            yield name, file, *rest


def with_other_values(files, file, path, annotation, value, rng):
    """The study's files with that key set to each other value that its schema allows, the likeliest to matter first."""
    choices = [x for part in _types_in(annotation) if typing.get_origin(part) is typing.Literal for x in part.__args__]
    numbers = [not value] if isinstance(value, bool) else []
    numbers += [2 * value, value + 1, value / 2, value - 1] if type(value) in (int, float) else []
    before = SCHEMAS[file].model_validate(files[file])
    for other in [*numbers, *_shuffled(choices, rng), *_shuffled(_WORDS, rng), None]:
        content = section = copy.deepcopy(files[file])
        for key in path[:-1]:
            section = section[key] if isinstance(section, list) else section.setdefault(key, {})
        section[path[-1]] = other
        if other is None:
            del section[path[-1]]
        try:
            if SCHEMAS[file].model_validate(content) != before:
                yield f"{file}: {'.'.join(map(str, path))} = {other!r}", files | {file: content}
        except pydantic.ValidationError:
            continue


def with_edited_line(files, file, row, rng):
    """The files with one number of that line a little smaller; in a line without any, two names change places."""
    lines = files[file].splitlines()
    line = lines[row]
    if numbers := list(re.finditer(r"(?<![\w(])-?\d+\.\d+", line)):
        number = numbers[rng.integers(len(numbers))]
        lines[row] = f"{line[: number.start()]}{0.9 * float(number[0]):.4f}{line[number.end() :]}"
    else:
        lines[row] = re.sub(r"^(\w+) (\w+) (\w+)", r"\1 \3 \2", line)
    return f"{file}:{row + 1}: {lines[row]}", files | {file: "\n".join(lines) + "\n"}


def editable_lines(text):
    """The rows in which `with_edited_line` finds something to change."""
    rng = np.random.default_rng(0)
    lines = text.splitlines()
    return [k for k, line in enumerate(lines) if with_edited_line({"": line}, "", 0, rng)[1][""] != line + "\n"]


def _types_in(annotation):
    yield annotation
    if typing.get_origin(annotation) is not typing.Literal:
        for argument in typing.get_args(annotation):
            yield from _types_in(argument)


def _shuffled(items, rng):
    return [items[k] for k in rng.permutation(len(items))]
