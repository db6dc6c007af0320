"""A benchmark that forecasts each series by itself needs one forecast for the news of all."""

import pandas as pd

import dsgefc
from benchmarks.sweep.inputs import write_study
from dsgefc.products import data_news


def test_the_news_equal_those_from_a_forecast_for_each_series(tmp_path, monkeypatch):
    models = {"ar": {"benchmark": "ar", "lags": 2}, "var": {"benchmark": "bvar", "lags": 1}}
    write_study(tmp_path, 3, 2, 60, models=models, forecast={"horizon": 2, "draws": 50, "paths": 50})

    def news(out):
        return dsgefc.news(tmp_path / "study.yaml", out=tmp_path / out, jobs=1, warn=print)["news"]

    at_once = news("at once")
    decompose = data_news.decompose
    monkeypatch.setattr(data_news, "decompose", lambda *arguments: decompose(*arguments[:-1], are_separate=False))
    pd.testing.assert_frame_equal(at_once, news("one by one"), atol=1e-6)
    assert at_once.query("model == 'var' and component == 'y0' and variable == 'y1'")["value"].abs().min() > 1e-4
