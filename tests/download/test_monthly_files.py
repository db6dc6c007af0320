"""A database of monthly files: its archives and its months are downloaded once, up to the latest."""

import datetime as dt
from urllib.parse import urlsplit

import pytest
import yaml

import dsgefc
from dsgefc.base import bundled
from dsgefc.commands import fetch
from dsgefc.forecasters.forecaster import ForecasterSettings
from dsgefc.runner.setup import Request, set_up
from tests.support.indicator_files import fred_md_files, panels, zipped
from tests.support.studies import write_study

SITE = "https://publisher.test"
FILES = list(fred_md_files(panels()).items())  # 2001-01 to 2001-08


@pytest.fixture
def study(services, tmp_path, monkeypatch):
    monkeypatch.setattr(ForecasterSettings, "uses_indicators", lambda self: True)
    monkeypatch.setattr(fetch, "_today", lambda: dt.date(2001, 8, 20))
    services.files = {"/old.zip": zipped(dict(FILES[:4])), "/2001-05.csv": FILES[4][1], "/rev/2001-06.csv": FILES[5][1]}
    urls = [f"{SITE}/{{year}}-{{month}}.csv", f"{SITE}/rev/{{year}}-{{month}}.csv"]
    monthly = {"archives": f"{SITE}/old.zip", "first": "2001-05", "url": urls}
    sources = {"y": {"file": "data.csv"}, "md": {"file": "by_hand*", "save_as": "md", "monthly_files": monthly}}
    recipe = {"sources": sources, "series": {"y": {"source": "y", "lag": 1}}, "observables": {"y": "y"}}
    files = {"recipe.yaml": yaml.safe_dump(recipe | {"indicators": "md"})}
    return write_study(tmp_path, files=files, data={"recipe": "recipe.yaml"})


def fetched(study):
    return dsgefc.fetch(study, out=study.parent / "out", retries=0, warn=print)


def months(study):
    setup = set_up(Request(study, study.parent / "out"))
    return [day.month for day in setup.indicators.load(setup.store).release_days()]


def test_each_file_is_asked_for_once_and_a_month_that_is_not_out_is_no_failure(services, study):
    first = fetched(study)
    assert first.files == {"md/old.zip": "new", "md/2001-05.csv": "new", "md/2001-06.csv": "new"}
    assert (first.failures, first.warnings, first.missing) == ({}, [], [])
    assert months(study) == [1, 2, 3, 4, 5, 6]
    services.requests.clear()
    services.files["/2001-07.csv"] = FILES[6][1]
    assert fetched(study).files["md/2001-07.csv"] == "new"
    assert [path for _, path, _ in services.requests] == ["/2001-07.csv", "/2001-08.csv", "/rev/2001-08.csv"]
    assert months(study) == [1, 2, 3, 4, 5, 6, 7]


def test_a_month_under_an_unknown_name_is_told_of_and_can_be_added_by_hand(services, study):
    content = services.files.pop("/2001-05.csv")
    assert "no file was found for 2001-05" in fetched(study).warnings[0]
    assert months(study) == [1, 2, 3, 4, 6]
    (study.parent / "out/raw/md/2001-05.csv").write_bytes(content)
    again = fetched(study)
    assert (again.files["md/2001-05.csv"], again.warnings) == ("yours", [])
    assert months(study) == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("fault", [404, 503, "cut", "web page"])
def test_without_its_archive_no_month_passes_for_the_history(services, study, fault):
    services.faults = [fault]
    result = fetched(study)
    assert list(result.failures) == ["download of md/old.zip"]
    assert result.missing == ["by_hand*"]


def test_files_that_were_collected_by_hand_are_not_hidden(services, study):
    (study.parent / "by_hand.zip").write_bytes(zipped(dict(FILES)))
    assert list(fetched(study).files.values()) == ["yours"]
    assert not services.requests


@pytest.mark.exhaustive
def test_the_recipe_us_nowcast_needs_nothing_but_fetch(raw_data, services, tmp_path, monkeypatch):
    monkeypatch.setattr(ForecasterSettings, "uses_indicators", lambda self: True)
    monkeypatch.setattr(fetch, "_today", lambda: dt.date(2026, 2, 10))
    monkeypatch.delenv("FRED_API_KEY")
    sources = yaml.safe_load(bundled.locate("recipe", "us-nowcast").read_text("utf-8"))["sources"]
    monthly = sources["fred_md_vintages"]["monthly_files"]
    site = {
        sources["output"]["url"]: (raw_data / "us/monthly/routputMvQd.xlsx").read_bytes(),
        sources["prices"]["url"]: (raw_data / "us/philadelphia/PQvQd.xlsx").read_bytes(),
        monthly["archives"][0]: zipped(dict(FILES[:4])),
        monthly["archives"][1]: zipped(dict(FILES[4:])),
        monthly["url"][0].format(year=2026, month="01"): (raw_data / "us/fred_md/2024-03.csv").read_bytes(),
    }
    services.files = {urlsplit(url).path: content for url, content in site.items()}
    study = write_study(tmp_path, data={"recipe": "us-nowcast"}, models={"ar": {"benchmark": "ar"}})
    assert not fetched(study).failures
    results = dsgefc.ingest(study, out=tmp_path / "out", warn=print)
    assert results["indicator_summary"]["last_release"].max() == "2026-01-31"
    first_release = results["observables"].set_index(["vintage", "quarter", "variable"])["value"]
    assert first_release["2009Q1", "2008Q4", "gdp_growth"] == pytest.approx(-3.8 / 4, abs=0.03)
    assert not any("stands in" in warning for warning in results.warnings)
