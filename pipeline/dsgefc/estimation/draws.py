"""The table of stored posterior draws: `.chain`, `.log_posterior`, and a column per parameter."""

import numpy as np
import pandas as pd

from dsgefc.arrays import Floats

# No parameter's name can start with a full stop.
CHAIN, LOG_POSTERIOR = ".chain", ".log_posterior"

# A posterior's further tables, if its sampler tells modes apart. The first has a row per mode, in falling order of
# share: mode (1, 2, ...), share, share_se and log_posterior. The second has the `mode` of each row of the draws.
MODES, DRAW_MODES = "modes", "draw_modes"


def parameter_draws(draws: pd.DataFrame, count: int) -> Floats:
    """Return at most `count` evenly spaced rows of the table, as theta[draw, parameter]."""
    rows = np.linspace(0, len(draws) - 1, min(count, len(draws))).round().astype(int)
    return draws.drop(columns=[CHAIN, LOG_POSTERIOR]).to_numpy(float)[rows]
