"""Reading data and models, and starting the command."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks.measure import command, seconds
from benchmarks.scaling import regional_model
from dsgefc.quarters import format_quarter


def main() -> None:
    bare, usage = (
        seconds(lambda x=x: _python(*x), 9) for x in (["-c", "import click"], ["-m", "dsgefc_cli", "--help"])
    )
    loading = seconds(lambda: _python("-c", "import pandas"), 5)
    print(f"--help: {usage:.2f} s ({usage / bare:.1f}× importing click). Importing pandas: {loading:.2f} s", flush=True)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for study in ("warne-2023", "us-real-time") if os.environ.get("DSGEFC_DATA") else ():
            cold, warm = (command("ingest", study, "--out", folder / study)[0] for _ in range(2))
            print(f"Ingesting {study}: {cold:.1f} s; unchanged {warm:.1f} s ({warm / loading:.1f}× pandas)", flush=True)
        for series in (5, 50):
            rows, ours, peer = _long_table(folder, series)
            print(f"A long table of {rows:,} rows: {ours:.1f} s ({ours / peer:.1f}× pandas reading it)", flush=True)
        (folder / "regions.mod").write_text(regional_model(60))
        spent = command("check", folder / "regions.mod")[0]
        print(f"Checking 300 variables, with a prior and varobs: {spent:.1f} s ({spent / loading:.1f}× pandas)")


def _python(*arguments: object) -> None:
    subprocess.run([sys.executable, *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)


def _long_table(folder: Path, series: int) -> tuple[int, float, float]:
    """Its rows; the seconds to ingest it, and for a new process to read it with pandas."""
    rows = [
        (format_quarter(vintage), format_quarter(quarter), f"x{k}", (7919 * quarter + vintage + k) % 1000 / 1000)
        for vintage in range(8000, 8100)
        for quarter in range(7850, vintage)
        for k in range(series)
    ]
    pd.DataFrame(rows, columns=["vintage", "quarter", "variable", "value"]).to_csv(folder / "long.csv", index=False)
    (folder / "long.yaml").write_text("data: {file: long.csv}\nmodels: {ar: {benchmark: ar}}\n")
    ours, start = command("ingest", folder / "long.yaml", "--out", folder / str(series))[0], time.perf_counter()
    _python("-c", "import pandas, sys; pandas.read_csv(sys.argv[1])", folder / "long.csv")
    return len(rows), ours, time.perf_counter() - start
