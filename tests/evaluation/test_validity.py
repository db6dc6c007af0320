"""A p-value that does not hold is empty, and no sentence of the report rests on one."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import dsgefc
from dsgefc.evaluation import calibration
from dsgefc.evaluation.calibration import coverage
from dsgefc.evaluation.comparison import amisano_giacomini, diebold_mariano
from dsgefc.evaluation.scores import score
from dsgefc.evaluation.settings import Evaluation
from dsgefc.evaluation.validity import FEWEST_ORIGINS, has_enough_origins, standard_values_hold
from dsgefc.forecasting.stated import Draws
from dsgefc.report.sections.track_record import calibration_section
from dsgefc.report.sections.verdicts import verdict_sentences
from tests.evaluation.test_like_with_like import A, B, scores_of, tables_of
from tests.evaluation.test_size import designs, errors
from tests.report.test_rankings import inputs_of
from tests.support.studies import write_study

ONE_STEP_ONLY = {"amisano_geweke", "ks_uniform"}
OVERLAPPING = {"amisano_geweke_overlapping"}


def with_p_values(table):
    return set(table.dropna(subset="p_value")["test"])


def test_beyond_one_step_only_the_overlapping_test_has_a_p_value(tmp_path):
    origins = {"first": "1998Q1", "last": "2002Q4"}
    study = write_study(tmp_path, models={"fixed": {"file": "fixed.mod"}}, origins=origins)
    table = dsgefc.evaluate(study, out=tmp_path / "out", warn=print, jobs=1)["calibration"]
    assert with_p_values(table[table["steps"] == 1]) == ONE_STEP_ONLY | OVERLAPPING
    assert with_p_values(table[table["steps"] > 1]) == OVERLAPPING
    assert table["statistic"].notna().all()


def test_a_groups_box_transform_is_tested_only_if_its_forecasts_are_normal():
    group = A.assign(steps=1, actual=np.nan)
    assert with_p_values(tables_of(group)["calibration"]) == ONE_STEP_ONLY | OVERLAPPING
    assert with_p_values(tables_of(group.assign(log_score=A["log_score"] + 0.1))["calibration"]) == OVERLAPPING


@pytest.mark.parametrize(
    ("n", "steps", "holds"), [(4, 1, False), (9, 2, False), (10, 2, True), (15, 5, False), (16, 5, True)]
)
def test_too_few_forecasts_get_no_p_value(n, steps, holds):
    tables = tables_of(*(x[:n].assign(steps=steps) for x in (A, B)))
    for name in ("comparisons", "coverage", "calibration"):
        assert tables[name]["p_value"].notna().any() == holds, name
    assert tables["comparisons"]["cdf"].notna().any() == holds
    assert tables["comparisons"]["statistic"].notna().all()
    assert bool(len(tables["confidence_set"])) == (holds and n >= 12)


def test_forecasts_that_differ_at_a_few_origins_are_too_few():
    nearly_a = pd.concat([B[:4], A[4:].assign(log_score=A["log_score"][4:] * (1 + 1e-14))]).assign(model="b")
    tables = tables_of(A, nearly_a)
    assert set(tables["comparisons"]["note"]) == {"too few"}
    assert tables["comparisons"]["p_value"].isna().all()
    assert tables["fluctuation"].empty


def test_outcomes_on_a_point_mass_leave_the_pits_untested(rng):
    bounded = Draws(np.maximum(rng.standard_normal((4000, 1)), 0))
    steps = [score(bounded, np.array([y]), 1, rng)["pit_step"] for y in (-0.1, 0.0, 0.3)]
    assert steps == pytest.approx([0.5, 0.5, 0], abs=0.02)
    tables = tables_of(A.assign(steps=1, pit_step=np.where(A.index < 8, 0.5, 0)))
    assert tables["calibration"]["p_value"].isna().all()
    assert tables["coverage"]["p_value"].isna().all()
    assert tables["coverage"]["share"].notna().all()


def test_an_outcome_beyond_all_draws_does_not_by_itself_reject(rng):
    """Among 80 calibrated forecasts of 100 draws, four samples in five have one."""
    samples = rng.standard_normal((60, 80, 101, 1))
    pits = [[score(Draws(x[1:]), x[0], 1, rng)["pit_paths"] for x in sample] for sample in samples]
    assert np.mean([calibration.amisano_geweke(np.array(pit))[1] < 0.05 for pit in pits]) < 0.15


def test_the_report_claims_nothing_from_a_test_that_does_not_hold():
    inputs = inputs_of(A, B)
    assert "significantly so" in verdict_sentences(inputs)[0]
    inputs.tables["comparisons"]["p_value"] = np.nan
    assert "no test holds here" in verdict_sentences(inputs)[0]


@pytest.mark.parametrize(("steps", "bands"), [(1, 1), (2, 0)])
def test_a_histogram_of_overlapping_forecasts_has_no_band(steps, bands):
    figure = calibration_section(inputs_of(A.assign(steps=steps))).items[0]
    assert [layer.kind for layer in figure.panels[0].layers].count("band") == bands


def test_the_best_of_many_needs_a_larger_lead():
    gain = np.tile([1.0, -1.0], 20) + 0.35  # t = 2.19, and p = 0.035
    a, better = A.assign(steps=1), A.assign(model="c", steps=1, log_score=A["log_score"] + gain)
    assert "significantly" in verdict_sentences(inputs_of(a, better))[0]
    others = [scores_of(name, noise=1, size=2).assign(steps=1) for name in "de"]
    assert "could be chance" in verdict_sentences(inputs_of(a, better, *others))[0]


def test_the_lags_have_a_limit():
    with pytest.raises(ValueError, match="from 0 to 400"):
        Evaluation(ag_lags=10**9)


@pytest.mark.exhaustive
@pytest.mark.parametrize("steps", [1, 2, 3, 5, 9])
def test_sizes_at_the_fewest_origins_that_get_a_p_value(rng, steps):
    n = max(FEWEST_ORIGINS, 3 * steps + 1)
    assert has_enough_origins(n, steps)
    tests = [lambda d: diebold_mariano(d, steps, steps=steps), lambda d: amisano_giacomini(d, steps - 1, steps=steps)]
    for name, samples in designs(rng, n, steps, 1000).items():
        for test in tests:
            assert np.mean([test(d).p_value < 0.05 for d in samples]) < 0.11, name
    pits = special.ndtr(errors(rng, 0.8 ** np.arange(steps), n, 2000))
    assert np.mean([calibration.amisano_geweke_overlapping(pit, steps)[1] < 0.05 for pit in pits]) < 0.11
    assert np.mean([coverage(pit, 0.7, steps)[1] < 0.05 for pit in pits]) < 0.11


def test_five_forecasts_that_do_not_overlap_can_be_compared(rng):
    assert tables_of(*(x[:5].assign(steps=1) for x in (A, B)))["comparisons"]["p_value"].notna().all()
    for name, samples in designs(rng, 5, 1, 1000).items():
        assert np.mean([diebold_mariano(d, 1, steps=1).p_value < 0.05 for d in samples]) < 0.11, name


@pytest.mark.exhaustive
@pytest.mark.parametrize(("test", "steps", "lags"), [("dm", 2, 1), ("dm", 5, 4), ("ag", 1, 0), ("ag", 1, 1)])
def test_sizes_of_the_standard_critical_values_where_they_are_kept(rng, test, steps, lags):
    n = 20 * (lags + 1)
    assert standard_values_hold(test, n, lags, steps)
    for name, samples in designs(rng, n, steps, 2000).items():
        found = [diebold_mariano(d, lags + 1) if test == "dm" else amisano_giacomini(d, lags) for d in samples]
        assert np.mean([each.p_value < 0.05 for each in found]) < 0.1, name
