"""How long the estimations of a run will take, from the measured time of one evaluation of each model's likelihood."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

from dsgefc.estimation.settings import Estimation
from dsgefc.forecasters.structural import StructuralModel
from dsgefc.forecasting.inputs import Sample
from dsgefc.kernels.batch import WIDTH
from dsgefc.model.model import Model
from dsgefc.products.posteriors import PosteriorEstimation
from dsgefc.products.product import Task

LONG = 60.0  # seconds of processor time, from which an estimation is announced
_SAMPLER_SECONDS = 3e-5  # what the sampler itself spends on each evaluation
_MIDDLE = 0.3  # the timed draws leave out this share at each end of each prior, so that most have a solution


@dataclass(frozen=True)
class Estimate:
    """One posterior that is still to be computed."""

    model: str
    evaluations: int
    seconds_each: float  # of one evaluation

    @property
    def seconds(self) -> float:
        """The processor time that it should take."""
        return self.evaluations * (self.seconds_each + _SAMPLER_SECONDS)


def estimates_among(tasks: Sequence[Task]) -> list[Estimate]:
    """Return the estimations of model files among these tasks. Each model is timed once, on its first task's sample."""
    seconds: dict[str, float] = {}
    estimates = []
    for task in tasks:
        work = task.work
        economy = work.forecaster.dsge_model if isinstance(work, PosteriorEstimation) else None
        if economy and (evaluations := expected_evaluations(economy.model, work.settings)):
            if task.model not in seconds:
                seconds[task.model] = _seconds_of_one_evaluation(economy, work.sample)
            estimates.append(Estimate(task.model, evaluations, seconds[task.model]))
    return estimates


def expected_evaluations(model: Model, settings: Estimation) -> int:
    """Return about how many evaluations a posterior with one mode takes. The rules fit the bundled studies."""
    d = len(model.priors)
    if d == 0 or (model.point and model.point.values.keys() == model.priors.keys()):
        return 0
    search = 1000 + 30 * d * d
    if model.point:
        return search
    if settings.sampler == "rwm":
        return search + settings.draws
    return min(4000 + 75 * d * d + (2 + d) * settings.ess, settings.max_evaluations)


def announcement(estimates: Sequence[Estimate], cores: int | None) -> str:
    """Say how long the estimates will take on so many `cores`, or in processor time if their number is not known."""
    seconds = sum(each.seconds for each in estimates)
    slowest = max(estimates, key=lambda each: each.seconds)
    what = f"{len(estimates)} posteriors" if len(estimates) > 1 else f"'{slowest.model}'"
    where = "of processor time" if cores is None else f"on {cores} cores" if cores > 1 else "on one core"
    return (
        f"Estimating {what} should take about {_in_words(seconds / (cores or 1))} {where}. One evaluation of the "
        f"likelihood of '{slowest.model}' takes {_two_digits(1000 * slowest.seconds_each):g} ms, and a posterior needs "
        f"about {_two_digits(slowest.evaluations):,.0f}. One with several modes can take a few times as long."
    )


def _seconds_of_one_evaluation(economy: StructuralModel, sample: Sample) -> float:
    scheme, theta = economy.scheme_for(sample), economy.model.prior_draws(WIDTH, _MIDDLE)
    scheme.log_likelihood(theta[:1], sample.data)  # which may have to compile or load the kernels
    started = time.perf_counter(), time.process_time()
    scheme.log_likelihood(theta, sample.data)
    # The clock overstates it on a busy machine, and the processor time does if BLAS uses several threads.
    return min(time.perf_counter() - started[0], time.process_time() - started[1]) / WIDTH


def _in_words(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(round(seconds, -1), 10):.0f} seconds"


def _two_digits(number: float) -> float:
    return round(number, 1 - math.floor(math.log10(number))) if number > 0 else 0.0
