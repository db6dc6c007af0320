"""A stored forecast as a predictive distribution, and the summary that the tables show of any."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from dsgefc.forecasting.distribution import Distribution, Predictive
from dsgefc.forecasting.forecaster import Sample
from dsgefc.store.artifacts import Address, Store

QUANTILES = {"q05": 0.05, "q15": 0.15, "q50": 0.5, "q85": 0.85, "q95": 0.95}
STATISTICS = ["mean", "sd", *QUANTILES]


def load_predictive(store: Store, address: Address) -> Predictive:
    from dsgefc.forecasters.imported import StatedForecasts
    from dsgefc.forecasters.pool import PooledPredictive
    from dsgefc.forecasting.lower_bound import BoundedPredictive
    from dsgefc.forecasting.normal_mixture import MixturePredictive

    facts, tables = store.facts(address), store.tables(address)
    if facts["distribution"] != "pool":
        kinds = {"normal_mixture": MixturePredictive, "bounded": BoundedPredictive, "stated": StatedForecasts}
        return kinds[facts["distribution"]].from_stored(tables, facts)  # type: ignore[attr-defined]
    members = [load_predictive(store, Address("forecast", key)) if key else None for key in facts["members"]]
    cells = tables["weights"].groupby(["horizon", "variable"])["weight"]
    return PooledPredictive(members, {cell: weights.to_numpy() for cell, weights in cells})


def open_cells(sample: Sample, variables: Sequence[str], horizon: int) -> list[tuple[int, str]]:
    """The horizons and variables that the vintage does not hold."""
    horizons = range(sample.first_horizon(), horizon + 1) if len(sample.values) else ()
    return [(h, variables[k]) for h in horizons for k in np.flatnonzero(sample.steps_ahead(h) > 0).tolist()]


def summary(cells: Sequence[tuple[int, str]], marginal: Callable[[int, str], Distribution | float]) -> pd.DataFrame:
    """A number stands for a value that a scenario gives."""
    rows = []
    for horizon, name in cells:
        if isinstance(own := marginal(horizon, name), float):
            rows.append((horizon, name, True, own, 0.0, *[own] * len(QUANTILES)))
        else:
            sd, quantiles = np.sqrt(own.covariance()[0, 0]), own.quantiles(list(QUANTILES.values()))[0]
            rows.append((horizon, name, False, own.mean()[0], sd, *quantiles))
    return pd.DataFrame(rows, columns=["horizon", "variable", "conditioned", *STATISTICS]).assign(steady_state=np.nan)
