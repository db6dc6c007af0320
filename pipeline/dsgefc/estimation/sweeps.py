"""Metropolis-Hastings moves with proposals from a mixture q of transport maps.

Each sweep makes two moves that leave q invariant, so both are accepted by the ratio of p/q: an independent draw from
q, which jumps between modes, and a Crank-Nicolson step in a map's coordinates, which works its way along whatever q
fits badly. The chains do not interact.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsgefc.arrays import Bools, Floats
from dsgefc.estimation.flow import DEGREES
from dsgefc.estimation.marginal import Evidence, bridge
from dsgefc.estimation.mixture import Mixture
from dsgefc.estimation.target import Target

_SHORTEST_STEP = 0.12  # 1 would forget the current point


class Points(NamedTuple):
    u: Floats
    log_posterior: Floats
    ratio: Floats  # log(p/q)


@dataclass(frozen=True)
class Sweeps:
    """Arrays are [chain, sweep, ...]."""

    states: Points
    independent: Points  # the proposals of each kind
    local: Points
    accepted: Bools  # [chain, sweep, (independent, local)]

    @property
    def last(self) -> Floats:
        return self.states.u[:, -1]

    @property
    def fit(self) -> float:
        """The share of independent proposals accepted: 1 if q is the posterior."""
        return float(self.accepted[..., 0].mean())

    def evidence(self) -> Evidence:
        return bridge(self.states.ratio, self.independent.ratio.ravel())


def join(runs: Sequence[Sweeps]) -> Sweeps:
    def joined(points: Sequence[Points]) -> Points:
        return Points(*(np.concatenate(arrays, axis=1) for arrays in zip(*points, strict=True)))

    kinds = zip(*((run.states, run.independent, run.local) for run in runs), strict=True)
    states, independent, local = map(joined, kinds)
    return Sweeps(states, independent, local, np.concatenate([run.accepted for run in runs], axis=1))


def sweep(target: Target, mixture: Mixture, start: Floats, count: int, rng: np.random.Generator) -> Sweeps:
    """`count` sweeps of the chains that stand at start[chain, parameter]."""
    chains, d = start.shape

    def describe(u: Floats) -> list[Floats]:
        """The fields of Points, then ξ[draw, flow, coordinate] and the logs of q's terms [draw, flow]."""
        log_posterior = target(u)
        xi, terms = mixture.locate(u)
        return [u, log_posterior, log_posterior - np.logaddexp.reduce(terms), xi.swapaxes(0, 1), terms.T]

    def offer(candidate: Sequence[Floats], t: int, move: int) -> None:
        accept = accepted[:, t, move] = thresholds[t, move] < candidate[2] - state[2]
        for current, new in zip(state, candidate, strict=True):
            current[accept] = new[accept]

    # Independent proposals do not wait for the chains, so they make one large batch.
    drawn = [array.reshape(chains, count, *array.shape[1:]) for array in describe(mixture.draw(chains * count, rng))]
    independent, state = Points(*drawn[:3]), describe(start.copy())
    states, local = (Points(*map(np.empty_like, independent)) for _ in range(2))
    accepted = np.empty((chains, count, 2), bool)
    thresholds = -rng.exponential(size=(count, 2, chains))
    lengths = _SHORTEST_STEP ** rng.uniform(size=(count, chains, 1))
    noise = lengths * rng.standard_normal((count, chains, d)) / np.sqrt(rng.chisquare(DEGREES + d, lengths.shape))
    lots = rng.gumbel(size=(count, chains, len(mixture.flows)))
    for t in range(count):
        offer([array[:, t] for array in drawn], t, 0)
        # Given its flow and its scale, ξ is normal, which an autoregressive step preserves.
        which = (state[4] + lots[t]).argmax(axis=1)
        xi = state[3][np.arange(chains), which]
        spread = np.sqrt(DEGREES + (xi * xi).sum(axis=1, keepdims=True))
        nearby = describe(mixture.place(np.sqrt(1 - lengths[t] ** 2) * xi + spread * noise[t], which))
        offer(nearby, t, 1)
        for record, values in zip((*states, *local), (*state[:3], *nearby[:3]), strict=True):
            record[:, t] = values
    return Sweeps(states, independent, local, accepted)
