"""The interface of a result: a `Product`, its `Task`s, and the `Planner` through which one product finds another."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

import pandas as pd

from dsgefc.base.hashing import digest, fingerprint
from dsgefc.base.work import Address, Work, addresses_in
from dsgefc.base.yamlfile import Document
from dsgefc.products import INCLUDES, Stage
from dsgefc.products.past_issues import PastIssues
from dsgefc.quarters import format_quarter
from dsgefc.store.artifacts import Store
from dsgefc.study.design import Design

Parts = dict[str, list[pd.DataFrame]]  # by a table's name, the pieces that are stacked to make the table
SomeProduct = TypeVar("SomeProduct", bound="Product")
# One day's forecast has tables of its own, with this prefix, so that nothing mistakes it for its quarter's forecast.
PROVISIONAL = "provisional_"
SPREAD = "mean sd q05 q15 q50 q85 q95"  # the columns that describe a predictive distribution


@dataclass(frozen=True, eq=False)
class Task:
    """Made by `plan_task`. Only `work` reaches the computation; the model's name and the vintage are labels."""

    address: Address
    work: Any  # a Work of the address's kind
    model: str
    vintage: int
    needs: tuple["Task", ...] = ()
    algorithm: Any = None  # the versions of other code that the work calls, such as its forecaster's
    name: str = ""  # the scenario, if there is one
    step: str = ""  # "unadjusted" or "informed" for a forecast that is adjusted further before it is issued
    is_provisional: bool = False  # whether only the provisional vintage needs the task
    month: int | None = None  # the month of the quarter, if only the forecasts from its end need the task

    @property
    def label(self) -> str:
        """What messages call the task."""
        when = format_quarter(self.vintage)
        if self.is_provisional:
            when = f"provisional {when}"
        elif self.month and self.address.kind != "posterior":
            when = f"month {self.month} of {when}"
        what = self.address.kind
        if self.name:  # failures are kept by their labels, so two scenarios must not share one
            what += f" '{self.name}'" if what == "scenario" else f" under '{self.name}'"
        return f"{what} of '{self.model}' for {when}"

    @cached_property
    def cost(self) -> float:
        """Roughly how many seconds the work takes."""
        return self.work.cost()

    @cached_property
    def inputs(self) -> dict[str, str]:
        """A hash for each cause of going stale, such as the model or the data, so that `status` can name the cause."""
        values = defaultdict(list, algorithm=[self.work.version, self.algorithm])
        for each in dataclasses.fields(self.work):
            value, cause = getattr(self.work, each.name), self.work.causes.get(each.name)
            named = set() if cause else set(addresses_in(value))
            # A field that names other results passes on the causes of their tasks.
            for need in self.needs:
                if need.address in named:
                    for name, inherited in need.inputs.items():
                        values[name].append(inherited)
            if each.compare and not named:
                values[cause or "settings"].append(fingerprint(value))
        return {name: digest(own) for name, own in values.items()}

    def alone(self) -> "Task":
        """Return the task without the tasks that it needs, for the journey to a worker."""
        return dataclasses.replace(self, needs=())


def plan_task(
    work: Work, model: str, vintage: int, offered: Iterable[Task | None] = (), algorithm: Any = None, name: str = ""
) -> Task:
    """Return the task whose key is the hash of `work`. It waits for those `offered` tasks that the work names."""
    by_address = {task.address: task for task in offered if task}
    needs = tuple(by_address[address] for address in dict.fromkeys(addresses_in(work)))
    key = fingerprint([work.kind, work.version, algorithm, work])
    return Task(Address(work.kind, key), work, model, vintage, needs, algorithm, name)


def with_needs(tasks: Iterable[Task]) -> list[Task]:
    """Return these tasks and then all that they need, each once."""
    found = list(dict.fromkeys(tasks))
    known = set(found)
    for task in found:  # the list grows on the way
        found += [need for need in task.needs if need not in known]
        known.update(task.needs)
    return found


class Product:
    """One result of a study. A subclass sets `stage` and `columns`, and writes those methods that it needs."""

    stage: ClassVar[Stage]  # the stage that delivers it
    daily: ClassVar[bool] = False  # whether a provisional vintage has it too
    monthly: ClassVar[bool] = False  # whether it is made from the ends of `origins.months`, and from nothing else
    works: ClassVar[Sequence[type[Work]]] = ()  # the classes of work that it plans, each with its `version`
    # By table, the keys that sort the rows, a bar, and the other columns. The plan fills in a column `converged`.
    columns: ClassVar[Mapping[str, str]]

    def __init__(self, planner: "Planner") -> None:
        self.planner = planner
        self.design = planner.design
        self.study = planner.design.study

    def applies(self) -> bool:
        """Whether the run delivers this result. Only then are the next four methods called, in their order."""
        if self.stage not in INCLUDES[self.planner.stage]:
            return False
        if self.design.as_of:
            return self.daily
        return self.monthly == self.design.is_dated

    def plan(self) -> list[Task]:
        """Return the tasks behind the tables, without computing or reading any result. What they need runs too."""
        return []

    def review(self, to_do: Sequence[Task]) -> Iterable[str]:
        """Give warnings before the tasks `to_do` are run. Raise InputError for what cannot be done."""
        return ()

    def tables(self, store: Store, made: Parts) -> Parts:
        """Return the parts of its tables, given those `made` by the products before it. Quarters are still numbers.

        By default these are the tables that its finished tasks stored, each with its task's `labels`.
        """
        parts: Parts = {}
        for task in self.done(store):
            for name, rows in store.tables(task.address).items():
                parts.setdefault(name, []).append(rows.assign(**self.labels(task)))
        return parts

    def warnings(self, tables: Mapping[str, pd.DataFrame]) -> Iterable[str]:
        """Give warnings about the results, from all the finished tables of the run."""
        return ()

    def labels(self, task: Task) -> dict[str, Any]:
        """Return the columns that say to which task a row belongs."""
        real_time = self.design.is_real_time(task.model, task.vintage)
        return {"model": task.model, "vintage": task.vintage, "real_time": real_time}

    @cached_property
    def tasks(self) -> list[Task]:
        """The tasks of `plan`, or none if the product does not apply."""
        return self.plan() if self.applies() else []

    def done(self, store: Store) -> list[Task]:
        """Return those of its tasks whose results are stored."""
        return [task for task in self.tasks if store.has(task.address)]

    def require_size(self, model: str, key: tuple[str, str], limit: int, factors: Mapping[str, int]) -> None:
        """Raise InputError at `key`, which is the best to lower, if an array with these dimensions exceeds `limit`."""
        require_size(self.study.document, model, key, limit, factors)


def require_size(document: Document, model: str, key: tuple[str, str], limit: int, factors: Mapping[str, int]) -> None:
    """Raise InputError at `key` of the study if the product of a model's `factors` exceeds `limit`."""
    if math.prod(factors.values()) > limit:
        size = " times ".join(f"{count:,} {name}" for name, count in factors.items())
        raise document.error(key, f"for '{model}', {size} is over the limit of {limit:,}. Lower it.")


@dataclass
class Planner:
    """What is being planned. `planner[Forecasts]` gives the one instance of that product, whether or not it applies."""

    design: Design
    data: Address  # of the ingested data
    stage: Stage  # the one that the user asked for
    issues: PastIssues | None = None  # what the record holds of this study
    provisional: Self | None = None  # for the whole vintages, the plan of any provisional one
    months: dict[int, Self] = field(default_factory=dict)  # and the plans of the months' ends, by month of the quarter
    _products: dict[type, Any] = field(default_factory=dict, init=False)

    def __getitem__(self, product: type[SomeProduct]) -> SomeProduct:
        if product not in self._products:
            self._products[product] = product(self)
        return self._products[product]
