"""The size and the power of each test, by simulation, at the length of the bundled studies."""

import numpy as np
import pytest
from scipy import special, stats

from dsgefc.evaluation import confidence_set as sets
from dsgefc.evaluation.coverage import coverage
from dsgefc.evaluation.fluctuation import fluctuation

N = 76


def overlapping(rng, H, *shape):
    """Standard normal errors of forecasts H steps ahead, with origins on the last axis."""
    totals = rng.standard_normal((*shape, N + H)).cumsum(axis=-1)
    return (totals[..., H:] - totals[..., :-H]) / np.sqrt(H)


@pytest.mark.parametrize("H", [1, 4])
def test_the_confidence_set_keeps_equal_models_and_drops_a_bad_one(rng, monkeypatch, H):
    monkeypatch.setattr(sets, "_RESAMPLES", 300)
    samples = overlapping(rng, H, 400, 4).mT + overlapping(rng, H, 400, 1).mT + [0, 0, 0, 2]
    p_values = np.array([sets.confidence_set(losses, H) for losses in samples])
    assert 0.05 < (p_values[:, :3].min(axis=1) < 0.1).mean() < 0.15
    assert (p_values[:, 3] < 0.1).mean() > 0.95
    assert sets.confidence_set(samples[0][:, [0, 0]], H).tolist() == [1, 1]


@pytest.mark.parametrize("H", [1, 4])
def test_the_fluctuation_test(rng, H):
    errors = overlapping(rng, H, 1500, 2)
    found = [fluctuation(one**2 - other**2, H) for one, other in errors]
    assert 0.02 < np.mean([each.p_value < 0.05 for each in found]) < 0.075
    assert all((each.p_value < 0.049) <= (np.abs(each.path).max() > each.critical_value) for each in found)
    reversal = 1.5 * np.sign(np.arange(N) - N / 2)
    assert np.mean([fluctuation(d + reversal, H).p_value < 0.05 for d in errors[:100, 0]]) > (0.9 if H == 1 else 0.05)


def test_the_fluctuation_tests_critical_value_nears_the_published_limit(rng):
    # Giacomini and Rossi (2010), Table 1: 3.012 for a window of 30%, two-sided at 5%.
    assert fluctuation(rng.standard_normal(1000), 1).critical_value == pytest.approx(3.012, abs=0.08)


@pytest.mark.parametrize(("H", "level"), [(1, 0.7), (1, 0.9), (4, 0.7), (4, 0.9)])
def test_coverage(rng, H, level):
    errors = overlapping(rng, H, 1500)
    shares, p_values = np.array([coverage(special.ndtr(z), level, H) for z in errors]).T
    assert shares.mean() == pytest.approx(level, abs=0.01)
    # With overlap, 76 outcomes cannot show that a 90% interval is too wide, so only one tail rejects.
    nominal = 0.025 if (H, level) == (4, 0.9) else 0.05
    assert 0.4 * nominal < (p_values < 0.05).mean() < 1.8 * nominal
    assert np.mean([coverage(special.ndtr(2 * z), level, H)[1] < 0.05 for z in errors[:100]]) > 0.7


def test_coverage_one_step_ahead_is_the_binomial_mid_p_value():
    share, p_value = coverage(np.array([0.5] * 15 + [0.99] * 5), 0.9, 1)
    assert (share, p_value) == pytest.approx((0.75, stats.binom.cdf([14, 15], 20, 0.9).sum()))
