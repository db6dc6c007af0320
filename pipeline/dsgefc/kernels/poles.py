"""The safeguard that keeps a law of motion away from its poles.

Beliefs that differ from the initial ones feed back on themselves within the quarter: e = R x + M e. The law holds
(I - M)⁻¹, so it has a pole wherever an eigenvalue of M reaches 1. Other units for the variables turn M into D M D⁻¹,
which has the same eigenvalues.
"""

import math

from dsgefc.kernels.compiler import routine
from dsgefc.kernels.constants import MOST_FEEDBACK
from dsgefc.kernels.lanes import Lanes, exp, in_any_lane, log, splat, where
from dsgefc.kernels.linalg import copy, multiply, norm, rescale
from dsgefc.kernels.matrix import Matrix, take
from dsgefc.kernels.stationary import has_small_power

REACH = 16.0  # c below: negative feedback is no danger, and is left alone down to -2c
_SQUARINGS = 44  # which leave an error of about 1e-12
_LOG_LIMIT = math.log1p(MOST_FEEDBACK / REACH)


@routine
def safe_share(M: Matrix, work: Matrix) -> Lanes:
    """Return λ = min(1, MOST_FEEDBACK / φ), the share of a change in beliefs that keeps the feedback within its limit.

    The feedback is φ = max |c + m| - c over the eigenvalues m of M. That is m itself if m is real, and never less than
    its real part, so each eigenvalue of λ M stays at least 1 - MOST_FEEDBACK from the pole. λ is continuous in M.

    1 + φ/c is the spectral radius of A = I + M/c, which is the limit of ‖Aᵏ‖^(1/k) from above (Gelfand's formula).
    """
    if not in_any_lane(norm(M) > MOST_FEEDBACK):
        return splat(1.0)
    power, work = take(work, M.rows, M.rows)
    square, work = take(work, M.rows, M.rows)
    # Usually all eigenvalues are small, which one or two squarings show.
    copy(power, M)
    rescale(power, splat(1.0 / MOST_FEEDBACK))
    clear = has_small_power(power, None, 3, work)
    if not in_any_lane(1.0 - clear):
        return splat(1.0)

    rescale(power, splat(MOST_FEEDBACK / REACH))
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
