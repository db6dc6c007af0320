"""The model with a drifting mean and stochastic volatility, as a forecaster. See drift_gibbs.py for its equations."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import scipy

from dsgefc.arrays import Floats
from dsgefc.estimation.result import Posterior
from dsgefc.forecasters.benchmarks.common import BenchmarkForecaster, error_scales, until_converged
from dsgefc.forecasters.benchmarks.drift_gibbs import DriftDraws, DriftPrior, sample_drift
from dsgefc.forecasters.benchmarks.regression import Regression
from dsgefc.forecasters.forecaster import EstimationInputs
from dsgefc.forecasting.distribution import Prediction
from dsgefc.forecasting.inputs import ForecastInputs
from dsgefc.forecasting.normal_mixture import evenly, stratified
from dsgefc.forecasting.predict import Part, prediction_of
from dsgefc.forecasting.projection import Projection
from dsgefc.forecasting.sample import Sample

_CHUNK = 256
_STEPS_PER_ESS = 3.5  # of each chain
_FORECAST_STEPS = 375


class DriftBenchmark(BenchmarkForecaster):
    """Its mean and its volatility move with every quarter, so each forecast samples all of it afresh."""

    @classmethod
    def accepts(cls, entry: Mapping[str, Any]) -> bool:
        return entry.get("benchmark") == "drift"

    def estimation_cost(self) -> float:
        return 0.8 * len(self.variables)

    def estimate(self, inputs: EstimationInputs) -> Posterior:
        sample, settings, rng = inputs.sample, inputs.settings, inputs.rng

        def sampled(length: int) -> Posterior:
            steps = length * max(int(_STEPS_PER_ESS * settings.ess), _FORECAST_STEPS)
            chains: dict[str, Floats] = {}
            for k, name in enumerate(self.variables):
                own = vars(self._sample(sample, k, steps, rng)[0]).copy()
                own["scale"] = np.exp(own.pop("log_variance") / 2)
                chains |= {f"{name} {key.replace('_', ' ')}": x[:, ::5] for key, x in own.items()}
            return Posterior.from_chains(chains)

        return until_converged(sampled, settings)

    def predict(self, inputs: ForecastInputs) -> Prediction:
        sample, settings, rng, conditions = inputs.sample, inputs.settings, inputs.rng, inputs.conditions
        n, first, end = len(self.variables), sample.first_forecast_row(), len(sample.values) + settings.horizon
        own = [self._project(sample, k, first, end, settings.draws, each) for k, each in enumerate(rng.spawn(n))]
        ends = np.cumsum([0, *(loading.shape[2] for _, loading, _ in own)])
        means, steady = (np.stack([parts[i] for parts in own], axis=-1) for i in (0, 2))

        def chunks() -> Iterator[Part]:
            for chosen in (slice(k, k + _CHUNK) for k in range(0, settings.draws, _CHUNK)):
                loading = np.zeros((*means[chosen].shape, ends[-1]))
                for k, (_, its_loading, _) in enumerate(own):
                    loading[:, :, k, ends[k] : ends[k + 1]] = its_loading[chosen]
                projection = Projection(means[chosen], loading)
                yield Part(projection if conditions is None else projection.given(conditions), steady[chosen], 0)

        return prediction_of(chunks(), settings.draws, inputs)

    def _sample(self, sample: Sample, column: int, steps: int, rng: np.random.Generator) -> tuple[DriftDraws, int]:
        """One series' draws in the data's units, and the row of its last value, to which the states belong."""
        y, scales = sample.values[:, column], sample.all_scales()
        t = np.flatnonzero(np.isfinite(y[1:] + y[:-1])) + 1
        t = self.windowed(t[t >= sample.presample], f"'{self.variables[column]}'", 2)
        rows = np.column_stack([np.ones(len(t)), y[t - 1], y[t]]) / scales[t, None]
        unit, centre, last = Regression.flat(rows).mode(None)[1].item(), y[t].mean(), np.flatnonzero(np.isfinite(y))[-1]
        used = slice(t[0] - 1, last + 1)
        x = sample_drift((y[used] - centre) / unit, scales[used], steps, self.settings.degrees, DriftPrior(), rng)
        in_units = centre + unit * x.mean, x.log_variance + 2 * np.log(unit)
        return DriftDraws(x.persistence, unit * x.mean_step, x.volatility_step, *in_units), int(last)

    def _project(
        self, sample: Sample, column: int, first: int, end: int, count: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats, Floats]:
        """For the rows from `first` up to `end`: means [draw, row] loadings [draw, row, shock], the last mean."""
        draws, last = self._sample(sample, column, _FORECAST_STEPS, rng)
        phi, mean_step, volatility_step, mu, h = (evenly(x.ravel(), count)[:, None] for x in vars(draws).values())
        ahead, later = np.arange(first, end) - last, np.arange(1, end - last)
        shares = stratified(count, 2 * len(later), rng)
        sds = np.exp((h + volatility_step * scipy.special.ndtri(shares[:, ::2]).cumsum(axis=1)) / 2)
        sds *= error_scales(shares[:, 1::2], self.settings.degrees) * sample.all_scales(end)[last + 1 :]
        age = ahead[:, None] - later
        cycle = phi[..., None] ** np.maximum(age, 0) * sds[:, None]
        loading = np.concatenate([cycle * (age >= 0), mean_step[..., None] * (age >= 0)], axis=2)
        means = mu + phi ** np.maximum(ahead, 0) * (sample.values[last, column] - mu)
        held = sample.values[first : last + 1, column]
        means[:, : len(held)] = np.where(np.isnan(held), mu, held)
        return means, loading, mu[:, 0]
