"""From the parameter draws' state-space forms, or from a stated normal distribution, to a prediction."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import scipy
from numpy.typing import ArrayLike

from dsgefc.base.arrays import Bools, Floats
from dsgefc.errors import ComputationError
from dsgefc.forecasting.bounded_mixture import BoundedPredictive
from dsgefc.forecasting.bounded_steering import restore_soft_paths, unbounded_scenario
from dsgefc.forecasting.conditions import on_paths, straighten
from dsgefc.forecasting.distribution import Prediction, Predictive
from dsgefc.forecasting.inputs import ForecastInputs, conditions_of
from dsgefc.forecasting.lower_bound import Bound, Unbounded, hold_at_bound
from dsgefc.forecasting.normal_mixture import (
    MixturePredictive,
    diagonal_places,
    evenly,
    lower_triangles,
    square_root,
    stratified,
)
from dsgefc.forecasting.outlook import Outlook
from dsgefc.forecasting.projection import Independent, Projection, project
from dsgefc.forecasting.runaway import sound_draws
from dsgefc.forecasting.steering import Steering, widened, with_signals
from dsgefc.kernels.status import REASONS
from dsgefc.statespace.scheme import History
from dsgefc.statespace.volatility import Chance, course

Laws = TypeVar("Laws", History, Outlook)


class Batch(NamedTuple):
    """The projections of some parameter draws, from the first quarter that is forecast."""

    projection: Projection | Independent | Unbounded  # the last under a lower bound
    steady: Floats  # [draw, variable]
    explosive: Bools  # [draw]: whether the last law of motion is unstable


def predict(
    histories: Iterable[History | Outlook],
    start: int,
    draws: int,
    inputs: ForecastInputs,
    bound: Bound | None = None,
    is_volatile: bool = False,
) -> Prediction:
    """Return the prediction of the state-space forms of `draws` draws, given the ragged edge and any scenario.

    The histories begin at row `start` of the sample. That row may precede the first quarter that is forecast, except
    under a lower bound without `inputs.assumptions`.

    If the model `is_volatile`, each draw takes one random course of the volatilities and of the fat tails' λ, given
    which its forecast is normal. A scenario does not change that course.
    """
    sample, held = inputs.sample, held_values(inputs, start)
    quarters = len(held)
    data = np.column_stack([held, sample.all_scales(start + quarters)[start:]])
    rng, chance = inputs.common_rng or inputs.rng, None
    if is_volatile:
        chance = Chance(stratified(draws, quarters, rng), rng.standard_normal((draws, *held.shape)))
    noise = _soft_noise(inputs, draws, rng) if bound else np.empty((draws, 0))

    def batches() -> Iterator[Batch]:
        done = 0
        for outlook in solved(each if isinstance(each, Outlook) else Outlook.of(each) for each in histories):
            own = slice(done, done + len(outlook.status))
            done = own.stop
            sizes = course(outlook.estimated, data, chance and Chance(chance.shares[own], chance.errors[own]))
            steering = Steering(outlook, sizes, project(outlook.followed, quarters, sizes), held, inputs)
            projection = _unbounded(steering, bound, noise[own]) if bound else _linear(steering, inputs.quarters)
            yield Batch(projection, outlook.steady[:, : len(_shown(inputs))], outlook.followed.stable[:, -1] == 0)

    return prediction_of(batches(), draws, inputs, bound)


def predict_separately(
    histories: Iterable[Sequence[History]], start: int, draws: int, inputs: ForecastInputs
) -> Prediction:
    """As `predict`, for series that are independent given a draw. Each batch of draws has a history of each series.

    A value, a signal or a condition concerns one series, and so moves no other. Every draw must have a likelihood.
    """
    held = held_values(inputs, start)
    scales = inputs.sample.all_scales(start + len(held))[start:]

    def projection(column: int, history: History) -> Projection:
        sizes = course(history, np.column_stack([held[:, column], scales]))
        plain = project(history, len(held), sizes)
        steering = Steering(Outlook.of(history), sizes, plain, held[:, [column]], inputs.of_series(column))
        return _linear(steering, inputs.quarters)

    def batch(series: Sequence[History]) -> Batch:
        return Batch(
            Independent([projection(column, history) for column, history in enumerate(series)]),
            steady=np.column_stack([history.steady[:, 0] for history in series]),
            explosive=np.any([history.stable[:, -1] == 0 for history in series], axis=0),
        )

    return prediction_of(map(batch, histories), draws, inputs)


def _linear(steering: Steering, quarters: range) -> Projection:
    """Return the projection of the `quarters` to forecast, given the vintage and any scenario."""
    inputs = steering.inputs
    if inputs.assumptions:
        projection = steering.scenario().softened()
    else:
        projection = with_signals(steering.plain, steering.held, inputs.signals).given(_known(steering))
    return projection.only(len(_shown(inputs))).after(quarters.start - steering.first)


def _unbounded(steering: Steering, bound: Bound, noise: Floats) -> Unbounded:
    """Return the projection of the quarters to forecast, with all that the bound needs to know of any scenario."""
    inputs, quarters = steering.inputs, len(steering.held)
    if inputs.assumptions:
        return unbounded_scenario(steering, bound, noise)
    never = np.zeros(quarters, bool)
    return Unbounded(
        with_signals(steering.plain, steering.held, inputs.signals),
        bound.responses(steering.outlook.followed, quarters),
        np.tile(_known(steering), (len(noise), 1, 1)),
        is_held=never if inputs.conditions is None else inputs.conditions[:, bound.rate] == bound.value,
        is_above=never,
        is_fixed=never,
    )


def normal_prediction(inputs: ForecastInputs, mean: ArrayLike, covariance: ArrayLike) -> Prediction:
    """Turn a joint normal distribution of the quarters to forecast, or an equal mixture of several, into a prediction.

    The distribution is conditioned here on the values that the vintage already holds and on a scenario's paths.

    `inputs` is what the forecaster's `predict` was given. `mean` is [quarter, variable], for `inputs.quarters` and
    `inputs.variables`, and `covariance` is the covariance matrix of those cells, quarter by quarter. For a mixture,
    both have one more axis in front, with an entry for each component.

    The result has the distributions of every horizon, and `inputs.settings.paths` simulated paths. Raises
    ComputationError if a shape is wrong, a number is missing, or the matrix is no covariance matrix.

    A random walk with unit variance was last published at 2, and is forecast for this quarter and the next.

    >>> import numpy as np
    >>> import dsgefc
    >>> from dsgefc.forecasting.settings import Forecast
    >>> sample = dsgefc.Sample(first=4 * 2020, values=np.array([[2.0], [np.nan]]), presample=0)
    >>> inputs = dsgefc.ForecastInputs(["y"], sample, Forecast(horizon=1, paths=100), np.random.default_rng(0))
    >>> prediction = dsgefc.normal_prediction(inputs, mean=[[2], [2]], covariance=[[1, 1], [1, 2]])
    >>> prediction.predictive.at(1, ["y"]).quantiles([0.05, 0.95]).round(2).tolist()
    [[-0.33, 4.33]]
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
    if not _is_covariance(covariances):
        raise ComputationError("the forecaster's covariance is not symmetric and positive semidefinite. Correct it.")
    projection = Projection(means, square_root(covariances).reshape(*means.shape, -1))
    projection = on_paths(projection.given(held_values(inputs, inputs.sample.first_forecast_row())), inputs)
    batch = Batch(projection, steady=np.full_like(means[:, 0], np.nan), explosive=np.zeros(len(means), bool))
    # A rare disaster may be the very point of a stated mixture.
    return prediction_of([batch], len(means), inputs, keeps_all=True)


def prediction_of(
    batches: Iterable[Batch], draws: int, inputs: ForecastInputs, bound: Bound | None = None, keeps_all: bool = False
) -> Prediction:
    """Return the mixture of the draws' projections, and `settings.paths` paths spread evenly over the draws.

    Draws whose forecasts explode are left out of both, unless `keeps_all` is set.
    """
    variables, sample, settings = _shown(inputs), inputs.sample, inputs.settings
    quarters, assumed = len(inputs.quarters), inputs.assumptions
    per_draw = -(-settings.paths // draws)
    # Each cell's paths lie together in memory, as the growth rates read them.
    paths = np.empty((len(variables), quarters, draws * per_draw)).T
    bound_rng = inputs.common_rng or inputs.rng
    surprises = bound.surprises(draws, quarters, bound_rng) if bound else np.empty(0)
    # The paths draw from a generator of their own, so that their number changes nothing else.
    (paths_rng,) = inputs.rng.spawn(1)

    parts, used = [], 0
    for projection, steady, is_explosive in batches:
        if isinstance(projection, Unbounded):
            assert bound is not None
            own = surprises[used:][: len(steady)]
            held = hold_at_bound(bound, projection, own, bound_rng, per_draw, paths_rng).only(len(variables))
            restore_soft_paths(held, bound, inputs, variables)
            mean, covariance, *of_bound, simulated = held
            moments = [mean, lower_triangles(covariance), *of_bound]
        else:
            moments = [projection.mean, projection.triangles()]
            simulated = projection.simulate(per_draw, paths_rng)
        paths[used * per_draw :][: len(simulated)] = simulated
        parts.append((steady, is_explosive, *moments))
        used += len(steady)
    steady, is_explosive, mean, triangles, *of_bound = map(np.concatenate, zip(*parts, strict=True))
    paths = paths[: used * per_draw]

    kept = np.ones(used, bool)
    if not keeps_all:
        is_steered, observed = bool(assumed and assumed.names_shocks), np.s_[..., : len(inputs.variables)]
        variances = triangles[..., diagonal_places(len(variables))]
        kept = sound_draws(mean[observed], variances[observed], is_explosive | is_steered, sample.values)
    if not kept.all():
        mean, triangles, paths = mean[kept], triangles[kept], paths[np.repeat(kept, per_draw)]
    # A calibrated model's first quarter has no Monte Carlo error, and a test would take rounding for a difference.
    is_exact = bool(bound and (triangles[:, 0] == triangles[0, 0]).all())
    mixture = MixturePredictive.of(variables, sample.first_horizon(), mean, triangles, is_exact)
    predictive: Predictive = mixture
    if bound:
        impacts, below = (array[kept] for array in of_bound)
        impacts = np.dstack([impacts, surprises[:used][kept]]).swapaxes(0, 1).astype(mixture.means.dtype)
        gaps_below = None if np.isnan(below).all() else below.swapaxes(0, 1)
        predictive = BoundedPredictive(mixture, bound.rate, bound.value, impacts, gaps_below)
    paths = sample.with_published(evenly(paths, settings.paths))
    straighten(paths, inputs)
    return Prediction(
        predictive,
        paths=paths,
        steady_state=steady[kept].mean(axis=0),
        draws=len(mean),
        failed_draws=draws - used,
        explosive_draws=int(is_explosive.sum()),
        runaway_draws=used - len(mean),
    )


def solved(histories: Iterable[Laws]) -> Iterator[Laws]:
    """Yield the histories without the draws that have no likelihood. Raises ComputationError if no draw is left."""
    codes = []
    for history in histories:
        codes += history.status.tolist()
        if not history.status.all():
            yield history.solved()
    if all(codes):
        raise ComputationError(f"no posterior draw can be filtered through these data, because {REASONS[codes[0]]}.")


def held_values(inputs: ForecastInputs, start: int) -> Floats:
    """Return the vintage's values as [quarter, variable] from row `start` to the horizon, with NaN for the future."""
    values = inputs.sample.values
    return np.vstack([values[start:], np.full((inputs.settings.horizon, values.shape[1]), np.nan)])


def _shown(inputs: ForecastInputs) -> list[str]:
    """Return the variables of a prediction."""
    return [*inputs.variables, *inputs.unobserved]


def _known(steering: Steering) -> Floats:
    """Return the vintage's values as [quarter, row], with a scenario's exact paths in the cells that it lacks."""
    known, conditions = steering.held.copy(), steering.inputs.conditions
    if conditions is not None:
        forecast = known[len(known) - len(conditions) :]
        forecast[:] = np.where(np.isnan(forecast), conditions, forecast)
    return widened(known, len(steering.names))


def _soft_noise(inputs: ForecastInputs, draws: int, rng: np.random.Generator) -> Floats:
    """Draw [draw, condition]: how many standard deviations each soft condition is from its mean; else zero."""
    is_soft = [x.sd > 0 for x in conditions_of(inputs.assumptions)]
    noise = np.zeros((draws, len(is_soft)))
    if any(is_soft):
        # A generator of their own leaves the bound's random numbers as they are in the scenario's base.
        noise[:, is_soft] = scipy.special.ndtri(stratified(draws, sum(is_soft), rng.spawn(1)[0]))
    return noise


def _is_covariance(matrices: Floats) -> bool:
    """Return whether all are symmetric and positive semidefinite, judged by the correlations, which have no units."""
    variances = np.abs(np.diagonal(matrices, 0, 1, 2))
    # Beside the largest variance, a much smaller one may be a rounded zero.
    sds = np.sqrt(np.maximum(variances, np.maximum(1e-9 * variances.max(axis=1, keepdims=True), 1e-300)))
    correlations = matrices / sds[:, None] / sds[..., None]
    return np.allclose(correlations, correlations.mT, atol=1e-6) and np.linalg.eigvalsh(correlations).min() > -1e-6
