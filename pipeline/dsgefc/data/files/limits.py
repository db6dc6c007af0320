"""Reads and unpacks a data file within the limits on its size. Each is checked before the memory is taken."""

import contextlib
import gzip
import io
import zipfile
import zlib
from pathlib import Path

from dsgefc.base import limits
from dsgefc.base.textfile import read_bytes
from dsgefc.errors import InputError


def read_limited(path: Path) -> bytes:
    """Return a file's bytes. Raises InputError if it is too large or cannot be read."""
    with contextlib.suppress(OSError):  # read_bytes then reports the cause
        require_size(path, path.stat().st_size)
    return read_bytes(path)


def gunzipped(path: Path, raw: bytes) -> bytes:
    """Return the bytes decompressed if they are gzip, and otherwise as they are. `path` names them in errors."""
    if not raw.startswith(b"\x1f\x8b"):
        return raw
    try:
        raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(limits.LARGEST_DATA_FILE + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path}: the compressed file is damaged or cut short. Get it again.") from None
    require_size(path, len(raw), "expands to")
    return raw


def unzipped(path: Path, raw: bytes) -> dict[str, bytes]:
    """Return the members of a zip archive by name. A member that understates its size fails its checksum."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        members = zip_members(path, archive)
        require_size(path, sum(member.file_size for member in members), "expands to")
        return {member.filename: archive.open(member).read(member.file_size + 1) for member in members}
    except (zipfile.BadZipFile, OSError, EOFError, zlib.error, RuntimeError, UnicodeDecodeError):
        raise InputError(f"{path}: is damaged, cut short or locked with a password. Get or save it again.") from None


def zip_members(path: Path, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """Return the files of a zip archive. Raises InputError if there are too many, or their size cannot be bounded."""
    members = [member for member in archive.infolist() if not member.is_dir()]
    require_few_files(path, len(members))
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise InputError(f"{path}: is compressed in an unusual way. Unpack it, and name the files instead.")
    return members


def require_few_files(path: Path, count: int) -> None:
    """Raise InputError if an archive or a folder holds too many files."""
    if count > limits.MOST_ARCHIVE_MEMBERS:
        remedy = "Keep only those that are needed."
        raise InputError(f"{path}: holds more than {limits.MOST_ARCHIVE_MEMBERS:,} files. {remedy}")


def require_small_text(path: Path, text: str) -> None:
    """Raise InputError if a text would split into too many rows or cells, or has a line that no table has."""
    lines = text.count("\n")
    require_small_table(path, rows=lines, cells=lines + max(map(text.count, ",;\t|")))
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > limits.LONGEST_LINE:
            remedy = "Is it a table? Give each period a line."
            raise InputError(f"{path}: line {number} is longer than {limits.LONGEST_LINE:,} characters. {remedy}")


def require_size(path: Path, size: int, verb: str = "holds") -> None:
    """Raise InputError if a file has too many bytes. The message says that it `verb` that much."""
    if size > limits.LARGEST_DATA_FILE:
        megabytes = limits.LARGEST_DATA_FILE >> 20
        raise InputError(f"{path}: {verb} more than {megabytes} MiB. Keep only the series that are needed.")


def require_small_table(path: Path, *, rows: int = 0, cells: int = 0, hint: str = "") -> None:
    """Raise InputError if a table has too many rows or cells. The `hint` says in the message why it has."""
    remedy = "that are needed, and no stray cells."
    if rows > limits.MOST_ROWS:
        raise InputError(f"{path}: spans more than {limits.MOST_ROWS:,} rows{hint}. Keep only the rows {remedy}")
    if cells > limits.MOST_CELLS:
        raise InputError(f"{path}: spans more than {limits.MOST_CELLS:,} cells{hint}. Keep only the series {remedy}")
