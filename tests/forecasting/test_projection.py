"""The simulated paths of a projection, and the check that paths meet a scenario."""

import numpy as np
import pytest

from dsgefc.errors import ComputationError
from dsgefc.forecasting.conditions import require_met
from dsgefc.forecasting.inputs import Assumptions, Condition, ForecastInputs, Sample
from dsgefc.forecasting.measures import Measure
from dsgefc.forecasting.projection import Projection
from dsgefc.forecasting.settings import Forecast


@pytest.mark.parametrize("sources", [20, 500])
def test_paths_have_the_projections_moments_and_further_rows_leave_them_as_they_are(rng, sources):
    projection = Projection(rng.standard_normal((2, 3, 4)), rng.standard_normal((2, 3, 4, sources)) / sources**0.5)
    paths, fewer = (each.simulate(10_000, np.random.default_rng(1)) for each in (projection, projection.only(2)))
    np.testing.assert_allclose(fewer, paths[..., :2], atol=1e-10)
    second, loading = paths[10_000:].reshape(10_000, -1), projection.loading[1].reshape(-1, sources)
    np.testing.assert_allclose(second.mean(axis=0), projection.mean[1].ravel(), atol=0.05)
    np.testing.assert_allclose(np.cov(second.T), loading @ loading.T, atol=0.07)


@pytest.mark.parametrize("sd", [0.0, 0.1])
def test_a_forecaster_that_ignores_a_measure_is_found_out(rng, sd):
    sample = Sample(0, np.array([[1.0], [1.0], [1.0], [np.nan]]), 0)
    assumed = Assumptions(3, (Condition(Measure("y", "four_quarter"), 3, 2.0, sd),))
    inputs = ForecastInputs(["y"], sample, Forecast(horizon=0), rng, assumptions=assumed)
    noise = rng.standard_normal((1000, 1, 1))
    require_met(5 + 4 * sd * noise, inputs)
    with pytest.raises(ComputationError, match=r"does not follow 'y\.four_quarter'"):
        require_met(4 + noise, inputs)
