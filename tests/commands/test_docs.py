"""The manual's examples work, its lists are complete, and its links lead somewhere."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml

import dsgefc
from dsgefc.base import bundled
from dsgefc.data.recipe import load_recipe
from dsgefc.products.catalogue import COLUMNS
from dsgefc.products.product import PROVISIONAL
from dsgefc_cli.main import main
from tests.support.docs import ROOT, blocks
from tests.support.studies import command, quarters

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_from_a_model_and_a_table_to_scores(tmp_path, rng):
    (tmp_path / "economy.mod").write_text(blocks("models.md", "")[0])
    (tmp_path / "study.yaml").write_text(blocks("models.md", "yaml")[0])
    table = pd.DataFrame(rng.standard_normal((120, 2)), columns=["y", "pi"]).assign(quarter=quarters("1990Q1", 120))
    table.to_csv(tmp_path / "data.csv", index=False)
    assert "stoch_simul" in command("check", tmp_path / "economy.mod").stdout
    fewer = {"origins.first": "2018Q3", "origins.last": "2018Q4", "forecast.paths": 2000, "estimation.ess": 100}
    summary = dsgefc.evaluate(tmp_path / "study.yaml", out=tmp_path / "out", overrides=fewer)["summary"]
    assert set(summary["model"]) == {"mine", "ar"}
    assert np.isfinite(summary["log_score"]).all()


@pytest.mark.parametrize("which", [0, 1])
def test_the_recipes_are_valid(tmp_path, which):
    (tmp_path / "recipe.yaml").write_text(blocks("recipes.md", "yaml")[which])
    assert "gdp_growth" in load_recipe(tmp_path / "recipe.yaml").settings.observables


def test_a_model_is_anchored_by_the_surveys_as_the_manual_says(tmp_path, raw_data):
    recipe = yaml.safe_load(bundled.locate("recipe", "euro-area-awm").read_text("utf-8"))
    for section, lines in yaml.safe_load(next(x for x in blocks("recipes.md", "yaml") if "survey" in x)).items():
        recipe[section] |= lines
    (tmp_path / "recipe.yaml").write_text(yaml.safe_dump(recipe))
    entry = "".join(blocks("changing-economy.md", "yaml"))
    (tmp_path / "study.yaml").write_text(f"data: {{recipe: recipe.yaml}}\n{entry}")
    results = dsgefc.ingest(tmp_path / "study.yaml", out=tmp_path / "out", data=raw_data)
    rows = results["observables"].query("vintage == '2009Q1' and variable == 'long_run_growth'")
    assert rows["quarter"].iloc[[0, -1]].tolist() == ["1999Q1", "2009Q1"]
    assert rows["value"].between(0.45, 0.7).all()
    assert not any("long_run" in warning for warning in results.warnings)


def test_your_own_table(tmp_path):
    (tmp_path / "data.csv").write_text(blocks("data.md", "")[0])
    models = "models: {ar: {benchmark: ar, variables: [gdp_growth, inflation, interest_rate]}}"
    (tmp_path / "study.yaml").write_text(blocks("data.md", "yaml")[0] + models)
    rows = dsgefc.ingest(tmp_path / "study.yaml", out=tmp_path / "out")["observables"]
    assert set(rows["variable"]) == {"gdp_growth", "inflation", "interest_rate"}


def test_the_study_with_scenarios_is_valid(tmp_path):
    (tmp_path / "study.yaml").write_text("".join(blocks("study.md", "yaml")[:1] + blocks("scenarios.md", "yaml")))
    (tmp_path / "curve.csv").write_text(blocks("scenarios.md", "csv")[0])
    assert dsgefc.load_study(tmp_path / "study.yaml").models == ["re", "al", "ar"]


@pytest.mark.parametrize("page", ["expectations.md", "lower-bound.md"])
def test_the_first_entry_of_a_page_is_valid(tmp_path, page):
    (tmp_path / "study.yaml").write_text("data: {recipe: euro-area-awm}\n" + blocks(page, "yaml")[0])
    assert len(dsgefc.load_study(tmp_path / "study.yaml").models) == 1


def test_the_entries_of_other_forecasters_are_valid(tmp_path):
    (tmp_path / "staff.csv").write_text("vintage,target,variable,mean\n2010Q1,2010Q1,inflation,0.4\n")
    entries = blocks("forecasters.md", "yaml")[0]
    unusual = blocks("extremes.md", "yaml")[0]
    (tmp_path / "study.yaml").write_text(f"data: {{recipe: euro-area-awm}}\n{entries}{unusual}")
    assert list(dsgefc.load_study(tmp_path / "study.yaml").models) == ["re", "ar", "bvar", "pool", "staff", "target"]


@pytest.mark.filterwarnings("ignore:.*has no vintages")
def test_the_nowcasts_study_gives_the_tables_by_month(tmp_path, rng):
    (tmp_path / "study.yaml").write_text(blocks("nowcasts.md", "yaml")[0])
    growth = rng.standard_normal(3 * 50)
    months = pd.period_range("2000-01", periods=len(growth), freq="M")
    pd.DataFrame({"month": months, "production": 100 + growth.cumsum()}).to_csv(tmp_path / "monthly.csv", index=False)
    gdp = pd.DataFrame({"quarter": quarters("2000Q1", 50), "gdp_growth": growth.reshape(-1, 3).sum(axis=1)})
    gdp.to_csv(tmp_path / "gdp.csv", index=False)
    fewer = {"origins.last": "2012Q2", "forecast": {"horizon": 0, "draws": 50, "paths": 500}, "evaluation.actuals": 1}
    summary = dsgefc.evaluate(tmp_path / "study.yaml", out=tmp_path / "out", overrides=fewer)["nowcast_summary"]
    assert set(summary.query("model == 'nowcast'")["month"]) >= {1, 2, 3}


def test_the_entries_with_signals_are_valid(tmp_path):
    (tmp_path / "study.yaml").write_text("data: {recipe: us-rtdsm}\n" + blocks("anchors.md", "yaml")[0])
    assert dsgefc.load_study(tmp_path / "study.yaml").models == ["desk", "nowcast", "target"]


def first_cells(page, heading):
    """The names in the first column of the tables from this heading on, up to the next of its rank."""
    section = (ROOT / "docs" / page).read_text("utf-8").split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return [name for cell in re.findall(r"^\| (`.*?) \|", section, re.M) for name in re.findall(r"`(.*?)`", cell)]


def test_each_table_has_one_row_in_the_manual():
    assert sorted(first_cells("results.md", "Tables")) == sorted(x for x in COLUMNS if not x.startswith(PROVISIONAL))


def test_the_manual_lists_every_command():
    assert {name.split()[0] for name in first_cells("study.md", "Commands")} == set(main.list_commands(None))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^):]+)\)", page.read_text("utf-8"))):
        target = page.parent / (file or page.name)
        assert target.is_file(), file
        headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
