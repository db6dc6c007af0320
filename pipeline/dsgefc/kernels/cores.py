"""Divides a batch among cores that would otherwise be idle. Its groups are independent, so no result changes."""

import contextlib
import inspect
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np

from dsgefc.kernels.batch import allocate

_WORTH_A_THREAD = 5e-4  # seconds of work; handing it over takes about a tenth of a millisecond
_cores, _threads = 1, ThreadPoolExecutor(1)  # no thread starts until it is given work
_sharers: set[int] = set()  # the threads among which those cores are split


def use_cores(count: int) -> None:
    """Let this process's kernels use `count` cores from their next call on."""
    global _cores, _threads
    _cores, _threads = count, ThreadPoolExecutor(max(count - 1, 1))


def allowed() -> int:
    """Return how many cores this thread's kernels may use."""
    return max(_cores // max(len(_sharers), 1), 1)


@contextlib.contextmanager
def sharing() -> Iterator[None]:
    """Threads that are within this block at the same time split the cores."""
    _sharers.add(threading.get_ident())
    try:
        yield
    finally:
        _sharers.remove(threading.get_ident())


class Divided:
    """A kernel that gives each core some of the groups, and a `workspace` of its own.

    `by_group` names the arguments to divide: arrays [group, ...], or named tuples of them. The first must be whole,
    and the others may be empty.
    """

    def __init__(self, kernel: Callable[..., None], by_group: Sequence[str]) -> None:
        names = list(inspect.signature(kernel).parameters)
        self._kernel, self._workspace = kernel, names.index("workspace")
        self._by_group = [names.index(name) for name in by_group]
        self._seconds = 0.0  # that a group took in the last call

    def __call__(self, *arguments: Any) -> None:
        first = arguments[self._by_group[0]]
        groups = len(first[0] if isinstance(first, tuple) else first)
        if (cores := allowed()) == 1 or groups < 2:
            return self._kernel(*arguments)
        count = max(min(cores, groups, int(groups * self._seconds / _WORTH_A_THREAD)), 1)
        own, *others = (slice(*ends) for ends in pairwise(groups * k // count for k in range(count + 1)))
        handed_over = [_threads.submit(self._kernel, *self._part(arguments, part)) for part in others]
        started = time.thread_time()
        self._kernel(*(self._part(arguments, own) if others else arguments))
        self._seconds = (time.thread_time() - started) / own.stop
        for future in handed_over:
            future.result()

    def _part(self, arguments: Sequence[Any], groups: slice) -> list[Any]:
        part = [_cut(value, groups) if k in self._by_group else value for k, value in enumerate(arguments)]
        if groups.start > 0:
            part[self._workspace] = allocate(*arguments[self._workspace].shape[:-1])
        return part


def _cut(value: Any, groups: slice) -> Any:
    if isinstance(value, tuple):
        return type(value)(*(_cut(field, groups) for field in value))
    return value[groups] if isinstance(value, np.ndarray) else value
