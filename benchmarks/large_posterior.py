"""QUEST3 with 40 estimated parameters and 10 observables, on data simulated at its file's values."""

import tempfile
from pathlib import Path

import pandas as pd

import dsgefc
from benchmarks.large_cases import CASES


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        model, data = CASES["QUEST3"].load(folder)
        quarters = pd.period_range("1990Q1", periods=len(data), freq="Q", name="quarter")
        pd.DataFrame(data, quarters, list(model.observables)).to_csv(folder / "data.csv")
        (folder / "study.yaml").write_text(
            f"data: {{file: data.csv}}\nmodels: {{quest3: {{file: {model.path.name}}}}}\n"
        )
        results = dsgefc.estimate(folder / "study.yaml", out=folder / "out", jobs=1)
        fit, posterior = results["fit"].iloc[0], results["posterior"].set_index("parameter")
    truth = pd.Series(model.reference_values()[0], list(model.priors))[posterior.index]
    covered = truth.between(posterior["q05"], posterior["q95"])
    distances = (posterior["mean"] - truth).abs() / posterior["sd"]
    print(posterior[["q05", "mean", "q95"]].assign(truth=truth).to_string())
    print(
        f"{fit['seconds']:.0f} s on one core, {fit['evaluations']:,} evaluations; converged: {fit['converged']}, "
        f"effective draws {fit['min_ess']:.0f}, R-hat {fit['max_rhat']:.3f}, remedies: {fit['remedies'] or 'none'}"
    )
    print(
        f"The 90% intervals cover {covered.sum()} of {len(covered)} true values. "
        f"The farthest, {distances.idxmax()}, is {distances.max():.1f} standard deviations from its mean."
    )
