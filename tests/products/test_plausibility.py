"""How plausible a scenario is."""

import numpy as np
import pandas as pd
import pytest
import scipy

import dsgefc
from dsgefc.products.plausibility import p_values
from tests.support.models import ar1_series
from tests.support.studies import quarters, write_study


@pytest.mark.parametrize(("entry", "has_p_value"), [({}, True), ({"errors": "t", "calibrate": {"tail_dof": 6}}, False)])
def test_a_scenario_has_a_p_value_only_under_normal_shocks(tmp_path, entry, has_p_value):
    models, scenarios = {"m": {"file": "fixed.mod"} | entry}, {"high": {"paths": {"y": [3]}}}
    study = write_study(tmp_path, models=models, scenarios=scenarios, origins={})
    row = dsgefc.forecast(study, out=tmp_path / "out", jobs=1)["scenario_plausibility"].iloc[0]
    assert row["distance"] > 1
    assert np.isfinite(row["p_value"]) == has_p_value


def test_harmless_quarters_do_not_make_a_scenario_plausible(tmp_path):
    text = "var y; varexo e; model(linear); y = 0.5*y(-1) + e; end; shocks; var e; stderr 1; end; varobs y;"
    table = pd.DataFrame({"quarter": quarters("1990Q1", 20), "y": [*ar1_series(19), 0]})
    path = (4 * 0.5 ** np.arange(13)).tolist()
    scenarios = {
        "alone": {"judgement": {"e": [4]}},
        "judged": {"judgement": {"e": [4] + [0, 0.1, -0.2] * 4}},
        "path": {"paths": {"y": path}},
        "chosen": {"paths": {"y": path}, "shocks": ["e"]},
        "announced": {"paths": {"y": path}, "anticipated": True},
        "ordinary": {"judgement": {"e": [4] + [1, -1] * 6}},
    }
    keys = {"models": {"m": {"file": "m.mod"}}, "origins": {}, "forecast": {"horizon": 12, "paths": 2}}
    study = write_study(tmp_path, table, {"m.mod": text}, scenarios=scenarios, **keys)
    rows = dsgefc.forecast(study, out=tmp_path / "out", jobs=1)["scenario_plausibility"].set_index("scenario")
    assert rows["p_value"]["ordinary"] < 0.003
    np.testing.assert_allclose(rows["p_value"].drop("ordinary"), 2 * scipy.stats.norm.sf(4))
    np.testing.assert_allclose(rows["q"].drop("ordinary"), rows["q"]["alone"], atol=1e-7)


@pytest.mark.parametrize("count", [1, 2, 3, 13, 40])
def test_the_p_value_is_honest(rng, count):
    runs = 2_000_000 // (count + 10)
    p = p_values(rng.standard_normal((runs, count)))
    for level in (0.1, 0.01):
        assert 0.6 * level < (p <= level).mean() < level + 3 * (level / runs) ** 0.5


def test_many_moderate_surprises_are_implausible_too():
    assert p_values(np.array([[1.6] * 16 + [0.0] * 16])) < 0.01
