"""What a model implies by itself, without data: its responses, its moments and their shares by shock."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dsgefc.base import limits
from dsgefc.base.arrays import Floats
from dsgefc.errors import InputError
from dsgefc.forecasters.structural import StructuralModel
from dsgefc.forecasting.inputs import Sample
from dsgefc.model.dynare.stoch_simul import StochSimul
from dsgefc.model.priors import FLAT
from dsgefc.products.responses import BAND, bands, long_table
from dsgefc.statespace.moments import cycle_moments, unconditional_moments
from dsgefc.statespace.responses import impulse_responses, percentages
from dsgefc.statespace.review import diagnosis
from dsgefc.statespace.scheme import History

COLUMNS = {"moments": f"model moment variable other lag | {BAND} real_time"}
_NO_VARIANCE = 1e-24


def history_at(economy: StructuralModel, theta: Floats) -> History:
    """Return the law of all variables at theta[1, parameter]. Raises InputError, with the cause, if there is none."""
    (history,) = economy.histories(theta, _no_data(economy), 0, all_variables=True)
    if history.status[0]:
        raise InputError(f"{economy.model.path}: {diagnosis(economy.scheme, theta, history.status[0])}")
    return history


def solvable_prior_draws(economy: StructuralModel, count: int) -> Floats:
    """Return those of so many draws from the prior at which the model has a solution, as theta[draw, parameter]."""
    model = economy.model
    if not model.priors or any(prior.shape == FLAT for prior in model.priors.values()):
        raise InputError(f"{model.path}: has no priors to draw from. Give some in estimated_params, or under `priors`.")
    theta = model.prior_draws(count)
    status = np.concatenate([history.status for history in economy.histories(theta, _no_data(economy), 0)])
    if status.all():
        cause = diagnosis(economy.scheme, theta[:1], status[0])
        raise InputError(f"{model.path}: none of {count} draws from the prior has a solution. In the first, {cause}")
    return theta[status == 0]


def properties(
    economy: StructuralModel, asked: StochSimul, theta: Floats, draws: Floats | None = None
) -> dict[str, pd.DataFrame]:
    """Return the tables `impulse_responses`, `variance_decomposition` and `moments`, in the variables' own units.

    The column `mode` is at theta[1, parameter]. The others are over draws[draw, parameter], or without them the same.
    As in Dynare, measurement errors are left out, and correlated shocks are orthogonalised in their declared order.
    """
    model = economy.model
    if model.volatility:
        raise InputError("under `volatility` or `errors: t` the moments have no formula. Use `simulate`, or omit them.")
    variables = list(asked.variables)
    size = (1 if draws is None else len(draws)) * len(variables)
    size *= max((asked.horizon + 1) * len(model.shocks), len(variables))
    if size > limits.MOST_RESPONSES:
        raise InputError(
            f"its responses would be {size:,} numbers, over the limit of {limits.MOST_RESPONSES:,}. List fewer "
            "variables under `analysis.variables`, or lower `analysis.draws`."
        )
    history = history_at(economy, theta)
    at_point = over_draws = _arrays(economy, history, asked)
    if draws is not None:
        histories = economy.histories(draws, _no_data(economy), 0, all_variables=True)
        chunks = [_arrays(economy, chunk, asked) for chunk in histories]
        over_draws = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in at_point}

    def table(name: str, **axes: Sequence[object]) -> pd.DataFrame:
        return long_table(axes, {"mode": at_point[name][0], **bands(over_draws[name])})

    horizons = range(asked.horizon + 1)
    responses = table("responses", horizon=horizons, variable=variables, shock=model.shocks)
    shares = table("shares", horizon=[*horizons[1:], math.inf], variable=variables, shock=model.shocks)
    sizes = dict(zip(model.shocks, np.abs(history.own_shocks()[0]).sum(axis=0), strict=True))
    active = [name for name in economy.own_shocks if sizes[name] or f"stderr {name}" in model.priors]
    moments = [
        table("means", variable=variables).assign(moment="mean", lag=0),
        table("sds", variable=variables).assign(moment="sd", lag=0),
        table("autocorrelations", lag=range(1, asked.lags + 1), variable=variables).assign(moment="autocorrelation"),
    ]
    moments = [rows.assign(other=rows["variable"]) for rows in moments]
    moments.append(table("correlations", variable=variables, other=variables).assign(moment="correlation", lag=0))
    return {
        "impulse_responses": responses[responses["shock"].isin(asked.shocks or active)],
        "variance_decomposition": shares[shares["shock"].isin(active)],
        "moments": pd.concat(moments, ignore_index=True),
    }


def _arrays(economy: StructuralModel, history: History, asked: StochSimul) -> dict[str, Floats]:
    """Return the numbers behind the tables, each as [draw, ...]."""
    states, laws = history.state_rows, history.laws[:, -1]
    rows = [states.stop + economy.model.variables.index(name) for name in asked.variables]
    kept = laws[:, [*range(states.start, states.stop), *rows]]
    count = states.stop - states.start
    responses = impulse_responses(kept, slice(0, count), asked.horizon)[:, :, count:]
    if asked.hp_filter:
        moments = [cycle_moments(law, states, rows, asked.lags, asked.hp_filter) for law in laws]
    else:
        moments = [unconditional_moments(law, states, rows, asked.lags) for law in laws]
    covariances, autocovariances, by_shock = map(np.stack, zip(*moments, strict=True))
    variances = np.maximum(np.diagonal(covariances, axis1=1, axis2=2), 0.0)
    sds = np.sqrt(np.where(variances > _NO_VARIANCE, variances, np.nan))  # a constant has no correlations
    return {
        "responses": responses,
        "shares": percentages(np.concatenate([np.cumsum(responses[:, :-1] ** 2, axis=1), by_shock[:, None]], axis=1)),
        "means": np.where(np.isnan(variances), np.nan, history.steady[:, rows]),
        "sds": np.sqrt(variances),
        "autocorrelations": autocovariances / sds[:, None] ** 2,
        "correlations": covariances / (sds[:, :, None] * sds[:, None]),
    }


def _no_data(economy: StructuralModel) -> Sample:
    return Sample(0, np.empty((0, len(economy.variables))), 0)
