import re

import pandas as pd
import pytest

import dsgefc
from dsgefc.runner import duration
from tests.support.models import AR1, AR1_PRIORS, ar1_series


@pytest.fixture
def estimate(tmp_path):
    (tmp_path / "ar1.mod").write_text(AR1 + AR1_PRIORS)
    quarters = pd.period_range("2000Q1", periods=40, freq="Q", name="quarter")
    pd.DataFrame({"y": ar1_series(40)}, quarters).to_csv(tmp_path / "data.csv")
    (tmp_path / "study.yaml").write_text("data: {file: data.csv}\nmodels: {ar: {file: ar1.mod}}\n")
    return lambda **options: dsgefc.estimate(tmp_path / "study.yaml", out=tmp_path / "out", jobs=1, **options)


def test_a_long_estimation_is_announced_before_it_starts_and_only_once(estimate, monkeypatch, capsys):
    monkeypatch.setattr(duration, "_seconds_of_one_evaluation", lambda economy, sample: 0.1)
    results = estimate(progress=True)
    log, said = results.log.read_text(), capsys.readouterr().err
    assert said.startswith("Estimating 'ar' should take about 10 minutes on one core.")
    assert log.index(said.strip()) < log.index("posterior of 'ar'")
    evaluations = int(re.search(r"about ([\d,]+)\.", said)[1].replace(",", ""))
    assert 0.5 < results["fit"]["evaluations"].item() / evaluations < 2
    estimate(progress=True)
    assert not capsys.readouterr().err


def test_a_quick_estimation_is_not_announced(estimate, capsys):
    assert "should take" not in estimate(progress=True).log.read_text() + capsys.readouterr().err


def test_several_posteriors_share_the_cores():
    estimates = [duration.Estimate("small", 10_000, 0.0001)] + [duration.Estimate("large", 123_456, 0.0716)] * 3
    assert duration.announcement(estimates, 2).startswith(
        "Estimating 4 posteriors should take about 4 hours on 2 cores. One evaluation of the likelihood of 'large' "
        "takes 72 ms, and a posterior needs about 120,000."
    )
    assert "7 hours of processor time" in duration.announcement(estimates, None)
