"""All the releases of one monthly series, kept as the values that each release added, revised or withdrew.

Most of a release repeats the one before it, so FRED-MD's vintages come to under a million changes.
"""

import bisect
import datetime as dt
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from dsgefc.base.arrays import Floats, Ints
from dsgefc.data.indicators.panel import NO_CODE

UNDATED = dt.date.max.toordinal()  # the day of a release whose file does not date it
FRAGMENT = 24  # months; a release of at most so many adds to its series, and does not replace it


class ReleaseFacts(NamedTuple):
    """What is known of one release, apart from its values."""

    day: int  # as an ordinal
    code: int = NO_CODE  # the publisher's transformation
    real_time: bool = True
    is_dated_by_name: bool = False  # whether it is from a file that is named after its month


class ConflictError(ValueError):
    """Two releases of one day hold different values."""

    def __init__(self, day: int) -> None:
        super().__init__(day)
        self.day = day


@dataclass(frozen=True, eq=False)
class ChangeLog:
    """The changes are in the order of the releases. A value of NaN withdraws its month."""

    releases: Sequence[ReleaseFacts]  # in the order of their days
    ends: Sequence[int]  # for each release, the number of changes up to and including its own
    months: Ints
    values: Floats
    # What a single release lists: the `complete` series or its `changes`. With None, its length decides.
    scope: str | None = "complete"

    @classmethod
    def of_release(
        cls, facts: ReleaseFacts, months: Ints, values: Floats, scope: str | None = "complete"
    ) -> "ChangeLog":
        """Return the log of a series that has only this release. Its months rise, and its values are numbers."""
        return cls([facts], [len(months)], months, values, scope)

    @cached_property
    def span(self) -> tuple[int, int]:
        """The first and the last month that any release holds."""
        return int(self.months.min()), int(self.months.max())

    def position(self, day: int) -> int:
        """Return the position of the last release up to and including a day, or -1 if there is none."""
        return bisect.bisect_right(self.releases, day, key=lambda release: release.day) - 1

    def start(self, position: int) -> int:
        """Return the number of changes before those of a release."""
        return self.ends[position - 1] if position else 0

    def on_months(self, position: int, first: int, last: int) -> Floats:
        """Return a release's values from the month `first` through `last`, which must cover the `span`."""
        values, end = np.full(last - first + 1, np.nan), self.ends[position]
        values[self.months[:end] - first] = self.values[:end]  # of several values for one month, the last stays
        return values

    def release(self, position: int) -> tuple[Ints, Floats]:
        """Return the months that a release holds, and their values."""
        values = self.on_months(position, *self.span)
        held = np.flatnonzero(np.isfinite(values))
        return self.span[0] + held, values[held]

    @cached_property
    def checksums(self) -> list[str]:
        """For each release, a hash of the changes up to it. Later releases cannot alter it."""
        rows = np.column_stack([self.months, self.values]).astype("<f8")
        rows[np.isnan(rows)] = np.inf  # not-a-number has many bit patterns
        running, checksums = hashlib.sha256(), []
        for position, end in enumerate(self.ends):
            running.update(rows[self.start(position) : end].tobytes())
            checksums.append(running.hexdigest())
        return checksums


def merged(logs: Sequence[ChangeLog]) -> ChangeLog:
    """Join the logs of one series, whose releases may interleave. Raises ConflictError if two differ on a day."""
    if len(logs) == 1:
        return logs[0]
    first, last = min(log.span[0] for log in logs), max(log.span[1] for log in logs)
    order = sorted((facts.day, which, k) for which, log in enumerate(logs) for k, facts in enumerate(log.releases))
    releases, ends, months, values = list[ReleaseFacts](), list[int](), list[Ints](), list[Floats]()
    standing, count = np.full(last - first + 1, np.nan), 0
    # Within a run of releases from one log, only the first has to be compared with what stood before it.
    for which, run in groupby(order, key=lambda each: each[1]):
        log, positions = logs[which], [position for _, _, position in run]
        head, tail = positions[0], positions[-1]
        new = log.on_months(head, first, last)
        is_partial = log.scope == "changes" or (log.scope is None and len(log.months) <= FRAGMENT)
        if is_partial:
            new = np.where(np.isnan(new), standing, new)
        changed = np.flatnonzero((new != standing) & ~(np.isnan(new) & np.isnan(standing)))
        is_repeated = bool(releases) and releases[-1].day == log.releases[head].day
        if is_repeated and len(changed):
            raise ConflictError(releases[-1].day)
        rest = slice(log.ends[head], log.ends[tail])
        months += [first + changed, log.months[rest]]
        values += [new[changed], log.values[rest]]
        count += len(changed)
        for position in positions[1:] if is_repeated else positions:
            facts = log.releases[position]
            rests_on_revised_data = is_partial and bool(releases) and not releases[-1].real_time
            releases.append(facts._replace(real_time=False) if rests_on_revised_data else facts)
            ends.append(count + log.ends[position] - log.ends[head])
        count += rest.stop - rest.start
        standing = new if head == tail else log.on_months(tail, first, last)
    return ChangeLog(releases, ends, np.concatenate(months), np.concatenate(values))
