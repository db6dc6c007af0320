"""The steady state of a nonlinear model at each draw, by Newton's method with exact derivatives."""

import graphlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy

from dsgefc import kernels
from dsgefc.base.arrays import Floats, Ints
from dsgefc.kernels import batch
from dsgefc.model.formulas import Formula, Formulas, Tape

TOLERANCE = 1e-5  # of a residual; about Dynare's
UNSOLVED = ("the solver in the steady state's code finds no solution", "Give it a better guess, or other parameters.")
REJECTED = ("the steady state's code rejects these parameters", "Change those that it tests.")

_SETTLED = 1e-13  # a step this small, relative to its variable, ends Newton's method
_MOST_STEPS = 60
_MOST_HALVINGS = 20
_SOLVED = 1e-10  # with residuals this small, no other search is tried
_RESTARTS = 30
_MOST_EVALUATIONS = 500  # in each restart
_UNDEFINED = 1e10  # stands for a residual that is not finite


def steady_name(variable: str) -> str:
    """The name under which a formula refers to a variable's steady state. Its space keeps it apart from parameters."""
    return f"steady {variable}"


@dataclass(frozen=True)
class StaticSystem:
    """The equations f(x) = 0 that the steady state x solves, with their exact Jacobian."""

    unknowns: Sequence[str]  # none, if steady_state_model gives them all
    guesses: Sequence[Formula]
    residuals: Sequence[Formula]  # one for each unknown, then those that are only checked
    places: Sequence[str] = field(compare=False)
    jacobian: Sequence[tuple[int, int, Formula]]
    steady: Mapping[str, Formula]  # of every variable; empty if the model is linear as it is written
    failures: Sequence[tuple[str, str]] = field(default=(), compare=False)  # each residual's cause and remedy
    # The solution at each reference, since a hard search takes seconds and every tape needs it.
    starts: dict[bytes, Floats] = field(default_factory=dict, compare=False, repr=False)

    def failure(self, residuals: Floats) -> tuple[int, str, str]:
        """The residual that says best why there is no steady state, with the cause and the remedy."""
        misses = np.nan_to_num(np.abs(residuals), nan=np.inf)
        failed = [self.failures[k] for k in np.flatnonzero(misses > TOLERANCE).tolist()] or self.failures
        # What the file's code rejects or cannot solve leaves the model's own equations undefined too.
        words = next((x for x in failed if x in (UNSOLVED, REJECTED)), failed[0])
        return int(np.where([x == words for x in self.failures], misses, -1).argmax()), words[0], words[1]


class Newton:
    """Solves a static system at each draw, starting from its solution at `reference`. No draw depends on another."""

    def __init__(self, system: StaticSystem, formulas: Formulas, parameters: Sequence[str], reference: Floats) -> None:
        self.names = [*parameters, *map(steady_name, system.unknowns)]
        self._size = len(system.unknowns)
        self._reference = reference
        self._starts = system.starts
        self._guesses = formulas.tape(system.guesses, self.names)
        self._all = formulas.tape(system.residuals, self.names)
        self._residuals = formulas.tape(system.residuals[: self._size], self.names)
        self._slopes = formulas.tape([slope for *_, slope in system.jacobian], self.names)
        self._cells = np.array([cell for *cell, _ in system.jacobian], np.int64).reshape(-1, 2)

    def solve(self, theta: Floats) -> Floats:
        """Return [draw, parameters and steady state]. An unsolved draw keeps its best try, whose residuals fail."""
        points = np.hstack([theta, np.repeat(self._start, len(theta), axis=0)])
        return self._descend(points) if self._size else points

    def residuals(self, points: Floats) -> Floats:
        """Return [draw, residual] at the points from `solve`, with the residuals that are only checked."""
        return _run(self._all, points)

    @cached_property
    def _start(self) -> Floats:
        """The steady state at the reference, searched for from the file's guesses."""
        if not self._size:
            return np.empty((1, 0))
        if (key := self._reference.tobytes()) not in self._starts:
            best = None
            with np.errstate(all="ignore"):
                for x in self._tries(_run(self._guesses, self._point(np.zeros(self._size)))[0]):
                    x = self._descend(self._point(x))[0, -self._size :]
                    best = x if best is None or self._miss(x) < self._miss(best) else best
                    if self._miss(best) <= _SOLVED:
                        break
            self._starts[key] = np.array([best])
        return self._starts[key]

    def _tries(self, guess: Floats) -> Iterator[Floats]:
        """Yield points from which to descend: the guess, then what ever more forgiving searches make of it."""
        yield guess
        # From a poor guess Newton's method can stall where a trust region does not.
        everything, found = np.arange(self._size), []
        for method in ("hybr", "lm"):
            found.append(self._trust_region(guess, everything, everything, method, 100 * (self._size + 1)))
            yield found[-1]
        if min(map(self._miss, found)) > TOLERANCE:
            yield self._by_blocks(guess)

    def _by_blocks(self, guess: Floats) -> Floats:
        """Solve the blocks of the system's triangular form in turn, as Dynare does (Dulmage and Mendelsohn 1958).

        A block that fails is tried again from other values, first in place of those that the file leaves at zero.
        """
        x, rng = np.where(np.isfinite(guess), guess, 0.0), np.random.default_rng(0)
        for rows, columns in triangular_blocks(self._cells[:, 0], self._cells[:, 1], self._size):
            tries, own = [], x[columns]
            for k in range(_RESTARTS):
                # After the file's values come ones, and then random values of either sign and of two sizes.
                lowest = -1 if k % 4 == 3 else 0
                fresh = np.ones(len(own)) if k == 1 else rng.uniform(lowest, 1, len(own)) * 10 ** (k % 2)
                start = x.copy()
                start[columns] = own if k == 0 else np.where((own == 0) | (k >= _RESTARTS // 2), fresh, own)
                if self._miss(start, rows) < _UNDEFINED:
                    start = self._trust_region(start, rows, columns, "lm" if k % 3 == 2 else "hybr", _MOST_EVALUATIONS)
                tries.append(start)
                if self._miss(start, rows) <= 100 * _SOLVED:
                    break
            x = min(tries, key=lambda each: self._miss(each, rows))
        return x

    def _trust_region(self, start: Floats, rows: Ints, columns: Ints, method: str, most: int) -> Floats:
        """Return `start` with these unknowns moved to solve these equations, by one of MINPACK's methods."""

        def whole(part: Floats) -> Floats:
            x = start.copy()
            x[columns] = part
            return x

        def slopes(part: Floats) -> Floats:
            J = np.zeros((self._size, self._size))
            J[*self._cells.T] = self._jacobian(self._point(whole(part)))[0, :, 0]
            return J[np.ix_(rows, columns)]

        options = {"maxfev" if method == "hybr" else "maxiter": most}
        found = scipy.optimize.root(
            lambda part: self._finite(whole(part))[rows], start[columns], jac=slopes, method=method, options=options
        )
        return whole(found.x)

    def _point(self, x: Floats) -> Floats:
        return np.hstack([self._reference, x[None]])

    def _finite(self, x: Floats) -> Floats:
        residuals = _run(self._residuals, self._point(x))[0]
        return np.nan_to_num(residuals, nan=_UNDEFINED, posinf=_UNDEFINED, neginf=-_UNDEFINED)

    def _miss(self, x: Floats, rows: Ints | slice = slice(None)) -> float:
        return float(np.abs(self._finite(x)[rows]).max())

    def _jacobian(self, points: Floats) -> Floats:
        """Return the Jacobian's cells as [group, cell, lane]. A slope that is not finite counts as zero."""
        slopes = self._slopes.run(points)
        slopes[~np.isfinite(slopes)] = 0.0
        return slopes

    def _steps(self, points: Floats, residuals: Floats) -> Floats:
        """Return the Newton steps [draw, unknown], which are to be subtracted."""
        misses = batch.pack(residuals)
        steps = batch.like(misses, self._size)
        kernels.newton_steps(
            self._cells, self._jacobian(points), misses, batch.workspace(6 * (self._size + 2) ** 2), steps
        )
        return batch.unpack(steps, len(points))

    def _descend(self, points: Floats) -> Floats:
        """Take Newton steps from each point, in place, until it has settled or can improve no more."""
        with np.errstate(all="ignore"):
            residuals = _run(self._residuals, points)
            active = np.flatnonzero(np.isfinite(residuals).all(axis=1))
            for _ in range(_MOST_STEPS):
                if not len(active):
                    break
                steps = self._steps(points[active], residuals[active])
                is_moving = (np.abs(steps) > _SETTLED * (1 + np.abs(points[active, -self._size :]))).any(axis=1)
                active = self._search(points, residuals, active[is_moving], steps[is_moving])
        return points

    def _search(self, points: Floats, residuals: Floats, active: np.ndarray, steps: Floats) -> np.ndarray:
        """Halve each step until it lowers the residuals, and return the draws that moved."""
        waiting = np.arange(len(active))
        for halving in range(_MOST_HALVINGS):
            if not len(waiting):
                break
            draws, trial = active[waiting], points[active[waiting]]
            trial[:, -self._size :] -= steps[waiting] / 2**halving
            found, before = _run(self._residuals, trial), (residuals[draws] ** 2).sum(axis=1)
            is_better = (found**2).sum(axis=1) < before
            points[draws[is_better]], residuals[draws[is_better]] = trial[is_better], found[is_better]
            # At the level of rounding, no shorter step will do better.
            active[waiting[~is_better & (before < 1e-24)]] = -1
            waiting = waiting[~is_better & (before >= 1e-24)]
        active[waiting] = -1
        return active[active >= 0]


@dataclass(frozen=True)
class SteadyTape:
    """A tape whose formulas use the steady state, which it finds first."""

    tape: Tape
    newton: Newton

    def run(self, theta: Floats) -> Floats:
        return self.tape.run(self.newton.solve(theta))


def triangular_blocks(rows: Ints, columns: Ints, size: int) -> Iterator[tuple[Ints, Ints]]:
    """Yield the (equations, unknowns) of the smallest blocks that can be solved in turn, given the Jacobian's cells."""
    pattern = scipy.sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    equation_of = scipy.sparse.csgraph.maximum_bipartite_matching(pattern, perm_type="row")
    # With a unit root an unknown may be left over, and then an equation is too.
    equation_of[equation_of < 0] = np.setdiff1d(np.arange(size), equation_of)
    needs = pattern[equation_of].tocoo()
    count, block = scipy.sparse.csgraph.connected_components(needs, connection="strong")
    earlier = {k: sorted(set(block[needs.col[block[needs.row] == k]].tolist()) - {k}) for k in range(count)}
    for k in graphlib.TopologicalSorter(earlier).static_order():
        yield equation_of[block == k], np.flatnonzero(block == k)


def _run(tape: Tape, points: Floats) -> Floats:
    return batch.unpack(tape.run(points), len(points)).copy()
