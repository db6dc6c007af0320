import numpy as np

from dsgefc import kernels
from dsgefc.kernels import batch


def test_each_step_is_the_shortest_that_leaves_the_least_residuals(rng):
    ranks = [6, 5, 6, 3, 0, 6, 5, 1]
    J = np.array([rng.normal(size=(6, rank)) @ rng.normal(size=(rank, 6)) for rank in ranks])
    J[6] *= 1e8
    residuals, steps = rng.normal(size=(8, 6)), batch.allocate(1, 6)
    cells = np.argwhere(np.ones((6, 6))).copy()
    kernels.newton_steps(cells, batch.pack(J.reshape(8, -1)), batch.pack(residuals), batch.workspace(400), steps)
    expected = np.linalg.pinv(J, rcond=1e-12) @ residuals[..., None]
    np.testing.assert_allclose(batch.unpack(steps, 8), expected[..., 0], rtol=1e-8)
