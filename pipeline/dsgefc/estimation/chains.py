"""What a sampler returns."""

from dataclasses import dataclass

from dsgefc.arrays import Floats
from dsgefc.estimation.marginal import Evidence


@dataclass(frozen=True)
class Chains:
    """A sampler's draws in unbounded coordinates, with their diagnostics and the marginal likelihood."""

    u: Floats  # [chain, step, parameter], after warm-up
    log_posterior: Floats  # [chain, step]
    ess: Floats  # [parameter]
    rhat: Floats  # [parameter]
    evidence: Evidence
    acceptance: float
