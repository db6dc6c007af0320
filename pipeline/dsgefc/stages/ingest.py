"""Raw files to vintages of observables."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from dsgefc import bundled
from dsgefc.data.assemble import assemble
from dsgefc.data.own_table import read_observables
from dsgefc.data.recipe import load_recipe
from dsgefc.data.sources import locate_files
from dsgefc.errors import InputError
from dsgefc.stages.keys import key_of
from dsgefc.stages.store import Address, Artifact
from dsgefc.stages.study import Study
from dsgefc.textfile import read_bytes


@dataclass(frozen=True)
class Ingestion:
    address: Address
    compute: Callable[[], Artifact]
    source: Path
    description: str


def plan_ingestion(study: Study, data_folder: Path | None) -> Ingestion:
    data = study.settings.data
    if data.file is not None:
        path = study.folder / Path(data.file).expanduser()
        if not path.exists() and data_folder and (data_folder / data.file).exists():
            path = data_folder / data.file
        with study.blaming("data", "file"):
            if not path.exists():
                raise InputError(
                    f"'{data.file}' cannot be read: it is neither beside the study nor under --data. Put it there."
                )
            key = key_of(
                "data", file=_checksum(path), settings=data.model_dump(exclude={"file"}), names=study.variables
            )

        def read() -> Artifact:
            rows = read_observables(path, data.publication_lag, study.variables, data.first_quarter, data.rename)
            return Artifact({"observables": rows, "outliers": rows[:0]})

        return Ingestion(Address("data", key), read, path, f"The table {path.name}.")

    with study.blaming("data", "recipe"):
        path = bundled.locate("recipe", data.recipe or "", study.folder)
    recipe = load_recipe(path)
    files = locate_files(recipe, data_folder)
    checksums = {name: [(file.name, _checksum(file)) for file in paths] for name, paths in files.items()}
    # As text, because the order of a schedule's spans matters.
    key = key_of("data", recipe=repr(recipe.document.content), files=checksums, outliers=data.outliers)

    def follow() -> Artifact:
        return Artifact(assemble(recipe, files, data.outliers))

    return Ingestion(Address("data", key), follow, path, recipe.settings.description)


def _checksum(path: Path) -> str:
    return hashlib.sha256(read_bytes(path)).hexdigest()
