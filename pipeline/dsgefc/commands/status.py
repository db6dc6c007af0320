"""What is done, missing, stale or failed, and why. Nothing is computed or written."""

from collections.abc import Callable, Iterator

import pandas as pd

from dsgefc.base.version import __version__
from dsgefc.base.work import Address
from dsgefc.products.posteriors import posterior_warnings, why_rejected
from dsgefc.products.product import Task
from dsgefc.quarters import format_quarter
from dsgefc.runner import usage
from dsgefc.runner.last_run import LastRun
from dsgefc.runner.planning import plan_stage
from dsgefc.runner.record import Record
from dsgefc.runner.setup import Request, Setup, set_up
from dsgefc.store.artifacts import DamagedArtifactError
from dsgefc.store.checkpoints import has_journal

State = tuple[str, str]  # done, missing, stale or failed; and the reason


def study_status(request: Request, warn: Callable[[str], None]) -> pd.DataFrame:
    """A row per unit of work: stage, model, vintage, state and reason."""
    inspector = _Inspector(set_up(request), warn)
    rows = [("data", "", "", *inspector.data())]
    rows += [("indicators", source, "", *state) for source, state in inspector.indicators()]
    for task in inspector.plan.tasks:
        stage = f"provisional {task.address.kind}" if task.is_provisional else task.address.kind
        rows.append((stage, task.model, format_quarter(task.vintage), *inspector.state(task)))
    return pd.DataFrame(rows, columns=["stage", "model", "vintage", "state", "reason"])


class _Inspector:
    """Tells the state of the data and of each task of a study, from the store and the record."""

    def __init__(self, setup: Setup, warn: Callable[[str], None]) -> None:
        self._store, self._last, self._earlier = setup.store, LastRun(setup), usage.earlier_work(setup)
        self._damage = self._damaged(setup.ingestion.address)
        self._sources = setup.indicators.sources() if setup.indicators else {}
        is_damaged = any(map(self._damaged, (setup.ingestion.address, *setup.indicator_addresses)))
        self.plan = plan_stage(setup, "report", read_only=True, afresh=is_damaged)
        issued = Record(setup, warn).issued()
        replaced = (x for x in issued.to_dict("records") if not (x["current"] or x["provisional"]))
        self._replaced = {(x["model"], x["vintage"]): x for x in replaced}
        self._states: dict[Task, State] = {}

    def data(self) -> State:
        if self._damage or self._store.has(self.plan.data):
            return self._damage or ("done", "")
        if "data" in self._earlier:
            if self._earlier["data"].get("version") != __version__:
                return "stale", "the raw files, the recipe or the version of dsgefc changed"
            return "stale", "the raw files or the recipe changed"
        return "missing", "the raw files have not been read yet"

    def indicators(self) -> Iterator[tuple[str, State]]:
        """Yield the state of each source of indicators. The reason of one that is done says what it holds."""
        for source, address in self._sources.items():
            assert self.plan.design.indicators
            if self._store.has(address):
                yield source, self._damaged(address) or ("done", self.plan.design.indicators.described(source))
            else:
                yield source, ("missing", "some of its files are new, or have not been read yet")

    def state(self, task: Task) -> State:
        if task not in self._states:
            if self._store.has(task.address):
                self._states[task] = self._damaged(task.address) or self._done(task)
            else:
                self._states[task] = self._undone(task)
        return self._states[task]

    def _damaged(self, address: Address) -> State | None:
        try:
            if self._store.has(address) and not self._last.is_untouched(self._store.folder(address)):
                self._store.verify(address)
        except DamagedArtifactError as damage:
            return "missing", f"{damage}; the next run computes it again"
        return None

    def _done(self, task: Task) -> State:
        if task.address.kind == "posterior":
            study = self.plan.design.study
            if reason := why_rejected(task, self._store, study):
                return "failed", reason
            return "done", " ".join(posterior_warnings(task, self._store, study))
        old = self._replaced.get((task.model, format_quarter(task.vintage)))
        is_issued = task.address.kind == "forecast" and not (task.step or task.is_provisional)
        if not is_issued or not old or old["key"] == task.address.key:
            return "done", ""
        why = usage.causes({name: old.get(f"{name}_hash") for name in task.inputs}, old["version"], task.inputs)
        return "done", f"replaces what was issued on {old['issued'][:10]}, because {why}; see `dsgefc history`"

    def _undone(self, task: Task) -> State:
        if reason := self._store.failure(task.address):
            return "failed", reason
        waiting = [(need, *self.state(need)) for need in task.needs if self.state(need)[0] != "done"]
        for need, state, reason in waiting:
            if state == "failed" or reason.endswith(" failed"):
                return "missing", f"the {need.label} failed" if state == "failed" else reason
        if has_journal(self._store, task.address.key):
            return "missing", "was interrupted or is running; the next run resumes from its checkpoint"
        old = self._earlier.get(usage.slot(task))
        if old and old["key"] != task.address.key:
            return "stale", f"{usage.causes(old['inputs'], old['version'], task.inputs)} since {old['created'][:10]}"
        if waiting:
            return "missing", f"waits for its {waiting[0][0].address.kind}"
        return "missing", "not computed yet for this model, data and settings"
