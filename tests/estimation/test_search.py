import numpy as np
import pytest

from benchmarks.hard_targets import UNIT, Known, hills, needle
from dsgefc.estimation.search import find_high_modes, find_modes
from dsgefc.estimation.tempering import temper


@pytest.mark.parametrize("search", [find_modes, find_high_modes])
def test_tempering_finds_the_hill_on_which_no_climb_arrives(search, rng):
    def terraces(theta):
        radius = np.linalg.norm(theta - 1, axis=1)
        return np.where(radius < 2, -0.5 * radius**2, -20 * np.floor(radius))

    target = Known(10, terraces).target()
    np.testing.assert_allclose(max(search(target, rng), key=lambda mode: mode.height).u, 1, atol=0.1)


def test_tempered_particles_have_the_posteriors_moments_and_shares(rng):
    known = hills(np.array([[-2.0, 0.0], [2.0, 0.0]]), np.array([0.1, 0.3]), np.array([0.7, 0.3]))
    *_, (u, _) = temper(known.target(), 8192, rng)
    assert (u[:, 0] < 0).mean() == pytest.approx(0.7, abs=0.06)
    assert [u[u[:, 0] < 0, 1].std(), u[u[:, 0] > 0, 1].std()] == pytest.approx([0.1, 0.3], rel=0.1)


def test_a_broad_mode_is_kept_for_its_mass_however_much_lower_it_is(rng):
    known = hills(np.array([np.full(12, -1.0), np.full(12, 1.0)]), np.array([1.0, 1.0]), np.array([0.5, 0.5]))
    narrow = hills(np.full((1, 12), 1.0), np.array([0.1]), np.array([1.0]))

    def both(theta):  # the narrow hill stands on the second broad one, so climbs reach it
        return np.logaddexp(known.log_density(theta), narrow.log_density(theta))

    heights = sorted(mode.height for mode in find_modes(Known(12, both).target(), rng))
    assert heights[-1] - heights[0] > 25


def test_a_needle_is_found_among_few_parameters(rng):
    assert len(find_modes(needle(2, 0.02).target(), rng)) == 2


def test_a_mode_at_a_persistence_of_one_is_found_behind_its_valley(rng):
    def log_density(theta):
        hill = -0.5 * ((theta - 0.4) / 0.05) ** 2
        return np.logaddexp(hill[:, 0], 8 + 2e4 * (theta[:, 0] - 1)) + hill[:, 1:].sum(axis=1)

    modes = find_modes(Known(30, log_density, prior=UNIT).target(), rng)
    assert sorted(round(mode.u[0]) for mode in modes) == [0, 10]
