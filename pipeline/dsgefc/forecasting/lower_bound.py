"""The effective lower bound in forecasts: where the rate would fall below it, a surprise policy shock holds it there.

The observables are y = u + Σ R(t) max(-x(t), 0). Here u is what they would be without a bound, R(t) their response to
the policy shock of quarter t, scaled to raise the rate by one, and the gap x(t) is the rate before that shock, less the
bound. Given the gaps, y is normal. After the last quarter with a given value, each draw takes one path forward.

Up to that quarter the gaps must agree with the given values, which the policy shocks would move. Collect

    f = [1, min(x(1), 0), max(x(1), 0), min(x(2), 0), ...].

The values without any bound that lead to these gaps and to the given values are linear in f, with a Jacobian of one.
They are normal, so the gaps have a density proportional to exp(-|D f|²/2), where D f are their standardised
innovations: first those of the given values, and then one for each quarter's rate. Given the other gaps, each one
is therefore a `Gap`, which can be drawn exactly.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from dsgefc.base.arrays import Bools, Floats, Ints
from dsgefc.errors import ComputationError
from dsgefc.forecasting.bounded_mixture import ABOVE, BELOW, Gap
from dsgefc.forecasting.normal_mixture import stratified
from dsgefc.forecasting.projection import Projection
from dsgefc.statespace.scheme import History

_LEAST_IMPACT = 1e-9  # a smaller share of all the shocks' impact on the rate is rounding
_PARTICLES = 128  # for each parameter draw
_FEW, _TOO_FEW = 48, 4  # effective particles: below the first they need many moves, below the second they fail
_MANY_SWEEPS = 12


@dataclass(frozen=True)
class Bound:
    """Which observable may not fall below `value`, and which shock holds it there."""

    rate: int  # the position among the observables
    shock: int  # the position among the shocks
    value: float
    rate_name: str
    shock_name: str

    def surprises(self, draws: int, quarters: int, rng: np.random.Generator) -> Floats:
        """Draw the standard normal innovations [draw, quarter] of the rate without its bound."""
        return scipy.special.ndtri(stratified(draws, quarters, rng))

    def require_impact(self, history: History, error: type[Exception], quarter: int = 0) -> Floats:
        """Return the impact [draw, row] of the policy shock alone, without the shocks that are correlated with it.

        Raises `error` unless the shock moves the rate.
        """
        B = history.law(quarter)[:, : history.state_rows.stop, 1 + history.mean.shape[1] :]
        impact = history.per_own_shock(B)[..., self.shock]
        size = np.linalg.norm(history.own_shocks()[:, self.shock], axis=1)
        if not (np.abs(impact[:, self.rate]) * size > _LEAST_IMPACT * np.linalg.norm(B[:, self.rate], axis=1)).all():
            raise error(
                f"lower_bound: '{self.shock_name}' does not move '{self.rate_name}' on impact. Name the policy shock."
            )
        return impact

    def responses(self, history: History, quarters: int) -> Floats:
        """Return the responses R as [draw, quarter, observable, quarter of the shock]."""
        draws, n = history.noise.shape
        states = history.state_rows
        responses = np.empty((draws, quarters, n, quarters))
        moved = np.zeros((draws, history.mean.shape[1], quarters))
        for t in range(quarters):
            if t < history.laws.shape[1]:
                impact = self.require_impact(history, ComputationError, t)
            rows = history.law(t)[:, : states.stop, 1 : 1 + moved.shape[1]] @ moved
            rows[..., t] = impact / impact[:, self.rate, None]
            responses[:, t], moved = rows[:, :n], rows[:, states]
        return responses


class Unbounded(NamedTuple):
    """Some draws' distribution before the bound and the known values are imposed on it."""

    projection: Projection
    responses: Floats  # R as [draw, quarter, row, quarter of the shock]
    known: Floats  # [draw, quarter, row]: the values of the vintage and of a scenario, with NaN elsewhere
    is_held: Bools  # [quarter]: a scenario says that the bound binds, by a shock of unknown size
    is_above: Bools  # [quarter]: the paths leave the policy shock no room, so the rate must be above the bound
    is_fixed: Bools  # [quarter]: chosen shocks have already put the rate on its path


class Held(NamedTuple):
    """Some draws' components of a `BoundedMixture`, as [draw, quarter, ...], and their paths."""

    mean: Floats  # of u
    covariance: Floats
    impacts: Floats  # zero in a quarter whose rate is known
    below: Floats  # the mean, the standard deviation and the log odds of a negative gap
    paths: Floats  # [path, quarter, observable]

    def only(self, rows: int) -> "Held":
        """Return the same for the first `rows` rows."""
        mean, impacts, paths = (array[..., :rows] for array in (self.mean, self.impacts, self.paths))
        return Held(mean, self.covariance[..., :rows, :rows], impacts, self.below, paths)


def hold_at_bound(
    bound: Bound,
    unbounded: Unbounded,
    surprises: Floats,
    rng: np.random.Generator,
    per_draw: int,
    paths_rng: np.random.Generator,
) -> Held:
    """Impose the bound on a projection, given its known values. Each draw gets `per_draw` paths.

    Where the vintage has a rate at the bound, the projection already includes the shock that holds it there.
    """
    r = bound.rate
    projection, responses, known, is_held, is_above, is_fixed = unbounded
    end = np.flatnonzero(np.isfinite(known[0]).any(axis=1) | is_above).max(initial=-1) + 1
    unknown = np.flatnonzero(((np.isnan(known[0, :, r]) & ~is_fixed) | is_held)[:end])
    barred = np.column_stack([is_above, is_held])  # [quarter, side]: where the gap cannot be
    at_bound = known.copy()
    at_bound[:, unknown, r] = bound.value
    conditional = projection.given(at_bound)
    held = Held(
        conditional.mean.copy(),
        conditional.covariances(),
        np.zeros_like(conditional.mean),
        np.full((*conditional.mean.shape[:2], 3), np.nan),
        conditional.simulate(per_draw, paths_rng),
    )
    if len(unknown):
        D, slopes = _innovations(projection, responses, at_bound, unknown, r)
        f = _draw_gaps(D, barred[unknown], rng)
        chosen = np.take_along_axis(f, paths_rng.integers(_PARTICLES, size=(len(f), per_draw, 1)), axis=1)
        held.paths[:] += np.einsum("dtkc,dpc->dptk", slopes, chosen, optimize=True).reshape(held.paths.shape)
        _given_gaps(held, D.mT @ D, slopes, _one_of_each(f, rng), unknown, barred)
    later = [t for t in range(end, len(is_fixed)) if not is_fixed[t]]
    _carry_forward(held, bound, conditional.loading, responses, surprises, later)
    return held


def _innovations(
    projection: Projection, responses: Floats, at_bound: Floats, unknown: Ints, rate: int
) -> tuple[Floats, Floats]:
    """Return the matrix D, and the slopes [draw, quarter, observable, column] of the observables' mean in f.

    `at_bound` holds the given values, and the bound in the quarters whose gap is `unknown`.
    """
    draws, quarters, n = projection.mean.shape
    others = np.isfinite(at_bound[0])
    others[unknown, rate] = False
    cells = np.concatenate([np.flatnonzero(others), unknown * n + rate])
    loading, R = projection.loading.reshape(draws, quarters * n, -1), responses.reshape(draws, quarters * n, -1)
    # In these cells, u less its mean is E f.
    E = np.zeros((draws, len(cells), 1 + 2 * len(unknown)))
    E[..., 0] = at_bound.reshape(draws, -1)[:, cells] - projection.mean.reshape(draws, -1)[:, cells]
    E[..., 1::2] = R[:, cells][..., unknown]
    E[:, -len(unknown) :, 2::2] = np.eye(len(unknown))
    basis, root = np.linalg.qr(loading[:, cells].mT)
    sds = np.linalg.norm(root, axis=1)[..., None]
    D = np.linalg.solve(root.mT / sds, E / sds)
    slopes = loading @ basis @ D
    slopes[..., 1::2] -= R[..., unknown]
    # The constant is in the conditional mean already. Rounding must not move what is given.
    slopes[..., 0] = slopes[:, cells] = 0.0
    slopes[:, cells[-len(unknown) :], 2::2] = np.eye(len(unknown))
    return D, slopes.reshape(draws, quarters, n, -1)


def _one_of_each(f: Floats, rng: np.random.Generator) -> Floats:
    """Choose one particle [draw, 1, column] of each draw, with evenly spread ranks so that the tails are covered."""
    ranks = ((rng.permutation(len(f)) + rng.random(len(f))) * _PARTICLES / len(f)).astype(int)
    draws = np.arange(len(f))
    return f[draws, np.argsort(f.sum(axis=2), axis=1, kind="stable")[draws, ranks], None]


def _given_gaps(held: Held, H: Floats, slopes: Floats, f: Floats, unknown: Ints, barred: Bools) -> None:
    """Give each quarter its distribution given the gaps f[draw, 1, column] of the other quarters."""
    held.mean[:] += (slopes @ f[..., None])[..., 0]
    for k, t in enumerate(unknown):
        gap, _ = _conditional_gap(H, f, k, barred[t])
        own = slopes[:, t, :, _columns(k)]
        held.mean[:, t] += own[..., ABOVE] * gap.means[ABOVE] - (own * f[..., _columns(k)]).sum(axis=2)
        spread = own[..., ABOVE] * gap.sds[ABOVE]
        held.covariance[:, t] += spread[:, :, None] * spread[:, None]
        held.impacts[:, t] = own[..., ABOVE] - own[..., BELOW]
        held.below[:, t] = np.hstack([gap.means[BELOW], gap.sds[BELOW], gap.log_shares[BELOW] - gap.log_shares[ABOVE]])


def _carry_forward(held: Held, bound: Bound, L: Floats, responses: Floats, surprises: Floats, later: list[int]) -> None:
    """In the `later` quarters, draw each quarter's rate given the earlier ones, and impose the bound in place.

    L holds the projection's loadings. `directions` gathers the orthonormal combinations of ξ that the rates reveal.
    """
    draws, quarters, n, _ = L.shape
    r, mean = bound.rate, held.mean
    by_draw = held.paths.reshape(draws, -1, quarters, n)
    directions = np.zeros_like(L[:, :, r])
    for t in later:
        response = responses[:, t:, :, t]
        held.impacts[:, t] = response[:, 0]
        rates = np.maximum(by_draw[:, :, t, r], bound.value)
        by_draw[:, :, t:] += (rates - by_draw[:, :, t, r])[..., None, None] * response[:, None]
        by_draw[:, :, t, r] = rates  # rounding must not leave a path a hair off the bound
        new = L[:, t, r] - ((directions @ L[:, t, r, :, None]) * directions).sum(axis=1)
        directions[:, t] = new / np.linalg.norm(new, axis=1, keepdims=True)
        effect = (L[:, t:] @ directions[:, t, None, :, None])[..., 0]
        shortfall = np.maximum(bound.value - mean[:, t, r] - effect[:, 0, r] * surprises[:, t], 0.0)
        mean[:, t + 1 :] += effect[:, 1:] * surprises[:, t, None, None] + response[:, 1:] * shortfall[:, None, None]
        held.covariance[:, t + 1 :] -= effect[:, 1:, :, None] * effect[:, 1:, None]


def _columns(quarter: int) -> slice:
    """Return the positions in f of a quarter's negative and positive gap."""
    return slice(1 + 2 * quarter, 3 + 2 * quarter)


def _draw_gaps(D: Floats, barred: Bools, rng: np.random.Generator) -> Floats:
    """Draw f as [draw, particle, column], from D[draw, row, column]. No gap lies where it is barred[quarter, side].

    This is a particle filter with Gibbs moves (Gilks and Berzuini 2001). It takes one quarter at a time, with all the
    given values in view from the start. It is exact for one quarter, and wherever the bound does not bind.
    """
    draws, rows, width = D.shape
    f = np.zeros((draws, _PARTICLES, width))
    f[..., 0] = 1.0
    for t in range(len(barred)):
        known = D[:, : rows - len(barred) + t + 1]
        H = known.mT @ known
        sweeps = 0
        if t > 0:
            log_weights = _conditional_gap(H, f, t, barred[t])[1] - (f @ known[:, -1, :, None])[..., 0] ** 2 / 2
            weights = scipy.special.softmax(log_weights, axis=1)
            effective = np.median(1 / (weights**2).sum(axis=1))
            if effective < _TOO_FEW:
                raise ComputationError(
                    "lower_bound: the given values are too unlikely under the bound to find the rate's paths. "
                    "Make the scenario milder or shorter, or give the rate's path too."
                )
            f = _resampled(f, weights, rng)
            if effective < _FEW:
                sweeps = _MANY_SWEEPS
            elif t == len(barred) - 1:
                sweeps = 1
        # The new quarter's gap is drawn first. Each sweep then draws all the gaps so far again.
        for quarter in [t, *list(range(t + 1)) * sweeps]:
            x = _conditional_gap(H, f, quarter, barred[quarter])[0].quantile(rng.uniform(1e-16, 1.0, f.shape[:2]))
            f[..., _columns(quarter)] = np.stack([np.minimum(x, 0.0), np.maximum(x, 0.0)], axis=2)
    return f


def _conditional_gap(H: Floats, f: Floats, quarter: int, barred: Bools) -> tuple[Gap, Floats]:
    """Return one quarter's gap given the others, under the density exp(-f' H f/2), and the log integral over the gap.

    On each side the density is exp(-g x - h x²/2) times that at x = 0, which gives the mean -g/h and the variance 1/h.
    The integral leaves out what is the same for all of a draw's particles.
    """
    own = _columns(quarter)
    across = H[:, :, own].copy()
    across[:, own] = 0.0
    g, h = np.moveaxis(f @ across, 2, 0), np.diagonal(H, 0, 1, 2)[:, own].T[..., None]
    means, sds = -g / h, np.broadcast_to(h**-0.5, g.shape)
    depths = means / sds * np.array([-1.0, 1.0])[:, None, None]
    log_masses = depths**2 / 2 + np.log(sds) + scipy.special.log_ndtr(depths)
    log_masses[barred] = -np.inf
    total = np.logaddexp(*log_masses)
    return Gap(means, sds, log_masses - total), total


def _resampled(f: Floats, weights: Floats, rng: np.random.Generator) -> Floats:
    """Return each draw's particles after systematic resampling."""
    ends = np.minimum(np.floor(_PARTICLES * np.cumsum(weights, axis=1) + rng.random((len(f), 1))), _PARTICLES)
    ends[:, -1] = _PARTICLES
    copies = np.diff(ends, prepend=0).astype(int)
    return np.repeat(f.reshape(copies.size, -1), copies.ravel(), axis=0).reshape(f.shape)
