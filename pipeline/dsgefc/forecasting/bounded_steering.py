"""A scenario under the lower bound, brought into the form that `hold_at_bound` takes.

The judgements and the chosen shocks act as they do without a bound. The policy shock that holds the rate is one more
surprise, which the chosen shocks offset from its quarter on, so that their paths still hold. The remaining paths
condition the bounded distribution. A soft path takes one random value in each draw.
"""

from dataclasses import replace

import numpy as np

from dsgefc.base.arrays import Bools, Floats
from dsgefc.errors import ComputationError
from dsgefc.forecasting.conditions import NEGLIGIBLE, Paths, flat
from dsgefc.forecasting.inputs import ForecastInputs, conditions_of
from dsgefc.forecasting.lower_bound import Bound, Held, Unbounded
from dsgefc.forecasting.projection import Projection
from dsgefc.forecasting.steering import Steering, widened
from dsgefc.quarters import format_quarter

# A scenario can leave the rate no variance, and its gap needs a density. So the rate gets this share of its usual sd.
_BLUR = 1e-4


def unbounded_scenario(steering: Steering, bound: Bound, noise: Floats) -> Unbounded:
    """Return the scenario from the first quarter that is forecast. noise[draw, condition] is standard normal.

    Raises ComputationError if its paths need a rate below the bound.
    """
    r, first = bound.rate, steering.first
    linear, _, paths = steering.scenario()
    bound.require_impact(steering.outlook.followed, ComputationError, len(steering.held))
    _, quarters, rows = linear.mean.shape
    rates = np.arange(quarters) * rows + r  # their cells
    R = steering.effects([(first + t, bound.shock_name) for t in range(quarters)], None)
    R /= R[:, rates, np.arange(quarters)][:, None]

    # Where a soft path of the rate falls below the bound, the policy shock that holds it there is known.
    is_rate = paths.where(lambda x: x.is_quarterly and x.measure.variable == bound.rate_name)
    values = paths.values + noise * paths.sds
    shortfalls = np.maximum(bound.value - values[:, is_rate], 0.0)
    values[:, is_rate] = np.maximum(values[:, is_rate], bound.value)
    held_up = (R[..., paths.cells[is_rate] // rows] @ shortfalls[..., None]).reshape(linear.mean.shape)
    start = replace(steering.informed, mean=steering.informed.mean + held_up)
    prior = steering.before_conditioning(start, replace(paths, values=values))

    # These flags are by quarter. The bound may bind where the rate `is_unknown`: it is not published, and no path
    # puts it above the bound. There the policy shock `is_spent` if a path needs it, and so cannot hold the rate up.
    is_chosen = paths.where(lambda condition: condition.shocks)  # by condition
    is_unknown = np.isnan(steering.held[:, r]) & (first + np.arange(quarters) >= steering.inputs.quarters.start)
    is_unknown &= ~np.isin(rates, paths.cells[is_rate & (is_chosen | (paths.sds > 0) | (values[0] > bound.value))])
    usual = np.linalg.norm(steering.plain.loading[:, :, r], axis=2).max(axis=1, keepdims=True)
    is_spent = _offset(R, steering, paths.select(is_chosen), is_unknown, r, usual)
    is_given = np.isin(rates, paths.cells[is_rate & ~is_chosen])  # by a path that all shocks meet

    is_certain, was_certain = (_is_certain(each, r, usual) for each in (linear, prior))
    is_below = linear.mean[:, :, r] < bound.value - NEGLIGIBLE * usual
    for t in np.flatnonzero(is_unknown & (is_spent | is_certain) & is_below.all(axis=0)).tolist():
        if is_spent[t] or not was_certain[t]:
            raise ComputationError(
                f"lower_bound: the paths need '{bound.rate_name}' at {np.median(linear.mean[:, t, r]):.3g} in "
                f"{format_quarter(first + t)}, below its bound of {bound.value:g}. Make them milder, or let other "
                "shocks move."
            )
    is_fixed = np.isin(rates, paths.cells[is_rate & is_chosen]) | (is_spent & was_certain & ~is_below.any(axis=0))

    others = replace(paths, values=values).select(~is_chosen)
    # A given average fixes the rate of its last quarter. The particles would all but never land that on the bound.
    is_average = others.where(lambda x: x.measure.variable == bound.rate_name and x.value > bound.value)
    is_above = (is_spent | (is_unknown & np.isin(rates, others.cells[is_average]))) & ~is_given & ~is_fixed
    mean, loading, responses, known = _with_measures(
        steering, others, flat(prior.mean)[..., None], flat(prior.loading), R
    )
    blur = np.zeros((*loading.shape[:3], quarters))
    blur[:, np.arange(quarters), r, np.arange(quarters)] = _BLUR * usual * (is_unknown & ~is_fixed & ~is_given)
    prior = replace(prior, mean=mean[..., 0], loading=np.concatenate([loading, blur], axis=3))

    lead = steering.inputs.quarters.start - first
    earlier = np.where(np.arange(quarters)[:, None] < lead, known[0], np.nan)
    return Unbounded(
        prior.given(earlier).after(lead),
        responses[:, lead:, :, lead:],
        known[:, lead:],
        is_held=(is_unknown & is_given & ~is_spent)[lead:],
        is_above=is_above[lead:],
        is_fixed=is_fixed[lead:],
    )


def _is_certain(projection: Projection, rate: int, usual: Floats) -> Bools:
    """Return in which quarters a projection leaves the rate no variance."""
    return (np.linalg.norm(projection.loading[:, :, rate], axis=2) < NEGLIGIBLE * usual).all(axis=0)


def _offset(R: Floats, steering: Steering, chosen: Paths, is_unknown: Bools, rate: int, usual: Floats) -> Bools:
    """Add to the policy shocks' effects R[draw, cell, quarter] what the chosen shocks do to keep their paths.

    Returns the quarters in which that leaves no effect on the rate, because the policy shock is itself spent on a path.
    """
    rows, is_spent = steering.known.shape[1], np.zeros(len(is_unknown), bool)
    for t in np.flatnonzero(is_unknown).tolist():
        quarter, own = steering.first + t, t * rows + rate
        remaining = chosen.select(np.array([x.quarter >= quarter for x in chosen.conditions], bool))
        if not remaining.conditions:
            break
        before = R[..., t, None]
        gain = steering.offsetting(remaining, steering.exact, quarter, is_strict=False)
        after = before - gain @ (remaining.weights @ before)
        left = np.abs(remaining.weights @ after)[..., 0] * usual
        missed = np.flatnonzero((left > NEGLIGIBLE * remaining.usual).all(axis=0))
        if len(missed):
            raise ComputationError(
                f"lower_bound: if the bound binds in {format_quarter(quarter)}, it is too late for the chosen shocks "
                f"to keep {remaining.conditions[missed[0]]} on its path. Give the rate's path too, or let all "
                "shocks move."
            )
        after[:, remaining.cells[remaining.where(lambda condition: condition.is_quarterly)]] = 0.0
        is_spent[t] = (np.abs(after[:, own]) < NEGLIGIBLE).all()
        # The gap of a spent quarter is never negative, so any response that raises the rate by one will do.
        R[..., t] = (np.arange(R.shape[1]) == own) if is_spent[t] else after[..., 0] / after[:, own]
    return is_spent


def _with_measures(steering: Steering, paths: Paths, *arrays: Floats) -> list[Floats]:
    """Return arrays [draw, cell, column] as [draw, quarter, row, column], and then the values of the known cells.

    The rows are the variables, and after them each measure that has one of these paths.
    """
    draws, (quarters, rows), names = len(paths.values), steering.known.shape, steering.names
    keys = list(dict.fromkeys([*names, *(condition.measure.key for condition in paths.conditions)]))
    t, k = paths.cells // rows, np.array([keys.index(x.measure.key) for x in paths.conditions], np.int64)
    results = []
    for array in arrays:
        result = np.zeros((draws, quarters, len(keys), array.shape[2]))
        result[:, :, : len(names)] = array.reshape(draws, quarters, rows, -1)[:, :, : len(names)]
        result[:, t, k] = paths.weights @ array
        results.append(result)
    known = np.tile(widened(steering.held, len(keys)), (draws, 1, 1))
    known[:, t, k] = paths.values
    return [*results, known]


def restore_soft_paths(held: Held, bound: Bound, inputs: ForecastInputs, names: list[str]) -> None:
    """Give each quarter that has a soft path its normal distribution, in place of the one value of each draw.

    The rate's is cut off at the bound.
    """
    for condition in conditions_of(inputs.assumptions):
        if condition.sd and condition.is_quarterly and condition.measure.variable in names:
            t, k = condition.quarter - inputs.quarters.start, names.index(condition.measure.variable)
            held.mean[:, t, k] = condition.value
            held.covariance[:, t, k] = held.covariance[:, t, :, k] = 0.0
            held.covariance[:, t, k, k] = condition.sd**2
            held.impacts[:, t, k] = float(k == bound.rate)
