"""One more vintage for both models of warne-2023, not re-estimated, beside the last release."""

import tempfile
from pathlib import Path

from benchmarks.release import CHECKOUT, RELEASE, run_from, unpack_release
from dsgefc import bundled

# The time does not depend on the posterior's quality, so a short chain will do. Eleven origins still await outcomes.
BRIEF = ("origins.first=2011Q1", "estimation={schedule: once, sampler: rwm, draws: 3200}")
VINTAGES = ("2014Q2", "2014Q3", "2014Q4")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        if problem := unpack_release(folder / "release"):
            print(f"Skipped: {problem}")
            return
        for vintage in VINTAGES:
            command = evaluate_until(vintage, folder, *BRIEF)
            theirs = run_from(folder / "release", folder / "theirs", *command)
            ours = run_from(CHECKOUT, folder / "ours", *command)
            if vintage != VINTAGES[0]:
                print(f"{vintage}: {ours:.1f} s, {ours / theirs:.2f} of release {RELEASE}'s {theirs:.1f} s", flush=True)


def evaluate_until(vintage: str, folder: Path, *settings: str) -> list[str]:
    """The command that evaluates warne-2023 as if this vintage were the latest. It writes a recipe into the folder."""
    recipe = folder / "recipe.yaml"
    recipe.write_text(bundled.locate("recipe", "euro-area-rtd").read_text().replace("last: 2020Q4", f"last: {vintage}"))
    settings = (f"data.recipe={recipe}", "origins.last=latest", "scenarios=null", *settings)
    return ["evaluate", "warne-2023", *(part for setting in settings for part in ("--set", setting))]
