"""The draws of a VAR, the peak of its prior's tightness, and the moments of a pool."""

import numpy as np
import pytest
from scipy import stats

from dsgefc.forecasters.benchmarks.regression import best_tightness, minnesota
from dsgefc.forecasting.normal_mixture import NormalMixture
from dsgefc.forecasting.pooled import Pooled
from dsgefc.forecasting.var import draw_var, regression_rows, var_history
from tests.support.models import ar1_series


def test_a_vars_draws_have_the_moments_of_the_normal_inverse_wishart(rng):
    rows, count = rng.standard_normal((12, 5)) @ np.triu(np.ones((5, 5))), 40_000
    X, y = rows[:, :2], rows[:, 2:]
    estimate = np.linalg.lstsq(X, y)[0]
    Sigma = stats.invwishart(12, (y - X @ estimate).T @ (y - X @ estimate)).mean()
    Phi, impact = draw_var(np.tile(np.linalg.cholesky(rows.T @ rows), (count, 1, 1)), 3, np.full(count, 12.0), rng)
    errors = (Phi - estimate.T).reshape(count, -1)
    for x, expected in (
        (impact @ impact.mT, Sigma),
        (Phi, estimate.T),
        (errors[:, :, None] * errors[:, None], np.kron(Sigma, np.linalg.inv(X.T @ X))),
    ):
        np.testing.assert_array_less(np.abs(x.mean(axis=0) - expected), 4 * x.std(axis=0) / np.sqrt(count))


def test_the_hyperprior_pulls_a_loose_tightness_towards_its_mode():
    # Series that alternate are far from the prior's random walk, so that the likelihood alone peaks well above 0.2.
    rows = regression_rows(np.column_stack([ar1_series(30, -0.5, seed) for seed in (0, 1)]), 2, 1, 0)
    persistent, grid = np.array([True, True]), np.geomspace(0.2, 5, 161)
    evidence = np.array([minnesota(rows, persistent, x).log_evidence(np.ones(len(rows))) for x in grid])
    peak = grid[np.argmax(evidence + stats.gamma.logpdf(grid, 1.6404, scale=0.3123))]
    assert peak < 0.9 * grid[evidence.argmax()]
    assert best_tightness(rows, persistent, None) == pytest.approx(peak, rel=0.02)  # one step of the grid


def test_a_pool_with_unequal_weights_is_the_mixture_that_repeats_a_member(rng):
    means, covariances = np.array([[0.0, 1.0], [3.0, -1.0]]), np.array([[[1, 0.5], [0.5, 2]], [[0.5, 0], [0, 1]]])
    pool = Pooled([NormalMixture(means[[k]], covariances[[k]]) for k in (0, 1)], np.array([0.75, 0.25]))
    same, y = NormalMixture(means[[0, 0, 0, 1]], covariances[[0, 0, 0, 1]]), np.array([1.0, 0.5])
    np.testing.assert_allclose(pool.mean(), [0.75, 0.5])
    np.testing.assert_allclose(pool.covariance(), same.covariance())
    np.testing.assert_allclose(pool.quantiles([0.1, 0.8]), same.quantiles([0.1, 0.8]), atol=1e-6)
    assert [pool.log_density(y)[0], *pool.cdf(y)] == pytest.approx([same.log_density(y)[0], *same.cdf(y)])
    # The standard error is at most 0.006.
    np.testing.assert_allclose(pool.sample(40_000, rng).mean(axis=0), [0.75, 0.5], atol=0.025)


def test_an_explosive_member_does_not_blur_a_pools_quantiles():
    members = [NormalMixture(np.array([[mean]]), np.array([[[sd**2]]])) for mean, sd in ((1.0, 1.0), (1e20, 1e10))]
    pool = Pooled(members, np.array([0.98, 0.02]))
    np.testing.assert_allclose(pool.quantiles([0.05, 0.5])[0], stats.norm.ppf([0.05 / 0.98, 0.5 / 0.98], 1), atol=1e-7)


def test_a_var_is_stable_if_its_roots_are_even_where_its_entries_mislead(rng):
    radii = np.tile([0.1, 0.9, 0.999, 1.0, 1.002, 1.5], 2)
    A = np.concatenate([rng.normal(size=(6, 8, 8)), np.ones((6, 8, 8))])  # the last have small entries and a large root
    A *= (radii / np.abs(np.linalg.eigvals(A)).max(axis=1))[:, None, None]
    history = var_history(
        np.dstack([np.zeros((12, 8)), A]), np.zeros((12, 1, 8, 8)), np.zeros((1, 8)), np.zeros((12, 8))
    )
    assert history.stable[:, 0].tolist() == (radii <= 1).tolist()
