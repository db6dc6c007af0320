"""Raw files to vintages of observables."""

from pathlib import Path

from dsgefc import bundled
from dsgefc.data.files.places import find_file
from dsgefc.data.ingestion import FileIngestion, Ingestion, RawFile, RecipeIngestion
from dsgefc.data.recipe import Recipe, load_recipe
from dsgefc.data.sources import locate_files
from dsgefc.study.study import Study

DOWNLOADS = "raw"  # under --out, when no data folder is given


def plan_ingestion(study: Study, data_folder: Path | None, out: Path) -> Ingestion:
    """Finds the study's raw files and hashes them, without reading their numbers."""
    data = study.settings.data
    if recipe := recipe_of(study):
        found = locate_files(recipe, data_folder, out / DOWNLOADS)
        files = {source: list(map(RawFile.at, paths)) for source, paths in found.items()}
        return RecipeIngestion(recipe, files, data.outliers)
    with study.blaming("data", "file"):
        file = RawFile.at(find_file(data.file or "", study.folder, data_folder))
    # Where the file lies is no input, so a study that moves keeps its results.
    settings = data.model_copy(update={"file": file.name})
    return FileIngestion(file, settings, "aggregate" in data.model_fields_set, study.variables)


def recipe_of(study: Study) -> Recipe | None:
    """The study's recipe, unless it names a single file instead."""
    if (name := study.settings.data.recipe) is None:
        return None
    with study.blaming("data", "recipe"):
        path = bundled.locate("recipe", name, study.folder)
    return load_recipe(path)
