"""A MATLAB .mat file, whose vectors are series without dates."""

import contextlib
import io
import math
import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from dsgefc.data.files.limits import require_cells
from dsgefc.errors import InputError
from dsgefc.quarters import format_quarter

_NUMERIC = re.compile(r"double|single|u?int\d+")


def matlab_rows(path: Path, raw: bytes, first_quarter: int | None) -> list[list[Any]]:
    """Return a .mat file's numeric vectors of the commonest length as rows, dated from `first_quarter`."""
    if first_quarter is None:
        raise InputError(f"{path}: a .mat file has no dates. Give the quarter of its first row as `first_quarter`.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about MATLAB objects, which are of no use here
            arrays = {name: shape for name, shape, kind in _listed(raw) if _NUMERIC.fullmatch(kind)}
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
    lengths = Counter(map(len, vectors.values()))
    if len(lengths) != 1 and (not lengths or lengths.most_common()[0][1] == lengths.most_common()[1][1]):
        raise InputError(
            f"{path}: its series are not vectors of one length. Save each as a column with a row per quarter."
        )
    length = lengths.most_common()[0][0]
    columns = {name: x.tolist() for name, x in vectors.items() if len(x) == length and name != "quarter"}
    return [
        ["quarter", *columns],
        *([format_quarter(first_quarter + t), *row] for t, row in enumerate(zip(*columns.values(), strict=True))),
    ]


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
