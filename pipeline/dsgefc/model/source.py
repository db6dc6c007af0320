"""The text of a model file, and errors that point into it."""

from dataclasses import dataclass
from pathlib import Path

from dsgefc.errors import InputError

_CONTEXT = 60  # characters shown on each side of the caret


@dataclass(frozen=True)
class Place:
    """A position in a file's text."""

    path: Path
    text: str
    offset: int

    @property
    def line(self) -> int:
        return self.text.count("\n", 0, self.offset) + 1

    def moved(self, characters: int) -> "Place":
        return Place(self.path, self.text, self.offset + characters)

    def error(self, message: str) -> InputError:
        start = self.text.rfind("\n", 0, self.offset) + 1
        column = self.offset - start
        first = max(column - _CONTEXT, 0)
        shown = self.text[start:].partition("\n")[0][first : column + _CONTEXT].replace("\t", " ")
        caret = " " * (column - first) + "^"
        return InputError(f"{self.path}:{self.line}:{column + 1}: {message}\n    {shown}\n    {caret}")

    def __str__(self) -> str:
        return f"{self.path}:{self.line}"
