import numpy as np
import pytest
from scipy import stats

from dsgefc.forecasting.normal_mixture import MixturePredictive, NormalMixture

once = np.random.default_rng(0)
MEANS, ROOTS = once.normal(size=(40, 2, 3)), once.normal(size=(40, 2, 3, 5))
COVARIANCES = ROOTS @ ROOTS.mT


def test_a_stored_mixture_gives_the_density_of_any_subset():
    stored = MixturePredictive.of("abc", -1, MEANS, COVARIANCES).to_frame()
    y, pick = np.array([0.3, -1.0]), [2, 0]
    densities = [
        stats.multivariate_normal.pdf(y, m[1, pick], c[1][np.ix_(pick, pick)])
        for m, c in zip(MEANS, COVARIANCES, strict=True)
    ]
    value, _ = MixturePredictive.from_frame(stored, "abc").at(0, "ca").log_density(y)
    assert value == pytest.approx(np.log(np.mean(densities)), abs=1e-6)


def test_a_far_outcome_has_a_finite_log_score():
    assert NormalMixture(np.zeros((2, 1)), np.ones((2, 1, 1))).log_density(np.array([100.0])) == (
        pytest.approx(stats.norm.logpdf(100)),
        0,
    )


def test_the_log_scores_standard_error_matches_its_spread(rng):
    runs = [
        NormalMixture(rng.normal(size=(400, 1)), np.ones((400, 1, 1))).log_density(np.array([2.0])) for _ in range(200)
    ]
    values, errors = np.array(runs).T
    assert errors.mean() == pytest.approx(values.std(), rel=0.2)


@pytest.mark.parametrize("apart", [0, 1, 50])
def test_quantiles_invert_the_cdf(apart):
    mixture = NormalMixture(apart * MEANS[:, 0], COVARIANCES[:, 0])
    for p, x in zip((0.05, 0.51, 0.95), mixture.quantiles((0.05, 0.51, 0.95)).T, strict=True):
        np.testing.assert_allclose(mixture.cdf(x), p, atol=1e-7)


def test_samples_have_the_mixtures_moments(rng):
    mixture = NormalMixture(MEANS[:, 0], COVARIANCES[:, 0])
    sample = mixture.sample(200_001, rng)
    assert len(sample) == 200_001
    np.testing.assert_allclose(np.cov(sample.T), mixture.covariance(), atol=0.1)
