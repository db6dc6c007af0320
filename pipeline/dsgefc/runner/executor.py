"""Runs tasks as soon as what they need exists, the longest first, and shows the time left."""

import contextlib
import sys
from collections.abc import Callable, Sequence
from typing import Any

from dsgefc.base.work import Address
from dsgefc.products.product import Task
from dsgefc.runner import duration
from dsgefc.runner.cluster import Cluster
from dsgefc.runner.workers import ProcessPool, Report, ThisProcess, Workers, usable_cores
from dsgefc.store.artifacts import Store
from dsgefc.store.folder import Failure

_WORTH_A_POOL = 4.0  # seconds of work; a worker takes about one to start


def missing(tasks: Sequence[Task], store: Store) -> list[Task]:
    """The tasks whose results are not in the store, each artifact once."""
    return list({task.address: task for task in reversed(tasks) if not store.has(task.address)}.values())[::-1]


def execute(
    tasks: Sequence[Task],
    store: Store,
    jobs: int | None,
    show_progress: bool,
    ended: Callable[[Task, Failure | None], None],
    scheduler: str | None = None,
    log: Callable[[str], None] = lambda message: None,
) -> None:
    """Calls `ended` for each task tried, with the reason if it failed. What needs a failed task is left undone.

    Before a long estimation it says how long that will take, in the `log` and, with `show_progress`, on the terminal.
    """
    waiting = sorted(tasks, key=lambda task: -task.cost)
    if not waiting:
        return
    estimates = duration.estimates_among(waiting)
    seconds = sum(estimate.seconds for estimate in estimates)
    is_worth_a_pool = sum(task.cost for task in waiting) > _WORTH_A_POOL or seconds > duration.LONG / 4
    cores = (jobs or usable_cores()) if is_worth_a_pool else 1
    if seconds > duration.LONG:
        message = duration.announcement(estimates, None if scheduler else min(cores, usable_cores()))
        log(message)
        if show_progress:
            print(message, file=sys.stderr, flush=True)
    unfinished = {task.address for task in waiting}
    with (
        contextlib.closing(_Bar(waiting, show_progress)) as bar,
        contextlib.closing(_workers(waiting, store, cores, scheduler, bar.advance)) as workers,
    ):
        running = 0
        while True:
            ready = [task for task in waiting if all(need.address not in unfinished for need in task.needs)]
            for task in ready[: workers.capacity - running]:
                waiting.remove(task)
                workers.start(task)
                running += 1
            if not running:
                return
            for task, failure in workers.finished():
                running -= 1
                bar.finish(task)
                if failure is None:
                    unfinished.remove(task.address)
                else:
                    with contextlib.suppress(OSError):
                        store.record_failure(task.address, failure.reason)
                ended(task, failure)


def _workers(tasks: Sequence[Task], store: Store, cores: int, scheduler: str | None, report: Report) -> Workers:
    if scheduler:
        return Cluster(store, scheduler)
    if min(cores, len(tasks)) > 1:
        # With fewer jobs than cores, one more thread would take a core that the user has kept back.
        has_leader = tasks[0].cost > 2 * tasks[1].cost and cores >= usable_cores()
        return ProcessPool(store, report, cores, tasks[0] if has_leader else None)
    return ThisProcess(store, report, cores)


class _Bar:
    """The progress bar. Tasks are weighted by their expected cost, so that quick ones do not distort it."""

    def __init__(self, tasks: Sequence[Task], show: bool) -> None:
        self._tasks = {task.address: task for task in tasks}
        self._shares = dict.fromkeys(self._tasks, 0.0)
        self._finished: set[Address] = set()
        self._bar: Any = None
        if show and tasks and sys.stderr.isatty():
            from tqdm import tqdm

            layout = "{percentage:3.0f}% |{bar}| {desc} [{elapsed}, {remaining} left]"
            total = sum(task.cost for task in tasks) * (1 + 1e-9)
            self._bar = tqdm(total=total, desc=self._counts(), bar_format=layout, smoothing=0, miniters=0, leave=False)

    def advance(self, address: Address, share: float) -> None:
        gain = max(share - self._shares[address], 0.0)
        self._shares[address] += gain
        if self._bar is not None:
            self._bar.update(gain * self._tasks[address].cost)

    def finish(self, task: Task) -> None:
        self._finished.add(task.address)
        if self._bar is not None:
            self._bar.set_description_str(self._counts(), refresh=False)
        self.advance(task.address, 1.0)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _counts(self) -> str:
        kinds, done = [address.kind for address in self._tasks], [address.kind for address in self._finished]
        return ", ".join(f"{kind} {done.count(kind)}/{kinds.count(kind)}" for kind in dict.fromkeys(kinds))
