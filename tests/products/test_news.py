import numpy as np
import pandas as pd
import pytest

import dsgefc
from dsgefc.quarters import format_quarter, parse_quarter
from tests.support.models import AR1, NK, NK_PRIORS, ar1_series, nk_data
from tests.support.studies import command, quarters, write_study

NAMES = ["output_growth", "inflation", "rate"]
ENDS = ["[previous forecast]", "[current forecast]"]


def test_the_ar1_example(tmp_path):
    table = pd.DataFrame(
        {"vintage": ["2001Q1", "2001Q2", "2001Q2"], "quarter": ["2000Q4", "2000Q4", "2001Q1"], "y": [1, 2, 3]}
    )
    study = write_study(tmp_path, table, models={"m": {"file": "fixed.mod"}}, origins={})
    assert "y, new release" in command("analyse", "news", study, "--out", tmp_path).stdout
    parts = pd.read_csv(tmp_path / "tables/news.csv").query("horizon == 0").set_index("component")["value"]
    expected = {ENDS[0]: 0.25, "[revisions]": 0.25, "y": 1.0, "[re-estimation]": 0.0, ENDS[1]: 1.5}
    assert parts.to_dict() == pytest.approx(expected, abs=1e-12)
    page = dsgefc.run(study, out=tmp_path, warn=print, overrides={"origins.first": "2001Q1"}).report.read_text("utf-8")
    assert "up from 0.06. That comes from new data (+0.25) and revised data (+0.06)." in page  # two quarters on
    refused = command("analyse", "news", study, "--since", "2001Q2", "--out", tmp_path / "new")
    assert "no vintage before 2001Q2, and the record has no other issue from it" in refused.stderr


def vintages(last_row):
    """2001Q4 has a ragged edge. 2002Q1 revises the past, fills that edge and adds `last_row`."""
    old, new = nk_data(60)[:48].copy(), nk_data(60)[:48] + 0.05
    old[-1, :2], new[-1] = np.nan, last_row
    tables = [
        pd.DataFrame(values, columns=NAMES).assign(vintage=vintage, quarter=quarters("1990Q1", 48))
        for vintage, values in (("2001Q4", old), ("2002Q1", new))
    ]
    return pd.concat(tables)


def parts_of(folder, table, models):
    files, sizes = {"nk.mod": NK, "free.mod": NK + NK_PRIORS}, {"sampler": "rwm", "draws": 600, "ess": 1}
    study = write_study(folder, table, files, models=models, origins={"first": "2001Q4"}, estimation=sizes)
    options = {"out": folder / "out", "warn": print, "jobs": 1}
    news, forecasts = dsgefc.news(study, **options)["news"], dsgefc.forecast(study, **options)["forecasts"]
    return news.pivot(index=["model", "target", "variable"], columns="component", values="value"), forecasts


def test_the_parts_add_up_to_the_change_in_the_published_forecasts(tmp_path):
    models = {
        "re": {"file": "free.mod"},
        "al": {"file": "nk.mod", "expectations": "kalman"},
        "var": {"benchmark": "bvar"},
    }
    models |= {"pool": {"pool": list(models), "weights": "bma"}}
    parts, forecasts = parts_of(tmp_path, vintages([2.0, -1.0, 3.0]), models)
    np.testing.assert_allclose(parts.drop(columns=ENDS).sum(axis=1), parts[ENDS[1]] - parts[ENDS[0]], atol=1e-12)
    means = forecasts.pivot(index=parts.index.names, columns="vintage", values="mean").dropna()
    np.testing.assert_allclose(parts.loc[means.index, ENDS], means, atol=1e-6)
    assert len(parts) == 4 * 3 * 3
    assert (parts["[re-estimation]"].abs().groupby("model").max() > 1e-9).to_dict() == {
        "al": False,
        "pool": True,
        "re": True,
        "var": True,
    }


def test_a_release_that_was_expected_is_no_news(tmp_path):
    models, table = {"m": {"file": "nk.mod"}}, vintages([np.nan, np.nan, 3.0])
    _, forecasts = parts_of(tmp_path / "unreleased", table, models)
    expected = forecasts.query("vintage == '2002Q1' and variable == 'inflation'").set_index("target")["mean"]
    parts, _ = parts_of(tmp_path / "released", vintages([2.0, expected[format_quarter(4 * 2001 + 3)], 3.0]), models)
    assert parts["inflation"].abs().max() < 1e-10
    assert parts["output_growth"].abs().min() > 1e-4


# Three series that load on two hidden factors. The last has no measurement error.
FACTORS = """
var f g a b c; varexo e u; parameters rho mu;
rho = 0.8; mu = 1;
model(linear);
  f = rho*f(-1) + 0.2*g(-1) + e;
  g = -0.3*f(-1) + 0.5*g(-1) + 0.4*e + u;
  a = mu + f; b = 2 + 0.5*f - g; c = -1 + 0.3*f + 0.7*g;
end;
shocks; var e; stderr 1; var u; stderr 0.5; var a; stderr 0.6; var b; stderr 0.3; end;
varobs a b c;
"""
CALIBRATIONS = {"slow": {"rho": 0.8, "mu": 1.0}, "fast": {"rho": 0.2, "mu": 0.3}}
QUARTERS = quarters("1999Q1", 16)  # up to the last target of vintage 2002Q2


def joint_normal(rho, mu):
    """The mean and the covariance of all cells [quarter, series], in one vector."""
    A, B = np.array([[rho, 0.2], [-0.3, 0.5]]), np.array([[1, 0], [0.4, 0.5]])
    Z, T = np.array([[1, 0], [0.5, -1], [0.3, 0.7]]), len(QUARTERS)
    P = np.linalg.solve(np.eye(4) - np.kron(A, A), (B @ B.T).ravel()).reshape(2, 2)
    lagged = [Z @ np.linalg.matrix_power(A, k) @ P @ Z.T for k in range(T)]
    covariance = np.block([[lagged[s - t] if s >= t else lagged[t - s].T for t in range(T)] for s in range(T)])
    return np.tile([mu, 2, -1], T), covariance + np.diag(np.tile([0.6, 0.3, 0], T) ** 2)


def factor_vintages():
    """Cells [quarter, series] by vintage. Each revises every value, and `a`, `b` and `c` lag by 2, 1 and 0 quarters."""
    rng, found = np.random.default_rng(0), {}
    truth = rng.normal([1, 2, -1], 1, (len(QUARTERS), 3))
    for vintage in QUARTERS[7:14]:
        is_held = np.arange(len(QUARTERS))[:, None] <= QUARTERS.index(vintage) - np.array([2, 1, 0])
        found[vintage] = np.where(is_held, truth + 0.3 * rng.standard_normal(truth.shape), np.nan)
    return found


def parts_by_conditioning(old, new, **calibration):
    """A series' news is its columns of the regression on all released cells, times its surprises."""
    (mean, covariance), old, new = joint_normal(**calibration), old.ravel(), new.ravel()
    before, after = np.isfinite(old), np.isfinite(new)

    def gain(known):
        full = np.zeros_like(covariance)
        full[:, known] = np.linalg.solve(covariance[np.ix_(known, known)], covariance[known]).T
        return full

    def expectation(values, known):
        return mean + gain(known) @ np.nan_to_num(values - mean)

    previous, revised = expectation(old, before), expectation(new, before)
    surprises, series = np.where(after & ~before, new - revised, 0), np.tile(list("abc"), len(QUARTERS))
    parts = {ENDS[0]: previous, "[revisions]": revised - previous, "[re-estimation]": 0.0}
    parts |= {name: gain(after) @ (surprises * (series == name)) for name in "abc"}
    parts |= {ENDS[1]: expectation(new, after)}
    return pd.DataFrame(parts, pd.MultiIndex.from_product([QUARTERS, list("abc")], names=["target", "variable"]))[
        ~after
    ]


def assert_same_parts(news, model, expected, atol):
    found = news[news["model"] == model].pivot(index=["target", "variable"], columns="component", values="value")
    assert found.index.tolist() == expected.index.tolist()
    assert set(found) == set(expected)
    np.testing.assert_allclose(found[expected.columns], expected, atol=atol, rtol=0)


@pytest.fixture(scope="module")
def factor_study(tmp_path_factory):
    table = pd.concat(
        pd.DataFrame(values, columns=list("abc")).assign(vintage=vintage, quarter=QUARTERS).dropna(subset="c")
        for vintage, values in factor_vintages().items()
    )
    models = {name: {"file": "factors.mod", "calibrate": values} for name, values in CALIBRATIONS.items()}
    models |= {"pool": {"pool": list(CALIBRATIONS), "weights": "bma"}}
    sections = {"models": models, "origins": {"first": "2000Q4"}, "forecast": {"horizon": 2, "paths": 10}}
    study = write_study(tmp_path_factory.mktemp("news"), table, {"factors.mod": FACTORS}, **sections)
    return study, {"out": study.parent / "out", "warn": print, "jobs": 1}


@pytest.mark.parametrize("since", ["2002Q1", "2001Q4"])
def test_each_part_equals_that_of_the_joint_normal_distribution(factor_study, since):
    (study, options), data = factor_study, factor_vintages()
    news = dsgefc.news(study, since, **options)["news"]
    for model, calibration in CALIBRATIONS.items():
        expected = parts_by_conditioning(data[since], data["2002Q2"], **calibration)
        assert expected.drop(columns="[re-estimation]").abs().max().min() > 0.01
        assert_same_parts(news, model, expected, 1e-9)


def test_a_pools_parts_are_its_members_under_the_old_weights(factor_study):
    (study, options), data = factor_study, factor_vintages()
    members = {name: parts_by_conditioning(data["2002Q1"], data["2002Q2"], **x) for name, x in CALIBRATIONS.items()}
    stated = dsgefc.forecast(study, **options)["pool_weights"].query("member == 'slow'")
    stated = stated.set_index(["vintage", "horizon", "variable"])["weight"]

    def weights(vintage):
        """Of `slow`. A target beyond the vintage's reach takes those of its last horizon."""
        horizons = [(min(parse_quarter(t) - parse_quarter(vintage), 2), name) for t, name in members["slow"].index]
        return np.array([stated[vintage, *cell] for cell in horizons])

    old, new = weights("2002Q1"), weights("2002Q2")
    expected = members["slow"].mul(old, axis=0) + members["fast"].mul(1 - old, axis=0)
    slow, fast = (members[name][ENDS[1]] for name in ("slow", "fast"))
    expected["[re-estimation]"], expected[ENDS[1]] = (new - old) * (slow - fast), new * slow + (1 - new) * fast
    assert min(np.ptp(old), expected["[re-estimation]"].abs().max()) > 0.01
    assert_same_parts(dsgefc.news(study, "2002Q1", **options)["news"], "pool", expected, 1e-9)


def test_re_estimation_is_the_move_of_a_conjugate_posterior(tmp_path):
    """With only the mean μ of an AR(1) unknown, the forecast k steps after y is μ + ρᵏ (y - μ), and μ is normal."""
    old = ar1_series(12)
    new = np.append(old + 1.5, 5.0)
    table = pd.concat(
        pd.DataFrame({"vintage": vintage, "quarter": quarters("1999Q1", len(y)), "y": y})
        for vintage, y in (("2002Q1", old), ("2002Q2", new))
    )
    files, models = {"mean.mod": AR1 + "estimated_params; mu, normal_pdf, 0, 1; end;"}, {"m": {"file": "mean.mod"}}
    sizes = {"estimation": {"ess": 1000, "schedule": "every"}, "forecast": {"horizon": 2, "draws": 1000, "paths": 1000}}
    study = write_study(tmp_path, table, files, models=models, origins={"first": "2002Q1"}, **sizes)
    news = dsgefc.news(study, out=tmp_path / "out", warn=print, jobs=1)["news"]

    def posterior(y):
        precision = 1 + 0.75 + 0.25 * (len(y) - 1)
        return (0.75 * y[0] + 0.5 * (y[1:] - 0.5 * y[:-1]).sum()) / precision, precision**-0.5

    (before, sd), (after, _), decay = posterior(old), posterior(new), 0.5 ** np.arange(1, 4)
    parts = {
        ENDS[0]: before + 0.5 * decay * (old[-1] - before),
        "[revisions]": 0.5 * decay * 1.5,
        "y": decay * (new[-1] - before - 0.5 * (new[-2] - before)),
        "[re-estimation]": (1 - decay) * (after - before),
        ENDS[1]: after + decay * (new[-1] - after),
    }
    expected = pd.DataFrame(parts, pd.MultiIndex.from_product([quarters("2002Q2", 3), ["y"]]))
    # Four standard errors of the difference of two means, each over 1,000 draws of a chain as good as 1,000 more.
    tolerance = 4 * sd * np.sqrt(2 * 2 / 1000)
    assert expected["[re-estimation]"].min() > 5 * tolerance
    assert_same_parts(news, "m", expected, tolerance)
