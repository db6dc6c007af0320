"""What a file does to its values, as steps that `modfile` writes and `script` follows.

`steps_of` says what a MATLAB statement does or could do, by looking at its text. Nothing is run.
"""

import contextlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from dsgefc.base.limits import LONGEST_MODEL_TEXT
from dsgefc.base.reading import permitted
from dsgefc.errors import InputError
from dsgefc.model.dynare.syntax import Node, Statement

REMEDY = (
    "Assign a number in the model file or under `calibrate` in the study, or name the _results.mat that Dynare wrote "
    "under `dynare_results`."
)


class NotFollowedError(InputError):
    """A value would take MATLAB to find."""


@dataclass(frozen=True)
class Assign:
    """An assignment to a parameter, a helper, or `stderr e`, `corr a, b`, `cov a, b` or `initval x`."""

    statement: Statement
    name: str
    value: Node | InputError
    is_variance: bool = False
    is_matlab: bool = False  # it reads MATLAB's copies of the parameters, which `load` can replace

    @property
    def expression(self) -> Statement:
        """The text of the value, without what Dynare writes before it."""
        before = re.match(r"(\w+|(var|corr)\s[\w\s,]*)\s*=(?!=)|stderr\b|", self.statement.text, re.IGNORECASE)
        return self.statement.part(before.end() if before else 0)


@dataclass(frozen=True)
class Obscure:
    """MATLAB code that may set some names, to values that are not known."""

    statement: Statement
    how: str  # completes "NAME ...", as in "is set by MATLAB code"
    scope: str  # what it can reach: "parameters", "shocks", "workspace" or "file"
    names: tuple[str, ...] = ()  # if empty, everything in its scope
    cause: str = ""  # why it could not be translated

    def refusal(self, name: str) -> InputError:
        """Return the error to raise if the model needs `name`, which this code may have set."""
        why = f"It has no formula: {self.cause}" if self.cause else "That code is not run"
        return NotFollowedError(self.statement.error(f"'{name}' {self.how}. {why}. {REMEDY}"))


@dataclass(frozen=True)
class ClearShocks:
    """The start of a `shocks(overwrite)` block, which discards the shocks' earlier settings."""

    statement: Statement


@dataclass(frozen=True)
class Control:
    """MATLAB's if, elseif, else, for, end and their like. A condition that is None cannot be worked out."""

    statement: Statement
    word: str
    condition: tuple[Statement, Node] | None = None


@dataclass(frozen=True)
class Solve:
    """A command that solves or estimates the model, such as `stoch_simul` or `estimation`."""

    statement: Statement


@dataclass(frozen=True)
class LoadValues:
    """`load_params_and_steady_state`, with the name of its file."""

    statement: Statement
    name: str


@dataclass(frozen=True)
class Code:
    """A MATLAB statement. Unless it is translated, `steps` say what it does or may do."""

    statement: Statement
    steps: tuple[Assign | Obscure | Control, ...]


Step = Assign | Obscure | ClearShocks | Control | Solve | LoadValues | Code


def unpacked(steps: Iterable[Step]) -> list[Step]:
    """Return the steps with each MATLAB statement replaced by its own steps."""
    return [each for step in steps for each in (step.steps if isinstance(step, Code) else [step])]


OPENING = ("if", "for", "parfor", "while", "switch", "try", "function")
CLOSING = ("end", "endif", "endfor", "endwhile", "endswitch", "endfunction", "end_try_catch")
CONTROL = (*OPENING, *CLOSING, "elseif", "else", "case", "otherwise", "catch")
_HARMLESS = (
    "addpath", "axis", "beep", "box", "break", "cd", "clc", "clear", "clearvars", "clf", "close", "collect_latex_files",
    "continue", "diary", "disp", "display", "drawnow", "echo", "figure", "format", "global", "grid", "hold", "keyboard",
    "legend", "more", "pause", "pkg", "return", "rng", "save", "tic", "toc", "warning", "write_latex_definitions",
    "write_latex_parameter_table", "write_latex_prior_table", "generate_trace_plots",
)  # fmt: skip

_STRING = re.compile(r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*\"""")
_SET_VALUE = re.compile(r"""set_(param|shock_stderr)_value\s*\(\s*['"](\w+)['"]\s*,(.*)\)""", re.DOTALL)
_SETS_PARAMETERS = re.compile(r"set_param_value|set_all_parameters|M_\.params\s*(\([^=\n]*\))?\s*=(?!=)|\bM_\s*=(?!=)")
_SETS_SHOCKS = re.compile(r"set_shock_stderr_value|M_\.(Sigma_e|H|Correlation_matrix)\s*(\([^=\n]*\))?\s*=(?!=)")
_INDEX = r"[({.](?:(?![)}]\s*[A-Za-z_])[^=;,\n]){0,200}?"  # a name after its bracket starts the next statement
_TARGETS = re.compile(rf"(?<![\w.])([A-Za-z_]\w*)\s*(?:{_INDEX})?(?<![<>~!=])=(?!=)|\[([\w\s,~]{{1,500}})\]\s*=(?!=)")
_INDIRECT = re.compile(r"\b(eval|evalc|evalin|assignin|load|run|cd)\b")
_CODE = "is set by MATLAB code"


def steps_of(statement: Statement, folder: Path) -> Iterator[Assign | Obscure | Control]:
    """Yield what a MATLAB statement does or may do to the file's values. Scripts are looked for in `folder`."""
    word, text = statement.word, statement.text
    if word in CONTROL:
        rest = statement.after_keyword()
        tree = value_of(rest) if word in ("if", "elseif") else None
        condition = None if tree is None or isinstance(tree, InputError) else (rest, tree)
        yield Control(statement, "end" if word in CLOSING else word, condition)
    elif found := re.match(r"\w+\s*=(?!=)", text):
        rest = statement.part(found.end())
        yield Assign(rest, word, value_of(rest, word), is_matlab=True)
        if word == "M_":
            yield Obscure(statement, _CODE, "parameters")
        return
    elif found := _SET_VALUE.fullmatch(text):
        name = found[2] if found[1] == "param" else f"stderr {found[2]}"
        rest = statement.part(*found.span(3))
        yield Assign(rest, name, value_of(rest, name), is_matlab=True)
        return
    elif word == "load":
        yield _load(statement)
        return
    yield from _hidden_assignments(statement)
    script = re.fullmatch(r"""(?:run\W+)?(\w+)(?:\.m)?['")\s]*""", text)
    if word not in (*CONTROL, *_HARMLESS):
        name = script[1] if script else word
        code = code_of(folder / f"{name}.m")
        if _SETS_PARAMETERS.search(code):
            yield Obscure(statement, f"may be set by {name}.m", "parameters")
        elif script:
            yield Obscure(statement, f"may be set by the script {name}", "workspace", assigned_names(code))


def may_be_script(text: str) -> bool:
    """Whether a statement is a bare name, and none of MATLAB's own commands."""
    return text.isidentifier() and text not in _HARMLESS


def may_set_anything(text: str) -> bool:
    """Whether a statement could set names that it does not spell out."""
    return bool(_SETS_PARAMETERS.search(text) or _SETS_SHOCKS.search(text) or _INDIRECT.search(_STRING.sub("", text)))


def code_of(path: Path) -> str:
    """Return a MATLAB file's text without comments, or an empty string if there is no such file."""
    with contextlib.suppress(OSError, ValueError):
        if path.is_file():
            with permitted(path).open(encoding="latin-1") as file:
                return re.sub(r"%[^\n]*", "", file.read(LONGEST_MODEL_TEXT))
    return ""


def value_of(rest: Statement, name: str = "") -> Node | InputError:
    """Parse the right side of an assignment to `name`; if it is not arithmetic, return the error that says so."""
    try:
        return rest.parse("value", "a number").children[0]
    except InputError:
        return unknown_value(rest, name)


def unknown_value(statement: Statement, name: str) -> InputError:
    """Return the error to raise if the model needs `name`, which this statement sets by MATLAB code."""
    return Obscure(statement, _CODE, "workspace").refusal(name)


def _load(statement: Statement) -> Obscure:
    """Return what `load FILE NAMES` may set: those names, if they are written out, and otherwise anything."""
    names = [word for word in re.findall(r"[^\s'\"(),]+", statement.after_keyword().text) if word[0] != "-"][1:]
    is_listed = bool(names) and all(name.isidentifier() and name != "M_" for name in names)
    is_listed &= "[" not in statement.text and statement.text.count("(") < 2
    return Obscure(statement, "may be loaded from a file", "file", tuple(names) if is_listed else ())


def _hidden_assignments(statement: Statement) -> Iterator[Obscure]:
    is_evaluated = re.search(r"\b(eval|evalc|evalin|assignin)\b", statement.text)
    code = statement.text if is_evaluated else _STRING.sub("''", statement.text)
    if _SETS_PARAMETERS.search(code):
        named = re.findall(r"""set_param_value\s*\(\s*(?:['"](\w+)['"]\s*,)?""", statement.text)
        names = tuple(named) if all(named) else ()
        yield Obscure(statement, _CODE if names else "may be among those set by MATLAB code", "parameters", names)
    elif is_evaluated and ("=" in code or "assignin" in code or "load" in code):
        yield Obscure(statement, "may be set by code that is built as text", "workspace")
    if _SETS_SHOCKS.search(code):
        yield Obscure(statement, _CODE, "shocks")
    if names := assigned_names(code):
        yield Obscure(statement, "is set in a MATLAB loop" if statement.word == "for" else _CODE, "parameters", names)


def assigned_names(code: str) -> tuple[str, ...]:
    """Return the names that MATLAB code assigns to, in whole or in part."""
    # A control word before a bracket looks like an element that is assigned to.
    code = re.sub(rf"\b({'|'.join(CONTROL)})\b", " ", code)
    return tuple(name for one, several in _TARGETS.findall(code) for name in re.findall(r"\w+", one or several))
