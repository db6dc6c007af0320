"""The moments and quantiles that the tables show of a forecast, and the annual growth that its paths imply."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from dsgefc.base.arrays import Floats
from dsgefc.forecasting.distribution import Distribution
from dsgefc.forecasting.inputs import Sample
from dsgefc.forecasting.measures import Measure
from dsgefc.forecasting.rounding import without_noise

QUANTILES = {"q05": 0.05, "q15": 0.15, "q50": 0.5, "q85": 0.85, "q95": 0.95}
STATISTICS = ["mean", "sd", *QUANTILES]
GROWTH_COLUMNS = ["horizon", "variable", "measure", *STATISTICS]
DRAW_COUNTS = ("draws", "failed_draws", "explosive_draws", "runaway_draws")  # stored with every forecast

_GRID = (np.arange(200) + 0.5) / 200  # the quantiles of annual growth that are kept for pools


def summary(cells: Sequence[tuple[int, str]], marginal: Callable[[int, str], Distribution | float]) -> pd.DataFrame:
    """Return a row per (horizon, variable). `marginal` gives its distribution, or the number that a scenario sets."""
    rows = []
    for horizon, name in cells:
        forecast = marginal(horizon, name)
        if isinstance(forecast, float):
            rows.append((horizon, name, True, forecast, 0.0, *[forecast] * len(QUANTILES)))
        else:
            quantiles = forecast.quantiles(list(QUANTILES.values()))[0]
            rows.append((horizon, name, False, forecast.mean()[0], np.sqrt(forecast.covariance()[0, 0]), *quantiles))
    return pd.DataFrame(rows, columns=["horizon", "variable", "conditioned", *STATISTICS]).assign(steady_state=np.nan)


@np.errstate(over="ignore", invalid="ignore")
def sample_statistics(values: Floats, probabilities: Sequence[float]) -> list[float]:
    """Return the mean and the standard deviation of simulated values, and then their quantiles."""
    ranks = np.arange(len(values), dtype=float)
    # For many probabilities, one sort is several times quicker than `np.quantile`.
    quantiles = np.interp(np.array(probabilities) * ranks[-1], ranks, np.sort(values))
    return [float(values.mean()), float(values.std()), *quantiles.tolist()]


def growth_tables(
    paths: Floats, sample: Sample, variables: Sequence[str], rates: Sequence[str]
) -> dict[str, pd.DataFrame]:
    """Return the statistics of annual growth and a grid of its quantiles, for the variables listed in `rates`."""
    rows, grid = [], []
    for name in rates:
        column = variables.index(name)
        for measure, target, growth in annual_growth(paths[:, :, column], sample, column):
            statistics = sample_statistics(growth, [*QUANTILES.values(), *_GRID])
            rows.append((target - sample.last, name, measure, *statistics[: len(STATISTICS)]))
            grid += statistics[len(STATISTICS) :]
    grid_table = without_noise(pd.DataFrame({"quantile": grid}, dtype=float))
    return {"growth": pd.DataFrame(rows, columns=GROWTH_COLUMNS), "growth_grid": grid_table}


def annual_growth(paths: Floats, sample: Sample, column: int) -> Iterator[tuple[str, int, Floats]]:
    """Yield (measure, last quarter, growth[path]) from paths[path, horizon] of one variable's rates 100 Δ ln."""
    first = sample.last + sample.first_horizon()
    simulated = dict(enumerate(np.ascontiguousarray(paths.T), first))
    rates = {**dict(enumerate(sample.held[:, column].tolist(), sample.first)), **simulated}
    for target in simulated:
        if sample.steps_ahead(target - sample.last)[column] < 1:
            continue
        for measure in ("four_quarter", "calendar_year"):
            growth = Measure("", measure, is_growth=True).at(target, rates)
            if not np.isnan(growth).any():
                yield measure, target, growth
