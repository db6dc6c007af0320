"""Runs an archive, with nothing but what it holds, and compares the results with those that it holds."""

import hashlib
import importlib.metadata
import os
import platform
import shutil
from pathlib import Path

import pandas as pd

from dsgefc.base.reading import confined_to
from dsgefc.base.version import __version__
from dsgefc.commands.archives import issues
from dsgefc.commands.archives.comparison import compared
from dsgefc.commands.archives.container import INPUTS, MANIFEST, RESULTS, Container, opened
from dsgefc.errors import InputError, in_words
from dsgefc.runner.results import Results
from dsgefc.runner.run import Run, RunOptions
from dsgefc.runner.setup import Request, Setup, set_up, wanted_files
from dsgefc.store.artifacts import as_csv
from dsgefc.store.folder import locked, logging_faults
from dsgefc.store.outputs import Outputs

UNPACKED = "archive"  # the folder under --out that holds the archive's files
REPRODUCTION = "reproduction"  # the table that compares the results
_NUMERICAL = ("dsgefc", "python", "numpy", "scipy", "numba", "llvmlite", "pandas")


def rerun(request: Request, options: RunOptions) -> Results:
    """Return the results of an archive's study, with the table `reproduction`. Any difference counts as a failure."""
    path = Path(str(request.study)).expanduser()
    given = {"--set or --as-of": request.overrides, "--data": request.data}
    for option, value in (given | {"--model": request.models, "--vintage": request.vintages}).items():
        if value:
            raise InputError(f"{path}: is run as it was archived, so {option} cannot apply. Remove it.")
    out = Path(request.out or Path("runs") / f"{path.stem}-rerun").expanduser()
    with opened(path) as archive:
        unpack(archive, out)
        with confined_to(out / UNPACKED / INPUTS):
            run = Run(set_up_unpacked(archive, out), "report", options)
            results = run.carry_out()
        for name in _altered(archive):
            run.warn_once(f"{path}: its {name} is not the file that was archived.")
            results.failures[f"check of {path}"] = "some of its files have been changed since it was made."
        results.tables[REPRODUCTION] = table = compared(archive, results.tables)
        if not table["same"].all():
            results.failures[f"reproduction of {path}"] = _why_different(table, archive)
    with logging_faults(out), locked(out):
        outputs = Outputs(out, run.warn_once)
        outputs.write({f"tables/{REPRODUCTION}.csv": as_csv(table).encode()})
    results.failures |= outputs.failures
    return results


def unpack(archive: Container, out: Path) -> None:
    """Put the archive's files and its record under `out`, unless an earlier run of the same archive has done so.

    Raises InputError if `out` holds any other work, which would be reused in place of being reproduced.
    """
    folder, names = out / UNPACKED, [MANIFEST, *archive.under(INPUTS), *archive.under(RESULTS)]
    if any(os.path.lexists(out / name) for name in (UNPACKED, "store", "record")):
        if all((folder / name).is_file() and (folder / name).read_bytes() == archive.read(name) for name in names):
            return
        raise InputError(f"{out}: holds other work than that of {archive.path}. Name an empty folder as --out.")
    try:
        archive.unpack(names, folder)
        (folder / archive.manifest.data).mkdir(parents=True, exist_ok=True)
        issues.restore(archive, out, folder / archive.manifest.study)
    except BaseException as error:
        for name in (UNPACKED, "record"):  # neither was there before
            shutil.rmtree(out / name, ignore_errors=True)
        if isinstance(error, OSError):
            raise InputError(f"{out}: cannot be written ({error.strerror}). Name another --out.") from None
        raise


def set_up_unpacked(archive: Container, out: Path) -> Setup:
    """Return the setup of an archive that has been unpacked under `out`. The caller confines what is read."""
    manifest, folder = archive.manifest, out / UNPACKED
    selection = manifest.models, manifest.vintages
    request = Request(folder / manifest.study, out, folder / manifest.data, *selection, manifest.set)
    # A pattern that points outside is refused before it is searched for, which could take without end.
    for wanted in wanted_files(set_up(request, to_fetch=True).study):
        for name in filter(None, (wanted.source.file, wanted.source.save_as, wanted.source.stand_in)):
            places = (start / os.path.expanduser(name) for start in wanted.folders if start)  # noqa: PTH111
            if not any(place.resolve().is_relative_to((folder / INPUTS).resolve()) for place in places):
                message = f"'{name}' lies outside the archive, whose study may read nothing else. Make it again."
                raise wanted.document.error(wanted.keys, message)
    return set_up(request)


def installed_versions() -> dict[str, str]:
    """Return the versions of Python, of dsgefc and of every installed library."""
    libraries = {(each.name or "").lower(): each.version for each in importlib.metadata.distributions()}
    libraries = {name: libraries[name] for name in sorted(libraries) if name not in ("", "dsgefc")}
    return {"dsgefc": __version__, "python": platform.python_version(), **libraries}


def _altered(archive: Container) -> list[str]:
    """Return the members that differ from the manifest's list, or that it lacks or that are missing."""
    listed = archive.manifest.sha256
    found = {name: hashlib.sha256(archive.read(name)).hexdigest() for name in archive.names if name != MANIFEST}
    return [name for name in dict.fromkeys([*listed, *archive.under(INPUTS)]) if listed.get(name) != found.get(name)]


def _why_different(table: pd.DataFrame, archive: Container) -> str:
    different, then, now = table[~table["same"]], archive.manifest.versions, installed_versions()
    text = f"{len(different)} of {len(table)} tables differ from the archive's, such as '{different['table'].iloc[0]}'."
    if others := [f"{x} {then.get(x)} (here {now.get(x)})" for x in _NUMERICAL if then.get(x) != now.get(x)]:
        return f"{text} It was made with {in_words(others)}. Install the versions in its {MANIFEST}, and run it again."
    if archive.manifest.platform != platform.platform():
        return f"{text} It was made on {archive.manifest.platform}, and another system may give other random draws."
    return f"{text} The libraries' versions are the same, but another kind of processor may give other random draws."
