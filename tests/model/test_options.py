"""What a model file says is followed, cannot matter, or is named."""

import pytest

import dsgefc
from dsgefc.commands.planning import plan_stage
from dsgefc.commands.setup import Request, set_up
from dsgefc.forecasters.dsge.settings import DsgeSettings
from dsgefc.model.dynare import keywords, options
from dsgefc.stages import estimate
from tests.support.models import AR1, AR1_PRIORS
from tests.support.studies import command, write_study

NONLINEAR = "var y z; varexo e; parameters a; a = 2; model; z = 0.5*z(-1) + e; EQ; end; shocks; var e = 1; end;"


def test_each_option_has_one_class():
    names = [*options.FOLLOWED, *options.HARMLESS, *options.WARNED]
    assert len(names) == len(set(names))


def test_an_ordinary_command_draws_no_warning(load):
    text = """estimation(datafile='../nowhere.csv', optim=('MaxIter', 200, 'order', 2), mode_compute=4, mh_replic=2e4,
        irf_shocks=(e), filter_step_ahead=[1, 4], order=1, prefilter=0, first_obs=1, presample=0, lik_init=1,
        prior_trunc=1e-10, diffuse_filter, NoGraph) y; steady(maxit=5); stoch_simul(periods=9, hp_filter=1600);
        options_.nograph = 1; options_.prefilter = 0; data(3) = 1;"""
    assert load(AR1 + AR1_PRIORS + text).notes == ()


@pytest.mark.parametrize(
    ("text", "name", "remedy"),
    [
        ("estimation(optim=('a', 1),\n presample = 12);", ":8: `presample=12`", "sample.presample"),
        ("estimation(first_obs=9);", "first_obs=9", "sample.start"),
        ("estimation(nobs=[40:50], forecast=4);", "nobs=[40:50]", "origins"),
        ("estimation(order=10);", "order=10", "first order"),
        ("estimation(PREFILTER=1); estimation(prefilter=1);", "prefilter=1", "means"),
        ("estimation(lik_init=4);", "lik_init=4", "stationary"),
        ("estimation(prior_trunc=0.01);", "prior_trunc", "`priors`"),
        ("estimation(dsge_var);", "dsge_var", "dsge_var.lambda"),
        ("estimation(noconstant);", "noconstant", "constants"),
        ("estimation(from_the_future=3);", "from_the_future=3", "no known option"),
        ("stoch_simul(partial_information);", "partial_information", "expectations"),
        ("steady(nocheck);", "nocheck", "must solve"),
        ("data(file=nowhere,\n last_obs=1999Q4);", "last_obs=1999Q4", "sample.end"),
        ("options_.lik_init = 2;", "options_.lik_init=2", "stationary"),
        ("estim_params_.param_vals(1, 3) = 0;", "estim_params_", "estimated_params"),
        ("varexo_det g; shocks(surprise); var g; periods 2; values 1; end;", "varexo_det 'g'", "scenarios"),
        ("method_of_moments(order=1);", "method_of_moments", "likelihood"),
        *((f"{block}; y, e, +; end;", f"`{block}`", "not followed") for block in keywords.WARNED_BLOCKS),
    ],
)
def test_what_could_change_the_result_is_named(load, text, name, remedy):
    (note,) = load(AR1 + text).notes
    assert (name in note, remedy in note) == (True, True), note


@pytest.mark.parametrize(
    ("option", "sections", "entry"),
    [
        ("presample=6", {"sample": {"presample": 6}}, {}),
        ("first_obs=7", {"sample": {"start": "1991Q3"}}, {}),
        ("nobs=30", {"sample": {"start": "1991Q1", "end": "1998Q2"}}, {}),
        ("datafile=other", {"data": {"file": "other.csv"}}, {}),
        ("dsge_var=.50, dsge_varlag=2", {}, {"dsge_var": {"lambda": 0.5, "lags": 2}}),
        ("dsge_var", {}, {"dsge_var": {"lambda": "w"}, "priors": {"w": {"shape": "uniform", "lower": 0, "upper": 3}}}),
    ],
)
def test_an_option_that_the_study_meets_draws_no_warning(tmp_path, option, sections, entry):
    def warnings(entry, **sections):
        files, models = {"m.mod": f"{AR1}estimation({option});"}, {"m": {"file": "m.mod"} | entry}
        study = write_study(tmp_path, files=files, models=models, **sections)
        (tmp_path / "other.csv").write_bytes((tmp_path / "data.csv").read_bytes())
        plan = plan_stage(set_up(Request(study, tmp_path / "out")), "estimate", read_only=True)
        return list(estimate.review(plan.design, plan.tasks, lambda key, review: []))

    assert len(warnings({})) == len(option.split(","))
    assert warnings(entry, **sections) == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rho.subsamples(early=1990Q1:1995Q1);", "not read.*estimated_params"),
        ("[rho, mu].prior(shape=dirichlet);", "not read.*estimated_params"),
        ("mu.prior(shape=normal, mode=0, stdev=1);", "`mode` is not read"),
        ("mu.prior(mean=0, stdev=1);", "needs a `shape`"),
        ("mu.options(init=0);", "options, but no prior"),
        ("y.prior(shape=normal, mean=0, stdev=1);", "'y' is not declared with parameters"),
        (AR1_PRIORS + "rho.prior(shape=normal, mean=0, stdev=1);", "a prior already"),
    ],
)
def test_dotted_priors_that_cannot_be_followed_are_refused(load, text, message):
    with pytest.raises(dsgefc.InputError, match=rf"model.mod:7:\d+: .*{message}"):
        load(AR1 + text)


def test_an_announced_path_is_named_where_it_is_not_followed(tmp_path):
    text = AR1.replace("+ e;", "+ e + g;").replace("varexo e;", "varexo e; varexo_det g;")
    (tmp_path / "m.mod").write_text(text + "shocks; var g; periods 2; values 1; end;")
    notes = [
        DsgeSettings(file="m.mod", expectations={"scheme": scheme}).load(tmp_path).model.notes
        for scheme in ("rational", "constant-gain")
    ]
    assert (notes[0], "varexo_det 'g' is not followed" in notes[1][0]) == ((), True)


@pytest.mark.parametrize(
    ("text", "same"),
    [
        (AR1 + "shocks(overwrite, surprise); var e; periods 3; values 2; end;", AR1),
        (AR1 + "shocks(learnt_in=2, overwrite); var e; periods 3; add 2; end;", AR1),
        (
            AR1 + "rho.prior(shape=beta, mean=0.5, stdev=0.2); std(e).prior(shape=inv_gamma,\n mean=1, variance=0.25);",
            AR1 + AR1_PRIORS,
        ),
        (
            AR1 + "mu.options(init=1, bounds=[0 2]); mu.prior(shape=uniform, domain=[-1, 3]);",
            AR1 + "estimated_params; mu, 1, 0, 2, uniform_pdf, , , -1, 3; end;",
        ),
        (AR1 + "set_shock_stderr_value('e', 6*rho);", AR1.replace("stderr 1", "stderr 3")),
        (
            "model(linear); [name='a|p', endogenous='y'] y = rho|p*y(-1) + e|x; end; rho = 0.5;",
            "var y; parameters rho; varexo e; model(linear); y = rho*y(-1) + e; end; rho = 0.5;",
        ),
        *(
            [AR1 + f"estimated_params; mu, {shape}_pdf, 3, 1, 0.5, {fourth}; end;" for fourth in ("1", "")]
            for shape in ("gamma", "inv_gamma", "weibull")
        ),
    ],
)
def test_what_is_followed_gives_the_model_of_the_plain_form(load, text, same):
    assert load(text).fingerprint == load(same).fingerprint


def test_overwrite_alone_still_clears_the_variances(load):
    assert "no variance" in load(AR1 + "shocks(overwrite); end;").notes[0]


def test_bounds_are_named_where_they_cut_much(tmp_path):
    def check(bounds, more=""):
        (tmp_path / "m.mod").write_text(f"{AR1}estimated_params; mu, 0, {bounds}, normal_pdf, 0, 1; end;{more}")
        return dsgefc.check(tmp_path / "m.mod").notes

    assert "'mu' in estimated_params cut off 84%" in check("-0.2, 0.2")[0]
    assert "cut off 32%" in check("-1, 1", "estimation;")[0]
    assert check("-1, 1") == check("-3, 3", "estimation;") == []
    assert "Bounds           cut the posterior here" in command("check", tmp_path / "m.mod").stdout


def test_a_growing_variable_under_nocheck_gets_the_true_reason(tmp_path):
    text = "var p; varexo e; model; p = 1.02*p(-1)*exp(e); end; steady_state_model; p = 1; end; steady(nocheck);"
    (tmp_path / "m.mod").write_text(text)
    with pytest.raises(dsgefc.InputError, match=r"`nocheck` is not followed.*off by -0.02.*grows"):
        dsgefc.check(tmp_path / "m.mod")


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        ("y = min(1, z)", ["min() in 'z'"]),
        ("y = ABS(z(-1) - 1) + sign(2 + e)", ["ABS() in 'z'", "sign() in 'e'"]),
        ("y = z*(z < a)", ["comparison in 'z'"]),
        ("# u = 2*z; # v = max(u, -1); y = v", ["max() in 'z'"]),
        ("# unused = max(z, 0); y = z", []),
        ("y = max(a, 1)*z + abs(steady_state(z)) + (a > 1)*cbrt(1 + z)", []),
    ],
)
def test_kinks_in_variables_are_named(load, equation, expected):
    notes = load(NONLINEAR.replace("EQ", equation)).notes
    assert len(notes) == len(expected)
    assert all(f"{text} is linearised away" in note for text, note in zip(expected, notes, strict=True))


@pytest.mark.parametrize(
    ("text", "changes"),
    [
        ("shocks; var y, e = 0.1; end;", {}),
        ("estimated_params; corr e, y, normal_pdf, 0, 0.2; end;", {}),
        ("", {"calibrate": {"corr e, y": 0.3}}),
    ],
)
def test_a_shock_is_not_correlated_with_a_measurement_error(load, text, changes):
    with pytest.raises(dsgefc.InputError, match="a shock cannot be correlated with a measurement error"):
        load(AR1 + text, **changes)
