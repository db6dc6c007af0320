"""Which of a user's files are read, and where they may lie.

Whatever opens such a file passes its path through `permitted`. So an archive finds all that a study needs without
knowing the kinds of files, and a study that came out of an archive can read nothing else on the machine.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from dsgefc.errors import InputError

_listing: ContextVar[dict[Path, None] | None] = ContextVar("listing", default=None)
_confinement: ContextVar[Path | None] = ContextVar("confinement", default=None)


def permitted(path: Path) -> Path:
    """Return the path of a file that is about to be read. Raises InputError if it is outside an archive being run."""
    folder = _confinement.get()
    if folder and not path.resolve().is_relative_to(folder):
        raise InputError(
            f"{path}: lies outside the archive, whose study may read nothing else. Make the archive again."
        )
    if (listing := _listing.get()) is not None:
        listing[path] = None
    return path


@contextmanager
def listing_files() -> Iterator[dict[Path, None]]:
    """Give a dictionary whose keys become the files that are read inside the block, in order, as they were named."""
    listing: dict[Path, None] = {}
    token = _listing.set(listing)
    try:
        yield listing
    finally:
        _listing.reset(token)


@contextmanager
def confined_to(folder: Path) -> Iterator[None]:
    """Inside the block, refuse every file that lies outside the folder into which an archive was unpacked."""
    token = _confinement.set(folder.resolve())
    try:
        yield
    finally:
        _confinement.reset(token)
