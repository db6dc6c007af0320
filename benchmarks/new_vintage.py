"""One more vintage for both models of warne-2023, not re-estimated, beside the last release."""

import tempfile
from pathlib import Path

from benchmarks.release import CHECKOUT, RELEASE, run_from, unpack_release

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
            theirs, ours = (
                run_from(source, folder / home, *evaluate_until(vintage, folder, *BRIEF, source=source))
                for source, home in ((folder / "release", "theirs"), (CHECKOUT, "ours"))
            )
            if vintage != VINTAGES[0]:
                print(f"{vintage}: {ours:.1f} s, {ours / theirs:.2f} of release {RELEASE}'s {theirs:.1f} s", flush=True)


def evaluate_until(vintage: str, folder: Path, *settings: str, source: Path = CHECKOUT) -> list[str]:
    """The command that evaluates warne-2023 as if this vintage were the latest.

    It writes the recipe of the code in `source` into the folder.
    """
    recipe = folder / "recipe.yaml"
    recipe.write_text((source / "vintages/euro-area-rtd.yaml").read_text().replace("last: 2020Q4", f"last: {vintage}"))
    settings = (f"data.recipe={recipe}", "origins.last=latest", "scenarios=null", *settings)
    return ["evaluate", "warne-2023", *(part for setting in settings for part in ("--set", setting))]
