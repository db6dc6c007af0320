"""Compiled numerics that treat eight parameter draws at once, with the processor's vector instructions.

Eight draws are a *group*, and each draw has one *lane* of a vector. Arrays are [group, ..., lane] (see `batch.py`).
A *kernel* is called from Python and fills the arrays that it is given. A *routine* is called only by compiled code,
and takes its scratch matrices from the argument `work`. Since all lanes run the same instructions, a routine reports
a failure by returning a mask: 1.0 in the lanes that succeeded, and 0.0 in the others.

For a large model the same source is compiled with a single lane, and LAPACK then does the products and the systems.

The rest of the package calls `kernels.NAME`. Each kernel is imported on first use, since numba is slow to load.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dsgefc.kernels.cores import Divided

if TYPE_CHECKING:
    from dsgefc.kernels.constant_filter import filter_constant as filter_constant
    from dsgefc.kernels.flow import invert_flow as invert_flow
    from dsgefc.kernels.initial_beliefs import constant_laws as constant_laws
    from dsgefc.kernels.initial_beliefs import population_beliefs as population_beliefs
    from dsgefc.kernels.learning import filter_learning as filter_learning
    from dsgefc.kernels.learning import simulate_learning as simulate_learning
    from dsgefc.kernels.newton import newton_steps as newton_steps
    from dsgefc.kernels.solution import solve_rational as solve_rational
    from dsgefc.kernels.tape import run_tape as run_tape
    from dsgefc.kernels.unit_roots import balanced_paths as balanced_paths
    from dsgefc.kernels.unit_roots import split_unit_roots as split_unit_roots

_MODULES = {
    "balanced_paths": "unit_roots",
    "constant_laws": "initial_beliefs",
    "filter_constant": "constant_filter",
    "filter_learning": "learning",
    "invert_flow": "flow",
    "newton_steps": "newton",
    "population_beliefs": "initial_beliefs",
    "run_tape": "tape",
    "simulate_learning": "learning",
    "solve_rational": "solution",
    "split_unit_roots": "unit_roots",
}
# The kernels whose batches are worth dividing among cores, each with its arguments whose first axis is the group.
_BY_GROUP = {
    "balanced_paths": ("values", "steady", "laws", "found"),
    "filter_learning": ("batch", "regimes", "record", "volatility", "log_likelihood"),
    "filter_constant": (
        "values",
        "steady",
        "laws",
        "regimes",
        "diffuse",
        "states",
        "volatility",
        "log_likelihood",
        "status",
    ),
    "population_beliefs": ("values", "laws", "coefficients", "moments", "status"),
    "solve_rational": ("values", "steady", "laws", "status"),
    "split_unit_roots": ("laws", "directions", "covariances", "found"),
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    kernel = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    globals()[name] = Divided(kernel, _BY_GROUP[name]) if name in _BY_GROUP else kernel
    return globals()[name]
