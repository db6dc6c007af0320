"""An archive reproduces a round with nothing else, and is safe to hand out and to receive."""

import datetime as dt
import io
import json
import shutil
import stat
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import yaml

import dsgefc
from dsgefc.base import limits
from dsgefc.commands.archives.secrets import text_without_secrets, without_secrets
from dsgefc.data.monthly_files import MonthlyFiles
from tests.runner.test_as_of import study_of
from tests.support.desk import MODEL, Desk
from tests.support.studies import command

SECRET = "s3cr3t"
SMALL = Path(__file__).parents[1] / "fixtures/archive-1.zip"  # of a `Desk` with all its files in one folder
STUDY = "inputs/study/study.yaml"


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def repacked(path, folder, changes):
    """A copy of the archive with other members. Each name may be a ZipInfo, and None removes a member."""
    with zipfile.ZipFile(folder / "changed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (members(path) | changes).items():
            if content is not None:
                archive.writestr(name, content)
    return folder / "changed.zip"


def rerun(path, folder, *options):
    return command("run", path, "--out", folder / "again", "--jobs", "1", *options)


@pytest.fixture(scope="module")
def archived(tmp_path_factory):
    """The second round of a desk whose files lie all over the disk, and are then deleted."""
    home, elsewhere = tmp_path_factory.mktemp("home"), tmp_path_factory.mktemp("elsewhere")
    desk = Desk(home / "desk")
    desk.assume(y=1.5, u=0.3)
    desk.run()
    desk.publish("2019Q4")
    (home / "common").mkdir()
    (home / "common/equations.mod").write_text(MODEL)
    (desk.folder / "m.mod").write_text('@#include "../common/equations.mod"\n')
    (elsewhere / "curve.csv").write_text("quarter,y\n2020Q1,3\n2020Q2,2\n")
    (home / "raw").mkdir()
    (home / "raw/staff.csv").write_text("vintage,target,variable,mean,sd\n2020Q1,2020Q1,y,4,1\n")
    desk.keys["scenarios"]["market"]["paths"] = {"y": str(elsewhere / "curve.csv"), "p.four_quarter": {"2021Q2": 2}}
    desk.keys["scenarios"]["market"]["shocks"] = ["e", "u"]
    staff = {"forecasts": "staff.csv", "url": f"https://example.org/{SECRET}/staff.csv?token={SECRET}"}
    desk.set(models=desk.keys["models"] | {"staff": staff})
    with desk.study.open("a") as file:
        file.write(f"# Why we judge so. See https://example.org/minutes?key={SECRET}\n")
    path = tmp_path_factory.mktemp("vault") / "round.zip"
    options = {"data": home / "raw", "overrides": {"models.m.calibrate.mu": 0.2}}
    results = desk.run(dsgefc.archive, path, **options)
    for folder in (home, elsewhere):
        shutil.rmtree(folder)
    return path, results


@pytest.mark.exhaustive
def test_it_computes_the_same_round_again_from_nothing_else(archived, tmp_path):
    path, original = archived
    again = dsgefc.run(path, out=tmp_path / "again", jobs=1, warn=print)
    assert not again.failures
    assert not again.cached
    assert set(again["reproduction"]["table"]) == set(original)
    for name in ("issued_forecast", "news", "annual_news", "issued_scores"):
        pd.testing.assert_frame_equal(again[name], original[name])
    assert {"[model changes]", "[assumptions: market]"} < set(again["news"]["component"])
    assert [x.name for x in tmp_path.iterdir()] == ["again"]
    shown = rerun(path, tmp_path)
    assert (shown.exit_code, "Reproduced: all" in shown.stdout) == (0, True)
    manifest = json.loads(members(path)["archive.json"])
    assert manifest["versions"]["pandas"] == pd.__version__


@pytest.mark.exhaustive
def test_it_holds_no_secret_and_keeps_the_comments(archived):
    found = members(archived[0])
    found |= members(io.BytesIO(found["results/forecast.xlsx"]))
    assert [name for name, content in found.items() if SECRET.encode() in content] == []
    assert b"# Why we judge so. See https://example.org/minutes\n" in found["inputs/study/desk/study.yaml"]


@pytest.mark.parametrize(
    "text",
    [
        f"sources: {{a: {{url: 'https://me:p@{SECRET}@host/a.csv'}}}}",
        f"origin: from ftp://me:{SECRET}@host/a.csv, with api_key={SECRET}",
        f"title: x  # password: {SECRET}",
    ],
)
def test_secrets_are_found_in_addresses_in_sentences_and_in_comments(text):
    content = yaml.safe_load(text)
    clean = text_without_secrets(text, content)
    assert SECRET not in clean
    assert yaml.safe_load(clean) == without_secrets(content)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("member", "old", "new"),
    [
        ("inputs/study/desk/data.csv", b"2019Q4,2.0", b"2019Q4,2.1"),
        ("results/tables/forecasts.csv", b",y,4.0,", b",y,4.00001,"),
    ],
)
def test_other_numbers_are_reported_with_the_exit_status(archived, tmp_path, member, old, new):
    content = members(archived[0])[member]
    assert old in content
    result = rerun(repacked(archived[0], tmp_path, {member: content.replace(old, new)}), tmp_path)
    assert result.exit_code == 1
    assert "NOT reproduced" in result.stdout
    assert f"{member} is not the file that was archived" in result.stderr
    assert not pd.read_csv(tmp_path / "again/tables/reproduction.csv", index_col="table").loc["forecasts", "same"]


def link(name):
    member = zipfile.ZipInfo(name)
    member.external_attr = (stat.S_IFLNK | 0o777) << 16
    return member


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"inputs/../../escaped": b"x"}, "outside its folder"),
        ({"{here}/escaped": b"x"}, "outside its folder"),
        ({"inputs\\..\\..\\escaped": b"x"}, "outside its folder"),
        ({"inputs/C:/escaped": b"x"}, "outside its folder"),
        ({link("inputs/link"): b"../.."}, "is a link"),
        ({f"{STUDY}/below": b"x"}, "cannot be unpacked"),
        ({"inputs/bomb": bytes(2**21)}, "expands to more than"),
        ({f"inputs/bomb{k}": bytes(2**20) for k in range(9)}, "expands to more than 8 MiB"),
        ({"archive.json": None}, "is no archive of a round"),
        ({"archive.json": b"[" * 100_000}, "no valid JSON"),
        ({"archive.json": b'{"format": 2}'}, "from a newer dsgefc"),
        ({STUDY: None}, "lacks its study"),
        ({f"record/{32 * 'a'}.json": b'{"tables": {"../../escaped": {}}}'}, "is no issue"),
    ],
)
def test_a_harmful_archive_is_refused_and_leaves_nothing(tmp_path, monkeypatch, changes, message):
    monkeypatch.setattr(limits, "LARGEST_DATA_FILE", 2**21 - 1)
    monkeypatch.setattr(limits, "LARGEST_ROUND_ARCHIVE", 2**23)
    changes = {x.format(here=tmp_path) if isinstance(x, str) else x: content for x, content in changes.items()}
    result = rerun(repacked(SMALL, tmp_path, changes), tmp_path)
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["changed.zip"]


@pytest.mark.parametrize("way", ["study", "data", "pattern", "model", "include", "curve"])
def test_a_study_that_points_outside_is_refused(tmp_path, way):
    outside = Desk(tmp_path / "outside", "2019Q4").folder
    manifest = json.loads(members(SMALL)["archive.json"])
    overrides = {
        "data": {"data.file": "../../../../outside/data.csv"},
        "pattern": {"data.indicators": f"{outside}/*.csv"},
        "model": {"models.m.file": str(outside / "m.mod")},
        "curve": {"scenarios.market.paths": {"y": str(outside / "data.csv")}},
    }
    manifest["set"] |= overrides.get(way, {})
    if way == "study":
        manifest["study"] = "inputs/../../../outside/study.yaml"
    changes = {"archive.json": json.dumps(manifest)}
    if way == "include":
        changes["inputs/study/m.mod"] = f'@#include "{outside}/m.mod"\n'
    result = rerun(repacked(SMALL, tmp_path, changes), tmp_path)
    assert (result.exit_code, "outside the archive" in result.stderr) == (2, True), result.stderr


def test_nothing_is_overwritten_or_reused_and_no_option_changes_the_round(tmp_path):
    path, desk = Path(shutil.copy(SMALL, tmp_path)), Desk(tmp_path)
    assert "exists already" in command("archive", desk.study, path).stderr
    desk.run(dsgefc.ingest)
    assert "holds other work" in command("run", path, "--out", desk.out).stderr
    assert "cannot apply" in rerun(path, tmp_path, "--set", "seed=2").stderr
    assert "can only be reproduced" in command("forecast", path).stderr
    (tmp_path / "short.zip").write_bytes(path.read_bytes()[:5000])
    assert "damaged or cut short" in rerun(tmp_path / "short.zip", tmp_path).stderr


@pytest.mark.exhaustive
def test_a_model_that_names_a_file_by_its_absolute_path_is_not_archived(tmp_path):
    desk = Desk(tmp_path)
    (tmp_path / "equations.mod").write_text(MODEL)
    (tmp_path / "m.mod").write_text(f'@#include "{tmp_path}/equations.mod"\n')
    with pytest.raises(dsgefc.InputError, match="by relative paths"):
        desk.run(dsgefc.archive, tmp_path / "round.zip")
    assert sorted(x.name for x in tmp_path.iterdir()) == ["data.csv", "equations.mod", "m.mod", "out", "study.yaml"]


@pytest.mark.exhaustive
def test_a_day_s_forecast_from_a_recipe_with_patterns(tmp_path):
    study, options = study_of(tmp_path / "desk", "files", "2001-05-12"), {"jobs": 1, "warn": print}
    recipe = study.with_name("recipe.yaml")
    recipe.write_text(recipe.read_text().replace("y*.csv", str(study.with_name("y*.csv"))))
    dsgefc.forecast(study, out=tmp_path / "out", as_of="2001-04-25", **options)
    dsgefc.archive(study, tmp_path / "day.zip", out=tmp_path / "out", as_of=dt.date(2001, 5, 12), **options)
    shutil.rmtree(study.parent)
    again = dsgefc.run(tmp_path / "day.zip", out=tmp_path / "again", **options)
    assert not again.failures
    assert set(again["provisional_news"]["since_as_of"]) == {"2001-04-25"}


@pytest.mark.parametrize("url", ["URL/{year}-{month}.csv", ["URL/{year}-{month}.csv", "URL/{year}{month}.csv"]])
def test_the_addresses_of_monthly_files_keep_only_their_hosts_and_stay_valid(url):
    keys = {"first": "2020-01", "url": url, "archives": ["URL/a.zip", "URL/b.zip"]}
    text = yaml.safe_dump({"monthly_files": keys}).replace("URL", "https://example.org/shared/hunter2")
    content = yaml.safe_load(text)
    clean = text_without_secrets(text, content)
    assert "hunter2" not in clean
    assert yaml.safe_load(clean) == without_secrets(content)
    assert len(MonthlyFiles(**without_secrets(content)["monthly_files"]).archives) == 2
