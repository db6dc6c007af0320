"""The seam of results: a new one is a `Product` and an entry in the catalogue."""

import importlib
import pkgutil
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

import dsgefc
from dsgefc.base.work import Address, Artifact, Work
from dsgefc.products import catalogue, plan
from dsgefc.products.forecasts import Forecasts
from dsgefc.products.product import Product, plan_task
from tests.support.studies import command, write_study


@dataclass(frozen=True)
class BandWidth(Work):
    kind = "band"
    version = 1

    forecast: Address

    def compute(self, workspace):
        rows = workspace.table(self.forecast, "summary")
        return Artifact({"band_widths": rows[["horizon", "variable"]].assign(width=rows["q95"] - rows["q05"])})


class Bands(Product):
    stage = "forecast"
    works = (BandWidth,)
    columns: ClassVar = {"band_widths": "model vintage horizon variable | width real_time converged"}

    def plan(self):
        return [plan_task(BandWidth(x.address), x.model, x.vintage, [x]) for x in self.planner[Forecasts].tasks]


def test_a_new_result_is_planned_stored_and_tabulated(tmp_path, monkeypatch):
    for module in (catalogue, plan):
        monkeypatch.setattr(module, "PRODUCTS", (*module.PRODUCTS, Bands))
    monkeypatch.setitem(catalogue.COLUMNS, "band_widths", Bands.columns["band_widths"])
    study = write_study(tmp_path, models={"m": {"file": "fixed.mod"}})
    options = {"out": tmp_path / "out", "jobs": 1}
    assert "band_widths" not in dsgefc.estimate(study, **options)

    results = dsgefc.forecast(study, **options)
    widths = results["forecasts"]["q95"] - results["forecasts"]["q05"]
    pd.testing.assert_series_equal(results["band_widths"]["width"], widths, check_names=False)
    assert results["band_widths"]["converged"].all()
    assert results.computed["band"] == 6

    monkeypatch.setattr(BandWidth, "version", 2)
    assert dsgefc.forecast(study, **options).computed == {"band": 6}


def test_the_catalogue_knows_the_version_of_all_work():
    """Otherwise a run with nothing new would not notice that a version was raised."""
    for room in ("forecasters", "products"):
        package = importlib.import_module(f"dsgefc.{room}")
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            importlib.import_module(module.name)
    works = Work.__subclasses__()
    for work in works:
        works += work.__subclasses__()
    versioned = {work for work in works if work.__module__.startswith("dsgefc.") and "version" in vars(work)}
    assert versioned == {work for product in catalogue.PRODUCTS for work in product.works}


def test_no_two_products_declare_one_table():
    names = [name for product in catalogue.PRODUCTS for name in product.columns]
    assert len(names) == len(set(names))


def test_a_scenario_needs_a_name(tmp_path):
    study = write_study(tmp_path, scenarios={"": {"paths": {"y": [1]}}})
    result = command("forecast", study, "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert "scenarios" in result.stderr
