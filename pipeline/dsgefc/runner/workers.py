"""Where tasks run, in this process or in a pool of fresh ones, and how a process performs one."""

import contextlib
import functools
import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any, Protocol, TypeVar

import pandas as pd

from dsgefc.base.journal import Journal
from dsgefc.base.threads import one_thread
from dsgefc.base.work import Address, Progress, addresses_in
from dsgefc.errors import ComputationError, InputError
from dsgefc.kernels.cores import use_cores
from dsgefc.products.product import Task
from dsgefc.quarters import format_quarter
from dsgefc.store.artifacts import DamagedArtifactError, Store
from dsgefc.store.checkpoints import drop_journal, open_journal
from dsgefc.store.folder import Failure

Report = Callable[[Address, float], None]
Item = TypeVar("Item")
Result = TypeVar("Result")

_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
_KILLED = "killed, perhaps for lack of memory. Run again, or lower --jobs."
_POLL = 0.25  # seconds
_reports: Any = None  # in a worker, the queue to its parent
# Once for a worker's life, since looking for the libraries takes as long as a small task.
_limit_blas = functools.cache(one_thread)


class Workers(Protocol):
    """Somewhere that runs up to `capacity` tasks at a time."""

    capacity: int

    def start(self, task: Task) -> None:
        """Hands a task over."""
        ...

    def finished(self) -> Iterator[tuple[Task, Failure | None]]:
        """Waits a moment, and yields the tasks that have ended, each with the reason if it failed."""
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
    count = min(jobs or usable_cores(), len(items))
    if count <= 1:
        yield from map(function, items)
        return
    processes = _Processes(count)
    try:
        yield from processes.executor.map(function, items)
    except BrokenExecutor:
        raise ComputationError(f"a worker process was {_KILLED}") from None
    finally:
        processes.executor.shutdown(kill_workers=True)


class ThisProcess:
    """Runs one task at a time without a worker, where that is quicker than starting one. Its kernels get `cores`."""

    capacity = 1

    def __init__(self, store: Store, report: Report, cores: int) -> None:
        self._store, self._report = store, report
        self._waiting: list[Task] = []
        self._blas_limit = one_thread()
        use_cores(cores)

    def start(self, task: Task) -> None:
        self._waiting.append(task)

    def finished(self) -> Iterator[tuple[Task, Failure | None]]:
        task = self._waiting.pop()
        yield task, perform(task, self._store, functools.partial(self._report, task.address))

    def close(self) -> None:
        use_cores(1)
        self._blas_limit.restore_original_limits()


class ProcessPool:
    """One executor per worker, so that a killed worker takes only its own task with it.

    While there are fewer tasks to run than cores, the spare cores help with the kernels of those tasks. The
    `leader` gets a second thread even while all cores are busy, so that the others are not left waiting for it.
    """

    def __init__(self, store: Store, report: Report, capacity: int, leader: Task | None = None) -> None:
        from loky.backend import get_context

        self._store, self._report, self.capacity, self._leader = store, report, capacity, leader
        self._queue = get_context("loky").SimpleQueue()
        self._idle: list[_Processes] = []
        self._busy: dict[Future[Failure | None], tuple[Task, _Processes]] = {}

    def start(self, task: Task) -> None:
        worker = self._idle.pop() if self._idle else _Processes(1, self._queue)
        self._busy[worker.executor.submit(_perform_in_worker, task.alone(), self._store)] = task, worker

    def finished(self) -> Iterator[tuple[Task, Failure | None]]:
        each, left_over = divmod(self.capacity, len(self._busy))
        for k, (task, worker) in enumerate(self._busy.values()):  # those that have run longest come first
            cores = each + 1 if k < left_over else each
            worker.allow(max(cores, 2) if task is self._leader else cores)
        done, _ = wait(self._busy, _POLL, FIRST_COMPLETED)
        while not self._queue.empty():
            self._report(*self._queue.get())
        for future in done:
            task, worker = self._busy.pop(future)
            if isinstance(future.exception(), BrokenExecutor):
                worker.executor.shutdown(wait=False)
                yield task, Failure(f"its worker process was {_KILLED}")
                continue
            self._idle.append(worker)
            error = future.exception()
            if error and not isinstance(error, DamagedArtifactError):  # a plug-in's work may fail to be pickled
                yield task, Failure.unexpected(error)
            else:
                yield task, future.result()

    def close(self) -> None:
        for worker in [*self._idle, *(worker for _, worker in self._busy.values())]:
            worker.executor.shutdown(kill_workers=bool(self._busy))


class _Processes:
    """Workers that loky starts without forking, and without importing the user's script again.

    They listen to a pipe that only this process can write to, so it closes when this process ends, however it does.
    """

    def __init__(self, count: int, queue: Any = None) -> None:
        from loky import ProcessPoolExecutor

        # loky replaces a worker that has grown by 300 MB. No work is lost, so cron should not mail it to anybody.
        warnings.filterwarnings("ignore", "A worker (was restarted|stopped) while some jobs", UserWarning, "loky")
        self._lifeline, self._pipe = multiprocessing.Pipe(duplex=False)
        self._cores = 1
        self.executor = ProcessPoolExecutor(
            count, initializer=_prepare_worker, initargs=(queue, self._lifeline), env=_ONE_THREAD
        )

    def allow(self, cores: int) -> None:
        """Tells a single worker how many cores it may use from now on, even in the middle of a task."""
        if cores != self._cores:
            self._cores = cores
            self._pipe.send(cores)


def _prepare_worker(queue: Any, lifeline: Any) -> None:
    global _reports
    _reports = queue
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C

    def follow_parent() -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                use_cores(lifeline.recv())
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def _perform_in_worker(task: Task, store: Store) -> Failure | None:
    _limit_blas()
    return perform(task, store, lambda share: _reports.put((task.address, share)))


def perform(task: Task, store: Store, progress: Progress) -> Failure | None:
    """Computes the task's artifact and stores it, or says why not. The caller holds BLAS to one thread."""
    try:
        artifact = task.work.compute(_Workspace(task, store, progress))
        store.write(task.address, artifact, {"model": task.model, "vintage": format_quarter(task.vintage)})
        drop_journal(store, task.address.key)
    except DamagedArtifactError:
        raise
    except (ComputationError, InputError) as error:
        return Failure(str(error))
    except OSError as error:
        if error.errno is None:
            return Failure.unexpected(error)
        return Failure(f"{error.filename or store.root}: {error.strerror}. Check the free space and the permissions.")
    except Exception as error:  # a fault in one vintage must not cost the others their results
        return Failure.unexpected(error)
    return None


class _Workspace:
    """The store as far as a key covers it: the artifacts that the work names, and the members that those name."""

    def __init__(self, task: Task, store: Store, progress: Progress) -> None:
        self._key, self._store, self._progress = task.address.key, store, progress
        self._named = set(addresses_in(task.work))

    def facts(self, address: Address) -> dict[str, Any]:
        facts = self._store.facts(self._allowed(address))
        self._named.update(Address(address.kind, key) for key in facts.get("members", ()) if key)
        return facts

    def table(self, address: Address, name: str) -> pd.DataFrame:
        return self._store.table(self._allowed(address), name)

    def tables(self, address: Address) -> Mapping[str, pd.DataFrame]:
        return self._store.tables(self._allowed(address))

    def progress(self, share: float) -> None:
        self._progress(share)

    def journal(self) -> Journal:
        return open_journal(self._store, self._key)

    def _allowed(self, address: Address) -> Address:
        if address not in self._named:
            raise LookupError(f"the work reads {address.kind}/{address.key}, which is not among its inputs")
        return address
