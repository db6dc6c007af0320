"""Arrays as the kernels take them: [group, ..., lane], with eight draws to a group, aligned to a cache line.

The arrays of a large model have a single lane instead, so that each draw is a group (see `lapack.py`).
"""

import math
import threading

import numpy as np

from dsgefc.base.arrays import Floats

WIDTH = 8
# The compiler sees no array's shape, so this type of element tells it that an array has a single lane.
SINGLE = np.dtype([("value", float)])
_ALIGNMENT = 64
_per_thread = threading.local()


def allocate(*shape: int, width: int = WIDTH) -> Floats:
    """Return an uninitialised, aligned array [*shape, lane]."""
    size = math.prod(shape) * width
    raw = np.empty(size + WIDTH)
    start = -raw.__array_interface__["data"][0] % _ALIGNMENT // raw.itemsize
    return raw[start : start + size].reshape(*shape, width)


def like(packed: Floats, *shape: int) -> Floats:
    """Return an uninitialised array [group, *shape, lane] with the groups and the lanes of another."""
    return allocate(len(packed), *shape, width=packed.shape[-1])


def clone(packed: Floats) -> Floats:
    """Return an aligned copy of an array [..., lane]."""
    result = like(packed, *packed.shape[1:-1])
    result[:] = packed
    return result


def workspace(rows: int, width: int = WIDTH) -> Floats:
    """Return this thread's scratch space [row, lane]. Its content means nothing between two calls of a kernel."""
    if len(getattr(_per_thread, "space", ())) < rows * width:
        _per_thread.space = allocate(rows, width=width).ravel()
    return _per_thread.space[: rows * width].reshape(rows, width)


def pack(draws: Floats, width: int = WIDTH) -> Floats:
    """Rearrange [draw, ...] as [group, ..., lane]. The last draw fills the spare lanes."""
    count = len(draws)
    groups = math.ceil(count / width)
    if count % width:
        draws = draws[np.minimum(np.arange(groups * width), count - 1)]
    packed = allocate(groups, *draws.shape[1:], width=width)
    packed[...] = draws.reshape(groups, width, *draws.shape[1:]).transpose(0, *range(2, draws.ndim + 1), 1)
    return packed


def unpack(packed: Floats, count: int) -> Floats:
    """Rearrange [group, ..., lane] as [draw, ...], and return the first `count` draws."""
    by_draw = packed.transpose(0, -1, *range(1, packed.ndim - 1))
    return by_draw.reshape(len(packed) * packed.shape[-1], *packed.shape[1:-1])[:count]
