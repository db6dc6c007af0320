"""The simulated paths of a projection."""

import numpy as np
import pytest

from dsgefc.forecasting.projection import Projection


@pytest.mark.parametrize("sources", [20, 500])
def test_paths_have_the_projections_moments_and_further_rows_leave_them_as_they_are(rng, sources):
    projection = Projection(rng.standard_normal((2, 3, 4)), rng.standard_normal((2, 3, 4, sources)) / sources**0.5)
    paths, fewer = (each.simulate(10_000, np.random.default_rng(1)) for each in (projection, projection.only(2)))
    np.testing.assert_allclose(fewer, paths[..., :2], atol=1e-10)
    second, loading = paths[10_000:].reshape(10_000, -1), projection.loading[1].reshape(-1, sources)
    np.testing.assert_allclose(second.mean(axis=0), projection.mean[1].ravel(), atol=0.05)
    np.testing.assert_allclose(np.cov(second.T), loading @ loading.T, atol=0.07)
