"""Whole runs of policy models on simulated data: FRB/US calibrated, and QUEST3 with 40 estimated parameters."""

import json
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.large_cases import CASES
from benchmarks.measure import command


def main() -> None:
    run("FRB/US", is_calibrated=True)
    fit, posterior = run("QUEST3", is_calibrated=False)
    covered = posterior["truth"].between(posterior["q05"], posterior["q95"])
    distances = (posterior["mean"] - posterior["truth"]).abs() / posterior["sd"]
    print(
        f"    Posterior: {fit['seconds']:.0f} s, {fit['evaluations']:,} evaluations; converged: {fit['converged']}, "
        f"effective draws {fit['min_ess']:.0f}, R-hat {fit['max_rhat']:.3f}"
    )
    print(
        f"    The 90% intervals cover {covered.sum()} of {len(covered)} true values. "
        f"The farthest, {distances.idxmax()}, is {distances.max():.1f} standard deviations from its mean."
    )


def run(name: str, is_calibrated: bool) -> tuple[pd.Series, pd.DataFrame]:
    """Run one model on one core. Return its fit, and its posterior beside the values behind the data."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        model, data = CASES[name].load(folder)
        truth = dict(zip(model.priors, model.reference_values()[0].tolist(), strict=True))
        quarters = pd.period_range("1990Q1", periods=len(data), freq="Q", name="quarter")
        pd.DataFrame(data, quarters, list(model.observables)).to_csv(folder / "data.csv")
        entry = {"file": model.path.name, "calibrate": truth if is_calibrated else {}}
        (folder / "study.yaml").write_text(json.dumps({"data": {"file": "data.csv"}, "models": {"large": entry}}))
        seconds, megabytes = command("run", folder / "study.yaml", "--out", folder / "out", "--jobs", 1)
        print(
            f"{name}, {'calibrated' if is_calibrated else 'estimated'}: {seconds:.1f} s, {megabytes:.0f} MB", flush=True
        )
        fit, posterior = (pd.read_csv(folder / f"out/tables/{table}.csv") for table in ("fit", "posterior"))
    return fit.iloc[0], posterior.assign(truth=posterior["parameter"].map(truth)).set_index("parameter")
