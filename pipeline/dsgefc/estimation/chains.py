"""What a sampler returns."""

from dataclasses import dataclass

from dsgefc.arrays import Floats, Ints
from dsgefc.estimation.marginal import Evidence


@dataclass(frozen=True)
class Comparison:
    """Whether two replicates found the same posterior."""

    labels: Ints  # [chain, step]: each draw's mode, from 0 for the commonest
    log_ml_gap: float
    agree: bool


@dataclass(frozen=True)
class Chains:
    """A sampler's draws in unbounded coordinates, with their diagnostics and the marginal likelihood."""

    u: Floats  # [chain, step, parameter], after warm-up
    log_posterior: Floats  # [chain, step]
    ess: Floats  # [parameter]
    rhat: Floats  # [parameter]
    evidence: Evidence
    acceptance: float
    comparison: Comparison | None = None  # if the chains come from replicates
