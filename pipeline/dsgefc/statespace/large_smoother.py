"""The smoother for a large model whose law of motion never changes, with no state-sized product in any quarter.

Let x(t) = [s(t-1); u(t)], where u holds the standard normal shocks and measurement errors. The means come from the
disturbance smoother (Durbin and Koopman 2012, section 4.6.2), and its gains from the Chandrasekhar recursions

    P(t+1) - P(t) = W(t) M(t) W(t)',    W(t+1) = (T - K(t) Z) W(t).

The variances V(t) of x(t) follow from those of its neighbour. Quarter t + 1 of a sample is quarter t of one that starts
from P(1) and is a quarter shorter, so

    V(t+1) = V(t) + Φ(t) M(n) Φ(t)' + Ψ(t+1) Ψ(t+1)'.

Φ is the smoothed x for the initial mean W(0) and zero data, and Ψ is the covariance of x with the standardised forecast
error of quarter n, the first after the data. The smoother is linear, so both are further *columns* beside the data's.

All this needs quarters that are alike. So each missing cell gets a dummy, and each shock that is scaled up gets a
second shock beside it. Both are among the effects of `effects.py`.
"""

from typing import NamedTuple

import numpy as np

from dsgefc.base.arrays import Floats
from dsgefc.statespace.effects import estimated_effects, low_rank_form, split_start
from dsgefc.statespace.scheme import History

_DEPENDENT = 1e-10  # a forecast error follows from the others if they leave it so small a share of its variance


class _System(NamedTuple):
    """[y(t); s(t)] = constant + law x(t), in deviations from the steady state. Arrays are [draw, ...]."""

    constant: Floats
    law: Floats
    ny: int

    @property
    def ns(self) -> int:
        return self.law.shape[1] - self.ny

    def covariance(self, P: Floats) -> Floats:
        """Return the covariance of [y(t); s(t)], if that of s(t-1) is P."""
        A, B = self.law[..., : self.ns], self.law[..., self.ns :]
        return A @ P @ A.mT + B @ B.mT


class _Gains(NamedTuple):
    """What the Chandrasekhar recursions give for the n quarters with data and the one after them."""

    precisions: list[Floats]  # F⁻¹[draw, observable, observable] of each quarter
    gains: list[Floats]  # K[draw, state, observable] of each quarter
    first_W: Floats  # W(0)
    last_M: Floats  # M(n)
    last_P: Floats  # P(n-1)


def smooth_constant(
    history: History, values: Floats, factors: Floats, targets: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the means and the variances [draw, quarter, target] of targets[draw, target, x] x(t), and E s(-1).

    All are given values[quarter, observable], some of which are numbers, and the factors[quarter, shock] on the shocks'
    sizes that are above one. Raises LinAlgError if complete data would have no density, as where two series that never
    overlap measure the same thing.
    """
    (draws, ny), ns = history.noise.shape, history.mean.shape[1]
    errors = np.sqrt(history.noise)[:, None] * np.eye(ny + ns, ny)
    law = history.law(0)[:, : ny + ns]
    system = _System(law[..., 0], np.concatenate([law[..., 1:], errors], axis=2), ny)
    n = int(np.flatnonzero(np.isfinite(values).any(axis=1))[-1]) + 1
    P, vague = split_start(history)
    gains = _chandrasekhar(system, P, n)

    # The columns are the data, the effects, Φ and Ψ.
    scaled, missing = np.argwhere(factors > 1), np.argwhere(np.isnan(values[:n]))
    sizes = [1 + vague.shape[2], len(scaled), len(missing), gains.first_W.shape[2], ny]
    first_shock, first_dummy, first_phi, first_psi, count = np.cumsum(sizes)
    means = np.zeros((draws, count, ns))
    means[:, 0], means[:, 1:first_shock], means[:, first_phi:first_psi] = history.mean, vague.mT, gains.first_W.mT
    data = np.zeros((draws, n, count, ny))
    data[:, :, 0] = np.nan_to_num(values[:n] - history.steady[:, None, :ny])
    data[:, missing[:, 0], np.arange(first_dummy, first_phi), missing[:, 1]] = 1.0
    shocks = np.zeros((len(values), count, system.law.shape[2] - ns))
    shocks[scaled[:, 0], np.arange(first_shock, first_dummy), scaled[:, 1]] = np.sqrt(factors[factors > 1] ** 2 - 1)
    surprises = _forecast_errors(system, gains, means, shocks, data)
    scores = np.zeros((draws, n + 1, count, ny))
    scores[:, :n] = surprises @ np.stack(gains.precisions[:n], axis=1)
    scores[:, n, first_psi:] = np.linalg.cholesky(gains.precisions[n]).mT
    x = _smoothed(system, gains, means, shocks, P, scores)

    if first_phi > 1:
        products = (surprises[:, :, :first_phi] @ scores[:, :n, :first_phi].mT).sum(axis=1)
        x[:, :, :first_phi] = estimated_effects(products, first_dummy - 1)[:, None] @ x[:, :, :first_phi]
    found = (x.reshape(draws, -1, x.shape[3]) @ targets.mT).reshape(*x.shape[:3], -1)
    effects, phi, psi = found[:, :, 1:first_phi], found[:, :-1, first_phi:first_psi], found[:, 1:, first_psi:]
    variances = np.zeros((draws, len(values), targets.shape[1]))
    np.cumsum(_inner(phi, gains.last_M[:, None] @ phi) + _inner(psi, psi), axis=1, out=variances[:, 1:])
    variances += (_last_variances(system, gains, targets) - variances[:, n - 1])[:, None]
    return found[:, :, 0].copy(), variances + _inner(effects, effects), x[:, 0, 0, :ns].copy()


def _chandrasekhar(system: _System, P: Floats, n: int) -> _Gains:
    """Run the recursions from P(0) through n quarters. With C = [F; K F], each quarter's covariances with the y,

    C(t+1) = C(t) + [Z; T] W M W'Z',    M(t+1) = M - M W'Z' F(t+1)⁻¹ Z W M    (Morf, Sidhu and Kailath 1974).
    """
    ny, ns = system.ny, system.ns
    A, V = np.ascontiguousarray(system.law[..., :ns]), system.covariance(P)
    C, floors = V[..., :ny], _DEPENDENT * np.diagonal(V, 0, 1, 2)[:, :ny]
    precisions = [np.linalg.inv(C[:, :ny]).astype(float, copy=False)]
    gains = [C[:, ny:] @ precisions[0]]
    # The first quarter's data lower P by K F K'. Unless P is stationary, the law changes it too.
    moved, sizes = low_rank_form(V[:, ny:, ny:] - P, np.diagonal(V[:, ny:, ny:] + P, 0, 1, 2))
    first_W = W = np.concatenate([gains[0], moved], axis=2)
    M = np.pad(sizes, [(0, 0), (ny, 0)])[:, None] * np.eye(W.shape[2])
    M[:, :ny, :ny] = -C[:, :ny]
    left, right = [], []
    for _ in range(n):
        left.append(W @ M)
        right.append(W)
        AW = A @ W
        ZWM = AW[:, :ny] @ M
        C = C + AW @ ZWM.mT
        W = AW[:, ny:] - gains[-1] @ AW[:, :ny]
        precisions.append(np.linalg.inv(C[:, :ny]).astype(float, copy=False))
        gains.append(C[:, ny:] @ precisions[-1])
        M = M - ZWM.mT @ precisions[-1] @ ZWM
    shares = np.diagonal(np.array(precisions), 0, 2, 3) * floors
    if not ((shares > 0) & (shares < 1)).all():
        raise np.linalg.LinAlgError("the observables are singular")
    if n > 1:
        P = P + np.concatenate(left[:-1], axis=2) @ np.concatenate(right[:-1], axis=2).mT
    return _Gains(precisions, gains, first_W, M, P)


def _forecast_errors(system: _System, gains: _Gains, means: Floats, shocks: Floats, data: Floats) -> Floats:
    """Filter data[draw, quarter, column, observable] from means[draw, column, state]; return the errors in that shape.

    u(t) has the mean shocks[quarter, column, element]. Only the first column gets the law's constant.
    """
    ny, A = system.ny, np.ascontiguousarray(system.law[..., : system.ns].mT)
    errors = np.empty_like(data)
    for t in range(data.shape[1]):
        predicted = means @ A
        predicted[:, 0] += system.constant
        if shocks[t].any():
            predicted += shocks[t] @ system.law[..., system.ns :].mT
        errors[:, t] = data[:, t] - predicted[..., :ny]
        means = predicted[..., ny:] + errors[:, t] @ gains.gains[t].mT
    return errors


def _smoothed(system: _System, gains: _Gains, means: Floats, shocks: Floats, P: Floats, scores: Floats) -> Floats:
    """Return the smoothed x[draw, quarter, column, element], from the `scores` F⁻¹ v of each quarter and column.

    Backwards, [r(t); u(t)] = law' [F⁻¹ v - K' r(t+1); r(t+1)]. Forwards, s(-1) = mean + P r(0), and then the law.
    """
    ny, ns, quarters = system.ny, system.ns, len(shocks)
    x = np.zeros((len(P), max(quarters, scores.shape[1]), means.shape[1], system.law.shape[2]))
    r = np.zeros_like(means)
    for t in reversed(range(scores.shape[1])):
        x[:, t] = np.concatenate([scores[:, t] - r @ gains.gains[t], r], axis=2) @ system.law
        r = x[:, t, :, :ns]
    x[:, 0, :, :ns] = means + r @ P
    x[:, :quarters, :, ns:] += shocks
    transition = np.ascontiguousarray(system.law[:, ny:].mT)
    for t in range(1, quarters):
        x[:, t, :, :ns] = x[:, t - 1] @ transition
        x[:, t, 0, :ns] += system.constant[:, ny:]
    return x[:, :quarters]


def _last_variances(system: _System, gains: _Gains, targets: Floats) -> Floats:
    """Return the targets' variances in the last quarter with data, where smoothing is filtering."""
    ns = system.ns
    with_x = np.concatenate([targets[..., :ns] @ gains.last_P, targets[..., ns:]], axis=2)
    with_y = with_x @ system.law[:, : system.ny].mT
    return (with_x * targets).sum(axis=2) - (with_y @ gains.precisions[-2] * with_y).sum(axis=2)


def _inner(a: Floats, b: Floats) -> Floats:
    """Return the sum over the columns of a b, for arrays [draw, quarter, column, target]."""
    return np.einsum("dqct,dqct->dqt", a, b)
