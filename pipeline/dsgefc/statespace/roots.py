"""A law of motion's unit roots, and the stationary distribution in the other directions."""

import numpy as np
import scipy

from dsgefc.base.arrays import Floats
from dsgefc.kernels.constants import LEAST_LOADING

UNIT_ROOT = 1e-6  # how near to one a modulus must be, as in Dynare


def split_roots(A: Floats, B: Floats) -> tuple[Floats, Floats]:
    """Split s(t) = A s(t-1) + B η into an orthonormal basis of its unit-root directions and the rest's covariance.

    The ordered Schur form A = Q T Q' separates the two, and a Lyapunov equation gives the covariance.
    """
    if not len(A):
        return np.zeros((0, 0)), np.zeros((0, 0))
    T, Q, count = _ordered_schur(A)
    W = Q[:, count:]
    if not W.size:
        return Q, np.zeros_like(A)
    # The unit-root directions form an invariant subspace, so the remaining coordinates move by themselves.
    P = scipy.linalg.solve_discrete_lyapunov(T[count:, count:], W.T @ B @ B.T @ W, "bilinear")
    return Q[:, :count], W @ P @ W.T


def unit_root_basis(A: Floats) -> Floats:
    """Return the basis of `split_roots` alone."""
    if not len(A):
        return np.zeros((0, 0))
    _, Q, count = _ordered_schur(A)
    return Q[:, :count]


def _ordered_schur(A: Floats) -> tuple[Floats, Floats, int]:
    return scipy.linalg.schur(A, sort=lambda real, imaginary: np.hypot(real, imaginary) > 1 - UNIT_ROOT)


def stationary_sd(law: Floats, noise: Floats) -> Floats:
    """Return each observable's unconditional standard deviation, which is infinite if it has a unit root.

    The rows of `law` are the observables and the states, and `noise` holds the measurement errors' variances.
    """
    ny, ns = len(noise), len(law) - len(noise)
    A, B = law[:, 1 : 1 + ns], law[:, 1 + ns :]
    U, P = split_roots(A[ny:], B[ny:])
    has_unit_root = np.abs(A[:ny] @ U).max(axis=1, initial=0.0) > LEAST_LOADING
    return np.where(has_unit_root, np.inf, np.sqrt(np.abs(np.diag(A @ P @ A.T + B @ B.T))[:ny] + noise))
