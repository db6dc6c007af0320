"""One quarter of the Kalman filter in a special regime: single shocks are rescaled, or the rate is at its bound.

At the bound b, the policy shock adds an unknown push g to the rate, and R g to all observables and states. The rate
would otherwise have been at or below b, so g ≥ rate - b. The likelihood is the integral over g of the density of
y - R g. With L and e as in `kalman.py`, c = L⁻¹ R and u = c/|c|, the standardised error is e - c g = e₀ - u x, where

    e₀ = e - u u'e,    x = |c| g - u'e ≥ x₀.

So the quarter adds the density of the n - 1 dimensions of e₀, and the probability that x ≥ x₀: a Tobit model (Tobin
1958) in which the other observables inform the latent rate. The states move by (R - Ls c) g. They become a mixture
over g, which is replaced by the normal distribution with the same mean and covariance. This is exact if the data
reveal the states.

Under fat tails x is a t with ν + n - 1 degrees of freedom. Its moments are then weighted by the w of `volatility.py`,
which gives the exact score of the censored quarter.
"""

import math

from dsgefc.base.arrays import Floats
from dsgefc.kernels.compiler import routine
from dsgefc.kernels.kalman import condition, joint_covariance, predict_mean, standardise
from dsgefc.kernels.lanes import Lanes, exp, log, splat, sqrt, where
from dsgefc.kernels.layout import FIRST_SHOCK, GAMMA_RATIO, LEAST_PUSH, MIXING, SD, TAIL, Layout, Regimes
from dsgefc.kernels.linalg import copy, dot, multiply, product, rescale
from dsgefc.kernels.matrix import Matrix, take, view
from dsgefc.kernels.volatility import log1p_ratio, log_t_density, move_variances, score, set_sds, update_volatility

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_CENTRE = 2.0  # within this distance of zero the series is used, and beyond it the continued fraction
_TERMS = 100  # so many give both the precision of a double, for two degrees of freedom or more


@routine
def in_special_regime(y: Floats, ny: int) -> bool:
    """Return whether this row of the data has rescaled single shocks or a rate at its bound."""
    return len(y) > ny + MIXING and (y[ny + MIXING] >= 0 or not math.isnan(y[ny + LEAST_PUSH]))


@routine
def filter_special_regime(
    layout: Layout,
    regimes: Regimes,
    group: int,
    law: Matrix,
    steady: Matrix,
    noise: Matrix,
    y: Floats,
    a: Matrix,
    P: Matrix,
    volatility: Matrix | None,
    work: Matrix,
) -> tuple[Lanes, Lanes]:
    """Filter one quarter of a special regime as `kalman.filter_quarter` does, with or without `volatility`."""
    ny, ns = layout.observables, a.rows
    V, work = take(work, ny + ns, ny + ns)
    error, work = take(work, ny, 1)
    loadings, work = take(work, ny + ns, layout.shocks - layout.errors)
    special_covariance(V, loadings, layout, regimes, group, law, noise, y, P, volatility, work)
    predict_mean(layout, law, steady, y, a, error, work)
    density, exists = condition(V, y, error, a, P)
    if math.isnan(y[ny + LEAST_PUSH]):
        if volatility is not None:
            density = update_volatility(volatility, V, error, y, loadings[:ny, :], work)
        return density, exists

    R, work = take(work, ny + ns, 1)
    exists *= push_impact(R, regimes, group, law[: ny + ns, 1 + ns :])
    return _censor(V[:, :ny], R, y, error, a, P, volatility, loadings[:ny, :], work), exists


@routine
def special_covariance(
    V: Matrix,
    loadings: Matrix,
    layout: Layout,
    regimes: Regimes,
    group: int,
    law: Matrix,
    noise: Matrix,
    y: Floats,
    P: Matrix,
    volatility: Matrix | None,
    work: Matrix,
) -> None:
    """Set V as `kalman.joint_covariance` does, and the `loadings` on the shocks as this quarter rescales them."""
    ny, ns = layout.observables, P.rows
    B = law[: ny + ns, 1 + ns :]
    if y[ny + MIXING] >= 0:
        multiply(loadings, B, view(regimes.mixings[group, int(y[ny + MIXING])])[:, : loadings.cols], None)
    else:
        copy(loadings, B)
    if volatility is None:
        rescale(loadings, splat(y[ny]))
    else:
        set_sds(volatility, y[ny])
        for k in range(loadings.cols):
            rescale(loadings[:, k : k + 1], volatility[FIRST_SHOCK + k, SD])
    joint_covariance(V, layout, law, noise, 0.0, P, work)
    product(V, V, 1.0, loadings, loadings.T, None, True)


@routine
def push_impact(R: Matrix, regimes: Regimes, group: int, B: Matrix) -> Lanes:
    """Set R to what a push of one does, given the shocks' impacts B; return the lanes in which it moves the rate."""
    multiply(R, B, view(regimes.policy[group]), None)
    on_rate = R[regimes.rate]
    rescale(R, 1.0 / on_rate)
    return abs(on_rate) > 0.0


@routine
def _censor(
    L: Matrix,
    R: Matrix,
    y: Floats,
    e: Matrix,
    a: Matrix,
    P: Matrix,
    volatility: Matrix | None,
    loadings: Matrix,
    work: Matrix,
) -> Lanes:
    """Correct an update that took the rate as an ordinary observation; return the quarter's log density."""
    ny = e.rows
    u, moves = R[:ny, :], R[ny:, :]
    n = standardise(u, L, y)
    product(moves, moves, -1.0, L[ny:, :], u, None, False)
    length = sqrt(dot(u, u))
    rescale(R, 1.0 / length)
    along = dot(u, e)
    for i in range(ny):
        e[i] -= along * u[i]
    least = y[ny + LEAST_PUSH] * length - along  # x₀
    squares = dot(e, e)

    tail, gamma_ratio = splat(0.0), splat(1.0)
    if volatility is not None:
        tail, gamma_ratio = volatility[TAIL], volatility[GAMMA_RATIO]
    log_probability, mean, variance, weight = censored_move(a, P, moves, along, least, squares, n, tail, gamma_ratio)

    if volatility is not None:
        for i in range(ny):
            e[i] -= mean * u[i]
        standardise(loadings, L, y)
        scores, work = take(work, loadings.cols, 1)
        for k in range(scores.rows):
            unseen = dot(loadings[:, k : k + 1], u)
            scores[k] = score(loadings[:, k : k + 1], e, weight) + variance * unseen * unseen
        move_variances(volatility, scores)
    return log_t_density(L, y, tail, gamma_ratio, n - 1, squares) - log(length) + log_probability


@routine
def censored_move(
    a: Matrix,
    P: Matrix,
    moves: Matrix,
    along: Lanes,
    least: Lanes,
    squares: Lanes,
    n: int,
    tail: Lanes,
    gamma_ratio: Lanes,
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Add `moves` times (`along` + x) to the states, for x ≥ `least`. The n cells' e₀'e₀ is `squares`.

    Returns the log probability of that event, and the mean, the variance and the weight of x.
    """
    precision = (1.0 + tail * (n - 1)) / (1.0 + tail * squares)
    own_tail, own_ratio = with_more_degrees(tail, gamma_ratio, n - 1)
    log_probability, hazard = lower_tail(-least * sqrt(precision), own_tail, own_ratio)
    hazard *= sqrt(precision)
    # By parts, E w x = hazard and E w x² = 1 + x₀ hazard. Under normal errors w is one.
    weight = precision - tail * least * hazard / (1.0 + tail * squares)
    mean = hazard / weight
    variance = 1.0 + (least - mean) * hazard
    variance = where(variance > 0.0, variance, 0.0)
    for i in range(a.rows):
        a[i] += moves[i] * (along + mean)
        for j in range(a.rows):
            P[i, j] += variance * (moves[i] * moves[j])
    return log_probability, mean, variance, weight


@routine
def lower_tail(z: Lanes, tail: Lanes, gamma_ratio: Lanes) -> tuple[Lanes, Lanes]:
    """Return ln T(z) and t(z)/T(z), for the density t and the distribution function T of Student's t.

    It has k = 1/`tail` degrees of freedom, so a `tail` of zero gives the normal distribution. `gamma_ratio` is
    Γ((k + 1)/2) / (Γ(k/2) √(k/2)). With F the hypergeometric function and x = |z|, the mass

        from 0 to x is t(x) x F((k + 1)/2, 1; 3/2; x²/(k + x²)),
        beyond x is t(x) (1 + x²/k) F(1/2, 1; k/2 + 1; -k/x²) / x.

    The first is summed as a series, and the second as Gauss's continued fraction.
    """
    x, square = abs(z), z * z
    base = 1.0 + tail * square
    log_density = log(gamma_ratio) - _LOG_ROOT_2PI - 0.5 * (1.0 + tail) * square * log1p_ratio(tail * square)
    density = exp(log_density)
    is_central = x < _CENTRE
    near, far = where(is_central, square / base, 0.0), 1.0 / where(is_central, 1.0, square)
    series, fraction = splat(1.0), splat(1.0)
    for m in range(_TERMS, 0, -1):
        series = 1.0 + series * near * (1.0 + tail * (2 * m - 1)) * (1.0 / (2 * m + 1))
        numerator = m * far * (1.0 + tail * (m - 1))
        fraction = 1.0 + numerator / ((1.0 + tail * (2 * m - 2)) * (1.0 + tail * (2 * m)) * fraction)
    beyond = where(is_central, 0.5 / density - x * series, base / (x * fraction))  # as a multiple of the density
    rest = 1.0 - density * beyond
    is_negative = z < 0.0
    return where(is_negative, log_density + log(beyond), log(rest)), where(is_negative, 1.0 / beyond, density / rest)


@routine
def with_more_degrees(tail: Lanes, gamma_ratio: Lanes, more: int) -> tuple[Lanes, Lanes]:
    """Return the two arguments of `lower_tail` for `more` further degrees of freedom."""
    for _ in range(more):
        gamma_ratio = 1.0 / (gamma_ratio * sqrt(1.0 + tail))
        tail = tail / (1.0 + tail)
    return tail, gamma_ratio
