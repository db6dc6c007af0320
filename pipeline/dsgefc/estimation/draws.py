"""The table of stored posterior draws: `.chain`, `.log_posterior`, and a column per parameter."""

import numpy as np
import pandas as pd

from dsgefc.arrays import Floats

# No parameter's name can start with a full stop.
CHAIN, LOG_POSTERIOR = ".chain", ".log_posterior"


def parameter_draws(draws: pd.DataFrame, count: int) -> Floats:
    """Return at most `count` evenly spaced rows of the table, as theta[draw, parameter]."""
    rows = np.linspace(0, len(draws) - 1, min(count, len(draws))).round().astype(int)
    return draws.drop(columns=[CHAIN, LOG_POSTERIOR]).to_numpy(float)[rows]
