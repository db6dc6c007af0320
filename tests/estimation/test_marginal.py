import numpy as np
import pytest
from scipy import signal, stats

from dsgefc.estimation.marginal import bridge


def test_the_bridges_standard_error_allows_for_slow_chains(rng):
    def ratios(x):
        """A standard normal times e³, over a proposal that is shifted and too narrow."""
        return 3 + stats.norm.logpdf(x) - stats.norm.logpdf(x, 1, 0.7)

    chains = signal.lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.standard_normal((200, 4, 1100)))[..., 100:]
    runs = [bridge(ratios(x), ratios(rng.normal(1, 0.7, 4000))) for x in chains]
    values, errors = np.array([(run.log_value, run.standard_error) for run in runs]).T
    assert values.mean() == pytest.approx(3, abs=3 * values.std() / np.sqrt(200))
    # A standard deviation from 200 runs has a standard error of 5%.
    assert errors.mean() == pytest.approx(values.std(), rel=0.15)
