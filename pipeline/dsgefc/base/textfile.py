"""Reading a user's file, in whichever encoding it was saved."""

from pathlib import Path

import chardet

from dsgefc.base.reading import permitted
from dsgefc.errors import InputError

_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


def read_bytes(path: Path) -> bytes:
    """Return a file's bytes. Raises InputError if it cannot be read."""
    try:
        return permitted(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from None


def read_text(path: Path) -> str:
    """Return a file's text with Unix line ends, whatever its encoding. Raises InputError if it is not text."""
    return decode(read_bytes(path), path)


def decode(raw: bytes, path: Path) -> str:
    """Return a file's bytes as text with Unix line ends. Raises InputError, which names `path`, if they are no text."""
    # The whole file is examined, since its one accented letter may stand in a footnote.
    encoding = chardet.detect(raw, include_encodings=_ENCODINGS, max_bytes=len(raw) + 1)["encoding"]
    if encoding is None or "\0" in (text := raw.decode(encoding, errors="replace")):
        raise InputError(f"{path}: is not a text file. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n")
