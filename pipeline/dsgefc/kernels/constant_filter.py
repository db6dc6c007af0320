"""The likelihood under a law of motion that never changes, with shocks of constant or of changing volatility."""

import math

from dsgefc.base.arrays import Floats
from dsgefc.kernels import status as codes
from dsgefc.kernels.chandrasekhar import filter_from_anywhere, filter_from_stationary
from dsgefc.kernels.compiler import kernel, routine
from dsgefc.kernels.diffuse import filter_diffuse_phase
from dsgefc.kernels.kalman import condition, filter_quarter, predict_mean
from dsgefc.kernels.lanes import Lanes, require, splat
from dsgefc.kernels.law import state_covariance
from dsgefc.kernels.layout import FIRST_SHOCK, SD, WAIT, Diffuse, Layout, Regimes, Substitution, UnitRoots
from dsgefc.kernels.linalg import copy, fill, multiply, product
from dsgefc.kernels.matrix import Matrix, take, view
from dsgefc.kernels.regimes import filter_special_regime, in_special_regime
from dsgefc.kernels.volatility import of_group, record_variances, set_sds, update_volatility

_LONG_RUN = 12  # so many quarters that are alike repay a new start of the Chandrasekhar recursions


@kernel
def filter_constant(
    layout: Layout,
    values: Floats,
    steady: Floats,
    laws: Floats,
    data: Floats,
    presample: int,
    regimes: Regimes | None,
    measurement: Substitution | None,
    roots: UnitRoots | None,
    diffuse: Diffuse | None,
    keep_states: bool,
    has_covariance: bool,
    workspace: Floats,
    states: Floats,
    volatility: Floats | None,
    log_likelihood: Floats,
    status: Floats,
) -> None:
    """Filter data[quarter, observable] from states[group, state, (a | P), lane].

    Unless `has_covariance`, P starts as the stationary covariance. Fills log_likelihood[group, lane] and updates
    status. With `keep_states`, `states` is left with the last quarter's mean and covariance. Without `regimes`, the
    kernel is compiled without the code for special regimes.

    `roots` and `diffuse` come together, and the filter then begins with the phase of `diffuse.py`. So do `volatility`
    and `measurement`. The errors are then those of `volatility.py`, and the last log variances are recorded.
    """
    ny, first_noise = layout.observables, len(layout.entries)
    # From any other start P changes by a matrix of full rank, and so it does under changing volatility.
    changes_little = volatility is None and (diffuse is not None or not has_covariance)
    variances, work = take(view(workspace), len(layout.states), 1)
    for group in range(len(values)):
        law, mean = view(laws[group]), view(steady[group])
        noise = view(values[group])[first_noise : first_noise + ny, :]
        a, P = view(states[group])[:, :1], view(states[group])[:, 1:]
        stable = splat(1.0) if has_covariance else state_covariance(P, layout, law, work)
        for i in range(P.rows):
            variances[i] = P[i, i]
        sizes = of_group(volatility, group)
        t, total, positive = 0, splat(0.0), splat(1.0)
        if roots is not None and diffuse is not None:
            U = view(diffuse.directions[group])
            t, total, positive = filter_diffuse_phase(
                layout, roots, regimes, group, law, mean, noise, data, presample, U, a, P, work
            )
            view(diffuse.quarters)[group] = t
            if volatility is not None:
                view(volatility[group])[WAIT] -= t
        while t < len(data):
            y, run = data[t], _quarters_alike(data[t:], ny) if changes_little else 0
            is_stationary = t == 0 and not has_covariance
            if run >= (1 if is_stationary else _LONG_RUN):
                rows, needs_P = data[t : t + run], keep_states or t + run < len(data)
                if is_stationary:
                    density, exists = filter_from_stationary(
                        layout, law, mean, noise, rows, presample, needs_P, a, P, work
                    )
                else:
                    density, exists = filter_from_anywhere(
                        layout, law, mean, noise, rows, presample - t, needs_P, variances, a, P, work
                    )
                t, total, positive = t + run, total + density, positive * exists
                continue
            if regimes is not None and in_special_regime(y, ny):
                density, exists = filter_special_regime(layout, regimes, group, law, mean, noise, y, a, P, sizes, work)
            elif measurement is not None:
                W = view(values[group])[first_noise + ny + layout.shocks :, :]
                density, exists = _filter_volatile(layout, measurement, W, law, mean, noise, y, a, P, sizes, work)
            else:
                density, exists = filter_quarter(layout, law, mean, noise, y, a, P, work)
            positive *= exists
            if t >= presample:
                total += density
            t += 1
        record_variances(sizes)
        code = require(view(status)[group], stable, codes.UNIT_ROOT)
        view(status)[group] = require(code, positive, codes.SINGULAR_FORECAST)
        view(log_likelihood)[group] = total


@routine
def _quarters_alike(data: Floats, ny: int) -> int:
    """Count the quarters before the first that has scaled shocks, is at the bound, or has other cells than data[0]."""
    for t in range(data.shape[0]):
        is_scaled = data.shape[1] > ny and data[t, ny] != 1.0
        if is_scaled or in_special_regime(data[t], ny):
            return t
        for i in range(ny):
            if math.isnan(data[t, i]) != math.isnan(data[0, i]):
                return t
    return len(data)


@routine
def _filter_volatile(
    layout: Layout,
    measurement: Substitution,
    W: Matrix,
    law: Matrix,
    steady: Matrix,
    noise: Matrix,
    y: Floats,
    a: Matrix,
    P: Matrix,
    volatility: Matrix,
    work: Matrix,
) -> tuple[Lanes, Lanes]:
    """Filter one quarter as `kalman.filter_quarter` does, with changing volatility. W holds `measurement`'s weights.

    Changing variances rule out the Chandrasekhar recursions, so this filter exploits the law's sparsity instead.
    """
    ny, ns = layout.observables, a.rows
    X, work = take(work, ny + ns, law.cols - 1)
    V, work = take(work, ny + ns, ny + ns)
    error, work = take(work, ny, 1)
    loadings, work = take(work, ny, volatility.rows - FIRST_SHOCK)
    B = law[: ny + ns, 1 + ns :]
    set_sds(volatility, y[ny] if len(y) > ny else 1.0)
    for j in range(loadings.cols):
        sd = volatility[FIRST_SHOCK + j, SD]
        for i in range(ny):
            loadings[i, j] = B[i, j] * sd
        for i in range(X.rows):
            X[i, ns + j] = B[i, j] * (sd * sd)
    copy(X[:, ns + loadings.cols :], B[:, loadings.cols :])  # measurement errors and drifts keep their variances
    _covariance_of_states(V[ny:, ny:], X[ny:, :], layout, law[ny : ny + ns, 1:], P)
    _covariance_of_observables(V, X, measurement, W, law[:ny, 1:], P)
    for i in range(ny):
        V[i, i] += noise[i]
    predict_mean(layout, law, steady, y, a, error, work)
    _, exists = condition(V, y, error, a, P)
    return update_volatility(volatility, V, error, y, loadings, work), exists


@routine
def _covariance_of_states(V: Matrix, X: Matrix, layout: Layout, law: Matrix, P: Matrix) -> None:
    """Set the left of X = [A P | B diag(variances)], and the lower triangle of V = [A | B] X', for the states' law.

    The last rows belong to exogenous states and have a coefficient or two each, so plain loops are quickest there.
    """
    ns, dense = P.rows, layout.moved_states
    lags, shocks = layout.state_spans[layout.observables :], layout.shock_spans[layout.observables :]
    multiply(X[:dense, :ns], law[:dense, :ns], P.T, lags)
    fill(X[dense:, :ns], 0.0)
    for i in range(dense, ns):
        for k in range(lags[i, 0], lags[i, 1]):
            _add(X[i : i + 1, :ns].T, law[i, k], P[k : k + 1, :].T)
    product(V[:dense, :dense], V[:0, :], 1.0, law[:dense, :], X.T, None, True)
    for i in range(dense, ns):
        row = V[i : i + 1, : i + 1].T
        fill(row, 0.0)
        for k in range(lags[i, 0], lags[i, 1]):
            _add(row, law[i, k], X[:, k : k + 1])
        for k in range(ns + shocks[i, 0], ns + shocks[i, 1]):
            _add(row, law[i, k], X[:, k : k + 1])


@routine
def _covariance_of_observables(
    V: Matrix, X: Matrix, measurement: Substitution, W: Matrix, law: Matrix, P: Matrix
) -> None:
    """Complete X and V in the observables' rows and columns, which come before those of the states.

    Most observables are short sums, such as y(t) - y(t-1), whose covariances are sums of their terms' covariances.
    An observable without weights in `measurement` takes the dense product.
    """
    ns, ny, width = P.rows, V.rows - P.rows, X.cols
    for i in range(ny - 1, -1, -1):
        own, column = X[i : i + 1, :ns].T, V[i:, i : i + 1]
        if measurement.starts[i] == measurement.starts[i + 1]:
            multiply(own, P, law[i : i + 1, :ns].T, None)
            multiply(column, X[i:, :], law[i : i + 1, :].T, None)
            continue
        fill(own, 0.0)
        fill(column, 0.0)
        for k in range(measurement.starts[i], measurement.starts[i + 1]):
            term = measurement.columns[k]
            if term >= width:
                row = ny + term - width
                _add(own, W[k], X[row : row + 1, :ns].T)
                _add(V[i + 1 : row, i : i + 1], W[k], V[row : row + 1, i + 1 :].T)
                _add(V[row:, i : i + 1], W[k], V[row:, row : row + 1])
            else:
                _add(column[1:, :], W[k], X[i + 1 :, term : term + 1])
                if term < ns:
                    _add(own, W[k], P[term : term + 1, :].T)
        for j in range(width):
            V[i, i] += law[i, j] * X[i, j]


@routine
def _add(target: Matrix, factor: Lanes, source: Matrix) -> None:
    for i in range(target.rows):
        target[i] += factor * source[i]
