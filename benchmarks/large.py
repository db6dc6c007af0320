"""Policy models against Dynare under Octave: the time of one evaluation, as a ratio in one run, and the results.

`python -m benchmarks.large` also writes Dynare's answers to tests/statespace/large_models.json.
"""

import json
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.dynare import HORIZON, ask_dynare
from benchmarks.large_cases import CASES, QUARTERS, results_of
from dsgefc.base.arrays import Floats
from dsgefc.base.threads import one_thread
from dsgefc.estimation.constants import TUNING
from dsgefc.estimation.target import Target
from dsgefc.expectations.schemes import Rational

REFERENCES = Path(__file__).resolve().parents[1] / "tests/statespace/large_models.json"
_KEPT_VARIABLES = 25  # of each model, in the references
_KEPT_QUARTERS, _KEPT_HORIZONS = [0, 1, QUARTERS // 2, QUARTERS - 1], [0, HORIZON - 1]


def main() -> dict[str, Any]:
    references = {}
    for name, case in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            model, data = case.load(Path(folder))
            theirs = ask_dynare(model, data, case.has_unit_roots)
        target, dynare = Target(Rational().build(model), data, 0), float(np.median(theirs["seconds"]))
        alone, in_batch = (_seconds_each(target, count) for count in (1, TUNING.chains))
        # Octave is slow at searching for a steady state, which a formula in the file would spare it.
        least = float(np.median(theirs["seconds_given"]))
        print(f"{name}: Dynare {dynare * 1e3:.0f} ms, and {least * 1e3:.0f} ms with its steady state given")
        for label, own in (("One point", alone), ("In a batch", in_batch)):
            print(f"    {label} {own * 1e3:.2f} ms: {dynare / own:.0f}× as fast, and {least / own:.0f}×")
        ours = results_of(model, data, HORIZON)
        gaps = {kind: _gaps(ours[kind], theirs[kind]) for kind in ("variables", "shocks", "responses")}
        # Where the data do not reveal a unit root, the level is a convention, and only the changes can be compared.
        changes = _gaps(*({key: np.diff(x) for key, x in each["variables"].items()} for each in (ours, theirs)))
        shifted = [key for key, gap in gaps["variables"].items() if gap > 1000 * changes[key] + 1e-4]
        gaps["variables"] |= {key: changes[key] for key in shifted}
        largest = ", ".join(f"{kind} {max(own.values()):.0e}" for kind, own in gaps.items())
        print(
            f"    Differences: likelihood {abs(ours['likelihood'] - theirs['likelihood']):.0e}, {largest}; "
            f"{len(shifted)} levels differ by a constant",
            flush=True,
        )
        levels = [key for key in model.variables if key not in shifted]
        references[name] = _kept(theirs, levels[:: len(levels) // _KEPT_VARIABLES])
    return references


def _seconds_each(target: Target, count: int) -> float:
    """The least processor time of one evaluation of the posterior, among so many points near the file's values."""
    theta = target.scheme.model.reference_values()
    points = theta * (1 + 1e-3 * np.random.default_rng(0).standard_normal((count, theta.size)))
    times = []
    with one_thread():
        for _ in range(3):
            started = time.process_time()
            assert np.isfinite(target.log_posterior(points)).all()
            times.append(time.process_time() - started)
    return min(times) / count


def _gaps(ours: dict[str, Floats], theirs: dict[str, Floats]) -> dict[str, float]:
    """The largest difference of each series, relative to its size if that is above one."""
    return {key: np.abs(ours[key] - x).max() / max(np.abs(x).max(), 1.0) for key, x in theirs.items() if key in ours}


def _kept(answer: dict[str, Any], variables: list[str]) -> dict[str, Any]:
    """A part of Dynare's answer that is small enough for a test."""

    def digits(series: Floats, places: list[int]) -> list[float]:
        return [float(f"{x:.9g}") for x in series[places]]

    responses = sorted(answer["responses"])
    return {
        "likelihood": answer["likelihood"],
        "quarters": _KEPT_QUARTERS,
        "horizons": _KEPT_HORIZONS,
        "variables": {key: digits(answer["variables"][key], _KEPT_QUARTERS) for key in variables},
        "shocks": {key: digits(x, _KEPT_QUARTERS) for key, x in answer["shocks"].items() if x.any()},
        "responses": {
            key: digits(answer["responses"][key], _KEPT_HORIZONS) for key in responses[:: 1 + len(responses) // 40]
        },
    }


if __name__ == "__main__":
    lines = (f" {json.dumps(name)}: {json.dumps(answer)}" for name, answer in main().items())
    REFERENCES.write_text("{\n" + ",\n".join(lines) + "\n}\n")
