"""Dynare's macro directives: @#define, @#if, @#ifdef, @#ifndef, @#elseif, @#else, @#endif and @{...}."""

import operator
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dsgefc.errors import InputError, suggest
from dsgefc.model.source import Place
from dsgefc.model.syntax import Node, Statement, number

MacroValue = float | str

_DIRECTIVE = re.compile(r"\s*@#\s*(\w*)\s*(.*?)\s*((//|%).*)?$")
_OPERATORS: dict[str, Any] = {
    "+": operator.add, "-": operator.sub, "*": lambda a, b: float(a) * float(b), "/": operator.truediv,
    "==": operator.eq, "!=": operator.ne, "<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge,
}  # fmt: skip
_LONGEST_TEXT = 100_000


@dataclass
class _Branch:
    opened: Statement
    active: bool
    settled: bool  # one of its arms was taken, or the whole of it is skipped


def expand(path: Path, text: str, given: Mapping[str, MacroValue]) -> str:
    """The text with directives and skipped lines blanked. A `given` variable wins over the file's own @#define."""
    mentioned = set(re.findall(r"[A-Za-z_]\w*", " ".join(re.findall(r"@#\s*\w+([^\n/]*)", text))))
    mentioned |= set(re.findall(r"[A-Za-z_]\w*", " ".join(re.findall(r"@\{[^}\n]*\}", text))))
    for name in given.keys() - mentioned:
        raise InputError(f"{path}: has no macro variable '{name}' to define. {suggest(name, sorted(mentioned))}")
    variables = dict(given)
    branches: list[_Branch] = []
    lines, offset = [], 0
    for line in text.split("\n"):
        place = Place(path, text, offset)
        offset += len(line) + 1
        active = all(branch.active for branch in branches)
        directive = _DIRECTIVE.match(line)
        lines.append(_substitute(line, place, variables) if active and not directive else "")
        if not directive:
            continue
        word, rest = directive[1], Statement(directive[2], place.moved(directive.start(2)))
        if word in ("if", "ifdef", "ifndef"):
            taken = active and _holds(word, rest, variables)
            branches.append(_Branch(rest, taken, taken or not active))
        elif word in ("elseif", "else", "endif") and not branches:
            raise place.error(f"'@#{word}' has no '@#if' before it. Add one, or remove this line.")
        elif word == "endif":
            branches.pop()
        elif word in ("elseif", "else"):
            branch = branches[-1]
            branch.active = not branch.settled and (word == "else" or _holds("if", rest, variables))
            branch.settled |= branch.active
        elif active and word == "define":
            _define(rest, variables, given)
        elif active:
            raise place.error(f"'@#{word}' is not supported. Expand it first with Dynare's savemacro option.")
    if branches:
        raise branches[-1].opened.error("this '@#if' never ends. Close it with '@#endif'.")
    return "\n".join(lines)


def _define(rest: Statement, variables: dict[str, MacroValue], given: Mapping[str, MacroValue]) -> None:
    parts = re.fullmatch(r"([A-Za-z_]\w*)\s*(?:=(.*))?", rest.text)
    if not parts:
        raise rest.error("this is no definition. Write '@#define NAME = VALUE'.")
    if parts[1] not in given:
        value = Statement("1" if parts[2] is None else parts[2], rest.place.moved(max(parts.start(2), 0)))
        variables[parts[1]] = _evaluate(value, variables)


def _holds(word: str, condition: Statement, variables: Mapping[str, MacroValue]) -> bool:
    if word == "if":
        return bool(_evaluate(condition, variables))
    return (condition.text in variables) == (word == "ifdef")


def _substitute(line: str, place: Place, variables: Mapping[str, MacroValue]) -> str:
    def replacement(match: re.Match[str]) -> str:
        value = _evaluate(Statement(match[1], place.moved(match.start(1))), variables)
        return value if isinstance(value, str) else f"{value:.15g}"

    return re.sub(r"@\{([^}]*)\}", replacement, line)


def _evaluate(statement: Statement, variables: Mapping[str, MacroValue]) -> MacroValue:
    def value(node: Node) -> Any:
        parts = node.children
        match node.data:
            case "number":
                return number(parts[0])
            case "string":
                return parts[0][1:-1]
            case "name" if parts[0] in variables:
                return variables[parts[0]]
            case "name" if parts[0] in ("true", "false"):
                return float(parts[0] == "true")
            case "name":
                message = f"the macro variable '{parts[0]}' is not defined. {suggest(parts[0], variables)}"
                raise statement.error(message, node)
            case "either" | "both":
                return float((any if node.data == "either" else all)(value(part) for part in parts))
            case "not":
                return float(not value(parts[0]))
            case "negative" | "positive":
                return _OPERATORS[parts[0]](0.0, value(parts[1]))
            case "sum" | "term" | "comparison":
                total = value(parts[0])
                for symbol, operand in zip(parts[1::2], parts[2::2], strict=True):
                    total = _OPERATORS[symbol](total, value(operand))
                    if isinstance(total, str) and len(total) > _LONGEST_TEXT:
                        raise statement.error(f"this text is longer than {_LONGEST_TEXT} characters. Shorten it.")
                return total
        raise statement.error("this is not supported in a macro expression. Use + - * /, comparisons and logic.", node)

    tree = statement.parse("macro", "a macro expression")
    try:
        return value(tree.children[0])
    except InputError:
        raise
    except (TypeError, ValueError, ZeroDivisionError):
        raise statement.error("this mixes text with numbers, or divides by zero. Correct the expression.") from None
