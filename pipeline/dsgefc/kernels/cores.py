"""Divides a batch among cores that would otherwise be idle. The groups are independent, so no result changes."""

import inspect
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np

from dsgefc.kernels.batch import SINGLE, allocate

_WORTH_A_THREAD = 5e-4  # seconds of work; handing it over takes about a tenth of a millisecond
_cores, _threads = 1, ThreadPoolExecutor(1)  # no thread starts until it is given work


def use_cores(count: int) -> None:
    """Let this process's kernels use `count` cores from their next call on."""
    global _cores, _threads
    _cores, _threads = count, ThreadPoolExecutor(max(count - 1, 1))


class Divided:
    """A kernel that gives each core some of the groups, and a `workspace` of its own.

    `by_group` names the arguments to divide: arrays [group, ...], or named tuples of them. The first of them gives
    the number of groups, and the others may be empty.
    """

    def __init__(self, kernel: Callable[..., None], by_group: Sequence[str]) -> None:
        names = list(inspect.signature(kernel).parameters)
        self._kernel = kernel
        self._workspace = names.index("workspace")
        self._by_group = [names.index(name) for name in by_group]
        self._seconds = 0.0  # the time per group in the last call

    def __call__(self, *arguments: Any) -> None:
        if arguments[self._workspace].shape[-1] == 1:
            with_lanes = [*self._by_group, self._workspace]
            arguments = tuple(_as_single(value) if k in with_lanes else value for k, value in enumerate(arguments))
        first = arguments[self._by_group[0]]
        groups = len(first[0] if isinstance(first, tuple) else first)
        if _cores == 1 or groups < 2:
            return self._kernel(*arguments)
        count = max(min(_cores, groups, int(groups * self._seconds / _WORTH_A_THREAD)), 1)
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
            shared = arguments[self._workspace]
            part[self._workspace] = allocate(len(shared), width=shared.shape[-1]).view(shared.dtype)
        return part


def _cut(value: Any, groups: slice) -> Any:
    return _of_each_array(lambda array: array[groups], value)


def _as_single(value: Any) -> Any:
    return _of_each_array(lambda array: array.view(SINGLE), value)


def _of_each_array(function: Callable[[Any], Any], value: Any) -> Any:
    if isinstance(value, tuple):
        return type(value)(*(_of_each_array(function, field) for field in value))
    return function(value) if isinstance(value, np.ndarray) else value
