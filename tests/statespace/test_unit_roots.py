import dataclasses

import numpy as np
import pytest

from dsgefc.expectations.schemes import Rational
from dsgefc.kernels import status
from dsgefc.statespace import unit_roots
from dsgefc.statespace.qz import solve_by_qz
from dsgefc.statespace.roots import split_roots
from dsgefc.statespace.smoother import smooth
from tests.support import textbook
from tests.support.unit_root_models import GAPS, MODELS, data_with

NO_DATA = np.empty((0, 2))
PRESAMPLE = 8  # which outlasts every diffuse phase, so that the scale of the flat prior drops out


def regression_likelihood(history, data):
    """The log density of the data under a flat prior on the unit roots' start, by generalised least squares."""
    ns, law = history.mean.shape[1], history.laws[0, 0, history.state_rows]
    U, P = split_roots(law[:, 1 : 1 + ns], law[:, 1 + ns :])
    known = dataclasses.replace(history, covariance=P[None])
    mean, loading = textbook.joint_normal(known, len(data))
    t, k = np.nonzero(np.isfinite(data))
    X = [textbook.joint_normal(dataclasses.replace(known, mean=u[None]), len(data))[0] - mean for u in U.T]
    root = np.linalg.cholesky(loading[t, k] @ loading[t, k].T + np.diag(history.noise[0, k]))
    errors = np.linalg.solve(root, data[t, k] - mean[t, k])
    basis, sizes, _ = np.linalg.svd(np.linalg.solve(root, np.array(X)[:, t, k].T), full_matrices=False)
    basis, sizes = basis[:, sizes > 1e-8], sizes[sizes > 1e-8]
    squares = errors @ errors - ((basis.T @ errors) ** 2).sum()
    return -0.5 * (len(t) * np.log(2 * np.pi) + squares) - np.log(np.diag(root)).sum() - np.log(sizes).sum()


@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize("kind", MODELS)
def test_the_likelihood_is_that_of_a_regression_on_the_unknown_start(load, kind, gaps):
    scheme, data = Rational().build(load(MODELS[kind])), data_with(gaps)
    theta = scheme.model.prior_draws(2, 0.05)
    histories = [scheme.history(draw[None], NO_DATA) for draw in theta]
    expected = [regression_likelihood(x, data) - regression_likelihood(x, data[:PRESAMPLE]) for x in histories]
    np.testing.assert_allclose(scheme.log_likelihood(theta, data, PRESAMPLE)[0], expected, atol=1e-7, rtol=0)


@pytest.mark.parametrize("kind", [kind for kind in MODELS if kind != "estimated frequency"])
def test_the_kernels_alone_find_the_path_and_the_law_that_qz_finds(load, monkeypatch, kind):
    scheme = Rational().build(load(MODELS[kind]))
    theta, layout = scheme.model.prior_draws(3, 0.05), scheme.structure.full_layout
    for slow in ("split_roots", "balanced_path"):
        monkeypatch.setattr(unit_roots, slow, None)
    history = scheme.history(theta, NO_DATA, all_variables=True)
    for k, values in enumerate(scheme.tape.run(theta)[0].T[:3]):
        solution = solve_by_qz(layout, values)
        np.testing.assert_allclose(history.steady[k], solution.steady[layout.rows], atol=1e-9)
        np.testing.assert_allclose(history.laws[k, 0], solution.law[layout.rows], atol=1e-9)


def test_the_variance_of_an_unrevealed_unit_root_keeps_growing(load):
    scheme, data = Rational().build(load(MODELS["one unrevealed"])), data_with("none")
    theta = scheme.model.reference_values()
    smoothed, last = smooth(scheme.history(theta, data, 4), data[4:]), scheme.history(theta, data, len(data))
    w = scheme.structure.states.index("w")
    assert last.covariance[0, w, w] > 0.5 * len(data)
    np.testing.assert_allclose(last.covariance, smoothed.last_covariance, atol=1e-9)
    np.testing.assert_allclose(last.mean, smoothed.filtered[:, -1, last.state_rows], atol=1e-9)


def test_draws_with_other_roots_get_their_own_status_and_leave_their_neighbours_alone(load):
    text = """var y x u z; varexo e v; parameters rho a; rho = 0.5; a = 0.5;
    model(linear); y = y(-1) + e; u = rho*u(-1) + v; x = a*x(+1) + u; z = y + x; end;
    shocks; var e = 1; var v = 1; end; varobs y z;
    estimated_params; rho, beta_pdf, 0.5, 0.1; a, beta_pdf, 0.5, 0.1; end;"""
    scheme, data = Rational().build(load(text)), data_with("none")
    theta = np.array([[0.5, 0.5], [1.0, 0.5], [1.001, 0.5], [1.5, 0.5], [0.5, 1.5], [np.nan, 0.5], [0.9999, 0.5]])
    values, codes = scheme.log_likelihood(theta, data)
    assert codes.tolist() == [0, 0, status.EXPLOSIVE, status.EXPLOSIVE, status.INDETERMINATE, status.NOT_FINITE, 0]
    assert values.tolist() == [scheme.log_likelihood(draw[None], data)[0][0] for draw in theta]
    two_walks = Rational().build(load(text, calibrate={"rho": 1}))
    assert values[1] == pytest.approx(two_walks.log_likelihood(theta[1:2, 1:], data)[0][0], abs=1e-9)


@pytest.mark.parametrize("kind", ["drift", "seasonal", "one unrevealed"])
def test_a_time_trend_is_no_unknown_start(load, kind):
    data, theta = data_with("none"), np.array([[0.63, 0.27], [0.52, 0.41], [0.71, 0.13]])
    trending = Rational().build(load(MODELS[kind] + "observation_trends; level (0.3); end;"))
    with_trend = data + np.outer(np.arange(1, len(data) + 1), [0.3, 0.0])
    expected = Rational().build(load(MODELS[kind])).log_likelihood(theta, data)[0]
    np.testing.assert_allclose(trending.log_likelihood(theta, with_trend)[0], expected, atol=1e-8, rtol=0)
