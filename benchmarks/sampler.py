"""The default sampler against tuned random-walk Metropolis, for speed and for agreement, on warne-2023."""

import os
import tempfile
import time
from typing import Any

import numpy as np
import pandas as pd

from dsgefc import EstimationInputs
from dsgefc.estimation.result import CHAIN, LOG_POSTERIOR, Posterior
from dsgefc.estimation.settings import Estimation
from dsgefc.quarters import parse_quarter
from dsgefc.runner.planning import plan_stage
from dsgefc.runner.setup import Request, set_up
from dsgefc.runner.workers import map_in_workers

SEEDS = 8
VINTAGE = "2019Q1"  # whose posteriors have one mode each: Metropolis does not leave the mode in which it starts


def main() -> None:
    jobs = [(model, seed) for seed in (None, *range(SEEDS)) for model in ("al", "re")]
    results = dict(zip(jobs, map_in_workers(estimate, jobs, None), strict=True))
    for model in ("re", "al"):
        long, long_seconds = results[model, None]
        runs = [results[model, seed] for seed in range(SEEDS)]
        rates = np.array([run.fit["min_ess"] / spent for run, spent in runs])
        peer = long.fit["min_ess"] / long_seconds
        print(f"{model}: worst parameter's effective draws per second, mode search and warm-up included")
        print(
            f"  default {np.median(rates):.1f} ({rates.min():.1f}-{rates.max():.1f}), "
            f"Metropolis {peer:.1f}: {np.median(rates) / peer:.1f}×"
        )
        print(f"  Metropolis: ESS {long.fit['min_ess']:.0f}, R-hat {long.fit['max_rhat']:.3f}, {long_seconds:.0f} s")
        between_seeds([run for run, _ in runs])
        against_metropolis([run for run, _ in runs], long)


def estimate(job: tuple[str, int | None]) -> tuple[Posterior, float]:
    """Seed None is the paper's 750,000 Metropolis draws."""
    model, seed = job
    with tempfile.TemporaryDirectory() as out:
        request = Request("warne-2023", out, os.environ["DSGEFC_DATA"])
        design = plan_stage(set_up(request), "ingest", read_only=True).design
    forecaster = design.study.forecasters[model]
    sample = design.sample(model, parse_quarter(VINTAGE), True)
    forecaster.review(sample)
    settings = Estimation(sampler="rwm" if seed is None else "auto")
    start = time.process_time()
    inputs = EstimationInputs(sample, settings, np.random.default_rng(seed or 0))
    return forecaster.estimate(inputs), time.process_time() - start


def between_seeds(runs: list[Posterior]) -> None:
    means = np.array([run.summary["mean"] for run in runs])
    claimed = np.sqrt(np.mean([run.summary["sd"] ** 2 / run.summary["ess"] for run in runs], axis=0))
    ratios = means.std(axis=0, ddof=1) / claimed
    values = [run.fit["log_ml"] for run in runs]
    print(
        f"  spread of means over {len(runs)} seeds, over what the ESS implies: rms {rms(ratios):.2f}, "
        f"worst {ratios.max():.2f}"
    )
    claimed_error = np.mean([run.fit["log_ml_se"] for run in runs])
    print(f"  log ML {np.mean(values):.2f}, spread {np.std(values, ddof=1):.3f}, claimed error {claimed_error:.3f}")


def against_metropolis(runs: list[Posterior], long: Posterior) -> None:
    ours, theirs = (
        draws.drop(columns=[CHAIN, LOG_POSTERIOR]) for draws in (pd.concat(r.draws for r in runs), long.draws)
    )
    for label, gaps in {
        "means": ours.mean() - theirs.mean(),
        "5% and 95% quantiles": ours.quantile([0.05, 0.95]) - theirs.quantile([0.05, 0.95]),
    }.items():
        scaled = np.abs((gaps / theirs.std()).to_numpy())
        print(f"  {label} against Metropolis, in posterior sd: rms {rms(scaled):.3f}, worst {scaled.max():.3f}")
    gap = np.mean([run.fit["log_ml"] for run in runs]) - long.fit["log_ml"]
    print(f"  log ML less that of Metropolis: {gap:.2f}", flush=True)


def rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
