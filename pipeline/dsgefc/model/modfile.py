"""Sorts the statements of a Dynare file by what they say. Nothing is evaluated here."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import lark

from dsgefc.errors import InputError, suggest
from dsgefc.model import macros
from dsgefc.model.syntax import Node, Statement, statements
from dsgefc.textfile import read_text

Parsed = tuple[Statement, Node]

# These compute or print something and leave a linear model as it is.
_COMMANDS = frozenset({
    "calib_smoother", "check", "dynare_sensitivity", "estimation", "forecast", "identification", "model_diagnostics",
    "model_info", "resid", "rplot", "shock_decomposition", "steady", "stoch_simul", "write_latex_definitions",
    "write_latex_dynamic_model", "write_latex_original_model", "write_latex_parameter_table", "write_latex_prior_table",
    "write_latex_static_model",
})  # fmt: skip
_GUESSES = ("initval", "steady_state_model")
_DECLARATIONS = ("var", "varexo", "parameters")
_BLOCKS = ("model", "shocks", "estimated_params")


@dataclass
class ModFile:
    path: Path
    kinds: dict[str, str] = field(default_factory=dict)  # name → var, varexo or parameters
    observables: list[str] = field(default_factory=list)
    assignments: list[Parsed] = field(default_factory=list)
    model: list[Parsed] = field(default_factory=list)  # locals and equations
    shocks: list[tuple[str, bool, Parsed]] = field(default_factory=list)  # name, whether a variance, value
    estimated: list[Parsed] = field(default_factory=list)
    skipped: list[Statement] = field(default_factory=list)

    def declared(self, kind: str) -> list[str]:
        return [name for name, its_kind in self.kinds.items() if its_kind == kind]

    def require(self, statement: Statement, name: lark.Token, *kinds: str) -> str:
        if self.kinds.get(name) not in kinds:
            known = [other for kind in kinds for other in self.declared(kind)]
            raise statement.error(f"'{name}' is not declared with {' or '.join(kinds)}. {suggest(name, known)}", name)
        return str(name)


def read_modfile(path: Path, define: Mapping[str, macros.MacroValue]) -> ModFile:
    file = ModFile(path)
    remaining = statements(path, macros.expand(path, read_text(path), define))
    for statement in remaining:
        keyword = statement.keyword
        if re.match(r"\w+\s*=", statement.text):
            file.assignments.append((statement, statement.parse("assignment", "NAME = VALUE")))
        elif keyword in (*_DECLARATIONS, "varobs"):
            _declare(file, keyword, statement.after_keyword())
        elif keyword == "model":
            file.model += _equations(statement, _block(statement, remaining))
        elif keyword == "shocks":
            _read_shocks(file, _block(statement, remaining))
        elif keyword == "estimated_params":
            file.estimated += [_estimated(line) for line in _block(statement, remaining)]
        elif keyword in _COMMANDS or (keyword in _GUESSES and list(_block(statement, remaining)) is not None):
            file.skipped.append(statement)
        else:
            known = suggest(keyword, [*_DECLARATIONS, "varobs", *_BLOCKS, *sorted(_COMMANDS)])
            remedy = known if known.startswith("Did") else "Remove it, if the model does not depend on it."
            raise statement.error(f"'{keyword or statement.text[0]}' is not a supported statement. {remedy}")
    if not file.model:
        raise InputError(f"{path}: has no equations. Put them between 'model(linear);' and 'end;'.")
    return file


def _block(opening: Statement, remaining: Iterator[Statement]) -> Iterator[Statement]:
    for statement in remaining:
        if statement.text == "end":
            return
        if statement.keyword in (*_BLOCKS, "varobs"):
            break
        yield statement
    raise opening.error(f"this {opening.keyword} block never ends. Close it with 'end;'.")


def _declare(file: ModFile, keyword: str, statement: Statement) -> None:
    for name in statement.parse("declaration", "a list of names").children:
        if not isinstance(name, lark.Token) or name.type != "NAME":
            continue
        if name in (*_DECLARATIONS, "varobs", *_BLOCKS):
            raise statement.error(f"'{name}' is a keyword, not a name. Is a ';' missing before it?", name)
        if name in (file.observables if keyword == "varobs" else file.kinds):
            raise statement.error(f"'{name}' is declared twice. Remove one of them.", name)
        if keyword == "varobs":
            file.observables.append(file.require(statement, name, "var"))
        else:
            file.kinds[str(name)] = keyword


def _equations(opening: Statement, block: Iterator[Statement]) -> list[Parsed]:
    options = opening.after_keyword()
    if options.text.strip():
        options.parse("options", "options in brackets and a ';'")
    return [
        (line, line.parse("local", "# NAME = VALUE") if line.text[0] == "#" else line.parse("equation", "an equation"))
        for line in block
    ]


def _read_shocks(file: ModFile, block: Iterator[Statement]) -> None:
    expected = "'var NAME; stderr VALUE;' or 'var NAME = VARIANCE;'"
    for line in block:
        _refuse_correlation(line)
        name, variance = line.parse("shock", expected).children
        shock = file.require(line, name, "varexo", "var")
        if variance is not None:
            file.shocks.append((shock, True, (line, variance)))
        elif (following := next(block, None)) and following.keyword == "stderr":
            file.shocks.append((shock, False, (following, following.parse("stderr", expected).children[0])))
        else:
            raise line.error(f"'{shock}' is given no size. Write {expected}.")


def _estimated(line: Statement) -> Parsed:
    _refuse_correlation(line)
    return line, line.parse("estimated", "NAME, SHAPE, MEAN, SD")


def _refuse_correlation(line: Statement) -> None:
    if re.match(r"corr\s+\w|var\s+\w+\s*,", line.text):
        raise line.error("correlated shocks are not supported. Let one shock enter both equations instead.")
