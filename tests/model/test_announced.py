"""The path of a varexo_det, Dynare's results under `check`, and why a steady-state file fails."""

import numpy as np
import pytest

import dsgefc
from tests.model.test_steady_file import MODEL, NEW, save_results
from tests.support.models import ar1_series
from tests.support.studies import command, write_study

TAXED = """var y; varexo e; varexo_det tax; parameters a; a = 1;
model(linear); y = EQUATION + e; end;
shocks; var e = 1; var tax; periods 1:2, 4; values 3 (2*a); end; varobs y;
"""


@pytest.mark.parametrize(
    ("equation", "persistence", "expected"),
    [
        ("0.5*y(-1) + tax", 0.5, [3, 4.5, 2.25]),
        # Agents foresee period 4, beyond the horizon: y(t) = Σ tax(t + k)/2^k.
        ("0.5*y(+1) + tax", 0, [4.75, 3.5, 1]),
        ("tax(+1) + 10*tax(-1)", 0, [3, 30, 32]),
    ],
)
def test_forecasts_follow_the_announced_path(tmp_path, equation, persistence, expected):
    files, models = {"t.mod": TAXED.replace("EQUATION", equation)}, {"m": {"file": "t.mod"}}
    study = write_study(tmp_path, files=files, models=models, origins={})
    found = dsgefc.forecast(study, out=tmp_path / "out", jobs=1)["forecasts"]
    np.testing.assert_allclose(found["mean"], ar1_series(60)[-1] * persistence ** np.arange(1, 4) + expected, atol=1e-6)
    assert found["sd"].iloc[0] == pytest.approx(1)


def test_check_takes_dynares_results(tmp_path):
    (tmp_path / "m.mod").write_text(MODEL + "b = mystery(a);")
    results = save_results(tmp_path / "r.mat", a=4, b=-4)
    assert "y=-2" in command("check", tmp_path / "m.mod", "--dynare-results", results).stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("if a > 3, error('no'); end", "code rejects these parameters.*m_steadystate.m:6"),
        ("x = fsolve(@(x) x^2 + a, 1);", "solver .* finds no solution.*m_steadystate.m:6"),
    ],
)
def test_a_steady_state_file_that_fails_says_where(tmp_path, line, message):
    (tmp_path / "m.mod").write_text(MODEL + "estimated_params; a, gamma_pdf, 4, 1; end;")
    (tmp_path / "m_steadystate.m").write_text(NEW.replace("BODY", f"{line}\ny = sqrt(a); b = 2*y;"))
    with pytest.raises(dsgefc.InputError, match=message):
        dsgefc.check(tmp_path / "m.mod")
