"""Where a file that a study names is looked for."""

from pathlib import Path

from dsgefc.errors import InputError


def find_file(name: str, beside: Path, data_folder: Path | None, origin: str = "") -> Path:
    """The file beside the study, or else under --data. `origin` tells a user who lacks it where to get it."""
    for folder in filter(None, (beside, data_folder)):
        if (path := folder / Path(name).expanduser()).exists():
            return path
    remedy = f"It is {origin}. Put it there." if origin else "Put it there."
    raise InputError(f"'{name}' cannot be read: it is neither beside the study nor under --data. {remedy}")
