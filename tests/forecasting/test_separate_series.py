"""Series that are projected one by one have the distribution of the VAR whose matrices are diagonal."""

import numpy as np
import pytest

from dsgefc.forecasting.inputs import Assumptions, Condition, ForecastInputs, Sample, Signals
from dsgefc.forecasting.measures import Measure
from dsgefc.forecasting.predict import predict, predict_separately
from dsgefc.forecasting.settings import Forecast
from dsgefc.forecasting.var import var_history

DRAWS, START = 30, 14  # the quarters 14 to 19 are forecast
once = np.random.default_rng(0)
VALUES = once.normal(size=(16, 3))
VALUES[14:, 1] = VALUES[15, 0] = np.nan
CONSTANTS, SLOPES, SIZES = once.uniform(0.3, 0.8, (3, DRAWS, 3))
SLOPES[4, 2], SLOPES[9, 1] = 1.02, 9.0  # both draws are explosive, and the second runs away


def cells(values):
    table = np.full((6, 3), np.nan)
    for (quarter, column), value in values.items():
        table[quarter - START, column] = value
    return table


CASES = {
    "the ragged edge": {},
    "paths": {"conditions": cells({(17, 0): 2.0, (15, 1): -1.0})},
    "measures": {
        "conditions": cells({(17, 2): 1.0}),
        "assumptions": Assumptions(
            16,
            (
                Condition(Measure("c", "quarter", is_growth=False), 17, 1.0, sd=0.2),
                Condition(Measure("a", "calendar_year", is_growth=True), 19, 4.0),
            ),
        ),
    },
    "signals": {
        "signals": Signals(
            shifts=cells({(15, 0): 0.5, (16, 0): 0.2, (14, 1): -1.0}),
            ratios=cells({(15, 0): 0.6, (16, 0): 0.9, (14, 1): 0.5}),
            carried=cells({(16, 0): 0.5}),
        )
    },
}


def history(columns, draws):
    constants, slopes, sizes = (x[draws, columns, None] for x in (CONSTANTS, SLOPES, SIZES))
    identity, past = np.eye(len(constants[0])), VALUES[START - 1 : START, columns]
    Phi = np.dstack([constants, slopes * identity])
    return var_history(Phi, (sizes * identity)[:, None], past, np.tile(past, (len(Phi), 1)))


@pytest.mark.parametrize("case", CASES)
def test_separate_series_have_the_forecast_of_their_diagonal_var(case):
    def inputs():
        sample = Sample(0, VALUES, 0, scales=np.where(np.arange(16) == 15, 3.0, 1.0))
        settings = Forecast(horizon=4, paths=30_000)
        return ForecastInputs(["a", "b", "c"], sample, settings, np.random.default_rng(1), **CASES[case])

    joint = predict([history(np.s_[:], np.s_[:])], START, DRAWS, inputs())
    batches = [[history(np.s_[k : k + 1], draws) for k in range(3)] for draws in (np.s_[:20], np.s_[20:])]
    separate = predict_separately(batches, START, DRAWS, inputs())
    assert (separate.explosive_draws, separate.runaway_draws) == (joint.explosive_draws, joint.runaway_draws) == (2, 1)
    np.testing.assert_allclose(separate.steady_state, joint.steady_state)
    np.testing.assert_allclose(separate.predictive.means, joint.predictive.means, atol=1e-6)
    np.testing.assert_allclose(separate.predictive.covariances, joint.predictive.covariances, atol=1e-6)
    found, expected = (each.paths.reshape(30_000, -1) for each in (separate, joint))
    np.testing.assert_allclose(found.mean(axis=0), expected.mean(axis=0), atol=0.05)
    np.testing.assert_allclose(np.cov(found.T), np.cov(expected.T), atol=0.05, rtol=0.05)
