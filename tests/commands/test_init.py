"""What `init` copies, what it says of the rest, and the setup that it recommends."""

import re
import shutil

import numpy as np
import pandas as pd

import dsgefc
from tests.runner.test_as_of import study_of
from tests.support.desk import Desk
from tests.support.studies import command


def test_init_copies_the_raw_files_beside_a_recipe_and_names_the_others(tmp_path):
    study = study_of(tmp_path / "desk", "files", "2000-06-30")
    (tmp_path / "raw").mkdir()
    for path in study.parent.glob("z*.csv"):
        shutil.move(path, tmp_path / "raw")
    result = command("init", tmp_path / "copy", "--from", study, "--data", tmp_path / "raw")
    assert "stay where they are: z*.csv." in result.stderr
    assert len(list(tmp_path.glob("copy/y*.csv"))) == 4
    assert "were not found: z*.csv." in command("init", tmp_path / "other", "--from", study).stderr


def test_init_copies_a_curve_from_another_folder(tmp_path):
    desk = Desk(tmp_path / "desk", scenarios={"market": {"paths": {"y": "../curve.csv"}}})
    (tmp_path / "curve.csv").write_text("quarter,y\n2019Q4,3\n")
    desk.study = dsgefc.init(tmp_path / "deep/copy", desk.study)[0]
    assert desk.run()["conditional_forecasts"].query("conditioned")["mean"].tolist() == [3]


def test_with_indicators_it_writes_a_nowcast_that_informs_the_model(tmp_path):
    desk = Desk(tmp_path / "desk")
    months = pd.period_range("2017-01", "2019-11", freq="M")
    pd.DataFrame({"month": months, "orders": np.sin(np.arange(len(months)))}).to_csv(desk.folder / "monthly.csv")
    overrides = {"data.file": "data.csv", "data.indicators": "monthly.csv", "origins.first": "2019Q3"}
    study, *others = dsgefc.init(tmp_path / "new", desk.folder / "m.mod", overrides)
    assert {path.name for path in others} == {"m.mod", "data.csv", "monthly.csv"}
    keys = dsgefc.load_study(study).settings
    assert list(keys["models"]) == ["m", "nowcast", "ar"]
    assert keys["models"]["m"] == {"file": "m.mod", "signals": ["nowcast"]}
    assert keys["origins"]["months"] == [1, 2, 3]


def test_without_them_the_recommended_lines_are_comments_that_are_valid(tmp_path):
    desk = Desk(tmp_path / "desk")
    study = dsgefc.init(tmp_path / "new", desk.folder / "m.mod", {"data.file": "data.csv"})[0]
    assert dsgefc.load_study(study).models == ["m"]
    study.write_text(re.sub(r"(?m)^( *)# (?=[a-z]+:)", r"\1", study.read_text()))
    loaded = dsgefc.load_study(study)
    assert loaded.models == ["m", "nowcast", "target"]
    assert loaded.settings["data"]["indicators"] == "monthly.csv"
    assert loaded.settings["models"]["m"]["signals"] == ["nowcast", "target"]


def test_by_default_it_writes_the_recommended_setup_whose_comments_switch_on_a_nowcast(tmp_path):
    study = dsgefc.init(tmp_path)[0]
    entry = dsgefc.load_study(study).settings["models"]["desk"]
    assert entry["volatility"] == "score"
    assert entry["signals"] == ["long-run"]
    (tmp_path / "monthly.csv").write_text("month,production\n2017-01,1\n2017-02,2\n")
    text = study.read_text().replace("# - nowcast", "- nowcast").replace("# nowcast:", "nowcast:")
    study.write_text(text.replace("\ndata:\n", "\ndata:\n  indicators: monthly.csv\n"))
    assert dsgefc.load_study(study).settings["models"]["desk"]["signals"] == ["long-run", "nowcast"]
