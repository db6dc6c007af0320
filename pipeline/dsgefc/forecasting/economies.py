"""Artificial economies: runs of a model from its steady state, with all that its entry adds to the equations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dsgefc.base.arrays import Floats, Ints
from dsgefc.errors import ComputationError
from dsgefc.forecasting.lower_bound import Bound
from dsgefc.kernels.batch import WIDTH
from dsgefc.statespace.constant import ConstantScheme
from dsgefc.statespace.regimes import Floor
from dsgefc.statespace.scheme import Scheme
from dsgefc.statespace.volatility import simulated_course

_CELLS = 2**23  # numbers held at a time


@dataclass(frozen=True)
class Batch:
    """Some simulated runs. Their variables are all of the model's, in its order, or only the observables."""

    draws: Ints  # [run]: the row of theta behind each
    status: Ints  # [run]
    steady: Floats  # [run, variable]
    deviations: Floats  # [run, quarter, variable], from the steady state
    observed: list[int]  # the place of each observable among the variables
    errors: Floats  # [run, quarter, observable]: the measurement errors
    shocks: Floats  # [run, quarter, shock], in standard deviations
    hits: Floats  # as in a History

    def levels(self, columns: Sequence[int]) -> Floats:
        """Return these variables as [run, quarter, variable], the observables with their measurement errors."""
        values = self.steady[:, None, columns] + self.deviations[..., columns]
        for k, column in enumerate(self.observed):
            if column in columns:
                values[..., columns.index(column)] += self.errors[..., k]
        return values


def simulated_batches(
    scheme: Scheme,
    theta: Floats,
    runs: int,
    quarters: int,
    rng: np.random.Generator,
    bound: Bound | None = None,
    all_variables: bool = True,
) -> Iterator[Batch]:
    """Yield so many runs, a batch at a time. They take the rows of theta[draw, parameter] in turn."""
    model = scheme.model
    if bound and not scheme.follows_sample:
        raise ComputationError(f"{model.path}: its scheme cannot simulate a `lower_bound`. Remove that key.")
    ny, observed = len(model.observables), [model.variables.index(name) for name in model.observables]
    first_variable = ny + len(scheme.structure.states)
    (for_tails,) = rng.spawn(1)
    own = slice(first_variable, first_variable + len(model.variables))
    per_quarter = own.stop
    if not all_variables:
        own, observed = slice(ny), list(range(ny))
        if len(theta) == 1 and isinstance(scheme, ConstantScheme):  # which holds only shocks and observables
            per_quarter = 2 * (len(model.shocks) + ny)
    size = max(_CELLS // (quarters * per_quarter) // WIDTH, 1) * WIDTH
    # Only volatilities and measurement errors need each draw's history before it is simulated.
    is_alike = len(theta) == 1 or not (model.volatility or set(model.measurement_variances) - {model.formulas.zero})
    for done in range(0, runs, size):
        draws = np.arange(done, min(done + size, runs)) % len(theta)
        start = scheme.history(theta[:1] if is_alike else theta[draws], np.empty((0, ny)))
        # Run by run, so that every model meets the same shocks.
        noise = rng.standard_normal((len(draws), quarters, len(model.shocks) + ny))
        shocks, errors = np.split(noise, [len(model.shocks)], axis=2)
        with np.errstate(all="ignore"):
            if start.volatility is not None:
                factors, tails, _ = simulated_course(start, shocks, for_tails.uniform(1e-12, 1.0, shocks.shape[:2]))
                shocks, errors = shocks * factors * tails[..., None], errors * tails[..., None]
            errors = np.sqrt(start.noise)[:, None] * errors
            held = scheme
            if bound:  # which applies to the rate as it is observed
                held = scheme.bounded(Floor(bound.rate, bound.shock, bound.value - errors[..., bound.rate]))
            run = (held.simulate if all_variables else held.simulate_observables)(theta[draws], shocks)
        shocks = shocks if run.shocks is None else run.shocks
        yield Batch(draws, run.status, run.steady[:, own], run.rows[..., own], observed, errors, shocks, run.hits)
