"""Carries out a stage: downloads, computes what is missing, then writes the tables and the report."""

import errno
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dsgefc.commands import record, usage
from dsgefc.commands.fetch import Fetching, fetch_files
from dsgefc.commands.last_run import LastRun
from dsgefc.commands.repairs import discard, repairing
from dsgefc.commands.results import Results
from dsgefc.commands.setup import Setup
from dsgefc.errors import ComputationError, InputError
from dsgefc.execution.executor import execute, missing
from dsgefc.execution.task import Task
from dsgefc.forecasting.runaway import forecast_notices
from dsgefc.stages import estimate
from dsgefc.stages.plan import Plan, Stage, make_plan
from dsgefc.store.artifacts import Address, DamagedArtifactError
from dsgefc.store.folder import LOG, locked, log, sweep
from dsgefc.store.tables import read_tables, table_files, write_tables
from dsgefc.version import __version__

_WITH_FIGURES = ("analyse", "news", "simulate")


@dataclass(frozen=True)
class RunOptions:
    """How the work is done. No result depends on it."""

    warn: Callable[[str], None]
    jobs: int | None = None
    scheduler: str | None = None
    progress: bool = False
    quiet: bool = False  # a run with nothing to do repeats no warning
    fetch: Fetching | None = None


def run_stage(setup: Setup, stage: Stage, run_options: RunOptions) -> Results:
    run, started = _Run(setup, stage, run_options), time.monotonic()
    try:
        with locked(setup.out, run.announce_wait):
            run.log(f"dsgefc {__version__}: {stage} of {setup.study.document.path.resolve()}")
            run.carry_out()
    except OSError as error:
        run.log(f"error: {error}")
        raise disk_error(error, setup) from None
    except (InputError, ComputationError, KeyboardInterrupt) as error:
        run.log(f"error: {str(error) or 'interrupted'}")
        raise
    results = run.results
    results.seconds = time.monotonic() - started
    run.log(f"ended in {results.seconds:.1f} s: {results.computed.total()} computed, {len(results.failures)} failed")
    return results


def disk_error(error: OSError, setup: Setup) -> Exception:
    place = error.filename or setup.out
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return ComputationError(f"{place}: cannot be written ({error.strerror}). Free some space, and run again.")
    return InputError(f"{place}: cannot be used ({error.strerror}). Check the disk, or name another --out or --data.")


class _Run:
    def __init__(self, setup: Setup, stage: Stage, run_options: RunOptions) -> None:
        self.setup, self.stage, self.run_options, self.store = setup, stage, run_options, setup.store
        self.results = Results(setup.study.name, setup.study.settings.description, setup.out, log=setup.out / LOG)
        self.standing: list[str] = []  # the warnings that hold until the study changes

    def carry_out(self) -> None:
        results, lost_downloads = self.results, self._fetch()
        last = LastRun(self.setup)
        if outcome := last.outcome(self.stage):
            self._recall(outcome)
        else:
            sweep(self.setup.out)
            repairing(self.setup, lambda: self._attempt(last), self._warn)
        results.failures |= lost_downloads

    def log(self, message: str) -> None:
        log(self.setup.out, message)

    def announce_wait(self) -> None:
        self.log("waiting for another run")
        if not self.run_options.quiet:
            self.run_options.warn(f"another run is using {self.setup.out}, so this one waits for it.")

    def _fetch(self) -> dict[str, str]:
        if self.run_options.fetch is None:
            return {}
        fetched = fetch_files(self.setup, self.run_options.fetch, self.run_options.progress)
        self.results.fetched = fetched.files
        for line in (*fetched.files.items(), *fetched.failures.items()):
            self.log(": ".join(line))
        for work, reason in fetched.failures.items():
            if not all((fetched.folder / file).exists() for file in fetched.files):
                raise ComputationError(f"the {work} failed: {reason}")
        return fetched.failures

    def _recall(self, outcome: dict[str, Any]) -> None:
        results, out = self.results, self.setup.out
        results.tables, results.cached = read_tables(out / "tables", outcome["tables"]), Counter(outcome["cached"])
        results.report = outcome["report"] and out / outcome["report"]
        results.warnings += outcome["warnings"]
        for warning in () if self.run_options.quiet else outcome["warnings"]:
            self.run_options.warn(warning)

    def _attempt(self, last: LastRun) -> None:
        results, store, run_options = self.results, self.store, self.run_options
        store.create()
        self._verify([self.setup.ingestion.address], last)
        plan = make_plan(self.setup, self.stage)
        results.computed += Counter({"data": int(plan.ingested)})
        for doubt in store.facts(plan.ingestion.address)["doubts"] if plan.ingested or not plan.stages else ():
            self._warn(f"{plan.ingestion.source.name}: {doubt}", stands=not plan.stages)
        self._verify([task.address for task in plan.tasks], last)
        to_do = missing(plan.tasks, store)
        for warning in estimate.review(plan.design, to_do):
            self._warn(warning)
        usage.note_use(self.setup, plan)  # before the work, so that `clean` spares that of an interrupted run
        execute(to_do, store, run_options.jobs, run_options.progress, self._ended, run_options.scheduler)

        stored = {plan.ingestion.address, *(task.address for task in plan.tasks if store.has(task.address))}
        results.cached = Counter(address.kind for address in stored) - results.computed
        written = self._publish(plan, stored)
        if not results.failures and self.stage not in _WITH_FIGURES:
            kinds = Counter(address.kind for address in stored) + Counter({"report": int(bool(results.report))})
            outcome: dict[str, Any] = {"tables": list(results), "cached": kinds, "warnings": self.standing}
            outcome |= {"report": results.report and results.report.name}
            last.remember(self.stage, outcome, [*map(store.folder, stored), *written])

    def _publish(self, plan: Plan, stored: set[Address]) -> list[Path]:
        """Writes the tables, the record and the figures, and returns their files."""
        results, study = self.results, self.setup.study
        for task in (task for task in plan.tasks if task.address.kind == "posterior"):
            if task.address in stored and (problem := estimate.convergence_warning(task, self.store, study)):
                self._warn(problem, stands=True)
        results.tables = plan.tables()
        if plan.forecasts:
            results.issued += record.record_forecasts(plan, results.tables, self._warn)
        write_tables(plan.out / "tables", results.tables, plan.identity())
        written = [*table_files(plan.out / "tables", results), usage.note_use(self.setup, plan)]
        for notice in forecast_notices(results.tables):
            self._warn(notice, stands=True)
        if self.stage == "report":
            from dsgefc.commands.report import write_report

            files, is_new = write_report(plan, results.tables, results.failures, self.run_options.jobs)
            results.report, written = files[-1], written + files
            (results.computed if is_new else results.cached)["report"] += 1
        elif self.stage in _WITH_FIGURES:
            from dsgefc.commands.report import write_figures

            results.files.append(write_figures(plan, results.tables, self.run_options.jobs))
        return written

    def _verify(self, addresses: list[Address], last: LastRun) -> None:
        """Those whose files were touched. The others are checked whenever they are read."""
        for address in dict.fromkeys(addresses):
            try:
                if self.store.folder(address).exists() and not last.is_untouched(self.store.folder(address)):
                    self.store.verify(address)
            except DamagedArtifactError as damage:
                discard(self.store, damage, self._warn)

    def _ended(self, task: Task, reason: str | None) -> None:
        self.log(f"{task.label}: {reason or 'done'}")
        if reason is None:
            self.results.computed[task.address.kind] += 1
            self.results.failures.pop(task.label, None)
        else:
            self.results.failures[task.label] = reason

    def _warn(self, message: str, stands: bool = False) -> None:
        if message not in self.results.warnings:
            self.results.warnings.append(message)
            self.standing += [message] * stands
            self.log(f"warning: {message}")
            self.run_options.warn(message)
