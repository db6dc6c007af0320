"""A new vintage costs only the scores that it brings, and its tables are those of a fresh run."""

import shutil

import numpy as np
import pandas as pd
import pytest

import dsgefc
from dsgefc.evaluation import scoring
from dsgefc.store.table_files import as_csv
from tests.support.studies import real_vintages, write_study


@pytest.mark.parametrize("case", ["new outcomes", "revised outcomes", "other paths", "scores removed"])
def test_only_outcomes_without_a_current_score_are_scored(tmp_path, monkeypatch, case):
    def evaluate(vintages, out, paths=200):
        sections = {"models": {"ar": {"benchmark": "ar"}}, "origins": {"first": "2001Q1", "last": "2001Q2"}}
        sections |= {"evaluation": {"actuals": "latest" if case == "revised outcomes" else "first"}}
        sections |= {"forecast": {"horizon": 2, "draws": 10, "paths": paths}}
        study = write_study(tmp_path, real_vintages(count=vintages), **sections)
        return dsgefc.evaluate(study, out=tmp_path / out, jobs=1)["scores"]

    before, scored, score = evaluate(3, "out", 100 if case == "other paths" else 200), [], scoring.score
    if case == "scores removed":
        shutil.rmtree(tmp_path / "out/store/scores")
    monkeypatch.setattr(scoring, "score", lambda *given: scored.append(given) or score(*given))
    after = evaluate(4, "out")
    assert (len(before), len(after), len(scored)) == (3, 5, 2 if case == "new outcomes" else 5)
    pd.testing.assert_frame_equal(after, evaluate(4, "fresh"), check_exact=True)


def test_a_csv_file_is_what_pandas_would_write():
    table = pd.DataFrame(
        {
            "number": [0.0, -0.0, np.nan, 1e-7, np.inf, 1 / 3, 1e22, 1 / 3],
            "text": ["a,b", 'a "b"', None, "", "a\nb", "é", "a,b", " a"],
            "mixed": [1, 1.0, True, None, "a", np.nan, -1, 2.5],
            "whole": range(-4, 4),
            "flag": [True, False] * 4,
        }
    )
    for rows in (table, table[:0], table[["number"]], table[["text"]], *(table[k : k + 1] for k in range(len(table)))):
        assert as_csv(rows) == rows.to_csv(index=False, lineterminator="\n")


def test_numbers_of_any_size_are_written_as_python_writes_them(rng):
    x = rng.choice([-1, 1], 20_000) * 10 ** rng.uniform(-9, 22, 20_000)
    x = np.concatenate([x, np.round(x, 2), [1e-4, np.nextafter(1e-4, 0), 1e9 - 0.5, 1e9 + 0.5, 5e-324]])
    assert as_csv(pd.DataFrame({"x": x})).split() == ["x", *map(repr, x.tolist())]


def test_spare_cores_change_no_result(tmp_path):
    sections = {"models": {"var": {"benchmark": "bvar"}}, "origins": {"first": "2001Q1", "last": "2001Q1"}}
    sections |= {"forecast": {"horizon": 4, "draws": 600, "paths": 600, "growth": ["y", "x"]}}
    table = real_vintages().assign(x=lambda rows: np.cos(7 * rows["y"]))
    study = write_study(tmp_path, table, evaluation={"joint": [["y", "x"]]}, **sections)
    alone, shared = (dsgefc.evaluate(study, out=tmp_path / str(jobs), jobs=jobs) for jobs in (1, 3))
    for name in ("forecasts", "annual_forecasts", "scores"):
        assert len(alone[name]) > 4
        pd.testing.assert_frame_equal(shared[name], alone[name], check_exact=True)
