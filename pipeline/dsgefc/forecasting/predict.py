"""From a batch of state-space forms to a prediction."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dsgefc.arrays import Floats
from dsgefc.errors import ComputationError
from dsgefc.expectations.scheme import History
from dsgefc.forecasting.distribution import Prediction
from dsgefc.forecasting.inputs import ForecastInputs
from dsgefc.forecasting.lower_bound import Bound, BoundedPredictive, bounded
from dsgefc.forecasting.normal_mixture import MixturePredictive, evenly, square_root
from dsgefc.forecasting.projection import Projection, project
from dsgefc.kernels.status import REASONS


class Part(NamedTuple):
    """The projections of some draws, from the sample's first forecast on."""

    projection: Projection
    steady: Floats  # [draw, variable]
    explosive: int


def solved(histories: Iterable[History]) -> Iterable[History]:
    """The histories without the draws that have no likelihood. Raises ComputationError if none is left."""
    codes = []
    for history in histories:
        codes += history.status.tolist()
        if not history.status.all():
            yield history.solved()
    if all(codes):
        raise ComputationError(f"no posterior draw can be filtered through these data, because {REASONS[codes[0]]}.")


def predict(
    histories: Iterable[History], start: int, draws: int, inputs: ForecastInputs, bound: Bound | None = None
) -> Prediction:
    """The prediction of state-space forms, given the ragged edge and any conditions.

    The histories, of `draws` draws in all, begin at row `start` of the sample: at its first forecast or before.
    """
    sample, known = inputs.sample, _known(inputs, start)
    skipped, scales = sample.first_forecast_row() - start, sample.all_scales(start + len(known))[start:]

    def parts() -> Iterator[Part]:
        for history in solved(histories):
            projection = project(history, len(known), scales).given(known).after(skipped)
            yield Part(projection, history.steady[:, : len(inputs.variables)], int((~history.stable[:, -1]).sum()))

    return prediction_of(parts(), draws, inputs, bound)


def normal_prediction(inputs: ForecastInputs, mean: ArrayLike, covariance: ArrayLike) -> Prediction:
    """The prediction of a joint normal distribution over `inputs.quarters`, or of an equal mixture of several.

    It takes mean[quarter, variable], and the covariance of those cells in the same order, quarter by quarter.
    A mixture has one more axis in front of each. Values that the vintage holds and that a scenario gives are
    conditioned on here.
    """
    means, covariances = np.array(mean, float, ndmin=3), np.array(covariance, float, ndmin=3)
    shape = (len(inputs.quarters), len(inputs.variables))
    cells = shape[0] * shape[1]
    if means.shape[1:] != shape or covariances.shape != (len(means), cells, cells):
        raise ComputationError(
            f"the forecaster's mean has the shape {np.shape(mean)} and its covariance {np.shape(covariance)}. "
            f"They must be {shape} and {(cells, cells)}."
        )
    if not (np.isfinite(means).all() and np.isfinite(covariances).all()):
        raise ComputationError("the forecaster's mean or covariance is not a number. Does it allow for gaps?")
    values = np.linalg.eigvalsh(covariances)
    if not np.allclose(covariances, covariances.mT) or values.min() < -1e-9 * values.max():
        raise ComputationError("the forecaster's covariance is not symmetric and positive semidefinite. Correct it.")
    known = _known(inputs, inputs.sample.first_forecast_row())
    projection = Projection(means, square_root(covariances).reshape(*means.shape, -1)).given(known)
    unknown = np.full(means.shape[::2], np.nan)
    return prediction_of([Part(projection, unknown, 0)], len(means), inputs)


def prediction_of(parts: Iterable[Part], draws: int, inputs: ForecastInputs, bound: Bound | None = None) -> Prediction:
    """The mixture over the draws of their projections, and `settings.paths` paths spread evenly over the draws."""
    variables, sample, settings, rng = inputs.variables, inputs.sample, inputs.settings, inputs.rng
    means, covariances, impacts, paths, steady, explosive, used = [], [], [], [], [], 0, 0
    quarters = settings.horizon + 1 - sample.first_horizon()
    surprises = bound.surprises(draws, quarters, rng) if bound else np.empty(0)
    # The paths draw from a generator of their own, so that their number changes nothing else.
    (for_paths,) = rng.spawn(1)
    for projection, its_steady, its_explosive in parts:
        simulated = projection.simulate(-(-settings.paths // draws), for_paths)
        if bound:
            mean, covariance, impact = bounded(bound, projection, surprises[used:][: len(projection.mean)], simulated)
            impacts.append(impact)
        else:
            mean, covariance = projection.mean, projection.covariances()
        means.append(mean)
        covariances.append(covariance)
        paths.append(simulated)
        steady.append(its_steady)
        used, explosive = used + len(mean), explosive + its_explosive
    mixture = MixturePredictive.of(
        variables, sample.first_horizon(), np.concatenate(means), np.concatenate(covariances)
    )
    predictive = BoundedPredictive.of(mixture, bound, np.concatenate(impacts), surprises[:used]) if bound else mixture
    simulated = evenly(np.concatenate(paths), settings.paths)
    return Prediction(
        predictive, sample.with_published(simulated), np.concatenate(steady).mean(axis=0), used, draws - used, explosive
    )


def _known(inputs: ForecastInputs, start: int) -> Floats:
    """[quarter, variable] from row `start` to the horizon: the vintage's values, then the conditions."""
    sample, conditions = inputs.sample, inputs.conditions
    known = np.vstack([sample.values[start:], np.full((inputs.settings.horizon, sample.values.shape[1]), np.nan)])
    if conditions is not None:
        forecast = known[sample.first_forecast_row() - start :]
        forecast[:] = np.where(np.isnan(forecast), conditions, forecast)
    return known
