"""From a batch of state-space forms to a prediction."""

from collections.abc import Iterable, Sequence

import numpy as np

from dsgefc.arrays import Floats
from dsgefc.errors import ComputationError
from dsgefc.expectations.scheme import History
from dsgefc.forecasting.forecaster import Prediction, Sample
from dsgefc.forecasting.normal_mixture import MixturePredictive, evenly
from dsgefc.forecasting.projection import Projection, project
from dsgefc.forecasting.settings import Forecast
from dsgefc.kernels.status import REASONS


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
) -> Prediction:
    """The histories, of `draws` draws in all, begin at row `start` of the sample: at its first forecast or before."""
    known = np.vstack([sample.values[start:], np.full((settings.horizon, len(variables)), np.nan)])
    skipped = sample.first_forecast_row() - start
    if conditions is not None:
        known[skipped:] = np.where(np.isnan(known[skipped:]), conditions, known[skipped:])

    means, covariances, paths, steady, explosive = [], [], [], [], 0
    for history in solved(histories):
        whole = project(history, len(known)).given(known)
        projection = Projection(whole.mean[:, skipped:], whole.loading[:, skipped:])
        means.append(projection.mean)
        covariances.append(projection.covariances())
        paths.append(projection.simulate(-(-settings.paths // draws), rng))
        steady.append(history.steady[:, : len(variables)])
        explosive += int((~history.stable[:, -1]).sum())
    predictive = MixturePredictive.of(
        variables, sample.first_horizon(), np.concatenate(means), np.concatenate(covariances)
    )
    simulated, used = evenly(np.concatenate(paths), settings.paths), predictive.means.shape[1]
    return Prediction(predictive, simulated, np.concatenate(steady).mean(axis=0), used, draws - used, explosive)
