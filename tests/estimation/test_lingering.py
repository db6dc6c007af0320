import numpy as np
import pytest
from scipy import stats

from benchmarks.hard_targets import hills
from dsgefc.estimation.flow import Flow
from dsgefc.estimation.lingering import as_posterior, duration, linger, roughness
from dsgefc.estimation.mixture import Mixture
from dsgefc.estimation.runs import SturdyRun
from dsgefc.estimation.transport import CHAINS, ROUND, Sampler

NORMAL = hills(np.zeros((1, 2)), np.ones(1), np.ones(1))


def narrow(rng):
    """A proposal density that misses the tails of the first coordinate by far."""
    return Mixture([Flow(np.zeros(2), np.diag([0.3**2, 1.0]), rng)], np.zeros(1))


@pytest.mark.parametrize("log_mass", [0.0, -3.0], ids=["right guess", "wrong guess"])
def test_chains_linger_where_the_map_is_too_low_and_still_give_the_posterior(rng, log_mass):
    # The chains start from p w, which they must keep.
    target, mixture, exact = NORMAL.target(), narrow(rng), rng.standard_normal((200_000, 2))
    w = roughness(target(exact) - mixture.log_density(exact), log_mass)
    lingered = linger(target, mixture, log_mass, rng.choice(exact, 8192, p=w / w.sum()), 40, rng)
    draws = as_posterior(lingered, log_mass, 8, int(duration(lingered, log_mass) / 8))
    distances, cuts = np.abs(draws.states.u[..., 0]), np.array([0.5, 1.0, 1.5, 2.0])
    assert (np.abs(lingered.states.u[..., 0]) > 1.5).mean() > 2 * 2 * stats.norm.sf(1.5)
    assert [(distances > cut).mean() for cut in cuts] == pytest.approx(2 * stats.norm.sf(cuts), rel=0.06)
    assert abs(draws.evidence().log_value) < 0.03


def test_the_independent_proposals_remain_draws_from_the_map(rng):
    lingered = linger(NORMAL.target(), narrow(rng), -6.0, np.zeros((512, 2)), 200, rng)
    draws = as_posterior(lingered, -6.0, 8, lingered.states.ratio.size // 8)
    assert roughness(lingered.states.ratio, -6.0).std() > 1
    assert np.array_equal(draws.independent.u.reshape(-1, 2), lingered.independent.u.reshape(-1, 2))


def test_a_long_run_keeps_evenly_spaced_sweeps_within_its_memory():
    def run(most_kept):
        rng = np.random.default_rng(1)
        target = NORMAL.target()
        samplers = [Sampler(target, narrow(rng), np.zeros((CHAINS, 2)), rng, [], [0.0]) for _ in range(2)]
        sturdy = SturdyRun(samplers, most_kept)
        for rounds in (1, 2, 3):
            sturdy.extend_to(rounds * ROUND)
        return np.array([own.states.u for own in sturdy.sweeps])

    assert np.array_equal(run(2 * CHAINS * ROUND), run(np.inf)[:, :, 3::4])
