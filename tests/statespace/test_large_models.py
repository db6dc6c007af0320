"""What serves large models, tried on small ones, and three policy models against Dynare's stored answers."""

import dataclasses
import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from benchmarks.large_cases import CASES, results_of
from benchmarks.scaling import regional_model
from dsgefc.expectations.schemes import Rational
from dsgefc.forecasting.projection import Projection
from dsgefc.kernels.cores import use_cores
from dsgefc.statespace import rational, smoother
from dsgefc.statespace.regimes import Floor
from dsgefc.statespace.responses import impulse_responses, unconditional_variances
from tests.support import textbook
from tests.support.models import NK, NK_PRIORS, nk_data, nk_draws
from tests.support.unit_root_models import GAPS, MODELS, data_with

CORRELATED = NK.replace("var e_r = 0.01;", "var e_r = 0.01; corr e_g, e_u = 0.4;")


@pytest.fixture
def smooth_as_large(monkeypatch):
    def smooth(history, data):
        with monkeypatch.context() as patch:
            patch.setattr(smoother, "_is_large_and_constant", lambda history, data: True)
            patch.setattr(smoother, "_smooth_any", None)
            return smoother.smooth(history, data)

    return smooth


@pytest.mark.parametrize("quarters", [1, 16])
@pytest.mark.parametrize("scale", [1, 4])
def test_both_smoothers_agree_on_gaps_on_scaled_shocks_and_after_the_data(load, smooth_as_large, quarters, scale):
    text = CORRELATED.replace("varexo e_g", "varexo idle e_g").replace("+ e_r;", "+ e_r + idle;")
    scheme, theta = Rational().build(load(text + NK_PRIORS)), nk_draws(3)
    values = np.vstack([nk_data(16)[:quarters], np.full((3, 3), np.nan)])
    data = np.column_stack([values, np.where(np.arange(len(values)) % 3, 1, scale)])
    history = scheme.history(theta, data, all_variables=True)
    history = dataclasses.replace(history, shock_loadings=scheme.shock_loadings(theta))
    large, general = smooth_as_large(history, data), smoother.smooth(history, data)
    for name, array in vars(general).items():
        if name != "history":
            np.testing.assert_allclose(getattr(large, name), array, atol=1e-10, err_msg=name)


@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize("kind", ["drift", "seasonal", "one unrevealed"])
def test_under_unit_roots_both_smoothers_equal_one_regression(load, smooth_as_large, kind, gaps):
    scheme, data = Rational().build(load(MODELS[kind])), data_with(gaps, 24)
    history = scheme.history(scheme.model.reference_values(), data, all_variables=True)
    mean, loading = textbook.joint_normal(history, len(data))
    t, k = np.nonzero(np.isfinite(data))
    # By the QR decomposition, which loses nothing to the huge variance of the start.
    sources = np.hstack([loading[t, k], np.diag(np.sqrt(history.noise[0, k]))])
    Q, R = np.linalg.qr(sources.T, "complete")
    known, unknown = np.split(Q[: loading.shape[2]], [len(t)], axis=1)
    expected = mean + loading @ known @ np.linalg.solve(R[: len(t)].T, data[t, k] - mean[t, k])
    large, general = smooth_as_large(history, data), smoother.smooth(history, data)
    for smoothed in (large, general):
        np.testing.assert_allclose(smoothed.rows[0] + history.steady[0], expected, atol=1e-7)
        np.testing.assert_allclose(smoothed.row_variances[0], ((loading @ unknown) ** 2).sum(axis=2), atol=1e-7)
    np.testing.assert_allclose(large.error_variances, general.error_variances, atol=1e-10)


def test_two_series_that_measure_one_thing_in_turn_are_smoothed_in_a_large_model(load, rng):
    text = regional_model(10).replace("var x0", "var again x0").replace("model(linear);", "model(linear); again = x0;")
    scheme = Rational().build(load(text, observables=["x0", "again"]))
    data = rng.normal(size=(12, 2))
    data[:6, 0] = data[6:, 1] = np.nan
    smoothed = smoother.smooth(scheme.history(scheme.model.reference_values(), data), data)
    np.testing.assert_allclose(smoothed.rows[0, :, :2], np.tile(np.nansum(data, axis=1)[:, None], 2), atol=1e-9)


@pytest.mark.parametrize("rows", [None, [1], [0, 2, 7]])
def test_unconditional_variances_are_sums_of_squared_responses(load, rows):
    scheme = Rational().build(load(regional_model(4), calibrate={"stderr eu1": 0}))
    history = scheme.history(scheme.model.prior_draws(2, 0.1), np.empty((0, 8)))
    law, states = history.law(0), history.state_rows
    expected = (impulse_responses(law, states, 400) ** 2).sum(axis=1)[:, rows or slice(None)]
    np.testing.assert_allclose(unconditional_variances(law, states, history.stable[:, 0], rows), expected, atol=1e-12)


def test_runs_follow_their_own_draws_however_these_repeat(load, rng):
    scheme, theta = Rational().build(load(NK + NK_PRIORS)), nk_draws(2)[[1, 0, 1]]
    shocks = rng.normal(size=(3, 6, 3))
    history = scheme.history(theta, np.empty((0, 3)), all_variables=True)
    responses = impulse_responses(history.law(0), history.state_rows, 5)
    last = np.einsum("dhrs,dhs->dr", responses, shocks[:, ::-1])
    np.testing.assert_allclose(scheme.simulate(theta, shocks).rows[:, -1], last, atol=1e-12)
    np.testing.assert_allclose(scheme.simulate_observables(theta[::2], shocks[::2]).rows[:, -1], last[::2, :3])


def test_the_memory_of_a_likelihood_does_not_grow_with_the_batch(load):
    scheme = Rational().build(load(regional_model(10)))
    theta, data = scheme.model.prior_draws(1000, 0.1), np.zeros((2, 8))
    last = scheme.log_likelihood(theta[-1:], data)[0]
    tracemalloc.start()
    values = scheme.log_likelihood(theta, data)[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 15e6  # the laws and covariances of all the draws are 54 MB
    assert values[-1] == last[0]


@pytest.mark.exhaustive
@pytest.mark.parametrize("kind", ["stationary", "integrated twice", "one unrevealed", "at the bound"])
def test_one_lane_with_lapack_gives_what_eight_lanes_give(load, monkeypatch, kind):
    if kind in MODELS:
        model, data = load(MODELS[kind]), data_with("holes")
    else:
        model, data = load(NK + NK_PRIORS), nk_data()
    theta = model.prior_draws(5, 0.05)
    theta[1] = 3 * theta[1] if kind in MODELS else 0.3 * theta[1]  # which has no unique stable solution

    def results():
        scheme = Rational().build(model)
        if kind == "at the bound":
            scheme = scheme.bounded(Floor(2, 2, np.full(len(data), 2.5)))
        history = scheme.history(theta, data, len(data), all_variables=True).solved()
        return scheme._width, *scheme.log_likelihood(theta, data, 2), history.steady, history.laws, history.covariance

    width, *expected = results()
    assert width == 8
    assert np.flatnonzero(expected[1]).tolist() == [1]
    monkeypatch.setattr(rational, "LARGE_MODEL", 1)
    monkeypatch.setattr(rational, "solve_by_qz", None)  # which would mend a wrong solution
    width, *found = results()
    assert width == 1
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-8)
    monkeypatch.setattr("dsgefc.kernels.cores._WORTH_A_THREAD", 1e-12)
    use_cores(2)
    try:
        results()  # from which the kernels learn that threads are worth it
        np.testing.assert_array_equal(results()[1], found[0])
    finally:
        use_cores(1)


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", CASES)
def test_policy_models_agree_with_dynare(raw_data, tmp_path, name):
    dynare = json.loads(Path(__file__).with_name("large_models.json").read_text())[name]
    ours = results_of(*CASES[name].load(tmp_path), dynare["horizons"][-1] + 1)
    assert ours["likelihood"] == pytest.approx(dynare["likelihood"], abs=1e-6)
    for kind, places in (("variables", "quarters"), ("shocks", "quarters"), ("responses", "horizons")):
        assert len(dynare[kind]) >= 3
        for key, expected in dynare[kind].items():
            np.testing.assert_allclose(ours[kind][key][dynare[places]], expected, rtol=1e-6, atol=1e-7, err_msg=key)


def test_paths_from_many_sources_have_the_projections_moments(rng):
    loading = rng.normal(size=(2, 3, 2, 1000)).cumsum(axis=1) * np.array([0.01, 0.03])[:, None, None, None]
    mean = rng.normal(size=(2, 3, 2))
    paths = Projection(mean, loading).simulate(40_000, rng).reshape(2, 40_000, 6)
    for own, centre, root in zip(paths, mean.reshape(2, 6), loading.reshape(2, 6, -1), strict=True):
        np.testing.assert_allclose(own.mean(axis=0), centre, atol=0.03)
        np.testing.assert_allclose(np.cov(own.T), root @ root.T, atol=0.03 * (root**2).sum(axis=1).max())
