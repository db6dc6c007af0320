"""A scenario's conditions as linear equations C y = v in a projection, and the change that meets them.

Let G hold the effect on every cell of each source that may move, in standard deviations. Then

    y ← y + K (v + sd u - C y),    K = G (C G)' (C G (C G)')⁻¹,    u standard normal.

So those sources move by the least that meets the conditions, and all others keep their distribution (Antolín-Díaz,
Petrella and Rubio-Ramírez 2021). If every source may move and sd = 0, this is `Projection.given`. With as many free
shocks as conditions it is Dynare's `conditional_forecast`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dsgefc.base.arrays import Bools, Floats, Ints
from dsgefc.errors import ComputationError, in_words
from dsgefc.forecasting.inputs import Condition, ForecastInputs, Sample, conditions_of
from dsgefc.forecasting.projection import Projection

NEGLIGIBLE = 1e-6  # a smaller effect, as a share of a variable's standard deviation, is rounding
TANGENTS = 4  # each brings the growth of a calendar year about a hundred times nearer to its value
_STEEPEST = 100.0  # growth in a quarter at which a tangent is still taken; explosive draws go beyond it
_MISSED = 1e-4  # paths that miss a condition by a smaller share of their values have met it
_MOST_NAMED = 4  # conditions in one message


class Equation(NamedTuple):
    """One condition as weights @ y = total, where y holds its variable in the `quarters` that are not published."""

    quarters: Ints
    weights: Floats
    total: float
    sd: float


def is_curved(condition: Condition) -> bool:
    """Return whether a condition is on the growth of a calendar year, the one measure that is no sum of quarters."""
    return condition.measure.is_growth and condition.measure.name == "calendar_year"


def published_values(condition: Condition, sample: Sample, names: Sequence[str]) -> Floats:
    """Return what the vintage holds of the quarters that make up a condition. `names` begin with its columns."""
    column, quarters = names.index(condition.measure.variable), condition.measure.quarters(condition.quarter)
    if column >= sample.values.shape[1]:
        return np.full(len(quarters), np.nan)
    return np.array([sample.published_value(quarter, column) for quarter in quarters])


def equation_of(condition: Condition, published: Floats, around: Floats | float = 0.0) -> Equation:
    """Return a condition's equation. A curved one is its tangent where the unpublished quarters are at `around`.

    A measure of growth is the exponential of a sum. If it is soft, that sum is normal with the moments that give the
    measure its stated mean and standard deviation.
    """
    measure, is_open = condition.measure, np.isnan(published)
    weights, total = measure.as_sum(condition.value, np.where(is_open, around, published))
    sd = condition.sd
    if sd and measure.is_growth and not condition.is_quarterly:
        level = condition.value if measure.name == "level" else 100 + condition.value
        sd = 100 * float(np.sqrt(np.log1p((sd / level) ** 2)))
        total -= sd**2 / 200
    quarters = np.array(measure.quarters(condition.quarter))
    total -= float(weights[~is_open] @ published[~is_open])
    return Equation(quarters[is_open], weights[is_open], total, sd)


@dataclass(frozen=True)
class Paths:
    """Some conditions in a projection whose quarters and rows are flattened into cells."""

    conditions: Sequence[Condition]
    weights: Floats  # C as [draw, condition, cell]
    values: Floats  # v as [draw, condition]
    usual: Floats  # [draw, condition]: the size of the variable's usual movements, by which rounding is told
    sds: Floats  # [condition]: zero for one that is exact
    cells: Ints  # each condition's variable in its own quarter

    @classmethod
    def of(cls, inputs: ForecastInputs, names: Sequence[str], projection: Projection, around: Floats) -> "Paths":
        """Place the conditions of `inputs` in a projection that ends at the horizon, and whose rows begin with `names`.

        around[draw, quarter, row] is where the tangents of curved conditions are taken.
        """
        assert inputs.assumptions is not None
        conditions, (draws, quarters, rows) = inputs.assumptions.conditions, projection.mean.shape
        first = inputs.quarters.stop - quarters
        weights = np.zeros((draws, len(conditions), quarters, rows))
        values, sds = np.empty((draws, len(conditions))), np.empty(len(conditions))
        columns = np.array([names.index(x.measure.variable) for x in conditions], np.int64)
        for i, (condition, k) in enumerate(zip(conditions, columns, strict=True)):
            published = published_values(condition, inputs.sample, names)
            if is_curved(condition):
                spanned = np.maximum(np.array(condition.measure.quarters(condition.quarter)) - first, 0)
                points = np.clip(np.nan_to_num(around[:, spanned, k]), -_STEEPEST, _STEEPEST)
                equations = [equation_of(condition, published, point) for point in points]
            else:
                equations = [equation_of(condition, published)]
            weights[:, i, equations[0].quarters - first, k] = [each.weights for each in equations]
            values[:, i], sds[i] = [each.total for each in equations], equations[0].sd
        usual = np.linalg.norm(projection.loading[:, :, : len(names)], axis=3).max(axis=1)[:, columns]
        cells = np.array([x.quarter - first for x in conditions], np.int64) * rows + columns
        return cls(conditions, weights.reshape(draws, len(conditions), quarters * rows), values, usual, sds, cells)

    def where(self, is_kept: Callable[[Condition], object]) -> Bools:
        """Return which of the conditions pass a test."""
        return np.array([bool(is_kept(condition)) for condition in self.conditions], bool)

    def select(self, kept: Bools) -> "Paths":
        """Return only the conditions that are `kept`."""
        conditions = [self.conditions[i] for i in np.flatnonzero(kept).tolist()]
        by_draw = self.weights[:, kept], self.values[:, kept], self.usual[:, kept]
        return Paths(conditions, *by_draw, self.sds[kept], self.cells[kept])

    def decomposed(self, G: Floats, movers: str | None) -> tuple[Floats, Floats]:
        """Return G V and W in K = G V W. The columns of G V [draw, cell, condition] are the useful changes of sources.

        Raises ComputationError if the sources, which `movers` names, cannot meet all conditions. Without `movers`
        there is no error, and K meets the conditions as nearly as it can.
        """
        effects = self.weights @ G
        scale = np.maximum(self.usual + np.linalg.norm(effects, axis=2), 1e-150)[..., None]
        effects = effects / scale
        U, sizes, V = np.linalg.svd(effects, full_matrices=False)
        if movers is None:
            is_useful = (sizes.max(axis=0) >= NEGLIGIBLE)[:, None]
            U, V = U * is_useful.T, V * is_useful
        # Single draws may come close, as where a shock's impact changes sign. They need huge shocks, which is reported.
        elif sizes.shape[1] < len(self.conditions) or sizes.min(axis=1).max() < NEGLIGIBLE:
            raise ComputationError(self._obstacle(effects[0], movers))
        return G @ V.mT, U.mT / np.maximum(sizes, NEGLIGIBLE**2)[..., None] / scale.mT

    def gain(self, G: Floats, movers: str | None) -> Floats:
        """Return K as [draw, cell, condition], for the effects G[draw, cell, source]. See `decomposed`."""
        directions, amounts = self.decomposed(G, movers)
        gain = directions @ amounts
        if movers is not None:  # rounding must not move a quarter off its path
            is_quarterly = self.where(lambda condition: condition.is_quarterly)
            gain[:, self.cells[is_quarterly]] = np.eye(len(self.cells))[is_quarterly]
        return gain

    def met(self, projection: Projection, gain: Floats) -> Projection:
        """Return the projection moved exactly onto the paths."""
        mean, before = flat(projection.mean), flat(projection.loading)
        mean = mean + (gain @ (self.values[..., None] - self.weights @ mean[..., None]))[..., 0]
        loading = gain @ -(self.weights @ before)
        loading += before
        is_quarterly = self.where(lambda condition: condition.is_quarterly)
        mean[:, self.cells[is_quarterly]] = self.values[:, is_quarterly]
        shape = projection.loading.shape
        return replace(projection, mean=mean.reshape(shape[:3]), loading=loading.reshape(shape))

    def _obstacle(self, effects: Floats, movers: str) -> str:
        """Name the first condition that the effects[condition, source] cannot move, and those that it is tied to."""
        last = next(
            k for k in range(len(effects)) if np.linalg.matrix_rank(effects[: k + 1], NEGLIGIBLE, rtol=None) <= k
        )
        shares = np.linalg.lstsq(effects[:last].T, effects[last])[0] * np.linalg.norm(effects[:last], axis=1)
        tied = [self.conditions[i] for i in np.flatnonzero(np.abs(shares) > NEGLIGIBLE).tolist()]
        why = f"follows from {named(tied)}" if tied else "does not respond"
        return (
            f"{movers} cannot move all the given values independently: {self.conditions[last]} {why}. "
            "Give fewer values, or let other shocks move."
        )


class Met(NamedTuple):
    """A projection that is exactly on its paths, and how it changes with their values."""

    projection: Projection
    gain: Floats  # [draw, cell, condition]
    paths: Paths

    def softened(self) -> Projection:
        """Return the projection with one more source of uncertainty for each soft condition."""
        sds, loading = self.paths.sds, self.projection.loading
        if not sds.any():
            return self.projection
        spread = (self.gain[..., sds > 0] * sds[sds > 0]).reshape(*loading.shape[:3], -1)
        return replace(self.projection, loading=np.concatenate([loading, spread], axis=3))


def by_all_shocks(projection: Projection, paths: Paths, movers: str = "the model's shocks") -> Met:
    """Return the projection conditional on the paths."""
    if not paths.conditions:
        return Met(projection, paths.weights.mT, paths)
    gain = paths.gain(flat(projection.loading), movers)
    return Met(paths.met(projection, gain), gain, paths)


def meeting(inputs: ForecastInputs, names: Sequence[str], plain: Projection, solve: Callable[[Paths], Met]) -> Met:
    """Return what `solve` makes of the scenario's conditions. A curved one is linearised at the result's mean."""
    assert inputs.assumptions is not None
    met = solve(Paths.of(inputs, names, plain, plain.mean))
    if any(map(is_curved, inputs.assumptions.conditions)):
        for _ in range(TANGENTS - 1):
            met = solve(Paths.of(inputs, names, plain, met.projection.mean))
    return met


def on_paths(projection: Projection, inputs: ForecastInputs) -> Projection:
    """Condition a projection of the observables on a scenario's paths, if any. It must already hold the vintage."""
    if inputs.conditions is None:
        return projection
    if inputs.assumptions is None:
        return projection.given(inputs.conditions)
    return meeting(inputs, inputs.variables, projection, lambda paths: by_all_shocks(projection, paths)).softened()


def straighten(paths: Floats, inputs: ForecastInputs) -> None:
    """Make each of paths[path, quarter, variable] meet the exact conditions on an observable's growth in a year.

    The paths meet the tangent, from which the growth itself differs in the second order: by about 0.005 where
    quarterly growth has a standard deviation of 1. The variable's quarters change by the least that removes this, and
    that leaves its other conditions as they are.
    """
    conditions = conditions_of(inputs.assumptions)
    for k, name in enumerate(inputs.variables):
        own = [x for x in conditions if x.measure.variable == name]
        curved = [i for i, x in enumerate(own) if is_curved(x) and not x.sd]
        if not curved:
            continue
        weights = np.zeros((len(own), len(inputs.quarters)))
        for row, condition in zip(weights, own, strict=True):
            equation = equation_of(condition, published_values(condition, inputs.sample, inputs.variables))
            row[equation.quarters - inputs.quarters.start] = equation.weights
        is_moved = ~np.isin(inputs.quarters, [x.quarter for x in own if x.is_quarterly]) & weights.any(axis=0)
        steps = np.linalg.pinv(weights[:, is_moved])[:, curved]
        for _ in range(TANGENTS):
            misses = [(100 + own[i].value) / (100 + simulated(own[i], paths[..., k], inputs.sample, k)) for i in curved]
            paths[:, is_moved, k] += (steps @ (100 * np.log(np.nan_to_num(misses, nan=1.0).clip(0.5, 2.0)))).T


def require_met(paths: Floats, inputs: ForecastInputs) -> None:
    """Raise ComputationError if a forecaster's paths[path, quarter, variable] ignore a condition on a measure."""
    for condition in conditions_of(inputs.assumptions):
        if condition.is_quarterly or condition.measure.variable not in inputs.variables:
            continue
        column = inputs.variables.index(condition.measure.variable)
        values = simulated(condition, paths[..., column], inputs.sample, column)
        # A soft condition is met within its own spread, and so is told from no condition only roughly.
        margin = _MISSED * (abs(condition.value) + np.abs(paths[..., column]).mean())
        if np.median(np.abs(values - condition.value)) > margin + condition.sd * (1 + 4 / np.sqrt(len(paths))):
            raise ComputationError(f"this forecaster does not follow {condition}. Leave it out of the `models`.")


def simulated(condition: Condition, paths: Floats, sample: Sample, column: int) -> Floats:
    """Return a condition's measure in each of an observable's paths[path, quarter], which follow the published data."""
    first = sample.last + sample.first_horizon()
    quarters = condition.measure.quarters(condition.quarter)
    values = [paths[:, q - first] if q >= first else sample.published_value(q, column) for q in quarters]
    return condition.measure.value(values)


def named(conditions: Sequence[Condition]) -> str:
    """Return the first few of these conditions in words."""
    names = list(map(str, conditions))
    return in_words(names if len(names) <= _MOST_NAMED else [*names[: _MOST_NAMED - 1], "others"])


def flat(array: Floats) -> Floats:
    """Return an array [draw, quarter, row, ...] as [draw, cell, ...]."""
    return array.reshape(len(array), array.shape[1] * array.shape[2], *array.shape[3:])
