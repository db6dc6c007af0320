"""The replicates' draws with their maps held fixed, by the quick moves or by the sturdier ones."""

from collections.abc import Sequence

import numpy as np

from dsgefc.estimation.lingering import as_posterior, duration, linger
from dsgefc.estimation.sweeps import Sweeps, join
from dsgefc.estimation.transport import CHAINS, ROUND, Sampler

_COMPARED = CHAINS // 2  # chains of each replicate. R-hat needs long ones, so they are fewer than in the warm-up


class Run:
    """Chains that make the moves of `sweeps`, after a short burn-in."""

    patience = 1 / 6  # of the evaluations spent before it, which it gets before it may be found too slow

    def __init__(self, samplers: Sequence[Sampler]) -> None:
        self.samplers, self.spent_before = samplers, samplers[0].target.evaluations
        self.length = 0  # sweeps of each chain
        self.sweeps: list[Sweeps] = []  # of each replicate
        for sampler in samplers:
            self._advance(sampler, ROUND // 2)

    def extend_to(self, length: int) -> list[Sweeps]:
        """Run whole rounds until the chains have at least this `length`; return each replicate's draws."""
        rounds = range(self.length, length, ROUND)
        self.sweeps = [
            join(self.sweeps[k : k + 1] + [self._advance(sampler, ROUND) for _ in rounds])
            for k, sampler in enumerate(self.samplers)
        ]
        self.length += len(rounds) * ROUND
        return self.sweeps

    def _advance(self, sampler: Sampler, count: int) -> Sweeps:
        sampler.u = sampler.u[:_COMPARED]
        return sampler.run(count)


class SturdyRun(Run):
    """The same with the moves of `lingering`. Rather than hold over `most_kept` sweeps, it drops every other one."""

    patience = 1 / 3  # its chains take long to spread over rough ground, and the next maps are fitted to what they saw

    def __init__(self, samplers: Sequence[Sampler], most_kept: float) -> None:
        self._most_kept, self._stride = most_kept, 1
        super().__init__(samplers)

    def extend_to(self, length: int) -> list[Sweeps]:
        while len(self.samplers) * CHAINS * length > self._stride * self._most_kept and self._stride < ROUND:
            self._stride *= 2
            self.sweeps = [own[:, 1::2] for own in self.sweeps]
        runs = [(own, sampler.log_mass) for own, sampler in zip(super().extend_to(length), self.samplers, strict=True)]
        draws = int(min(duration(*run) for run in runs) / _COMPARED)
        return [as_posterior(*run, _COMPARED, draws) for run in runs]

    def _advance(self, sampler: Sampler, count: int) -> Sweeps:
        sweeps = linger(sampler.target, sampler.mixture, sampler.log_mass, sampler.u, count, sampler.rng)
        sampler.u = sweeps.last
        return sweeps[:, np.arange(self._stride - 1, count, self._stride)]
