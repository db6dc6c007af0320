"""What a user asks for, and the study, folders and raw files that it names."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from dsgefc.base.work import Address
from dsgefc.data.indicators.ingestion import IndicatorIngestion
from dsgefc.data.ingestion import Ingestion
from dsgefc.data.provisional import ProvisionalIngestion
from dsgefc.data.recipe import Source
from dsgefc.data.wanted import WantedFile, how_to_get, recipe_files
from dsgefc.errors import InputError
from dsgefc.products.catalogue import COLUMNS
from dsgefc.products.data import DOWNLOADS, plan_ingestion, plan_provisional_ingestion
from dsgefc.products.indicators import indicator_files, plan_indicators
from dsgefc.report.content import PAGE, WORKBOOK
from dsgefc.store.artifacts import Store
from dsgefc.store.outputs import table_file_names
from dsgefc.study.documents import StudySource
from dsgefc.study.from_model import is_model_file
from dsgefc.study.optional_entries import without_optional
from dsgefc.study.study import Study, read_study, with_forecasters


@dataclass(frozen=True)
class Request:
    """A study as the command line or a program names it, with the folders and the selection."""

    study: StudySource
    out: str | Path | None = None
    data: str | Path | None = None
    models: Sequence[str] = ()
    vintages: Sequence[str] = ()
    overrides: Mapping[str, Any] | None = None

    def resolved(self) -> "Request":
        """Return the request with --data as the key `data.file`, if it names a file and the study is a Dynare file."""
        if self.data and is_model_file(self.study) and (file := Path(self.data).expanduser()).is_file():
            return replace(self, data=None, overrides={"data.file": str(file.resolve()), **(self.overrides or {})})
        return self

    def data_folder(self, must_exist: bool = True) -> Path | None:
        """Return the folder that --data or else DSGEFC_DATA names, or None if neither is given."""
        if must_exist and self.data and not Path(self.data).expanduser().is_dir():
            raise InputError(f"--data: {self.data} is no folder. Name the one that holds the recipe's raw files.")
        chosen = self.data or os.environ.get("DSGEFC_DATA")
        return Path(chosen).expanduser() if chosen else None


@dataclass(frozen=True)
class Setup:
    """A request's study, and the folder and the store of its results."""

    request: Request
    study: Study
    out: Path
    store: Store

    @cached_property
    def ingestion(self) -> Ingestion:
        """The work of reading the raw files. They are found on first use, since a run may download them first."""
        return plan_ingestion(self.study, self.request.data_folder(), self.out)

    @cached_property
    def indicators(self) -> IndicatorIngestion | None:
        """The work of reading the monthly indicators, or None if the study uses none."""
        return plan_indicators(self.study)

    @property
    def indicator_addresses(self) -> list[Address]:
        """Where the store keeps the monthly indicators."""
        return self.indicators.addresses if self.indicators else []

    @cached_property
    def provisional(self) -> ProvisionalIngestion | None:
        """The work of reading the data as they stood on the day `as_of`, or at the latest release in a live study."""
        return plan_provisional_ingestion(self.study, self.ingestion, is_narrowed=bool(self.request.vintages))


def set_up(request: Request, to_fetch: bool = False) -> Setup:
    """Reads the study. Raises InputError if it is wrong, or if the store is from a newer release.

    With `to_fetch` the study has no forecasters, since their files may still have to be downloaded.
    """
    request = request.resolved()
    study = read_study(request.study, request.overrides, request.data_folder(must_exist=False))
    out = Path(request.out or Path("runs") / study.name).expanduser()
    study = replace(study, downloads=out / DOWNLOADS)
    lacking = [x for x in _of_entries(study) if not x.paths() and not (to_fetch and x.source.download)]
    study = without_optional(study, {wanted.keys[1] for wanted in lacking})
    if not to_fetch:
        require_entries_files(study)
        study = with_forecasters(study)
    store = Store(out.absolute() / "store")
    store.require_format()
    return Setup(request, study, out, store)


def wanted_files(study: Study) -> list[WantedFile]:
    """Return every data file that a study needs: its recipe's raw files or its one table, and its models' files."""
    if recipe := study.recipe:
        data = list(recipe_files(recipe, study.data_folder, study.downloads).values())
    else:
        table = Source(file=study.settings.data.file or "")
        data = [WantedFile(study.document, ("data", "file"), table, (study.folder, study.data_folder))]
    return [*data, *indicator_files(study), *_of_entries(study)]


def missing_files(study: Study) -> list[WantedFile]:
    """Return the data files that a study needs and that are in none of its folders."""
    return [wanted for wanted in wanted_files(study) if not wanted.paths()]


def require_entries_files(study: Study) -> None:
    """Raise InputError if an entry lacks its file. The error lists the missing raw files too, to spare a second try.

    Missing raw files alone are no error yet, since some commands need no data.
    """
    if not all(wanted.paths() for wanted in _of_entries(study)):
        raise InputError(how_to_get(missing_files(study), study.data_folder))


def _of_entries(study: Study) -> list[WantedFile]:
    document, folders = study.document, (study.folder, study.data_folder, study.downloads)
    return [
        WantedFile(document, ("models", name), document.validate(Source, keys, ("models", name)), folders)
        for name, entry in study.settings.models.items()
        for keys in entry.data_files()
    ]


def require_apart(inputs: Iterable[Path], out: Path) -> None:
    """Raises InputError if an input lies where a report, a workbook or a table goes, even if dsgefc once wrote it."""
    names = [PAGE, WORKBOOK, f"narrowed/{PAGE}", f"narrowed/{WORKBOOK}", *table_file_names(COLUMNS)]
    results = [out / name for name in names if (out / name).exists()]
    for path in inputs:
        if path.exists() and any(map(path.samefile, results)):
            raise InputError(
                f"{path}: is an input, and the results in {out} would replace it. Name another --out, or move the file."
            )


def inputs_of(study: Study) -> list[Path]:
    """The files of data and of forecasts that a study reads."""
    files = [path for wanted in wanted_files(study) for path in wanted.paths()]
    files += [path for entry in study.settings.models.values() for path in entry.files(study.folder).values()]
    files += study.curve_files().values()
    if projections := study.settings.analysis.local_projections:
        files.append(study.folder / projections.file)
    return files
