"""After any one change to a study, a run that may reuse the old results must equal a run that starts afresh."""

import functools
import os
import re
import shutil
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import dsgefc
from dsgefc.base import plugins
from dsgefc.base.hashing import fingerprint
from dsgefc.report import write
from dsgefc.report.sections import outline
from dsgefc.runner import last_run, reporting, run
from dsgefc.store import outputs
from tests.support.changes import all_keys, editable_lines, places_of, with_edited_line, with_other_values
from tests.support.small_studies import EDITED, STUDIES

pytestmark = pytest.mark.exhaustive

SEED = 0
PART, PARTS = map(int, os.environ.get("DSGEFC_SWEEP", "1/1").split("/"))
CELLS = 2  # of each table
INSTALLED = functools.cache(plugins.installed)


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    """The report shows just a hash of what it is made from, and a copy of an output folder counts as untouched."""
    look = last_run._stamp
    monkeypatch.setattr(last_run, "_stamp", lambda path: (found := look(path)) and [found[::3], found[1::3]])
    monkeypatch.setattr(outline, "sections", lambda inputs: [])
    monkeypatch.setattr(
        outline, "urgent_warnings", lambda inputs: [fingerprint(replace(inputs, tables=timeless(inputs.tables)))]
    )
    monkeypatch.setattr(reporting, "write_figures", lambda *arguments: Path("figures"))
    # What changed and the scores as issued rest on the record, which a fresh folder lacks by design.
    monkeypatch.setattr(run, "issue", lambda *arguments: 0)
    monkeypatch.setattr(outputs, "as_csv", lambda table: "")  # the tables are read back from parquet
    monkeypatch.setattr(plugins, "installed", INSTALLED)
    monkeypatch.setattr(write, "workbook", lambda *arguments, **keywords: None)
    monkeypatch.setattr(write, "render", lambda heading, sections: repr(heading))


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("never-stale")


def timeless(tables):
    return {**tables, "fit": tables["fit"].drop(columns="seconds")}


def results_of(files, folder, out):
    """All that a user could read after `run` and `simulate`, but for the processor time."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        text = yaml.safe_dump(content, sort_keys=False) if isinstance(content, dict) else content
        (folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
    options = {"out": out, "jobs": 1, "warn": lambda message: None}
    results = dsgefc.run(folder / "study.yaml", **options)
    found = dict(results) | {"failures": pd.DataFrame([results.failures])}
    if "impulse_responses" in found:
        found |= dsgefc.simulate(folder / "study.yaml", **options)
    return timeless(found), results.report.read_text("utf-8")


def stays_current(study, change, files, home, tmp_path):
    """False if the changed study is refused, and so proves nothing."""
    folder = home / study
    if not (folder / "out").exists():
        assert results_of(STUDIES[study][0], folder, folder / "out")[0]["failures"].empty
    shutil.rmtree(tmp_path)
    try:
        fresh, fresh_page = results_of(files, folder, tmp_path / "fresh")
    except dsgefc.InputError:
        tmp_path.mkdir(exist_ok=True)
        return False
    cached, page = results_of(files, folder, shutil.copytree(folder / "out", tmp_path / "cached"))
    assert cached.keys() == fresh.keys(), change
    for name in fresh:
        pd.testing.assert_frame_equal(cached[name], fresh[name], check_exact=True, obj=f"{name} after {change}")
    assert page == fresh_page, change
    return fresh["failures"].empty


def generator(*names):
    return np.random.default_rng([SEED, zlib.crc32(repr(names).encode())])


def places():
    """By key, where each study that is about it has it."""
    found = {}
    for study, (files, about) in STUDIES.items():
        for key, file, path, *rest in places_of(files):
            if any(re.match(re.escape(start) + r"(\.|$)", ".".join(map(str, path))) for start in about):
                found.setdefault(key, []).append((study, file, path, *rest))
    return found


PLACES = places()


@pytest.mark.parametrize("key", list(all_keys())[PART - 1 :: PARTS])
def test_any_setting(key, home, tmp_path):
    changed = [
        any(
            stays_current(study, *change, home, tmp_path)
            for change in with_other_values(STUDIES[study][0], *place, generator(key, study))
        )
        for study, *place in PLACES.get(key, ())
    ]
    assert any(changed), f"No study accepts another value of {key}. See small_studies.py, and _WORDS in changes.py."


def lines():
    for study, names in EDITED.items():
        for name in names:
            rows = editable_lines(STUDIES[study][0][name])
            if name.endswith(".csv"):
                rows = generator(study, name).choice(rows, CELLS, replace=False).tolist()
            yield from ((study, name, row) for row in rows)


@pytest.mark.parametrize(("study", "name", "row"), list(lines())[PART - 1 :: PARTS])
def test_any_line_of_a_model_or_cell_of_a_table(study, name, row, home, tmp_path):
    change = with_edited_line(STUDIES[study][0], name, row, generator(study, name, row))
    assert stays_current(study, *change, home, tmp_path)


def test_without_a_change_the_copy_is_recalled_and_not_even_planned(home, tmp_path, monkeypatch):
    files = STUDIES["pool"][0]
    assert stays_current("pool", "nothing", files, home, tmp_path)
    monkeypatch.setattr(run, "plan_stage", lambda *arguments: pytest.fail("it was planned"))
    tables, _ = results_of(files, home / "pool", shutil.copytree(home / "pool/out", tmp_path / "copy"))
    assert len(tables["scores"])
