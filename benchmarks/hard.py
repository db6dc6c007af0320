"""The real posteriors that are hardest to sample. Set DSGEFC_BENCH_OUT to a folder to keep them, and to resume."""

import os
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import dsgefc
from dsgefc.quarters import parse_quarter
from dsgefc.runner.planning import plan_stage
from dsgefc.runner.setup import Request, set_up
from dsgefc.runner.workers import map_in_workers

SEEDS = 8
# Without the safeguard, `al` has a spike on a pole in each of these vintages.
SPIKED = ("2015Q1", "2018Q1", "2019Q1")
ROUGH = [
    ("warne-2023-full-sample", "al-uniform-rho", None),
    ("us-real-time", "al", "2018Q1"),
    ("slobodyan-wouters-2007", "msv", None),
    *(("hommes-2023", model, None) for model in ("sac", "var", "pseudo-msv")),
]
Job = tuple[Path, str, str, str | None, int | None]  # without a seed, the study's own


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(os.environ.get("DSGEFC_BENCH_OUT") or name)
        jobs = [(folder, "warne-2023", "al", vintage, 1 + seed) for seed in range(SEEDS) for vintage in SPIKED]
        fits = pd.concat(map_in_workers(fit_of, jobs, None))
        for vintage, runs in fits.groupby("vintage"):
            print(
                f"al on {vintage}: log ML {runs['log_ml'].mean():.2f}, range {np.ptp(runs['log_ml']):.2f}; "
                f"{runs['converged'].sum()} of {SEEDS} converged; the largest coefficient of a mode's laws is "
                f"{runs['largest'].max():.0f}; the safeguard acts in {runs['pole_share'].mean():.1%} of the draws; "
                f"{runs['evaluations'].mean():,.0f} evaluations"
            )
        spread = fits.groupby("vintage")["log_ml"].var().mean() ** 0.5
        claimed = (fits["log_ml_se"] ** 2).mean() ** 0.5
        print(f"Spread of the log ML between seeds {spread:.3f}, reported error {claimed:.3f}", flush=True)
        rough = [(folder, *case, None) for case in ROUGH]
        for case, fit in zip(ROUGH, map_in_workers(fit_of, rough, None), strict=True):
            row = fit.iloc[0]
            print(
                f"{case[0]}, {case[1]}: log ML {row['log_ml']:.2f} ± {row['log_ml_se']:.2f}, "
                f"{'converged' if row['converged'] else 'NOT converged'} after {row['evaluations']:,} evaluations; "
                f"remedies: {row['remedies'] or 'none'}",
                flush=True,
            )


def fit_of(job: Job) -> pd.DataFrame:
    """The row of `fit`, and as `largest` the largest coefficient in any quarter's law of motion at the mode."""
    folder, study, model, vintage, seed = job
    out = folder / f"{study} {model} {vintage} {seed}"
    overrides = {} if seed is None else {"seed": seed}
    with warnings.catch_warnings(action="ignore"):
        options = {"models": [model], "vintages": [vintage] if vintage else [], "overrides": overrides, "jobs": 1}
        results = dsgefc.estimate(study, out=out, **options)
    design = plan_stage(set_up(Request(study, out, os.environ["DSGEFC_DATA"])), "ingest", read_only=True).design
    economy = design.study.forecasters[model]
    sample = design.sample(model, parse_quarter(results["fit"]["vintage"][0]), True)
    mode = results["posterior"].set_index("parameter")["mode"][list(economy.priors)].to_numpy()[None]
    (history,) = economy.structural_model.histories(mode, sample, 0)
    return results["fit"].assign(largest=np.abs(history.laws).max())
