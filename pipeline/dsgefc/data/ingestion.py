"""The work of turning raw files into vintages of observables."""

import hashlib
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd

from dsgefc.base.hashing import fingerprint
from dsgefc.base.work import Address, Artifact
from dsgefc.data import audit
from dsgefc.data.assemble import build_vintages, why_no_earlier
from dsgefc.data.data_file import read_data_file, require_whole_releases
from dsgefc.data.files.limits import read_limited
from dsgefc.data.readers import reader_versions
from dsgefc.data.recipe import Recipe, Treatment
from dsgefc.data.settings import Data
from dsgefc.data.sources import OpenFiles, Sources
from dsgefc.data.vintages import Vintages
from dsgefc.errors import ComputationError, InputError

DATA_VERSION = 6  # raise it when the same raw files give other data, so that stored data are made again

Tables = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class RawFile:
    """A file as the store's keys see it: by its content, and by its name, which may give a date or a series."""

    path: Path = field(compare=False)
    name: str
    checksum: str

    @classmethod
    def at(cls, path: Path) -> "RawFile":
        """Return the file as it is now."""
        return cls(path, path.name, hashlib.sha256(read_limited(path)).hexdigest())

    def content(self) -> bytes:
        """Return the file's bytes. Raises ComputationError if it is no longer the file that the key describes."""
        content = read_limited(self.path)
        if hashlib.sha256(content).hexdigest() != self.checksum:
            raise ComputationError(f"{self.path}: changed while it was being read. Run again.")
        return content


class Ingestion(ABC):
    """The work that makes the artifact `data`. It runs before the plan is made, since all other work depends on it."""

    @cached_property
    def address(self) -> Address:
        """Where the store keeps the result. The key is a hash of this value and of the readers' versions."""
        return Address("data", fingerprint(["data", DATA_VERSION, reader_versions(), self]))

    @property
    @abstractmethod
    def source(self) -> Path:
        """The file that messages about the data name."""

    @abstractmethod
    def raw_files(self) -> dict[str, RawFile]:
        """Return every file that is read, each under a label of its own."""

    @abstractmethod
    def compute(self, opened: OpenFiles) -> Artifact:
        """Return the vintages with their summary and largest revisions.

        The fact `doubts` has the warnings, and the fact `start` says why there is no earlier vintage. The tables that
        are read go into `opened`, so that a provisional vintage need not open their files again.
        """

    def require_unchanged(self) -> None:
        """Raise ComputationError if a file is no longer the one that the key describes."""
        for file in self.raw_files().values():
            file.content()

    def _audited(
        self, tables: Tables, warnings: list[str], used: Sequence[str], regular: Sequence[str], start: str = ""
    ) -> Artifact:
        """Add the audit of the `used` observables (all, if none is named) and of the `regular` series."""
        self.require_unchanged()
        if tables["observables"].empty:
            raise InputError(f"{self.source}: yields no observation in any vintage. Check its dates and columns.")
        data = Vintages(tables["observables"])
        revisions = audit.largest_revisions(data.with_outliers(tables["outliers"]))
        found = {"data_summary": audit.summary(data), "revisions": revisions}
        more = audit.find_warnings(data, used or data.variables, tables.get("series"), tables["outliers"], regular)
        facts = audit.as_facts([*map(audit.DataWarning, warnings), *more])
        return Artifact({**tables, **found}, facts | {"start": start})


@dataclass(frozen=True)
class RecipeIngestion(Ingestion):
    """Makes the vintages by a recipe, from the files of its sources."""

    recipe: Recipe
    files: Mapping[str, Sequence[RawFile]]  # by source
    outliers: Treatment | None  # overrides the recipe's own treatment

    @property
    def source(self) -> Path:
        return self.recipe.document.path

    def raw_files(self) -> dict[str, RawFile]:
        labelled: dict[str, RawFile] = {}
        for source, files in self.files.items():
            # Files of one name in a folder per release are told apart by those folders.
            folder = os.path.commonpath([file.path.parent for file in files])
            labelled |= {f"{source}: {file.path.relative_to(folder).as_posix()}": file for file in files}
        return labelled

    @property
    def paths(self) -> dict[str, list[Path]]:
        """The paths of each source's files."""
        return {source: [file.path for file in files] for source, files in self.files.items()}

    def compute(self, opened: OpenFiles) -> Artifact:
        settings = self.recipe.settings
        sources = Sources(self.recipe, self.paths, opened)
        tables = build_vintages(sources, self.outliers)
        # A survey has gaps by design, where a round did not ask, so it is not audited.
        regular = [name for name, own in settings.series.items() if not any(sources.is_survey(x.source) for x in own)]
        used = [name for name, formula in settings.observables.items() if set(formula.names) <= set(regular)]
        return self._audited(tables, list(sources.warnings()), used, regular, why_no_earlier(sources))


@dataclass(frozen=True)
class FileIngestion(Ingestion):
    """Makes the vintages from the one file that a study names."""

    file: RawFile
    settings: Data
    states_aggregate: bool  # whether the study says how months become quarters
    variables: Sequence[str]

    @property
    def source(self) -> Path:
        return self.file.path

    def raw_files(self) -> dict[str, RawFile]:
        return {self.file.name: self.file}

    def compute(self, opened: OpenFiles) -> Artifact:
        warnings: list[str] = []
        tables, monthly = read_data_file(self.file.path, self.settings, self.variables, warnings.append)
        rows = tables.get("series", tables["observables"])
        in_formulas = [name for formula in self.settings.observables.values() for name in formula.names]
        regular = [*(self.variables or rows["variable"].unique()), *in_formulas]
        if self.settings.releases is None:
            require_whole_releases(self.file.path, rows, regular)
        if not self.states_aggregate:
            rule = "so each complete quarter is the mean of its months. Confirm or change that with `data.aggregate`."
            warnings += [f"'{name}' is monthly, {rule}" for name in monthly]
        return self._audited(tables | {"outliers": tables["observables"][:0]}, warnings, self.variables, regular)
