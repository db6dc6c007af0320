"""The manual's examples work, and its links lead somewhere."""

import re

import numpy as np
import pandas as pd
import pytest

import dsgefc
from dsgefc.data.recipe import load_recipe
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


@pytest.mark.parametrize("which", [1, 2])
def test_the_recipes_are_valid(tmp_path, which):
    (tmp_path / "recipe.yaml").write_text(blocks("data.md", "yaml")[which])
    assert "gdp_growth" in load_recipe(tmp_path / "recipe.yaml").settings.observables


def test_the_entries_of_other_forecasters_are_valid(tmp_path):
    (tmp_path / "staff.csv").write_text("vintage,target,variable,mean\n2010Q1,2010Q1,inflation,0.4\n")
    entries, _, unusual = blocks("forecasters.md", "yaml")[:3]
    (tmp_path / "study.yaml").write_text(f"data: {{recipe: euro-area-awm}}\n{entries}{unusual}")
    assert list(dsgefc.load_study(tmp_path / "study.yaml").models) == ["re", "ar", "bvar", "pool", "staff"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^):]+)\)", page.read_text("utf-8"))):
        target = page.parent / (file or page.name)
        assert target.is_file(), file
        headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
