"""Every data file that a study needs: its recipe's or its own table, and those of its entries."""

from dsgefc.data.recipe import Source
from dsgefc.data.wanted import WantedFile, how_to_get, recipe_files
from dsgefc.errors import InputError
from dsgefc.stages.ingest import recipe_of
from dsgefc.study.study import Study


def wanted_files(study: Study) -> list[WantedFile]:
    """Return them all, from the settings alone."""
    if recipe := recipe_of(study):
        data = list(recipe_files(recipe, study.data_folder, study.downloads).values())
    else:
        table = Source(file=study.settings.data.file or "")
        data = [WantedFile(study.document, ("data", "file"), table, (study.folder, study.data_folder))]
    return [*data, *_of_entries(study)]


def missing_files(study: Study) -> list[WantedFile]:
    """Return those that are nowhere to be found."""
    return [wanted for wanted in wanted_files(study) if not wanted.paths()]


def require_entries_files(study: Study) -> None:
    """Raise InputError if an entry lacks its file. The error lists the missing raw files too, to spare a second try.

    Those alone are no error yet, since some commands need no data.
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
