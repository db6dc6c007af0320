"""Each simulated run takes all its parameters from its own draw."""

import numpy as np
import pytest

from dsgefc.expectations.schemes import Rational
from dsgefc.forecasting.economies import simulated_batches
from dsgefc.model.dynare.load import load_model


@pytest.mark.parametrize("source", ["e", "y"], ids=["shock", "measurement error"])
def test_each_run_has_the_spread_of_its_draw(tmp_path, rng, source):
    text = "var y; varexo e; model(linear); y = e; end; shocks; var e; stderr 0.01; end; varobs y;"
    (tmp_path / "m.mod").write_text(f"{text} estimated_params; stderr {source}, gamma_pdf, 1, 0.5; end;")
    scheme = Rational().build(load_model(tmp_path / "m.mod"))
    (batch,) = simulated_batches(scheme, np.array([[1.0], [3.0]]), 2, 5000, rng)
    np.testing.assert_allclose(batch.levels(batch.observed).std(axis=(1, 2)), [1, 3], rtol=0.05)
