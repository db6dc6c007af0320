"""Joins the variables' nowcasts into one law of motion per draw, from which the usual forecast follows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dsgefc.base.arrays import Floats
from dsgefc.forecasters.benchmarks.common import error_scales
from dsgefc.forecasters.nowcast.autoregression import DOF
from dsgefc.forecasters.nowcast.model import Nowcast
from dsgefc.forecasting.distribution import Prediction
from dsgefc.forecasting.inputs import ForecastInputs
from dsgefc.forecasting.predict import predict
from dsgefc.forecasting.projection import draws_at_once
from dsgefc.forecasting.var import var_history
from dsgefc.statespace.scheme import History

_CHUNK = 256
_DECAY = 0.98  # of a quarter's weight in the correlations
_PRIOR_QUARTERS = 3  # of uncorrelated errors


def joint_prediction(nowcasts: Sequence[Nowcast], starts: Sequence[int], inputs: ForecastInputs) -> Prediction:
    """Return the prediction of all variables. Each nowcast begins at the row of the sample that `starts` gives.

    In each draw, y(t) = m(t) + a(t) (y(t-1) - m(t-1)) + s(t) u(t) for every variable. The errors u of one quarter are
    correlated as the replay's were at that distance, and the scale s is drawn so that the errors are t-distributed.
    """
    sample, draws, n = inputs.sample, inputs.settings.draws, len(nowcasts)
    start = min(*starts, sample.first_forecast_row())
    quarters = len(sample.values) + inputs.settings.horizon - start
    means, carries, sds = np.zeros((3, draws, quarters, n))
    shocks = np.full((quarters, len(sample.values), n), np.nan)
    for k, (nowcast, own) in enumerate(zip(nowcasts, starts, strict=True)):
        # An earlier quarter has an error of its own that nothing follows, and `predict` conditions it on any value.
        held = np.flatnonzero(np.isfinite(sample.held[:, k]))
        means[:, : own - start, k] = np.interp(np.arange(start, own), held, sample.held[held, k])
        sds[:, : own - start, k] = nowcast.autoregression.scale
        ahead = slice(own - start, None)
        count = quarters - (own - start)
        means[:, ahead, k], carries[:, ahead, k], sds[:, ahead, k] = _draw(nowcast, draws, count, inputs.rng)
        for step in range(count):
            past = nowcast.steps[step].shocks if step < len(nowcast.steps) else nowcast.shocks
            shocks[own - start + step, own - len(past) : own, k] = past
    roots = np.linalg.cholesky([_correlation(each) for each in shocks])
    constants = means - carries * np.roll(means, 1, axis=1)

    def histories() -> Iterator[History]:
        size = draws_at_once(_CHUNK, n * quarters, n * (1 + quarters))
        for first in range(0, draws, size):
            chosen = slice(first, first + size)
            zeros = np.zeros((len(means[chosen]), n, 1 + n))
            history = var_history(zeros, sds[chosen, ..., None] * roots, np.zeros((1, n)), zeros[..., 0])
            history.laws[..., 0] = np.tile(constants[chosen], 2)
            history.laws[..., 1 : 1 + n] = np.tile(carries[chosen, ..., None] * np.eye(n), (2, 1))
            yield history

    prediction = predict(histories(), start, draws, inputs)
    return replace(prediction, steady_state=np.array([each.autoregression.long_run for each in nowcasts]))


def _draw(nowcast: Nowcast, draws: int, quarters: int, rng: np.random.Generator) -> Floats:
    """Return m, a and s, each as [draw, quarter]. Beyond reach the autoregression's coefficients are drawn too."""
    ar = nowcast.autoregression
    # Antithetic draws, which leave the first quarter's mean exact.
    noise = np.zeros((2, draws))
    noise[:, : draws // 2] = rng.standard_normal((2, draws // 2))
    noise[:, draws - draws // 2 :] = -noise[:, : draws // 2]
    levels, slopes = ar.level + ar.level_sd * noise[0], np.clip(ar.slope + ar.slope_sd * noise[1], -1.0, 1.0)
    shares = (np.arange(draws) + 0.5) / draws
    tails = rng.permuted(np.tile(error_scales(shares, DOF)[:, None], quarters), axis=0)
    # A scale is estimated from few errors, and whatever is wrong with it is wrong in all quarters.
    count = nowcast.steps[0].quarters if nowcast.steps else ar.quarters
    tails *= rng.permutation(error_scales(shares, max(count * DOF / (DOF + 3), DOF)))[:, None]

    laws, mean = np.empty((3, draws, quarters)), np.full(draws, nowcast.lag)
    for t in range(quarters):
        if t < len(nowcast.steps):
            step = nowcast.steps[t]
            mean, carry, scale = np.full(draws, step.mean), np.full(draws, step.carry), step.scale * step.turbulence
        else:
            mean = levels + slopes * (np.clip(mean, *nowcast.lag_range) - ar.pivot)
            carry, scale = slopes * (t > 0), ar.scale * nowcast.turbulence(t)
        laws[:, :, t] = mean, carry, scale * tails[:, t]
    return laws


def _correlation(shocks: Floats) -> Floats:
    """Return the correlation of shocks[quarter, variable], shrunk to zero. A variable without shocks is independent."""
    weighted = np.clip(np.nan_to_num(shocks), -3.0, 3.0) * np.sqrt(_DECAY ** np.arange(len(shocks))[::-1, None])
    moments = weighted.T @ weighted + _PRIOR_QUARTERS * np.eye(shocks.shape[1])
    sds = np.sqrt(np.diag(moments))
    return moments / np.outer(sds, sds)
