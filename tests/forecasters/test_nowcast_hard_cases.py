"""Whatever a panel and a variable look like, the nowcaster gives a sane distribution and news that add up."""

import numpy as np
import pytest

from dsgefc.forecasting.inputs import ForecastInputs
from dsgefc.forecasting.settings import Forecast
from tests.forecasters.test_nowcast import forecaster, sample_of
from tests.support.monthly_panels import KINDS, economy


def spoil(column, rng):
    """Return an indicator with one flaw that real data have."""
    rows, at = np.arange(len(column)), rng.integers(len(column))
    flaws = [
        column,
        np.where(rows < at, np.nan, column),
        np.where(rows > at, np.nan, column),
        np.where(rng.random(len(column)) < 0.3, np.nan, column),
        np.where(rows % 3 == 2, column, np.nan),  # quarterly
        np.where(rows % 12 == 0, column, np.nan),
        np.where(rows < at // 2, column, 100 * column),  # at the edge, a lone indicator could not tell it from a crisis
        np.where(rows < at, column, column[at]),
        np.where(rows < at, 0.0, column),
        (rows == at) * 1.0,
        np.round(column / 5),
        column[rows // 12 * 12],
        1e12 * column,
        1e-9 * column,
        -column,
    ]
    return flaws[rng.integers(len(flaws))]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", [*range(10), *(pytest.param(x, marks=pytest.mark.exhaustive) for x in range(10, 40))])
def test_flawed_panels(seed):
    rng = np.random.default_rng(seed)
    quarters = rng.choice([11, 16, 24, 50, 130])
    world = economy(KINDS[seed % len(KINDS)], seed, quarters)
    month, count = 3 * quarters - 1 - rng.integers(3), rng.choice([1, 2, 3, 12])
    levels = np.column_stack([spoil(column, rng) for column in world.levels.T[:count]])
    ends = month - world.lags[:count] - rng.choice([0, 0, 0, 5, 30])
    old, new = (np.where(np.arange(len(levels))[:, None] <= ends - back, levels, np.nan) for back in (1, 0))
    growth = world.growth_at(month)
    other = [growth.cumsum(), np.maximum(growth, 0.6), 1e6 * growth, np.roll(growth, -1)][rng.integers(4)]
    sample = sample_of(np.column_stack([growth, other]))
    before, after = (forecaster(panel, ("y", "z")) for panel in (old, new))

    settings = Forecast(horizon=2, draws=50, paths=50)
    prediction = after.predict(ForecastInputs(after.variables, sample, settings, rng))
    assert np.isfinite(prediction.paths).all()
    nowcast = prediction.predictive.at(0, ["y"])
    assert abs(nowcast.mean()[0] - np.nanmean(growth)) < 5 * np.nanstd(growth)
    assert 0.05 < np.sqrt(nowcast.covariance()[0, 0]) < 5 * np.nanstd(growth)
    news = after.news(sample, before, sample)
    for _, parts in news.groupby(["variable", "target"]):
        values = parts.groupby("component")["value"].sum()
        assert "previous" not in values or values.drop("current").sum() == pytest.approx(values["current"])
