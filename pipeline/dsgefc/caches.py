"""Where compiled kernels and font lists are kept. Under cron there may be no home folder to write to."""

import contextlib
import getpass
import os
import shutil
import stat
import tempfile
from pathlib import Path

import platformdirs


def cache_folder(name: str, root: str | None = None) -> Path | None:
    """`name` under `root` or the user's cache; failing that in the temporary folder, starting from a copy of it."""
    wanted = None
    with contextlib.suppress(RuntimeError, KeyError):  # a user without a home
        wanted = Path(root).absolute() / name if root else Path(platformdirs.user_cache_dir("dsgefc")) / name
    if wanted and wanted.is_absolute() and is_writable(wanted):
        return wanted
    with contextlib.suppress(OSError):
        spare = _private_folder() / name
        if wanted and wanted.is_dir() and not spare.exists():
            shutil.copytree(wanted, spare, copy_function=shutil.copyfile, dirs_exist_ok=True)
            for folder in (spare, *(path for path in spare.rglob("*") if path.is_dir())):
                folder.chmod(0o700)
        if is_writable(spare):
            return spare
    return None


def is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _private_folder() -> Path:
    """Machine code is loaded from it, so nobody else may have made it or be able to write there."""
    has_owners = hasattr(os, "getuid")
    folder = Path(tempfile.gettempdir()) / f"dsgefc-{os.getuid() if has_owners else getpass.getuser()}"
    folder.mkdir(0o700, exist_ok=True)
    found = folder.lstat()
    if has_owners and (found.st_uid != os.getuid() or not stat.S_ISDIR(found.st_mode) or found.st_mode & 0o022):
        raise PermissionError(folder)
    return folder
