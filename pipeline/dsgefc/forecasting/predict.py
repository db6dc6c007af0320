"""From a batch of state-space forms to a prediction."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dsgefc.arrays import Floats
from dsgefc.errors import ComputationError
from dsgefc.expectations.scheme import History
from dsgefc.forecasting.forecaster import Prediction, Sample
from dsgefc.forecasting.lower_bound import Bound, BoundedPredictive, bounded
from dsgefc.forecasting.normal_mixture import MixturePredictive, evenly
from dsgefc.forecasting.projection import Projection, project
from dsgefc.forecasting.settings import Forecast
from dsgefc.kernels.status import REASONS


class Part(NamedTuple):
    """Some draws, from the sample's first forecast on."""

    projection: Projection
    steady: Floats  # [draw, variable]
    explosive: int


def solved(histories: Iterable[History]) -> Iterable[History]:
    """Without the draws that have no likelihood. Raises ComputationError if none is left."""
    codes = []
    for history in histories:
        codes += history.status.tolist()
        if not history.status.all():
            yield history.solved()
    if all(codes):
        raise ComputationError(f"no posterior draw can be filtered through these data, because {REASONS[codes[0]]}.")


def predict(
    histories: Iterable[History],
    start: int,
    draws: int,
    variables: Sequence[str],
    sample: Sample,
    settings: Forecast,
    rng: np.random.Generator,
    conditions: Floats | None,
    bound: Bound | None = None,
) -> Prediction:
    """The histories, of `draws` draws in all, begin at row `start` of the sample: at its first forecast or before."""
    known = np.vstack([sample.values[start:], np.full((settings.horizon, len(variables)), np.nan)])
    skipped, scales = sample.first_forecast_row() - start, sample.all_scales(start + len(known))[start:]
    if conditions is not None:
        known[skipped:] = np.where(np.isnan(known[skipped:]), conditions, known[skipped:])

    def parts() -> Iterator[Part]:
        for history in solved(histories):
            projection = project(history, len(known), scales).given(known).after(skipped)
            yield Part(projection, history.steady[:, : len(variables)], int((~history.stable[:, -1]).sum()))

    return prediction_of(parts(), draws, variables, sample, settings, rng, bound)


def prediction_of(
    parts: Iterable[Part],
    draws: int,
    variables: Sequence[str],
    sample: Sample,
    settings: Forecast,
    rng: np.random.Generator,
    bound: Bound | None = None,
) -> Prediction:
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
