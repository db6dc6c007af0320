"""The benchmark in which each series has a drifting mean and stochastic volatility, after Stock and Watson (2007):

    y(t) - μ(t) = φ (y(t-1) - μ(t-1)) + exp(h(t)/2) ε(t),    μ and h random walks.

A Gibbs sampler draws each path at once, from its tridiagonal precision.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy

from dsgefc.base.arrays import Floats
from dsgefc.base.hashing import fingerprint
from dsgefc.estimation.result import Posterior
from dsgefc.forecasters.benchmarks.common import BenchmarkForecaster, error_scales, until_converged
from dsgefc.forecasters.benchmarks.regression import CHAINS, Regression
from dsgefc.forecasters.forecaster import EstimationInputs, Needs
from dsgefc.forecasting.conditions import on_paths
from dsgefc.forecasting.distribution import Prediction
from dsgefc.forecasting.inputs import ForecastInputs, Sample
from dsgefc.forecasting.normal_mixture import evenly, stratified
from dsgefc.forecasting.predict import Batch, prediction_of
from dsgefc.forecasting.projection import Projection, draws_at_once

_CHUNK = 256
_STEPS_PER_ESS = 3.5  # of each chain
_FEWEST_STEPS = 375
_THINNING = 5
_PARAMETERS = ("persistence", "mean step", "volatility step", "mean", "scale")
_BURN_IN = 150
# log χ²(1) as a mixture of normals (Kim, Shephard and Chib 1998).
SHARES = np.array([0.00730, 0.10556, 0.00002, 0.04395, 0.34001, 0.24566, 0.25750])
MEANS = np.array([-10.12999, -3.97281, -8.56686, 2.77786, 0.61942, 1.79518, -1.08819]) - 1.2704
VARIANCES = np.array([5.79596, 2.61369, 5.17950, 0.16735, 0.64009, 0.34023, 1.26261])


class DriftBenchmark(BenchmarkForecaster):
    """Its mean and its volatility move with every quarter, so it is estimated afresh at each origin."""

    version = 2

    @property
    def needs(self) -> Needs:
        return Needs(posterior=True, every_origin=True)

    @classmethod
    def accepts(cls, entry: Mapping[str, Any]) -> bool:
        return entry.get("benchmark") == "drift"

    def estimation_cost(self) -> float:
        return 0.8 * len(self.variables)

    def _estimate(self, inputs: EstimationInputs) -> Posterior:
        sample, settings = inputs.sample, inputs.settings
        seed = int(inputs.rng.integers(2**62))
        data = [fingerprint(self._series(sample, k)[:2]) for k in range(len(self.variables))]

        def sampled(length: int) -> Posterior:
            steps = length * max(int(_STEPS_PER_ESS * settings.ess), _FEWEST_STEPS)
            chains: dict[str, Floats] = {}
            for k, name in enumerate(self.variables):
                chains |= {f"{name} {key}": x for key, x in self._chains(sample, k, steps, seed).items()}
            about = pd.DataFrame({"data": data, "steps": steps, "seed": seed})
            return Posterior.from_chains(chains, tables={"about": about})

        return until_converged(sampled, settings)

    def predict(self, inputs: ForecastInputs) -> Prediction:
        draws = inputs.settings.draws
        series = [self._project(inputs, k, rng) for k, rng in enumerate(inputs.rng.spawn(len(self.variables)))]
        own_means, loadings, last_means = zip(*series, strict=True)
        means, steady = np.stack(own_means, axis=-1), np.stack(last_means, axis=-1)
        # The series are independent, so each loads on its own span of the shocks.
        ends = np.cumsum([0, *(loading.shape[2] for loading in loadings)])

        def batches() -> Iterator[Batch]:
            size = draws_at_once(_CHUNK, means[0].size, ends[-1])
            for first in range(0, draws, size):
                chosen = slice(first, first + size)
                joint = np.zeros((*means[chosen].shape, ends[-1]))
                for k, loading in enumerate(loadings):
                    joint[:, :, k, ends[k] : ends[k + 1]] = loading[chosen]
                projection = on_paths(Projection(means[chosen], joint), inputs)
                yield Batch(projection, steady[chosen], np.zeros(len(joint), bool))

        return prediction_of(batches(), draws, inputs)

    def _series(self, sample: Sample, column: int) -> tuple[Floats, Floats, int]:
        """Return one series over the window, its quarters' scales, and the row of its last value."""
        y = sample.values[:, column]
        t = np.flatnonzero(np.isfinite(y[1:] + y[:-1])) + 1
        t = self.windowed(t[t >= sample.presample], f"'{self.variables[column]}'", 2)
        last = int(np.flatnonzero(np.isfinite(y))[-1])
        return y[t[0] - 1 : last + 1], sample.all_scales()[t[0] - 1 : last + 1], last

    def _chains(self, sample: Sample, column: int, steps: int, seed: int) -> dict[str, Floats]:
        """Return one series' thinned draws [chain, step] in the data's units, by the names in `_PARAMETERS`."""
        y, scales, _ = self._series(sample, column)
        t = np.flatnonzero(np.isfinite(y[1:] + y[:-1])) + 1
        rows = np.column_stack([np.ones(len(t)), y[t - 1], y[t]]) / scales[t, None]
        centre, unit = y[t].mean(), Regression.flat(rows).mode(None)[1].item()
        rng = np.random.default_rng([seed, column])
        x = sample_drift((y - centre) / unit, scales, steps, self.settings.degrees, DriftPrior(), rng)
        states = centre + unit * x.mean, unit * np.exp(x.log_variance / 2)
        draws = x.persistence, unit * x.mean_step, x.volatility_step, *states
        return {name: own[:, ::_THINNING] for name, own in zip(_PARAMETERS, draws, strict=True)}

    def _draws(self, inputs: ForecastInputs, column: int) -> list[Floats]:
        """Return one series' posterior draws. The news forecasts from other data, on which the chains run again."""
        data, steps, seed = (inputs.estimates["about"][name][column] for name in ("data", "steps", "seed"))
        if data == fingerprint(self._series(inputs.sample, column)[:2]):
            return [inputs.estimates["draws"][f"{self.variables[column]} {name}"].to_numpy() for name in _PARAMETERS]
        return [chains.ravel() for chains in self._chains(inputs.sample, column, int(steps), int(seed)).values()]

    def _project(self, inputs: ForecastInputs, column: int, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """Return one series' means [draw, quarter], loadings [draw, quarter, shock] and last drifting mean [draw]."""
        sample, count = inputs.sample, inputs.settings.draws
        first, end = sample.first_forecast_row(), len(sample.values) + inputs.settings.horizon
        _, _, last = self._series(sample, column)
        phi, mean_step, volatility_step, mu, scale = (evenly(x, count)[:, None] for x in self._draws(inputs, column))
        # The quarters that are forecast and the quarters with unknown shocks, both counted from the last value.
        ahead, later = np.arange(first, end) - last, np.arange(1, end - last)
        shares = stratified(count, 2 * len(later), rng)
        sds = scale * np.exp(volatility_step * scipy.special.ndtri(shares[:, ::2]).cumsum(axis=1) / 2)
        sds *= error_scales(shares[:, 1::2], self.settings.degrees) * sample.all_scales(end)[last + 1 :]
        age = ahead[:, None] - later
        cycle = phi[..., None] ** np.maximum(age, 0) * sds[:, None]
        loading = np.concatenate([cycle * (age >= 0), mean_step[..., None] * (age >= 0)], axis=2)
        means = mu + phi ** np.maximum(ahead, 0) * (sample.values[last, column] - mu)
        held = sample.values[first : last + 1, column]
        means[:, : len(held)] = np.where(np.isnan(held), mu, held)
        return means, loading, mu[:, 0]


@dataclass(frozen=True)
class DriftPrior:
    """The prior of the drifting-mean model, for a series whose errors have a standard deviation of about one."""

    mean_step: float = 0.1  # standard deviations of the two random walks' steps, at the centre of their priors
    volatility_step: float = 0.2
    firmness: float = 10.0  # the shape of those inverse-gamma priors
    persistence: tuple[float, float] = (0.0, 1.0)  # mean and sd, cut to (-1, 1)
    first_mean_sd: float = 100.0
    first_volatility_sd: float = 2.0


@dataclass(frozen=True)
class DriftDraws:
    """Posterior draws, each as [chain, step]. The mean and the log variance are those of the last quarter."""

    persistence: Floats
    mean_step: Floats
    volatility_step: Floats
    mean: Floats
    log_variance: Floats


def sample_drift(
    y: Floats, scales: Floats, steps: int, dof: float | None, prior: DriftPrior, rng: np.random.Generator
) -> DriftDraws:
    """Draw from the posterior given y by Gibbs sampling, with `steps` draws per chain after the burn-in.

    Each pass draws these in turn, given the rest:

        1. the path μ, which is normal with a tridiagonal precision (Chan and Jeliazkov 2009);
        2. φ, from a normal cut to (-1, 1);
        3. under t errors with `dof` degrees, each quarter's variance factor ω = (dof + ε²) / χ²(dof + 1);
        4. the path h, from ln(error² / ω) = h + ln χ²(1), given each quarter's component of the normal mixture;
        5. the variances of the steps of μ and h, from inverse gammas.

    A quarter counts if it and the one before it are known. `scales` multiply the errors.
    """
    observed = np.isfinite(y[1:] + y[:-1])
    y = np.nan_to_num(y)
    shape = (CHAINS, len(observed))
    phi, h, omega = np.full((CHAINS, 1), prior.persistence[0]), np.zeros(shape), np.ones(shape)
    mean_var, volatility_var = (np.full((CHAINS, 1), x**2) for x in (prior.mean_step, prior.volatility_step))
    kept = []

    def step_variance(path: Floats, centre: float) -> Floats:
        squares = (prior.firmness - 1) * centre**2 + (np.diff(path) ** 2).sum(axis=1, keepdims=True) / 2
        return squares / rng.gamma(prior.firmness + (path.shape[1] - 1) / 2, size=(CHAINS, 1))

    for _ in range(_BURN_IN + steps):
        weight = observed / (np.exp(h) * omega * scales[1:] ** 2)
        weighted_y = weight * (y[1:] - phi * y[:-1])
        diagonal = _padded(weight, 1) + phi**2 * _padded(weight, 0)
        right = _padded(weighted_y, 1) - phi * _padded(weighted_y, 0)
        mu = _random_walk(diagonal, -phi * weight, right, mean_var, prior.first_mean_sd, rng)
        gap = y - mu
        phi = _persistence(gap, weight, *prior.persistence, rng)
        squares = ((gap[:, 1:] - phi * gap[:, :-1]) / scales[1:]) ** 2
        if dof:
            omega = (dof + observed * squares / np.exp(h)) / rng.chisquare(dof + observed, shape)
        logs = np.log(squares / omega + 1e-10)
        densities = SHARES / np.sqrt(VARIANCES) * np.exp(-(((logs - h)[..., None] - MEANS) ** 2) / (2 * VARIANCES))
        cumulative = densities.cumsum(axis=2)
        component = (cumulative[..., :-1] < cumulative[..., -1:] * rng.random((*shape, 1))).sum(axis=2)
        precision = observed / VARIANCES[component]
        right = precision * (logs - MEANS[component])
        h = _random_walk(precision, 0.0, right, volatility_var, prior.first_volatility_sd, rng)
        mean_var, volatility_var = step_variance(mu, prior.mean_step), step_variance(h, prior.volatility_step)
        kept.append(np.hstack([phi, np.sqrt(mean_var), np.sqrt(volatility_var), mu[:, -1:], h[:, -1:]]))
    return DriftDraws(*np.array(kept[_BURN_IN:]).transpose(2, 1, 0))


def _padded(x: Floats, lead: int) -> Floats:
    """Return x[chain, quarter] one quarter longer: with a zero first if `lead` is 1, and last if it is 0."""
    longer = np.zeros((len(x), x.shape[1] + 1))
    longer[:, lead : lead + x.shape[1]] = x
    return longer


def _random_walk(
    diagonal: Floats, beside: Floats | float, right: Floats, variance: Floats, first_sd: float, rng: np.random.Generator
) -> Floats:
    """Draw a path for each chain from N(K⁻¹ right, K⁻¹).

    K is the precision of a random walk whose steps have this `variance`, plus the data's tridiagonal precision,
    which is given by its `diagonal` and the entries `beside` it.
    """
    step_precision = np.broadcast_to(1 / variance, (len(diagonal), diagonal.shape[1] - 1))
    diagonal = diagonal + _padded(step_precision, 0) + _padded(step_precision, 1)
    diagonal[:, 0] += first_sd**-2
    # The chains stand end to end in one matrix, which is L D L'. Noise of that covariance gives a draw.
    D, below, _ = scipy.linalg.lapack.dpttrf(diagonal.ravel(), _padded(beside - step_precision, 0).ravel()[:-1])
    noise = np.sqrt(D) * rng.standard_normal(len(D))
    noise[1:] += below * noise[:-1]
    return scipy.linalg.lapack.dpttrs(D, below, right.ravel() + noise)[0].reshape(right.shape)


def _persistence(gap: Floats, weight: Floats, mean: float, sd: float, rng: np.random.Generator) -> Floats:
    """Draw φ in gap(t) = φ gap(t-1) + error, given the errors' precisions and a normal prior cut to (-1, 1)."""
    precision = sd**-2 + (weight * gap[:, :-1] ** 2).sum(axis=1, keepdims=True)
    centre = (mean / sd**2 + (weight * gap[:, 1:] * gap[:, :-1]).sum(axis=1, keepdims=True)) / precision
    spread = precision**-0.5
    shares = rng.uniform(scipy.special.ndtr((-1 - centre) / spread), scipy.special.ndtr((1 - centre) / spread))
    return np.clip(centre + spread * scipy.special.ndtri(shares), math.nextafter(-1, 0), math.nextafter(1, 0))
