"""Where tasks run: in this process, or in a pool of fresh ones."""

import contextlib
import functools
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any, Protocol, TypeVar

from dsgefc.errors import ComputationError
from dsgefc.execution.perform import perform
from dsgefc.execution.task import Task
from dsgefc.store.artifacts import DamagedArtifactError, Store
from dsgefc.store.folder import Failure
from dsgefc.work import Address

Report = Callable[[Address, float], None]
Item = TypeVar("Item")
Result = TypeVar("Result")

_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
_KILLED = "killed, perhaps for lack of memory. Run again, or lower --jobs."
_POLL = 0.25  # seconds
_reports: Any = None  # in a worker, the queue to its parent


class Workers(Protocol):
    """Somewhere that runs up to `capacity` tasks at a time."""

    capacity: int

    def start(self, task: Task) -> None:
        """Hands a task over."""
        ...

    def finished(self) -> Iterator[tuple[Task, Failure | None]]:
        """Waits a little; then the tasks that have ended, with the reason if they failed."""
        ...

    def close(self) -> None:
        """Stops whatever is still running."""
        ...


def usable_cores() -> int:
    """The cores that this process may use, within any limit of its container."""
    import loky

    return loky.cpu_count()


def map_in_workers(function: Callable[[Item], Result], items: Sequence[Item], jobs: int | None) -> Iterator[Result]:
    """`map` over local processes, for work whose results are not artifacts."""
    if (count := min(jobs or usable_cores(), len(items))) <= 1:
        yield from map(function, items)
        return
    from loky import ProcessPoolExecutor

    executor = ProcessPoolExecutor(count, initializer=_prepare_worker, initargs=(None, _lifeline()[0]), env=_ONE_THREAD)
    try:
        yield from executor.map(function, items)
    except BrokenExecutor:
        raise ComputationError(f"a worker process was {_KILLED}") from None
    finally:
        executor.shutdown(kill_workers=True)


class ThisProcess:
    """No workers at all, for work that is quicker than starting one."""

    capacity = 1

    def __init__(self, store: Store, report: Report) -> None:
        self._store, self._report = store, report
        self._waiting: list[Task] = []

    def start(self, task: Task) -> None:
        self._waiting.append(task)

    def finished(self) -> Iterator[tuple[Task, Failure | None]]:
        task = self._waiting.pop()
        yield task, perform(task, self._store, lambda share: self._report(task.address, share))

    def close(self) -> None:
        self._waiting.clear()


class ProcessPool:
    """One executor per worker, so that a killed worker takes only its own task with it.

    loky starts them without forking, and without importing the user's script again.
    """

    def __init__(self, store: Store, report: Report, capacity: int) -> None:
        from loky.backend import get_context

        self._store, self._report, self.capacity = store, report, capacity
        self._queue = get_context("loky").SimpleQueue()
        self._idle: list[Any] = []
        self._busy: dict[Future[Failure | None], tuple[Task, Any]] = {}

    def start(self, task: Task) -> None:
        from loky import ProcessPoolExecutor

        if not self._idle:
            settings = {"initializer": _prepare_worker, "initargs": (self._queue, _lifeline()[0]), "env": _ONE_THREAD}
            self._idle.append(ProcessPoolExecutor(1, **settings))
        executor = self._idle.pop()
        self._busy[executor.submit(_perform_in_worker, task.alone(), self._store)] = task, executor

    def finished(self) -> Iterator[tuple[Task, Failure | None]]:
        done, _ = wait(self._busy, _POLL, FIRST_COMPLETED)
        while not self._queue.empty():
            self._report(*self._queue.get())
        for future in done:
            task, executor = self._busy.pop(future)
            if isinstance(future.exception(), BrokenExecutor):
                executor.shutdown(wait=False)
                yield task, Failure(f"its worker process was {_KILLED}")
                continue
            self._idle.append(executor)
            error = future.exception()
            # Such as a plug-in's work that cannot be pickled.
            is_unexpected = not isinstance(error, DamagedArtifactError)
            yield task, Failure.unexpected(error) if error and is_unexpected else future.result()

    def close(self) -> None:
        for executor in [*self._idle, *(executor for _, executor in self._busy.values())]:
            executor.shutdown(kill_workers=bool(self._busy))


@functools.cache
def _lifeline() -> tuple[Any, Any]:
    """A pipe whose far end only this process holds, so that it closes when this process ends, however it does."""
    return multiprocessing.Pipe(duplex=False)


def _prepare_worker(queue: Any, lifeline: Any) -> None:
    global _reports
    _reports = queue
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C

    def leave_with_parent() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


def _perform_in_worker(task: Task, store: Store) -> Failure | None:
    return perform(task, store, lambda share: _reports.put((task.address, share)))
