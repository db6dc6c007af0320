"""Reads the tables of an archive one at a time, so that it may hold more than any one file is allowed to."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from dsgefc.base import limits
from dsgefc.data.files.dates import month_in_name
from dsgefc.data.files.limits import gunzipped, require_few_files, require_size, zip_members
from dsgefc.errors import InputError

ZIP = b"PK\x03\x04"
WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}  # which tell .xlsx and .ods from other zip archives
NOT_DATA = re.compile(r"(^|/)(\.(?!/)|~\$|__macosx/|read_?me|licen[cs]e)|\.(pdf|docx?|html?|md)$", re.IGNORECASE)
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, lzma.LZMAError, zlib.error, OSError, EOFError, RuntimeError)
_TAR_MARK = slice(257, 262)  # where a tar archive says "ustar"


def by_month(path: Path) -> tuple[int, str]:
    """Return the key that sorts files by the month in their names. Those without one come first."""
    return month_in_name(path) or 0, path.name


def tables_in(path: Path, raw: bytes) -> Iterator[tuple[Path, bytes]]:
    """Yield the path and the bytes of each table in a zip or tar archive. Any other file is its own one table."""
    try:
        if raw.startswith(ZIP):
            yield from _in_zip(path, raw)
        elif _unpacking(raw).read(_TAR_MARK.stop)[_TAR_MARK] == b"ustar":
            yield from _in_tar(path, raw)
        else:
            yield path, gunzipped(path, raw)
    except (*_DAMAGE, UnicodeDecodeError):
        raise InputError(f"{path}: is damaged, cut short or locked with a password. Get or save it again.") from None


def _in_zip(path: Path, raw: bytes) -> Iterator[tuple[Path, bytes]]:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    members = zip_members(path, archive)
    if WORKBOOK_PARTS & {member.filename for member in members}:
        yield path, raw
        return
    _require_room(path, sum(member.file_size for member in members))
    require_size(path, max((member.file_size for member in members), default=0), "holds a file of")
    tables = [member for member in members if not NOT_DATA.search(member.filename)]
    for member in sorted(tables, key=lambda member: by_month(Path(member.filename))):
        # A member that understates its size fails its checksum.
        yield path / PurePosixPath(member.filename).name, archive.open(member).read(member.file_size + 1)


def _in_tar(path: Path, raw: bytes) -> Iterator[tuple[Path, bytes]]:
    stream = _Metered(path, _unpacking(raw))
    with tarfile.open(fileobj=stream, mode="r|", bufsize=2**16) as archive:
        for count, member in enumerate(archive, 1):
            require_few_files(path, count)
            require_size(path, member.size, "holds a file of")
            _require_room(path, member.offset_data + member.size)
            stream.start_member()
            is_table = member.isfile() and not member.issparse() and not NOT_DATA.search(member.name)
            content = archive.extractfile(member) if is_table else None
            if content:
                yield path / PurePosixPath(member.name).name, content.read()
    stream.read(2**20)  # the checksum of a compressed stream comes after the last file


def _unpacking(raw: bytes) -> io.BufferedIOBase:
    """Return a stream that unpacks the bytes as they are read, if they are compressed."""
    packed = io.BytesIO(raw)
    if raw.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=packed)
    if raw.startswith(b"\xfd7zXZ\0"):
        return lzma.LZMAFile(packed)
    return bz2.BZ2File(packed) if re.match(rb"BZh\d1AY&SY", raw) else packed


class _Metered(io.BytesIO):
    """A stream that gives at most one file's worth between two headers, since a header can be of any length too."""

    def __init__(self, path: Path, stream: io.BufferedIOBase) -> None:
        super().__init__()
        self._path, self._stream, self._count = path, stream, 0

    def start_member(self) -> None:
        self._count = 0

    def read(self, size: int | None = -1, /) -> bytes:
        content = self._stream.read(size)
        self._count += len(content)
        require_size(self._path, self._count, "holds a file of")
        return content


def _require_room(path: Path, size: int) -> None:
    if size > limits.LARGEST_INDICATOR_ARCHIVE:
        megabytes = limits.LARGEST_INDICATOR_ARCHIVE >> 20
        raise InputError(f"{path}: expands to more than {megabytes:,} MiB. Split it, or keep fewer series or vintages.")
