"""Writes the archive of a round, and checks that it needs nothing else."""

import dataclasses
import hashlib
import json
import os
import platform
import tempfile
from pathlib import Path

from dsgefc.base.reading import confined_to, listing_files
from dsgefc.commands.archives import issues
from dsgefc.commands.archives.comparison import TABLES
from dsgefc.commands.archives.container import INPUTS, MANIFEST, RESULTS, Manifest, opened, write_zip
from dsgefc.commands.archives.inputs import gather
from dsgefc.commands.archives.rerun import UNPACKED, installed_versions, set_up_unpacked, unpack
from dsgefc.errors import ComputationError, InputError
from dsgefc.products.issued_scores import IssuedScores
from dsgefc.products.past_issues import last_of_each_model
from dsgefc.products.plan import Plan
from dsgefc.runner.planning import plan_stage
from dsgefc.runner.record import Record
from dsgefc.runner.results import Results
from dsgefc.runner.run import Run, RunOptions
from dsgefc.runner.setup import Request, Setup, set_up
from dsgefc.store.artifacts import as_csv, stamp
from dsgefc.store.files import temporary_beside
from dsgefc.store.folder import locked, logging_faults
from dsgefc.study.documents import is_archive

_README = """This is a forecast round, archived by dsgefc {version} on {day}. To reproduce it:

    dsgefc run {name}

That command computes everything again from the files in here, and says whether it got the same numbers.

archive.json   the study to run and any keys that were set, the libraries' versions, and each file's SHA-256
inputs/        the study, its models and its data, as they were read; addresses have lost their logins and keys
record/        the earlier issues from which "what changed" and the scores as issued start
results/       the report, the workbook and the tables
"""


def write_archive(request: Request, path: Path, options: RunOptions) -> Results:
    """Bring the study's results up to date, and write them to `path` with all that they come from."""
    if not is_archive(path):
        raise InputError(f"{path}: an archive is a zip file. End its name with .zip.")
    _require_new(path)
    with listing_files() as read:
        setup = set_up(request)
        results = Run(setup, "report", options).carry_out()
        with logging_faults(setup.out), locked(setup.out):
            record = Record(setup)
            plan = plan_stage(setup, "report", read_only=True, record=record)
            members = _results(results) | dict(issues.packed(record.past, _needed_issues(plan, record)))
    inputs = gather(setup, [_from_the_study(setup, file) for file in read])
    made = stamp()
    readme = _README.format(version=made["version"], day=made["created"][:10], name=path.name)
    members = {"README.txt": readme.encode(), **inputs.members, **members}
    manifest = Manifest(
        created=made["created"],
        study=inputs.study,
        data=inputs.data,
        set=inputs.overrides,
        models=list(request.models),
        vintages=list(request.vintages),
        platform=platform.platform(),
        versions=installed_versions(),
        sha256={name: hashlib.sha256(content).hexdigest() for name, content in members.items()},
    )
    text = json.dumps(manifest.model_dump(), indent=1, default=str)
    _write_checked(path, {MANIFEST: text.encode(), **members}, plan)
    return dataclasses.replace(results, files=[*results.files, path])


def _require_new(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path}: exists already, and would be overwritten. Name another file, or remove that one.")


def _from_the_study(setup: Setup, file: Path) -> Path:
    """Return a file's path without any `..` by which the command line reached the study or its data."""
    for folder in filter(None, (setup.study.folder, setup.request.data_folder(), setup.study.downloads)):
        if ".." in folder.parts and file.is_relative_to(folder):
            return Path(os.path.abspath(folder)) / file.relative_to(folder)  # noqa: PTH100 (links keep their names)
    return file


def _results(results: Results) -> dict[str, bytes]:
    members = {f"{TABLES}/{name}.csv": as_csv(table).encode() for name, table in results.tables.items()}
    return members | {f"{RESULTS}/{x.name}": x.read_bytes() for x in (results.report, results.workbook) if x}


def _needed_issues(plan: Plan, record: Record) -> list[str]:
    """Return the issues that the news and the scores have read, and this round's own. Other drafts stay at the desk."""
    plan[IssuedScores].tables_from_record()
    newest = (plan.provisional or plan).design
    entries = record.past.entries
    is_own = (entries["vintage"] == newest.origins[-1]) & (entries["as_of"] == str(newest.as_of or ""))
    for folder in last_of_each_model(entries[is_own & entries["model"].isin(newest.models)])["folder"]:
        record.past.tables(folder)
    return [folder for folder, tables in record.past.opened.items() if tables is not None]


def _write_checked(path: Path, members: dict[str, bytes], plan: Plan) -> None:
    """Write the archive, unless the study in it would plan other work than the study itself did."""
    temporary = temporary_beside(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_zip(temporary, members)
        if _planned_in(temporary, path) != {task.address for task in plan.tasks}:
            raise ComputationError(
                f"{path}: is not written, since the study in it would give other results. A file may have changed "
                "meanwhile, or the model may find one by a link. Put the model's files beside it, and run again."
            )
        _require_new(path)
        temporary.rename(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Name another place.") from None
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()


def _planned_in(temporary: Path, path: Path) -> set[object]:
    """Return the addresses of the work that the archive's study plans from the archive's files alone."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        try:
            with opened(temporary) as archive, confined_to(out / UNPACKED / INPUTS):
                unpack(archive, out)
                return {task.address for task in plan_stage(set_up_unpacked(archive, out), "report").tasks}
        except InputError as error:
            cause = str(error).replace(f"{out / UNPACKED}{os.sep}", "").replace(str(temporary), "it")
            raise InputError(
                f"{path}: is not written, since the study would not run from it. A model's code must name other files "
                f"by relative paths. The cause: {cause}"
            ) from None
