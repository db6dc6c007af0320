"""Carries the results of release 0.1.0 over to today's keys, wherever its own keys held all of their inputs."""

from collections.abc import Iterable, Iterator
from typing import Any

from dsgefc.commands.setup import Setup
from dsgefc.execution.task import Task
from dsgefc.expectations.schemes import Rational
from dsgefc.expectations.unit_roots import UnitRootScheme
from dsgefc.store.artifacts import DamagedArtifactError
from dsgefc.store.first_keys import FIRST_RELEASE, FIRST_VERSIONS
from dsgefc.work import ALGORITHM_VERSIONS, Address

_SEARCHED = 512  # draws from the prior; only if none has a likelihood does the search start at the file's values
_CHANGED = "this version of dsgefc computes it differently"


class Upgrade:
    """What the store still holds of that release, for one study."""

    def __init__(self, setup: Setup) -> None:
        self._study, self._store = setup.study, setup.store
        self._obstacles: dict[Task, str] = {}

    def reusable(self, task: Task) -> Address | None:
        """The old result of a task that has none under today's key, if it is sure to be current."""
        return old if (old := self._old(task)) and not self._obstacle(task) else None

    def why_stale(self, task: Task) -> str:
        """Why the old result of such a task cannot be used; empty if there is none, or if it can."""
        return self._obstacle(task) if self._old(task) else ""

    def carry_over(self, tasks: Iterable[Task]) -> None:
        """Gives each reusable result its new key too. `clean` then removes the old one."""
        for task in tasks:
            if old := self.reusable(task):
                members = [x and x.key for x in getattr(task.work, "members", ())]
                self._store.copy(old, task.address, {"members": members} if members else {})

    def has_old_data(self, source: str) -> bool:
        """Whether that release read a file or a recipe of this name. Its data are never reused."""
        manifests = (self._manifest(address) for address in self._store.addresses() if address.kind == "data")
        return any((x.get("version"), x.get("labels")) == (FIRST_RELEASE, {"source": source}) for x in manifests)

    def _old(self, task: Task) -> Address | None:
        old = Address(task.address.kind, task.first_key)
        return old if not self._store.has(task.address) and self._store.has(old) else None

    def _obstacle(self, task: Task) -> str:
        """Its own, or that of something on which it rests."""
        if task not in self._obstacles:
            kind, omitted = task.address.kind, self._omitted(task)
            if (
                ALGORITHM_VERSIONS[kind] != FIRST_VERSIONS.get(kind)
                or any(x != 1 for x in _flat(task.algorithm))
                or _was_corrected(task.work)
                or self._had_exploded(task)
            ):
                self._obstacles[task] = _CHANGED
            elif omitted:
                self._obstacles[task] = f"dsgefc {FIRST_RELEASE} did not track {omitted}"
            else:
                self._obstacles[task] = next(filter(None, map(self._obstacle, task.needs)), "")
        return self._obstacles[task]

    def _had_exploded(self, task: Task) -> bool:
        """Whether an old forecast's variance dwarfs its band. Its quantiles were only as exact as that allowed."""
        old = Address(task.address.kind, task.first_key)
        if old.kind not in ("forecast", "scenario") or not self._store.has(old):
            return False
        try:
            rows = self._store.table(old, "summary")
        except DamagedArtifactError:
            return False  # which is reported where it is used
        return bool((rows["sd"] > 100 * (rows["q95"] - rows["q05"])).any())

    def _omitted(self, task: Task) -> str:
        """The input that its old key left out, if that may have mattered."""
        work = task.work
        match task.address.kind:
            case "posterior" if work.settings.sampler != self._study.estimation(task.model).sampler:
                return "`estimation.ess` for a benchmark under `sampler: rwm`"
            case "posterior" if work.forecaster.priors and self._rejections(task) >= _SEARCHED:
                return "the values that the model file assigns, from which the search for the mode may have started"
            case "analysis":
                return "the shocks' standard deviations apart from the equations"
        return ""

    def _rejections(self, task: Task) -> int:
        """The evaluations of the old posterior that had no likelihood; as many as need be, if it is gone."""
        known = [Address("posterior", task.first_key), task.address]
        facts = next((x["facts"] for address in known if (x := self._manifest(address))), None)
        return _SEARCHED if facts is None else sum(facts["rejections"].values())

    def _manifest(self, address: Address) -> dict[str, Any]:
        try:
            return self._store.manifest(address)
        except DamagedArtifactError:
            return {}


def _was_corrected(work: Any) -> bool:
    """Whether the work has a lower bound, unit roots, or scaled shocks beside correlated measurement errors."""
    forecaster = getattr(work, "forecaster", None)
    economy = getattr(forecaster, "economy", None) or getattr(work, "economy", None)
    if economy is None:
        return False
    is_scaled = getattr(getattr(work, "sample", None), "scales", None) is not None
    has_bound = getattr(forecaster, "lower_bound", None) is not None
    if has_bound or (is_scaled and economy.model.correlated_errors):
        return True
    return isinstance(economy.expectations, Rational) and isinstance(economy.scheme, UnitRootScheme)


def _flat(versions: Any) -> Iterator[Any]:
    if isinstance(versions, list):
        for each in versions:
            yield from _flat(each)
    elif versions is not None:
        yield versions
