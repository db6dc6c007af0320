"""The default sampler. It fits a transport map to each mode, joins the maps, and samples with the result held fixed.

Modes are explored apart at first. A thin, curved ridge looks light until its map has learnt to follow it, and chains
that were free to leave it would never give the map that chance.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dsgefc.arrays import Floats
from dsgefc.estimation import diagnostics
from dsgefc.estimation.chains import Chains
from dsgefc.estimation.flow import Flow
from dsgefc.estimation.mixture import Mixture
from dsgefc.estimation.mode import Mode
from dsgefc.estimation.settings import RHAT_LIMIT
from dsgefc.estimation.sweeps import Sweeps, join, sweep
from dsgefc.estimation.target import Target
from dsgefc.progress import Progress, part, silent

CHAINS = 16
_MOST_MODES = 5
_ROUND = 96  # sweeps between fits
_MOST_ROUNDS = 12
_FIT_STEPS = 200
_GOOD_FIT = 0.36
_NEGLIGIBLE = (np.inf, 8.0, 7.0, 6.0, 5.0)  # log mass below the heaviest mode's, after each round
_ROUNDS_OF_GRACE = 4  # a map that starts too narrow gains mass each round, and is judged by where that leads
_COVERED = 3.0  # log(p/q) up to which a map serves a point
_FEWEST_SWEEPS = 3 * _ROUND
_MOST_KEPT = 2**18  # draws, which bounds the memory


def sample_by_transport(
    target: Target,
    modes: Sequence[Mode],
    ess: float,
    budget: int,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> Chains:
    """Sample until every parameter has the effective size `ess` and a good R-hat, or `budget` evaluations are spent.

    Around each of the `modes`, rounds of Metropolis-Hastings sweeps (`sweeps.sweep`) alternate with fits of that mode's
    map to the points evaluated (`Mixture.fit`), as in Parno and Marzouk (2018). The maps that hold mass are then joined
    in one proposal density. Only draws made after its last fit are returned, so they come from a Markov chain whose
    stationary distribution is the posterior, however poor the fit.
    """
    explorers = _explore(target, modes[:_MOST_MODES], budget // 2, rng, part(progress, 0.0, 0.6))
    sampler = explorers[0] if len(explorers) == 1 else _merge(explorers)
    while True:
        if chains := _sample(sampler, ess, budget, part(progress, 0.6, 1.0)):
            return chains


@dataclass
class _Sampler:
    """Chains that stand at u, their proposal density, and the sweeps to which it has been fitted."""

    target: Target
    mixture: Mixture
    u: Floats
    rng: np.random.Generator
    history: list[Sweeps] = field(default_factory=list)
    log_mass: float = 0.0
    growth: float = 0.0  # of the log mass, in the last round

    def run(self, count: int) -> Sweeps:
        """Advance the chains by `count` sweeps, and return those."""
        sweeps = sweep(self.target, self.mixture, self.u, count, self.rng)
        self.u = sweeps.last
        return sweeps

    def learn(self, latest: Sweeps, steps: int) -> None:
        """Add `latest` to the history, estimate the mass from it, and refit the mixture to the recent points."""
        self.history.append(latest)
        before, self.log_mass = self.log_mass, latest.evidence().log_value
        self.growth = max(self.log_mass - before, 0.0) if len(self.history) > 1 else 0.0
        points = [kind for run in self.recent() for kind in (run.states, run.independent, run.local)]
        u = np.concatenate([kind.u.reshape(-1, self.target.dimension) for kind in points])
        heights = np.concatenate([kind.log_posterior.ravel() for kind in points])

        def fit() -> Floats:
            self.mixture.fit(u, heights, self.log_mass, steps, self.rng)
            return self.mixture.weights

        self.mixture.weights = self.target.journal.step(heights, fit, self.rng)

    def recent(self) -> list[Sweeps]:
        """Return the history without its oldest quarter."""
        return self.history[len(self.history) // 4 :]

    def is_tuned(self) -> bool:
        """Return whether there have been enough rounds, and the last accepted enough independent proposals."""
        # The more parameters, the longer the chains take to find the tails that q misses.
        return len(self.history) > min(self.target.dimension // 7, 5) and self.history[-1].fit > _GOOD_FIT

    def covers(self, other: "_Sampler") -> bool:
        """Return whether this mixture has enough density where most of the other sampler's chains stand."""
        states = other.history[-1].states
        ratios = states.log_posterior[:, -1] - self.mixture.log_density(other.u) - self.log_mass
        return bool(np.quantile(ratios, 0.75) < _COVERED)


def _explore(
    target: Target, modes: Sequence[Mode], budget: int, rng: np.random.Generator, progress: Progress
) -> list[_Sampler]:
    """Return a tuned sampler for each distinct mode that holds mass."""
    explorers = []
    for mode in modes:
        mixture = Mixture([Flow(mode.u, mode.covariance, rng)], np.array([mode.log_mass]))
        explorers.append(_Sampler(target, mixture, np.tile(mode.u, (CHAINS, 1)), rng))
    for done in range(_MOST_ROUNDS):
        for explorer in explorers:
            if not explorer.is_tuned():
                explorer.learn(explorer.run(_ROUND), _FIT_STEPS)
        ranked = sorted(explorers, key=lambda explorer: -np.nan_to_num(explorer.log_mass, nan=-np.inf))
        lightest = ranked[0].log_mass - _NEGLIGIBLE[min(done, len(_NEGLIGIBLE) - 1)]
        explorers = ranked[:1]
        for explorer in ranked[1:]:
            projected_mass = explorer.log_mass + _ROUNDS_OF_GRACE * explorer.growth * (not explorer.is_tuned())
            if projected_mass > lightest and not any(heavier.covers(explorer) for heavier in explorers):
                explorers.append(explorer)
        progress((done + 1) / _MOST_ROUNDS)
        if target.evaluations > budget or all(explorer.is_tuned() for explorer in explorers):
            break
    return explorers


def _merge(explorers: Sequence[_Sampler]) -> _Sampler:
    """Join the samplers of single modes into one, and fit its mixture as a whole."""
    first = explorers[0]
    mixture = Mixture([each.mixture.flows[0] for each in explorers], np.array([each.log_mass for each in explorers]))
    start_modes = first.rng.choice(len(explorers), CHAINS, p=mixture.shares)
    starts = np.array([explorers[k].u[chain] for chain, k in enumerate(start_modes)])
    by_age = [(age, sweeps) for each in explorers for age, sweeps in enumerate(reversed(each.history))]
    history = [sweeps for _, sweeps in sorted(by_age, key=lambda pair: -pair[0])]
    sampler = _Sampler(first.target, mixture, starts, first.rng, history)
    sampler.learn(sampler.run(2 * _ROUND), 2 * _FIT_STEPS)
    return sampler


def _sample(sampler: _Sampler, ess: float, budget: int, progress: Progress) -> Chains | None:
    """Sample with the mixture fixed; or refit it and return None, if starting again promises to be quicker."""
    target, spent_before = sampler.target, sampler.target.evaluations
    sampler.run(_ROUND // 2)
    runs: list[Sweeps] = []
    length = _FEWEST_SWEEPS
    while True:
        while sum(run.accepted.shape[1] for run in runs) < length:
            runs.append(sampler.run(_ROUND))
        kept = join(runs)
        runs = [kept]
        u = kept.states.u
        size, rhat = diagnostics.bulk_ess(u), diagnostics.rhat(u)
        # R-hat² - 1 falls in proportion to the length, as the effective size grows.
        shortfall = max(ess / size.min(), (rhat.max() ** 2 - 1) / (RHAT_LIMIT**2 - 1))
        progress(1 / max(shortfall, 1))
        spent, left = target.evaluations - spent_before, budget - target.evaluations
        if shortfall <= 1 or left <= 0 or u[..., 0].size >= max(_MOST_KEPT, 30 * ess):
            return Chains(u, kept.states.log_posterior, size, rhat, kept.evidence(), float(kept.accepted.mean()))
        if shortfall > 2.5 and size.min() < spent / 100 and spent > spent_before / 5 and left > 4 * spent:
            sampler.learn(kept, 4 * _FIT_STEPS)
            return None
        length = int(u.shape[1] * min(shortfall * 1.1, 1.5, 1.01 + left / spent))
