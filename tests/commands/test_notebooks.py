"""Python for notebooks: a loaded model, studies as dicts, data as frames, and results that show themselves."""

import ast
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import beta, multivariate_normal

import dsgefc
from tests.support.models import AR1, AR1_PRIORS, NK, NK_PRIORS, ar1_series, nk_data
from tests.support.studies import write_study

ROOT = Path(__file__).parents[2]
Y = pd.DataFrame({"y": ar1_series(30)}, pd.period_range("1990Q1", periods=30, freq="Q"))


@pytest.fixture
def loaded(tmp_path):
    def loaded(text, **keys):
        (tmp_path / "m.mod").write_text(text)
        return dsgefc.load_model(tmp_path / "m.mod", **keys)

    return loaded


def exact(y, rho=0.5, mu=0.0, sd=1.0):
    """The joint normal density of a stationary AR(1), at the values that are not missing."""
    seen = np.flatnonzero(np.isfinite(y))
    covariance = sd**2 * rho ** np.abs(seen[:, None] - seen) / (1 - rho**2)
    return multivariate_normal(np.full(len(seen), mu), covariance).logpdf(y[seen])


def test_the_likelihood_of_a_point_and_of_a_table_is_the_joint_normal(loaded):
    model, y = loaded(AR1 + AR1_PRIORS), Y["y"].to_numpy()
    assert model.log_likelihood(Y) == pytest.approx(exact(y))
    assert model.log_likelihood(Y, {"stderr e": 2, "mu": 1}) == pytest.approx(exact(y, mu=1, sd=2))
    table = pd.DataFrame({"mu": [0.3, -1, 0], "rho": [0.2, 0.9, 1.5]}, index=list("abc"))
    found = model.log_likelihood(Y, table)
    assert found.index.tolist() == list("abc")
    assert found.tolist() == pytest.approx([exact(y, 0.2, 0.3), exact(y, 0.9, -1), -np.inf])
    assert model.log_likelihood(Y, table.loc["b"]) == pytest.approx(found["b"])
    assert model.log_likelihood(Y, presample=4) == pytest.approx(exact(y) - exact(y[:4]))


def test_what_the_file_computes_from_a_calibrated_parameter_follows_it(loaded):
    model = loaded(AR1.replace("rho = 0.5; mu = 0;", "rho = 0.5; mu = 2*rho;"))
    found = model.log_likelihood(Y, pd.DataFrame({"rho": [0.8, 0.2, 0.8]}))
    assert found.tolist() == pytest.approx([exact(Y["y"].to_numpy(), rho, 2 * rho) for rho in (0.8, 0.2, 0.8)])
    assert model.solve({"rho": 0.8}).steady_state["y"] == pytest.approx(1.6)


@pytest.mark.parametrize("dated", [lambda x: x, pd.DataFrame.to_timestamp, lambda x: x.rename(index=str)])
def test_rows_go_by_their_dates_so_a_quarter_without_a_row_is_missing(loaded, dated):
    y = Y["y"].to_numpy().copy()
    y[10] = np.nan
    assert loaded(AR1).log_likelihood(dated(Y.drop(Y.index[10]))[::-1]) == pytest.approx(exact(y))


def test_the_likelihood_under_learning_is_the_one_that_a_study_finds(loaded, tmp_path):
    expectations = {"scheme": "constant-gain", "gain": 0.02}
    model = loaded(NK + NK_PRIORS, expectations=expectations)
    data = pd.DataFrame(nk_data(), pd.period_range("1990Q1", periods=40, freq="Q"), model.observables)
    entry = {"file": tmp_path / "m.mod", "expectations": expectations, "estimate": "mode"}
    results = dsgefc.estimate({"data": data, "models": {"m": entry}, "sample": {"extremes": "keep"}}, out=tmp_path)
    mode = results["posterior"].set_index("parameter")["mode"]
    assert model.log_likelihood(data, mode) == pytest.approx(results["fit"]["log_likelihood"].item())
    total = model.log_likelihood(data, mode) + model.log_prior(mode)
    assert total == pytest.approx(results["fit"]["log_posterior"].item())


def test_the_solution_is_the_one_by_undetermined_coefficients(loaded):
    text = """var p x; varexo e; parameters b r; b = 0.9; r = 0.5;
    model(linear); p = 1 + b*p(+1) + x; x = r*x(-1) + e; end; shocks; var e; stderr 2; end;"""
    model, loading = loaded(text), 1 / (1 - 0.9 * 0.5)
    solution = model.solve()
    assert solution.steady_state["p"] == pytest.approx(10)
    assert solution.transition.loc["p", "x"] == pytest.approx(0.5 * loading)
    assert solution.impact.loc["p", "e"] == pytest.approx(loading)
    assert solution.shock_covariance.loc["e", "e"] == pytest.approx(4)
    assert model.impulse_responses({"r": 0.2}, 3).loc[("e", 3), "p"] == pytest.approx(2 * 0.2**3 / (1 - 0.18))
    assert model.moments().loc["x"].tolist() == pytest.approx([0, 2 / np.sqrt(0.75), 0.5])
    assert model.variance_decomposition().loc["p", "e"] == pytest.approx(100)
    with pytest.raises(dsgefc.InputError, match="Blanchard-Kahn"):
        model.solve({"b": 1.5})


def test_a_shock_without_variance_still_has_its_impact(loaded):
    model = loaded(AR1.replace("varexo e;", "varexo e u;").replace("+ e;", "+ e + 3*u;"), warn=lambda text: None)
    assert model.solve().impact.loc["y"].tolist() == pytest.approx([1, 3])


def test_prior_draws_and_densities_are_the_priors(loaded):
    model = loaded(AR1 + "estimated_params; rho, beta_pdf, 0.5, 0.2; end;")
    draws = model.prior_draws(4000)
    assert draws["rho"].std() == pytest.approx(0.2, abs=0.01)
    assert model.log_prior(draws[:3]).tolist() == pytest.approx(beta(2.625, 2.625).logpdf(draws["rho"][:3]))


@pytest.mark.parametrize(
    ("data", "parameters", "message"),
    [
        (Y, {"roh": 1}, "Did you mean 'rho'"),
        (Y, {"rho": [0.1, 0.2]}, "give a data frame"),
        (Y, {"rho": np.nan}, "not a finite number"),
        (Y.rename(columns={"y": "Y"}), {}, "one column 'y'"),
        (Y.set_axis(pd.period_range("1990-01", periods=30, freq="M")), {}, "3 rows in 1990Q1"),
        (Y.assign(y="x"), {}, "more than numbers"),
        (Y.set_axis(np.arange(30) / 4), {}, "is no quarter"),
        (Y.to_numpy(), {}, "not a data frame"),
    ],
)
def test_wrong_data_or_parameters_are_refused(loaded, data, parameters, message):
    with pytest.raises(dsgefc.InputError, match=message):
        loaded(AR1).log_likelihood(data, parameters)


def test_a_dict_and_a_frame_give_what_the_files_give(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.mod").write_text(AR1)
    study = {"data": Y, "models": {"m": {"file": "m.mod", "calibrate": {"rho": np.float32(0.25)}}}}
    first = dsgefc.forecast(study)
    assert first["forecasts"]["mean"].iloc[0] == pytest.approx(0.25 * Y["y"].iloc[-1])
    assert not dsgefc.forecast(dsgefc.load_study(study)).computed
    assert dsgefc.forecast(study | {"data": Y + 4})["forecasts"]["mean"].iloc[0] == pytest.approx(
        first["forecasts"]["mean"].iloc[0] + 1
    )
    assert dsgefc.forecast("m.mod", data=Y)["forecasts"]["mean"].iloc[0] == pytest.approx(0.5 * Y["y"].iloc[-1])
    assert dsgefc.history(study)["issue"].nunique() == 2
    with pytest.raises(dsgefc.InputError, match=r"python-study: modles: unknown key"):
        dsgefc.forecast(study | {"modles": {}})


def test_a_finished_folder_opens_without_its_study_and_gives_every_figure(tmp_path):
    study = write_study(tmp_path / "study", models={"<b>": {"file": "fixed.mod"}})
    results = dsgefc.run(study, out=tmp_path / "out")
    assert dsgefc.run(study, out=tmp_path / "out").figures == results.figures
    shutil.rmtree(tmp_path / "study")
    shutil.rmtree(tmp_path / "out" / "store")
    opened = dsgefc.open_results(tmp_path / "out")
    assert set(opened) == set(results)
    pd.testing.assert_frame_equal(opened["scores"], results["scores"])
    assert set(opened.figures) == {path.stem for path in (tmp_path / "out" / "figures").glob("*.pdf")}
    assert all(opened.figure(name).axes for name in opened.figures)
    assert "&lt;b&gt;" in opened._repr_html_()
    with pytest.raises(dsgefc.InputError, match="no figure 'nothing'"):
        opened.figure("nothing")
    with pytest.raises(dsgefc.InputError, match="holds no results"):
        dsgefc.open_results(tmp_path)


@pytest.mark.exhaustive
def test_the_example_notebook_runs_and_each_cell_shows_its_result(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    names, shown = {}, []
    for cell in json.loads((tmp_path / "workbench.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            *statements, last = ast.parse("".join(cell["source"])).body
            exec(compile(ast.Module(statements, []), "cell", "exec"), names)
            value = eval(compile(ast.Expression(last.value), "cell", "eval"), names)
            shown.append(getattr(value, "_repr_png_", getattr(value, "_repr_html_", value.__repr__))())
    assert all(shown)
    assert sum(isinstance(each, bytes) and each.startswith(b"\x89PNG") for each in shown) == 3
    estimate = names["results"]["posterior"].set_index("parameter").loc["smoothing"]
    assert estimate["q05"] < names["profile"].idxmax() < estimate["q95"]
