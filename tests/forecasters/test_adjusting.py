"""The formulas behind `signals` and `recalibrate`."""

import numpy as np
import pytest
from scipy import stats

from dsgefc.forecasters.combination import combined_sd, narrowing, stated_weights, weigh, width
from dsgefc.forecasting.inputs import Signals
from dsgefc.forecasting.normal_mixture import NormalMixture
from dsgefc.forecasting.projection import Projection
from dsgefc.forecasting.rescaled import Rescaled


def learnt(record):
    """The weights and the ratio of signals that state no uncertainty."""
    count = record.shape[1] - 1
    weights = weigh(record, np.zeros(count), np.zeros(count, bool))
    return weights, narrowing(record, weights)


def test_the_width_is_conjugate_but_for_outliers():
    assert width(np.empty(0)) == 1
    assert width(np.array([0.5, -1.5, 1.0, 0.0])) ** 2 == pytest.approx((8 + 3.5) / 12)
    # f² = (8 + 39 + 9 f²) / 48, however large the one outlier is.
    assert [width(np.append(np.ones(39), z)) ** 2 for z in (10, 1e6)] == pytest.approx([47 / 39] * 2)
    assert width(np.full(40, 20.0)) ** 2 == pytest.approx((8 + 40 * 400) / 48)


def test_weights_are_those_of_the_best_combination():
    news, noise, rest, junk = np.random.default_rng(0).standard_normal((4, 100_000)) * 0.6
    weights, ratio = learnt(np.column_stack([news + rest, news + noise, junk]))
    np.testing.assert_allclose([*weights, ratio], [0.5, 0, np.sqrt(0.75)], atol=0.01)
    weights, ratio = learnt(np.column_stack([news + rest, -news]))
    assert weights.tolist() == [0]
    assert ratio == 1


def test_no_signal_is_taken_as_exact_on_a_short_record_or_after_one_crisis():
    weights, ratio = learnt(np.ones((2, 2)))
    np.testing.assert_allclose([*weights, ratio**2], [2 / (2 + 4), (8 + 2 * 4 / 9) / 10])
    record = np.random.default_rng(1).standard_normal((40, 2))
    weights, ratio = learnt(np.vstack([record, [-40, -40]]))
    assert weights[0] - learnt(record)[0][0] < 0.2
    assert ratio > 0.9


@pytest.mark.parametrize(
    ("distance", "sd", "weight"),
    [
        (0.5, 1.0, 0.5),
        (0.5, 0.8, (1 - 0.7 * 0.8) / (1 + 0.64 - 1.4 * 0.8)),  # the formula of Bates and Granger
        (0.5, 0.5, 1.0),
        (0.5, 3.0, 0.0),
        (-12.0, 3.0, 1.0),  # a crisis that only the signal has seen
        (0.5, np.nan, 0.0),
    ],
)
def test_a_signals_first_weight_follows_from_its_stated_uncertainty(distance, sd, weight):
    assert stated_weights(np.array([distance]), np.array([sd])).item() == pytest.approx(weight)


def test_the_record_revises_a_prior_weight_but_not_a_fixed_one():
    news, rest, junk = np.random.default_rng(4).standard_normal((3, 50_000)) * 0.6
    record, prior = np.column_stack([news + rest, junk, news]), np.array([0.6, 0.1])
    np.testing.assert_allclose(weigh(record[:0], prior, np.array([False, False])), prior)
    np.testing.assert_allclose(weigh(record, prior, np.array([False, False])), [0, 1], atol=0.02)
    np.testing.assert_allclose(weigh(record, prior, np.array([True, False])), [0.6, 0.4])


def test_a_combinations_width_starts_from_the_stated_ones_and_ends_at_its_errors():
    rng, weights, sds = np.random.default_rng(5), np.array([0.75]), np.array([0.4])
    assert combined_sd(np.empty((0, 2)), np.empty((0, 1)), sds, weights) == pytest.approx(0.25 + 0.75 * 0.4)
    # The errors are twice as large as stated, on calm days and on wild ones.
    past_sds, said = rng.choice([0.2, 3.0], (50_000, 1)), rng.normal(size=50_000)
    errors = 2 * (0.25 + 0.75 * past_sds[:, 0]) * rng.normal(size=50_000)
    record = np.column_stack([0.75 * said + errors, said])
    assert combined_sd(record, past_sds, sds, weights) == pytest.approx(2 * 0.55, rel=0.01)


def test_a_signal_acts_like_a_noisy_measurement():
    rng, nan = np.random.default_rng(2), np.nan
    mean, loading = rng.normal(size=(1, 3, 2)), rng.normal(size=(1, 3, 2, 9))
    held = np.array([[0.3, nan], [nan, nan], [nan, nan]])
    before = Projection(mean, loading).given(held)
    m, S = before.mean.ravel(), before.loading.reshape(6, -1) @ before.loading.reshape(6, -1).T
    # Kalman's update for an observation 2.5 of cell 3, whose noise has the variance 4.
    gain = S[:, 3] / (S[3, 3] + 4)
    shifts, ratios = np.array([[nan, gain[3] * (2.5 - m[3])], [nan, nan]]), np.full((2, 2), np.sqrt(1 - gain[3]))
    after = Projection(mean, loading).informed(held, Signals(shifts, ratios, np.full((2, 2), nan))).given(held)
    np.testing.assert_allclose(after.mean.ravel(), m + gain * (2.5 - m[3]))
    flat = after.loading.reshape(6, -1)
    np.testing.assert_allclose(flat @ flat.T, S - np.outer(gain, S[3]), atol=1e-12)


def test_a_rescaled_mixture_is_the_mixture_of_the_rescaled():
    rng, factors = np.random.default_rng(3), np.array([0.5, 1.7])
    means, roots = rng.normal(size=(4, 2)), rng.normal(size=(4, 2, 3))
    centre, covariances, y = means.mean(axis=0), roots @ roots.mT, np.array([0.4, -1.0])
    ours = Rescaled(NormalMixture(means, covariances), factors)
    direct = NormalMixture(centre + factors * (means - centre), covariances * np.outer(factors, factors))
    for ask in ("mean", "covariance"):
        np.testing.assert_allclose(getattr(ours, ask)(), getattr(direct, ask)())
    for ask, given in [("log_density", [y]), ("cdf", [y]), ("quantiles", [[0.1, 0.7]]), ("log_censored", [y, 1, 0.2])]:
        np.testing.assert_allclose(getattr(ours, ask)(*given), getattr(direct, ask)(*given), atol=1e-6)
    assert stats.ks_2samp(ours.sample(4000, rng)[:, 1], direct.sample(4000, rng)[:, 1]).pvalue > 0.01
