"""Random combinations of features, through the public functions, against brute force."""

import itertools
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import dsgefc
from dsgefc.quarters import parse_quarter
from tests.forecasting.brute_force import Joint
from tests.forecasting.random_scenarios import ASSUMPTIONS, Steered, draw_assumed
from tests.forecasting.random_studies import (
    DRAWS,
    FEATURES,
    FIRST,
    LAST,
    ORIGINS,
    RATE,
    SHOCKS,
    VARIABLES,
    draw_case,
    write_case,
)

pytestmark = pytest.mark.exhaustive

# These few hold every pair of features. DSGEFC_COMBINATIONS=100 tries the first hundred instead.
SEEDS = range(int(os.environ.get("DSGEFC_COMBINATIONS", 0))) or (3, 5, 27, 29)
QUANTILES = {"q05": 0.05, "q15": 0.15, "q50": 0.5, "q85": 0.85, "q95": 0.95}
PATHS, SIGMAS = 40_000, 4.5  # of the reference under the bound, and the standard errors by which results may miss it
TABLES = "fit forecasts annual_forecasts conditional_forecasts conditional_annual_forecasts scores pool_weights"
ANALYSES = "smoothed_states smoothed_shocks shock_decomposition"


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr("dsgefc.runner.reporting.write_figures", lambda inputs, stage, selection, outputs, jobs: Path())


def run(study, overrides=None):
    """The tables, with quarters counted from the first."""
    options, tables = {"out": study.parent / "out", "jobs": 1, "warn": print, "overrides": overrides}, {}
    for results, names in (
        (dsgefc.evaluate(study, **options), TABLES),
        (dsgefc.analyse(study, models=["free"], **options), ANALYSES),
    ):
        assert not results.failures
        for name in set(names.split()) & set(results):
            table = tables[name] = results[name].copy()
            for column in table.columns.intersection(["vintage", "target", "quarter", "estimated"]):
                table[column] = table[column].map(parse_quarter) - FIRST
    return tables


def test_the_seeds_hold_every_pair_of_features():
    drawn = [draw_case(seed).features for seed in SEEDS]
    assert [x for x in itertools.combinations(FEATURES.split(), 2) if not any(set(x) <= own for own in drawn)] == []


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_combination_agrees_with_brute_force(seed, tmp_path, rng):
    case = draw_case(seed)
    tables = run(write_case(tmp_path, case))
    for vintage in ORIGINS:
        joint = Joint(case, vintage)
        own = {name: table[table["vintage"] == vintage] for name, table in tables.items()}
        assert own["fit"].query("model == 'free'")["log_likelihood"].item() == pytest.approx(joint.log_likelihood())
        forecasts = [("", joint.data)]
        if vintage == ORIGINS[-1]:
            check_smoother(own, joint)
            forecasts += [("conditional_", joint.with_scenario())] * bool(case.scenario)
        for prefix, known in forecasts:
            check_normal_forecasts(own[f"{prefix}forecasts"].query("model == 'free'"), joint, known)
            if case.bound is not None:
                paths, weights = joint.bounded(known, PATHS, rng)
                rows, annual = (own[f"{prefix}{x}forecasts"].query("model == 'held'") for x in ("", "annual_"))
                check_bounded_forecasts(rows, annual, joint, paths, weights)
                if not prefix:
                    check_bounded_scores(own["scores"].query("model == 'held'"), joint, paths, weights)
        check_normal_scores(own["scores"].query("model == 'free'"), joint)
        if "pool" in case.features:
            check_pool(own, tables["scores"], joint, vintage)


@pytest.mark.parametrize("seed", SEEDS)
def test_random_assumptions_agree_with_brute_force(seed, tmp_path, rng):
    """One scenario has nearly every kind of assumption, and so meets every feature of the cases. Another has some."""
    case, own_rng = draw_case(seed), np.random.default_rng([seed, 1])
    most = set(ASSUMPTIONS.split()) - {"exact", "soft_average"}
    drawn = {"most": draw_assumed(case, own_rng, most), "some": draw_assumed(case, own_rng)}
    models, draws = ["free", *["held"] * (case.bound is not None)], DRAWS // 5
    scenarios = {x: layer | {"models": models} for name, one in drawn.items() for x, layer in one.layers(name).items()}
    overrides = {"scenarios": scenarios, "forecast.draws": draws, "forecast.paths": DRAWS}
    results = dsgefc.forecast(write_case(tmp_path, case), out=tmp_path / "out", jobs=1, overrides=overrides)
    assert not results.failures
    rows, annual = (results[f"conditional_{x}forecasts"] for x in ("", "annual_"))
    rows, annual = (x.assign(target=x["target"].map(parse_quarter) - FIRST) for x in (rows, annual))
    for name, assumed in drawn.items():
        steered = Steered(case, assumed)
        mean, variances, joint, known = steered.solve()
        free = rows.query("scenario == @name and model == 'free'")
        cells = cells_of(free, joint)
        expected = [mean.ravel()[cells], variances.ravel()[cells]]
        np.testing.assert_allclose([free["mean"], free["sd"] ** 2], expected, atol=1e-5, err_msg=str(assumed))
        if case.bound is not None:
            held = (x[(x["scenario"] == name) & (x["model"] == "held")] for x in (rows, annual))
            check_bounded_forecasts(*held, joint, *steered.bounded(joint, known, PATHS, rng), draws)


def test_results_follow_neither_the_order_of_declarations_nor_the_units_nor_where_the_file_starts(tmp_path):
    """Under the bound too, since its random numbers do not depend on the model. A benchmark's do."""
    case = draw_case(29)
    assert case.features >= {"trend", "correlated", "correlated_errors", "bound", "scenario", "ragged", "scale"}
    pool = {"models.pool": {"pool": ["free", "held"], "weights": "bma"}, "forecast.draws": 32}
    usual, units = run(write_case(tmp_path / "usual", case), overrides=pool), (1e3, 1e-4, 0.1, 1.0)
    assert (usual["pool_weights"]["weight"] - 0.5).abs().max() > 0.01
    shuffled = np.random.default_rng(1).permutation
    for k, change in enumerate([{"order": shuffled}, {"units": units}, {"earlier": 6}]):
        other = run(write_case(tmp_path / str(k), case, **change), pool)
        factors = dict(zip(VARIABLES + SHOCKS, np.tile(change.get("units", np.ones(4)), 2), strict=True))
        for name, key, columns in [
            ("forecasts", "variable", ["mean", "sd"]),
            ("conditional_forecasts", "variable", ["mean", "sd"]),
            ("smoothed_states", "variable", ["mode"]),
            ("smoothed_shocks", "shock", ["mode"]),
            ("shock_decomposition", "variable", ["mode"]),
        ]:
            ours, theirs = (x[name][x[name][key].isin(factors)] for x in (usual, other))
            converted = theirs[columns].div(theirs[key].map(factors), axis=0)
            np.testing.assert_allclose(converted, ours[columns], atol=1e-6, err_msg=f"{name} {change}")
        np.testing.assert_allclose(other["pool_weights"]["weight"], usual["pool_weights"]["weight"], atol=1e-6)
        scores = [
            x["scores"].pivot(index=["vintage", "target", "variable"], columns="model", values="log_score")
            for x in (usual, other)
        ]
        np.testing.assert_allclose(*(x.sub(x["free"], axis=0) for x in scores), atol=1e-6)
        seen = np.isfinite(Joint(case, ORIGINS[0]).data)
        shift = (seen[case.presample :] * np.log([factors[name] for name in case.names])).sum()
        assert other["fit"]["log_likelihood"][0] + shift == pytest.approx(usual["fit"]["log_likelihood"][0])


def check_smoother(tables, joint):
    case, (w, V) = joint.case, joint.given(joint.data)

    def check(table, key, name, loadings, constant=0.0):
        rows = tables[table][tables[table][key] == name]
        Z = loadings[rows["quarter"] - joint.first]
        assert len(rows) >= ORIGINS[-1] - joint.first
        expected = (constant + loadings @ w)[: len(rows)]
        np.testing.assert_allclose(rows["mode"], expected, atol=1e-7, err_msg=name)
        if "sd" in rows:
            np.testing.assert_allclose(rows["sd"] ** 2, np.diag(Z @ V @ Z.T), atol=1e-7, err_msg=name)
        return rows

    for k, name in enumerate(VARIABLES):
        check(
            "smoothed_states",
            "variable",
            name,
            joint.x[:, k],
            joint.steady[k] + (joint.trend[:, k] if k < case.n else 0),
        )
        rows = check("smoothed_shocks", "shock", SHOCKS[k], joint.shocks[:, k])
        np.testing.assert_allclose(rows["standardised"], rows["mode"] / np.sqrt(case.shocks[k, k]), atol=1e-9)
    parts = tables["shock_decomposition"]
    for k, name in enumerate(case.names):
        if case.errors[k, k]:
            label = "error of" if np.count_nonzero(case.errors[k]) > 1 else "[measurement error]"
            check("smoothed_shocks", "shock", f"{label} {name}", joint.errors[:, k])
        own = parts[parts["variable"] == name].pivot(index="quarter", columns="component", values="mode")
        expected = {shock: joint.y[:, k] @ (w * joint.shocks[:, j].sum(axis=0)) for j, shock in enumerate(SHOCKS)}
        expected["[initial state]"] = joint.y[:, k, :4] @ w[:4]
        np.testing.assert_allclose(own[list(expected)], pd.DataFrame(expected)[: len(own)], atol=1e-7)
        np.testing.assert_allclose(own.sum(axis=1), (joint.mean[:, k] + joint.y[:, k] @ w)[: len(own)], atol=1e-7)


def cells_of(rows, joint):
    return (rows["target"].to_numpy() - joint.first) * joint.case.n + rows["variable"].map(VARIABLES.index).to_numpy()


def check_normal_forecasts(rows, joint, known):
    (mean, V), cells = joint.observables(known), cells_of(rows, joint)
    assert sorted(cells) == np.flatnonzero(np.isnan(joint.published)).tolist()
    np.testing.assert_allclose([rows["mean"], rows["sd"] ** 2], [mean[cells], np.diag(V)[cells]], atol=1e-7)


def outcomes(scores, joint):
    """Each row of `scores`, with its quarter, its variables and their outcome, and whether that is at the bound."""
    for row in scores.itertuples():
        chosen = [VARIABLES.index(name) for name in row.variable.split("+")]
        y = joint.case.vintages[LAST][row.target, chosen]
        yield row, row.target - joint.first, chosen, y, chosen[-1] == RATE and y[-1] == joint.case.bound


def check_normal_scores(scores, joint):
    mean, V = joint.observables(joint.data)
    for row, t, chosen, y, is_at_bound in outcomes(scores, joint):
        cells = t * joint.case.n + np.array(chosen)
        root = np.linalg.cholesky(V[np.ix_(cells, cells)])
        z = np.linalg.solve(root, y - mean[cells])
        terms = stats.norm.logpdf(z) - np.log(np.diag(root))
        expected = terms[:-1].sum() + (stats.norm.logcdf(z[-1]) if is_at_bound else terms[-1])
        assert [row.log_score, row.log_score_normal] == pytest.approx([expected, expected], abs=1e-6)


def check_bounded_forecasts(rows, annual, joint, paths, weights, draws=DRAWS):
    error = SIGMAS * np.sqrt(1 / draws + weights @ weights)

    def check(row, x):
        mean = weights @ x
        sd = np.sqrt(weights @ (x - mean) ** 2)
        assert row.mean == pytest.approx(mean, abs=error * sd + 1e-6), row
        assert row.sd == pytest.approx(sd, abs=error * np.sqrt(weights @ (x - mean) ** 4) / (2 * sd + 1e-9) + 1e-6), row
        for name, p in QUANTILES.items():
            q, margin = getattr(row, name), error * np.sqrt(p * (1 - p))
            assert weights @ (x < q - 1e-6) - margin < p < weights @ (x < q + 1e-6) + margin, row

    for row, cell in zip(rows.itertuples(), cells_of(rows, joint), strict=True):
        check(row, paths.reshape(len(paths), -1)[:, cell])
    rates = np.where(np.isfinite(joint.published[:, 0]), joint.published[:, 0], paths[..., 0])
    annual = annual.query("measure == 'four_quarter'")
    assert len(annual)
    for row in annual.itertuples():
        end = row.target - joint.first + 1
        check(row, 100 * np.expm1(rates[:, end - 4 : end].sum(axis=1) / 100))


def check_bounded_scores(scores, joint, paths, weights):
    """The density against the share of paths in a window about the outcome, which must not reach over the bound."""
    bound = joint.case.bound
    for row, t, chosen, y, is_at_bound in outcomes(scores, joint):
        x = paths[:, t, chosen]
        widths = np.minimum(0.2 * x.std(axis=0), np.where(np.equal(chosen, RATE), 0.99 * (y - bound), np.inf))
        kernels = (np.abs(x - y) < np.maximum(widths, 1e-6)) / np.where(widths > 0, 2 * widths, 1.0)
        terms = weights * kernels.prod(axis=1)
        assert is_at_bound == (widths[-1] == 0)
        if np.count_nonzero(terms) > 30:
            error = SIGMAS * np.sqrt(terms @ terms / terms.sum() ** 2 + row.log_score_se**2)
            assert row.log_score == pytest.approx(np.log(terms.sum()), abs=error + 0.02), row


def check_pool(tables, all_scores, joint, vintage):
    keys, held = ["horizon", "variable"], joint.case.vintages[vintage]
    weights = tables["pool_weights"].pivot(index=keys, columns="member", values="weight")
    past = all_scores.query("vintage < @vintage and target <= @vintage and model != 'pool'")
    is_out = [
        np.isfinite(held[x.target, list(map(VARIABLES.index, x.variable.split("+")))]).all() for x in past.itertuples()
    ]
    record = past.loc[is_out].pivot(index=keys, columns="model", values="log_score").reindex_like(weights).fillna(0.0)
    np.testing.assert_allclose(weights, special.softmax(record, axis=1), atol=1e-9)
    scores = tables["scores"].pivot(index=keys, columns="model", values="log_score")
    np.testing.assert_allclose(scores["pool"], np.log((np.exp(scores) * weights).sum(axis=1))[scores.index], atol=1e-9)
    means = tables["forecasts"].pivot(index=keys, columns="model", values="mean")
    np.testing.assert_allclose(means["pool"], (means * weights).sum(axis=1)[means.index], atol=1e-9)
    last = pd.DataFrame(joint.data, columns=joint.case.names).ffill().iloc[-1]
    np.testing.assert_allclose(means["walk"], last[means.index.get_level_values("variable")], atol=1e-5)
