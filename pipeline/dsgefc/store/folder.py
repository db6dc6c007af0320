"""The output folder while a command writes to it: its lock and its log."""

import contextlib
import datetime as dt
import os
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

from dsgefc.store.files import TEMPORARY

LOG = "dsgefc.log"
_LONGEST_LOG = 5 * 2**20  # bytes; it then becomes dsgefc.log.1
_TEMPORARY_PLACES = ("", "*/", "*/*/", "store/checkpoints/*/")


@contextlib.contextmanager
def locked(folder: Path, waiting: Callable[[], None] = lambda: None, name: str = ".lock") -> Iterator[None]:
    """One writer at a time. The lock is the operating system's, so it ends with its process, however that ends."""
    import filelock

    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / name)
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        waiting()
        lock.acquire(poll_interval=0.2)
    try:
        yield
    finally:
        lock.release()


def sweep(out: Path) -> None:
    """Removes what a killed run was writing. Only the holder of the lock may."""
    for path in (path for place in _TEMPORARY_PLACES for path in out.glob(place + ".*.tmp")):
        if TEMPORARY.fullmatch(path.name) and path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        elif TEMPORARY.fullmatch(path.name):
            path.unlink(missing_ok=True)


def log(out: Path, message: str) -> None:
    """A log that cannot be written must not hide why: the disk may be full."""
    path, now = out / LOG, dt.datetime.now().astimezone().isoformat(timespec="seconds")
    with contextlib.suppress(OSError):
        if path.is_file() and path.stat().st_size > _LONGEST_LOG:
            path.replace(path.with_name(f"{LOG}.1"))
        with path.open("a", encoding="utf-8") as file:
            file.write(f"{now} [{os.getpid()}] {' '.join(message.split())}\n")
