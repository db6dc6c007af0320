import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dsgefc.model.priors import SHAPES, JointPrior, make_prior
from tests.support.models import sw07_case


@pytest.mark.parametrize("support", [(None, None), (0.1, 2.0)])
@pytest.mark.parametrize("shape", SHAPES)
def test_moments_and_density(shape, support):
    prior = make_prior(shape, 0.6, 0.15, (None, None) if shape == "uniform" else support)
    distribution, x = prior.distribution(), prior.quantile([0.01, 0.4, 0.99])
    assert prior.moments() == pytest.approx((0.6, 0.15))
    np.testing.assert_allclose(
        distribution.cdf(x) - distribution.cdf(prior.lower), np.multiply(prior.mass(), [0.01, 0.4, 0.99])
    )
    np.testing.assert_allclose(JointPrior([prior]).log_density(x[:, None]), distribution.logpdf(x))


def test_an_inverse_gamma_may_have_infinite_variance():
    prior = make_prior("inv_gamma_pdf", 0.1, np.inf)
    assert (prior.a, prior.b) == pytest.approx((2 * 0.1**2 / np.pi, 2))
    assert prior.moments() == pytest.approx((0.1, np.inf))


def test_bounds_reject_and_do_not_renormalise():
    bounded, free = (JointPrior([make_prior("normal", 0, 1, bounds=bounds)]) for bounds in ((0, 2), (None, None)))
    x = np.array([[-0.1], [1.0], [2.1], [np.nan]])
    assert bounded.log_density(x).tolist() == [-np.inf, free.log_density(x)[1], -np.inf, -np.inf]


def test_sw07_priors_match_dynare(reference):
    scheme, theta, _ = sw07_case(reference)
    expected = pd.read_csv(reference / "sw07/priors.csv", index_col=0)
    assert set(expected.index) == set(scheme.model.priors)
    for (name, prior), x in zip(scheme.model.priors.items(), theta[0], strict=True):
        ours = [prior.lower, prior.upper, prior.a, prior.b, JointPrior([prior]).log_density(np.array([[x]]))[0]]
        columns = ["lower", "upper", "hyper1", "hyper2", "logpdf_at_mode"]
        np.testing.assert_allclose(ours, expected.loc[name, columns].astype(float), atol=1e-8, rtol=0)


@pytest.mark.parametrize("limits", ["support", "bounds"])
def test_draws_from_a_limited_normal_prior_are_a_truncated_normals(limits):
    prior, p = make_prior("normal", 1, 2, **{limits: (0, 5)}), np.array([0.01, 0.4, 0.99])
    assert prior.lower == 0
    assert prior.upper == 5
    np.testing.assert_allclose(JointPrior([prior]).quantiles(p[:, None])[:, 0], stats.truncnorm.ppf(p, -0.5, 2, 1, 2))
