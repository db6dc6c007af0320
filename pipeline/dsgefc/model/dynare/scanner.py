"""Cuts a model file into statements. Dynare's end at a semicolon; MATLAB's also at the end of their line."""

import re

from dsgefc.model.dynare.source import Place, Source
from dsgefc.model.dynare.syntax import Statement

_COMMENT = r"//[^\n]*|%[^\n]*|/\*.*?(?:\*/|\Z)|\.\.\.[^\n]*\n?"
_BETWEEN = re.compile(rf"[\s;,]+|{_COMMENT}", re.DOTALL)
_DYNARE = re.compile(rf"""{_COMMENT}|'[^'\n]*'|"[^"\n]*"|\$[^$;]*\$|\$[^$\n]*\$|;""", re.DOTALL)
# After a value, an apostrophe transposes.
_MATLAB = re.compile(rf"""{_COMMENT}|(?<![\w)\]}}.'])'(?:[^'\n]|'')*'|"[^"\n]*"|[;,\n()\[\]{{}}]""", re.DOTALL)
_START = re.compile(r"(\w*)[ \t]*(=(?!=))?")
_STAND_ALONE = ("else", "try", "otherwise")


class Scanner:
    """Reads a source from the top, a statement at a time, with comments blanked."""

    def __init__(self, source: Source) -> None:
        self._source, self._text, self._position = source, source.text, 0

    def peek(self) -> tuple[str, bool] | None:
        """Return the next statement's first word and whether it is assigned to, or None at the end of the file."""
        while found := _BETWEEN.match(self._text, self._position):
            self._blanked(found)
            self._position = found.end()
        start = _START.match(self._text, self._position)
        return (start[1], bool(start[2])) if start and self._position < len(self._text) else None

    def match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Match a pattern at the start of the statement that `peek` found, without taking it."""
        return pattern.match(self._text, self._position)

    def dynare(self, may_end_the_file: bool = False) -> Statement:
        """Take the next statement as Dynare's, up to its semicolon."""
        for found in _DYNARE.finditer(self._text, self._position):
            if found[0] == ";":
                return self._take(_DYNARE, found.start())
        statement = self._take(_DYNARE, len(self._text))
        if not may_end_the_file:
            raise statement.error("this statement never ends. Close it with ';'.")
        return statement

    def matlab(self) -> Statement:
        """Take the next statement as MATLAB's, up to a semicolon, a comma or a line's end outside brackets."""
        word, opened = (self.peek() or ("", False))[0], []
        if word in _STAND_ALONE:
            return self._take(_MATLAB, self._position + len(word))
        for found in _MATLAB.finditer(self._text, self._position):
            if found[0] in ("(", "[", "{"):
                opened.append(found)
            elif found[0] in (")", "]", "}"):
                opened[-1:] = []
            elif (found[0] == "\n" and all(each[0] == "(" for each in opened)) or (
                found[0] in (";", ",") and not opened
            ):
                return self._take(_MATLAB, found.start())
        for bracket in (each for each in opened if each[0] != "("):
            raise Place(self._source, bracket.start()).error(f"this '{bracket[0]}' never ends. Close it.")
        return self._take(_MATLAB, len(self._text))

    def _take(self, lexemes: re.Pattern[str], end: int) -> Statement:
        start, pieces, position = self._position, [], self._position
        for found in lexemes.finditer(self._text, start, end):
            pieces += [self._text[position : found.start()], self._blanked(found)]
            position = found.end()
        self._position = end
        return Statement(("".join(pieces) + self._text[position:end]).rstrip(), Place(self._source, start))

    def _blanked(self, found: re.Match[str]) -> str:
        text = found[0]
        if text.startswith("/*") and not text[2:].endswith("*/"):
            raise Place(self._source, found.start()).error("this comment never ends. Close it with '*/'.")
        # After ... the line goes on, even in a matrix, where its end would start a row.
        return re.sub(r"[^\n]" if text[0] != "." else r"(?s).", " ", text) if text[0] in "/%." else text
