"""What the report and the terminal say about models with unequal records."""

from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

from dsgefc.products.catalogue import tidy
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.sections.estimation import _recursive_fit
from dsgefc.report.sections.score_tables import accuracy_tables
from dsgefc.report.sections.track_record import accuracy_section, comparison_section
from dsgefc.report.sections.verdicts import verdict_sentences, verdict_table
from dsgefc.report.words import Words
from tests.evaluation.test_like_with_like import A, B, scores_of, tables_of


def inputs_of(*parts):
    dated = [x.assign(vintage=x["vintage"] + 8000, target=x["target"] + 8000) for x in parts]
    padded = [x.assign(log_score_se=0.0, energy_score_se=0.0, converged=True) for x in dated]
    tables = {name: tidy(name, [table]) for name, table in tables_of(*padded).items()}
    models = [x["model"].iloc[0] for x in parts]
    given = {"tables": tables, "models": models, "all_models": models, "baseline": "a", "variables": ["y"]}
    return ReportInputs(**dict.fromkeys(x.name for x in fields(ReportInputs)) | given | {"focus": ["y"]})


def items_of(inputs):
    items = [*accuracy_section(inputs).flat(), *comparison_section(inputs).flat(), *verdict_table(inputs)]
    return {item.name: item for item in items}


def perfect(origins):
    return scores_of("short", origins).assign(log_score=5.0)


def test_a_short_forecaster_is_set_apart_and_never_best():
    alone, beside = inputs_of(A, B), inputs_of(A, B, perfect([11, 12]))
    verdict, apart, calibration = verdict_sentences(beside)
    assert [verdict, calibration] == verdict_sentences(alone)
    assert verdict == "y: a scores best at horizon 1, significantly so. That rests on 40 shared origins."
    assert apart.startswith("short is not ranked")
    before, after = items_of(alone), items_of(beside)
    for name in ("accuracy-y", "confidence-set-y", "best-model"):
        assert after[name] == before[name]
        assert any(row[0] in ("n", "origins") and row[-1] == "40" for row in after[name].rows)
    assert [layer.label for layer in after["log-score-y"].panels[0].layers] == ["a", "b"]
    rows = after["accuracy-y-apart-short"].rows
    assert ["n", "", "2"] in rows
    assert ["log score", "a", f"{A['log_score'][11:13].sum():.2f}"] in rows


@pytest.mark.parametrize("count", [1, 6])
def test_a_handful_of_origins_beside_one_model_makes_no_winner(count):
    inputs = inputs_of(A, perfect(range(count)))
    assert "best" not in "".join(verdict_sentences(inputs))
    assert not list(verdict_table(inputs))


def test_a_lead_that_a_short_baseline_cannot_test_is_not_called_chance():
    verdict = verdict_sentences(inputs_of(A[:2], B, A.assign(model="c")))[0]
    assert verdict.startswith("y: c scores best at horizon 1, but the baseline, a, lacks the log scores to test that.")


def test_running_scores_start_at_the_first_shared_origin():
    (panel,) = items_of(inputs_of(A, B[8:]))["log-score-y"].panels
    assert panel.title.endswith("n = 32")
    for layer, scores in zip(panel.layers, (A, B), strict=True):
        np.testing.assert_allclose(layer.y, scores["log_score"][8:].expanding().mean())


def test_rounding_picks_no_winner():
    assert not list(verdict_table(inputs_of(A, A.assign(model="twin", log_score=A["log_score"] + 1e-13))))


def test_small_units_keep_their_digits():
    tables = tables_of(*(x.assign(error=x["error"] / 1000) for x in (A, B)))
    (table,) = accuracy_tables(tables["summary"], tables["comparisons"], "y", ["a", "b"], Words(None))
    shown = next(row[-1] for row in table.rows if row[0] == "RMSE")
    assert float(shown) == pytest.approx(tables["summary"]["rmse"][0], rel=0.01)


def test_the_figure_of_fit_is_not_real_time_if_the_baseline_alone_is_not():
    fit = pd.DataFrame({"model": ["a", "a", "b", "b"], "vintage": ["2001Q1", "2002Q1"] * 2})
    fit[["log_likelihood", "log_posterior", "log_ml", "log_ml_mhm", "log_ml_laplace"]] = 0.0
    given = {"models": ["a", "b"], "all_models": ["a", "b"], "baseline": "a"}
    inputs = ReportInputs(**dict.fromkeys(x.name for x in fields(ReportInputs)) | given)
    for baseline_is_real_time in (True, False):
        (figure,) = _recursive_fit(inputs, fit.assign(real_time=[baseline_is_real_time] * 2 + [True] * 2))
        assert figure.real_time == baseline_is_real_time
