import numpy as np

from dsgefc.estimation import mode


def test_a_second_round_finds_the_hill_that_every_first_climb_misses(monkeypatch, rng):
    def terraces(u):
        radius = np.linalg.norm(u, axis=1)
        return np.where(radius < 4, -0.5 * radius**2, -20 * np.floor(radius))

    angles = np.arange(12)
    starts = (4.5 + angles)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    monkeypatch.setattr(mode, "_starting_points", lambda target, rng: (starts, np.ones(2)))
    (found,) = mode.find_modes(terraces, rng)
    np.testing.assert_allclose(found.u, 0, atol=0.05)
