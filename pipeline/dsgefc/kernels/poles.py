"""The safeguard that keeps a law of motion away from its poles.

Beliefs that differ from the initial ones feed back on themselves within the quarter: e = R x + M e. The law holds
(I - M)⁻¹, so it has a pole wherever an eigenvalue of M reaches 1. Other units for the variables turn M into D M D⁻¹,
which has the same eigenvalues.
"""

import math

from dsgefc.kernels.compiler import routine
from dsgefc.kernels.constants import MOST_FEEDBACK
from dsgefc.kernels.lanes import Lanes, exp, in_any_lane, log, splat, where
from dsgefc.kernels.linalg import copy, fill, multiply, norm, rescale
from dsgefc.kernels.matrix import Matrix, take

REACH = 16.0  # c below: negative feedback is no danger, and is left alone down to -2c
_SQUARINGS = 44  # which leave an error of about 1e-12
_POWER_STEPS = 4
_LOG_LIMIT = math.log1p(MOST_FEEDBACK / REACH)


@routine
def safe_share(M: Matrix, work: Matrix) -> Lanes:
    """Return λ = min(1, MOST_FEEDBACK / φ), the share of a change in beliefs that keeps the feedback within its limit.

    The feedback is φ = max |c + m| - c over the eigenvalues m of M. That is m itself if m is real, and never less than
    its real part, so each eigenvalue of λ M stays at least 1 - MOST_FEEDBACK from the pole. λ is continuous in M.

    1 + φ/c is the spectral radius of A = I + M/c, which is the limit of ‖Aᵏ‖^(1/k) from above (Gelfand's formula).
    """
    clear = _is_surely_small(M, work)
    if not in_any_lane(1.0 - clear):
        return splat(1.0)

    power, work = take(work, M.rows, M.rows)
    square, work = take(work, M.rows, M.rows)
    copy(power, M)
    rescale(power, splat(1.0 / REACH))
    for i in range(M.rows):
        power[i, i] += 1.0
    log_radius, root = splat(0.0), 1.0
    for _ in range(_SQUARINGS):
        multiply(square, power, power, None)
        size, root = norm(square), root / 2
        log_radius += root * log(size)
        clear = where(log_radius < _LOG_LIMIT, 1.0, clear)
        if not in_any_lane(1.0 - clear):
            break
        rescale(square, 1.0 / size)
        power, square = square, power
    feedback = REACH * (exp(log_radius) - 1.0)
    return where((1.0 - clear) * (feedback > MOST_FEEDBACK), MOST_FEEDBACK / feedback, 1.0)


@routine
def _is_surely_small(M: Matrix, work: Matrix) -> Lanes:
    """Return lanes in which no eigenvalue of M reaches the limit. That is most of them, found without a matrix product.

    No eigenvalue exceeds the largest (|M| v)(i) / v(i), for any positive v (Collatz 1942). A few steps of the power
    method give a v that makes the bound tight.
    """
    v, work = take(work, M.rows, 1)
    image, work = take(work, M.rows, 1)
    fill(v, 1.0)
    small = splat(0.0)
    for _ in range(_POWER_STEPS):
        shrinks = splat(1.0)
        for i in range(M.rows):
            total = 1e-3 * v[i]  # which keeps v positive
            for j in range(M.rows):
                total += abs(M[i, j]) * v[j]
            image[i] = total
            shrinks *= total < MOST_FEEDBACK * v[i]
        small = where(shrinks, 1.0, small)
        if not in_any_lane(1.0 - small):
            break
        v, image = image, v
    return small
