import numpy as np
import pytest
from scipy import stats

from dsgefc.forecasting.normal_mixture import MixturePredictive, NormalMixture, lower_triangles

once = np.random.default_rng(0)
MEANS, ROOTS = once.normal(size=(40, 2, 3)), once.normal(size=(40, 2, 3, 5))
COVARIANCES = ROOTS @ ROOTS.mT


def test_a_stored_mixture_gives_the_density_of_any_subset():
    stored = MixturePredictive.of("abc", -1, MEANS, lower_triangles(COVARIANCES)).stored()
    y, pick = np.array([0.3, -1.0]), [2, 0]
    densities = [
        stats.multivariate_normal.pdf(y, m[1, pick], c[1][np.ix_(pick, pick)])
        for m, c in zip(MEANS, COVARIANCES, strict=True)
    ]
    value, _ = MixturePredictive.from_stored(stored, load=None).at(0, "ca").log_density(y)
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


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("size", [1e5, 1e12, 1e100])
@pytest.mark.parametrize("explosive", [1, 30, 150])
def test_explosive_draws_do_not_blur_the_quantiles(rng, explosive, size, unit):
    scales = unit * np.concatenate([np.ones(200 - explosive), np.geomspace(size, 10, explosive)])[:, None]
    mixture = NormalMixture(scales * rng.normal(1, 1, (200, 2)), scales[..., None] ** 2 * np.eye(2))
    for p, x in zip((0.05, 0.5, 0.95), mixture.quantiles((0.05, 0.5, 0.95)).T, strict=True):
        np.testing.assert_allclose(mixture.cdf(x), p, atol=1e-7)


def test_quantiles_of_draws_that_are_mostly_certain():
    is_certain = np.arange(10) < 6
    mixture = NormalMixture(np.where(is_certain, 0.3, 1.0)[:, None], np.where(is_certain, 0.0, 1.0)[:, None, None])
    expected = [1 + stats.norm.ppf(0.05 / 0.4), 0.3, 1 + stats.norm.isf(0.05 / 0.4)]
    np.testing.assert_allclose(mixture.quantiles((0.05, 0.5, 0.95))[0], expected, atol=1e-7)


def test_samples_have_the_mixtures_moments(rng):
    mixture = NormalMixture(MEANS[:, 0], COVARIANCES[:, 0])
    sample = mixture.sample(200_001, rng)
    assert len(sample) == 200_001
    np.testing.assert_allclose(np.cov(sample.T), mixture.covariance(), atol=0.1)
