"""Counting paths into bins gives what sorting them gives."""

import numpy as np
import pytest

from dsgefc.forecasting.order_statistics import mean_gap, quantiles

Z = np.random.default_rng(0).standard_normal(50_000)
SAMPLES = {
    "normal": Z,
    "tiny": 1e-30 * Z,
    "few": Z[:101],
    "explosive": np.append(Z, 1e6),
    "at a bound": np.maximum(Z, 0.5),
    "constant": 0 * Z,
}


@pytest.mark.parametrize("x", SAMPLES.values(), ids=SAMPLES)
def test_against_sorting(x):
    probabilities = [0.5, 0.0, 1.0, *np.linspace(0.001, 0.999, 200)]
    np.testing.assert_allclose(quantiles(x, probabilities), np.quantile(x, probabilities), rtol=1e-9)
    below = np.arange(1, len(x)) / len(x)  # mean |x - x'| = 2 ∫ F (1 - F)
    np.testing.assert_allclose(mean_gap(x), 2 * np.diff(np.sort(x)) @ (below * (1 - below)), rtol=1e-6)


@pytest.mark.parametrize("far", [np.inf, -np.inf, np.nan])
def test_a_value_that_fits_no_bin_is_sorted(far):
    x = np.append(Z, far)
    assert quantiles(x, [0.5])[0] == np.sort(x)[len(Z) // 2]
    assert not np.isfinite(mean_gap(x))
