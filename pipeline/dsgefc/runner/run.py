"""One run from start to end: plan, review, compute what is missing, and publish the results."""

import contextlib
import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from dsgefc.base.threads import one_thread
from dsgefc.base.version import __version__
from dsgefc.base.work import Address
from dsgefc.data.audit import warnings_except
from dsgefc.errors import InputError
from dsgefc.products import Stage
from dsgefc.products.catalogue import tidy
from dsgefc.products.issued_scores import IssuedScores
from dsgefc.products.plan import Plan
from dsgefc.products.product import Task
from dsgefc.runner import usage
from dsgefc.runner.executor import execute, missing
from dsgefc.runner.issuing import issue
from dsgefc.runner.last_run import LastRun
from dsgefc.runner.planning import plan_stage
from dsgefc.runner.record import Record
from dsgefc.runner.results import Results
from dsgefc.runner.setup import Setup, inputs_of, require_apart
from dsgefc.store.artifacts import DamagedArtifactError, Store
from dsgefc.store.folder import LOG, Failure, locked, log, logging_faults, sweep
from dsgefc.store.outputs import Outputs, read_tables, write_tables

Result = TypeVar("Result")

_MOST_REPAIRS = 1000
_WITH_FIGURES = ("analyse", "news", "simulate")  # the stages that draw figures, but write no report


@dataclass(frozen=True)
class RunOptions:
    """How the work is done. No result depends on it."""

    warn: Callable[[str], None]
    jobs: int | None = None
    scheduler: str | None = None
    progress: bool = False
    quiet: bool = False  # a run with nothing to do repeats no warning


class Run:
    """Carries a study up to one stage. It collects the results, and tells both the user and the log what happens."""

    def __init__(self, setup: Setup, stage: Stage, options: RunOptions) -> None:
        self.setup, self.stage, self.options = setup, stage, options
        self.results = Results(setup.study.name, setup.study.settings.description, setup.out, log=setup.out / LOG)
        self._standing: list[str] = []  # the warnings that hold until the study changes

    def carry_out(self, download: Callable[["Run"], dict[str, str]] | None = None) -> Results:
        """Returns the results, which list any work that failed. `download` comes first, and returns its failures."""
        started, out, results = time.monotonic(), self.setup.out, self.results
        with logging_faults(out), locked(out, self._announce_wait):
            self.log(f"dsgefc {__version__}: {self.stage} of {self.setup.study.document.path.resolve()}")
            failed_downloads = download(self) if download else {}
            require_apart(inputs_of(self.setup.study), out)
            if outcome := self._last.outcome(self.stage):
                self._recall(outcome)
            else:
                sweep(out)
                repairing(self.setup, self._attempt, self.warn_once)
        results.failures |= failed_downloads
        results.seconds = time.monotonic() - started
        computed, failed = results.computed.total(), len(results.failures)
        self.log(f"ended in {results.seconds:.1f} s: {computed} computed, {failed} failed")
        return results

    def _attempt(self) -> None:
        """The whole run. It starts again if it meets a damaged artifact."""
        setup, store, options = self.setup, self.setup.store, self.options
        store.create()
        record = self._open_record()
        plan = self._plan(record)
        to_do = missing(plan.tasks, store)
        self._warn(plan.review(to_do))
        usage.note_use(setup, plan)  # before the work, so that `clean` spares that of an interrupted run
        execute(to_do, store, options.jobs, options.progress, self._note_end, options.scheduler, self.log)
        stored = {plan.data, *setup.indicator_addresses, *(x.address for x in plan.tasks if store.has(x.address))}
        self.results.cached = Counter(address.kind for address in stored) - self.results.computed
        written = self._publish(plan, record)
        if not self.results.failures and self.stage not in _WITH_FIGURES:
            self._remember(stored, [*record.folders(), *written])

    def _open_record(self) -> Record:
        """Two studies with one name get a record each. They share a folder only if the user names it."""
        study, out = self.setup.study, self.setup.out
        record = Record(self.setup, lambda damage: self._warn([damage]))
        if namesake := record.namesake():
            cause = f"{out}: holds the record of another study called '{study.name}' ({namesake})"
            if not self.setup.request.out:
                raise InputError(f"{cause}. Give {study.document.path} another name, or an --out of its own.")
            self.warn_once(f"{cause}, so {study.document.path} starts a record of its own.")
        return record

    def _plan(self, record: Record) -> Plan:
        """Reads the raw files if they are new, plans the work, and discards any damaged result of it."""
        setup, store = self.setup, self.setup.store
        self._discard_damaged(each.address for each in (setup.ingestion, setup.provisional) if each)
        self._discard_damaged(setup.indicator_addresses)
        unread = [x.kind for x in (setup.ingestion.address, *setup.indicator_addresses) if not store.has(x)]
        plan = plan_stage(setup, self.stage, record=record)
        self.results.computed.update(unread)
        design = plan.design
        unused = set() if self.stage == "ingest" else set(design.data.variables) - set(design.study.variables)
        warnings = warnings_except(store.facts(plan.data), unused)
        self._warn(f"{setup.ingestion.source.name}: {text}" for text in warnings)
        self._warn(design.indicators.warnings if design.indicators else [])
        self._discard_damaged(task.address for task in plan.tasks)
        return plan

    def _publish(self, plan: Plan, record: Record) -> list[Path]:
        """Writes the record, the tables and the report, and returns the files that it wrote."""
        setup, store, results = self.setup, self.setup.store, self.results
        for work, reason in plan.rejected(store).items():
            self.log(f"{work}: {reason}")
            results.failures[work] = reason
        # No digit may depend on the number of cores. `ingest` does no algebra, and need not wait for SciPy to load.
        with contextlib.nullcontext() if self.stage == "ingest" else one_thread():
            results.tables = plan.tables(store)
            results.issued += issue(record, plan, results.tables, store)
            for name, parts in plan[IssuedScores].tables_from_record().items():
                results.tables[name] = tidy(name, parts)
        record.save_index()
        self._warn(plan.warnings(results.tables, store))
        written = [*write_tables(self._outputs, results.tables, plan.owner()), usage.note_use(setup, plan)]
        if self.stage in (*_WITH_FIGURES, "report"):
            from dsgefc.runner.reporting import font_warnings, write_pages

            self._warn(font_warnings(setup, results.tables))
            written += write_pages(setup, plan, self.stage, results, self._standing, self._outputs, self.options.jobs)
        results.failures |= self._outputs.failures
        return written

    def _remember(self, stored: set[Address], files: list[Path]) -> None:
        """Notes the outcome, for the next run to give again if neither the study nor these files have changed."""
        results, kinds = self.results, Counter(address.kind for address in stored)
        if results.report:
            kinds["report"] = 1
        outcome: dict[str, Any] = {"tables": list(results), "cached": kinds, "warnings": self._standing}
        for name, path in (("report", results.report), ("workbook", results.workbook)):
            outcome[name] = path and path.relative_to(self.setup.out).as_posix()
        self._last.remember(self.stage, outcome, [*map(self.setup.store.folder, stored), *files])

    def _recall(self, outcome: dict[str, Any]) -> None:
        results, out = self.results, self.setup.out
        results.tables, results.cached = read_tables(out, outcome["tables"]), Counter(outcome["cached"])
        results.report = outcome["report"] and out / outcome["report"]
        results.workbook = outcome["workbook"] and out / outcome["workbook"]
        results.warnings += outcome["warnings"]
        if not self.options.quiet:
            for warning in outcome["warnings"]:
                self.options.warn(warning)

    def _discard_damaged(self, addresses: Iterable[Address]) -> None:
        """Checks the artifacts whose files were touched since the last run. All are checked whenever they are read."""
        store = self.setup.store
        for address in dict.fromkeys(addresses):
            try:
                if not self._last.is_untouched(store.folder(address)) and store.files(address):
                    store.verify(address)
            except DamagedArtifactError as damage:
                _discard(store, damage, self.warn_once)

    def _note_end(self, task: Task, failure: Failure | None) -> None:
        if failure is None:
            self.log(f"{task.label}: done")
            self.results.computed[task.address.kind] += 1
            self.results.failures.pop(task.label, None)
        else:
            self.log(f"{task.label}: {failure.reason}", failure.traceback)
            self.results.failures[task.label] = failure.reason

    @cached_property
    def _last(self) -> LastRun:
        return LastRun(self.setup)

    @cached_property
    def _outputs(self) -> Outputs:
        return Outputs(self.setup.out, self.warn_once)

    def log(self, message: str, details: str = "") -> None:
        """Adds a line to the log."""
        log(self.setup.out, message, details)

    def warn_once(self, message: str) -> None:
        """Gives a warning whose cause this run has removed, such as a damaged file."""
        if message not in self.results.warnings:
            self.results.warnings.append(message)
            self.log(f"warning: {message}")
            self.options.warn(message)

    def _warn(self, messages: Iterable[str]) -> None:
        """Gives warnings that every run repeats until their cause is gone, and that the report and workbook show."""
        for message in messages:
            if message not in self._standing:
                self._standing.append(message)
                self.warn_once(message)

    def _announce_wait(self) -> None:
        self.log("waiting for another run")
        if not self.options.quiet:
            self.options.warn(f"another run is using {self.setup.out}, so this one waits for it.")


def repairing(setup: Setup, attempt: Callable[[], Result], warn: Callable[[str], None]) -> Result:
    """The result of `attempt`, which is made again after each damaged artifact that it meets has been removed."""
    for _ in range(_MOST_REPAIRS):
        try:
            return attempt()
        except DamagedArtifactError as damage:
            _discard(setup.store, damage, warn)
    raise InputError(f"{setup.out}: its files keep failing their checksums. Check the disk.")


def _discard(store: Store, damage: DamagedArtifactError, warn: Callable[[str], None]) -> None:
    warn(f"{damage}, so it is computed again.")
    store.remove(damage.address)
