"""python -m benchmarks.sweep [FEATURE ...]: processor time at a usual size, and at ten times that size.

Each figure is of a new process with one worker. From the command line it includes starting Python and loading the
libraries, and from Python it is that of the call alone. A FEATURE may be the start of several names, such as `score`.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from benchmarks.sweep.features import FEATURES, Job

FACTOR = 10
_STEEPEST = 1.5 * FACTOR  # times as long, beyond which a feature is marked

# Run by a new Python: one call, timed and perhaps profiled after the package has loaded.
_CALL = """
import cProfile, json, sys, time
import dsgefc.api
command, arguments, options, profile = json.loads(sys.argv[1])
if command not in ("check", "init"):
    options["warn"] = lambda warning: None
call = lambda: getattr(dsgefc, command)(*arguments, **options)
start = time.process_time()
cProfile.runctx("call()", globals(), {}, profile) if profile else call()
print(time.process_time() - start)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sweep", description=__doc__)
    parser.add_argument("features", nargs="*", metavar="FEATURE", help=f"by default all: {', '.join(FEATURES)}")
    parser.add_argument("--only", choices=["cli", "python"], help="time only the command line, or only Python")
    parser.add_argument("--size", choices=["usual", "large"], help="time only that size")
    parser.add_argument("--profile", type=Path, metavar="FOLDER", help="save there a profile of each call from Python")
    options = parser.parse_args()
    if unknown := [x for x in options.features if not any(name.startswith(x) for name in FEATURES)]:
        parser.error(f"'{unknown[0]}' is no feature. Choose from: {', '.join(FEATURES)}.")
    ways = [options.only] if options.only else ["cli", "python"]
    factors = {"usual": [1], "large": [FACTOR]}.get(options.size, [1, FACTOR])
    print(f"| Feature | Size | {' | '.join(f'Seconds, {way}' for way in ways)} | Peak MB |")
    print("|---" * (len(ways) + 3) + "|", flush=True)
    has_failed = False
    for name, feature in FEATURES.items():
        if name.startswith(tuple(options.features or [""])):
            sizes = [feature.usual * factor for factor in factors]
            try:
                costs = [[_cost(name, size, way, options.profile) for size in sizes] for way in ways]
            except ChildProcessError as failure:
                print(f"| `{name}` | failed: {failure} |", flush=True)
                has_failed = True
                continue
            cells = [" → ".join(f"{size:,}" for size in sizes) + f" {feature.unit}", *map(_seconds, costs)]
            print(
                f"| `{name}` | {' | '.join(cells)} | {max(x.megabytes for own in costs for x in own):.0f} |", flush=True
            )
    sys.exit(has_failed)


def _seconds(costs: list[Cost]) -> str:
    mark = " (steep)" if costs[-1].seconds > _STEEPEST * costs[0].seconds else ""
    return " → ".join(f"{cost.seconds:.1f}" for cost in costs) + mark


def _write(name: str, folder: Path, size: int) -> Sequence[Job]:
    return FEATURES[name].write(folder, size)


def _cost(name: str, size: int, way: str, profiles: Path | None) -> Cost:
    """Write the feature's inputs, do its earlier jobs, and return the cost of the last."""
    with tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        with ProcessPoolExecutor(1) as writer:  # a child inherits its parent's peak memory, which must stay small
            *earlier, job = writer.submit(_write, name, folder, size).result()
        for each in earlier:
            _from_command_line(each, folder)
        if way == "cli":
            return _from_command_line(job, folder)
        cost = _from_python(job, folder, "profile" if profiles else "")
        if profiles:
            profiles.mkdir(parents=True, exist_ok=True)
            shutil.copy(folder / "profile", profiles / f"{name}-{size}.prof")
        return cost


def _from_command_line(job: Job, folder: Path) -> Cost:
    settings = [part for key, value in job.settings.items() for part in ("--set", f"{key}={json.dumps(value)}")]
    options = [part for key, value in job.options.items() for part in (f"--{key}", str(value))]
    return _child(["-m", "dsgefc_cli", job.command, *job.arguments, *options, *settings], folder)[0]


def _from_python(job: Job, folder: Path, profile: str) -> Cost:
    options = {**job.options, **({"overrides": job.settings} if job.settings else {})}
    cost, printed = _child(["-c", _CALL, json.dumps([job.command, job.arguments, options, profile])], folder)
    return cost._replace(seconds=float(printed.split()[-1]))


def _child(arguments: list[str], folder: Path) -> tuple[Cost, str]:
    """Run Python in the folder, and return what that cost and what it printed."""
    with (folder / "printed").open("w+") as printed:
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        process = subprocess.Popen(
            [sys.executable, *arguments], cwd=folder, env=environment, stdout=printed, stderr=printed
        )
        _, status, usage = os.wait4(process.pid, 0)
        printed.seek(0)
        text = printed.read()
    if status:
        raise ChildProcessError(text.strip().rpartition("\n")[2])
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)), text


if __name__ == "__main__":
    main()
