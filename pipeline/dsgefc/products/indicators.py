"""The planning of the work that reads a study's monthly indicators, and the table that describes them."""

import datetime as dt
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import ClassVar, TypeVar

import pandas as pd

from dsgefc.base.schema import Section
from dsgefc.data.files.archives import by_month
from dsgefc.data.files.dates import format_month
from dsgefc.data.indicator_keys import TRANSFORMATIONS, IndicatorKeys
from dsgefc.data.indicators.history import Indicator
from dsgefc.data.indicators.ingestion import IndicatorEntry, IndicatorIngestion
from dsgefc.data.indicators.stored import IndicatorFiles
from dsgefc.data.ingestion import RawFile
from dsgefc.data.recipe import Reading, Recipe, Source
from dsgefc.data.wanted import Place, WantedFile, how_to_get, recipe_files
from dsgefc.errors import InputError
from dsgefc.products.product import Parts, Product
from dsgefc.store.artifacts import Store
from dsgefc.study.study import Study

Keys = TypeVar("Keys", bound=Section)

_WORDS = {code: words for words, code in TRANSFORMATIONS.items()}


class IndicatorSummary(Product):
    """Each indicator's last release, and how many it had. A study without indicators has no such table."""

    stage = "ingest"
    columns: ClassVar = {
        "indicator_summary": "variable | source first_month last_month releases first_release last_release "
        "transformation real_time"
    }

    def tables(self, store: Store, made: Parts) -> Parts:
        indicators = self.design.indicators
        return {"indicator_summary": [pd.DataFrame(map(_summary, indicators.series))]} if indicators else {}


def _summary(indicator: Indicator) -> dict[str, object]:
    releases = indicator.log.releases
    months, _ = indicator.log.release(len(releases) - 1)
    return {
        "variable": indicator.name,
        "source": indicator.source,
        "first_month": format_month(months[0]),
        "last_month": format_month(months[-1]),
        "releases": len(releases),
        "first_release": str(dt.date.fromordinal(releases[0].day)),
        "last_release": str(dt.date.fromordinal(releases[-1].day)),
        "transformation": _WORDS.get(indicator.stated or releases[-1].code, ""),
        "real_time": all(release.real_time for release in releases),
    }


def indicator_files(study: Study) -> list[WantedFile]:
    """Return the files that a study needs for its indicators alone."""
    return [*_recipes_own_files(study).values(), *(file for files in _studys_files(study) for file in files if file)]


def plan_indicators(study: Study) -> IndicatorIngestion | None:
    """Return the work of reading the study's indicators, if it has any. It finds and hashes their files."""
    if missing := [wanted for wanted in indicator_files(study) if not wanted.paths()]:
        raise InputError(how_to_get(missing, study.data_folder))
    recipe = _recipe_of_indicators(study)
    of_recipe, of_study = list(_recipes_entries(study, recipe)) if recipe else [], list(_studys_entries(study))
    return IndicatorIngestion(of_recipe, of_study) if of_recipe or of_study else None


def _recipe_of_indicators(study: Study) -> Recipe | None:
    """Return the study's recipe if an entry uses indicators. Other studies need not have their files."""
    return study.recipe if any(entry.uses_indicators() for entry in study.settings.models.values()) else None


def _recipes_own_files(study: Study) -> dict[str, WantedFile]:
    recipe = _recipe_of_indicators(study)
    files = recipe_files(recipe, study.data_folder, study.downloads, with_indicators=True) if recipe else {}
    return {name: wanted for name, wanted in files.items() if wanted.may_be_folder}


def _studys_files(study: Study) -> Iterator[tuple[WantedFile, WantedFile | None]]:
    """Yield the file and the calendar of each entry under `data.indicators`."""
    document, keys, folders = study.document, ("data", "indicators"), (study.folder, study.data_folder)
    for entry in study.settings.data.indicators:
        calendar = WantedFile(document, keys, Source(file=entry.calendar), folders) if entry.calendar else None
        yield WantedFile(document, keys, Source(file=entry.file), folders, may_be_folder=True), calendar


def _studys_entries(study: Study) -> Iterator[IndicatorEntry]:
    entries = study.settings.data.indicators
    for k, (entry, (wanted, calendar)) in enumerate(zip(entries, _studys_files(study), strict=True)):
        place = Place(study.document, (*wanted.keys, k) if len(entries) > 1 else wanted.keys)
        files = IndicatorFiles(_in_order(wanted.paths()), _only(Reading, entry), entry.columns)
        days = RawFile.at(calendar.paths()[0]) if calendar else None
        yield IndicatorEntry(place, Path(entry.file).name, files, _only(IndicatorKeys, entry), days, entry.unrevised)


def _recipes_entries(study: Study, recipe: Recipe) -> Iterator[IndicatorEntry]:
    settings = recipe.settings
    wanted = recipe_files(recipe, study.data_folder, study.downloads, with_indicators=True)
    files = {name: _in_order(wanted[name].paths()) for name in settings.sources_of_indicators()}
    for name, pick in settings.indicators.items():
        # A source is read once, for all the entries that take series from it.
        lists = [other.columns for other in settings.indicators.values() if other.source == pick.source]
        columns = list(dict.fromkeys(column for own in lists for column in own)) if all(lists) else []
        source = settings.sources[pick.source]
        own = IndicatorFiles(files[pick.source], _only(Reading, source), columns)
        calendar = files[pick.calendar][0] if pick.calendar else None
        place = Place(recipe.document, ("indicators", name))
        yield IndicatorEntry(place, pick.source, own, _only(IndicatorKeys, pick), calendar, source.unrevised, name)


def _in_order(paths: Sequence[Path]) -> list[RawFile]:
    return list(map(RawFile.at, sorted(paths, key=by_month)))


def _only(kind: type[Keys], settings: Section) -> Keys:
    """Return those of the settings that belong to a section from which they derive."""
    return kind.model_construct(**{name: getattr(settings, name) for name in kind.model_fields})
