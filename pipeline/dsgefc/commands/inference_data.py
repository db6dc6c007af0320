"""Posterior draws in ArviZ's form, under either of its major versions."""

from typing import Any

import pandas as pd

from dsgefc.errors import InputError
from dsgefc.estimation.draws import CHAIN, LOG_POSTERIOR


def inference_data(draws: pd.DataFrame, model: str) -> Any:
    """Return a model's draws as the groups `posterior` and `sample_stats`, each by chain and draw."""
    try:
        import arviz
    except ImportError:
        raise InputError("to_arviz: needs ArviZ. Install dsgefc with its extra `arviz`.") from None
    if not (names := list(draws.columns.drop([CHAIN, LOG_POSTERIOR]))):
        raise InputError(f"the model '{model}' has no posterior draws, since it has no priors. Name another.")
    by_chain = {name: column.to_numpy().reshape(draws[CHAIN].nunique(), -1) for name, column in draws.items()}
    groups = {"posterior": {name: by_chain[name] for name in names}, "sample_stats": {"lp": by_chain[LOG_POSTERIOR]}}
    return arviz.from_dict(**groups) if arviz.__version__.startswith("0.") else arviz.from_dict(groups)
