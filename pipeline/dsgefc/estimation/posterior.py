"""One model's posterior on one sample."""

import math
from typing import Any

import numpy as np
import pandas as pd

from dsgefc.arrays import Floats
from dsgefc.errors import ComputationError
from dsgefc.estimation.chains import Chains
from dsgefc.estimation.draws import CHAIN, LOG_POSTERIOR
from dsgefc.estimation.marginal import laplace, modified_harmonic_mean
from dsgefc.estimation.metropolis import sample_by_metropolis
from dsgefc.estimation.mode import Mode, climb, find_modes
from dsgefc.estimation.result import Posterior, summarise
from dsgefc.estimation.settings import Estimation
from dsgefc.estimation.target import Target
from dsgefc.estimation.transport import sample_by_transport
from dsgefc.progress import Progress, part, silent

_STORED_DRAWS = 10_000
_SUMMARY = ["parameter", "mode", "mean", "sd", "q05", "q95", "ess", "rhat"]


def estimate(target: Target, settings: Estimation, rng: np.random.Generator, progress: Progress = silent) -> Posterior:
    """Finds the modes of p(θ | y) ∝ p(y | θ) p(θ), samples from it, and estimates the marginal likelihood p(y)."""
    if target.dimension == 0:
        return _calibrated(target)
    modes = find_modes(target, rng, part(progress, 0.0, 0.25))
    sampling = part(progress, 0.25, 0.97)
    if settings.sampler == "rwm":
        highest = max(modes, key=lambda mode: mode.height)
        chains = sample_by_metropolis(target, highest, settings.draws, settings.discarded, rng, sampling)
    else:
        chains = sample_by_transport(target, modes, settings.ess, settings.max_evaluations, rng, sampling)

    count, steps, d = chains.u.shape
    theta, log_jacobian = target.coordinates.parameters(chains.u.reshape(-1, d))
    heights = chains.log_posterior.ravel() - log_jacobian
    peak = _peak(target, modes, chains.u.reshape(-1, d)[heights.argmax()])
    at_peak = target.coordinates.parameters(peak.u[None])[0]
    names = list(target.scheme.model.priors)
    summary = summarise(names, at_peak[0], theta, chains.ess, chains.rhat)

    per_chain = min(steps, max(_STORED_DRAWS, 2 * settings.ess * (settings.sampler == "auto")) // count)
    kept = (np.arange(count)[:, None] * steps + np.linspace(0, steps - 1, per_chain).round().astype(int)).ravel()
    draws = pd.DataFrame(
        {CHAIN: kept // steps, LOG_POSTERIOR: heights[kept]} | dict(zip(names, theta[kept].T, strict=True))
    )
    return Posterior(draws, summary, _fit(target, chains, peak, at_peak) | {"modes": len(modes)})


def posterior_mode(target: Target, rng: np.random.Generator) -> Floats:
    """The highest point of the posterior, as theta[1, parameter], without sampling."""
    if target.dimension == 0:
        return np.empty((1, 0))
    modes = find_modes(target, rng)
    return target.coordinates.parameters(_peak(target, modes, modes[0].u).u[None])[0]


def _peak(target: Target, modes: list[Mode], best_draw: Floats) -> Mode:
    """The mode of the parameters themselves, which the Jacobian moves away from that of the unbounded coordinates."""
    starts = [(mode.u, mode.covariance) for mode in modes[:4]] + [(best_draw, modes[0].covariance)]
    tops = [(climb(target.without_jacobian, u, covariance, 1e-3), covariance) for u, covariance in starts]
    top, covariance = max(tops, key=lambda pair: pair[0].height)
    top = climb(target.without_jacobian, top.u, covariance, 1e-8)
    return Mode(top.u, top.height, covariance)


def _fit(target: Target, chains: Chains, peak: Mode, at_peak: Floats) -> dict[str, Any]:
    return {
        "log_likelihood": float(target.log_likelihood(at_peak)[0]),
        "log_posterior": peak.height,
        "log_ml": chains.evidence.log_value,
        "log_ml_se": chains.evidence.standard_error,
        "log_ml_mhm": modified_harmonic_mean(chains.u, chains.log_posterior),
        "log_ml_laplace": laplace(target, peak),
        "min_ess": float(chains.ess.min()),
        "max_rhat": float(chains.rhat.max()),
        "evaluations": target.evaluations,
        "acceptance": chains.acceptance,
        "rejections": target.rejections(),
    } | target.scheme.facts(at_peak, target.data)


def _calibrated(target: Target) -> Posterior:
    value = float(target.log_likelihood(np.empty((1, 0)))[0])
    if not math.isfinite(value):
        reason = next(iter(target.rejections()), "the data are impossible under it")
        raise ComputationError(
            f"{target.scheme.model.path}: has no likelihood, because {reason}. Change its parameters."
        )
    fit = dict.fromkeys(["log_likelihood", "log_posterior", "log_ml", "log_ml_mhm", "log_ml_laplace"], value)
    unsampled = dict.fromkeys(["min_ess", "max_rhat", "acceptance"], math.nan)
    summary = pd.DataFrame({name: pd.Series(dtype=str if name == "parameter" else float) for name in _SUMMARY})
    fit |= {"log_ml_se": 0.0, "evaluations": 1, "modes": 0} | target.scheme.facts(np.empty((1, 0)), target.data)
    return Posterior(pd.DataFrame({CHAIN: [0], LOG_POSTERIOR: [value]}), summary, fit | unsampled | {"rejections": {}})
