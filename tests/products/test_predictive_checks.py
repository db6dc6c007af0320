"""The predictive checks and the influence of the priors, against distributions that are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.stattools import ccf

import dsgefc
from dsgefc.model.priors import make_prior
from dsgefc.products.predictive_checks import compared, moment_cells, sample_moments
from dsgefc.products.prior_influence import influence
from tests.support.studies import command, quarters, write_study

NOISE = """var y; varexo e; parameters mu; mu = 0;
model(linear); y = mu + e; end; shocks; var e; stderr 1; end; varobs y;"""


def study_of(folder, text, y, **sections):
    table = pd.DataFrame({"quarter": quarters("1990Q1", len(y)), "y": y})
    keys = {"models": {"m": {"file": "m.mod"}}, "origins": {}, "analysis": {"draws": 2000}} | sections
    return write_study(folder, table, {"m.mod": text}, **keys)


def checks_of(folder, text, y, **sections):
    results = dsgefc.analyse(study_of(folder, text, y, **sections), out=folder / "out")
    return results["predictive_checks"].set_index(["over", "moment", "lag"])


def test_sample_moments_are_those_of_statsmodels(rng):
    values = rng.standard_normal((50, 2)).cumsum(axis=0)
    found = moment_cells(("a", "b")).assign(value=sample_moments(values[None])[0])
    found = found.set_index(["moment", "variable", "other", "lag"])["value"]
    assert found["sd", "b", "b", 0] == pytest.approx(values[:, 1].std(ddof=1))
    assert found["correlation", "a", "b", 3] == pytest.approx(ccf(*values.T, adjusted=False)[3])
    assert found["correlation", "b", "a", 2] == pytest.approx(ccf(*values.T[::-1], adjusted=False)[2])


def test_ranges_are_those_of_the_sample_mean_under_the_prior_and_the_posterior(tmp_path, rng):
    y = 3 + rng.standard_normal(40)
    y[5:20] = np.nan
    text = NOISE + "estimated_params; mu, normal_pdf, 0, 1; end;"
    checks = checks_of(tmp_path, text, y, estimation={"ess": 1000})
    prior, posterior = checks.loc["prior", "mean", 0], checks.loc["posterior", "mean", 0]
    assert prior["data"] == pytest.approx(np.nanmean(y))
    assert prior["q95"] == pytest.approx(1.645 * np.sqrt(1 + 1 / 25), abs=0.12)
    assert prior["p_value"] < 0.02
    assert posterior["q95"] - posterior["q05"] == pytest.approx(2 * 1.645 * np.sqrt(1 / 26 + 1 / 25), rel=0.07)
    assert posterior["p_value"] > 0.3
    printed = command("estimate", tmp_path / "study.yaml", "--out", tmp_path / "out").output
    assert "conflict with the prior of mu (above it)" in " ".join(printed.split())


def test_a_model_that_lacks_the_datas_persistence_fails_that_check_alone(tmp_path, rng):
    y = np.convolve(rng.standard_normal(103), np.ones(4), "valid")
    checks = checks_of(tmp_path, NOISE, (y - y.mean()) / y.std()).loc["calibration", "p_value"]
    assert checks["autocorrelation", 1] < 0.002
    assert min(checks["mean", 0], checks["sd", 0]) > 0.5


def test_a_random_walk_is_checked_in_differences(tmp_path, rng):
    y = 100 + rng.standard_normal(61).cumsum()
    row = checks_of(tmp_path, NOISE.replace("mu + e", "y(-1) + e"), y).loc["calibration", "sd", 0]
    assert row["differenced"]
    assert row["data"] == pytest.approx(np.diff(y).std(ddof=1))
    assert row["q95"] == pytest.approx(np.sqrt(stats.chi2(59).ppf(0.95) / 59), rel=0.02)


def test_p_values_are_uniform_when_the_model_is_right(rng):
    p_values = compared(rng.standard_normal(2000), rng.standard_normal((199, 2000)))["p_value"]
    assert (p_values <= 0.05).mean() == pytest.approx(0.05, abs=0.015)


@pytest.mark.parametrize("shape", ["normal", "beta", "gamma", "inv_gamma"])
def test_draws_from_the_prior_itself_have_hardly_moved(shape, rng):
    prior = make_prior(shape, 0.5, 0.2, (None, None), (0.3, 0.9))
    found = influence(prior, prior.quantile(rng.uniform(size=2000)))
    assert found["verdict"] == "hardly moved"
    assert found["distance"] < 0.04


@pytest.mark.parametrize(("observed", "verdict"), [(1.0, "informed"), (9.0, "conflict")])
def test_the_conflict_is_that_of_a_normal_observation_with_a_normal_prior(observed, verdict):
    # The prior is N(1, 2²), and the observation has an error of sd 1.
    posterior = stats.norm((1 / 4 + observed) / 1.25, np.sqrt(1 / 1.25))
    found = influence(make_prior("normal", 1, 2), posterior.ppf(np.linspace(0, 1, 20_001)[1:-1]))
    assert found["conflict_p_value"] == pytest.approx(2 * stats.norm.sf((observed - 1) / np.sqrt(5)), rel=0.02)
    assert found["verdict"] == verdict
