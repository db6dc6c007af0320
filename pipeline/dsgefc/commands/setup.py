"""What a user asks for, and the study, folders and raw files that it names."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from dsgefc.data.ingestion import Ingestion
from dsgefc.errors import InputError
from dsgefc.stages.ingest import plan_ingestion
from dsgefc.store.artifacts import Store
from dsgefc.study.study import Study, load_study


@dataclass(frozen=True)
class Request:
    """A study as the command line or a program names it, with the folders and the selection."""

    study: str | Path
    out: str | Path | None = None
    data: str | Path | None = None
    models: Sequence[str] = ()
    vintages: Sequence[str] = ()
    overrides: Mapping[str, Any] | None = None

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


def set_up(request: Request) -> Setup:
    """Reads the study. Raises InputError if it is wrong, or if the store is from a newer release."""
    study = load_study(request.study, request.overrides, request.data_folder(must_exist=False))
    out = Path(request.out or Path("runs") / study.name).expanduser()
    store = Store(out.absolute() / "store")
    store.require_format()
    return Setup(request, study, out, store)
