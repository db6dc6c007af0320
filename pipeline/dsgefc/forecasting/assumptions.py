"""What a scenario assumes beyond its paths, for one model and one vintage."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class Judgement(NamedTuple):
    """The value of one shock in one quarter, in the shock's own units."""

    quarter: int
    shock: str
    value: float


@dataclass(frozen=True)
class Assumptions:
    """Without any, all the shocks meet the paths exactly, and each comes as a surprise."""

    quarters: range  # in which shocks may move; agents who anticipate learn of them in the first
    shocks: tuple[str, ...] = ()  # all of the model's, in the order of its laws
    moving: tuple[str, ...] = ()  # the only ones that move to meet the paths; none if any source of uncertainty may
    judgement: tuple[Judgement, ...] = ()
    anticipated: bool = False
    sds: Mapping[str, float] = field(default_factory=dict)  # around the paths, by variable

    @property
    def names_shocks(self) -> bool:
        """Whether it says anything that only a model with named shocks can follow."""
        return bool(self.moving or self.judgement)

    def levers(self) -> list[tuple[int, str]]:
        """The quarters and shocks that are free to meet the paths, in order of time."""
        judged = {(quarter, shock) for quarter, shock, _ in self.judgement}
        return [(quarter, x) for quarter in self.quarters for x in self.moving if (quarter, x) not in judged]
