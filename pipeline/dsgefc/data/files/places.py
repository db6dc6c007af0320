"""Where a file that a study names is looked for."""

from pathlib import Path

from dsgefc.errors import InputError


def find_file(
    name: str, beside: Path, data_folder: Path | None, origin: str = "", downloads: Path | None = None
) -> Path:
    """The file beside the study, under --data or among the `downloads`. `origin` says where to get a missing one."""
    for folder in filter(None, (beside, data_folder, downloads)):
        if (path := folder / Path(name).expanduser()).exists():
            return path
    remedy = f"It is {origin}. Put it there." if origin else "Put it there."
    raise InputError(f"'{name}' cannot be read: it is neither beside the study nor under --data. {remedy}")
