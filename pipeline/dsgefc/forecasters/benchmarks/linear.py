"""The random walk, the autoregression and the Bayesian VAR as forecasters."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dsgefc.base.arrays import Floats
from dsgefc.base.limits import MOST_COEFFICIENT_DRAWS
from dsgefc.errors import ComputationError, InputError
from dsgefc.estimation.result import Posterior
from dsgefc.forecasters.benchmarks.common import BenchmarkForecaster, error_scales, until_converged
from dsgefc.forecasters.benchmarks.regression import Regression, best_tightness, minnesota
from dsgefc.forecasters.forecaster import EstimationInputs, Origin
from dsgefc.forecasters.from_data import DataForecast
from dsgefc.forecasting.distribution import Prediction
from dsgefc.forecasting.inputs import ForecastInputs
from dsgefc.forecasting.normal_mixture import evenly, stratified
from dsgefc.forecasting.predict import predict, predict_separately
from dsgefc.forecasting.projection import draws_at_once
from dsgefc.forecasting.settings import Forecast
from dsgefc.forecasting.var import first_row, regression_rows, var_history
from dsgefc.statespace.scheme import History

_CHUNK, _SEPARATE_CHUNK = 64, 500  # draws that are projected together: of a VAR, and of each separate series
_CACHED = 400_000  # loadings that fit into a processor's cache, where they are handled a fifth sooner
_SUMMARISED = 2000  # the fewest draws from which the posterior is summarised

Coefficients = tuple[Floats, Floats]  # of one regression: Φ[..., variable, regressor] and impact[..., variable, shock]


class LinearBenchmark(BenchmarkForecaster):
    """y(t) = c + Φ(1) y(t-1) + ... + Φ(p) y(t-p) + u(t): a series at a time, or jointly under the Minnesota prior.

    Its draws are many and quickly made, so the posterior keeps the data and a seed to make them again.
    """

    version = 2

    @property
    def has_separate_series(self) -> bool:
        return self.settings.benchmark != "bvar"

    def estimation_cost(self) -> float:
        return 0.05 * len(self.variables)

    def plan(self, origin: Origin) -> DataForecast | None:
        self._require_room(max(origin.settings.draws, _SUMMARISED), InputError)
        return super().plan(origin)

    def _estimate(self, inputs: EstimationInputs) -> Posterior:
        sample, settings = inputs.sample, inputs.settings
        self._require_room(_SUMMARISED, ComputationError)
        dof = self.settings.degrees
        seed = int(inputs.rng.integers(2**62))
        regressions, tightness = self._regressions(sample.data, sample.presample, self.settings.tightness)
        modes = [each.mode(dof)[:2] for each in regressions]
        # The first column of a row is one over its quarter's scale, by which the density must be divided.
        scaling = [rows[:, 0] for rows in self._rows(sample.data, sample.presample)]
        jacobian = sum(each.n * np.log(x).sum() for each, x in zip(regressions, scaling, strict=True))
        log_likelihoods = [each.log_likelihood(*mode, dof) for each, mode in zip(regressions, modes, strict=True)]
        fit = {"log_likelihood": jacobian + sum(log_likelihoods)}
        if tightness is not None and dof is None:
            fit |= {"log_ml": jacobian + regressions[0].log_evidence(np.ones(len(scaling[0]))), "log_ml_se": 0.0}
        at_mode = {name: float(x) for name, x in self._named(modes).items()}
        about = pd.DataFrame({"presample": [sample.presample], "seed": seed, "tightness": tightness or math.nan})
        data = pd.DataFrame(sample.data).rename(columns=str)

        def sampled(length: int) -> Posterior:
            chains = self._named(self._draws(regressions, length * max(_SUMMARISED, 4 * settings.ess), seed))
            return Posterior.from_chains(chains, at_mode, fit, {"data": data, "about": about.assign(length=length)})

        posterior = until_converged(sampled, settings)
        if tightness is None:
            return posterior
        chosen = {"parameter": ["tightness"], "sd": 0.0} | dict.fromkeys(["mode", "mean", "q05", "q95"], tightness)
        return dataclasses.replace(posterior, summary=pd.concat([posterior.summary, pd.DataFrame(chosen)]))

    def predict(self, inputs: ForecastInputs) -> Prediction:
        sample, settings = inputs.sample, inputs.settings
        n, p, dof = len(self.variables), self.settings.order, self.settings.degrees
        data, about = inputs.estimates["data"].to_numpy(), inputs.estimates["about"]
        regressions, _ = self._regressions(data, about["presample"].item(), about["tightness"].item())
        drawn = self._draws(regressions, about["length"].item() * settings.draws, about["seed"].item())
        Phis, impacts = ([evenly(np.concatenate(x), settings.draws) for x in each] for each in zip(*drawn, strict=True))
        Phis = [Phi if Phi.size else np.tile([0.0, 1.0], (settings.draws, 1, 1)) for Phi in Phis]  # a random walk's
        start = first_row(sample, p)
        projected = len(sample.values) + settings.horizon - start
        quarters = projected if dof else 1
        # The errors of a VAR share one factor; separate series have one each.
        shares = stratified(settings.draws, quarters * len(regressions), inputs.rng)
        factors = error_scales(shares.reshape(settings.draws, quarters, 1, 1, -1), dof)
        pasts = np.hsplit(sample.values[start - p : start][::-1], len(regressions))

        def history(k: int, chosen: slice) -> History:
            """Return the state-space form of some draws of regression k."""
            Phi, impact = Phis[k][chosen], impacts[k][chosen, None] * factors[chosen, ..., k]
            return var_history(Phi, impact, pasts[k], centre=np.tile(pasts[k][0], (len(Phi), 1)))

        def batches(size: int) -> Iterator[slice]:
            return (slice(first, first + size) for first in range(0, settings.draws, size))

        # A law has a row for each lag too, and under t errors each quarter has its own.
        cells, sources = n * (projected + quarters * p), regressions[0].n * (p + projected)
        if self.has_separate_series:
            size = draws_at_once(_SEPARATE_CHUNK, cells, sources)
            series = ([history(k, chosen) for k in range(n)] for chosen in batches(size))
            prediction = predict_separately(series, start, settings.draws, inputs)
        else:
            size = draws_at_once(min(_CHUNK, _CACHED // (cells * sources) + 1), cells, sources)
            prediction = predict((history(0, chosen) for chosen in batches(size)), start, settings.draws, inputs)
        # The steady state is that of the mean coefficients, since single draws may have none.
        steady = np.concatenate([_steady_state(Phi.mean(axis=0)) for Phi in Phis])
        return dataclasses.replace(prediction, steady_state=np.full(n, np.nan) if np.isnan(steady).any() else steady)

    def _require_room(self, draws: int, error: type[Exception]) -> None:
        """Raise `error` if so many draws of the coefficients would exceed the limit."""
        n, lags = len(self.variables), self.settings.order
        numbers = draws * n * (1 + n * lags)
        if numbers > MOST_COEFFICIENT_DRAWS:
            raise error(
                f"{draws:,} draws of {n} variables with {lags} lag(s) are {numbers:,} coefficients, and the limit is "
                f"{MOST_COEFFICIENT_DRAWS:,}. List fewer `variables`, or lower `lags`, `forecast.draws` or "
                "`estimation.ess`."
            )

    def _rows(self, data: Floats, presample: int) -> list[Floats]:
        """Return the rows of each regression over the window: one regression for the VAR, or one for each series."""
        n, p = len(self.variables), self.settings.order
        if self.settings.benchmark == "bvar":
            return [self.windowed(regression_rows(data, n, p, presample), "the VAR", 2)]
        regressors = p + 1 if self.settings.benchmark == "ar" else 0
        scales = range(n, data.shape[1])  # the column of the quarters' scales, if there is one
        return [
            self.windowed(regression_rows(data[:, [k, *scales]], 1, p, presample), f"'{name}'", regressors)
            for k, name in enumerate(self.variables)
        ]

    def _regressions(
        self, data: Floats, presample: int, tightness: float | None
    ) -> tuple[list[Regression], float | None]:
        """Return the regressions, and the tightness of the VAR's prior, which is chosen here unless it is given."""
        rows = self._rows(data, presample)
        if self.settings.benchmark != "bvar":
            is_walk = self.settings.benchmark == "random-walk"
            return [Regression.flat(np.diff(x[:, 1:]) if is_walk else x) for x in rows], None
        named, growth = self.settings.persistent, Forecast().growth_rates(self.variables)
        persistent = np.array([x not in growth if named is None else x in named for x in self.variables])
        tightness = tightness or best_tightness(rows[0], persistent, self.settings.degrees)
        return [minnesota(rows[0], persistent, tightness)], tightness

    def _draws(self, regressions: list[Regression], count: int, seed: int) -> list[Coefficients]:
        self._require_room(count, ComputationError)
        rng = np.random.default_rng(seed)
        return [each.sample(count, self.settings.degrees, rng) for each in regressions]

    def _named(self, parts: list[Coefficients]) -> dict[str, Floats]:
        """Return each variable's constant, own lags and error scale, under their names in the posterior."""
        named = {}
        for column, name in enumerate(self.variables):
            (Phi, impact), k = (parts[column], 0) if self.has_separate_series else (parts[0], column)
            n = impact.shape[-1]
            if self.settings.benchmark != "random-walk":
                named[f"{name} constant"] = Phi[..., k, 0]
                named |= {f"{name} lag {lag + 1}": Phi[..., k, 1 + k + n * lag] for lag in range(self.settings.order)}
            named[f"{name} scale"] = np.linalg.norm(impact[..., k, :], axis=-1)
        return named


def _steady_state(Phi: Floats) -> Floats:
    """Return the steady state of the VAR with the coefficients Φ[variable, regressor]; NaN if it is not stable."""
    n = len(Phi)
    lasting = Phi[:, 1:].reshape(n, -1, n).sum(axis=1)
    is_stable = np.abs(np.linalg.eigvals(lasting)).max() < 1 - 1e-6
    return np.linalg.solve(np.eye(n) - lasting, Phi[:, 0]) if is_stable else np.full(n, np.nan)
