"""`analyse` and `simulate` on a model file alone, against closed forms."""

import numpy as np
import pytest
from statsmodels.tsa.filters.hp_filter import hpfilter

import dsgefc
from tests.support.models import AR1, AR1_PRIORS
from tests.support.studies import command, write_study

# No varobs and no data. `level` has a unit root, and the shock `idle` has no variance.
MODEL = """
var y p level; varexo e u idle; parameters rho slope;
rho = 0.5; slope = 4*rho;
model(linear); y = 1 + rho*y(-1) + e + idle; p = slope*y + u; level = level(-1) + u; end;
shocks; var e; stderr 2; var u; stderr 3; var idle; stderr 0; end;
"""
VARIANCE = 4 / (1 - 0.25)  # of y


@pytest.fixture
def analysed(tmp_path):
    def analysed(text, function=dsgefc.analyse, **options):
        (tmp_path / "m.mod").write_text(text)
        return function(tmp_path / "m.mod", out=tmp_path / "out", **options)

    return analysed


def cell(table, column="mode", **equal):
    for name, value in equal.items():
        table = table[table[name] == value]
    (value,) = table[column]
    return value


def test_responses_moments_and_shares_are_the_closed_forms(analysed):
    results = analysed(MODEL)
    responses, moments, shares = (results[x] for x in ("impulse_responses", "moments", "variance_decomposition"))
    assert set(responses["shock"]) == {"e", "u"}
    assert responses["horizon"].max() == 39
    assert cell(responses, shock="e", variable="p", horizon=3) == pytest.approx(2 * 2 * 0.5**3)
    assert cell(moments, moment="mean", variable="p") == pytest.approx(4)
    assert cell(moments, moment="sd", variable="p") == pytest.approx(np.sqrt(4 * VARIANCE + 9))
    share = 4 * VARIANCE / (4 * VARIANCE + 9)
    assert cell(moments, moment="autocorrelation", variable="p", lag=2) == pytest.approx(0.25 * share)
    assert cell(moments, moment="correlation", variable="y", other="p") == pytest.approx(np.sqrt(share))
    assert cell(shares, variable="p", shock="e", horizon=np.inf) == pytest.approx(100 * share)
    assert cell(shares, variable="p", shock="e", horizon=1) == pytest.approx(100 * 16 / 25)
    assert moments[moments["variable"] == "level"]["mode"].isna().all()
    assert (results.out / "tables" / "moments.csv").is_file()


def test_the_options_and_the_variables_of_stoch_simul_count(analysed):
    results = analysed(MODEL + "stoch_simul(ar=2, irf=5); stoch_simul(irf=8, irf_shocks=(u)) p, y;")
    responses = results["impulse_responses"]
    assert responses["horizon"].max() == 7
    assert responses["variable"].unique().tolist() == ["p", "y"]
    assert set(responses["shock"]) == {"u"}
    assert results["moments"]["lag"].max() == 2


def test_filtered_moments_are_those_of_a_long_filtered_series(analysed, rng):
    moments = analysed(MODEL + "stoch_simul(hp_filter=1600);")["moments"]
    cycle, _ = hpfilter(np.cumsum(3 * rng.standard_normal(200_000)), 1600)
    assert cell(moments, moment="sd", variable="level") == pytest.approx(cycle.std(), rel=0.01)
    first = np.corrcoef(cycle[1:], cycle[:-1])[0, 1]
    assert cell(moments, moment="autocorrelation", variable="level", lag=1) == pytest.approx(first, abs=0.005)


def test_a_nonlinear_model_says_that_it_is_solved_to_first_order(analysed):
    text = "var y; varexo e; model; log(y) = 0.5*log(y(-1)) + e; end; initval; y = 1; end; shocks; var e = 1; end;"
    with pytest.warns(UserWarning, match="would solve this model to order 2"):
        analysed(text + "stoch_simul;")
    assert not analysed(text + "stoch_simul(order=1);").warnings


def test_calibrations_stand_in_one_figure_and_what_the_file_computes_follows(analysed):
    results = analysed(MODEL, compare={"rho": [0.5, 0.75]})
    response = cell(results["impulse_responses"], model="rho = 0.75", shock="e", variable="p", horizon=1)
    assert response == pytest.approx(3 * 2 * 0.75)
    figure = results.figure("responses-e")
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["rho = 0.5", "rho = 0.75"]
    assert figure.axes[0].lines[-1].get_ydata()[:2] == pytest.approx([2, 1.5])


def test_over_the_prior_the_bands_are_the_priors_and_unsolved_draws_are_counted(analysed):
    text = AR1 + "estimated_params; rho, uniform_pdf, , , 0, 1.25; end;"
    results = analysed(text, at="prior", overrides={"analysis.draws": 1000})
    first = {"shock": "e", "variable": "y", "horizon": 1}
    assert cell(results["impulse_responses"], "q05", **first) == pytest.approx(0.05, abs=0.02)
    assert cell(results["impulse_responses"], "q95", **first) == pytest.approx(0.95, abs=0.02)
    assert cell(results["impulse_responses"], "mode", **first) == 0.5
    assert 750 < int(results.description.split(" of 1000")[0].split()[-1]) < 850


def test_simulations_match_the_moments_at_the_calibration_and_over_the_prior(analysed):
    sizes = {"simulation.runs": 400, "simulation.quarters": 600, "simulation.window": 500}
    last = {"variable": "y", "window": "last", "runs": "all"}
    moments = analysed(MODEL, dsgefc.simulate, overrides=sizes)["simulated_moments"]
    assert cell(moments, "sd", **last) == pytest.approx(np.sqrt(VARIANCE), rel=0.01)
    text = AR1 + "estimated_params; stderr e, uniform_pdf, , , 2, 4; end;"
    moments = analysed(text, dsgefc.simulate, at="prior", overrides=sizes)["simulated_moments"]
    assert cell(moments, "sd", **last) == pytest.approx(3 / np.sqrt(0.75), rel=0.04)


def test_a_study_with_data_keeps_its_own_results(tmp_path):
    study = write_study(tmp_path, models={"fixed": {"file": "fixed.mod"}, "ar": {"benchmark": "ar"}})
    forecasts = dsgefc.forecast(study, out=tmp_path / "out").out / "tables" / "forecasts.csv"
    (tmp_path / "data.csv").unlink()
    results = dsgefc.analyse(study, at="calibration", out=tmp_path / "out")
    assert results.out == tmp_path / "out" / "calibration"
    assert set(results["moments"]["model"]) == {"fixed"}
    assert forecasts.is_file()


def test_a_study_needs_no_data_to_set_models_side_by_side(tmp_path):
    (tmp_path / "m.mod").write_text(MODEL)
    (tmp_path / "s.yaml").write_text("models: {low: {file: m.mod}, high: {file: m.mod, calibrate: {rho: 0.9}}}")
    printed = command("analyse", tmp_path / "s.yaml", "--out", tmp_path / "out")
    assert printed.exit_code == 0
    assert printed.output.index("Moments of 'low'") < printed.output.index("Moments of 'high'")
    assert f"{2 / np.sqrt(1 - 0.81):.3f}" in printed.output


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (MODEL, ["--at", "prior"], "has no priors"),
        (MODEL, ["--at", "posterior"], "names no data"),
        (MODEL, ["--compare", "rho=0.5,1.5"], "in 'rho = 1.5'"),
        (MODEL, ["--compare", "rho=high"], "needs numbers"),
        (MODEL, ["--compare", "roh=1"], "Did you mean 'rho'"),
        (MODEL, ["--vintage", "2001Q1"], "has no vintages"),
        (MODEL, ["--set", "analysis.variables=[q]"], "'q' is not among"),
        (MODEL, ["--set", "models.m.drift={g: {y: 1}}"], "`drift` takes its scale from data"),
        (MODEL + "stoch_simul q;", [], "'q' is not declared"),
        (MODEL + "stoch_simul(irf=100000);", [], "`irf` is not a number from 0"),
        (AR1 + AR1_PRIORS + "estimation(datafile=gone);", [], "--at calibration"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(tmp_path, text, arguments, message):
    (tmp_path / "m.mod").write_text(text)
    printed = command("analyse", tmp_path / "m.mod", "--out", tmp_path / "out", *arguments)
    assert printed.exit_code == 2
    assert message in printed.output
