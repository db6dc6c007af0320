"""What a user asks for, and the study, folders and raw files that it names."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from dsgefc.commands.study_files import require_entries_files
from dsgefc.data.ingestion import Ingestion
from dsgefc.data.provisional import ProvisionalIngestion
from dsgefc.errors import InputError
from dsgefc.stages.ingest import DOWNLOADS, plan_ingestion, plan_provisional_ingestion
from dsgefc.store.artifacts import Store
from dsgefc.study.from_model import is_model_file
from dsgefc.study.study import Study, read_study, with_forecasters


@dataclass(frozen=True)
class Request:
    """A study as the command line or a program names it, with the folders and the selection."""

    study: str | Path
    out: str | Path | None = None
    data: str | Path | None = None
    models: Sequence[str] = ()
    vintages: Sequence[str] = ()
    overrides: Mapping[str, Any] | None = None

    def resolved(self) -> "Request":
        """Beside a Dynare file in place of a study, --data may name the data file itself."""
        if self.data and is_model_file(self.study) and (file := Path(self.data).expanduser()).is_file():
            return replace(self, data=None, overrides={"data.file": str(file.resolve()), **(self.overrides or {})})
        return self

    def data_folder(self, must_exist: bool = True) -> Path | None:
        """--data, or else DSGEFC_DATA, if either is given."""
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
        """The raw files, found and hashed. Not before they are needed, since they may still have to be downloaded."""
        return plan_ingestion(self.study, self.request.data_folder(), self.out)

    @cached_property
    def provisional(self) -> ProvisionalIngestion | None:
        """That of the day which the study names. A live study names none, and takes its files' latest release."""
        return plan_provisional_ingestion(self.study, self.ingestion, is_narrowed=bool(self.request.vintages))


def set_up(request: Request, to_fetch: bool = False) -> Setup:
    """Reads the study. Raises InputError if it is wrong, or if the store is from a newer release.

    With `to_fetch` the study has no forecasters, since their files may still have to be downloaded.
    """
    request = request.resolved()
    study = read_study(request.study, request.overrides, request.data_folder(must_exist=False))
    out = Path(request.out or Path("runs") / study.name).expanduser()
    study = replace(study, downloads=out / DOWNLOADS)
    if not to_fetch:
        require_entries_files(study)
        study = with_forecasters(study)
    store = Store(out.absolute() / "store")
    store.require_format()
    return Setup(request, study, out, store)
