"""The search for the posterior's modes: quickly by climbing from the prior, and more surely by tempering."""

from collections.abc import Iterable

import numpy as np

from dsgefc.arrays import Floats
from dsgefc.estimation.curvature import hill_covariance
from dsgefc.estimation.mode import Mode, climb
from dsgefc.estimation.starts import prior_starts, summits
from dsgefc.estimation.target import Target
from dsgefc.estimation.tempering import temper
from dsgefc.progress import Progress, part, silent

_FEW_PARAMETERS = 8  # up to which tempering is cheap, and its particles resolve narrow hills
_PATIENCE = 4  # returns to known modes since the last new one, for each mode and one more
_FEWEST_ARRIVALS = 4  # climbs that must end on a relevant hill for the quick search to be trusted
_RELEVANT_HEIGHT = 15.0  # a lower mode can still hold the mass, if it is wider
_RELEVANT_MASS = 5.0
_HIGHER = 2.0  # by which a top must exceed a known mode beside it to be a narrow hill of its own
_PARTICLES = 1024


def find_modes(
    target: Target, rng: np.random.Generator, progress: Progress = silent, thoroughness: int = 0
) -> list[Mode]:
    """Return the posterior's distinct modes, the one with the most mass first.

    It climbs from one draw of the prior after another. If the parameters are few, or most climbs stall far below the
    best, it also climbs from the summits among tempered particles. A `thoroughness` above zero always does, with that
    many times the particles. Nothing here comes from later data.
    """
    starts, spread = prior_starts(target, rng)
    search, is_small = _Search(target, spread), target.dimension <= _FEW_PARAMETERS
    search.climb_from(((u, 1.0) for u in starts), is_small, part(progress, 0.0, 0.8))
    if thoroughness or is_small or search.arrivals < _FEWEST_ARRIVALS:
        stages = list(temper(target, _PARTICLES * max(thoroughness, 1), rng))
        if stages := stages if is_small else stages[-1:]:
            u, heights = map(np.concatenate, zip(*stages, strict=True))
            search.climb_from(zip(*summits(u, heights, spread), strict=True), not is_small, part(progress, 0.8, 1.0))
    return sorted(search.modes, key=lambda mode: -mode.log_mass)


class _Search:
    """The relevant modes found so far, and the heights at which all climbs have ended."""

    def __init__(self, target: Target, spread: Floats) -> None:
        self._target, self._spread = target, spread
        # A climb takes about 1.5 d² evaluations if the parameters are many.
        self._budget = max(14 * target.dimension**2, 12_000)
        self.modes: list[Mode] = []
        self._heights: list[float] = []

    @property
    def arrivals(self) -> int:
        """How many climbs have ended near the height of the best."""
        return int((np.array(self._heights) >= max(self._heights) - _RELEVANT_HEIGHT).sum())

    def climb_from(self, starts: Iterable[tuple[Floats, float]], may_tire: bool, progress: Progress) -> None:
        """Climb from each (point, reach) until the budget is spent; or, if it `may_tire`, until nothing is new."""
        target, first, returns = self._target, self._target.evaluations, 0
        for start, reach in starts:
            top = climb(target, start, np.diag((np.clip(reach, 1e-6, 1.0) * self._spread) ** 2) / 10, 0.01, self.modes)
            self._heights.append(top.height)
            if any(mode.holds(top.u) and top.height < mode.height + _HIGHER for mode in self.modes):
                returns += 1
            elif self._is_relevant(top):
                returns = 0
                self.modes.append(Mode(top.u, top.height, hill_covariance(target, top.u, top.covariance)))
                self.modes = [mode for mode in self.modes if self._is_relevant(mode)]
            # Many heavy modes promise more.
            masses = np.array([mode.log_mass for mode in self.modes])
            spent = (target.evaluations - first) / self._budget / max((masses > masses.max() - 2).sum() / 2, 1)
            progress(min(spent, 1.0))
            if spent >= 1 or (may_tire and returns >= _PATIENCE * (len(self.modes) + 1)):
                break

    def _is_relevant(self, mode: Mode) -> bool:
        return mode.height >= max(self._heights) - _RELEVANT_HEIGHT or all(
            mode.log_mass >= other.log_mass - _RELEVANT_MASS for other in self.modes
        )
