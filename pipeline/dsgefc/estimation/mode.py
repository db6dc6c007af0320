"""The search for the posterior's modes. Gradients and line searches are batches."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dsgefc.arrays import Floats
from dsgefc.errors import ComputationError
from dsgefc.estimation.curvature import hill_covariance
from dsgefc.estimation.target import Target
from dsgefc.progress import Progress, silent

_PRIOR_DRAWS = 512
_MOST_STARTS = 24
_PATIENCE = 12  # returns to known modes since the last new one
_FEW_ARRIVALS = 0.25  # the share of climbs that must end on a relevant hill for the first round to be trusted
_RELEVANT = 15.0  # a lower mode can still hold the mass, if it is wider
_SAME_HILL = 16.0  # squared distance, in the hill's standard deviations
_MOST_ITERATIONS = 400
_STEP_LENGTHS = 2.0 ** np.array([1, 0, -1, -2, -3.5, -5, -7, -10])


@dataclass(frozen=True)
class Mode:
    """A local maximum u of the log posterior kernel, with its value `height` and the spread around it."""

    u: Floats
    height: float
    covariance: Floats  # of a normal that resembles the hill

    @property
    def log_mass(self) -> float:
        """The Laplace approximation of the log posterior mass around this mode."""
        return self.height + 0.5 * float(np.linalg.slogdet(2 * np.pi * self.covariance)[1])

    def holds(self, u: Floats) -> bool:
        """Return whether u lies within four standard deviations of this mode, in Mahalanobis distance."""
        return bool((u - self.u) @ np.linalg.solve(self.covariance, u - self.u) < _SAME_HILL)


def find_modes(target: Target, rng: np.random.Generator, progress: Progress = silent) -> list[Mode]:
    """Return the posterior's distinct modes, the one with the most mass first.

    It climbs from one starting point after another, until `_PATIENCE` climbs since the last new mode have returned to
    known ones. If most climbs stall far below the best, each starts again from two thirds of the way to the highest
    mode so far. Starting points come from the prior, so from no later data.
    """
    starts, spread = _starting_points(target, rng)
    modes: list[Mode] = []
    heights: list[float] = []
    returns = 0

    def climb_from(start: Floats) -> None:
        nonlocal modes, returns
        top = climb(target, start, np.diag(spread**2) / 10, 0.01, modes)
        heights.append(top.height)
        best = max([top.height, *(mode.height for mode in modes)])
        if any(mode.holds(top.u) for mode in modes):
            returns += 1
        elif top.height >= best - _RELEVANT:
            returns = 0
            modes.append(Mode(top.u, top.height, hill_covariance(target, top.u, top.covariance)))
        modes = [mode for mode in modes if mode.height >= best - _RELEVANT]
        progress(min(len(heights) / len(starts), 1.0))

    for start in starts:
        climb_from(start)
        if returns == _PATIENCE:
            break
    # Where most of the prior is rough ground, the best top so far may be an accident.
    if returns < _PATIENCE and np.mean(np.array(heights) >= max(heights) - _RELEVANT) < _FEW_ARRIVALS:
        for start in starts:
            highest = max(modes, key=lambda mode: mode.height).u
            nearer = (start + 2 * np.clip(highest, starts.min(axis=0), starts.max(axis=0))) / 3
            if np.isfinite(target(nearer[None])[0]):
                climb_from(nearer)
            if returns == _PATIENCE:
                break
    return sorted(modes, key=lambda mode: -mode.log_mass)


def climb(
    function: Callable[[Floats], Floats], u: Floats, covariance: Floats, tolerance: float, known: Sequence[Mode] = ()
) -> Mode:
    """Maximise `function` from u by BFGS (Nocedal and Wright 2006), and return the point reached.

    H, minus the inverse Hessian, starts as `covariance`. Each step s is the best of several multiples of H times the
    gradient. With y the fall in the gradient over that step,

        H ← (I - s y' / s'y) H (I - y s' / s'y) + s s' / s'y.

    It stops when three steps in a row gain less than `tolerance`, or near a higher one of the `known` modes.
    """
    scale = np.sqrt(np.diag(covariance))
    H, height = covariance, float(function(u[None])[0])
    step, last_gradient, stalled = np.zeros_like(u), None, 0
    for _ in range(_MOST_ITERATIONS):
        gradient = _gradient(function, u, height, 1e-5 * scale)
        if last_gradient is not None and (curvature := step @ (change := last_gradient - gradient)) > 1e-10:
            Hy = H @ change
            H = (
                H
                + np.outer(step, step * (1 + change @ Hy / curvature) - Hy) / curvature
                - np.outer(Hy, step) / curvature
            )
        direction = H @ gradient
        direction /= max(1.0, np.abs(direction / scale).max() / 3)
        heights = function(u + _STEP_LENGTHS[:, None] * direction)
        gain = float(heights.max()) - height
        if gain > 0:
            step, last_gradient = _STEP_LENGTHS[heights.argmax()] * direction, gradient
            u, height = u + step, height + gain
        stalled = stalled + 1 if gain < tolerance else 0
        if stalled == 3 or any(height < mode.height and mode.holds(u) for mode in known):
            break
        if gain <= 0:
            H, last_gradient = np.diag(np.minimum(np.diag(H), scale**2)) / 100, None
    return Mode(u, height, H)


def _gradient(function: Callable[[Floats], Floats], u: Floats, height: float, steps: Floats) -> Floats:
    """Return the gradient at u by forward differences, or by backward ones where the function ends just ahead."""
    gradient = (function(u + np.diag(steps)) - height) / steps
    if (blocked := ~np.isfinite(gradient)).any():
        # At a cliff, only a move away from it is of use.
        backward = (height - function(u - np.diag(steps)[blocked])) / steps[blocked]
        gradient[blocked] = np.minimum(backward, 0.0)
    return gradient


def _starting_points(target: Target, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return good, well separated starts u[start, parameter] from the prior, and the prior's spread in u."""
    model, d = target.scheme.model, target.dimension
    theta = target.prior.quantiles(np.vstack([np.full(d, 0.5), rng.uniform(1e-6, 1 - 1e-6, (_PRIOR_DRAWS - 1, d))]))
    theta[0] = [model.starts.get(name, median) for name, median in zip(model.priors, theta[0], strict=True)]
    u = target.coordinates.unbounded(theta)
    spread, heights = np.subtract(*np.quantile(u, [0.84, 0.16], axis=0)) / 2, target(u)
    if not np.isfinite(heights).any():
        theta[0] = [model.assigned.get(name, start) for name, start in zip(model.priors, theta[0], strict=True)]
        u = target.coordinates.unbounded(theta[:1]) + np.linspace(0, 0.1, len(u))[:, None] * (u - u.mean(axis=0))
        heights = target(u)
    if not np.isfinite(heights).any():
        reason = next(iter(target.rejections()), "the data are impossible under it")
        raise ComputationError(
            f"{model.path}: none of {_PRIOR_DRAWS} draws from the prior has a likelihood, mostly because {reason}. "
            "Run `dsgefc check` on the file, then correct the model or its priors."
        )
    order = np.argsort(-heights, kind="stable")
    # With few parameters the best draws crowd on the highest hill, so each start must keep its distance.
    chosen: list[int] = []
    for k in (0, *order):
        distances = (((u[chosen] - u[k]) / spread) ** 2).sum(axis=1)
        if np.isfinite(heights[k]) and len(chosen) < _MOST_STARTS and (distances > 0.1 * d * min(d, 5)).all():
            chosen.append(k)
    return u[chosen], spread
