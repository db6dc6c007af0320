"""A newcomer's first `dsgefc run demo`, with nothing compiled, beside that of the last release."""

import tempfile
from pathlib import Path

from benchmarks.release import CHECKOUT, RELEASE, run_from, unpack_release

COMMAND = ("run", "demo")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        if problem := unpack_release(folder / "release"):
            print(f"Skipped: {problem}")
            return
        theirs = run_from(folder / "release", folder / "theirs", *COMMAND)
        print(f"The demo of release {RELEASE}, with nothing compiled: {theirs:.1f} s", flush=True)
        ours = run_from(CHECKOUT, folder / "ours", *COMMAND)
        print(f"Ours: {ours:.1f} s, which is {ours / theirs:.2f} of that", flush=True)
        print(f"Ours again, with nothing to do: {run_from(CHECKOUT, folder / 'ours', *COMMAND):.1f} s")
