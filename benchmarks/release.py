"""The last release as a peer: its files from git, and its command beside ours."""

import io
import os
import subprocess
import sys
import tarfile
import time
from pathlib import Path

RELEASE = "cbc1e98"
CHECKOUT = Path(__file__).resolve().parents[1]


def unpack_release(folder: Path) -> str | None:
    """Puts the release's files in the folder, or says why not."""
    try:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=CHECKOUT, capture_output=True, check=False)
    except FileNotFoundError:
        return f"git is needed to unpack release {RELEASE}. Install it."
    if archive.returncode:
        return f"git does not find commit {RELEASE} in {CHECKOUT}. Use a clone with the whole history."
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return None


def run_from(source: Path, home: Path, *command: str) -> float:
    """The seconds that the code in `source` takes for a command, with its results and all its caches under `home`."""
    home.mkdir(exist_ok=True)
    caches = {name: str(home / name) for name in ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "XDG_CACHE_HOME")}
    environment = os.environ | caches | {"PYTHONPATH": os.pathsep.join(str(source / x) for x in ("pipeline", "cli"))}

    def python(*arguments: str) -> str:
        done = subprocess.run(
            [sys.executable, *arguments], cwd=home, env=environment, capture_output=True, text=True, check=False
        )
        if done.returncode:
            sys.exit(f"The code in {source} failed:\n{done.stderr}")
        return done.stdout

    python("-m", "compileall", "-q", str(source / "pipeline"), str(source / "cli"))  # as installing it would
    # An installed dsgefc could come first, and the benchmark would then compare it with itself.
    for file in python(
        "-c", "import dsgefc, dsgefc_cli; print(dsgefc.__file__); print(dsgefc_cli.__file__)"
    ).splitlines():
        if not Path(file).resolve().is_relative_to(source):
            sys.exit(f"Python imports {file} instead of the code in {source}. Uninstall that copy.")
    start = time.perf_counter()
    python("-m", "dsgefc_cli", *command, "--out", "out", "--quiet")
    return time.perf_counter() - start
