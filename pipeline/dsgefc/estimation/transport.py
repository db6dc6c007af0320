"""One run of the default sampler. It fits a transport map to each mode, and joins the maps in one proposal density.

Modes are explored apart at first. A thin, curved ridge looks light until its map has learnt to follow it, and chains
that were free to leave it would never give the map that chance.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dsgefc.arrays import Floats
from dsgefc.estimation.flow import Flow
from dsgefc.estimation.mixture import Mixture
from dsgefc.estimation.mode import Mode
from dsgefc.estimation.sweeps import Sweeps, sweep
from dsgefc.estimation.target import Target
from dsgefc.progress import Progress, silent

CHAINS = 16
ROUND = 64  # sweeps between fits
_MOST_ROUNDS = 16
_NEW_MAP_ROUNDS = (2, 5, 9)
_FIT_STEPS = 200
_GOOD_FIT, _CLOSE_FIT = 0.36, 0.75  # shares of independent proposals accepted
_SETTLED = 0.15  # growth of the log mass in a round
_ALWAYS_EXPLORED = 4  # modes; the Laplace approximation that ranks them can be far too low
_NEGLIGIBLE = (np.inf, 7.0, 6.0, 5.0, 4.0)  # log mass below the heaviest mode's, after each round
_ROUNDS_OF_GRACE = 4  # a map that starts too narrow gains mass each round, and is judged by where that leads
_COVERED = 3.0  # log(p/q) up to which a map serves a point
_TRAP = 2.5  # the mean log(p/q) of a chain that is stuck where q is too low
_COMPARED = 4096  # draws, at most, by which one mixture is judged against another


@dataclass
class Sampler:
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
        self._fit(self.mixture, steps)

    def try_a_new_map(self) -> None:
        """Replace a single map by one that starts from the recent draws, if they call for it and it fits better."""
        draws = np.concatenate([run.states.u.reshape(-1, self.target.dimension) for run in self.recent()])
        if not (draws.std(axis=0) > 0).all():
            return
        rival = Mixture([Flow.from_draws(draws, self.rng)], np.array([self.log_mass]))
        if not rival.flows[0].has_ridge and self.growth < 1:
            return
        self._fit(rival, 3 * _FIT_STEPS)
        points = self._points()
        if rival.loss(*points) < self.mixture.loss(*points):
            self.mixture = rival

    def _fit(self, mixture: Mixture, steps: int) -> None:
        u, heights = self._points()

        def fit() -> Floats:
            mixture.fit(u, heights, self.log_mass, steps, self.rng)
            return mixture.weights

        mixture.weights = self.target.journal.step(heights, fit, self.rng)

    def _points(self) -> tuple[Floats, Floats]:
        """Return all the recent points, accepted or not, with their log posterior."""
        points = [kind for run in self.recent() for kind in (run.states, run.independent, run.local)]
        u = np.concatenate([kind.u.reshape(-1, self.target.dimension) for kind in points])
        return u, np.concatenate([kind.log_posterior.ravel() for kind in points])

    def recent(self) -> list[Sweeps]:
        """Return the history without its oldest quarter."""
        return self.history[len(self.history) // 4 :]

    def is_tuned(self) -> bool:
        """Return whether the map fits closely; or well enough, after enough rounds, with a mass that has settled."""
        fit = self.history[-1].fit if self.history else 0.0
        # The more parameters, the longer the chains take to find the tails that q misses.
        is_old = len(self.history) > min(3 + self.target.dimension // 10, 6)
        return fit > _CLOSE_FIT or (is_old and fit > _GOOD_FIT and self.growth < _SETTLED)

    def covers(self, u: Floats, log_posterior: Floats) -> bool:
        """Return whether the mixture has enough density at most of these points."""
        ratios = log_posterior - self.mixture.log_density(u) - self.log_mass
        return bool(np.quantile(ratios, 0.75) < _COVERED)

    def lacks(self, other: "Sampler", sweeps: Sweeps) -> list[tuple[Flow, float]]:
        """Return copies of the other's flows whose draws in `sweeps` this one does not cover, with their log masses."""
        stride = max(sweeps.states.ratio.size // _COMPARED, 1)
        u = sweeps.states.u.reshape(-1, self.target.dimension)[::stride]
        heights, owners = sweeps.states.log_posterior.ravel()[::stride], other.mixture.responsibilities(u).argmax(axis=0)
        return [
            (flow.copy(), log_mass)
            for k, (flow, log_mass) in enumerate(zip(other.mixture.flows, other.mixture.log_masses, strict=True))
            if log_mass > self.log_mass - _NEGLIGIBLE[2]
            and (own := owners == k).any()
            and not self.covers(u[own], heights[own])
        ]

    def patches(self, sweeps: Sweeps) -> list[tuple[Flow, float]]:
        """Return a further flow for the place where a chain of `sweeps` was stuck longest, if one was."""
        length = min(ROUND, sweeps.states.ratio.shape[1])
        totals = np.cumsum(np.pad(sweeps.states.ratio, ((0, 0), (1, 0))), axis=1)
        excess = (totals[:, length:] - totals[:, :-length]) / length - sweeps.evidence().log_value
        chain, first = np.unravel_index(excess.argmax(), excess.shape)
        if not excess[chain, first] > _TRAP:
            return []
        u = sweeps.states.u[chain, first : first + length]
        owner = self.mixture.responsibilities(u).sum(axis=1).argmax()
        return [(self.mixture.flows[owner].moved_towards(u.mean(axis=0)), self.mixture.log_masses[owner] - 2)]

    def mend(self, flows: Sequence[tuple[Flow, float]], seen: Sequence[Sweeps]) -> None:
        """Take in these flows with their log masses, and fit the whole mixture again, to the sweeps `seen` too."""
        for flow, log_mass in flows:
            self.mixture.add(flow, log_mass)
        self.history += seen
        self.u = np.resize(self.u, (CHAINS, self.target.dimension))
        for _ in range(2):
            trial = self.run(2 * ROUND)
            self.learn(trial, 0 if trial.fit > _CLOSE_FIT else 3 * _FIT_STEPS)
        self.mixture.drop_lighter_than(self.log_mass - _NEGLIGIBLE[1])


def tune(
    target: Target, modes: Sequence[Mode], budget: int, rng: np.random.Generator, progress: Progress = silent
) -> Sampler:
    """Return a sampler for all the `modes` that hold mass, after about `budget` evaluations at most.

    Around each mode, rounds of Metropolis-Hastings sweeps (`sweeps.sweep`) alternate with fits of that mode's map to
    the points evaluated (`Mixture.fit`), as in Parno and Marzouk (2018).
    """
    likely = [x for k, x in enumerate(modes) if k < _ALWAYS_EXPLORED or x.log_mass > modes[0].log_mass - _NEGLIGIBLE[2]]
    explorers = _explore(target, likely, target.evaluations + budget, rng, progress)
    return explorers[0] if len(explorers) == 1 else _merge(explorers)


def _explore(
    target: Target, modes: Sequence[Mode], limit: int, rng: np.random.Generator, progress: Progress
) -> list[Sampler]:
    """Return a tuned sampler for each distinct mode that holds mass."""
    explorers = []
    for mode in modes:
        mixture = Mixture([Flow(mode.u, mode.covariance, rng)], np.array([mode.log_mass]))
        explorers.append(Sampler(target, mixture, np.tile(mode.u, (CHAINS, 1)), rng))
    for done in range(_MOST_ROUNDS):
        unfinished = [x for x in explorers if not x.is_tuned() and not _is_minor(x, explorers[0])]
        if not unfinished or (done and target.evaluations > limit):
            break
        for explorer in unfinished:
            explorer.learn(explorer.run(ROUND), _FIT_STEPS)
            if done in _NEW_MAP_ROUNDS:
                explorer.try_a_new_map()
        ranked = sorted(explorers, key=lambda explorer: -np.nan_to_num(explorer.log_mass, nan=-np.inf))
        lightest = ranked[0].log_mass - _NEGLIGIBLE[min(done, len(_NEGLIGIBLE) - 1)]
        explorers = ranked[:1]
        for explorer in ranked[1:]:
            projected_mass = explorer.log_mass + _ROUNDS_OF_GRACE * explorer.growth * (not explorer.is_tuned())
            heights = explorer.history[-1].states.log_posterior[:, -1]
            if projected_mass > lightest and not any(heavier.covers(explorer.u, heights) for heavier in explorers):
                explorers.append(explorer)
        progress((done + 1) / _MOST_ROUNDS)
    return explorers


def _is_minor(explorer: Sampler, heaviest: Sampler) -> bool:
    """Return whether a mode has stopped growing at a few percent of the mass, for which a rough map will do."""
    return len(explorer.history) > 6 and explorer.log_mass + _ROUNDS_OF_GRACE * explorer.growth < heaviest.log_mass - 2


def _merge(explorers: Sequence[Sampler]) -> Sampler:
    """Join the samplers of single modes into one, and fit its mixture as a whole."""
    first = explorers[0]
    mixture = Mixture([each.mixture.flows[0] for each in explorers], np.array([each.log_mass for each in explorers]))
    start_modes = first.rng.choice(len(explorers), CHAINS, p=mixture.shares)
    starts = np.array([explorers[k].u[chain] for chain, k in enumerate(start_modes)])
    by_age = [(age, sweeps) for each in explorers for age, sweeps in enumerate(reversed(each.recent()))]
    history = [sweeps for _, sweeps in sorted(by_age, key=lambda pair: -pair[0])]
    # The oldest quarter is never fitted to, and must not cost a mode its only round.
    sampler = Sampler(first.target, mixture, starts, first.rng, history[: len(history) // 3 + 1] + history)
    trial = sampler.run(2 * ROUND)
    sampler.learn(trial, 0 if trial.fit > _CLOSE_FIT else 2 * _FIT_STEPS)
    return sampler
