"""The joint filter of states and beliefs under Kalman-filter learning (Warne 2023, A.5.2)."""

import math
from typing import NamedTuple

from dsgefc.arrays import Floats
from dsgefc.kernels import status as codes
from dsgefc.kernels.beliefs import Regressors, population_beliefs, update_beliefs
from dsgefc.kernels.compiler import kernel, routine
from dsgefc.kernels.kalman import filter_quarter
from dsgefc.kernels.lanes import Lanes, require, where
from dsgefc.kernels.law import Layout, actual_law, assemble, reduced_form, select_rows
from dsgefc.kernels.linalg import copy, fill
from dsgefc.kernels.matrix import Matrix, take, view
from dsgefc.kernels.stationary import is_stable, stationary_covariance


class Record(NamedTuple):
    """What the filter keeps from quarter `start` on. With a negative `start` it keeps nothing."""

    start: int
    states: Floats  # [group, state, (a | P), lane] before quarter `start`
    laws: Floats  # [group, quarter, row, column, lane], to two quarters past the data
    beliefs: Floats  # [group, quarter, regressor, lane]: those behind each law
    stable: Floats  # [group, quarter, lane]


@kernel
def filter_learning(
    layout: Layout,
    regressors: Regressors,
    project: bool,
    values: Floats,
    steady: Floats,
    rational_laws: Floats,
    data: Floats,
    presample: int,
    workspace: Floats,
    record: Record,
    log_likelihood: Floats,
    status: Floats,
) -> None:
    """Fill log_likelihood[group, lane] and `record`, and update status.

    `values` starts with the coefficients and the measurement variances, and ends with ρ, σr and σε. Quarter t is
    predicted with the law formed from β(t-2|t-2) (A.34). With `project`, an update that makes the law explosive is
    skipped.
    """
    ny, ns, nf, g = layout.observables, len(layout.states), len(layout.forward), len(regressors.slots)
    first_noise, spans = len(layout.entries), layout.state_spans[ny:]
    for group in range(len(values)):
        v, code, work = view(values[group]), view(status)[group], view(workspace)
        noise = v[first_noise : first_noise + ny, :]
        rho, initial_scale, innovation_scale = v[v.rows - 3], v[v.rows - 2], v[v.rows - 1]

        beta, work = take(work, g, 1)
        sigma_u, work = take(work, nf, nf)
        gls, work = take(work, g, g)
        exists = population_beliefs(layout, regressors, view(rational_laws[group]), beta, sigma_u, gls, work)
        code = require(code, exists, codes.SINGULAR_BELIEFS)
        H, work = assemble(layout, v, work)
        everything, exists = reduced_form(layout, H, regressors.slots, beta, work)
        code = require(code, exists, codes.NO_ACTUAL_LAW)
        base, work = select_rows(everything, layout.rows, work)

        law, work = take(work, base.rows, base.cols - nf)
        A, B = law[ny : ny + ns, 1 : 1 + ns], law[ny : ny + ns, 1 + ns :]
        P, work = take(work, ns, ns)
        copy(law, base)
        code = require(code, stationary_covariance(P, A, B, spans, work), codes.UNSTABLE_BELIEFS)

        filtered, work = take(work, ns, regressors.longest_lag + 1)
        path, work = take(work, g, 3)
        change, work = take(work, g, 1)
        R, work = take(work, g, g)
        a, new, last, before_last = filtered[:, :1], path[:, :1], path[:, 1:2], path[:, 2:]
        fill(filtered, 0.0)
        for k in range(3):
            copy(path[:, k : k + 1], beta)
        fill(R, 0.0)
        _decay(R, rho, initial_scale, gls)

        view(log_likelihood)[group] = 0.0
        for t in range(len(data) + (2 if record.start >= 0 else 0)):
            _subtract(change, before_last, beta)
            code = require(code, actual_law(law, base, layout, regressors.slots, change, work), codes.NO_ACTUAL_LAW)
            if t == record.start:
                copy(view(record.states[group])[:, :1], a)
                copy(view(record.states[group])[:, 1:], P)
            if t >= record.start >= 0:
                copy(view(record.laws[group, t - record.start]), law)
                copy(view(record.beliefs[group, t - record.start]), before_last)
                view(record.stable[group])[t - record.start] = is_stable(A, spans, work)
            copy(before_last, last)
            if t >= len(data):
                continue

            for age in range(regressors.longest_lag, 0, -1):
                copy(filtered[:, age : age + 1], filtered[:, age - 1 :])
            density, exists = filter_quarter(layout, law, view(steady[group]), noise, data[t], a, P, work)
            code = require(code, exists, codes.SINGULAR_FORECAST)
            if t >= presample:
                view(log_likelihood)[group] += density
            if _is_empty(data[t]):
                continue

            for k in range(g):
                new[k] = beta[k] + rho * (last[k] - beta[k])
            exists = update_beliefs(regressors, filtered, last, sigma_u, new, R, work)
            code = require(code, exists, codes.SINGULAR_BELIEFS)
            _decay(R, rho, innovation_scale, gls)
            if project:
                _subtract(change, new, beta)
                accepted = actual_law(law, base, layout, regressors.slots, change, work) * is_stable(A, spans, work)
                for k in range(g):
                    new[k] = where(accepted, new[k], last[k])
            copy(last, new)
        view(status)[group] = code


@routine
def _decay(R: Matrix, rho: Lanes, scale: Lanes, gls: Matrix) -> None:
    """R = ρ² R + scale · GLS, in the lower triangle."""
    for i in range(R.rows):
        for j in range(i + 1):
            R[i, j] = rho * rho * R[i, j] + scale * gls[i, j]


@routine
def _subtract(difference: Matrix, a: Matrix, b: Matrix) -> None:
    for k in range(difference.rows):
        difference[k] = a[k] - b[k]


@routine
def _is_empty(y: Floats) -> bool:
    observed = 0
    for value in y:
        observed += not math.isnan(value)
    return observed == 0
