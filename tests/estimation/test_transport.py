import numpy as np

from dsgefc.estimation.mode import Mode
from dsgefc.estimation.transport import sample_by_transport
from dsgefc.journal import Journal

D = 12


class TwinHills:
    dimension, evaluations = D, 0
    journal = Journal()

    def __call__(self, u):
        self.evaluations += len(u)
        return np.logaddexp(*(-0.5 * ((u - centre) ** 2).sum(axis=1) for centre in (-5, 5)))


def test_a_mode_whose_first_map_is_far_too_narrow_is_not_dropped(rng):
    # Beside a cliff, the curvature at the top understates a hill's width like this.
    modes = [Mode(np.full(D, -5.0), 0.0, np.eye(D)), Mode(np.full(D, 5.0), 0.0, np.eye(D) / 150)]
    chains = sample_by_transport(TwinHills(), modes, 400, 10**6, rng)
    assert 0.4 < (chains.u[..., 0] > 0).mean() < 0.6
    assert abs(chains.evidence.log_value - np.log(2) - D / 2 * np.log(2 * np.pi)) < 0.1
