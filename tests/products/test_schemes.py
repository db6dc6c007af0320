import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import dsgefc
from dsgefc.expectations.schemes import Rational
from dsgefc.products.responses import Responses
from dsgefc.report.sections import outline
from dsgefc.runner.executor import execute
from dsgefc.runner.planning import plan_stage
from dsgefc.runner.reporting import report_inputs
from dsgefc.runner.setup import Request, set_up
from tests.support.models import NK, NK_PRIORS, NO_PARAMETERS, ar1_series
from tests.support.studies import command, quarters, write_study

GAIN = {"scheme": "constant-gain", "gain": 0.01}
ENTRIES = {
    "fixed": {"expectations": "fixed"},
    "ble": {"expectations": "ble"},
    "sac": {
        "expectations": {"scheme": "sac", "gain": "g"},
        "priors": {"g": {"shape": "beta", "mean": 0.03, "sd": 0.01}},
    },
    "msv": {"expectations": GAIN},
    "pseudo-msv": {"expectations": GAIN | {"beliefs": "pseudo-msv", "initial": "presample-regression"}},
    "ar2": {"expectations": GAIN | {"beliefs": "ar2", "initial": "presample-model", "presample_start": "1992Q1"}},
    "optimised": {
        "expectations": GAIN | {"beliefs": "var", "initial": "optimised"},
        "priors": {"kappa": {"shape": "gamma", "mean": 0.1, "sd": 0.02}},
    },
    "optimised, then held": {
        "expectations": GAIN | {"beliefs": "var", "initial": "optimised", "auxiliary": "mode"},
        "priors": {"kappa": {"shape": "gamma", "mean": 0.1, "sd": 0.02}},
    },
    "dsge-var": {"dsge_var": {"lambda": "w", "lags": 2}, "priors": {"w": {"shape": "uniform", "lower": 0, "upper": 5}}},
}


@pytest.fixture
def economy(load, tmp_path):
    """Writes a study on data simulated from the model, and their true policy shocks."""
    model = load(NK)

    def write(length=100, **sections):
        shocks = np.random.default_rng(0).standard_normal((1, length, 3))
        run, dates = Rational().build(model).simulate(NO_PARAMETERS, shocks), quarters("1990Q1", length)
        table = pd.DataFrame(run.steady[0, :3] + run.rows[0, :, :3], columns=model.observables).assign(quarter=dates)
        pd.DataFrame({"date": dates, "surprise": 7 * shocks[0, :, 2]}).to_csv(tmp_path / "shocks.csv", index=False)
        defaults = {"sample": {"start": "2000Q1"}, "origins": {"first": "2012Q1", "last": "2012Q3"}}
        return write_study(tmp_path, table, {"nk.mod": NK, "free.mod": NK + NK_PRIORS}, **defaults | sections)

    return write


@pytest.mark.parametrize("name", ENTRIES)
def test_every_scheme_goes_through_every_stage(economy, name):
    study = economy(models={"m": {"file": "nk.mod"} | ENTRIES[name]})
    results = dsgefc.evaluate(study, out=study.parent / "out", jobs=1)
    assert not results.failures
    assert not results.warnings
    assert len(results["scores"]) == 27
    assert 0.2 < results["scores"]["pit"].mean() < 0.8
    if name == "dsge-var":
        return
    # Everything of the report but the drawing, which is slow.
    plan = plan_stage(setup := set_up(Request(study, results.out)), "report")
    execute(plan[Responses].tasks, setup.store, 1, False, lambda task, failure: failure and pytest.fail(failure.reason))
    tables = plan.tables(setup.store)
    totals = tables["shock_decomposition"].groupby(["quarter", "variable"])["mode"].sum()
    data = tables["observables"].query("vintage == '2012Q1' and quarter >= '2000Q1'")
    np.testing.assert_allclose(totals, data["value"], atol=1e-7)
    assert "beliefs-m" in [
        item.name for section in outline.sections(report_inputs(plan, tables, setup.store)) for item in section.flat()
    ]


def test_presample_beliefs_use_the_presample_and_nothing_before_it(economy):
    study = economy(models={"m": {"file": "nk.mod"} | ENTRIES["pseudo-msv"]})

    def likelihood(changed_row):
        table = pd.read_csv(study.parent / "data.csv")
        table.loc[changed_row, "rate"] += 1
        table.to_csv(study.parent / "changed.csv", index=False)
        overrides = {"data.file": "changed.csv", "models.m.expectations.presample_start": "1992Q1"}
        return dsgefc.estimate(study, out=study.parent / "out", overrides=overrides)["fit"]["log_likelihood"][0]

    assert likelihood(0) == likelihood(95) != likelihood(20)
    assert (
        "Set a later `sample.start`"
        in command("estimate", study, "--out", study.parent / "out", "--set", "sample.start=1991Q1").stderr
    )


@pytest.mark.parametrize("normalise", [None, "rate"])
def test_local_projections_find_the_true_model(economy, normalise):
    projections = {"file": "shocks.csv", "shock": "e_r", "normalise": normalise}
    models = {"true": {"file": "nk.mod"}, "wrong": {"file": "nk.mod", "calibrate": {"kappa": 0.6}}}
    analysis = {"horizon": 4, "local_projections": projections}
    study = economy(700, models=models, origins={}, sample={}, analysis=analysis, evaluation={"variables": "rate"})
    results = dsgefc.analyse(study, out=study.parent / "out", jobs=1, models=["true"] if normalise else [])
    own = results["local_projections"].query("model == 'true'")
    assert (np.abs(own["estimate"] - own["model_response"]) < 4 * own["se"]).all()
    errors = results["local_projection_fit"].set_index(["variable", "model"])["rmse"]
    assert errors["rate", "true"] == pytest.approx(
        np.sqrt(own.query("variable == 'rate'").eval("(estimate - model_response) ** 2").mean())
    )
    if normalise:
        assert own.query("variable == 'rate'")[["estimate", "model_response"]].iloc[0].tolist() == pytest.approx([1, 1])
    else:
        assert errors["inflation", "true"] < errors["inflation", "wrong"]
    assert (results.out / "figures/local-projections.pdf").exists()


@pytest.mark.draws
def test_simulate_borrows_another_models_mode(economy):
    models = {"re": {"file": "free.mod"}, "msv": {"file": "free.mod", "expectations": GAIN | {"gain": 0}}}
    study = economy(models=models, simulation={"parameters": "re"})
    result = command("simulate", study, "--runs", 10, "--quarters", 200, "--out", study.parent / "out")
    assert "Computed data (1), posterior (1), simulation (2)" in result.stdout
    sds = (
        pd.read_csv(study.parent / "out/tables/simulated_moments.csv")
        .query("runs == 'all'")
        .groupby("model")["sd"]
        .apply(list)
    )
    assert sds["msv"] == pytest.approx(sds["re"], abs=1e-6)
    assert (study.parent / "out/figures/escapes.pdf").exists()


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"dsge_var": {"lambda": 0.01}}, "Raise `lambda`"),
        ({"dsge_var": {"lamda": 1}}, "Did you mean 'lambda'?"),
        ({"dsge_var": {"lambda": 1}, "expectations": "sac"}, "stays the same"),
        ({"expectations": GAIN | {"beliefs": "mvs"}}, "Did you mean 'msv'?"),
        ({"expectations": GAIN | {"gain": 2}}, "from 0 to 1"),
        ({"expectations": GAIN | {"variables": ["x"]}}, "goes with `beliefs: var`"),
        ({"expectations": {"scheme": "fixed", "rho": 1}}, "unknown key"),
    ],
)
def test_bad_entries(economy, entry, message):
    study = economy(models={"m": {"file": "nk.mod"} | entry})
    assert message in command("estimate", study, "--out", study.parent / "out").stderr


def test_mat_files(tmp_path):
    study, out = write_study(tmp_path), tmp_path / "out"
    savemat(
        tmp_path / "data.mat",
        {"series": ar1_series(60)[:, None], "y": -ar1_series(60), "scalar": 1.0, "note": "text"},
    )
    settings = {"file": "data.mat", "first_quarter": "1990Q1", "rename": {"series": "y"}}
    table = dsgefc.ingest(study, out=out, overrides={"data": settings})["observables"].query("variable == 'y'")
    pd.testing.assert_frame_equal(table.reset_index(drop=True), dsgefc.ingest(study, out=out)["observables"])
    with pytest.raises(dsgefc.InputError, match="needs true dates"):
        dsgefc.ingest(study, out=out, overrides={"data.file": "data.mat"})
    (tmp_path / "data.mat").write_bytes((tmp_path / "data.mat").read_bytes()[:200])
    with pytest.raises(dsgefc.InputError, match=r"cannot be read as a \.mat file"):
        dsgefc.ingest(study, out=out, overrides={"data": settings})


def test_the_smets_wouters_file_is_the_reference_data(raw_data, reference, tmp_path):
    table = dsgefc.ingest("slobodyan-wouters-2007", out=tmp_path, data=raw_data)["observables"].query(
        "vintage == '2005Q1'"
    )
    expected = pd.read_csv(reference / "sw07/data.csv", index_col=0)
    np.testing.assert_allclose(
        table.pivot(index="quarter", columns="variable", values="value").loc[expected.index, expected.columns], expected
    )
