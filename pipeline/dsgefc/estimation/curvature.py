"""Finite-difference Hessians, along axes scaled to the hill."""

from collections.abc import Callable

import numpy as np

from dsgefc.arrays import Floats

Function = Callable[[Floats], Floats]

_STEP = 0.1  # standard deviations


def hill_covariance(function: Function, u: Floats, guess: Floats) -> Floats:
    """Return the inverse of minus the Hessian of a log density at its peak u, made positive definite.

    The covariance `guess` sets the directions of the differences. Flat and upward directions get a cautious width.
    """
    axes = _scaled_axes(function, u, guess)
    hessian = derivatives(function, u, _STEP * axes)[1] / _STEP**2
    values, vectors = np.linalg.eigh(np.where(np.isfinite(hessian), -hessian, np.eye(len(u))))
    root = axes.T @ vectors / np.sqrt(np.maximum(np.abs(values), 0.5))
    return root @ root.T


def derivatives(function: Function, u: Floats, axes: Floats) -> tuple[Floats, Floats]:
    """Return the gradient and the Hessian of c → function(u + c @ axes) at zero, by central differences of one."""
    i, j = np.triu_indices(len(u), 1)
    steps = np.vstack([axes, axes[i] + axes[j]])
    ahead, behind, centre = function(u + steps), function(u - steps), function(u[None])
    with np.errstate(invalid="ignore"):
        second = ahead + behind - 2 * centre
        hessian = np.diag(second[: len(u)])
        hessian[i, j] = hessian[j, i] = (second[len(u) :] - second[i] - second[j]) / 2
        return (ahead - behind)[: len(u)] / 2, hessian


def _scaled_axes(function: Function, u: Floats, guess: Floats) -> Floats:
    """Return the principal axes of `guess` as rows, scaled so that the function falls by about a half along each."""
    values, vectors = np.linalg.eigh(guess)
    axes = (vectors * np.sqrt(np.maximum(values, 1e-12 * values.max()))).T
    height = function(u[None])[0]
    for _ in range(8):
        ahead, behind = height - function(u + axes), height - function(u - axes)
        # Beside a cliff, the open side gives the scale.
        fall = np.where(np.isfinite(ahead + behind), ahead + behind, 2 * np.minimum(ahead, behind))
        factor = np.clip(fall, 1 / 16, 16) ** -0.5
        axes = axes * factor[:, None]
        if (np.abs(np.log(factor)) < 0.3).all():
            break
    return axes
