"""What a day's run costs as the record grows: with 25 issues, and with 2,500 in the same 25 rounds."""

import datetime as dt
import json
import os
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import dsgefc
from dsgefc.base.hashing import digest
from dsgefc.base.work import Address
from dsgefc.store.artifacts import Store

ROUNDS, DRAFTS, REPEATS = 25, 100, 3
_MODEL = "var y; varexo e; model(linear); y = 0.5*y(-1) + e; end; shocks; var e = 1; end; varobs y;"
_STUDY = """
data: {file: data.csv}
models: {m: {file: m.mod}}
forecast: {horizon: 8, paths: 1000, growth: [y]}
scenarios: {central: {judgement: {e: [0.1]}}}
issued: central
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        days = _write_study(folder)

        def seconds(out: str, day: dt.date, judgement: float) -> float:
            """The processor time of a run, in a process that has loaded its libraries."""
            start, overrides = time.process_time(), {"scenarios.central.judgement.e": [judgement]}
            dsgefc.run(folder / "study.yaml", out=folder / out, as_of=day, overrides=overrides, jobs=1, warn=print)
            return time.process_time() - start

        for day in days:
            dsgefc.forecast(folder / "study.yaml", out=folder / "few", as_of=day, jobs=1, warn=print)
        _with_drafts(folder / "few", folder / "many")
        later = [days[-1] + dt.timedelta(k + 1) for k in range(REPEATS)]
        runs = {
            "The first report, which with 2,500 issues also builds the index": [(days[-1], 0.1)],
            "A run that adds an issue": [(days[-1], k + 1) for k in range(REPEATS)],
            "A day without news": [(day, REPEATS) for day in later],
            "A run with nothing to do": [(later[-1], REPEATS)] * REPEATS,
        }
        for what, cases in runs.items():
            # The two folders take turns, so that a busy machine slows both alike.
            few, many = np.median([[seconds(out, *case) for out in ("few", "many")] for case in cases], axis=0)
            print(f"{what}: {few:.2f} s with {ROUNDS} issues, {many:.2f} s with {ROUNDS * DRAFTS:,}", flush=True)


def _write_study(folder: Path) -> list[dt.date]:
    """Write a study with a release in each quarter, and return a day after each release but the first."""
    quarters = pd.period_range("1990Q1", periods=41 + ROUNDS, freq="Q")
    y = np.random.default_rng(0).standard_normal(len(quarters))
    days = [quarter.start_time.date() + dt.timedelta(20) for quarter in quarters[40:]]
    releases = [pd.DataFrame({"vintage": day, "quarter": quarters[:k], "y": y[:k]}) for k, day in enumerate(days, 40)]
    pd.concat(releases).to_csv(folder / "data.csv", index=False)
    (folder / "m.mod").write_text(_MODEL)
    (folder / "study.yaml").write_text(_STUDY)
    return [day + dt.timedelta(5) for day in days[1:]]


def _with_drafts(few: Path, many: Path) -> None:
    """Copy an output folder, with each day's issue made many times over. The copies share their tables' files."""
    shutil.copytree(few, many, ignore=shutil.ignore_patterns("record", ".record-index"))
    source, record = Store(few / "record"), Store(many / "record")
    record.create()
    for address in source.addresses():
        manifest = source.manifest(address)
        facts = manifest["facts"]
        for draft in range(DRAFTS if "as_of" in facts else 1):
            number = DRAFTS * facts["number"] + draft
            folder = record.folder(Address(address.kind, digest(number)))
            shutil.copytree(source.folder(address), folder, ignore=lambda *_: ["manifest.json"], copy_function=os.link)
            own = manifest | {"key": folder.name, "facts": facts | {"number": number}}
            (folder / "manifest.json").write_text(json.dumps(own))
