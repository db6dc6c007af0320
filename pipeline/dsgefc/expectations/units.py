"""The size of each variable's units, so that decisions about rank and rounding need not depend on them."""

import numpy as np

from dsgefc.arrays import Floats
from dsgefc.kernels.layout import Layout

_ORDINARY = 10  # doublings between the largest and the smallest unit, within which nothing needs to be rescaled


def per_column(layout: Layout, units: Floats) -> Floats:
    """Return the unit of each column of the structural matrix. The constant and the shocks have none."""
    return np.concatenate([units, [1.0], units[layout.states], np.ones(layout.shocks), units[layout.forward]])


def variable_units(layout: Layout, H: Floats) -> Floats:
    """Return powers of two u[variable] for which the coefficients on z/u are near one; or ones, if that gains little.

    With a factor r for each equation, they minimise Σ (log |H(i, j)| + log r(i) + log u(j))² over the coefficients
    of variables and shocks that are not zero (Curtis and Reid 1972).
    """
    n, owners = layout.variables, per_column(layout, np.arange(2, layout.variables + 2, dtype=float)).astype(int) - 2
    # `owners` holds each column's variable, and -1 for the constant and the shocks.
    is_used = np.isfinite(H) & (H != 0)
    is_used[:, n] = False
    rows, columns = np.nonzero(is_used)
    design = np.hstack([owners[columns, None] == np.arange(n), rows[:, None] == np.arange(n)]).astype(float)
    logs = np.linalg.lstsq(design, -np.log2(np.abs(H[rows, columns])))[0][:n].round()
    return 2.0**logs if np.ptp([0.0, *logs]) > _ORDINARY else np.ones(n)
