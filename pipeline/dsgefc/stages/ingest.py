"""Raw files to vintages of observables."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from dsgefc import bundled
from dsgefc.data.files.archives import read_limited
from dsgefc.data.recipe import Recipe, load_recipe
from dsgefc.data.sources import locate_files
from dsgefc.data.vintages import Vintages
from dsgefc.errors import InputError
from dsgefc.store.artifacts import Address, Artifact
from dsgefc.store.files import find_file
from dsgefc.store.keys import key_of
from dsgefc.study.study import Study

DOWNLOADS = "raw"  # under --out, when no data folder is given


@dataclass(frozen=True)
class Ingestion:
    address: Address
    compute: Callable[[], Artifact]
    source: Path
    checksums: Mapping[str, str]  # of the raw files, by name


def plan_ingestion(study: Study, data_folder: Path | None, out: Path) -> Ingestion:
    data = study.settings.data
    if recipe := recipe_of(study):
        files = locate_files(recipe, data_folder, out / DOWNLOADS)
        checksums = {f"{name}: {file.name}": _checksum(file) for name, paths in files.items() for file in paths}
        # As text, because the order of a schedule's spans matters.
        key = key_of("data", recipe=repr(recipe.document.content), files=checksums, outliers=data.outliers)

        def follow() -> Artifact:
            from dsgefc.data.assemble import assemble

            tables = assemble(recipe, files, data.outliers)
            return _audited(recipe.document.path, tables, list(recipe.settings.observables), [])

        return Ingestion(Address("data", key), follow, recipe.document.path, checksums)

    with study.blaming("data", "file"):
        path = find_file(data.file or "", study.folder, data_folder)
        checksum = _checksum(path)

    def read() -> Artifact:
        from dsgefc.data.data_file import read_data_file

        tables, monthly = read_data_file(path, data, study.variables)
        notes = [
            f"'{name}' is monthly, so each complete quarter is the mean of its months. "
            "Confirm or change that with `data.aggregate`."
            for name in monthly
            if "aggregate" not in data.model_fields_set
        ]
        return _audited(path, tables | {"outliers": tables["observables"][:0]}, study.variables, notes)

    settings = {name: repr(getattr(data, name)) for name in data.model_fields_set - {"file"}}
    # A publisher's file can take its series' name or its date from its own name.
    key = key_of("data", file=[path.name, checksum], settings=settings, names=study.variables)
    return Ingestion(Address("data", key), read, path, {path.name: checksum})


def recipe_of(study: Study) -> Recipe | None:
    if (name := study.settings.data.recipe) is None:
        return None
    with study.blaming("data", "recipe"):
        path = bundled.locate("recipe", name, study.folder)
    return load_recipe(path)


def _audited(source: Path, tables: Mapping[str, pd.DataFrame], used: Sequence[str], notes: list[str]) -> Artifact:
    from dsgefc.data import audit

    if tables["observables"].empty:
        raise InputError(f"{source}: yields no observation in any vintage. Check its dates and columns.")
    data = Vintages(tables["observables"])
    found = {"data_summary": audit.summary(data), "revisions": audit.largest_revisions(data)}
    doubts = [*notes, *audit.doubts(data, used or data.variables, tables.get("series"), tables["outliers"])]
    return Artifact({**tables, **found}, {"doubts": doubts})


def _checksum(path: Path) -> str:
    return hashlib.sha256(read_limited(path)).hexdigest()
