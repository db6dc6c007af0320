"""The steady state of a nonlinear model at each draw, by Newton's method with exact derivatives."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy

from dsgefc.arrays import Floats
from dsgefc.kernels import batch
from dsgefc.model.formulas import Formula, Formulas, Tape

TOLERANCE = 1e-5  # of a residual; about Dynare's

_SETTLED = 1e-13  # of a step, relative to its variable
_MOST_STEPS = 60
_MOST_HALVINGS = 20


def steady_name(variable: str) -> str:
    """The name under which a formula refers to a variable's steady state. Its space keeps it apart from parameters."""
    return f"steady {variable}"


@dataclass(frozen=True)
class StaticSystem:
    """The equations f(x) = 0 that the steady state x solves, with their exact Jacobian."""

    unknowns: Sequence[str]  # none, if steady_state_model gives them all
    guesses: Sequence[Formula]
    residuals: Sequence[Formula]
    places: Sequence[str] = field(compare=False)
    jacobian: Sequence[tuple[int, int, Formula]]
    steady: Mapping[str, Formula]  # of every variable


class Newton:
    """Each draw starts from the solution at `reference`, and none depends on another."""

    def __init__(self, system: StaticSystem, formulas: Formulas, parameters: Sequence[str], reference: Floats) -> None:
        self.names = [*parameters, *map(steady_name, system.unknowns)]
        self._size, self._reference = len(system.unknowns), reference
        self._guesses, self._residuals = (formulas.tape(x, self.names) for x in (system.guesses, system.residuals))
        self._slopes = formulas.tape([slope for *_, slope in system.jacobian], self.names)
        self._cells = np.array([cell for *cell, _ in system.jacobian], int).reshape(-1, 2).T

    def solve(self, theta: Floats) -> Floats:
        """[draw, parameters and steady state]. A draw without one keeps its best try, whose residuals reject it."""
        points = np.hstack([theta, np.repeat(self._start, len(theta), axis=0)])
        return self._descend(points) if self._size else points

    def residuals(self, points: Floats) -> Floats:
        return _run(self._residuals, points)

    @cached_property
    def _start(self) -> Floats:
        if not self._size:
            return np.empty((1, 0))

        def point(x: Floats) -> Floats:
            return np.hstack([self._reference, x[None]])

        def residuals(x: Floats) -> Floats:
            return np.nan_to_num(self.residuals(point(x))[0], nan=1e10, posinf=1e10, neginf=-1e10)

        guess = _run(self._guesses, point(np.zeros(self._size)))[0]
        tries = [self._descend(point(guess))[0, -self._size :]]
        # From a poor guess Newton's method can stall where a trust region does not.
        for method in ("hybr", "lm"):
            if np.abs(residuals(tries[-1])).max() > 1e-10:
                with np.errstate(all="ignore"):
                    found = scipy.optimize.root(
                        residuals, guess, jac=lambda x: self._jacobian(point(x))[0], method=method
                    )
                tries.append(self._descend(point(found.x))[0, -self._size :])
        return min(tries, key=lambda x: np.abs(residuals(x)).max())[None]

    def _jacobian(self, points: Floats) -> Floats:
        J = np.zeros((len(points), self._size, self._size))
        J[:, *self._cells] = np.nan_to_num(_run(self._slopes, points), nan=0.0, posinf=0.0, neginf=0.0)
        return J

    def _descend(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            residuals = self.residuals(points)
            active = np.flatnonzero(np.isfinite(residuals).all(axis=1))
            for _ in range(_MOST_STEPS):
                if not len(active):
                    break
                steps = _steps(self._jacobian(points[active]), residuals[active])
                is_moving = (np.abs(steps) > _SETTLED * (1 + np.abs(points[active, -self._size :]))).any(axis=1)
                active = self._search(points, residuals, active[is_moving], steps[is_moving])
        return points

    def _search(self, points: Floats, residuals: Floats, active: np.ndarray, steps: Floats) -> np.ndarray:
        """Halves each step until it lowers the residuals. Returns the draws that moved."""
        waiting = np.arange(len(active))
        for halving in range(_MOST_HALVINGS):
            if not len(waiting):
                break
            draws, trial = active[waiting], points[active[waiting]]
            trial[:, -self._size :] -= steps[waiting] / 2**halving
            found, before = self.residuals(trial), (residuals[draws] ** 2).sum(axis=1)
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


def _run(tape: Tape, points: Floats) -> Floats:
    return batch.unpack(tape.run(points), len(points)).copy()


def _steps(J: Floats, residuals: Floats) -> Floats:
    """With a unit root the steady states form a line, and the shortest step leads to the nearest."""
    steps = np.empty_like(residuals)
    for k, (slopes, miss) in enumerate(zip(J, residuals, strict=True)):
        steps[k] = np.inf
        with contextlib.suppress(np.linalg.LinAlgError):
            # A generic second column shows near-singularity, which the residuals themselves may not.
            steps[k], probe = np.linalg.solve(slopes, np.column_stack([miss, np.cos(np.arange(len(miss)))])).T
            steps[k] *= 1.0 if np.abs(probe).max() * np.abs(slopes).max() < 1e13 else np.nan
        if not np.isfinite(steps[k]).all():
            steps[k] = np.linalg.lstsq(slopes, miss, rcond=1e-12)[0]
    return steps
