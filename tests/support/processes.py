"""The real command in a process of its own, to be killed, starved or raced."""

import subprocess
import sys
import time

import pandas as pd

# Checkpoints and a pool come at once, so that a study of seconds behaves like one of hours.
_SCRIPT = """
import signal
from dsgefc.base import journal
from dsgefc.runner import executor
journal.INTERVAL, executor._WORTH_A_POOL = 0.02, 0
signal.signal(signal.SIGINT, signal.default_int_handler)  # which a shell's background jobs ignore
{prelude}
from dsgefc_cli.main import main
main()
"""


def launch(*arguments, prelude="", **options):
    command = [sys.executable, "-c", _SCRIPT.format(prelude=prelude), *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def wait_for(condition, seconds=240):
    """Generous, since kernels may have to be compiled first."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)
    return found


def tables_in(out):
    """Every table as it is on disk, but for the processor time and the scores of what earlier runs issued."""
    files = [x for x in (out / "tables").glob("[!.]*") if x.stem not in ("fit", "issued_scores", "issued_summary")]
    found = {path.name: path.read_bytes() for path in files}
    return found | {"fit": pd.read_parquet(out / "tables/fit.parquet").drop(columns="seconds").to_csv()}
