from dataclasses import fields

import pandas as pd
from matplotlib.figure import Figure

from dsgefc.forecasting.runaway import forecast_notices
from dsgefc.report.drawing import _share_range
from dsgefc.report.inputs import ReportInputs
from dsgefc_cli import outlook


def test_a_runaway_mean_is_announced_and_shown_as_the_median():
    rows = pd.DataFrame(
        {
            "model": ["re", "al", "al"],
            "vintage": "2020Q3",
            "mean": [0.4, -1e9, float("nan")],
            "q05": -1,
            "q50": 0.5,
            "q95": 2,
        }
    )
    tables = {"annual_forecasts": rows, "forecasts": rows[:1]}
    inputs = ReportInputs(tables, *[None] * (len(fields(ReportInputs)) - 1))
    assert inputs.table("annual_forecasts")["mean"].tolist() == [0.4, 0.5, 0.5]
    assert rows["mean"][1] == -1e9
    assert "of 'al' outside their 90% bands, in vintage 2020Q3" in next(forecast_notices(tables))
    assert not list(forecast_notices({"forecasts": rows[:1].assign(failed_draws=0, draws=1)}))


def test_the_terminal_shows_the_median_of_a_forecast_or_scenario_that_has_run_away():
    keys = {"model": "re", "vintage": "2020Q3", "variable": "y", "target": ["2020Q3", "2020Q4"], "horizon": [0, 1]}
    numbers = {"mean": [0.41, 7777.0], "q05": -1, "q15": 0, "q50": 0.53, "q85": 1, "q95": 2}
    rows = pd.DataFrame(keys | numbers | {"real_time": True})
    given = rows.assign(scenario="hold", baseline=0.25, difference=rows["mean"] - 0.25, later_information=False)
    data = pd.DataFrame({"vintage": ["2020Q3"], "variable": "y", "quarter": "2020Q2", "value": 0.0})
    tables = {"forecasts": rows, "annual_forecasts": rows[:0], "conditional_forecasts": given, "observables": data}
    printed = [next(outlook.forecasts(tables)), *outlook.scenarios(tables)]
    assert [text.split()[-2:] for text in printed] == [["0.41", "0.53"], ["0.41", "0.53"], ["0.16", "0.28"]]


def test_an_exploding_panel_does_not_flatten_its_neighbours():
    panels = [Figure().add_subplot(ylim=limits) for limits in ((0, 1), (-2, 0.5), (-3000, 3000))]
    _share_range(panels)
    assert [axes.get_ylim() for axes in panels] == [(-2, 1), (-2, 1), (-3000, 3000)]
