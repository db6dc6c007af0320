import warnings

import numpy as np
import pytest
from scipy import signal

from dsgefc.estimation import diagnostics


@pytest.mark.parametrize("steps", [50, 501])
def test_against_arviz(steps):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz

    noise = np.random.default_rng(0).standard_normal((4, steps, 5))
    draws = np.stack(
        [signal.lfilter([1], [1, -rho], noise[..., k]) for k, rho in enumerate([0, 0.9, -0.5, 0.6, 0.5])], 2
    )
    draws[0, :, 3] += 2  # a chain apart
    draws[..., 4] = np.exp(draws[..., 4]).round()  # skewed, with ties
    for k in range(5):
        assert diagnostics.bulk_ess(draws)[k] == pytest.approx(arviz.ess(draws[..., k]), rel=1e-9)
        assert diagnostics.rhat(draws)[k] == pytest.approx(arviz.rhat(draws[..., k]), rel=1e-9)


def test_chains_that_never_move_have_not_converged():
    assert diagnostics.rhat(np.ones((4, 100, 1)))[0] == np.inf
