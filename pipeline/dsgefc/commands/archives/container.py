"""The zip file of an archive and its manifest. Reading one is bounded, and writes only inside the folder given."""

import contextlib
import json
import shutil
import stat
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ValidationError

from dsgefc.base import limits
from dsgefc.base.version import __version__
from dsgefc.data.files.limits import require_size, zip_members
from dsgefc.errors import InputError

FORMAT = 1
MANIFEST, INPUTS, RECORD, RESULTS = "archive.json", "inputs", "record", "results"
_AGAIN = "Get it again, or make it anew with `dsgefc archive`."


def is_inside(name: str) -> bool:
    """Whether a member's name stays inside the folder into which it is unpacked, on any operating system."""
    parts = name.removesuffix("/").split("/")
    is_plain = all(part.strip(". ") and not PureWindowsPath(part).anchor for part in parts)
    return is_plain and "\\" not in name and "\0" not in name


def _among_the_inputs(name: str) -> str:
    if not is_inside(name) or PurePosixPath(name).parts[0] != INPUTS:
        raise ValueError(f"'{name[:100]}' lies outside the archive's folder {INPUTS}")
    return name


class Manifest(BaseModel):
    """What archive.json holds."""

    format: int = FORMAT
    created: str
    study: Annotated[str, AfterValidator(_among_the_inputs)]  # the member that is run
    data: Annotated[str, AfterValidator(_among_the_inputs)]  # the folder that stands for --data
    set: dict[str, Any]  # the keys of --set, and then those that point the study at the archive's copies of its files
    models: list[str]  # of --model
    vintages: list[str]  # of --vintage
    platform: str
    versions: dict[str, str]  # of Python, of dsgefc and of every library that was installed
    sha256: dict[str, str]  # of each other member


def write_zip(path: Path, members: Mapping[str, bytes]) -> None:
    """Write a new zip file with these members."""
    with zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


class Container:
    """An open archive whose names and sizes have been checked. `names` are its files."""

    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self.path, self._zip = path, archive
        members = zip_members(path, archive)
        for member in archive.infolist():
            name = ascii(member.orig_filename[:100])
            if not is_inside(member.orig_filename):
                raise InputError(f"{path}: has a file named {name}, which would lie outside its folder. {_AGAIN}")
            if stat.S_IFMT(member.external_attr >> 16) not in (0, stat.S_IFREG, stat.S_IFDIR):
                raise InputError(f"{path}: {name} is a link or a device, and an archive holds only files. {_AGAIN}")
            if member.flag_bits & 1:
                raise InputError(f"{path}: is locked with a password. Unpack it, and pack it again without one.")
            require_size(path, member.file_size, f"{name} expands to")
        if sum(member.file_size for member in members) > limits.LARGEST_ROUND_ARCHIVE:
            size = f"{limits.LARGEST_ROUND_ARCHIVE >> 20} MiB"
            raise InputError(f"{path}: expands to more than {size}. Archive a study with fewer or smaller files.")
        self.names = [member.filename for member in members]
        if len(set(self.names)) < len(self.names):
            raise InputError(f"{path}: has two files with one name. {_AGAIN}")
        self.manifest = self._manifest()

    def read(self, name: str) -> bytes:
        """Return a member. One that understates its size is cut there, and then fails its checksum."""
        with self._zip.open(name) as file:
            return file.read(self._zip.getinfo(name).file_size + 1)

    def read_json(self, name: str) -> Any:
        """Return what a member holds as JSON."""
        try:
            return json.loads(self.read(name))
        except (ValueError, RecursionError):
            raise InputError(f"{self.path}: its {name} is no valid JSON. {_AGAIN}") from None

    def under(self, folder: str) -> list[str]:
        """Return the names of the files in one of the archive's folders."""
        return [name for name in self.names if name.startswith(f"{folder}/")]

    def unpack(self, names: list[str], folder: Path) -> None:
        """Write these members into a new folder: all of them, or on any error none."""
        folder.mkdir(parents=True)
        try:
            for name in names:
                content = self.read(name)
                try:
                    (folder / name).parent.mkdir(parents=True, exist_ok=True)
                    with (folder / name).open("xb") as file:  # which also refuses names that differ only in case
                        file.write(content)
                except OSError as error:
                    cause = f"{name[:100]!a} cannot be unpacked into {folder} ({error.strerror})"
                    raise InputError(f"{self.path}: {cause}. Check the archive and the disk.") from None
        except BaseException:
            shutil.rmtree(folder)
            raise

    def _manifest(self) -> Manifest:
        if MANIFEST not in self.names:
            remedy = "Name a file that `dsgefc archive` wrote, or unpack this one and name the study in it."
            raise InputError(f"{self.path}: is no archive of a round, since it has no {MANIFEST}. {remedy}")
        content = self.read_json(MANIFEST)
        if isinstance(content, dict) and isinstance(content.get("format"), int) and content["format"] > FORMAT:
            cause = f"has format {content['format']}, from a newer dsgefc; this one ({__version__}) reads {FORMAT}"
            raise InputError(f"{self.path}: {cause}. Upgrade.")
        try:
            manifest = Manifest.model_validate(content)
        except ValidationError as failure:
            problem = failure.errors()[0]
            place = ".".join(map(str, problem["loc"]))
            raise InputError(
                f"{self.path}: its {MANIFEST} is wrong at '{place}' ({problem['msg']}). {_AGAIN}"
            ) from None
        if manifest.study not in self.names:
            raise InputError(f"{self.path}: lacks its study, {manifest.study}. {_AGAIN}")
        return manifest


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Container]:
    """Open an archive. Raises InputError if it is missing, damaged, too large, or has a name that leads outside."""
    if not path.is_file():
        raise InputError(f"{path}: no such file. Check the path.")
    try:
        with zipfile.ZipFile(path) as archive:
            yield Container(path, archive)
    except (zipfile.BadZipFile, EOFError, zlib.error, NotImplementedError, UnicodeDecodeError):
        raise InputError(f"{path}: is no zip file, or is damaged or cut short. {_AGAIN}") from None
