"""The nowcaster on simulated economies, whose indicators come in levels and without hints."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from dsgefc.data.indicators.history import Indicators
from dsgefc.data.indicators.panel import Panel
from dsgefc.errors import ComputationError
from dsgefc.forecasters.nowcast.bridge import aggregates, by_quarter
from dsgefc.forecasters.nowcast.cleaning import clean
from dsgefc.forecasters.nowcast.forecaster import NowcastForecaster, NowcastSettings
from dsgefc.forecasters.nowcast.monthly import fit_monthly
from dsgefc.forecasters.nowcast.regression import fit_regression
from dsgefc.forecasting.inputs import ForecastInputs, Sample
from dsgefc.forecasting.settings import Forecast
from tests.support.monthly_panels import FIRST_MONTH, economy

MONTH = 3 * 70 + 2  # the end of a quarter
FEW = economy("few", seed=1)


def forecaster(panel, variables=("y",), codes=(), stated=(), **settings):
    names = tuple(f"x{k:02}" for k in range(panel.shape[1]))
    day = dt.date(2020, 1, 1)
    vintage = Indicators.from_panels({day: Panel(names, FIRST_MONTH, panel, codes, stated)}).on(day)
    return NowcastForecaster(variables, NowcastSettings(benchmark="nowcast", **settings), vintage)


def sample_of(values):
    return Sample(FIRST_MONTH // 3, values.reshape(len(values), -1), 0)


def predict(panel, values, horizon=0, draws=200, conditions=None, **settings):
    sample = sample_of(values)
    variables = ("y", "z")[: sample.values.shape[1]]
    forecast = Forecast(horizon=horizon, draws=draws, paths=4 * draws)
    inputs = ForecastInputs(variables, sample, forecast, np.random.default_rng(0), conditions=conditions)
    return forecaster(panel, variables, **settings).predict(inputs)


def moments(panel, values=None, horizon=0, **settings):
    values = FEW.growth_at(MONTH) if values is None else values
    distribution = predict(panel, values, horizon, **settings).predictive.at(horizon, ["y"])
    return distribution.mean()[0], np.sqrt(distribution.covariance()[0, 0])


def errors(kind, month_of_quarter, seeds, quarters=(50, 80)):
    """The nowcaster's and a least-squares AR(1)'s errors, one pair from each of several economies."""
    pairs = []
    for seed in range(seeds):
        world, quarter = economy(kind, 1000 + seed, quarters[1]), quarters[0] + seed % (quarters[1] - quarters[0])
        month = 3 * quarter + month_of_quarter - 1
        (fit,) = forecaster(world.panel_at(month)).fit(sample_of(world.growth_at(month)))
        past = world.growth[:quarter][-41:]
        ar = np.polyval(np.polyfit(past[:-1], past[1:], 1), past[-1])
        pairs.append(world.growth[quarter] - [fit.nowcast.steps[0].mean, ar])
    return np.sqrt(np.mean(np.square(pairs), axis=0))


def test_the_weights_give_the_change_of_a_quarters_average():
    levels = np.random.default_rng(0).normal(size=30).cumsum()
    both = np.column_stack([np.diff(levels, prepend=0), levels])
    X = aggregates(by_quarter(both, 10), np.array([False, True]))
    averages = levels.reshape(-1, 3).mean(axis=1)
    changes = np.diff(averages)
    expected = np.column_stack([changes[2:], changes[2:], changes[1:-1], changes[1:-1], averages[3:]])
    assert X[3:] == pytest.approx(expected)


def test_the_regression_finds_two_regressors_among_more_than_there_are_quarters():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 100)) + rng.normal(size=(60, 1))
    y = 2 + X[:, 3] - 0.7 * X[:, 50] + 0.1 * rng.normal(size=60)
    fit = fit_regression(X, y, np.ones(60), np.ones(100))
    oracle = sm.OLS(y, sm.add_constant(X[:, [3, 50]])).fit().params
    assert [fit.intercepts[-1], *fit.slopes[[3, 50]]] == pytest.approx(oracle, abs=0.06)


def test_a_late_indicator_is_filled_in_by_its_lag_and_by_an_early_one():
    shocks = np.random.default_rng(0).multivariate_normal([0, 0], [[0.5, 0.4], [0.4, 0.5]], size=4000)
    x = sm.tsa.filters.recursive_filter(shocks[:, 0], [0.6]), shocks[:, 1]
    model = fit_monthly(np.column_stack(x), np.zeros(2, bool), np.ones(4000), np.ones(2))
    case, is_known = np.zeros((1, 14, 2)), np.ones((14, 2), bool)
    case[0, 11, 0], case[0, 12, 1], is_known[12, 0], is_known[13] = 1.0, 1.0, False, False
    assert model.completed(case, is_known)[0, 12:, 0] == pytest.approx([0.6 + 0.8, 0.6 * 1.4], abs=0.1)


def test_transformations_are_chosen_from_the_data():
    cleaned = clean(economy("few", seed=1).levels, np.zeros(5, int))
    assert cleaned.is_level[[0, 1, 3, 4]].tolist() == [False, False, True, True]
    assert cleaned.in_logs[[0, 1, 3]].tolist() == [True, True, False]


def test_the_entrys_transformation_beats_the_datas_which_beats_the_publishers():
    entry = forecaster(FEW.panel_at(MONTH), codes=(1, 1, 1, 2, 0), stated=(2, 2, 0, 0, 0), transformations={"x00": 5})
    (fit,) = entry.fit(sample_of(FEW.growth_at(MONTH)))
    assert fit.indicators.codes[:4].tolist() == [5, 2, 1, 2]


def test_a_publishers_useless_series_is_warned_of_only_if_the_entry_names_it():
    panel, sample = np.column_stack([FEW.panel_at(MONTH), np.ones(MONTH + 1)]), sample_of(FEW.growth_at(MONTH))
    assert not list(forecaster(panel, codes=(5,) * 6).review_day(sample))
    (warning,) = forecaster(panel, codes=(5,) * 6, indicators=["x00", "x05"]).review_day(sample)
    assert "leaves out 'x05'." in warning


@pytest.mark.parametrize("kind", ["few", pytest.param("monthly gdp", marks=pytest.mark.exhaustive)])
@pytest.mark.parametrize(("month", "share"), [(2, 0.75), (3, 0.55)])
def test_it_cuts_an_autoregressions_error(kind, month, share):
    nowcast, ar = errors(kind, month, 30)
    assert nowcast < share * ar


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("kind", "quarters", "share"),
    [("many weak", (50, 80), 0.75), ("few", (24, 32), 0.6), ("irrelevant", (50, 80), 1.1)],
)
def test_weak_indicators_and_short_samples_help_and_irrelevant_indicators_do_little_harm(kind, quarters, share):
    nowcast, ar = errors(kind, 3, 40, quarters)
    assert nowcast < share * ar


@pytest.mark.exhaustive
def test_pits_are_uniform_in_every_month():
    pits = {}
    for seed in range(360):
        world = economy(("few", "surveys", "monthly gdp", "few", "many weak")[seed % 5], 2000 + seed, 70)
        month = 3 * 64 + seed % 3
        predictive = predict(world.panel_at(month), world.growth_at(month), horizon=3).predictive
        for horizon in (-1, 0, 1, 3)[month % 3 > 0 :]:
            pit = predictive.at(horizon, ["y"]).cdf(world.growth[[64 + horizon]])[0]
            pits.setdefault(month % 3 + 1 - 3 * horizon, []).append(pit)
    # The level is that of one test at 5% over the ten months.
    assert min(stats.kstest(own, "uniform").pvalue for own in pits.values()) > 0.005
    for months in [(2, 3, 4), (-2, -1, 0, 1), (-8, -7, -6)]:
        pooled = np.concatenate([pits[month] for month in months])
        assert 0.62 < np.mean(np.abs(pooled - 0.5) < 0.35) < 0.78


def test_the_width_shrinks_with_each_month():
    sds = []
    for month in range(MONTH - 2, MONTH + 2):
        horizon = MONTH // 3 - month // 3
        predictive = predict(FEW.panel_at(month), FEW.growth_at(month), draws=1000).predictive
        sds.append(np.ptp(predictive.at(horizon, ["y"]).quantiles([0.15, 0.85])))
    assert (np.diff(sds) < 0).all()
    assert sds[-1] < 0.6 * sds[0]


def test_without_indicators_and_beyond_their_reach_it_is_a_rolling_autoregression():
    growth = FEW.growth_at(MONTH)
    ols = sm.OLS(growth[-41:-1], sm.add_constant(growth[-42:-2])).fit()
    mean, sd = moments(np.full((1, 1), np.nan), draws=2000)
    assert mean == pytest.approx(ols.predict([1, growth[-2]])[0], abs=0.15 * ols.scale**0.5)
    assert sd == pytest.approx(ols.scale**0.5, rel=0.25)
    far = [moments(panel, horizon=8, draws=2000) for panel in (FEW.panel_at(MONTH), np.full((1, 1), np.nan))]
    assert far[0] == pytest.approx(far[1], rel=0.05)


def with_column(column):
    return lambda panel: np.column_stack([panel, column(panel)])


def changed(rows, column, change):
    def apply(panel):
        panel[rows, column] = change(panel[rows, column])
        return panel

    return apply


ROWS = np.arange(MONTH + 1)
UNCHANGED = {
    "one value": with_column(lambda panel: np.where(ROWS == MONTH, 1.0, np.nan)),
    "constant": with_column(lambda panel: 0 * ROWS + 5.0),
    "straight line": with_column(lambda panel: 0.1 * ROWS),
    "short": with_column(lambda panel: np.where(ROWS > MONTH - 9, np.sin(ROWS), np.nan)),
    "stopped": with_column(lambda panel: np.where(ROWS < MONTH - 20, FEW.growth[ROWS // 3], np.nan)),
    "duplicated": with_column(lambda panel: 3 * panel[:, 0]),
    "rebased": changed(slice(None), 0, lambda x: 0.83 * x),
    "in other units": changed(slice(None), 3, lambda x: 1e6 * x - 7),
}
NEARLY_UNCHANGED = {
    "break of level": changed(slice(150, None), 0, lambda x: 0.6 * x),
    "break in a survey": changed(slice(MONTH - 3, None), 3, lambda x: x + 100),
    "typing error": changed(MONTH - 12, 0, lambda x: 10 * x),
    "gaps": changed([50, 51, 52, 53, 54, 100, 180, 181], 0, lambda x: np.nan),
    "late start": changed(slice(0, 100), 0, lambda x: np.nan),
    "seasonal": changed(slice(None), 0, lambda x: x * (1 + 0.05 * np.sin(ROWS * np.pi / 6) - 0.1 * (ROWS % 12 == 7))),
    "irrelevant": with_column(lambda panel: economy("irrelevant", 5).panel_at(MONTH)),
}


@pytest.mark.parametrize("fault", UNCHANGED)
def test_a_useless_or_rebased_indicator_changes_nothing(fault):
    assert moments(UNCHANGED[fault](FEW.panel_at(MONTH))) == pytest.approx(moments(FEW.panel_at(MONTH)), rel=1e-5)


@pytest.mark.parametrize("fault", NEARLY_UNCHANGED)
def test_a_flawed_indicator_changes_little(fault):
    mean, sd = moments(FEW.panel_at(MONTH))
    flawed_mean, flawed_sd = moments(NEARLY_UNCHANGED[fault](FEW.panel_at(MONTH)))
    assert flawed_mean == pytest.approx(mean, abs=0.4 * sd)
    assert flawed_sd == pytest.approx(sd, rel=0.25)


def test_a_break_in_the_newest_month_counts_as_a_month_that_is_not_out():
    broken = changed(MONTH - 1, 0, lambda x: 0.8 * x)(FEW.panel_at(MONTH))
    late = changed(MONTH - 1, 0, lambda x: np.nan)(FEW.panel_at(MONTH))
    assert moments(broken) == pytest.approx(moments(late), abs=0.01)


def test_a_collapse_is_forecast_from_and_does_not_wreck_later_fits():
    world = economy("few", seed=1, collapse=180)
    mean, sd = moments(world.panel_at(182), world.growth_at(182))
    assert mean < 0.6 * world.growth[60]
    assert abs(world.growth[60] - mean) < 3 * sd
    calm_mean, calm_sd = moments(FEW.panel_at(MONTH))
    later_mean, later_sd = moments(world.panel_at(MONTH), world.growth_at(MONTH))
    assert later_mean == pytest.approx(calm_mean, abs=0.5 * calm_sd)
    assert later_sd == pytest.approx(calm_sd, rel=0.25)


def test_a_persistent_variable_follows_its_own_monthly_series():
    rate = FEW.levels[: MONTH + 1, 2].reshape(-1, 3).mean(axis=1)
    mean, sd = moments(FEW.levels[: MONTH + 1], np.r_[rate[:-1], np.nan])
    assert mean == pytest.approx(rate[-1], abs=0.1 * np.diff(rate).std())
    assert sd < 0.2 * np.diff(rate).std()


def test_a_scenario_for_one_variable_moves_another_that_shares_its_errors():
    growth = FEW.growth_at(MONTH)
    pair = np.column_stack([growth, 2 * growth + 0.1 * np.random.default_rng(0).normal(size=len(growth))])
    free = predict(FEW.panel_at(MONTH), pair, horizon=1).paths.mean(axis=0)
    conditions = np.array([[free[0, 0] + 0.2, np.nan], [np.nan, np.nan]])
    paths = predict(FEW.panel_at(MONTH), pair, horizon=1, conditions=conditions).paths
    assert paths[:, 0, 0] == pytest.approx(conditions[0, 0])
    assert paths[:, 0, 1].mean() - free[0, 1] == pytest.approx(0.4, abs=0.12)


def test_variables_that_end_apart_keep_their_own_forecasts():
    growth, late = FEW.growth_at(MONTH), FEW.growth_at(MONTH)
    late[-9:] = np.nan
    prediction = predict(FEW.panel_at(MONTH), np.column_stack([growth, late]))
    assert prediction.predictive.at(0, ["y"]).mean()[0] == pytest.approx(moments(FEW.panel_at(MONTH))[0], abs=1e-6)
    assert prediction.paths[:, -2, 0] == pytest.approx(growth[-2])
    assert prediction.paths[:, :-1, 1].mean(axis=0) == pytest.approx(FEW.growth[66:70], abs=0.4)


def test_a_gap_beside_a_late_variable_is_filled_near_its_neighbours():
    level, late = 100 + FEW.growth_at(MONTH), FEW.growth_at(MONTH)
    level[-3], late[-4:] = np.nan, np.nan
    paths = predict(FEW.panel_at(MONTH), np.column_stack([level, late])).paths
    assert paths[:, -3, 0].mean() == pytest.approx((level[-4] + level[-2]) / 2, abs=0.1)


def test_a_constant_variable_is_forecast_to_stay():
    mean, sd = moments(FEW.panel_at(MONTH), np.r_[np.full(70, 0.25), np.nan], horizon=2)
    assert mean == pytest.approx(0.25)
    assert 0 < sd < 1e-5


def test_a_hidden_quarter_is_not_the_next_ones_lag():
    growth = FEW.growth_at(MONTH)
    hidden, published = growth.copy(), growth.copy()
    hidden[-2], published[-2] = np.nan, -10.0
    sample = replace(sample_of(hidden), published=published[:, None])
    (fit,) = forecaster(FEW.panel_at(MONTH)).fit(sample)
    assert fit.start == sample.last
    assert fit.nowcast.lag == pytest.approx(np.nanmedian(hidden))


def test_a_variable_that_is_too_short_is_named():
    with pytest.raises(ComputationError, match="'y' has 3 usable quarter"):
        moments(FEW.panel_at(14), FEW.growth_at(14))
