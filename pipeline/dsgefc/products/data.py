"""The data's own tables, and the planning of ingestion, which turns raw files into vintages of observables."""

import datetime as dt
from pathlib import Path
from typing import ClassVar

import pandas as pd

from dsgefc.base.bundled import find_file
from dsgefc.data.ingestion import FileIngestion, Ingestion, RawFile, RecipeIngestion
from dsgefc.data.provisional import ProvisionalIngestion
from dsgefc.data.sources import locate_files
from dsgefc.products.forecasts import Forecasts
from dsgefc.products.posteriors import Posteriors
from dsgefc.products.product import Parts, Product
from dsgefc.store.artifacts import Store
from dsgefc.study.labels import label_table
from dsgefc.study.study import Study

DOWNLOADS = "raw"  # the folder under --out that holds the raw files when no data folder is given


class Observables(Product):
    """Every vintage of the observables; on a provisional day, only that day's."""

    stage = "ingest"
    daily = True
    columns: ClassVar = {"observables": "vintage quarter variable | value real_time"}

    def tables(self, store: Store, made: Parts) -> Parts:
        rows = self.design.data.rows
        return {"observables": [rows[rows["vintage"].isin(self.design.origins)] if self.design.as_of else rows]}


class DataSummary(Product):
    """What ingestion found out about the data's coverage, publication lags and revisions."""

    stage = "ingest"
    columns: ClassVar = {
        "data_summary": "variable | vintages first_quarter last_quarter shortest_lag longest_lag real_time_share "
        "real_time",
        "revisions": "variable quarter vintage | previous value revision real_time",
    }

    def tables(self, store: Store, made: Parts) -> Parts:
        return {name: [store.table(self.planner.data, name)] for name in self.columns}


class ExtremeValues(Product):
    """The values that the samples of the posteriors and forecasts treat as extreme. Without any, there is no table."""

    stage = "ingest"
    daily = True
    columns: ClassVar = {"extremes": "model vintage used_for quarter variable | value hidden scale real_time"}

    def tables(self, store: Store, made: Parts) -> Parts:
        parts = []
        for used_for, product in (("estimation", Posteriors), ("forecast", Forecasts)):
            for task in self.planner[product].tasks:
                sample = task.model, task.vintage, used_for == "estimation"
                if self.study.forecasters[task.model].needs.data and (found := self.design.extremes(*sample)):
                    rows = pd.DataFrame(found).assign(model=task.model, vintage=task.vintage, used_for=used_for)
                    parts.append(rows.assign(real_time=self.design.is_real_time(*sample)))
        return {"extremes": parts} if parts else {}


class Labels(Product):
    """The names and units under which results are shown."""

    stage = "ingest"
    columns: ClassVar = {"labels": "name | label unit annual_rate real_time"}

    def tables(self, store: Store, made: Parts) -> Parts:
        return {} if self.planner.stage == "ingest" else {"labels": [label_table(self.study)]}


def plan_ingestion(study: Study, data_folder: Path | None, out: Path) -> Ingestion:
    """Return the work of reading the study's raw files. It finds and hashes them, but reads no numbers yet."""
    data = study.settings.data
    if study.recipe:
        found = locate_files(study.recipe, data_folder, out / DOWNLOADS)
        files = {source: list(map(RawFile.at, paths)) for source, paths in found.items()}
        return RecipeIngestion(study.recipe, files, data.outliers)
    with study.blaming("data", "file"):
        file = RawFile.at(find_file(data.file or "", study.folder, data_folder))
    # Where the file lies is no input, so a study that moves keeps its results.
    settings = data.model_copy(update={"file": file.name, "indicators": []})
    return FileIngestion(file, settings, "aggregate" in data.model_fields_set, study.variables)


def plan_provisional_ingestion(study: Study, regular: Ingestion, is_narrowed: bool) -> ProvisionalIngestion | None:
    """Return the work of reading the data of the day that `as_of` names, or None if no day is wanted.

    Without `as_of`, a live study takes the latest day. Its origins have no end, and its recipe names a service or one
    of its entries reads monthly indicators.
    """
    wanted, recipe = study.settings.as_of, study.recipe and study.recipe.settings
    if isinstance(wanted, dt.date):
        return ProvisionalIngestion(regular, wanted)
    has_end = study.settings.origins.last is not None or (recipe and recipe.vintages.last is not None)
    if wanted is None and not (has_end or is_narrowed):
        has_service = recipe and any(source.service for source in recipe.sources.values())
        if has_service or any(entry.uses_indicators() for entry in study.settings.models.values()):
            wanted = "latest"
    return ProvisionalIngestion(regular, None) if wanted == "latest" else None
