"""One fit and nowcast on 30 years of indicators, against statsmodels' DynamicFactorMQ. Real data need DSGEFC_DATA."""

import datetime as dt
import os
import tempfile
import time
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

from dsgefc.base.arrays import Floats
from dsgefc.data.indicators.history import Indicators
from dsgefc.data.indicators.panel import Panel
from dsgefc.forecasters.nowcast.forecaster import NowcastForecaster, NowcastSettings
from dsgefc.forecasting.inputs import ForecastInputs, Sample
from dsgefc.forecasting.settings import Forecast
from dsgefc.runner.planning import plan_stage
from dsgefc.runner.setup import Request, set_up

FIRST_YEAR, QUARTERS, DAY = 1990, 120, dt.date(2019, 12, 31)


def simulated(count: int) -> tuple[Panel, Floats]:
    """Return indicators with two common factors, and quarterly growth, with a ragged edge."""
    rng = np.random.default_rng(0)
    factors = lfilter([0.6], [1, -0.8], rng.standard_normal((3 * QUARTERS, 2)), axis=0)
    changes = factors @ rng.uniform(0, 1, (2, count)) + rng.standard_normal((3 * QUARTERS, count))
    growth = np.convolve(factors[:, 0], [1, 2, 3, 2, 1])[2 : 3 * QUARTERS : 3] / 15 + rng.normal(0.5, 0.3, QUARTERS)
    changes[-1], changes[-2, ::4], growth[-1] = np.nan, np.nan, np.nan
    return Panel(tuple(map(str, range(count))), 12 * FIRST_YEAR, np.exp(changes.cumsum(axis=0) / 100)), growth


def united_states() -> tuple[Panel, Floats]:
    """Return the indicators that the bundled study lists for GDP, and GDP growth, as they stood at the end of 2019."""
    with tempfile.TemporaryDirectory() as out:
        design = plan_stage(set_up(Request("us-nowcast", out)), "estimate", read_only=True).design
    entry = design.study.settings.models["nowcast"]
    assert design.indicators and isinstance(entry, NowcastSettings)
    growth = design.sample("nowcast", 4 * DAY.year + 3).values[-QUARTERS:, 0]
    return design.indicators.on(DAY, entry.chosen_for("gdp_growth")).panel(), growth


def ours(panel: Panel, growth: Floats) -> Callable[[], float]:
    """The whole forecast: from levels to the distribution of nine quarters, with 2,000 draws and 100,000 paths."""
    indicators = Indicators.from_panels({DAY: panel}).on(DAY)
    forecaster = NowcastForecaster(("y",), NowcastSettings(benchmark="nowcast"), indicators)
    inputs = ForecastInputs(["y"], Sample(4 * FIRST_YEAR, growth[:, None], 0), Forecast(), np.random.default_rng(0))
    return lambda: float(forecaster.predict(inputs).predictive.at(0, ["y"]).mean()[0])


def peer(panel: Panel, growth: Floats) -> float:
    """Two factors, and otherwise its defaults. It gives the mean and no paths."""
    changes = 100 * np.diff(np.log(panel.window(12 * FIRST_YEAR - 1, 12 * FIRST_YEAR + 3 * QUARTERS - 1)), axis=0)
    monthly = pd.DataFrame(changes, pd.period_range(str(FIRST_YEAR), periods=len(changes), freq="M"), panel.names)
    quarterly = pd.DataFrame({"y": growth}, pd.period_range(str(FIRST_YEAR), periods=QUARTERS, freq="Q"))
    with warnings.catch_warnings(action="ignore"):
        fit = DynamicFactorMQ(monthly, endog_quarterly=quarterly, factors=1, factor_multiplicities=2).fit(disp=False)
    return float(fit.predict(information_set="smoothed")["y"].iloc[-1])


def timed(function: Callable[[], float], repeats: int) -> tuple[float, float]:
    """Return the mean processor time in seconds, and the function's result."""
    start = time.process_time()
    results = [function() for _ in range(repeats)]
    return (time.process_time() - start) / repeats, results[0]


def compare(title: str, panel: Panel, growth: Floats) -> None:
    forecast = ours(panel, growth)
    forecast()  # loads what SciPy imports late
    own, mean = timed(forecast, 10)
    slow, theirs = timed(lambda: peer(panel, growth), 1)
    print(
        f"{title}: {own * 1e3:.0f} ms; DynamicFactorMQ {slow:.1f} s ({slow / own:.0f}×). Means {mean:.2f}, {theirs:.2f}"
    )


def main() -> None:
    compare("21 simulated indicators", *simulated(21))
    print(f"130 simulated indicators: {timed(ours(*simulated(130)), 5)[0] * 1e3:.0f} ms")
    if os.environ.get("DSGEFC_DATA"):
        compare("The 22 indicators of us-nowcast", *united_states())
