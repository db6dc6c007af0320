"""Writes the manual's reference pages from the code: the study's keys, the Python interface and the limits.

python -m scripts.reference_pages

A key, a field or a limit is described by the comment at the end of its line, or on the lines just above it.
"""

import ast
import dataclasses
import inspect
import re
import textwrap
import typing
from collections.abc import Iterator
from pathlib import Path

import yaml
from pydantic.fields import FieldInfo

import dsgefc
from dsgefc.api import Options
from dsgefc.base import limits
from dsgefc.base.schema import Section
from dsgefc.data.recipe import RecipeFile
from dsgefc.expectations.schemes import SCHEMES
from dsgefc.forecasters.benchmarks.common import Benchmark
from dsgefc.forecasters.dsge.settings import DsgeSettings
from dsgefc.forecasters.dsge_var import DsgeVarSettings
from dsgefc.forecasters.forecaster import ForecasterSettings
from dsgefc.forecasters.imported import Imported
from dsgefc.forecasters.kinds import BUILT_IN
from dsgefc.forecasters.long_run import LongRun
from dsgefc.forecasters.nowcast.forecaster import NowcastSettings
from dsgefc.forecasters.pool import Pool
from dsgefc.study.study_file import StudyFile

DOCS = Path(__file__).resolve().parents[1] / "docs"
GENERATED = "This page is written from the code by `python -m scripts.reference_pages`."
# For each kind of entry, its heading and the settings whose keys an earlier table has.
ENTRIES = {
    DsgeSettings: ("An entry with a model file", ForecasterSettings),
    DsgeVarSettings: ("Further keys of a DSGE-VAR", DsgeSettings),
    Benchmark: ("An entry with a benchmark", ForecasterSettings),
    NowcastSettings: ("An entry with the benchmark `nowcast`", ForecasterSettings),
    Pool: ("An entry with a pool", ForecasterSettings),
    Imported: ("An entry with a file of forecasts", ForecasterSettings),
    LongRun: ("An entry with a long-run expectation", ForecasterSettings),
}


def comments(cls: type) -> dict[str, str]:
    """The comment on each annotated attribute of a class, the inherited ones included."""
    found: dict[str, str] = {}
    for base in reversed([base for base in cls.__mro__ if base.__module__.startswith("dsgefc")]):
        source = textwrap.dedent(inspect.getsource(base))
        lines = source.splitlines()
        for node in ast.parse(source).body[0].body:
            if isinstance(node, ast.AnnAssign):
                beside = re.findall(r"  # (?!type:|noqa)(.*)", "\n".join(lines[node.lineno - 1 : node.end_lineno]))
                above, row = [], node.lineno - 2
                while lines[row].lstrip().startswith("#"):
                    above.insert(0, lines[row].lstrip("# "))
                    row -= 1
                if text := " ".join([*above, *beside]):
                    found[node.target.id] = text[0].upper() + text[1:].rstrip(".") + "."
    return found


def table(header: list[str], rows: list[list[str]]) -> str:
    cells = [[cell.replace("|", "\\|") for cell in row] for row in (header, ["---"] * len(header), *rows)]
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)


def annotations_in(annotation: object) -> Iterator[object]:
    yield annotation
    if typing.get_origin(annotation) is not typing.Literal:
        for argument in typing.get_args(annotation):
            yield from annotations_in(argument)


def default_of(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    if isinstance(default, dict):
        default = default.get("otherwise")
    if not isinstance(default, bool | int | float | str) or default == "":
        return ""
    return f"`{yaml.safe_dump(default).splitlines()[0]}`"


def key_rows(section: type[Section], prefix: str = "", without: typing.Container[str] = ()) -> list[list[str]]:
    """A row for each key of a section, and of the sections within it: its path, its default and its meaning."""
    rows, meanings = [], comments(section)
    for name, field in section.model_fields.items():
        if name in without:
            continue
        parts, path = list(annotations_in(field.annotation)), prefix + (field.alias or name)
        choices = [f"`{x}`" for part in parts if typing.get_origin(part) is typing.Literal for x in part.__args__]
        is_choice = len(choices) > 1 and not any(inspect.isclass(x) and x is not type(None) for x in parts)
        is_explained = all(choice.strip("`") in meanings.get(name, "") for choice in choices)
        listed = f" One of {', '.join(choices)}." if is_choice and not is_explained else ""
        rows.append([f"`{path}`", default_of(field), meanings.get(name, "") + listed])
        inner = dict.fromkeys(x for x in parts if inspect.isclass(x) and issubclass(x, Section))
        is_mapping = any(typing.get_origin(part) is dict for part in parts)
        for each in inner:
            # Entries and schemes have tables of their own.
            if name not in ("models", "expectations") and not (
                issubclass(section, ForecasterSettings) and name == "estimation"
            ):
                rows += key_rows(each, f"{path}.NAME." if is_mapping else f"{path}.")
    return rows


def keys_page() -> str:
    header = ["Key", "Default", "Meaning"]
    parts = [
        "# The keys of a study and of a recipe",
        "[Studies and commands](study.md) explains how the keys work together. A dot stands for one level of "
        f"indentation, and `NAME` for a name of your choice.\n{GENERATED}",
        "## The study file",
        table(header, key_rows(StudyFile)),
        "## Every entry under `models`",
        table(header, key_rows(ForecasterSettings)),
    ]
    assert ENTRIES.keys() == {kind.Settings for kind in BUILT_IN}, "a new kind of entry needs its line in ENTRIES"
    for settings, (title, general) in ENTRIES.items():
        parts += [f"## {title}", table(header, key_rows(settings, without=general.model_fields))]
    for name, scheme in SCHEMES.items():
        if rows := key_rows(scheme, "expectations.", without=["scheme"]):
            parts += [f"## The scheme `{name}`", table(header, rows)]
    return "\n\n".join([*parts, "## A recipe", table(header, key_rows(RecipeFile))]) + "\n"


def docstring(value: object) -> str:
    """Its docstring, with any example set as code."""
    text, prompt, example = (inspect.getdoc(value) or "").partition(">>> ")
    return f"{text}```pycon\n{prompt}{example}\n```" if example else text


def call(name: str, function: typing.Callable[..., object]) -> str:
    signature = inspect.signature(function)
    parameters = [x.replace(annotation=x.empty) for x in signature.parameters.values() if x.name not in ("self", "cls")]
    text = str(signature.replace(parameters=parameters, return_annotation=signature.empty))
    return name + re.sub(r"<(?:built-in )?function (\w+).*?>", r"\1", text)


def class_section(name: str, cls: type) -> list[str]:
    parts, meanings = [f"### {name}", docstring(cls)], comments(cls)
    names = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    rows = [[f"`{x}`", meanings.get(x, "")] for x in dict.fromkeys([*names, *meanings]) if not x.startswith("_")]
    for member, value in list(vars(cls).items()):
        value = getattr(value, "__func__", value)
        if not member.startswith(("_", "model_")) and member not in (*names, *meanings) and not inspect.isclass(value):
            if inspect.isfunction(value):
                rows.append([f"`{call(member, value)}`", " ".join((inspect.getdoc(value) or "").split())])
            elif hasattr(value, "fget") or hasattr(value, "func"):
                rows.append([f"`{member}`", " ".join((inspect.getdoc(value) or "").split())])
    return [*parts, table(["Member", "Meaning"], rows)] if rows else parts


def python_page() -> str:
    exported = {name: getattr(dsgefc, name) for name in dsgefc.__all__}
    parts = [
        "# The Python interface",
        "[Python](python.md) introduces these functions. The examples assume `import dsgefc` and "
        f"`import pandas as pd`, in the root of the checkout.\n{GENERATED}",
        "## Shared keywords",
        "A `study` is a YAML file, a Dynare file, the name of a bundled study, a dict of keys, or what "
        "`load_study` returns. Wherever a function has `**options`, it takes these keywords.",
        table(["Keyword", "Meaning"], [[f"`{name}`", meaning] for name, meaning in comments(Options).items()]),
        "## Functions",
    ]
    for name, function in exported.items():
        if inspect.isfunction(function):
            parts += [f"### {name}", f"`{call(name, function)}`", docstring(function)]
    parts += ["## Classes", "Many of these are for [adding a forecaster, a scheme or a reader](design.md#seams)."]
    for name, cls in exported.items():
        if inspect.isclass(cls):
            parts += class_section(name, cls)
    return "\n\n".join(parts) + "\n"


def limits_page() -> str:
    parts = [
        "# Limits on size",
        "Anything larger than these limits is refused before the memory is asked for, with a message that says what to "
        "lower.\nWithin them, one task fits into 4 GB, and a run has as many tasks at a time as it has `--jobs`.\n"
        + GENERATED,
    ]
    for block in Path(limits.__file__).read_text("utf-8").split("\n\n# ")[1:]:
        rows = [[what, f"{getattr(limits, name):,}"] for name, what in re.findall(r"([A-Z_]+) = .*?  # (.*)", block)]
        parts += [f"## {block.splitlines()[0]}", table(["What", "At most"], rows)]
    return "\n\n".join(parts) + "\n"


PAGES = {"reference-keys.md": keys_page, "reference-python.md": python_page, "limits.md": limits_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        (DOCS / file).write_text(page(), "utf-8")
