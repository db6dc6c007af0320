"""A MATLAB .mat file, whose vectors are series without dates."""

import contextlib
import io
import math
import re
import warnings
from pathlib import Path

import numpy as np
import scipy

from dsgefc.data.files.grid import Grid
from dsgefc.data.files.limits import require_cells
from dsgefc.data.files.vectors import vector_grid
from dsgefc.errors import InputError

_NUMERIC = re.compile(r"double|single|u?int\d+")


def matlab_grid(path: Path, raw: bytes, first_quarter: int | None) -> Grid:
    """Return a .mat file's numeric vectors of the commonest length, dated from `first_quarter` or Dynare's INIT__."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about MATLAB objects, which are of no use here
            arrays = {name: shape for name, shape, kind in _listed(raw) if _NUMERIC.fullmatch(kind) or name == "INIT__"}
            require_cells(path, sum(map(math.prod, arrays.values())))
            content = scipy.io.loadmat(io.BytesIO(raw), squeeze_me=True, variable_names=list(arrays))
    except InputError:
        raise
    except Exception as error:  # scipy raises a different kind for each way in which a file can be broken
        raise InputError(
            f"{path}: cannot be read as a .mat file ({error}). Save it with MATLAB's -v7 option."
        ) from None
    vectors = {
        name: x for name, x in content.items() if isinstance(x, np.ndarray) and x.ndim == 1 and x.dtype.kind in "fiu"
    }
    start = content.get("INIT__")
    return vector_grid(
        path, {name: x.tolist() for name, x in vectors.items()}, first_quarter, start if isinstance(start, str) else ""
    )


def _listed(raw: bytes) -> list[tuple[str, tuple[int, ...], str]]:
    """The name, shape and class of each variable, without reading its numbers."""
    try:
        return scipy.io.whosmat(io.BytesIO(raw))
    except TypeError:  # SciPy stops at an object, such as a table or a date, which has no shape
        found = []
        for _, alone in scipy.io.matlab.varmats_from_mat(io.BytesIO(raw)):
            with contextlib.suppress(TypeError):
                found += scipy.io.whosmat(alone)
        return found
