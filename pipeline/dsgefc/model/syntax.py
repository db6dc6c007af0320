"""Splits a model file into statements and parses each."""

import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import lark

from dsgefc.errors import InputError
from dsgefc.model.source import Place

Node: TypeAlias = Any  # a lark.Tree, whose children are trees, tokens or None

_RULES = ["declaration", "options", "assignment", "local", "equation", "shock", "stderr", "estimated", "macro"]
_LEXEME = re.compile(r"""'[^'\n]*'|"[^"\n]*"|\$[^$\n]*\$|//[^\n]*|%[^\n]*|/\*.*?\*/|/\*|;""", re.DOTALL)
_DEEPEST_NESTING = 100


@dataclass(frozen=True)
class Statement:
    text: str
    place: Place

    @property
    def keyword(self) -> str:
        word = re.match(r"\w*", self.text)
        return word[0] if word else ""

    def after_keyword(self) -> "Statement":
        return Statement(self.text[len(self.keyword) :], self.place.moved(len(self.keyword)))

    def error(self, message: str, at: Node | lark.Token | None = None) -> InputError:
        while isinstance(at, lark.Tree):
            at = next((child for child in at.children if child is not None), None)
        return self.place.moved((at.start_pos or 0) if at is not None else 0).error(message)

    def parse(self, rule: str, expected: str) -> Node:
        try:
            tree = _parser().parse(self.text, start=rule)
        except lark.UnexpectedInput as problem:
            raise self._syntax_error(problem, expected) from None
        level = [tree]
        for _ in range(_DEEPEST_NESTING):
            if not (level := [child for node in level for child in node.children if isinstance(child, lark.Tree)]):
                return tree
        raise self.error(f"this is nested more than {_DEEPEST_NESTING} levels deep. Split it with '#' locals.")

    def _syntax_error(self, problem: lark.UnexpectedInput, expected: str) -> InputError:
        token = getattr(problem, "token", None)
        if token is not None and token.type == "$END":
            return self.place.moved(len(self.text)).error(f"this ends too early or lacks a ')'. Expected {expected}.")
        offset = problem.pos_in_stream or 0
        found = token or self.text[offset]
        starts_line = "\n" in self.text[:offset] and not self.text[:offset].rpartition("\n")[2].strip()
        hint = "Is a ';' missing before it?" if starts_line else f"Expected {expected}."
        return self.place.moved(offset).error(f"unexpected '{found}'. {hint}")


def statements(path: Path, text: str) -> Iterator[Statement]:
    """The statements of `text`, with comments blanked so that positions stay true."""
    pieces: list[str] = []
    start = position = 0
    for lexeme in _LEXEME.finditer(text):
        pieces.append(text[position : lexeme.start()])
        position = lexeme.end()
        if lexeme[0] == "/*":
            raise Place(path, text, lexeme.start()).error("this comment never ends. Close it with '*/'.")
        if lexeme[0] != ";":
            pieces.append(re.sub(r"[^\n]", " ", lexeme[0]) if lexeme[0][0] in "/%" else lexeme[0])
            continue
        if statement := _trimmed("".join(pieces), Place(path, text, start)):
            yield statement
        pieces, start = [], position
    if rest := _trimmed("".join(pieces) + text[position:], Place(path, text, start)):
        raise rest.error("this statement never ends. Close it with ';'.")


def number(token: str) -> float:
    return float(token.lower().replace("d", "e"))


def _trimmed(text: str, place: Place) -> Statement | None:
    return Statement(text.strip(), place.moved(len(text) - len(text.lstrip()))) if text.strip() else None


@functools.cache
def _parser() -> lark.Lark:
    return lark.Lark(Path(__file__).with_name("grammar.lark").read_text("utf-8"), parser="lalr", start=_RULES)
